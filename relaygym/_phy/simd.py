"""Elementary functions without branches or library calls, for use inside kernels.

A call to the C library's `log`, `exp` or `erfc` keeps a loop scalar, and these functions are most
of a slot's cost. As polynomials they run on the processor's vector units. The relative error is
below 1e-9 over the stated ranges; the tests hold them to SciPy.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import erfcx

from relaygym._jit import inline

_LN2 = math.log(2)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_EXP_FLOOR = -650.0  # leaves room above the subnormal numbers, which are slow

# Coefficients, highest power first.
_ATANH = tuple(2 / (2 * k + 1) for k in reversed(range(7)))
_EXPM1 = tuple(1 / math.factorial(k + 1) for k in reversed(range(9)))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(8)))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(8)))
# With t = 3/(3 + x), exp(x²)·erfc(x)/t is smooth enough for one polynomial to cover x up to 27.
_ERFCX = tuple(
    Chebyshev.interpolate(lambda t: erfcx(3 / t - 3) / t, 13, domain=[0.1, 1])
    .convert(kind=Polynomial)
    .coef[::-1]
    .tolist()
)


def _bit_cast(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return intrinsic(lambda _, value: (target(source), generate))


_to_bits = _bit_cast(types.float64, types.int64)
_from_bits = _bit_cast(types.int64, types.float64)


@inline
def _horner(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


@inline
def log1p(x: float) -> float:
    """ln(1 + x) for x > −1."""
    bits = _to_bits(1.0 + x)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    rest = x if exponent == 0 else _from_bits(bits - (exponent << 52)) - 1.0
    s = rest / (2.0 + rest)
    return exponent * _LN2 + s * _horner(_ATANH, s * s)


@inline
def _split_exp(x: float) -> tuple[float, float]:
    """(p, q) with exp(x) = p·(1 + q), where p is a power of two."""
    x = max(x, _EXP_FLOOR)
    whole = np.floor(x * (1 / _LN2) + 0.5)
    rest = x - whole * _LN2
    return _from_bits((np.int64(whole) + 1023) << 52), rest * _horner(_EXPM1, rest)


@inline
def expm1(x: float) -> float:
    """exp(x) − 1 for x ≤ 0."""
    power, rest = _split_exp(x)
    return power * rest + (power - 1.0)


@inline
def pair_error(distance: float) -> float:
    """Q(√(d/2)): the chance that CN(0, 1) noise carries a point past halfway to one √d away.

    Values under 1e-280 may come out as 0.
    """
    square = 0.25 * distance
    t = 3.0 / (3.0 + np.sqrt(square))
    power, rest = _split_exp(-square)
    value = 0.5 * t * _horner(_ERFCX, t) * (power * rest + power)
    return value if -square > _EXP_FLOOR else 0.0


@inline
def cos_sin(angle: float) -> tuple[float, float]:
    """Cosine and sine for |angle| ≤ π/2, with an absolute error below 1e-9."""
    square = angle * angle
    return _horner(_COS, square), angle * _horner(_SIN, square)
