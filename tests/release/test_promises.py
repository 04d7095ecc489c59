"""Programs written against a release keep working, and what they stored keeps opening."""

import json
import shutil
from pathlib import Path

import frozen
import numpy as np
import pytest

import relaygym
import relaygym_agents

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path, monkeypatch):
    """A release's interface.json. The working folder is a copy of its files."""
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))
    return json.loads(Path("interface.json").read_text())


def test_names_arguments_and_flags(stored):
    now = frozen.interface()
    assert stored["names"].keys() <= now["names"].keys()
    for name, before in stored["names"].items():
        if before is None:
            continue
        after = now["names"][name]
        assert [each for each in before if each not in after] == [], name
        ordered = [[p for p in each if p[1].startswith("POSITIONAL")] for each in (before, after)]
        assert ordered[1][: len(ordered[0])] == ordered[0], name
        added = [each for each in after if each not in before and not each[1].startswith("VAR")]
        assert [each for each in added if each[2] is None] == [], f"{name} needs more arguments"
    for name, flags in stored["flags"].items():
        assert set(flags) <= set(now["flags"][name])
    assert stored["defaults"].items() <= now["defaults"].items()


def test_trajectories(stored):
    cases = {name: [frozen.trajectory(name)] for name in stored["ids"]}
    cases["trace"] = [
        frozen.trajectory(stored["ids"][0], relays=2, trace=name, observation="channels")
        for name in ("trace.npz", "trace.mat")
    ]
    with np.load("trajectories.npz") as before:
        for name in before:
            case, key = name.split("/")
            for now in cases[case]:  # processors of different kinds may round differently
                digits = 1e-6 if key == "observations" else 1e-9
                np.testing.assert_allclose(now[key], before[name], digits, 1e-12, err_msg=name)


def test_rules_and_runs_take_the_same_actions(stored):
    for name, actions in stored["actions"].items():
        assert frozen.played(name, "task.yaml") == actions, name


def test_a_record_keeps_its_keys_and_values(stored):
    before = stored["record"]
    now = relaygym.evaluate("switched:1", "task.yaml", slots=4000, symbols=False).to_dict()
    assert before.keys() <= now.keys()
    assert relaygym.Scenario(**before["scenario"]) == relaygym.load_task("task.yaml")
    for key in ("reward", "delay", "throughput", "ber_bound", "sum_rate"):
        assert now[key] == pytest.approx(before[key], rel=1e-9)


def test_a_run_resumes(stored):
    relaygym_agents.train(out="run", resume=True, steps=3072)
    with np.load("run/last.npz") as last:
        assert last["steps"] == 3072
