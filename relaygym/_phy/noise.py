"""Drawing only the noise that is long enough to matter.

White noise in m complex dimensions has a power with the law Gamma(m), and a direction that is
uniform and independent of it. So among n vectors, the number whose noise has more than some safe
power is binomial, and each of those has a power from the tail and a uniform direction.

Noise is in single precision, with tails that reach to a chance of 2e-10 beyond the safe power.
"""

import math
from typing import Any

from relaygym._jit import Array, inline
from relaygym._phy import pack, simd, streams
from relaygym._phy.formula import formula, sqrt
from relaygym._phy.pack import load, store

MOST_SAFE = 600.0  # noise never has this power, and the chance that it has is still a float
LARGEST_CHANCE = 0.9

_TINY = 1e-30  # keeps float32 powers and products above 0
_CHUNK = 256  # (1 − LARGEST_CHANCE) to this power does not underflow


@inline
def _series(safe: float, dimensions: int) -> float:
    """Σ safe^j / j! over j < dimensions."""
    term = total = 1.0
    for j in range(1, dimensions):
        term *= safe / j
        total += term
    return total


@inline
def tail_chance(safe: float, dimensions: int) -> float:
    """The chance that the noise has more than the `safe` power."""
    return _series(safe, dimensions) * simd.exp(-safe)


@inline
def binomial(trials: int, chance: float, key: Any) -> int:
    """A draw by inversion. The chance is 1, or at most LARGEST_CHANCE."""
    if chance == 1.0:
        return trials
    count, odds = 0, chance / (1 - chance)
    for start in range(0, trials, _CHUNK):
        size, draw = min(_CHUNK, trials - start), streams.uniform(streams.word(key, start))
        if draw < size * chance:  # most slots end here, since that bounds the chance of any
            k, mass = 0, (1 - chance) ** size
            beyond = 1 - mass
            while draw < beyond and k < size:
                mass *= odds * (size - k) / (k + 1)
                beyond -= mass
                k += 1
            count += k
    return count


@formula
def _uniforms(bits: Any) -> tuple[Any, Any]:
    """Two independent numbers above 0 and up to 1."""
    return tuple((half.single() + 0.5) * 2.0**-31 for half in (bits >> 33, bits & 0x7FFFFFFF))


@formula
def _normal(bits: Any, extra: Any) -> tuple[Any, Any, Any]:
    """The parts of a CN(0, 1) draw with `extra` added to its power, and that power."""
    uniform, turn = _uniforms(bits)
    power = (extra + _TINY) - simd.single_log(uniform)
    cos, sin = simd.cos_sin((turn - 0.5) * math.pi)
    radius = sqrt(power) * (1.0 - (bits >> 31 & 2).single())
    return radius * cos, radius * sin, power


@inline
def fill_long(key: Any, first: int, safe: float, dimensions: int, out: Array) -> None:
    """Write noise of more than the `safe` power to `out` (2·dimensions or more, WIDTH).

    The columns are the vectors numbered from `first`, and pairs of rows are complex dimensions.
    """
    counter = pack.count_from(first) * (2 * dimensions)
    total = pack.single(pack.full(0.0))
    for j in range(dimensions):
        # In one dimension the power has no memory, so the tail is the law itself, moved.
        real, imag, power = _normal(streams.word(key, counter + j), safe * (dimensions == 1))
        store(out, (2 * j, 0), real)
        store(out, (2 * j + 1, 0), imag)
        total += power
    if dimensions == 1:
        return

    # Keep the direction, and draw the power as the time of a Poisson process's m-th event. Being
    # after `safe`, j < m events came before, with a weight of safe^j / j!, and m − j waits remain.
    product = pick = pack.single(pack.full(1.0))
    weight, so_far = 1 / _series(safe, dimensions), 0.0
    for j in range(dimensions):
        wait, other = _uniforms(streams.word(key, counter + (dimensions + j)))
        pick = pick if j else other
        so_far = so_far + weight if j < dimensions - 1 else 2.0
        weight *= safe / (j + 1)
        product = pack.larger(product * pack.where_less(pick, so_far, wait, 1.0), _TINY)
    scale = pack.root((safe - simd.single_log(product)) / total)
    for row in range(2 * dimensions):
        store(out, (row, 0), scale * load(out, (row, 0)))
