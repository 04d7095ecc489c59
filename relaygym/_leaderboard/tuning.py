"""The parameter at which a rule earns the most."""

import numpy as np

from relaygym._evaluation.simulation import Simulation
from relaygym._input.errors import unknown
from relaygym._phy.trace import trace_slots
from relaygym._policies.registry import BUILTINS, make_policy
from relaygym._scenario import Scenario

BEST = "best"

_SLOTS = 2**17
_SWITCHES = [0, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10, 20, 50, 100, 1000]
_NEVER_UP = 1000
_REFINEMENTS = 2


def tuned_name(name: str, scenario: Scenario, seed: int, workers: int | None) -> str:
    """`name` with `best` replaced by the best parameter on a grid, refined around the winner.

    The search runs on another seed than `seed`, so that it cannot favour the channels on which
    the winner is then measured. A trace has no other channels, and is searched as it is.

    A parameter whose buffers do not settle soon loses to any whose buffers do: a rule that seldom
    relays would look better than it is while they are still empty. Ties go to the larger value.
    """
    family = name.split(":")[0]
    tunable = [key for key, builtin in BUILTINS.items() if builtin.parameter]
    if family not in tunable:
        raise unknown("policy to tune", family, tunable)
    slots = min(_SLOTS, trace_slots(scenario) or _SLOTS)
    patience = max(4 * slots, 2**13 * scenario.relays * (scenario.buffer_sets + 1) ** 2)
    merits: dict[float, tuple[bool, float, float]] = {}

    def named(value: float) -> str:
        return name.replace(f":{BEST}", f":{value:g}")

    grid = _SWITCHES if family == "switched" else _target_rates(scenario)
    for _ in range(1 + _REFINEMENTS):
        for value in {float(f"{value:.3g}") for value in grid} - merits.keys():
            policy = make_policy(named(value), scenario)
            run = Simulation(
                policy, slots, seed ^ 1, symbols=False, workers=workers, warmup_budget=patience
            )
            result = run.extend(slots)
            merits[value] = result.settled, result.reward, value
        tried = sorted(merits)
        best = max(tried, key=merits.__getitem__)
        at = tried.index(best)
        grid = [(best + neighbour) / 2 for neighbour in tried[max(at - 1, 0) : at + 2]]
    return named(best)


def _target_rates(scenario: Scenario) -> list[float]:
    """From every link being up to nearly none, and then none."""
    variance = max(np.max(scenario.var_sr), np.max(scenario.var_rd), scenario.var_sd)
    strong = 4 * scenario.energy * variance * scenario.antenna_sets
    top = scenario.antennas * np.log2(1 + strong) / 2
    return [*np.linspace(0, top, 17).tolist(), _NEVER_UP]
