"""The native Gymnasium vector environment."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from relaygym import _observation
from relaygym._envs import common
from relaygym._input import rules
from relaygym._input.errors import InputError, show
from relaygym._jit import Array
from relaygym._network import buffers
from relaygym._network.network import Network, checked_actions
from relaygym._scenario import Scenario

if TYPE_CHECKING:
    from relaygym._envs.render import Renderer

NUM_ENVS = rules.integer(1, 2**20)

_MODE = rules.choice(*(mode.value for mode in AutoresetMode))
_INFO_COLUMNS = {
    "delivered": buffers.DELIVERED,
    "queued": buffers.QUEUED,
    "dropped": buffers.DROPPED,
    "delay": buffers.DELAY,
    "sequence": buffers.SEQUENCE,
    "in_order": buffers.IN_ORDER,
}
_SYMBOL_COLUMNS = {
    "bits": buffers.BITS,
    "bit_errors": buffers.BIT_ERRORS,
    "packet_errors": buffers.PACKET_ERRORS,
}


class SwitchedMaxLinkVectorEnv(VectorEnv):
    """`num_envs` copies of `SwitchedMaxLinkEnv`, stepped in one compiled call.

    After `reset(seed=s)`, env i plays what a single env plays after `reset(seed=s + i)`.

    Args:
        num_envs: The number of envs.
        max_episode_steps: Slots until an episode is truncated. None or −1 never truncates.
        autoreset_mode: A `gymnasium.vector.AutoresetMode`, or its name.

    The other arguments are those of the single env.
    """

    metadata = {  # noqa: RUF012
        "render_modes": common.RENDER_MODES,
        "render_fps": common.RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: Scenario | None = None,
        *,
        max_episode_steps: int | None = 1000,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        observation: str = "features",
        symbols: bool = False,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.num_envs = NUM_ENVS.check("num_envs", num_envs)
        self.scenario = common.build_scenario(scenario, fields)
        self.observation_kind: str = _observation.KIND.check("observation", observation)
        self.symbols: bool = rules.FLAG.check("symbols", symbols)
        self.render_mode = common.RENDER_MODE.check("render_mode", render_mode)
        self.max_episode_steps: int | None = rules.optional(rules.integer(1, 2**62)).check(
            "max_episode_steps", None if max_episode_steps == -1 else max_episode_steps
        )
        mode = getattr(autoreset_mode, "value", autoreset_mode)
        self.autoreset_mode = AutoresetMode(_MODE.check("autoreset_mode", mode))
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}

        self._network = Network(self.scenario, self.num_envs, self.observation_kind, self.symbols)
        self.single_observation_space, self.single_action_space = common.build_spaces(
            self.scenario, self.observation_kind
        )
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._cursor = common.TraceCursor(self._network)
        self._columns = _INFO_COLUMNS | (_SYMBOL_COLUMNS if self.symbols else {})
        self._generators: dict[int, np.random.Generator] = {}
        self._everyone = np.ones(self.num_envs, bool)
        self._ended = np.zeros(self.num_envs, bool)
        self._renderer: Renderer | None = None
        if self.render_mode is not None:
            from relaygym._envs import render

            self._renderer = render.Renderer(self._network, self.render_mode)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        """Reset all envs, or those in the boolean array `options["reset_mask"]`."""
        envs = np.asarray((options or {}).get("reset_mask", self._everyone))
        if envs.shape != (self.num_envs,) or envs.dtype != bool:
            raise InputError(
                f"reset_mask={show(envs)}: must be a boolean array of shape ({self.num_envs},)"
            )
        if not self._generators and not envs.all():
            raise gym.error.ResetNeeded("reset all envs once before using reset_mask")
        seeds = self._seeds(seed)
        rewind = np.array([each is not None or not self._generators for each in seeds])
        starts = self._cursor.starts(rewind, options)
        if isinstance(seed, int):
            super().reset(seed=seed)
        for env in np.flatnonzero(envs & rewind).tolist():
            self._generators[env] = seeding.np_random(seeds[env])[0]
        observations, masks = self._restart(envs, starts)
        return observations, self._info(masks, envs)

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        """Play one slot in every env."""
        network, waiting = self._network, self._ended.any()
        actions = checked_actions(actions, self.num_envs, self.scenario.links)
        if not self._generators or (waiting and self.autoreset_mode is AutoresetMode.DISABLED):
            raise gym.error.ResetNeeded("call reset() first, and again for each truncated env")
        starts = self._cursor.starts(~self._everyone, None) if waiting else None
        observations, masks = (self._renderer or network).step(actions)
        if starts is not None:
            observations, masks = self._restart(self._ended.copy(), starts)

        self._ended = network.clock >= (self.max_episode_steps or 2**62)
        if self._cursor.length is not None:
            self._ended |= self._cursor.ended()
        rewards, truncated = network.values[:, buffers.REWARD].copy(), self._ended.copy()
        if self.autoreset_mode is AutoresetMode.SAME_STEP and truncated.any():
            final_obs = np.full(self.num_envs, None, object)
            for env in np.flatnonzero(truncated):
                final_obs[env] = observations[env]
            final_info = self._info(masks, truncated)
            observations, masks = self._restart(
                truncated, self._cursor.starts(~self._everyone, None)
            )
            info = self._info(masks, self._everyone)
            info.update(final_obs=final_obs, _final_obs=truncated.copy())
            info.update(final_info=final_info, _final_info=truncated.copy())
        else:
            info = self._info(masks, self._everyone)
        return observations, rewards, np.zeros(self.num_envs, bool), truncated, info

    def action_masks(self) -> Array:
        """(num_envs, 2N + 2) True for the allowed actions."""
        return self._network.allowed()

    def render(self) -> Any:
        """One frame per env. `"human"` draws the first env by itself at each step."""
        if self._renderer is None or self.render_mode == "human":
            return None
        return tuple(self._renderer.render(env) for env in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        """Close the window, if there is one."""
        if getattr(self, "_renderer", None) is not None and self._renderer is not None:
            self._renderer.close()

    def _seeds(self, seed: int | Sequence[int | None] | None) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:  # type: ignore[arg-type]
            first = rules.SEED.check("seed", seed)
            return list(range(first, first + self.num_envs))
        seeds = rules.list_of(rules.optional(rules.SEED)).check("seed", seed)
        if len(seeds) != self.num_envs:
            raise InputError(
                f"seed={show(seed)}: must have one seed for each of {self.num_envs} envs"
            )
        return list(seeds)

    def _restart(self, envs: Array, starts: Array) -> tuple[Array, Array]:
        keys = [common.episode_key(self._generators[env]) for env in np.flatnonzero(envs).tolist()]
        self._network.reset(np.array(keys, np.uint64), envs, starts[envs])
        self._ended[envs] = False
        if self._renderer is not None:
            self._renderer.restart(envs)
        return self._network.observe()

    def _info(self, masks: Array, envs: Array) -> dict[str, Any]:
        """The single env's info, batched. By Gymnasium's convention `_key` says who has `key`."""
        counts = self._network.counts.copy()
        info: dict[str, Any] = {key: counts[:, column] for key, column in self._columns.items()}
        info["action_mask"] = masks
        info["invalid_action"] = counts[:, buffers.INVALID] == 1
        info["loss"] = self._network.values[:, buffers.LOSS].copy()
        return info | {"_" + key: envs.copy() for key in info}
