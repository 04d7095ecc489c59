"""The built-in rules that only rank links, written out as what they rank by."""

import inspect
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relaygym._analysis import laws
from relaygym._jit import Array
from relaygym._observation import allowed_actions
from relaygym._policies import max_link, simple, threshold
from relaygym._policies.base import Policy

NEVER = np.inf


class Ranking(NamedTuple):
    """A rule that takes the strongest link of the first tier that has a usable one, or else idles.

    Attributes:
        metric: What strength is: `mmd`, `qn` or `rate`.
        tiers: (states, links) each link's tier, the lowest first; `NEVER` for one left out.
        rate: A link is usable if half its rate reaches this. None makes all usable.
        switch: S, if the winner must then pass Switched Max-Link's test against the direct link.
    """

    metric: str
    tiers: Array
    rate: float | None = None
    switch: float | None = None
    fall_through: bool = False


def _by_hop(
    direct: Array | float, receiving: Array | float, sending: Array | float, levels: Array
) -> Array:
    shapes = [(len(levels), 1), levels.shape, levels.shape]
    return np.hstack([*map(np.broadcast_to, (direct, receiving, sending), shapes)])


# The tiers of the threshold rules, from the buffers' levels and their capacity.
_THRESHOLD_TIERS: dict[type[Policy], Callable[[Array, int], Array]] = {
    threshold.Outage: lambda levels, _: _by_hop(0, 1, 1, levels),
    threshold.DrainFirst: lambda levels, _: _by_hop(1, 2, 0, levels),
    threshold.BufferAware: lambda levels, full: _by_hop(-1, levels, full - levels, levels),
}


def ranking_of(policy: Policy, levels: Array) -> Ranking | None:
    """How `policy` ranks links at each of `levels`, or None if it is not known to rank them."""
    scenario = policy.scenario
    allowed = allowed_actions(scenario, levels, scenario.buffer_sets)[:, :-1]
    direct = laws.hops(scenario) == laws.DIRECT
    if _acts_as(policy, simple.Direct):
        return Ranking("qn", np.where(allowed & direct, 0, NEVER))
    if isinstance(policy, max_link.SwitchedMaxLink):
        switch = policy.switch if policy.switch > 0 and scenario.var_sd > 0 else None
        tiers = np.where(allowed & ~direct, 0, NEVER)
        for rule, metric in ((max_link.SwitchedMaxLink, "mmd"), (max_link.QnMaxLink, "qn")):
            if _acts_as(policy, rule):
                return Ranking(metric, tiers, None, switch, policy.fall_through)
    for kind, tiers_of in _THRESHOLD_TIERS.items():
        if _acts_as(policy, kind):
            tiers = np.where(allowed, tiers_of(levels, scenario.buffer_sets), NEVER)
            return Ranking("rate", tiers, vars(policy)["rate"])
    return None


def _acts_as(policy: Policy, rule: type[Policy]) -> bool:
    """Whether `policy` is a `rule` with none of its methods replaced, in its class or on itself."""
    methods = (name for name, _ in inspect.getmembers(rule, callable) if not name.startswith("__"))
    return isinstance(policy, rule) and all(
        inspect.getattr_static(policy, name) is inspect.getattr_static(rule, name)
        for name in methods
    )
