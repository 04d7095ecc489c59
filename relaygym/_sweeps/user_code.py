"""Loading a user's policy, and noting the files that it is made of.

This is for a process of its own. One that lives on would keep an imported module after its file
had changed, and would carry the module's state from one point to the next.
"""

import contextlib
import os
import site
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from relaygym._envs.single import SwitchedMaxLinkEnv
from relaygym._input.errors import InputError
from relaygym._network.network import checked_actions
from relaygym._scenario import Scenario
from relaygym._sweeps import digests
from relaygym._sweeps.blocks import located
from relaygym._sweeps.entries import Entry

_SYSTEM = ("/dev", "/etc", "/proc", "/sys", "/usr/lib", "/usr/share", "~/.cache", "~/.config")


def check(entry: Entry, scenarios: list[tuple[str, Scenario]]) -> list[str]:
    """Raise unless the policy picks an action at every place; return the hashes of its files."""
    files = Files(entry)
    for place, scenario in scenarios:
        with located(place), blamed():
            with files.watched():
                policy = entry.make(scenario)
            env = SwitchedMaxLinkEnv(observation=policy.observation, **scenario.to_dict())
            observation = env.reset(seed=0)[0]
            with files.watched():  # some load their weights on first use
                action = policy.predict(observation)[0]
            checked_actions(np.ravel(action), 1, scenario.links)
    return files.contents()


class Files:
    """The files that a policy reads. Installed libraries are left out, unless it is in one."""

    def __init__(self, entry: Entry) -> None:
        sys.path[:0] = entry.search
        sys.dont_write_bytecode = True  # bytecode outlives an edit that is made in the same second
        source = entry.target.rpartition(":")[0]
        self._own = {source} if source.endswith(".py") else set()
        self._package = source.split(".")[0]
        self._others: set[str] = set()
        self._watching = False
        sys.addaudithook(self._note)

    @contextlib.contextmanager
    def watched(self) -> Iterator[None]:
        """Note what is opened or imported inside."""
        before, self._watching = set(sys.modules), True
        try:
            yield
        finally:
            self._watching = False
        for name in sys.modules.keys() - before:
            if file := getattr(sys.modules[name], "__dict__", {}).get("__file__"):
                (self._own if name.split(".")[0] == self._package else self._others).add(file)

    def contents(self) -> list[str]:
        """A hash of each file's name and content."""
        libraries = os.path.dirname(os.__file__), *site.getsitepackages(), site.USER_SITE
        skipped = [Path(folder).expanduser() for folder in (*libraries, *_SYSTEM) if folder]
        paths = [*map(Path, self._own)] + [
            path
            for path in map(Path, self._others)
            if "__pycache__" not in path.parts and not any(map(path.is_relative_to, skipped))
        ]
        return sorted({f"{path.name} {digests.of_file(path)}" for path in paths if path.is_file()})

    def _note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if self._watching and event == "open" and not isinstance(arguments[0], int):
            path, _, flags = arguments
            if not flags & (os.O_WRONLY | os.O_RDWR):
                self._others.add(os.path.abspath(os.fsdecode(path)))


@contextlib.contextmanager
def blamed() -> Iterator[None]:
    """Turn whatever the user's code raises into one message that says where."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        raise InputError(
            f"it raised {type(error).__name__}: {error} ({frame.filename}, line {frame.lineno})"
        ) from None
