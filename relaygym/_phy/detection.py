"""Sending symbol vectors through noise, and joint maximum-likelihood detection."""

from typing import Any, NamedTuple

import numpy as np

from relaygym._jit import Array, inline, kernel
from relaygym._phy import streams
from relaygym._phy.hop import fill_points

_PAD = 8  # loops over a packet run to a multiple of this, so that no scalar tail is left


class Workspace(NamedTuple):
    """Scratch arrays for one packet's length, so that a slot allocates nothing."""

    expected: Array
    received: Array
    power: Array
    signal: Array
    scores: Array
    indices: Array


def workspace(antennas: int, vectors: int, symbols: int) -> Workspace:
    """Scratch space for `transmit`."""
    padded = -(-symbols // _PAD) * _PAD
    return Workspace(
        np.zeros((2 * antennas, vectors)),
        np.zeros((2 * antennas, vectors)),
        np.zeros((antennas + 1, padded)),
        np.zeros((2 * antennas, padded)),
        np.zeros((2, padded)),
        np.zeros((2, padded), np.int64),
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
def _nearest(expected: Array, signal: Array, count: int, scores: Array, decided: Array) -> None:
    """Write to `decided` the label of the expected point nearest to each column of `signal`."""
    last = len(expected) - 2
    for n in range(count):
        scores[0, n], scores[1, n] = 0.0, np.inf
    for k in range(expected.shape[1]):
        for axis in range(0, last, 2):
            x, y = expected[axis, k], expected[axis + 1, k]
            for n in range(count):
                scores[0, n] += (signal[axis, n] - x) ** 2 + (signal[axis + 1, n] - y) ** 2
        x, y = expected[last, k], expected[last + 1, k]
        for n in range(count):
            score = scores[0, n] + (signal[last, n] - x) ** 2 + (signal[last + 1, n] - y) ** 2
            decided[n] = k if score < scores[1, n] else decided[n]
            scores[0, n], scores[1, n] = 0.0, min(score, scores[1, n])


@kernel
def transmit(
    labels: Array,
    believed: Array,
    actual: Array,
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
    expected, received, power, signal, scores, indices = work
    size, padded = len(believed), power.shape[1]
    fill_points(believed, vectors, expected)
    fill_points(actual, vectors, received)

    power[size] = 0.0
    for antenna in range(size):
        for n in range(padded):
            value = streams.normal_power(streams.word(noise_key, n * size + antenna))
            power[antenna, n] = value
            power[size, n] += value

    safe, position, decided = _safe_power(distance, expected, received), indices[0], indices[1]
    risky = 0
    for n in range(len(labels)):
        position[np.uint64(risky)] = n
        risky += power[size, n] >= safe
    if risky == 0:
        return

    count = -(-risky // _PAD) * _PAD
    for antenna in range(size):
        real, imag = 2 * antenna, 2 * antenna + 1
        for n in range(risky):
            at = np.uint64(position[n])
            scores[0, n] = power[antenna, at]
            signal[real, n], signal[imag, n] = (
                received[real, labels[at]],
                received[imag, labels[at]],
            )
        for n in range(count):
            bits = streams.word(noise_key, position[n] * size + antenna)
            x, y = streams.normal_parts(bits, scores[0, n])
            signal[real, n] += x
            signal[imag, n] += y
    _nearest(expected, signal, count, scores, decided)
    for n in range(risky):
        labels[np.uint64(position[n])] = decided[n]
