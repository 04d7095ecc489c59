"""The training benchmarks, in small."""

import sys
from pathlib import Path

import pytest

import relaygym


@pytest.fixture(autouse=True)
def _in_the_checkout(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])


def test_the_study_reports_every_seed_and_reuses_its_runs(tmp_path, quick):
    from benchmarks.learning import seeds

    brief = {"slots": 2000, "warmup_slots": 16, "symbols": False}
    arguments = tmp_path / "study", "SwitchedMaxLink-v0", quick | {"steps": 512}, 2
    row = seeds(*arguments, **brief)
    rewards = [relaygym.evaluate(tmp_path / "study" / f"seed-{n}", **brief).reward for n in (0, 1)]
    assert row["each seed"] == f"{rewards[0]:.4f}, {rewards[1]:.4f}"
    assert row["mean"] == pytest.approx(sum(rewards) / 2)
    (tmp_path / "study" / "seed-0" / "best.npz").unlink()
    assert seeds(*arguments, **brief) == row


@pytest.mark.parametrize("guess", [12_500, 100_000, 400_000])
def test_the_fewest_steps_are_found_from_any_guess(guess, monkeypatch):
    from benchmarks import time_to_optimum as study

    def trial(python, seed, steps, optimum):
        return study.Trial(steps, 0.995 if steps > 60_000 else 0.9, 0, 0)

    monkeypatch.setattr(study, "trial", trial)
    assert study.fewest(sys.executable, 0, guess, 1).steps == 100_000
