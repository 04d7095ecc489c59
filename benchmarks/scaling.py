"""How the time of `evaluate` changes with symbols, with cores and with size."""

import time
import warnings
from functools import partial
from typing import Any

import relaygym
from benchmarks.timing import Rows, medians


def _evaluate(
    slots: int = 200_000,
    workers: int = 1,
    warmup: int | None = None,
    symbols: bool = True,
    **fields: Any,
) -> relaygym.Result:
    return relaygym.evaluate(
        "switched:1", fields, slots=slots, workers=workers, warmup_slots=warmup, symbols=symbols
    )


def symbols() -> Rows:
    """What it costs to count errors. The lower the SNR, the more noise is long enough to draw."""
    cases: dict[str, dict[str, Any]] = {
        "default task": {},
        "0 dB": {"snr_db": 0},
        "QPSK": {"modulation": "qpsk"},
    }
    for name, fields in cases.items():
        rivals = [partial(_evaluate, 10**6, symbols=sent, **fields) for sent in (True, False)]
        counted, bare = medians(*rivals, rounds=3 if fields else 7)
        yield [name, f"{counted:.2f} s", f"{bare:.2f} s", f"{counted / bare:.2f}×"]


def two_cores() -> Rows:
    def keep(results: list[relaygym.Result], **settings: Any) -> None:
        results.append(_evaluate(**settings))

    cases: dict[str, dict[str, Any]] = {
        "default task, 200,000 slots": {},
        "default task, 2 million slots": {"slots": 2_000_000},
        "default task, 8 million slots": {"slots": 8_000_000},
        "10 relays, QPSK, 1 million slots": {"slots": 10**6, "relays": 10, "modulation": "qpsk"},
    }
    for name, settings in cases.items():
        results: list[relaygym.Result] = []
        one, two = medians(
            *(partial(keep, results, workers=n, **settings) for n in (1, 2)),
            rounds=3,
            clock=time.perf_counter,
        )
        if any(result != results[0] for result in results):
            raise AssertionError(f"{name}: the figures depend on the number of threads")
        yield [name, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}×"]


def tenfold() -> Rows:
    """Without warm-up, whose length follows from how slowly the buffers mix."""
    warnings.simplefilter("ignore", relaygym.UnsettledWarning)
    for key, usual, slots in (
        ("slots", 500_000, None),
        ("relays", 10, 200_000),
        ("relay_antennas", 16, 100_000),
    ):
        rivals = [
            partial(_evaluate, warmup=0, **{"slots": slots, key: value})
            for value in (usual, 10 * usual)
        ]
        small, large = medians(*rivals, rounds=5)
        yield [f"`{key}`", f"{usual:,}", f"{10 * usual:,}", f"{large / small:.1f}×"]
