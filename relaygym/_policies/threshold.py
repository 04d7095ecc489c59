"""Rules that use only links that are *up*: half the link's rate reaches a target R."""

import abc
from typing import Any

import numpy as np

from relaygym._input import rules
from relaygym._jit import Array
from relaygym._observation import Observation
from relaygym._policies.base import Reference

TARGET_RATE = rules.number(0, 1e300)


class _Threshold(Reference):
    """Strength is rate here, so the strongest link is up whenever any is."""

    def __init__(self, env: Any, rate: float = 1.0) -> None:
        super().__init__(env)
        self.rate: float = TARGET_RATE.check("rate", rate)

    def act(self, observation: Observation) -> Array:
        rate = observation.rate
        up = observation.action_mask[:, :-1] & (rate / 2 >= self.rate)
        return self.choose(observation, rate, up, direct=np.where(up[:, 0], 0, self.idle))

    @abc.abstractmethod
    def choose(self, observation: Observation, rate: Array, up: Array, direct: Array) -> Array:
        """The actions. `up` marks the allowed links that are up; `direct` is 0 or else idle."""


class Outage(_Threshold):
    """Max-Link with a direct link: direct if up, else the strongest relay link that is up."""

    def choose(self, observation: Observation, rate: Array, up: Array, direct: Array) -> Array:
        return self.first_of(direct, self.best(rate, up))


class DrainFirst(_Threshold):
    """The strongest relay → destination link that is up; else direct; else source → relay."""

    def choose(self, observation: Observation, rate: Array, up: Array, direct: Array) -> Array:
        drain = self.best(rate[:, self.sending], up[:, self.sending], self.sending.start)
        return self.first_of(drain, direct, self.best(rate, up))


class BufferAware(_Threshold):
    """Direct if up; else the link that is up whose buffer needs it most, the strongest of equals.

    A source → relay link's need is the buffer's free places, and a relay → destination link's
    need is its queued sets.
    """

    def choose(self, observation: Observation, rate: Array, up: Array, direct: Array) -> Array:
        levels = observation.levels
        need = np.concatenate([self.scenario.buffer_sets - levels, levels], axis=1) * up[:, 1:]
        neediest = up[:, 1:] & (need == need.max(axis=1, keepdims=True))
        return self.first_of(direct, self.best(rate[:, 1:], neediest, 1))
