"""Catching a policy that keeps a memory without saying so."""

import collections
import copy
import functools
import gc
import random
import types
from typing import Any

import numpy as np

from relaygym._chain.samples import sample_slots
from relaygym._copies import own_copy
from relaygym._jit import Array
from relaygym._observation import Observation
from relaygym._policies.base import Policy

_ROWS = 61  # a prime, so that a function that takes turns is not back at the same turn
_OTHERS = 6
_MOST_PARTS = 5000
_LARGEST_ARRAY = 2**20


def shows_memory(policy: Policy) -> bool:
    """Whether it answers the same observations differently because of what it saw in between.

    Random policies answer differently too. So the generators that it can reach are rewound for
    each answer, and something else in it must have changed.
    """
    same, *others = _observations(policy)
    script = [raw for other in others for raw in (same, same, other)]

    def answer(probe: Policy, raw: Array) -> list[Any]:
        seen = Observation(policy.scenario, policy.observation, raw.copy())
        return np.ravel(probe.act(seen)).tolist()

    probe = _fresh(policy)
    answers = [answer(probe, raw) for raw in script]
    if all(each == answers[0] for each, raw in zip(answers, script, strict=True) if raw is same):
        return False

    probe, first = _fresh(policy), None
    parts = _parts(probe)  # kept alive, so that no `id` is used twice
    generators = [(each, _state(each)) for each in (np.random, random, *filter(_is_random, parts))]
    before = _contents(parts)
    for raw in script:
        changed, actions = _contents(parts) != before, answer(probe, raw)
        for generator, state in generators:
            _rewind(generator, state)
        first = first or actions
        if changed and raw is same and actions != first:
            return True
    return False


def _fresh(policy: Policy) -> Policy:
    probe = own_copy(policy).fork(0)  # a built-in rule's fork is itself, and so is a subclass's
    probe.restart(np.ones(_ROWS, bool))
    return probe


def _observations(policy: Policy) -> list[Array]:
    scenario, count = policy.scenario, _ROWS * (1 + _OTHERS)
    chunks = sample_slots(scenario, count, np.random.SeedSequence(0), policy.observation)
    shown = np.concatenate([each.copy() for each, _ in chunks])
    levels = np.random.default_rng(0).integers(
        0, scenario.buffer_sets + 1, (count, scenario.relays)
    )
    raw = np.hstack([shown, levels / scenario.buffer_sets]).astype(np.float32)
    return np.split(raw, 1 + _OTHERS)


def _parts(policy: Policy) -> list[Any]:
    """What a policy holds, and what its code names; the nearest first."""
    waiting: collections.deque[Any] = collections.deque([policy])
    seen: dict[int, Any] = {}
    while waiting and len(seen) < _MOST_PARTS:
        part = waiting.popleft()
        if id(part) not in seen:
            seen[id(part)] = part
            waiting += _children(part)
    return list(seen.values())


def _children(part: Any) -> list[Any]:
    if isinstance(part, types.ModuleType) or _is_random(part):
        return []
    if isinstance(part, dict | list | tuple | set | collections.deque):
        return list(part.values() if isinstance(part, dict) else part)
    if isinstance(part, types.MethodType):
        return [part.__self__, part.__func__]
    if isinstance(part, functools.partial):
        return [part.func, part.args, part.keywords]
    if isinstance(part, types.CellType):
        return gc.get_referents(part)  # it may be empty
    held = [type(part), *vars(part).values()] if hasattr(part, "__dict__") else []
    if isinstance(part, types.FunctionType):
        held += [part.__defaults__, part.__closure__]
        held += [part.__globals__.get(name) for name in part.__code__.co_names]
    return held


def _contents(parts: list[Any]) -> list[Any]:
    """Values that differ once any of `parts` has been changed."""
    return [
        part.tobytes()
        if isinstance(part, np.ndarray) and part.nbytes <= _LARGEST_ARRAY
        else [*map(id, _children(part))]
        for part in parts
    ]


def _is_random(part: Any) -> bool:
    return type(part) in (np.random.Generator, np.random.RandomState, random.Random)


def _state(generator: Any) -> Any:
    if isinstance(generator, np.random.Generator):
        return copy.deepcopy(generator.bit_generator.state)
    return generator.getstate() if hasattr(generator, "getstate") else generator.get_state()


def _rewind(generator: Any, state: Any) -> None:
    if isinstance(generator, np.random.Generator):
        generator.bit_generator.state = state
    else:
        (generator.setstate if hasattr(generator, "setstate") else generator.set_state)(state)
