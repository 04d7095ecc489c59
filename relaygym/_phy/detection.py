"""Sending symbol vectors through noise, and joint maximum-likelihood detection."""

from typing import Any, NamedTuple

import numpy as np

from relaygym._jit import Array, inline
from relaygym._phy import pack, streams
from relaygym._phy.hop import fill_points


class Workspace(NamedTuple):
    """Scratch arrays for one packet's length, so that a slot allocates nothing."""

    expected: Array
    received: Array
    power: Array
    noise: Array
    signal: Array
    decided: Array
    position: Array


def workspace(antennas: int, vectors: int, symbols: int) -> Workspace:
    """Scratch space for `transmit`."""
    padded = -(-symbols // pack.WIDTH) * pack.WIDTH
    return Workspace(
        np.zeros((2 * antennas, vectors)),
        np.zeros((2 * antennas, vectors)),
        np.zeros((antennas + 1, padded)),
        np.zeros(padded),
        np.zeros((2 * antennas, padded)),
        np.zeros((1, padded)),
        np.zeros(padded, np.uint64),
    )


@inline
def _safe_power(distance: float, expected: Array, received: Array) -> float:
    """Noise of less power than this cannot cause an error.

    The decision is right within half the minimum distance of the expected point, and a wrong
    channel estimate uses up part of that radius.
    """
    worst = 0.0
    for k in range(expected.shape[1]):
        offset = 0.0
        for axis in range(len(expected)):
            offset += (received[axis, k] - expected[axis, k]) ** 2
        worst = max(worst, offset)
    return max(0.5 * np.sqrt(distance) - np.sqrt(worst), 0.0) ** 2


@inline
def fill_nearest(expected: Array, signal: Array, count: int, decided: Array) -> None:
    """Write to `decided[0]` the index of the column of `expected` nearest each one of `signal`."""
    for start in range(0, count, pack.WIDTH):
        best, label = pack.full(np.inf), pack.full(0.0)
        for k in range(expected.shape[1]):
            score = pack.full(0.0)
            for axis in range(len(expected)):
                point = pack.full(expected[axis, k])
                score = pack.add_squared_gap(score, pack.load(signal, axis, start), point)
            label = pack.where_less(score, best, pack.full(k), label)
            best = pack.where_less(score, best, score, best)
        pack.store(decided, 0, start, label)


@inline
def transmit(
    labels: Array,
    believed: Array,
    actual: Array,
    mismatched: bool,
    distance: float,
    vectors: Array,
    noise_key: Any,
    work: Workspace,
) -> None:
    """Send the symbol vectors with these labels over one hop, and overwrite them as decoded.

    `believed` and `actual` are a `Hop`'s R and T, and `distance` is the smallest ‖R e‖². Every
    vector gets its noise power; only those with enough to matter get a phase and a search.
    A `distance` of 0 searches them all, with the same result.
    """
    expected, received, power, noise, signal, decided, position = work
    size, padded = len(believed), len(noise)
    safe = distance / 4
    if mismatched:
        fill_points(believed, vectors, expected)
        fill_points(actual, vectors, received)
        safe = _safe_power(distance, expected, received)

    for antenna in range(size):
        for n in range(padded):
            power[antenna, n] = streams.normal_power(streams.word(noise_key, n * size + antenna))
    risky = 0
    for start in range(0, padded, pack.WIDTH):
        total = pack.load(power, 0, start)
        for antenna in range(1, size):
            total = pack.add(total, pack.load(power, antenna, start))
        pack.store(power, size, start, total)
    for n in range(len(labels)):
        position[np.uint64(risky)] = n
        risky += power[size, n] >= safe
    if risky == 0:
        return
    if not mismatched:
        fill_points(believed, vectors, expected)
        received = expected

    for antenna in range(size):
        real, imag = signal[2 * antenna], signal[2 * antenna + 1]
        for n in range(risky):
            noise[n] = power[antenna, position[n]]
        for n in range((risky + 7) & -8):
            bits = streams.word(noise_key, np.int64(position[n]) * size + antenna)
            real[n], imag[n] = streams.normal_parts(bits, noise[n])
        for n in range(risky):
            real[n] += received[2 * antenna, labels[position[n]]]
            imag[n] += received[2 * antenna + 1, labels[position[n]]]
    fill_nearest(expected, signal, risky, decided)
    for n in range(risky):
        labels[position[n]] = decided[0, n]
