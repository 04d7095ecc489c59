"""`relaygym train`: that it learns, what it logs, and that it survives being killed."""

import json
import shlex
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import relaygym
from relaygym_agents import train
from relaygym_agents.run import Run

QUICK = {"n_envs": 32, "width": 16, "eval_slots": 2000}
QUICK_FLAGS = [word for key, value in QUICK.items() for word in ("--hyper", f"{key}={value}")]
WEAK_DIRECT = "SwitchedMaxLink-WeakDirect-v0"


def curves(folder):
    events = EventAccumulator(str(folder)).Reload()
    return {tag: events.Scalars(tag) for tag in events.Tags()["scalars"]}


def weights(folder, checkpoint="last"):
    run = Run.open(folder)
    arrays = run.load(checkpoint)
    return np.concatenate([arrays[name].ravel() for name in run.shapes])


@pytest.mark.parametrize("algo", ["maskable-ppo", "ppo", "dqn"])
def test_each_algorithm_learns_to_relay(algo, tmp_path):
    """Training starts near `greedy`, which never relays and earns 0.03 here. `mmd` earns 0.31."""
    folder = train(WEAK_DIRECT, tmp_path, algo=algo, steps=130_000, eval_slots=10_000)
    learned, rule = (
        relaygym.evaluate(policy, WEAK_DIRECT, slots=100_000, symbols=False)
        for policy in (folder, "mmd")
    )
    assert learned.reward_ci[0] > rule.reward_ci[1]
    assert learned.invalid_rate == 0
    forbidden = curves(folder / "tensorboard" / "agent")["rollout/forbidden_actions"][0].value
    assert (forbidden == 0) == (algo == "maskable-ppo")


def test_tensorboard_shows_the_figures_beside_the_references(trained):
    agent = curves(trained / "tensorboard" / "agent")
    for figure in ("reward", "ber_bound", "delay", "throughput", "forbidden_actions"):
        assert [event.step for event in agent[f"eval/{figure}"]] == [2048, 4096, 6144]
    shares = [events[-1].value for tag, events in agent.items() if tag.startswith("mode_share/")]
    assert len(shares) == 4
    assert sum(shares) == pytest.approx(1, abs=1e-6)

    lines = {
        name: curves(trained / "tensorboard" / name)
        for name in ("mmd", "switched-1", "greedy", "optimal")
    }
    for line in lines.values():
        start, end = line["eval/reward"]
        assert (start.step, end.step, start.value) == (0, 6144, end.value)
    assert max(lines, key=lambda name: lines[name]["eval/reward"][0].value) == "optimal"
    assert lines["mmd"]["eval/ber"][0].value > 0
    assert lines["mmd"]["mode_share/direct"][0].value == 0


def test_the_folder_keeps_the_best_and_the_last_checkpoint(trained):
    rewards = [e.value for e in curves(trained / "tensorboard" / "agent")["eval/reward"]]
    run = Run.open(trained)
    assert run.load("best")["reward"] == pytest.approx(max(rewards))
    assert run.load("last")["reward"] == pytest.approx(rewards[-1])
    assert run.load("last")["steps"] == 6144


def test_the_stored_command_repeats_the_run(trained, tmp_path, cli):
    stored = json.loads((trained / "run.json").read_text())
    assert (stored["seed"], stored["train"]["gamma"], stored["scenario"]["relays"]) == (3, 0.98, 3)
    assert {"relaygym", "torch", "gymnasium"} <= set(stored["versions"])
    arguments = shlex.split(stored["command"])[1:]
    assert cli(*arguments, "--out", tmp_path / "same") == (0, f"{tmp_path / 'same'}\n", "")
    assert np.array_equal(weights(tmp_path / "same"), weights(trained))
    cli(*arguments, "--seed", 4, "--out", tmp_path / "other")
    assert not np.array_equal(weights(tmp_path / "other"), weights(trained))


