"""The time that `relaygym train` takes to 99% of the default task's optimum, beside 0.1.0's.

    python -m benchmarks.time_to_optimum PYTHON

PYTHON is an interpreter that has relaygym 0.1.0 with its `train` extra. For each seed, both
releases get the fewest steps that are enough, in doublings. The time is that of the whole command.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import relaygym

SEEDS = range(5)
SHARE = 0.99
_FEWEST_STEPS, _MOST_STEPS = 12_500, 1_600_000
_MEASURE = {"slots": 200_000, "seed": 1000, "warmup_slots": 256, "symbols": False, "workers": 1}


class Trial(NamedTuple):
    steps: int
    share: float
    cpu: float
    wall: float


def trial(python: str, seed: int, steps: int, optimum: float) -> Trial:
    """One run, in a folder where the interpreter finds only its own relaygym."""
    with tempfile.TemporaryDirectory() as folder:
        command = f"-m relaygym train --seed {seed} --steps {steps} --out run".split()
        before, start = os.times(), time.perf_counter()
        subprocess.run([python, *command], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        wall, cpu = time.perf_counter() - start, sum(os.times()[2:4]) - sum(before[2:4])
        reward = relaygym.evaluate(f"{folder}/run", **_MEASURE).reward
    return Trial(steps, reward / optimum, cpu, wall)


def fewest(python: str, seed: int, steps: int, optimum: float) -> Trial:
    """From a guess, halve the steps while they are enough, or double them until they are."""
    found = trial(python, seed, steps, optimum)
    if found.share >= SHARE:
        while found.steps > _FEWEST_STEPS:
            shorter = trial(python, seed, found.steps // 2, optimum)
            if shorter.share < SHARE:
                break
            found = shorter
    while found.share < SHARE and found.steps < _MOST_STEPS:
        found = trial(python, seed, 2 * found.steps, optimum)
    return found


def main(old: str) -> None:
    releases = {"0.1.0": os.path.abspath(old), "now": sys.executable}
    guesses = {"0.1.0": 200_000, "now": _FEWEST_STEPS}
    optimum = relaygym.evaluate("optimal", **_MEASURE).reward
    for python in releases.values():
        trial(python, 0, 1, optimum)  # fills Numba's cache
    found: dict[str, list[Trial]] = {name: [] for name in releases}
    print("| Release | Seed | Steps | Of the optimum | CPU | Wall |\n|---|---|---|---|---|---|")
    for seed in SEEDS:
        for name, python in releases.items():
            steps, share, cpu, wall = own = fewest(python, seed, guesses[name], optimum)
            guesses[name] = steps
            found[name].append(own)
            row = f"| {name} | {seed} | {steps:,} | {share:.2%} | {cpu:.1f} s | {wall:.1f} s |"
            print(row, flush=True)
    for clock in ("cpu", "wall"):
        before, now = (statistics.mean(getattr(t, clock) for t in each) for each in found.values())
        print(f"\nMean {clock} time: {before:.1f} s, now {now:.1f} s: {now / before:.2f} of it")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
