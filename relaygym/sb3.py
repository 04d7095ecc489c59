"""The native vector env as a Stable-Baselines3 `VecEnv`. Importing this loads torch."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from relaygym._envs.vector import SwitchedMaxLinkVectorEnv
from relaygym._jit import Array
from relaygym._tasks import DEFAULT_TASK

__all__ = ["RelayVecEnv"]


class RelayVecEnv(VecEnv):
    """`num_envs` envs in one compiled batch, for any Stable-Baselines3 algorithm.

    It reports episode statistics as `Monitor` does, and gives MaskablePPO its masks.

    Args:
        env_id: A relaygym env id.
        num_envs: The number of envs.
        seed: Env i gets `seed + i` at the next reset.
        full_info: Put the env's whole info into each step's dicts. Building them takes longer
            than the step itself, so training loops that read none can turn it off.
        **kwargs: Passed to `gym.make_vec`.

    Attributes:
        batched_info: The last step's info as arrays over envs, before any reset.
    """

    def __init__(
        self,
        env_id: str = DEFAULT_TASK,
        num_envs: int = 1,
        *,
        seed: int | None = None,
        full_info: bool = True,
        **kwargs: Any,
    ) -> None:
        env = gym.make_vec(env_id, num_envs, autoreset_mode=AutoresetMode.DISABLED, **kwargs)
        if not isinstance(env, SwitchedMaxLinkVectorEnv):
            raise TypeError(f"{env_id} is not a relaygym env")
        self.vector_env = env
        self.batched_info: dict[str, Array] = {}
        self._full_info = full_info
        self._actions = np.zeros(env.num_envs, np.int64)
        self._returns, self._lengths = np.zeros(env.num_envs), np.zeros(env.num_envs, np.int64)
        self._started = time.time()
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        if seed is not None:
            self.seed(seed)

    def reset(self) -> Array:
        observations, info = self.vector_env.reset(
            seed=list(self._seeds), options=self._options[0] or None
        )
        self.reset_infos = _split(info)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return observations

    def step_async(self, actions: Array) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, _, dones, self.batched_info = self.vector_env.step(self._actions)
        self._returns += rewards
        self._lengths += 1
        infos: list[dict[str, Any]]
        if self._full_info:
            infos = _split(self.batched_info | {"TimeLimit.truncated": dones})
        else:
            infos = [{} for _ in range(self.num_envs)]
        if dones.any():
            final = observations
            observations, info = self.vector_env.reset(options={"reset_mask": dones})
            fresh, elapsed = _split(info), round(time.time() - self._started, 6)
            for env in np.flatnonzero(dones).tolist():
                episode = {
                    "r": float(self._returns[env]),
                    "l": int(self._lengths[env]),
                    "t": elapsed,
                }
                infos[env].update(episode=episode, terminal_observation=final[env])
                infos[env]["TimeLimit.truncated"] = True
                self.reset_infos[env] = fresh[env]
            self._returns[dones] = self._lengths[dones] = 0
        return observations, rewards.astype(np.float32), dones, infos

    def action_masks(self) -> Array:
        """(num_envs, 2N + 2) True for the allowed actions."""
        return self.vector_env.action_masks()

    def close(self) -> None:
        self.vector_env.close()

    def get_images(self) -> Sequence[Array | None]:
        return list(self.vector_env.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in ("observation_space", "action_space"):
            attr_name = "single_" + attr_name
        return [getattr(self.vector_env, attr_name)] * len(list(self._get_indices(indices)))

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"cannot set {attr_name!r}: the envs share one frozen scenario")

    def env_method(
        self, method_name: str, *method_args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Only `action_masks` has a meaning for one env of the batch."""
        if method_name != "action_masks":
            raise AttributeError(f"env_method({method_name!r}): only 'action_masks' is supported")
        masks = self.action_masks()
        return list(masks if indices is None else masks[list(self._get_indices(indices))])

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        """True for `Monitor`, whose statistics this class supplies."""
        return [wrapper_class is Monitor] * len(list(self._get_indices(indices)))


def _split(info: dict[str, Array]) -> list[dict[str, Any]]:
    """A batched info as one dict per env."""
    columns = {
        key: list(value) if value.ndim > 1 else value.tolist()
        for key, value in info.items()
        if not key.startswith("_")
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
