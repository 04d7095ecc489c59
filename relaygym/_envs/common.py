"""What the single env and the vector env share: arguments, spaces and episode starts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from relaygym import _observation
from relaygym._input import rules
from relaygym._input.errors import unknown
from relaygym._jit import Array
from relaygym._network.network import Network
from relaygym._phy.trace import trace_slots
from relaygym._scenario import Scenario

RENDER_MODES = ["human", "rgb_array", "ansi"]
RENDER_MODE = rules.optional(rules.choice(*RENDER_MODES))
RENDER_FPS = 4

_ENV_KEYWORDS = ["scenario", "observation", "symbols", "render_mode", "max_episode_steps"]


def build_scenario(scenario: Scenario | None, fields: Mapping[str, Any]) -> Scenario:
    """The scenario for an env's keywords. Fields change the `scenario` given."""
    for key in fields:
        if key not in Scenario.field_names():
            raise unknown("key", key, [*Scenario.field_names(), *_ENV_KEYWORDS])
    if scenario is None:
        return Scenario(**fields)
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario must be a relaygym.Scenario, not {type(scenario).__name__}")
    return scenario.replace(**fields)


def build_spaces(scenario: Scenario, observation: str) -> tuple[spaces.Box, spaces.Discrete]:
    """The observation space and the action space of one env."""
    low, high = _observation.bounds(scenario, observation)
    return spaces.Box(low, high, dtype=np.float32), spaces.Discrete(scenario.links + 1)


def episode_key(generator: np.random.Generator) -> int:
    """Draw the key from which all of an episode's randomness follows."""
    return int(generator.integers(2**64, dtype=np.uint64))


class TraceCursor:
    """Where episodes start along a trace. With generated channels they all start at slot 0."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.length = trace_slots(network.scenario)

    def starts(self, rewind: Array, options: Mapping[str, Any] | None) -> Array:
        """(envs,) the next episodes' first slots.

        Envs in the mask `rewind` go back to their own start, spread evenly over the trace. The
        others go on from where they are.
        """
        envs = self._network.envs
        if self.length is None:
            return np.zeros(envs, np.int64)
        if options and "trace_start" in options:
            rule = rules.integer(0, self.length - 1)
            return np.full(envs, rule.check("trace_start", options["trace_start"]))
        own = np.arange(envs) * self.length // envs
        return np.where(rewind, own, self._network.links.slots % self.length)

    def ended(self) -> Array:
        """(envs,) whether each env has played the trace's last slot."""
        return self._network.links.slots >= (self.length or np.inf)
