import copy
import pickle

import gymnasium as gym
import numpy as np
import plain
import pytest
from gymnasium.vector import AutoresetMode

import relaygym
from relaygym.sb3 import RelayVecEnv

ID = "SwitchedMaxLink-v0"
ACTIONS = np.random.default_rng(0).integers(8, size=(40, 3))


def thrifty(slot):
    return slot.delivered - 0.01 * slot.energy


def test_a_slot_says_what_the_info_says():
    slots = []
    env = gym.make(ID, deadline=3, reward=lambda slot: slots.append(slot) or thrifty(slot))
    usual = gym.make(ID, deadline=3)
    observation, _ = env.reset(seed=0)
    usual.reset(seed=0)
    for action in ACTIONS.ravel():
        rates = relaygym.decode_observation(observation, env).rate
        observation, reward, _, _, info = env.step(action)
        slot, sent = slots[-1], action < 7 and not info["invalid_action"]
        for key in ("delivered", "loss", "queued", "delay", "dropped", "invalid_action"):
            assert getattr(slot, key).tolist() == [info[key]]
        energy = sent * (20 if action == 0 else 10)
        assert (slot.action[0], slot.reward[0]) == (action, usual.step(action)[1])
        assert slot.rate[0] == pytest.approx(rates[action] if sent else 0, rel=1e-5)
        assert reward == pytest.approx(info["delivered"] - 0.01 * energy)
        assert type(reward) is float
    assert len(slots) == ACTIONS.size


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_an_ignored_action_never_reaches_the_reward(mode):
    def reward(slot):
        assert (slot.action != 7).all()
        return 1 + thrifty(slot)

    fields = {"max_episode_steps": 5, "reward": reward}
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **fields)
    sync = gym.make_vec(ID, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **fields)
    for envs in (native, sync):
        envs.reset(seed=0)
    ignored = np.zeros(3, bool)
    for step, actions in enumerate(ACTIONS % 7):
        if step == 14:  # so that the episodes no longer end together
            for envs in (native, sync):
                envs.reset(options={"reset_mask": np.array([True, False, False])})
        got, expected = (envs.step(np.where(ignored, 7, actions)) for envs in (native, sync))
        np.testing.assert_array_equal(got[1], expected[1])
        assert ((got[1] == 0) == ignored).all()
        ignored = got[3] & (mode is AutoresetMode.NEXT_STEP)


def test_the_adapter_pays_and_sums_the_reward():
    envs = RelayVecEnv(ID, 3, seed=0, max_episode_steps=40, reward=lambda slot: slot.delivered)
    envs.reset()
    steps = plain.play(envs, ACTIONS)
    delivered = [[info["delivered"] for info in step[3]] for step in steps]
    np.testing.assert_array_equal([step[1] for step in steps], delivered)
    assert [info["episode"]["r"] for info in steps[-1][3]] == np.sum(delivered, axis=0).tolist()


def test_the_reward_outlives_a_change_and_can_be_changed():
    envs = RelayVecEnv(ID, 3, reward=thrifty)
    envs.set_options([{"snr_db": 0}, {}, {"snr_db": 20}])
    envs.reset()
    np.testing.assert_allclose(envs.step([0, 0, 0])[1], [0.98, 0.8, -1])
    envs.set_attr("reward_function", lambda slot: slot.queued)
    assert envs.step([1, 7, 2])[1].tolist() == [1, 0, 1]
    with pytest.raises(AttributeError, match="reward_function for one env"):
        envs.set_attr("reward_function", None, indices=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize(("make", "action"), [(gym.make, 0), (gym.make_vec, [0])])
@pytest.mark.parametrize("form", ["function", "lambda", "file"])
def test_a_copy_keeps_the_reward(clone, make, action, form, tmp_path):
    (tmp_path / "own.py").write_text("def pay(slot):\n    return 0.8 * slot.delivered\n")
    forms = {"function": thrifty, "lambda": lambda s: thrifty(s), "file": f"{tmp_path}/own.py:pay"}
    env = make(ID, reward=forms[form])
    env.reset(seed=0)
    assert clone(env).step(action)[1] == pytest.approx(0.8)
    again = make(env.spec)
    again.reset()
    assert again.step(action)[1] == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("reward", "message"),
    [
        (lambda slot: 1.0, r"shape \(\)"),
        (lambda slot: slot.loss * np.nan, "NaN"),
        (3, "function"),
        (lambda slot: np.ma.divide(slot.energy, slot.dropped), "NaN"),
    ],
)
def test_a_bad_reward_is_named(reward, message):
    def play():
        env = gym.make(ID, reward=reward)
        env.reset()
        env.step(0)

    with pytest.raises(ValueError, match=f"reward=.*{message}"):
        play()
