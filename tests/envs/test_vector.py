import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector

import relaygym

ID = "SwitchedMaxLink-v0"


def assert_same_info(native, sync):
    assert native.keys() == sync.keys()
    for key in (key for key in sync if not key.startswith("_")):
        has = sync["_" + key]
        np.testing.assert_array_equal(native["_" + key], has)
        if key == "final_info":
            assert_same_info(native[key], sync[key])
        else:
            assert native[key].dtype == sync[key].dtype
            np.testing.assert_allclose(np.stack(native[key][has]), np.stack(sync[key][has]), 1e-12)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"symbols": True, "snr_db": 3, "csi_beta": 1, "relay_antennas": 4},
        {"doppler": 0.05, "csi_delay": 2, "deadline": 4, "observation": "channels"},
        {"doppler": 0.05, "csi_delay": 2, "doppler_model": "jakes"},
        {"coherence_slots": 3, "rician_k": 2, "antenna_correlation": 0.5},
    ],
)
def test_equals_sync_vector_env_across_episode_boundaries(mode, fields):
    fields = fields | {"max_episode_steps": 11}
    native = gym.make_vec(ID, 4, autoreset_mode=mode, **fields)
    sync = gym.make_vec(ID, 4, "sync", vector_kwargs={"autoreset_mode": mode}, **fields)
    assert isinstance(native, relaygym.SwitchedMaxLinkVectorEnv)
    assert native.autoreset_mode is native.metadata["autoreset_mode"] is mode

    def both(call):
        (*got, info), (*expected, expected_info) = call(native), call(sync)
        for left, right in zip(got, expected, strict=True):
            assert left.dtype == right.dtype
            np.testing.assert_allclose(left, right, rtol=1e-12)
        assert_same_info(info, expected_info)
        np.testing.assert_array_equal(native.action_masks(), sync.call("action_masks"))
        return got

    def reset(mask):
        both(lambda env: env.reset(options={"reset_mask": mask.copy()}))

    both(lambda env: env.reset(seed=7))
    ends = np.zeros(4, int)
    for step, actions in enumerate(np.random.default_rng(0).integers(8, size=(45, 4))):
        truncated = both(lambda env, actions=actions: env.step(actions))[3]
        ends += truncated
        if mode is AutoresetMode.DISABLED and truncated.any():
            reset(truncated)
        if step == 4:  # so that the episodes no longer end together
            reset(np.array([False, True, False, False]))
    assert ends.min() >= 3


def test_truncation_limits():
    for limit, expected in (({}, [1000]), ({"max_episode_steps": -1}, [])):
        envs = gym.make_vec(ID, 2, **limit)
        envs.reset(seed=0)
        assert [n for n in range(1, 1100) if envs.step([0, 0])[3].all()] == expected


def test_modes_do_not_leak_between_instances():
    gym.make_vec(ID, 2, autoreset_mode="same_step")
    assert gym.make_vec(ID, 2).metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP


def test_results_never_change_and_a_pickle_goes_on():
    envs = gym.make_vec(ID, 300, max_episode_steps=4, symbols=True)
    envs.reset(seed=0)
    actions = np.random.default_rng(0).integers(8, size=(14, 300))
    envs.step(actions[0])
    twin = pickle.loads(pickle.dumps(envs))
    returned = tuple(envs.step(row) for row in actions[1:])
    expected = tuple(copy.deepcopy(twin.step(row)) for row in actions[1:])
    assert data_equivalence(returned, expected, exact=True)


@pytest.mark.parametrize("actions", [[0], [0, 8], [-1, 0], [0.0, 1.0], [[0, 1]], [None, 1]])
def test_bad_actions(actions):
    envs = gym.make_vec(ID, 2)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="action"):
        envs.step(actions)


def test_disabled_mode_wants_its_reset():
    envs = gym.make_vec(ID, 2, autoreset_mode=AutoresetMode.DISABLED, max_episode_steps=1)
    envs.reset(seed=0)
    envs.step([0, 0])
    with pytest.raises(gym.error.ResetNeeded):
        envs.step([0, 0])


def test_an_oversize_batch_is_refused():
    with pytest.raises(ValueError, match=r"num_envs=100000.*limit"):
        gym.make_vec(ID, 100_000, relays=256, relay_antennas=1024)


def native_and_sync(**fields):
    return [gym.make_vec(ID, 3, mode, **fields) for mode in ("vector_entry_point", "sync")]


def test_attributes_and_calls_equal_sync_vector_envs():
    def answers(envs):
        envs.reset(seed=[5, 9, 2])
        envs.step(np.array([1, 0, 2]))
        envs.set_attr("note", ["a", "b", "c"])
        envs.set_attr("np_random", [envs.np_random[0], np.random.default_rng(1), envs.np_random[2]])
        yield envs.np_random_seed, tuple(each.random() for each in envs.np_random)
        for name in ("note", "scenario", "snr_db", "render_mode", "symbols", "observation_kind"):
            yield envs.get_attr(name)
        for name in ("observation_space", "action_space", "reward_function", "action_masks"):
            yield envs.get_attr(name)
        yield tuple((each.id, each.max_episode_steps, each.kwargs) for each in envs.call("spec"))
        yield tuple(each.scenario for each in envs.get_attr("unwrapped"))
        yield envs.render(), envs.call("render"), envs.call("get_wrapper_attr", "note")
        yield envs.call("has_wrapper_attr", "snr_db"), envs.call("has_wrapper_attr", "nothing")
        yield envs.call("reset"), envs.call("reset", seed=4)
        yield envs.step(np.array([0, 0, 1]))[:4]
        with pytest.raises(AttributeError, match="nothing"):
            envs.get_attr("nothing")
        with pytest.raises(ValueError, match="3"):
            envs.set_attr("snr_db", [1, 2])
        envs.close()
        yield envs.closed, envs.metadata["render_fps"]

    for got, expected in zip(*map(answers, native_and_sync(render_mode="ansi")), strict=True):
        assert data_equivalence(got, expected, exact=True), (got, expected)


@pytest.mark.parametrize(
    "wrap",
    [
        vector.RecordEpisodeStatistics,
        vector.NormalizeObservation,
        vector.NormalizeReward,
        vector.FlattenObservation,
        vector.DictInfoToList,
        lambda envs: vector.ClipReward(envs, -1, 1),
        lambda envs: vector.RescaleObservation(envs, -1.0, 1.0),
        lambda envs: vector.DtypeObservation(envs, np.float64),
        lambda envs: vector.ReshapeObservation(envs, (1, 31)),
        lambda envs: vector.TransformAction(envs, lambda actions: 7 - actions),
    ],
)
def test_equals_sync_vector_env_under_gymnasiums_wrappers(wrap):
    played = []
    for envs in map(wrap, native_and_sync(max_episode_steps=4)):
        played.append([envs.reset(seed=0)])
        for actions in np.random.default_rng(0).integers(8, size=(12, 3)):
            played[-1].append(envs.step(actions))
            if "episode" in played[-1][-1][4]:
                del played[-1][-1][4]["episode"]["t"]
    for (*got, info), (*expected, expected_info) in zip(*played, strict=True):
        assert data_equivalence(tuple(got), tuple(expected), exact=True)
        np.testing.assert_equal(info, expected_info)
