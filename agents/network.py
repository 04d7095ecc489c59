"""The networks, written once for NumPy and torch alike.

Both give a score per action and a value. Each score starts from the action's expected reward in
this slot, times a learned factor. So training begins near `greedy`, and learns what buffers are
worth. Without that start, an agent under a deadline learns to shun the relays for good.

`symmetric` applies the same weights to every relay and pools across relays, so it runs at any N
and cannot depend on the relays' order. `mlp` is a plain two-layer network for one N.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .inputs import LINK, PRESENT, REWARD, SHARED, Inputs

_ABSENT_SCORE = -1e4


class Backend(NamedTuple):
    """The operations that NumPy and torch spell differently."""

    linear: Callable[..., Any]
    relu: Callable[[Any], Any]
    amax: Callable[[Any, int], Any]
    concatenate: Callable[[Any, int], Any]


def _numpy_linear(x: Any, weight: Any, bias: Any) -> Any:
    return (x.reshape(-1, x.shape[-1]) @ weight.T + bias).reshape(*x.shape[:-1], -1)


NUMPY = Backend(_numpy_linear, lambda x: np.maximum(x, 0), np.amax, np.concatenate)


def shapes(kind: str, width: int, inputs: Inputs, relays: int) -> dict[str, tuple[int, ...]]:
    """The shape of each array of weights. Layers named `…_out` are the heads."""
    if kind == "mlp":
        layers = {
            "first": (width, inputs.length(relays)),
            "second": (width, width),
            "action_out": (2 * relays + 2, width),
        }
    else:
        layers = {
            "shared_in": (width, SHARED),
            "relay_in": (width, inputs.per_relay),
            "pool": (width, 2 * width + SHARED),
            "spread": (width, width),
            "relay_mix": (width, width),
            "shared_mix": (width, width),
            "relay_out": (2, width),
            "shared_out": (2, width),
        }
    layers["value_out"] = (1, width)
    found: dict[str, tuple[int, ...]] = {"greed": (1,)}
    for name, shape in layers.items():
        found |= {f"{name}_weight": shape, f"{name}_bias": shape[:1]}
    return found


def forward(
    weights: Mapping[str, Any], inputs: Any, per_relay: int, ops: Backend
) -> tuple[Any, Any]:
    """Scores (batch, 2N + 2) and values (batch, 1) for inputs (batch, length)."""

    def layer(name: str, x: Any) -> Any:
        return ops.linear(x, weights[f"{name}_weight"], weights[f"{name}_bias"])

    shared, relays = inputs[:, :SHARED], inputs[:, SHARED:].reshape(len(inputs), -1, per_relay)
    if "first_weight" in weights:
        summary = ops.relu(layer("second", ops.relu(layer("first", inputs))))
        scores = layer("action_out", summary)
    else:
        present = relays[:, :, PRESENT : PRESENT + 1]
        each = ops.relu(layer("relay_in", relays) + layer("shared_in", shared)[:, None]) * present
        pooled = [each.sum(1) / present.sum(1), ops.amax(each, 1), shared]
        whole = ops.relu(layer("pool", ops.concatenate(pooled, 1)))
        each = ops.relu(layer("relay_mix", each) + layer("spread", whole)[:, None])
        summary = ops.relu(layer("shared_mix", whole))
        hops = layer("relay_out", each) * present + _ABSENT_SCORE * (1 - present)
        own = layer("shared_out", summary)
        scores = ops.concatenate([own[:, :1], hops[:, :, 0], hops[:, :, 1], own[:, 1:]], 1)
    direct = shared[:, REWARD : REWARD + 1]
    rewards = [direct, relays[:, :, REWARD], relays[:, :, LINK + REWARD], 0 * direct]
    return scores + weights["greed"] * ops.concatenate(rewards, 1), layer("value_out", summary)
