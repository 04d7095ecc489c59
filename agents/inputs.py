"""From an observation to a network's input: one part for the whole network, and one per relay."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from relaygym import Observation, Scenario
from relaygym._jit import Array
from relaygym._phy.trace import load_trace

# A link's part is its four features, centred, and then its expected reward in this slot.
LINK = 5
REWARD = 4
SHARED = LINK + 3  # the direct link, and the context
PRESENT = 2 * LINK  # in a relay's part, after its two links; padding has 0 here

_CENTRE = np.array([0.9, 0.8, 0.55, 0.5], np.float32)
_SPREAD = np.array([4, 4, 4, 2], np.float32)
_REWARD_RANGE = (-3.0, 3.0)
_AGES = PRESENT + 6
_NO_GAIN = 1e-100  # keeps the logarithm of a dead hop finite


def _mean_gains(scenario: Scenario) -> tuple[Any, Any, Any]:
    """The power of sd, sr and rd. A trace has its own, whatever the scenario's variances say."""
    if scenario.trace is None:
        return scenario.var_sd, scenario.var_sr, scenario.var_rd
    sd, sr, rd = ((np.abs(hop) ** 2).mean(axis=(0, -2, -1)) for hop in load_trace(scenario))
    return sd * (scenario.var_sd > 0), np.maximum(sr, _NO_GAIN), np.maximum(rd, _NO_GAIN)


def _context(scenario: Scenario) -> Array:
    """(N, 5) what one slot shows only roughly.

    Three columns are shared: the relay count, and the mean SNR of the relayed and the direct links.
    The last two say how much stronger than the mean each relay's two hops are.
    """
    direct, *relayed = _mean_gains(scenario)
    hops = np.transpose([np.broadcast_to(each, scenario.relays) for each in relayed])
    snrs = scenario.energy * hops.mean(), scenario.energy * direct
    shared = [math.log(scenario.relays / 4), *(math.log1p(snr) / 2 - 1 for snr in snrs)]
    return np.column_stack([np.tile(shared, (scenario.relays, 1)), np.log(hops / hops.mean())])


@dataclass(frozen=True)
class Inputs:
    """The input format of one run.

    Attributes:
        ages: Places per buffer whose ages are shown; 0 without a deadline.
        context_low, context_high: The context seen in training. It is held within that range,
            so that another scenario cannot push the network to inputs that it never met.
    """

    ages: int
    context_low: list[float]
    context_high: list[float]

    @classmethod
    def covering(cls, scenarios: Sequence[Scenario]) -> "Inputs":
        """The format for training on these scenarios."""
        contexts = np.concatenate([_context(each) for each in scenarios])
        ages = scenarios[0].buffer_sets if scenarios[0].deadline else 0
        return cls(ages, contexts.min(axis=0).tolist(), contexts.max(axis=0).tolist())

    @property
    def per_relay(self) -> int:
        """The length of a relay's part."""
        return _AGES + (self.ages + 1 if self.ages else 0)

    def length(self, relays: int) -> int:
        """The length of an input."""
        return SHARED + relays * self.per_relay

    def context(self, scenario: Scenario) -> Array:
        """The scenario's context, for `encode`."""
        return np.clip(_context(scenario), self.context_low, self.context_high)

    def encode(self, observation: Observation, context: Array, relays: int) -> Array:
        """(batch, length) inputs, padded to `relays` relays."""
        scenario, fill = observation.scenario, observation.fill
        count, present = len(fill), scenario.relays
        links = np.empty((count, scenario.links, LINK), np.float32)
        links[..., :REWARD] = (observation.features - _CENTRE) * _SPREAD
        rewards = observation.rewards * observation.action_mask  # a forbidden action idles
        links[..., REWARD] = np.clip(rewards[:, :-1], *_REWARD_RANGE)

        inputs = np.zeros((count, self.length(relays)), np.float32)
        inputs[:, :LINK], inputs[:, LINK:SHARED] = links[:, 0], context[0, :-2]
        parts = inputs[:, SHARED:].reshape(count, relays, -1)[:, :present]
        parts[..., :LINK] = links[:, 1 : present + 1]
        parts[..., LINK:PRESENT] = links[:, present + 1 :]
        for offset, column in enumerate((1, 2 * fill - 1, fill == 0, fill == 1)):
            parts[..., PRESENT + offset] = column
        parts[..., _AGES - 2 : _AGES] = context[:, -2:]
        ages = observation.ages
        if ages is not None and scenario.deadline is not None:
            parts[..., _AGES:-1] = 2 * ages / scenario.deadline
            parts[..., -1] = ages[..., 0] == scenario.deadline
        return inputs
