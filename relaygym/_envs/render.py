"""The render modes. A frame shows the slot just played: its links, the choice and the result."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relaygym._jit import Array
from relaygym._network import buffers
from relaygym._network.network import Network
from relaygym._phy.metrics import MMD

_WEAKEST_DB, _STRONGEST_DB = 0.0, 25.0  # the range of MMD metrics over which links look different
_BAR = 10


@dataclass(frozen=True)
class Scene:
    """What a frame shows.

    Attributes:
        decibels: (links,) the MMD metrics that the selector saw, in dB; −inf for no link.
        link: The link used, or None.
        levels: (N,) the sets in each buffer after the slot.
    """

    decibels: Array
    link: int | None
    levels: Array
    capacity: int
    headline: str
    figures: str

    @property
    def strength(self) -> Array:
        """The metrics on a scale from 0 to 1."""
        return np.clip((self.decibels - _WEAKEST_DB) / (_STRONGEST_DB - _WEAKEST_DB), 0, 1)


def link_name(link: int, relays: int) -> str:
    """Such as `S -> R2`."""
    if link == 0:
        return "S -> D"
    return f"S -> R{link}" if link <= relays else f"R{link - relays} -> D"


def as_text(scene: Scene) -> str:
    """The `ansi` frame: a line per path, with the chosen link marked."""
    relays = len(scene.levels)

    def link(index: int) -> str:
        bar = ("#" * round(scene.strength[index] * _BAR)).ljust(_BAR, ".")
        level = f"{scene.decibels[index]:5.1f} dB" if np.isfinite(scene.decibels[index]) else "none"
        return (
            f"{'>' if index == scene.link else ' '} {link_name(index, relays):<9}{bar} {level:>8}"
        )

    lines = [scene.headline, link(0)]
    for relay, level in enumerate(scene.levels):
        stored = f"[{level}/{scene.capacity}]"
        lines.append(f"{link(1 + relay)}   {stored}  {link(1 + relays + relay)}")
    return "\n".join([*lines, scene.figures]) + "\n"


class Renderer:
    """Steps a network and keeps what its frames need. Envs without a render mode skip it."""

    def __init__(self, network: Network, mode: str) -> None:
        self._network, self._mode = network, mode
        self._metrics = np.zeros((network.scenario.links, network.envs))
        self._counts, self._values = network.counts.copy(), network.values.copy()
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_window": None}

    def restart(self, envs: Array | slice = slice(None)) -> None:
        """Call this after the network's reset."""
        self._metrics[:, envs] = self._current_metrics()[:, envs]
        self._counts[envs] = self._values[envs] = 0
        self._show()

    def step(self, actions: Array) -> tuple[Array, Array]:
        """`Network.step`."""
        self._metrics = self._current_metrics()
        result = self._network.step(actions)
        self._counts += self._network.counts
        self._values += self._network.values
        self._show()
        return result

    def render(self, env: int = 0) -> Array | str | None:
        """One env's frame."""
        if self._mode == "human":
            return None
        if self._mode == "ansi":
            return as_text(self._scene(env))
        from relaygym._envs.drawing import draw

        return draw(self._scene(env))

    def close(self) -> None:
        """Close the window, if there is one."""
        if self._window is not None:
            self._window.close()
            self._window = None

    def _show(self) -> None:
        if self._mode == "human":
            from relaygym._envs.window import Window

            self._window = self._window or Window()
            self._window.show(self._scene(0))

    def _current_metrics(self) -> Array:
        links = self._network.links
        return links.table[MMD, :, links.lane : links.lane + self._network.envs].copy()

    def _scene(self, env: int) -> Scene:
        network, scenario = self._network, self._network.scenario
        last, total, slots = network.counts[env], self._counts[env], int(network.clock[env])
        link = int(last[buffers.LINK]) if slots and last[buffers.LINK] < scenario.links else None
        what = "idle" if link is None else link_name(link, scenario.relays)
        what += (
            " (forbidden action)" * last[buffers.INVALID] + ", set dropped" * last[buffers.DROPPED]
        )
        delivered = total[buffers.DELIVERED]
        figures = [
            f"reward {self._values[env, buffers.REWARD] / max(slots, 1):.2f}",
            f"throughput {delivered / max(slots, 1):.2f}",
        ]
        if delivered:
            figures.append(f"delay {total[buffers.DELAY] / delivered:.1f}")
        if total[buffers.BITS]:
            figures.append(f"bit errors {total[buffers.BIT_ERRORS]:,} of {total[buffers.BITS]:,}")
        elif delivered:
            figures.append(f"BER bound {self._values[env, buffers.BOUND] / delivered:.1e}")
        if scenario.deadline:
            figures.append(f"dropped {total[buffers.DROPPED]}")
        with np.errstate(divide="ignore"):
            decibels = 10 * np.log10(self._metrics[:, env])
        headline = f"slot {slots}: {what}" if slots else "start"
        levels = network.levels[env].copy()
        return Scene(decibels, link, levels, scenario.buffer_sets, headline, "   ".join(figures))
