"""The best long-run reward, by relative value iteration over buffer levels.

With independent slots, the value h of the levels and the gain g solve

    g + h(s) = E[max over allowed a of (reward(s, a, channel) + h(levels after a))].

The expectation runs over one fixed sample of channels. Each sweep over that sample fixes a policy,
and many cheap iterations on that policy's chain follow before the next sweep.
"""

import functools
from typing import NamedTuple

import numpy as np

from relaygym._chain.samples import sample_count, sample_slots
from relaygym._chain.states import NotCoveredError, States, require_memoryless
from relaygym._jit import Array, kernel
from relaygym._observation import sure_reward
from relaygym._phy.metrics import LOSS
from relaygym._scenario import Scenario

_TOLERANCE = 1e-6
_MAX_SWEEPS = 200
_ITERATIONS_PER_SWEEP = 20_000
_TILE = 1024


class Optimum(NamedTuple):
    """The states, their relative values, and the best mean reward on the sampled channels."""

    states: States
    values: Array
    gain: float


@functools.lru_cache(maxsize=64)
def solve(scenario: Scenario) -> Optimum:
    """The optimum of a scenario, or `NotCoveredError` if the method's premises fail."""
    require_memoryless(scenario)
    if scenario.csi_beta > 0:
        raise NotCoveredError(
            f"csi_beta={scenario.csi_beta:g} is not covered: with imperfect CSI the observation "
            "does not give a slot's reward, so the method's policy would not be optimal"
        )
    states = States(scenario, symmetric=True)
    count = sample_count(scenario, max(len(states), scenario.links), 2**24)
    chunks = sample_slots(scenario, count, np.random.SeedSequence(0, spawn_key=(2,)))
    costs = np.concatenate([scenario.error_weight * table[LOSS] for _, table in chunks], axis=1)
    return value_iteration(scenario, states, costs)


def value_iteration(scenario: Scenario, states: States, costs: Array) -> Optimum:
    """The optimum on slots whose links' losses cost `costs` (links, slots)."""
    rewards = sure_reward(scenario) - scenario.delay_weight * states.levels.sum(1, keepdims=True)
    tolerance = _TOLERANCE * max(1.0, scenario.delay_weight, scenario.error_weight / 30)

    values = np.zeros(len(states))
    for _ in range(_MAX_SWEEPS):
        shares, cost = _sweep(
            np.where(states.next < 0, -np.inf, rewards + values[states.next]), costs
        )
        reward = (shares * rewards).sum(axis=1) - cost
        # The least and the largest of these bracket the optimal gain.
        gains = reward + (shares * values[states.next]).sum(axis=1) - values
        if np.ptp(gains) < tolerance:
            return Optimum(states, values, float(gains.mean()))
        _iterate(values, reward, shares, states.next, tolerance / 4)
    raise NotCoveredError(
        f"value iteration did not converge in {_MAX_SWEEPS} sweeps: the best reward is only "
        f"known to lie between {gains.min():.6g} and {gains.max():.6g}"
    )


@kernel
def _sweep(worth: Array, costs: Array) -> tuple[Array, Array]:
    """Per state, how often each action has the best `worth` less cost, and the mean cost paid."""
    states, actions = worth.shape
    total = costs.shape[1]
    shares, paid = np.zeros((states, actions)), np.zeros(states)
    best, choice = np.empty(_TILE), np.empty(_TILE, np.int64)
    for start in range(0, total, _TILE):
        count = min(_TILE, total - start)
        for state in range(states):
            best[:], choice[:] = worth[state, -1], actions - 1
            for link in range(actions - 1):
                value, cost = worth[state, link], costs[link, start:]
                if value > -np.inf:
                    for n in range(count):
                        choice[n] = link if value - cost[n] > best[n] else choice[n]
                        best[n] = max(best[n], value - cost[n])
            cost_sum = 0.0
            for n in range(count):
                shares[state, choice[n]] += 1
                cost_sum += worth[state, choice[n]] - best[n]
            paid[state] += cost_sum
    return shares / total, paid / total


@kernel
def _iterate(
    values: Array, reward: Array, shares: Array, following: Array, tolerance: float
) -> None:
    """Relative value iteration for one policy, in place. Half steps keep it from oscillating."""
    gains = np.empty(len(values))
    for _ in range(_ITERATIONS_PER_SWEEP):
        low, high = np.inf, -np.inf
        for state in range(len(values)):
            gain = reward[state] - values[state]
            for action in range(shares.shape[1]):
                gain += shares[state, action] * values[following[state, action]]
            gains[state], low, high = gain, min(low, gain), max(high, gain)
        if high - low < tolerance:
            return
        for state in range(len(values)):
            values[state] += 0.5 * (gains[state] - gains[0])
