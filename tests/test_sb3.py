import numpy as np
import pytest
from sb3_contrib.common.maskable import evaluation as maskable
from sb3_contrib.common.maskable.utils import get_action_masks, is_masking_supported
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy

import relaygym
from relaygym.sb3 import RelayVecEnv

ID = "SwitchedMaxLink-v0"


@pytest.mark.parametrize("full_info", [True, False])
def test_adapter_equals_the_librarys_own_vec_env(full_info):
    fields = {"max_episode_steps": 7, "snr_db": 6}
    ours = RelayVecEnv(ID, 3, seed=4, full_info=full_info, **fields)
    theirs = make_vec_env(ID, 3, seed=4, env_kwargs=fields)
    assert (ours.observation_space, ours.action_space) == (
        theirs.observation_space,
        theirs.action_space,
    )
    assert is_masking_supported(ours)
    assert not ours.has_attr("nonsense")
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    ends = 0
    for actions in np.random.default_rng(0).integers(8, size=(16, 3)):
        np.testing.assert_array_equal(get_action_masks(ours), get_action_masks(theirs))
        (*got, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        for left, right in zip(got, expected, strict=True):
            np.testing.assert_array_equal(left, right, strict=True)
        for info, wanted, done in zip(infos, expected_infos, got[2], strict=True):
            if full_info:
                assert info.keys() == wanted.keys()
            if done:
                ends += 1
                assert info.keys() >= {"terminal_observation", "TimeLimit.truncated"}
                assert info["episode"]["l"] == 7
                assert info["episode"]["r"] == pytest.approx(wanted["episode"]["r"], abs=1e-5)
            for key in info.keys() - {"episode"}:
                np.testing.assert_allclose(info[key], wanted[key], rtol=1e-12)
    assert ends == 6
    np.testing.assert_array_equal(ours.reset(), theirs.reset())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("make", [make_vec_env, RelayVecEnv])
@pytest.mark.parametrize("evaluate", [evaluate_policy, maskable.evaluate_policy])
@pytest.mark.parametrize(("name", "reward"), [("switched:1", 0.603), ("greedy", 0.721)])
def test_evaluate_policy_takes_reference_policies(make, evaluate, name, reward):
    envs = make(ID, 16, seed=0)
    mean, deviation = evaluate(relaygym.make_policy(name, envs), envs, 16)
    assert mean == pytest.approx(1000 * reward, abs=4 * np.hypot(deviation / 15**0.5, 2))
