"""The envs that training steps: one native batch per scenario, seen as the network's inputs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn, VecEnvWrapper

from relaygym import Observation, Scenario
from relaygym._jit import Array
from relaygym.sb3 import RelayVecEnv

from .inputs import Inputs

_CENTRING_RATE = 0.01


class _Batch:
    """The envs of one scenario, padded to `relays` relays."""

    def __init__(self, scenario: Scenario, envs: int, inputs: Inputs, relays: int) -> None:
        self.env = RelayVecEnv(num_envs=envs, scenario=scenario, full_info=False)
        self._scenario, self._inputs, self._relays = scenario, inputs, relays
        self._context = inputs.context(scenario)
        own = np.arange(scenario.relays)
        self.padded = np.concatenate([[0], 1 + own, 1 + relays + own, [2 * relays + 1]])
        self._actual = np.full(2 * relays + 2, scenario.links)
        self._actual[self.padded] = np.arange(scenario.links + 1)
        self._mean_reward, self._steps = 0.0, 0

    def encode(self, observations: Array) -> Array:
        seen = Observation(self._scenario, "features", observations)
        return self._inputs.encode(seen, self._context, self._relays)

    def step(self, actions: Array) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, dones, infos = self.env.step(self._actual[actions])
        for env in np.flatnonzero(dones):
            final = infos[env]["terminal_observation"]
            infos[env]["terminal_observation"] = self.encode(final[None])[0]
        # The task never ends, so a constant off every reward changes no policy's rank. Taking off
        # the mean spares the network from learning a value of reward/(1 − γ) first.
        self._steps += 1
        rate = max(_CENTRING_RATE, 1 / self._steps)
        self._mean_reward += rate * (float(rewards.mean()) - self._mean_reward)
        return self.encode(np.asarray(observations)), rewards - self._mean_reward, dones, infos


class TrainingEnv(VecEnvWrapper):
    """About `envs` envs, shared evenly among `scenarios`, with centred rewards.

    Attributes:
        forbidden: The forbidden actions taken so far.
    """

    def __init__(self, scenarios: Sequence[Scenario], envs: int, inputs: Inputs) -> None:
        relays, each = max(s.relays for s in scenarios), -(-envs // len(scenarios))
        self._batches = [_Batch(scenario, each, inputs, relays) for scenario in scenarios]
        self._actions = np.zeros((len(scenarios), each), np.int64)
        self._action_count = 2 * relays + 2
        self.forbidden = 0
        super().__init__(
            self._batches[0].env,
            spaces.Box(-np.inf, np.inf, (inputs.length(relays),), np.float32),
            spaces.Discrete(self._action_count),
        )
        self.num_envs = self._actions.size

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Neighbouring seeds must share no channels, so the envs' seeds are spread far apart."""
        firsts = np.random.SeedSequence(seed).generate_state(len(self._batches), np.uint64) >> 1
        pairs = zip(self._batches, firsts.tolist(), strict=True)
        return [each for batch, first in pairs for each in batch.env.seed(first)]

    def reset(self) -> Array:
        return np.concatenate([batch.encode(batch.env.reset()) for batch in self._batches])

    def step_async(self, actions: Array) -> None:
        self._actions = actions.reshape(self._actions.shape)

    def step_wait(self) -> VecEnvStepReturn:
        steps = [batch.step(own) for batch, own in zip(self._batches, self._actions, strict=True)]
        self.forbidden += sum(
            int(b.env.batched_info["invalid_action"].sum()) for b in self._batches
        )
        observations, rewards, dones = (np.concatenate([s[i] for s in steps]) for i in range(3))
        return observations, rewards, dones, [info for step in steps for info in step[3]]

    def env_method(self, method_name: str, *args: Any, **kwargs: Any) -> list[Any]:
        """Only `action_masks`, for all envs."""
        if method_name != "action_masks":
            raise AttributeError(method_name)
        masks = np.zeros((*self._actions.shape, self._action_count), bool)
        for batch, own in zip(self._batches, masks, strict=True):
            own[:, batch.padded] = batch.env.action_masks()
        return list(masks.reshape(self.num_envs, -1))