def test_resume_goes_on_after_kill(tmp_path, cli):
    command = [sys.executable, "-m", "relaygym", "train", "--out", tmp_path, *QUICK_FLAGS]
    with subprocess.Popen([*command, "--hyper", "eval_every=2048", "--steps", "99999999"]) as child:
        try:
            while not (tmp_path / "last.npz").exists():
                assert child.poll() is None
                time.sleep(0.05)
            status, _, error = cli("train", "--resume", "--out", tmp_path)
            assert (status, "another process" in error) == (2, True)
        finally:
            child.kill()
    before = Run.open(tmp_path).load("last")
    steps = int(before["steps"]) + 1024

    assert cli("train", "--resume", "--out", tmp_path, "--steps", steps)[0] == 0
    after = Run.open(tmp_path).load("last")
    assert after["steps"] == steps
    assert after["adam_step_greed"] == before["adam_step_greed"] + 3  # one rollout, three epochs
    # Weights drawn afresh would differ by about 0.3.
    assert 0 < np.abs(after["pool_weight"] - before["pool_weight"]).max() < 0.01


def test_dqn_resumes_too(tmp_path):
    train(out=tmp_path, algo="dqn", steps=2560, **QUICK)
    before = weights(tmp_path)
    train(out=tmp_path, resume=True, steps=5120)
    assert Run.open(tmp_path).load("last")["steps"] == 5120
    assert not np.array_equal(weights(tmp_path), before)


def test_one_run_covers_several_relay_counts(tmp_path):
    train(out=tmp_path, steps=2048, vary={"relays": [1, 4], "snr_db": [5, 15]}, **QUICK)
    forbidden = curves(tmp_path / "tensorboard" / "agent")["rollout/forbidden_actions"]
    assert forbidden[-1].value == 0
    assert relaygym.evaluate(tmp_path, {"relays": 7}, slots=2000, warmup_slots=9).throughput > 0.2


def test_it_trains_under_every_real_condition_and_on_a_trace(tmp_path):
    fields = {"doppler": 0.02, "csi_delay": 1, "deadline": 3, "rician_k": 2, "coherence_slots": 2}
    env = gym.make("SwitchedMaxLink-v0", **fields)
    env.reset(seed=0)
    env.unwrapped.export_channels(tmp_path / "trace.npz", 1500)
    for name, scenario in {"made": fields, "trace": {"trace": str(tmp_path / "trace.npz")}}.items():
        folder = train(out=tmp_path / name, scenario=scenario, steps=2048, **QUICK)
        assert relaygym.evaluate(folder, scenario, slots=1000, warmup_slots=9).throughput > 0.2
    assert not (tmp_path / "made" / "tensorboard" / "optimal").exists()
    (tmp_path / "trace.npz").unlink()
    assert relaygym.evaluate(tmp_path / "trace", slots=1000, warmup_slots=9).throughput > 0.2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--algo", "sac"], "maskable-ppo"),
        (["--steps", "0"], "steps="),
        (["--hyper", "gama=0.9"], "gamma"),
        (["--hyper", "gamma=nan"], "gamma="),
        (["--hyper", "buffer_size=9"], "unknown setting for maskable-ppo"),
        (["--hyper", "n_steps=99999999"], "must be at most"),
        (["--set", "relay=4"], "relays"),
        (["--resume"], "not a training run"),
    ],
)
def test_bad_settings_leave_no_folder(arguments, message, tmp_path, cli):
    status, printed, error = cli("train", "--out", tmp_path / "run", *arguments)
    assert (status, printed) == (2, "")
    assert message in error
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "not empty"),
        (["--resume", "--seed", "4"], "cannot resume with seed=4"),
        (["--resume", "--set", "snr_db=3"], "cannot resume with snr_db=3"),
        (["--resume", "--algo", "dqn"], "cannot resume with algo=dqn"),
    ],
)
def test_a_run_is_never_overwritten(arguments, message, trained, cli):
    before = weights(trained)
    status, _, error = cli("train", "--out", trained, *arguments)
    assert status == 2
    assert message in error
    assert np.array_equal(weights(trained), before)
