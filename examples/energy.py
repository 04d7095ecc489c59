"""Train for the energy per delivered set, with a reward of one's own.

On the Timely task a set takes two hops, so it costs 2 E at least. Energy is wasted on links that
are down, and on sets that miss their deadline. A ratio is no sum over slots, so the reward puts a
price on energy instead: the nearer to half a set per E, the thriftier the selector.

The command line does the same with `--reward examples/energy.py:thrifty`.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np

import relaygym
import relaygym_agents

TASK = "SwitchedMaxLink-Timely-v0"
PRICE = 0.4


def spent(slot: relaygym.Slot) -> np.ndarray:
    """The energy, in units of one relay hop's."""
    return slot.energy / slot.scenario.energy


def thrifty(slot: relaygym.Slot) -> np.ndarray:
    return slot.delivered - PRICE * spent(slot)


def main(out: Path, steps: int = 500_000, slots: int = 200_000) -> relaygym.Table:
    run = relaygym_agents.train(TASK, out, reward=thrifty, steps=steps, eval_slots=slots // 4)
    rows = []
    for name, policy in (("thrifty", run), ("buffer-state",) * 2, ("optimal",) * 2):
        with warnings.catch_warnings():  # `optimal` is meant as the one that ignores energy
            warnings.filterwarnings("ignore", ".*assumes the built-in reward")
            result = relaygym.evaluate(policy, TASK, reward=spent, slots=slots, warmup_slots=256)
        ratio = result.reward / result.throughput
        rows.append(result.to_dict() | {"policy": name, "energy_per_set": ratio})
    return relaygym.Table(rows, ["energy_per_set", "throughput"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(main(Path(folder)))
