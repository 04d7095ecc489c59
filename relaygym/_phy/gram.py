"""Link quantities that depend on the channel G only through its M×M Gram matrix A = GᴴG.

A is Hermitian, so it is packed in M×M reals: Re A on and above the diagonal, and Im A[i, j] at
[j, i] below it. Every array ends in an axis of n independent matrices.
"""

import math

import numpy as np

from relaygym._jit import Array, kernel
from relaygym._phy import simd

_TILE = 512  # matrices searched together; their working set stays in the first-level cache


@kernel
def fill_gram(channels: Array, energy: Array, gram: Array) -> None:
    """Pack energy·HᴴH. Shapes: channels (2, M, M, n), energy (n,), gram (M, M, n)."""
    size, _, count = gram.shape
    gram[:] = 0.0
    for row in range(size):
        for i in range(size):
            a, b, power = channels[0, row, i], channels[1, row, i], gram[i, i]
            for n in range(count):
                power[n] += energy[n] * (a[n] * a[n] + b[n] * b[n])
            for j in range(i + 1, size):
                c, d, real, imag = channels[0, row, j], channels[1, row, j], gram[i, j], gram[j, i]
                for n in range(count):
                    real[n] += energy[n] * (a[n] * c[n] + b[n] * d[n])
                for n in range(count):
                    imag[n] += energy[n] * (a[n] * d[n] - b[n] * c[n])


@kernel
def search(gram: Array, differences: Array, weights: Array, nearest: Array, bound: Array) -> None:
    """Write the smallest ‖G e‖² = eᴴAe to `nearest`, and the union bound on the BER to `bound`.

    An empty `bound` skips that part.
    """
    size, _, total = gram.shape
    distance = np.empty(_TILE)
    nearest[:] = np.inf
    bound[:] = 0.0
    for start in range(0, total, _TILE):
        count = min(_TILE, total - start)
        smallest, errors = nearest[start:], bound[start:]
        for k in range(len(differences)):
            distance[:count] = 0.0
            for i in range(size):
                for j in range(size):
                    product = differences[k, i].conjugate() * differences[k, j]
                    factor = 2 * product.imag if i > j else (2 if i < j else 1) * product.real
                    if factor != 0:
                        entry = gram[i, j, start:]
                        for n in range(count):
                            distance[n] += factor * entry[n]
            for n in range(count):
                smallest[n] = min(smallest[n], max(distance[n], 0.0))
            if len(bound):
                weight = weights[k]
                for n in range(count):
                    errors[n] += weight * simd.pair_error(max(distance[n], 0.0))
    for n in range(len(bound)):
        bound[n] = min(bound[n], 0.5)


@kernel
def fill_rate(gram: Array, rate: Array) -> None:
    """Write log₂ det(I + A) to `rate`, by elimination. This destroys `gram`.

    The identity is added to each pivot only as it is used, which keeps tiny rates accurate.
    """
    size, _, count = gram.shape
    rate[:] = 0.0
    for k in range(size):
        pivot = gram[k, k]
        for n in range(count):
            excess = max(pivot[n], 0.0)
            rate[n] += simd.log1p(excess) * (1 / math.log(2))
            pivot[n] = 1 / (1 + excess)
        for i in range(k + 1, size):
            a, b, power = gram[k, i], gram[i, k], gram[i, i]
            for n in range(count):
                power[n] -= pivot[n] * (a[n] * a[n] + b[n] * b[n])
            for j in range(i + 1, size):
                c, d, real, imag = gram[k, j], gram[j, k], gram[i, j], gram[j, i]
                for n in range(count):
                    real[n] -= pivot[n] * (a[n] * c[n] + b[n] * d[n])
                    imag[n] -= pivot[n] * (a[n] * d[n] - b[n] * c[n])


@kernel
def fill_loss(bound: Array, packet_bits: int, loss: Array) -> None:
    """Write 1 − (1 − b)^bits, the chance that a packet holds an error, to `loss`."""
    for n in range(len(bound)):
        loss[n] = 0.0 - simd.expm1(packet_bits * simd.log1p(-bound[n]))
