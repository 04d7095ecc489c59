import gymnasium as gym
import imageio.v2 as imageio
import matplotlib
import numpy as np
import pytest

import relaygym

ID = "SwitchedMaxLink-v0"
ORANGE, BLUE = (213, 94, 0), (0, 114, 178)


def where(frame, colour):
    return np.argwhere((frame == colour).all(axis=2))


def test_text_shows_the_slot_just_played():
    env = gym.make(ID, render_mode="ansi")
    seen = relaygym.decode_observation(env.reset(seed=0)[0], env)
    reward = env.step(2)[1]
    lines = env.render().splitlines()
    assert lines[0] == "slot 1: S -> R2"
    assert [line[0] for line in lines[1:5]] == [" ", " ", ">", " "]
    assert f"{10 * np.log10(seen.mmd[2]):.1f} dB   [1/2]" in lines[3]
    assert lines[5].startswith(f"reward {reward:.2f}")
    env.step(4)
    assert "idle (forbidden action)" in env.render()


def test_image_shows_the_chosen_link_and_the_buffers():
    env = gym.make(ID, render_mode="rgb_array")
    env.reset(seed=0)
    assert len(where(env.render(), ORANGE)) == len(where(env.render(), BLUE)) == 0
    env.step(1)
    assert where(env.render(), ORANGE)[:, 1].max() < 320
    assert len(where(env.render(), BLUE)) > 100
    env.step(4)
    assert where(env.render(), ORANGE)[:, 1].min() > 320
    assert len(where(env.render(), BLUE)) == 0


def test_human_mode_prints_where_there_is_no_screen(capsys):
    matplotlib.use("agg")
    env = gym.make(ID, render_mode="human")
    env.reset(seed=0)
    env.step(0)
    env.close()
    assert "slot 1: S -> D" in capsys.readouterr().out


def test_vector_frames_are_the_single_envs():
    envs, env = gym.make_vec(ID, 2, render_mode="ansi"), gym.make(ID, render_mode="ansi")
    envs.reset(seed=0)
    env.reset(seed=1)
    envs.step([0, 3])
    env.step(3)
    assert envs.render()[1] == env.render()


@pytest.mark.filterwarnings("ignore:.*Overwriting existing videos")
def test_record_video(tmp_path):
    env = gym.make(ID, render_mode="rgb_array", max_episode_steps=5)
    env = gym.wrappers.RecordVideo(env, str(tmp_path), episode_trigger=lambda _: True)
    env.reset(seed=0)
    for action in (0, 1, 2, 4, 7):
        env.step(action)
    env.close()
    [video] = tmp_path.glob("*.mp4")
    assert [frame.shape for frame in imageio.mimread(video)] == [(400, 640, 3)] * 6


def test_nodes_are_drawn_where_they_stand():
    relays = np.array([[1, 1], [3, -0.5], [2.5, 0.5]])
    positions = {"source": [4, 0], "relays": relays, "destination": [0, 0]}
    env = gym.make(ID, render_mode="rgb_array", positions=positions, buffer_packets=2)
    drawn = []
    for relay in (1, 2, 3):
        env.reset(seed=0)
        env.step(relay)
        drawn.append(where(env.render(), BLUE).mean(axis=0)[::-1])
    pixels_per_unit = 520 / 4
    expected = (relays - relays[0]) * [1, -1] * pixels_per_unit
    np.testing.assert_allclose(drawn - drawn[0], expected, atol=1.5)
    assert where(env.render(), ORANGE)[:, 1].min() > drawn[2][0]  # from the source, on the right


def test_a_link_that_is_down_is_named():
    env = gym.make("SwitchedMaxLink-Timely-v0", snr_db=-30, render_mode="ansi")
    env.reset(seed=0)
    headlines = [env.step(action) and env.render().splitlines()[0] for action in (2, 9, 0)]
    assert headlines == [
        "slot 1: S -> R2 is down",
        "slot 2: idle",
        "slot 3: idle (forbidden action)",
    ]


def test_a_fixed_rate_frame_has_no_error_figure():
    env = gym.make("SwitchedMaxLink-v0", target_rate=0, render_mode="ansi")
    env.reset(seed=0)
    env.step(0)
    assert env.render().splitlines()[-1] == "reward 1.00   throughput 1.00   delay 0.0"
