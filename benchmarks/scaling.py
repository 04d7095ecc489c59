"""How the time of `evaluate` changes with cores and with size."""

from functools import partial
from typing import Any

import relaygym
from benchmarks.timing import Rows, medians


def _evaluate(slots: int = 200_000, workers: int = 1, **fields: Any) -> relaygym.Result:
    return relaygym.evaluate("switched:1", fields, slots=slots, workers=workers)


def two_cores() -> Rows:
    cases: dict[str, dict[str, Any]] = {
        "default task, 200,000 slots": {},
        "default task, 2 million slots": {"slots": 2_000_000},
        "default task, 8 million slots": {"slots": 8_000_000},
        "10 relays, QPSK, 1 million slots": {"slots": 10**6, "relays": 10, "modulation": "qpsk"},
    }
    for name, settings in cases.items():
        rivals = [partial(_evaluate, workers=workers, **settings) for workers in (1, 2)]
        if rivals[0]() != rivals[1]():
            raise AssertionError(f"{name}: the figures depend on the number of threads")
        one, two = medians(*rivals, rounds=5)
        yield [name, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}×"]


def tenfold() -> Rows:
    """Whole calls, so the warm-up counts, and more relays need a longer one."""
    for key, usual, slots in (
        ("slots", 1_000_000, None),
        ("relays", 10, 1_000_000),
        ("relay_antennas", 16, 200_000),
    ):
        rivals = [
            partial(_evaluate, **{"slots": slots, key: value}) for value in (usual, 10 * usual)
        ]
        small, large = medians(*rivals, rounds=3)
        yield [f"`{key}`", f"{usual:,}", f"{10 * usual:,}", f"{large / small:.1f}×"]
