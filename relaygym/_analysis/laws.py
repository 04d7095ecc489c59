"""The law of one link's channel, in a form that importance sampling can tilt exactly."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from relaygym._jit import Array
from relaygym._phy import gram, layout
from relaygym._phy.constellation import codebook
from relaygym._scenario import Scenario

DIRECT, RECEIVING, SENDING = range(3)

# Beyond these the Gram matrix loses a faded direction to rounding.
_LARGEST_POWER = 1e13
_LARGEST_CORRELATION = 0.999
# Beyond these the weights of Nakagami samples vary too much.
_LEAST_M = 0.7
_LARGEST_SPREAD = 100


@dataclass(frozen=True)
class Law:
    """A link's G as `sets` independent M×M blocks, each with independent entries.

    Correlated antennas have independent entries in the eigenbases of their two arrays. No metric
    depends on the receiver's basis, and the transmitter's only turns the differences.

    Attributes:
        power: The mean of an entry's squared magnitude, transmit energy included.
    """

    antennas: int
    modulation: str
    sets: int
    power: float
    rician_k: float = 0.0
    correlation: float = 0.0
    nakagami_m: float = 1.0

    @functools.cached_property
    def _eigen(self) -> tuple[Array, Array]:
        index = np.arange(self.antennas)
        return np.linalg.eigh(float(self.correlation) ** np.abs(index[:, None] - index))

    @functools.cached_property
    def mean(self) -> Array:
        """(M, M) the line of sight."""
        ones = self._eigen[1].sum(axis=0)
        return np.sqrt(self.power * self.rician_k / (self.rician_k + 1)) * np.outer(ones, ones)

    @functools.cached_property
    def variance(self) -> Array:
        """(M, M) the scattered power."""
        return self.power / (self.rician_k + 1) * np.outer(self._eigen[0], self._eigen[0])

    @functools.cached_property
    def differences(self) -> Array:
        """(K, M) the codebook's differences, in the transmitter's eigenbasis."""
        return codebook(self.modulation, self.antennas).differences @ self._eigen[1]

    @property
    def weights(self) -> Array:
        """(K,) each difference's weight in the union bound."""
        return codebook(self.modulation, self.antennas).weights

    def draw(self, generator: np.random.Generator, count: int) -> Array:
        """(sets, M, M, count) plain samples."""
        shape, m = (self.sets, self.antennas, self.antennas, count), self.nakagami_m
        channels = generator.standard_normal((*shape, 2)).view(complex).reshape(shape)
        if m != 1:
            return channels * np.sqrt(generator.gamma(m, self.power / m, shape)) / np.abs(channels)
        channels *= np.sqrt(self.variance / 2)[:, :, None]
        if self.rician_k:
            channels += self.mean[:, :, None]
        return channels

    def log_density(self, channels: Array) -> Array:
        """(sets, count) that of each block, but for a constant that all laws of a size share."""
        m, variance = self.nakagami_m, self.variance[:, :, None]
        energy = np.abs(channels - self.mean[:, :, None]) ** 2 / variance
        each = xlogy(m - 1, energy) - m * energy - np.log(variance)
        return (each + m * math.log(m) - math.lgamma(m)).sum(axis=(1, 2))


def packed_grams(channels: Array) -> Array:
    """(M, M, sets, count) each block's Gram matrix, packed as in `gram`."""
    sets, size, _, count = channels.shape
    parts = np.empty((2, size, size, sets, count))
    parts[0], parts[1] = np.moveaxis(channels.real, 0, 2), np.moveaxis(channels.imag, 0, 2)
    packed = np.empty((size, size, sets * count))
    gram.fill_gram(parts.reshape(2, size, size, -1), np.ones(sets * count), packed)
    return packed.reshape(size, size, sets, count)


def hops(scenario: Scenario) -> Array:
    """(links,) the hop of each link, in action order."""
    return np.repeat([DIRECT, RECEIVING, SENDING], [1, scenario.relays, scenario.relays])


def link_laws(scenario: Scenario) -> list[Law]:
    """The law of each link, in action order."""
    variance = layout.per_block(scenario, scenario.var_sd, scenario.var_sr, scenario.var_rd)
    power = variance * layout.antenna_energy(scenario)
    k_factors, shapes = (np.broadcast_to(v, 3) for v in (scenario.rician_k, scenario.nakagami_m))
    return [
        Law(
            scenario.antennas,
            scenario.modulation,
            1 if hop == DIRECT else scenario.antenna_sets,
            float(each),
            float(k_factors[hop]),
            scenario.antenna_correlation if scenario.antennas > 1 else 0.0,
            float(shapes[hop]),
        )
        for hop, each in zip(
            hops(scenario), [power[0], *power[1 :: scenario.antenna_sets]], strict=True
        )
    ]


def describes(scenario: Scenario) -> bool:
    """Whether `link_laws` is the whole truth about a slot, and the tilts reach its fades."""
    if scenario.csi_beta > 0 or (scenario.antenna_correlation and scenario.antenna_sets > 1):
        return False
    return scenario.antennas == 1 or all(map(_within_reach, set(link_laws(scenario))))


def _within_reach(law: Law) -> bool:
    if law.power > _LARGEST_POWER or law.correlation > _LARGEST_CORRELATION:
        return False
    m = law.nakagami_m
    if m < _LEAST_M or (m != 1 and law.correlation):
        return False
    # Normal samples stand in for Nakagami ones. This is the log of an entry's mean squared weight.
    spread = math.lgamma(2 * m - 1) - 2 * math.lgamma(m)
    spread += 2 * m * math.log(m) - (2 * m - 1) * math.log(2 * m - 1)
    return law.sets * law.antennas**2 * spread <= math.log(_LARGEST_SPREAD)
