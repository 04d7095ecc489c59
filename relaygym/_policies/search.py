"""The numbers at which backpressure earns the most.

The search is the cross-entropy method: draw rules from a normal law, and move the law towards the
best of them. Each round plays other slots and the last rounds are averaged. SciPy's optimisers need
one fixed sample instead, and would fit its chance.
"""

import numpy as np
from scipy.special import expit

from relaygym._chain.runs import sample_runs
from relaygym._jit import Array
from relaygym._observation import Observation
from relaygym._policies.forecast import Forecast
from relaygym._policies.prices import Numbers
from relaygym._policies.trials import Trials
from relaygym._scenario import Scenario

_RULES, _KEPT = 64, 16
_ROUNDS, _AVERAGED = 48, 16
_STEP = 0.25  # how far the law's covariance moves in a round
_RELAY_SLOTS = 2**19  # in a round, times relays
_NEVER_RELAY = Numbers(price=-1)


def tune(scenario: Scenario, traits: Array, forecast: Forecast) -> Numbers:
    """The best numbers found, to three digits. The same scenario always gives the same."""
    trials = _sample(scenario, traits, forecast)
    slots = _RELAY_SLOTS // (scenario.relays + 4) // (2 if scenario.deadline else 1)
    slots = min(slots, max(len(trials), 4096))
    generator = np.random.default_rng(0)
    size = len(Numbers._fields)
    mean, covariance, means = np.zeros(size), np.eye(size), []
    weights = np.log((_KEPT + 0.5) / np.arange(1, _KEPT + 1))
    weights /= weights.sum()
    for turn in range(_ROUNDS):
        steps = generator.standard_normal((_RULES // 2, size)) @ np.linalg.cholesky(covariance).T
        steps = np.concatenate([steps, -steps])
        rewards = trials.rewards(_rules(scenario, traits, mean + steps), turn * slots, slots)
        kept = steps[np.argsort(-rewards, kind="stable")[:_KEPT]]
        mean = mean + weights @ kept
        covariance += _STEP * ((kept.T * weights) @ kept - covariance)
        means.append(mean)

    # The final guards against a search that went astray, as where relays hardly ever pay.
    finalists = _rules(scenario, traits, np.array([np.mean(means[-_AVERAGED:], 0), *means[::-8]]))
    finalists = np.vectorize(lambda x: float(f"{x:.3g}"))(np.vstack([_NEVER_RELAY, finalists]))
    rewards = trials.rewards(finalists, 0, max(len(trials), slots))
    return Numbers(*finalists[rewards.argmax()].tolist())


def _sample(scenario: Scenario, traits: Array, forecast: Forecast) -> Trials:
    fixed_rate = scenario.target_rate is not None
    steps = [
        (
            forecast.loss(Observation(scenario, "features", shown)).astype(np.float32),
            (loss.T > 0) & fixed_rate,
        )
        for shown, loss in sample_runs(scenario, purpose=1, truth=fixed_rate)
    ]
    expected, down = (
        np.stack(part, axis=1).reshape(-1, scenario.links) for part in zip(*steps, strict=True)
    )
    return Trials(scenario, traits, expected, down)


def _rules(scenario: Scenario, traits: Array, points: Array) -> Array:
    """Rows of `Numbers` from points of the search. Standard normal points are plausible rules."""
    x = Numbers(*np.clip(points, -12, 12).T)
    timed = scenario.deadline is not None
    lasting = (
        scenario.trace is not None or scenario.doppler is not None or scenario.coherence_slots > 1
    )
    balance, strength = (
        (np.ptp(trait) > 1e-9) / max(1, np.abs(trait).max() / 2) for trait in traits
    )
    slope = 0.3 / np.sqrt(scenario.buffer_sets) * np.exp(x.slope)
    middle = np.mean(traits[0]) * balance
    rules = Numbers(
        price=0.4 + 0.2 * x.price - middle * (0.1 + 0.1 * x.balance),
        slope=slope,
        balance=balance * (0.1 + 0.1 * x.balance),
        strength=strength * 0.05 * x.strength,
        crowding=slope * 0.5 * x.crowding / scenario.relays * (scenario.relays > 1),
        urgency=timed * (0.5 + 0.5 * scenario.error_weight) * np.exp(0.7 * x.urgency),
        decay=timed * expit(0.7 * x.decay - 0.3),
        caution=lasting * (0.3 + 0.2 * x.caution),
        cap=np.exp(lasting * 0.5 * x.cap),
        scarcity=lasting * 0.1 * x.scarcity,
    )
    return np.array(rules).T + 0.0  # turns −0 into 0
