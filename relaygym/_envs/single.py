"""The Gymnasium environment."""

import operator
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np

from relaygym import _observation
from relaygym._envs import common
from relaygym._files import refuse_existing
from relaygym._input import rules
from relaygym._jit import Array
from relaygym._network.network import Network, bad_action
from relaygym._phy import layout, trace
from relaygym._phy.channels import channel_model
from relaygym._scenario import Scenario

if TYPE_CHECKING:
    from relaygym._envs.render import Renderer


class SwitchedMaxLinkEnv(gym.Env[Array, Any]):
    """Pick the link of each slot in a network of buffered multi-antenna relays.

    ## Actions

    | Action | Slot | Allowed when |
    |---|---|---|
    | 0 | source → destination | `var_sd` > 0 |
    | 1 … N | source → relay i | buffer i is not full |
    | N+1 … 2N | relay i → destination | buffer i is not empty |
    | 2N+1 | idle | always |

    A forbidden action idles the slot and sets `info["invalid_action"]`. The mask is in
    `info["action_mask"]` and `action_masks()`.

    ## Observation

    A flat float32 Box. `"features"` holds each link's MMD metric, QN metric, rate and predicted
    loss; `"channels"` holds the estimated matrices. Each buffer's fill follows, and with a
    deadline the age of each queued set. `relaygym.decode_observation` names the parts.

    ## Reward

    `delivered − error_weight · loss − delay_weight · queued`. The three terms are in `info`.

    ## Episode end

    The task never terminates. The registered ids truncate after 1,000 slots, and a trace
    truncates at its last slot. Buffers start empty.

    ## Arguments

    - `scenario`: a `Scenario` to start from.
    - `observation`: `"features"` or `"channels"`.
    - `symbols`: really modulate, detect and forward, and count the errors in `info`.
    - `render_mode`: `"human"`, `"rgb_array"` or `"ansi"`.
    - Any field of `Scenario`.
    """

    metadata = {"render_modes": common.RENDER_MODES, "render_fps": common.RENDER_FPS}  # noqa: RUF012

    def __init__(
        self,
        scenario: Scenario | None = None,
        *,
        observation: str = "features",
        symbols: bool = False,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.scenario = common.build_scenario(scenario, fields)
        self.observation_kind: str = _observation.KIND.check("observation", observation)
        self.symbols: bool = rules.FLAG.check("symbols", symbols)
        self.render_mode = common.RENDER_MODE.check("render_mode", render_mode)
        self._network = Network(self.scenario, 1, self.observation_kind, self.symbols)
        self.observation_space, self.action_space = common.build_spaces(
            self.scenario, self.observation_kind
        )
        self._cursor = common.TraceCursor(self._network)
        self._action = np.zeros(1, np.int64)
        self._idle = self.scenario.links
        self._started = self._playable = False
        self._renderer: Renderer | None = None
        if self.render_mode is not None:
            from relaygym._envs import render

            self._renderer = render.Renderer(self._network, self.render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Empty the buffers and start on new channels.

        On a trace, a seeded reset starts at slot 0 and an unseeded one goes on from the current
        slot, unless `options["trace_start"]` names another.
        """
        starts = self._cursor.starts(np.array([seed is not None]), options)
        super().reset(seed=seed)
        key = np.array([common.episode_key(self.np_random)], np.uint64)
        self._network.reset(key, slots=starts)
        self._started = self._playable = True
        observations, masks = self._network.observe()
        if self._renderer is not None:
            self._renderer.restart()
        return observations[0], self._report(masks)[1]

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Play one slot."""
        try:
            link = operator.index(action)
        except TypeError:
            raise bad_action(action, self._idle) from None
        if not 0 <= link <= self._idle:
            raise bad_action(link, self._idle)
        if not self._playable:
            raise gym.error.ResetNeeded("call reset() first, and again when a trace has ended")
        self._action[0] = link
        if self._renderer is None:
            observations, masks = self._network.step(self._action)
        else:
            observations, masks = self._renderer.step(self._action)
        if self._cursor.length is not None:
            self._playable = not self._cursor.ended()[0]
        reward, info = self._report(masks)
        return observations[0], reward, False, not self._playable, info

    def action_masks(self) -> Array:
        """True for the allowed actions, as MaskablePPO wants it."""
        return self._network.allowed()[0]

    def export_channels(
        self, path: str | os.PathLike[str], slots: int = 1001, *, overwrite: bool = False
    ) -> None:
        """Save the true channels of this episode's first `slots` slots as a .npz or .mat trace.

        Channels do not depend on actions, so the slots need not have been played. The default
        covers a whole episode with its final observation.
        """
        if not self._started:
            raise gym.error.ResetNeeded("call reset() first: an episode's channels follow from it")
        scenario, links = self.scenario, self._network.links
        most = trace.MAX_ENTRIES // (scenario.relays * scenario.relay_antennas * scenario.antennas)
        if self._cursor.length is not None:
            most = self._cursor.length - int(links.origin[0])
        slots = rules.integer(trace.MIN_SLOTS, most).check("slots", slots)
        refuse_existing(Path(path), overwrite)
        channels = np.empty(layout.block_shape(scenario, slots))
        index = links.origin + np.arange(slots)[:, None]
        channel_model(scenario, slots, 1).fill(links.keys, index, channels)
        trace.save_trace(Path(path), layout.to_matrices(scenario, channels))

    def render(self) -> Any:
        """The slot just played, as an image or as text. `"human"` draws by itself at each step."""
        if self._renderer is None:
            gym.logger.warn(
                "render() needs a render_mode, such as gym.make(id, render_mode='ansi')"
            )
            return None
        return self._renderer.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()

    def _report(self, masks: Array) -> tuple[float, dict[str, Any]]:
        """The reward and the info. For speed, the records are unpacked in their columns' order."""
        [
            [
                _,
                invalid,
                delivered,
                queued,
                dropped,
                delay,
                sequence,
                in_order,
                bits,
                errors,
                lost,
                _,
            ]
        ] = self._network.counts.tolist()
        [[reward, loss, _, _, _]] = self._network.values.tolist()
        info = {
            "action_mask": masks[0],
            "invalid_action": invalid == 1,
            "delivered": delivered,
            "loss": loss,
            "queued": queued,
            "dropped": dropped,
            "delay": delay,
            "sequence": sequence,
            "in_order": in_order,
        }
        if self.symbols:
            info.update(bits=bits, bit_errors=errors, packet_errors=lost)
        return reward, info
