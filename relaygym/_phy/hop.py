"""The one link that each env uses in a slot, reduced to M×M whatever the relay's size.

The receiver believes Ĝ = QR while the signal passes through G. Projecting y = Gx + n on Q loses
nothing that the detector uses and leaves the noise white:

    z = Qᴴy = T x + w,  T = QᴴG,  and the decision is the x′ nearest in ‖z − R x′‖.

R is the Cholesky factor of ĜᴴĜ, and T = R⁻ᴴĜᴴG. With perfect CSI, T = R.
"""

import numpy as np

from relaygym._jit import Array, inline, kernel, lean_kernel
from relaygym._phy import gram, layout, simd
from relaygym._phy.channels import Channels
from relaygym._phy.constellation import codebook
from relaygym._phy.metrics import BOUND, DISTANCE, RATE, TABLE_ROWS, fill_loss
from relaygym._scenario import Scenario

_RANK_TOLERANCE = 1e-14


class Hop:
    """Holds R as `believed` and T as `actual`, each (envs, M, M)."""

    def __init__(self, scenario: Scenario, envs: int) -> None:
        size = scenario.antennas
        self._scenario = scenario
        self._book = codebook(scenario.modulation, size)
        self._energy = layout.antenna_energy(scenario)
        self._grams = np.zeros((2, size, size, envs))
        self.mismatched = scenario.csi_beta > 0
        self.believed = np.zeros((envs, size, size), complex)
        self.actual = np.zeros_like(self.believed) if self.mismatched else self.believed

    def select(self, channels: Channels, chosen: Array, first_lane: int, links: Array) -> None:
        """Reduce link `links[e]` in lane `first_lane + e`. An idle env keeps its last values."""
        _reduce(
            channels.estimate,
            channels.true,
            self.mismatched,
            self._energy,
            chosen,
            first_lane,
            links,
            self._grams,
            self.believed,
            self.actual,
        )

    def outcome(self) -> Array:
        """Table rows (TABLE_ROWS, envs) for what really happens on the selected links.

        Rate, bound and loss are those of the true channel; the distance is the estimate's.
        """
        rows, book = np.zeros((TABLE_ROWS, len(self.believed))), self._book
        gram.search(self._grams[0], book.differences, book.weights, rows[DISTANCE], rows[BOUND])
        if self.mismatched:
            mismatched_bound(self.believed, self.actual, book.vectors, book.bit_counts, rows[BOUND])
        gram.fill_rate(self._grams[int(self.mismatched)].copy(), rows[RATE])
        fill_loss(self._scenario, rows)
        return rows


@inline
def fill_points(matrix: Array, vectors: Array, points: Array) -> None:
    """Write the noiseless received points as (2M, K) reals: real and imaginary part per row."""
    for i in range(len(matrix)):
        for k in range(len(vectors)):
            value = 0j
            for j in range(len(matrix)):
                value += matrix[i, j] * vectors[k, j]
            points[2 * i, k], points[2 * i + 1, k] = value.real, value.imag


@inline
def _inner(left: Array, right: Array, i: int, j: int, blocks: range, lane: int) -> complex:
    """Entry [i, j] of leftᴴ·right, over a stack of blocks."""
    total = 0j
    for block in blocks:
        for row in range(left.shape[1]):
            a = complex(left[0, row, i, block, lane], -left[1, row, i, block, lane])
            total += a * complex(right[0, row, j, block, lane], right[1, row, j, block, lane])
    return total


@lean_kernel
def _reduce(
    estimate: Array,
    true: Array,
    mismatched: bool,
    energy: Array,
    chosen: Array,
    first_lane: int,
    links: Array,
    grams: Array,
    believed: Array,
    actual: Array,
) -> None:
    size, relays = true.shape[1], len(chosen)
    sets = (len(energy) - 1) // (2 * relays)
    for env in range(len(links)):
        link, lane = links[env], first_lane + env
        if link > 2 * relays:
            continue
        first = 0 if link == 0 else 1 + (link - 1) * sets
        if link > relays:
            first += chosen[link - relays - 1, lane]
        blocks = range(first, first + (sets if 0 < link <= relays else 1))
        for i in range(size):
            inverse = 0.0
            for j in range(i, size):
                value = energy[first] * _inner(estimate, estimate, i, j, blocks, lane)
                grams[0, j, i, env], grams[0, i, j, env] = value.imag, value.real
                for k in range(i):
                    value -= believed[env, k, i].conjugate() * believed[env, k, j]
                # A column that depends on earlier ones leaves a row of zeros.
                if j == i and value.real > _RANK_TOLERANCE * grams[0, i, i, env]:
                    inverse = 1 / np.sqrt(value.real)
                believed[env, i, j] = value * inverse
            if mismatched:
                for j in range(size):
                    value = energy[first] * _inner(estimate, true, i, j, blocks, lane)
                    for k in range(i):
                        value -= believed[env, k, i].conjugate() * actual[env, k, j]
                    actual[env, i, j] = value * inverse
                for j in range(i, size):
                    value = energy[first] * _inner(true, true, i, j, blocks, lane)
                    grams[1, j, i, env], grams[1, i, j, env] = value.imag, value.real


@kernel
def mismatched_bound(
    believed: Array, actual: Array, vectors: Array, bit_counts: Array, bound: Array
) -> None:
    """The union bound on the BER of a detector that uses R on a signal that went through T.

    x′ beats x with the chance Q((‖Tx − Rx′‖² − ‖Tx − Rx‖²) / (√2·‖Rx − Rx′‖)).
    """
    count, size = vectors.shape
    expected, received = np.empty((2 * size, count)), np.empty((2 * size, count))
    gap, margin, errors = np.empty(count), np.empty(count), np.empty(count)
    for env in range(len(bound)):
        fill_points(believed[env], vectors, expected)
        fill_points(actual[env], vectors, received)
        errors[:] = 0.0
        for sent in range(count):
            gap[:], margin[:] = 0.0, 0.0
            for axis in range(2 * size):
                own, offset = expected[axis, sent], received[axis, sent] - expected[axis, sent]
                for k in range(count):
                    step = own - expected[axis, k]
                    gap[k] += step * step
                    margin[k] += step * (step + 2 * offset)
            for k in range(count):
                tail = simd.pair_error(margin[k] * margin[k] / max(gap[k], 1e-300))
                margin[k] = tail if margin[k] >= 0 else 1 - tail
            for k in range(count):
                errors[k] += bit_counts[sent ^ k] * margin[k]
        bound[env] = min(errors.sum() / (count * bit_counts[count - 1]), 0.5)
