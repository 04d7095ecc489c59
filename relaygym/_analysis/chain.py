"""A memoryless policy's long-run figures, from the Markov chain over buffer levels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from relaygym._analysis import formulas
from relaygym._chain.samples import sample_count, sample_slots
from relaygym._chain.states import States, require_memoryless
from relaygym._chain.stationary import long_run_shares
from relaygym._evaluation import tally
from relaygym._evaluation.intervals import ratio_interval
from relaygym._evaluation.result import Figures
from relaygym._input import rules
from relaygym._jit import Array
from relaygym._network import buffers
from relaygym._network.network import checked_actions
from relaygym._observation import Observation, width
from relaygym._policies.base import Policy
from relaygym._policies.max_link import MmdMaxLink, SwitchedMaxLink
from relaygym._policies.registry import make_policy
from relaygym._progress import Bar, progress_bar

SAMPLES = rules.optional(rules.integer(1024, 10**10))

_BATCHES = 16
_DECISIONS = 2**24
_FIGURES = [name for name in tally.FIGURES if name in Figures.__dataclass_fields__]


@dataclass(frozen=True, kw_only=True)
class Analysis(Figures):
    """What `analyze` found: all of `Figures`, and the following.

    The intervals cover the error of estimating the chain's probabilities from sampled channels.

    Attributes:
        samples: The sampled slots, on each of which every state's action was found.
        states: The buffer levels of each state.
        stationary: The long-run probability of each state.
        symmetric: Whether a state stands for all orders of its alike relays.
        approximate_delay: The paper's formula, for `switched` and `mmd` only.
        operations: See `operation_counts`.
    """

    samples: int
    states: list[list[int]]
    stationary: list[float]
    symmetric: bool
    approximate_delay: float | None
    operations: dict[str, int | None]


def analyze(
    policy: Any,
    scenario: Any = None,
    *,
    samples: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Analysis:
    """Solve the chain of a policy that depends on the current observation alone.

    `policy` and `scenario` are as in `evaluate`. The default `samples` takes a few seconds.

    Raises:
        ValueError: If the buffer levels are not the only memory, or the chain is too large.
    """
    if scenario is None and isinstance(policy, Policy):
        scenario = policy.scenario
    made = make_policy(policy, scenario)
    scenario, seed = made.scenario, rules.SEED.check("seed", seed)
    require_memoryless(scenario)
    states = States(scenario, made.symmetric)
    decisions = _DECISIONS if made.thread_safe else _DECISIONS // 16  # the others may be slow
    samples = SAMPLES.check("samples", samples) or sample_count(scenario, len(states), decisions)

    with progress_bar(progress) as bar:
        shares, figures = _solve(made, states, samples, seed, bar)
        approximate = None
        if type(made) in (SwitchedMaxLink, MmdMaxLink) and isinstance(made, SwitchedMaxLink):
            at_one = figures
            if made.switch > 1:
                at_one = _solve(SwitchedMaxLink(scenario), states, samples, seed, bar)[1]
            relayed = [1 - each["direct_share"] for each in (figures, at_one)]
            approximate = formulas.approximate_delay(scenario, *relayed)
    return Analysis(
        policy=made.name,
        scenario=scenario,
        seed=seed,
        samples=samples,
        states=states.levels.tolist(),
        stationary=shares.tolist(),
        symmetric=made.symmetric,
        approximate_delay=approximate,
        operations=formulas.operation_counts(scenario),
        **figures,
    )


def _solve(
    policy: Policy, states: States, samples: int, seed: int, bar: Bar
) -> tuple[Array, dict[str, Any]]:
    """The stationary distribution, and the figures with jackknife intervals over the batches."""
    bar.begin(policy.name, samples)
    seeds = np.random.SeedSequence(seed, spawn_key=(3,)).spawn(_BATCHES)
    sizes = [(samples + i) // _BATCHES for i in range(_BATCHES)]
    batches = np.array(
        [_sample(policy, states, size, own, bar) for size, own in zip(sizes, seeds, strict=True)]
    )
    whole = batches.sum(axis=0)
    shares, means = _long_run(whole, states)
    without = np.array([_long_run(whole - batch, states)[1] for batch in batches])
    # Jackknife pseudo-values stand in for independent replicas.
    pseudo = means + (_BATCHES - 1) * (without.mean(axis=0) - without)

    figures: dict[str, Any] = {}
    for name in _FIGURES:
        numerator, denominator, low, high = tally.FIGURES[name]
        figures[name] = figures[f"{name}_ci"] = None
        if means[denominator] > 0:
            value = figures[name] = float(means[numerator] / means[denominator])
            unseen = _BATCHES / samples if name == "outage" else 0
            ends = ratio_interval(pseudo[:, numerator], pseudo[:, denominator], low < 0, unseen)
            figures[f"{name}_ci"] = (
                float(min(value, max(ends[0], low))),
                float(max(value, min(ends[1], high))),
            )
    return shares, figures


def _sample(
    policy: Policy, states: States, count: int, seed: np.random.SeedSequence, bar: Bar
) -> Array:
    """Per state: the tallies of `count` slots played from it, then how often each link was used."""
    scenario, kind = policy.scenario, policy.observation
    policy = policy.fork(int(seed.spawn(1)[0].generate_state(1, np.uint64)[0]))
    sums = np.zeros((len(states), tally.COLUMNS + scenario.links + 1))
    constants = buffers.constants(scenario)
    for shown, table in sample_slots(scenario, count, seed, kind):
        size, table = len(shown), np.ascontiguousarray(table)
        seen = np.empty((size, width(scenario, kind)), np.float32)
        seen[:, : shown.shape[1]] = shown
        counts = np.zeros((size, buffers.COUNT_COLUMNS), np.int64)
        values, state = np.zeros((size, buffers.VALUE_COLUMNS)), buffers.empty_state(scenario, size)
        for index, levels in enumerate(states.levels):
            seen[:, shown.shape[1] :] = levels / scenario.buffer_sets
            state[:, buffers.LEVELS : buffers.LEVELS + scenario.relays] = levels
            actions = policy.act(Observation(scenario, kind, seen))
            actions = checked_actions(actions, size, scenario.links)
            buffers.move(actions, state, constants, table, 0, counts, values)
            tallies = np.zeros((size, tally.COLUMNS))
            tally.add_slot(counts, values, scenario.relays, scenario.antennas, tallies)
            used = np.bincount(counts[:, buffers.LINK], minlength=scenario.links + 1)
            sums[index] += np.concatenate([np.einsum("ij->j", tallies), used])
        bar.advance(size)
    return sums


def _long_run(sums: Array, states: States) -> tuple[Array, Array]:
    """The stationary distribution, and the mean tally of one slot."""
    means = sums / sums[:, [tally.SLOTS]]
    sources, actions = np.nonzero(means[:, tally.COLUMNS :])
    chances, targets = means[sources, tally.COLUMNS + actions], states.next[sources, actions]
    shares = long_run_shares(sparse.csr_array((chances, (sources, targets)), (len(states),) * 2))
    mean = (shares[:, None] * means[:, : tally.COLUMNS]).sum(axis=0)
    # Little's law: the waits of the sets delivered in a slot add up to the mean queue. Sets that
    # never leave are not among the delivered.
    mean[tally.DELAY] = mean[tally.QUEUED] if mean[tally.STORED] > 0 else 0
    return shares, mean
