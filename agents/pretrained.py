"""The shipped selectors. Each folder under weights/ is a run, with the command that made it."""

import warnings
from pathlib import Path

from relaygym import Scenario
from relaygym._input.errors import InputError, unknown
from relaygym._tasks import TASKS

from .run import Run, load_selector
from .selector import Selector

GENERAL = "general"

_FOLDER = Path(__file__).with_name("weights")


def load_pretrained(
    name: str | None, scenario: Scenario, observation: str | None = None
) -> Selector:
    """The named weights, or without a name those of the task nearest to the scenario."""
    if name is None:
        name, changed = _nearest(scenario)
        if changed:
            warnings.warn(
                f"pretrained: no weights were trained for this scenario. Using pretrained:{name}, "
                f"whose task differs in {', '.join(changed)}",
                stacklevel=3,
            )
    if name not in (*TASKS.values(), GENERAL):
        raise unknown("pretrained selector", name, [*TASKS.values(), GENERAL])
    if reason := Run.open(_FOLDER / name).misfit(scenario):
        raise InputError(f"pretrained:{name} does not fit {reason}")
    selector = load_selector(_FOLDER / name, scenario)
    selector.assumes_reward = True
    return selector


def names_for(scenario: Scenario, observation: str | None = None) -> list[str]:
    """The shipped selectors that belong on a scenario's leaderboard."""
    names = [] if _nearest(scenario)[1] else ["pretrained"]
    if Run.open(_FOLDER / GENERAL).misfit(scenario) is None:
        names.append(f"pretrained:{GENERAL}")
    return names


def _nearest(scenario: Scenario) -> tuple[str, list[str]]:
    """The task whose run fits and differs in the fewest fields, and those fields."""
    wanted, candidates = scenario.to_dict(), []
    for name in TASKS.values():
        if not (_FOLDER / name).exists():
            continue
        run = Run.open(_FOLDER / name)
        changed = [key for key, value in run.scenario.to_dict().items() if value != wanted[key]]
        candidates.append((run.misfit(scenario) is not None, name, changed))
    return min(candidates, key=lambda each: (each[0], len(each[2])))[1:]
