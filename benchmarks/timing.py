"""Timing rivals side by side."""

import statistics
import time
from collections.abc import Callable, Iterator

Rows = Iterator[list[str]]


def medians(
    *rivals: Callable[[], object], rounds: int = 7, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """Each rival's median seconds, after one warm-up. They take turns, so drift hits all alike."""
    seconds: list[list[float]] = [[] for _ in rivals]
    for _ in range(1 + rounds):
        for rival, own in zip(rivals, seconds, strict=True):
            start = clock()
            rival()
            own.append(clock() - start)
    return [statistics.median(own[1:]) for own in seconds]


def rate_row(work: str, ours: float, peer: float) -> list[str]:
    """A table row for two rates per second."""
    return [work, f"{ours / 1e6:.3g} M", f"{peer / 1e6:.3g} M", f"{ours / peer:.3g}×"]
