"""A point: one policy in one scenario, with an identity, and how it is measured."""

import contextlib
import dataclasses
import functools
from collections.abc import Generator
from typing import Any

from relaygym._input.errors import InputError
from relaygym._progress import Bar
from relaygym._scenario import Scenario
from relaygym._sweeps import digests, user_code
from relaygym._sweeps.blocks import located
from relaygym._sweeps.entries import LEARNED, OWN, Entry
from relaygym._sweeps.stopping import Stop, simulate
from relaygym._version import __version__

Record = dict[str, Any]
Measurements = Generator[tuple["Point", Record], None, None]


@dataclasses.dataclass(frozen=True, kw_only=True)
class Point:
    """All that a worker needs.

    Attributes:
        place: Names the point in messages.
        contents: The hashes of the policy's weights or files.
        trace: The hash of the scenario's trace.
        simulator: The version and the hash of the code that planned it.
    """

    place: str
    entry: Entry
    scenario: Scenario
    seed: int
    symbols: bool
    stop: Stop
    contents: list[str]
    trace: str | None
    simulator: tuple[str, str] = (__version__, digests.SIMULATOR)

    @functools.cached_property
    def identity(self) -> str:
        """The hash of everything that the numbers depend on. Labels and paths are not in it."""
        return digests.of_value(
            {
                "policy": None if self.entry.kind == LEARNED else self.entry.name,
                "options": self.entry.options,
                "contents": self.contents,
                "scenario": self.scenario.to_dict() | {"trace": self.trace},
                "seed": self.seed,
                "symbols": self.symbols,
                "stop": self.stop.to_dict(),
                "simulator": self.simulator,
            }
        )


def measure(point: Point, bar: Bar | None = None) -> Record:
    """The point's figures, unless this process finds other code or files than were planned."""
    entry, scenario = point.entry, point.scenario
    with located(point.place), contextlib.ExitStack() as stack:
        if point.simulator != (__version__, digests.SIMULATOR):
            raise InputError(
                f"a worker runs other code (relaygym {__version__}) than this process "
                f"({point.simulator[0]}); install the same in both, and start them again"
            )
        if entry.kind == OWN:
            stack.enter_context(user_code.blamed())
            files = user_code.Files(entry)
            with files.watched():
                policy = entry.make(scenario)
            contents = files.contents()
        else:
            policy = entry.make(scenario)
            contents = entry.contents(policy)
        if not set(contents) <= set(point.contents):
            raise InputError("the policy's files are no longer what they were when the sweep began")
        result, stopped = simulate(policy, point.stop, point.seed, point.symbols, bar or Bar())
        if scenario.trace is not None and digests.of_file(scenario.trace) != point.trace:
            raise InputError("the trace is no longer what it was when the sweep began")
    record = result.to_dict()
    del record["policy"], record["scenario"]  # these hold paths, and the config supplies them
    return {"stopped": stopped} | record
