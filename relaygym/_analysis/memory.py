"""Catching a policy that keeps a memory without saying so."""

import collections
import copy
import inspect
import random
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from relaygym._chain.samples import sample_slots
from relaygym._copies import own_copy
from relaygym._jit import Array
from relaygym._observation import Observation
from relaygym._policies.base import Policy

_ROWS = 61  # a prime, so that a function that takes turns is not back at the same turn
_OTHERS = 6
_MOST_PARTS = 20_000


def shows_memory(policy: Policy) -> bool:
    """Whether it answers the same observations differently because of what it saw in between.

    Random policies answer differently too. So the generators that it can reach are rewound for
    each answer, and something else in it must have changed.
    """
    probe, (same, *others) = own_copy(policy).fork(0), _observations(policy)
    parts = list(_parts(probe))
    generators = [(each, _state(each)) for each in (np.random, random, *filter(_is_random, parts))]

    def answer(raw: Array) -> Array:
        actions = np.array(probe.act(Observation(policy.scenario, policy.observation, raw.copy())))
        for generator, state in generators:
            _rewind(generator, state)
        return actions

    probe.restart(np.ones(_ROWS, bool))
    before, first = _contents(parts), answer(same)
    for other in others:
        for raw in (same, other, same):
            actions = answer(raw)
            if raw is same and not np.array_equal(actions, first):
                return _contents(list(_parts(probe))) != before
    return False


def _observations(policy: Policy) -> list[Array]:
    scenario, count = policy.scenario, _ROWS * (1 + _OTHERS)
    chunks = sample_slots(scenario, count, np.random.SeedSequence(0), policy.observation)
    shown = np.concatenate([each.copy() for each, _ in chunks])
    levels = np.random.default_rng(0).integers(
        0, scenario.buffer_sets + 1, (count, scenario.relays)
    )
    raw = np.hstack([shown, levels / scenario.buffer_sets]).astype(np.float32)
    return np.split(raw, 1 + _OTHERS)


def _parts(policy: Policy) -> Iterator[Any]:
    """What a policy holds, and what its code names; the nearest first."""
    waiting: collections.deque[Any] = collections.deque([policy])
    seen: dict[int, Any] = {}
    while waiting and len(seen) < _MOST_PARTS:
        part = waiting.popleft()
        if id(part) in seen or isinstance(part, types.ModuleType):
            continue
        yield seen.setdefault(id(part), part)
        if isinstance(part, dict | list | tuple | set | collections.deque):
            waiting += part.values() if isinstance(part, dict) else part
        elif isinstance(part, types.MethodType):
            waiting += part.__self__, part.__func__
        elif isinstance(part, types.FunctionType):
            waiting += [part.__globals__.get(name) for name in part.__code__.co_names]
            waiting += part.__defaults__, *inspect.getclosurevars(part).nonlocals.values()
        if hasattr(part, "__dict__") and not _is_random(part):
            waiting += type(part), *vars(part).values()


def _contents(parts: list[Any]) -> list[Any]:
    """Values that differ once any of `parts` has been changed or replaced."""
    sized = dict | list | set | collections.deque
    return [
        (id(part), hash(part.tobytes()) if isinstance(part, np.ndarray) else None)
        + ((len(part),) if isinstance(part, sized) else ())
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
