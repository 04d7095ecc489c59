import itertools

import numpy as np
import plain
import pytest
from scipy import optimize, sparse

import relaygym
from relaygym import Scenario
from relaygym._chain.optimum import solve, value_iteration
from relaygym._chain.states import States


def test_figures_of_the_default_optimum():
    """Reference values from a separate solver, each with half a unit of its last digit."""
    result = relaygym.evaluate("optimal", slots=1_000_000, symbols=False)
    assert plain.agrees(result, "ber_bound", 2.1e-5, 0.05e-5)
    assert plain.agrees(result, "delay", 1.52, 0.005)
    assert plain.agrees(result, "throughput", 0.857, 0.0005)


def test_gain_equals_that_of_a_linear_programme():
    """On the same sampled slots, with unlike relays and no use of symmetry or iteration."""
    scenario = Scenario(relays=2, buffer_packets=2, var_sr=[2, 1], var_rd=[0.5, 1], var_sd=0.3)
    count = 300
    envs = relaygym.SwitchedMaxLinkVectorEnv(count, scenario)
    loss = relaygym.decode_observation(envs.reset(seed=0)[0], envs).loss
    states = list(itertools.product(range(2), repeat=2))
    moves = [(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1), (0, 0)]
    # Variables: the gain g, h(s), and u(s, n) ≥ reward + h(next), with g + h(s) ≥ mean of u(s, ·).
    size, rows, limits = 5 + 4 * count, sparse.lil_array((4 + 24 * count, 5 + 4 * count)), []
    for s, levels in enumerate(states):
        rows[len(limits), [0, 1 + s]] = -1
        rows[len(limits), 5 + s * count : 5 + (s + 1) * count] = 1 / count
        limits.append(0)
        for (action, move), n in itertools.product(enumerate(moves), range(count)):
            if (after := tuple(np.add(levels, move))) in states:
                rows[len(limits), [1 + states.index(after), 5 + s * count + n]] = [1, -1]
                cost = 30 * loss[n, action] if action < 5 else 0
                limits.append(cost + 0.02 * sum(after) - (action in (0, 3, 4)))
    best = optimize.linprog(np.eye(size)[0], rows[: len(limits)], limits, bounds=(None, None)).fun
    assert value_iteration(
        scenario, States(scenario, True), np.ascontiguousarray(30 * loss.T)
    ).gain == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(
    "fields",
    [
        {"relays": 2, "var_sr": [2, 0.3], "var_rd": [0.5, 2], "var_sd": 0},
        {"error_weight": 3, "delay_weight": 0.3},
        {"delay_weight": 0, "snr_db": 6},
        {"snr_db": -10},
        {"error_weight": 0},
        {"relays": 1, "buffer_packets": 60, "var_sd": 0.1},
    ],
)
def test_no_rule_beats_the_optimum_and_it_earns_its_gain(fields):
    scenario = Scenario(**fields)
    best = relaygym.evaluate("optimal", scenario, symbols=False)
    assert plain.agrees(best, "reward", solve(scenario).gain, 0.001)
    for rule in ("greedy", "switched:1", "drain-first:2", "direct"):
        other = relaygym.evaluate(rule, scenario, symbols=False, slots=50_000)
        assert other.reward <= best.reward + 4 * plain.standard_error(other, "reward") + 1e-4, rule


def test_imperfect_csi_has_no_optimum():
    with pytest.raises(ValueError, match=r"csi_beta=1 .*not be optimal"):
        relaygym.make_policy("optimal", Scenario(csi_beta=1))
