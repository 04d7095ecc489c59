"""The built-in policies by name."""

import inspect
from typing import Any, NamedTuple

from relaygym._input.errors import InputError, unknown
from relaygym._policies import max_link, optimal, simple, threshold, two_phase
from relaygym._policies.base import Policy
from relaygym._scenario import Scenario


class Builtin(NamedTuple):
    """A built-in policy, and the keyword that the number in `name:number` sets."""

    make: type[Policy]
    parameter: str | None = None


BUILTINS = {
    "switched": Builtin(max_link.SwitchedMaxLink, "switch"),
    "mmd": Builtin(max_link.MmdMaxLink),
    "qn": Builtin(max_link.QnMaxLink),
    "direct": Builtin(simple.Direct),
    "greedy": Builtin(simple.Greedy),
    "random": Builtin(simple.Random),
    "outage": Builtin(threshold.Outage, "rate"),
    "drain-first": Builtin(threshold.DrainFirst, "rate"),
    "buffer-aware": Builtin(threshold.BufferAware, "rate"),
    "brs": Builtin(two_phase.BestRelay),
    "max-max": Builtin(two_phase.MaxMax),
    "hrs": Builtin(two_phase.Hybrid),
    "optimal": Builtin(optimal.Optimal),
}


def make_builtin(
    name: str, builtin: Builtin, scenario: Scenario, options: dict[str, Any]
) -> Policy:
    """The policy that a name such as `switched:2:fall_through` and `options` describe."""
    keywords = list(inspect.signature(builtin.make).parameters)[1:]
    options = dict(options)
    try:
        for key in options:
            if key not in keywords:
                raise unknown("option", key, keywords or ["none"])
        for part in name.split(":")[1:]:
            if part.replace("-", "_") == "fall_through" and "fall_through" in keywords:
                options["fall_through"] = True
            elif builtin.parameter is None:
                raise InputError("this policy takes no parameter")
            elif part == "best":
                raise InputError("only `leaderboard` tunes a parameter; give a number here")
            elif builtin.parameter in options:
                flag = ", and then :fall_through if wanted" if "fall_through" in keywords else ""
                raise InputError(f"give one {builtin.parameter}{flag}")
            else:
                options[builtin.parameter] = part
        return builtin.make(scenario, **options)
    except InputError as error:
        raise type(error)(f"policy {name!r}: {error}") from None
