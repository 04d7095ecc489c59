"""Each example runs as a user runs it, and must learn to read the channel."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from gymnasium.wrappers import TimeLimit
from stable_baselines3.common.vec_env import SubprocVecEnv

import relaygym

EXAMPLES = Path(__file__).parents[2] / "examples"
MASKED = ["rllib_ppo", "sb3_maskable_ppo", "single_file_ppo", "tianshou_dqn", "torchrl_ppo"]
UNMASKED = ["sb3_dqn", "sb3_ppo"]

# Reward per slot. Idling earns 0, and sending blind earns less. `greedy` earns 0.72.
READS_THE_CHANNEL = 0.36
FIRST_SLOTS = 2000


class Slots:
    """What the env returned for each slot of a training run, in order."""

    def __init__(self):
        self.rewards, self.forbidden, self.episodes = [], 0, 0

    def add(self, rewards, forbidden, truncated):
        self.rewards.extend(np.ravel(rewards))
        self.forbidden += int(np.sum(forbidden))
        self.episodes += int(np.sum(truncated))

    @property
    def before(self):
        return np.mean(self.rewards[:FIRST_SLOTS])


@pytest.fixture
def slots(monkeypatch):
    """Watches every env in this process. `evaluate` uses no env, so it is left out."""
    seen = Slots()

    def watched(step):
        def wrapper(env, action):
            _, rewards, _, truncated, info = result = step(env, action)
            seen.add(rewards, info["invalid_action"], truncated)
            return result

        return wrapper

    # A single env is truncated by the TimeLimit that gym.make puts around it.
    for env_class in (TimeLimit, relaygym.SwitchedMaxLinkVectorEnv):
        monkeypatch.setattr(env_class, "step", watched(env_class.step))
    return seen


@pytest.mark.parametrize("name", MASKED + UNMASKED)
def test_example_learns(name, slots, monkeypatch, capsys, record_property):
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    after = float(re.search(r"reward per slot: (\S+)", capsys.readouterr().out)[1])
    record_property("reward", f"{slots.before:.2f} -> {after:.3f}")

    assert slots.before < 0
    assert after > READS_THE_CHANNEL
    assert slots.episodes > 0, "training must cross the end of an episode"
    # The unmasked agents show that the count would notice a forbidden action.
    assert (slots.forbidden == 0) == (name in MASKED)


def test_maskable_ppo_learns_in_spawned_workers(monkeypatch, record_property):
    example = runpy.run_path(str(EXAMPLES / "sb3_maskable_ppo.py"))
    slots, envs = Slots(), example["spawn"](2)
    assert isinstance(envs, SubprocVecEnv)
    step_wait = envs.step_wait

    def watched():
        _, rewards, dones, infos = result = step_wait()
        slots.add(rewards, [info["invalid_action"] for info in infos], dones)
        return result

    monkeypatch.setattr(envs, "step_wait", watched)
    model = example["train"](steps=6 * 4096, envs=envs)
    after = relaygym.evaluate(model, slots=50_000, symbols=False, warmup_slots=500).reward
    envs.close()
    record_property("reward", f"{slots.before:.2f} -> {after:.3f}")

    assert slots.before < 0
    assert after > READS_THE_CHANNEL
    assert slots.episodes > 0
    assert slots.forbidden == 0
