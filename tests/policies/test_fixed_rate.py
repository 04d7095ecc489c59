"""The rules in the fixed-rate model."""

import gymnasium as gym
import numpy as np
import plain
import pytest

import relaygym
from relaygym import Scenario

RATED = ["outage", "drain-first", "buffer-aware", "buffer-state"]


@pytest.mark.parametrize("name", RATED)
def test_a_rules_rate_defaults_to_the_target(name):
    assert relaygym.make_policy(name).rate == 1
    assert relaygym.make_policy(name, Scenario(target_rate=1.7)).rate == 1.7
    assert relaygym.make_policy(name, Scenario(target_rate=0)).rate == 0
    assert relaygym.make_policy(f"{name}:2", Scenario(target_rate=1.7)).rate == 2


@pytest.mark.parametrize("name", [*RATED, "greedy", "backpressure:0.5"])
def test_rules_agree_with_the_env_on_links_at_the_very_edge(name):
    """Closer to the target, on either side, than the observation's float32 can tell."""
    sides = np.tile([1, -1], 10)
    direct = np.sqrt((2**2.6 - 1) / 20) * (1 + 1e-10 * sides).reshape(-1, 1, 1)
    relayed = np.full((20, 1, 1, 1), 0.1)
    trace = relaygym.Trace(sd=direct, sr=relayed, rd=relayed)
    env = gym.make("SwitchedMaxLink-v0", trace=trace, target_rate=1.3)
    policy, (observation, _) = relaygym.make_policy(name, env), env.reset(seed=0)
    for side in sides[:-1]:
        action = policy(observation)
        observation, reward, *_ = env.step(action)
        assert (action, reward) == ((0, 1) if side > 0 else (3, 0))


@pytest.mark.parametrize(("relays", "sets"), [(2, 2), (2, 8), (4, 3), (4, 6)])
def test_buffer_states_delay_does_not_grow_with_the_buffers(relays, sets):
    scenario = Scenario(
        relays=relays, antennas=1, buffer_packets=sets, var_sd=0, target_rate=1, snr_db=60
    )
    short, classic = (
        relaygym.evaluate(name, scenario, slots=50_000) for name in ("buffer-state", "qn")
    )
    assert plain.agrees(short, "delay", 2 * relays + 1)
    assert plain.agrees(classic, "delay", relays * sets)
