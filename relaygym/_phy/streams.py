"""Random numbers addressed by key and counter.

A draw is a pure function of an episode's key, its purpose and its slot. So channels cannot depend
on the actions, on whether symbols are sent, or on how episodes are batched and threaded. NumPy's
generators are sequential and cannot offer that for a thousand envs in one vectorised loop.

The function is SplitMix64 (Steele, Lea and Flood, 2014), and normals come by Box-Muller.
"""

import math
from typing import Any

import numpy as np

from relaygym._jit import Array, inline, kernel
from relaygym._phy import simd

FADING, ESTIMATE, PAYLOAD, NOISE = range(4)

_STEP = np.uint64(0x9E3779B97F4A7C15)


@inline
def word(key: Any, counter: Any) -> Any:
    """The 64 random bits at position `counter` of the stream `key`."""
    z = key + np.uint64(counter + 1) * _STEP
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def substream(key: Any, purpose: int, index: int) -> Any:
    """The key of the stream for one purpose and one slot or set."""
    return word(word(key, purpose), index)


@inline
def normal_power(bits: Any) -> float:
    """|z|² of a CN(0, 1) draw, from the upper 40 bits. Both tails reach to a chance of 1e-12."""
    return -simd.log1p(-(np.int64(bits >> np.uint64(24)) + 0.5) * 2.0**-40)


@inline
def normal_parts(bits: Any, power: float) -> tuple[float, float]:
    """Real and imaginary part of a draw of the given power, its phase from the lower 24 bits."""
    turn = (np.int64(bits & np.uint64(0x7FFFFF)) + 0.5) * 2.0**-23
    cos, sin = simd.cos_sin((turn - 0.5) * math.pi)
    radius = np.sqrt(power)
    radius = radius if bits & np.uint64(0x800000) else -radius
    return radius * cos, radius * sin


@kernel
def fill_normal(keys: Array, purpose: int, slots: Array, deviation: Array, out: Array) -> None:
    """Draw a block of channels with CN(0, deviation²) entries.

    Shapes: keys (envs,), slots (rows, envs), deviation (blocks, lanes) and
    out (2, M, M, blocks, lanes), where lanes = rows·envs.
    """
    _, size, _, blocks, lanes = out.shape
    rows, envs = slots.shape
    starts = np.empty((blocks, lanes), np.uint64)
    for row in range(rows):
        first = starts[0, row * envs :]
        for env in range(envs):
            first[env] = substream(keys[env], purpose, slots[row, env])
    for block in range(1, blocks):
        skip = np.uint64(block * size * size) * _STEP
        first, later = starts[0], starts[block]
        for lane in range(lanes):
            later[lane] = first[lane] + skip

    count = blocks * lanes
    start, scale = starts.reshape(count), deviation.reshape(count)
    parts = out.reshape(2, size * size, count)
    for entry in range(size * size):
        real, imag = parts[0, entry], parts[1, entry]
        for i in range(count):
            bits = word(start[i], entry)
            x, y = normal_parts(bits, normal_power(bits))
            real[i], imag[i] = scale[i] * x, scale[i] * y
