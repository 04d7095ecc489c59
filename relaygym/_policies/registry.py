"""From a policy's name to the policy."""

import inspect
import os
import re
from pathlib import Path
from typing import Any

from relaygym._input.errors import InputError, unknown
from relaygym._input.imports import import_attribute
from relaygym._observation import env_attribute
from relaygym._policies import user
from relaygym._policies.base import Policy
from relaygym._policies.builtins import BUILTINS, make_builtin
from relaygym._scenario import Scenario
from relaygym._tasks import as_scenario

PRETRAINED = "pretrained"


def make_policy(policy: Any, env: Any = None, **options: Any) -> Policy:
    """A policy for an env, a `Scenario` or a task.

    Args:
        policy: A built-in name such as `"switched:1"`, `"pretrained"`, a training run's folder,
            `"module:attribute"`, a function of one observation, or an object with `predict`.
        env: What it will play. None means the default scenario.
        **options: `fall_through` for `switched`, `seed` for `random`, `checkpoint` for a run,
            `observation` for a function or model that reads `"channels"`.

    >>> make_policy("switched:10", fall_through=True).name
    'switched:10:fall_through'
    """
    scenario, kind = as_scenario(env), env_attribute(env, "observation_kind")
    if not isinstance(policy, str | os.PathLike):
        made = _adopt(policy, scenario, kind, options)
    else:
        name = os.fspath(policy)
        family, _, rest = name.partition(":")
        family = family.strip().lower().replace("_", "-")
        if isinstance(policy, str) and family in BUILTINS:
            made = make_builtin(name, BUILTINS[family], scenario, options)
            name += ":fall_through" if options.get("fall_through") and "fall" not in name else ""
        elif isinstance(policy, str) and family == PRETRAINED:
            from relaygym_agents.pretrained import load_pretrained

            made = load_pretrained(rest or None, scenario, **options)
        elif name.endswith(".py"):
            raise InputError(f"policy={name!r}: name the policy in the file, as {name}:NAME")
        elif (name and Path(name).exists()) or (not rest and os.sep in name):
            from relaygym_agents.run import load_selector

            made = load_selector(Path(name), scenario, **options)
        elif rest and not re.fullmatch(r"[-+\d.].*", rest):
            made = _adopt(import_attribute("policy", name), scenario, kind, options)
        else:
            error = unknown("policy", family, [*BUILTINS, PRETRAINED])
            raise InputError(f"{error}, a run's folder, or module:attribute")
        made.name = name
    if kind not in (None, made.observation):
        raise InputError(f"{made.name} reads observation={made.observation!r}, not {kind!r}")
    return made


def _adopt(candidate: Any, scenario: Scenario, kind: str | None, options: dict[str, Any]) -> Policy:
    """A function or model reads whatever its env shows, unless it says otherwise."""
    if kind is not None and not (isinstance(candidate, Policy) or inspect.isclass(candidate)):
        options = {"observation": kind} | options
    return user.adopt(candidate, scenario, **options)
