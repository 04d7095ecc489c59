"""Evaluation during training, and its curves in TensorBoard."""

import contextlib
from collections.abc import Callable

import numpy as np
from torch.utils.tensorboard import SummaryWriter

from relaygym import Policy, Result, Scenario, make_policy
from relaygym._chain.states import NotCoveredError
from relaygym._evaluation.simulation import Simulation
from relaygym._phy.trace import trace_slots

from .run import Run

_REFERENCES = ("mmd", "switched:1", "greedy", "optimal")
_MOST_SCENARIOS = 12
_WARMUP = 256
_SEED_OFFSET = 2**63  # far from any seed that a person would pick for a final measurement


class Validation:
    """Plays policies on channels that training never sees, the same ones every time."""

    def __init__(self, run: Run) -> None:
        scenarios = run.config.scenarios(run.scenario)
        order = np.random.default_rng(0).permutation(len(scenarios))
        self._scenarios = [scenarios[i] for i in order[:_MOST_SCENARIOS]]
        slots = max(1000, run.config.eval_slots // len(self._scenarios))
        self._slots = min(slots, trace_slots(run.scenario) or slots)
        self._run = run

    def measure(self, policy_for: Callable[[Scenario], Policy]) -> dict[str, float]:
        """Each curve's value, averaged over the scenarios."""
        seed, rows = _SEED_OFFSET + self._run.config.seed, []
        for scenario in self._scenarios:
            simulation = Simulation(policy_for(scenario), self._slots, seed, warmup_slots=_WARMUP)
            rows.append(_curves(simulation.extend(self._slots)))
        values = {tag: [v for row in rows if (v := row[tag]) is not None] for tag in rows[0]}
        return {tag: float(np.mean(found)) for tag, found in values.items() if found}

    def draw_references(self) -> None:
        """Give each reference policy a TensorBoard run of its own, with level lines."""
        for name in _REFERENCES:
            with contextlib.suppress(NotCoveredError):  # there is not always an optimum
                curves = self.measure(lambda scenario: make_policy(name, scenario))  # noqa: B023
                folder = self._run.folder / "tensorboard" / name.replace(":", "-")
                with SummaryWriter(folder, purge_step=0) as writer:
                    for step in (0, self._run.config.steps):
                        for tag, value in curves.items():
                            writer.add_scalar(tag, value, step)


def _curves(result: Result) -> dict[str, float | None]:
    direct = result.throughput * (result.direct_share or 0)
    return {
        "eval/reward": result.reward,
        "eval/ber": result.ber or None,  # no error seen is not a BER of 0
        "eval/ber_bound": result.ber_bound,
        "eval/delay": result.delay,
        "eval/throughput": result.throughput,
        "eval/drop_rate": result.drop_rate if result.scenario.deadline else None,
        "eval/forbidden_actions": result.invalid_rate,
        "mode_share/direct": direct,
        "mode_share/source_to_relay": 1 - result.outage - result.throughput,
        "mode_share/relay_to_destination": result.throughput - direct,
        "mode_share/idle": result.outage,
    }
