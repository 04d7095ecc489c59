"""A trained network as a policy. It needs NumPy alone."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from relaygym import Observation, Policy
from relaygym._jit import Array

from . import network
from .config import TrainConfig
from .inputs import Inputs


class Selector(Policy):
    """Takes the action with the highest score, and never a forbidden one.

    Attributes:
        digest: A hash of everything that decides its actions.
    """

    thread_safe = True

    def __init__(
        self, env: Any, config: TrainConfig, inputs: Inputs, weights: Mapping[str, Array]
    ) -> None:
        super().__init__(env)
        self.name = config.algo
        self.symmetric = config.network == "symmetric"
        self.inputs, self.weights = inputs, weights
        self._masked = config.algo == "maskable-ppo"
        self._context = inputs.context(self.scenario)
        content = [repr((self._masked, inputs)).encode()]
        content += [weights[key].tobytes() for key in sorted(weights)]
        self.digest = hashlib.sha256(b"".join(content)).hexdigest()

    def encode(self, observation: Observation) -> Array:
        """The network's inputs."""
        return self.inputs.encode(observation, self._context, self.scenario.relays)

    def act(self, observation: Observation) -> Array:
        inputs, mask = self.encode(observation), observation.action_mask
        scores, _ = network.forward(self.weights, inputs, self.inputs.per_relay, network.NUMPY)
        if self._masked:
            return np.where(mask, scores, -np.inf).argmax(axis=1)
        # Without masks an agent learns that a forbidden action idles, and may mean just that.
        actions = scores.argmax(axis=1)
        return np.where(mask[np.arange(len(actions)), actions], actions, self.idle)
