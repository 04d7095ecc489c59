"""Every policy on the same channels, ranked by reward."""

from collections.abc import Sequence
from typing import Any

from relaygym._chain.optimum import solve
from relaygym._chain.states import NotCoveredError
from relaygym._evaluation.simulation import checked_slots, evaluate
from relaygym._input import rules
from relaygym._leaderboard.tuning import BEST, tuned_name
from relaygym._phy.trace import trace_slots
from relaygym._policies.builtins import BUILTINS
from relaygym._policies.registry import make_policy
from relaygym._progress import progress_bar
from relaygym._scenario import Scenario
from relaygym._tasks import as_scenario

DEFAULT_SLOTS = 500_000


def leaderboard(
    scenario: Any = None,
    policies: Sequence[Any] | None = None,
    *,
    slots: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """One record per policy, best reward first.

    A record is `Result.to_dict()` with three more keys. `share_of_optimum` is the reward over that
    of `optimal` on the same channels. Where that cannot be computed it is None, and `no_optimum`
    says why. `tuned` says that the policy's parameter was searched for.

    Args:
        scenario: As in `evaluate`.
        policies: Whatever `make_policy` takes, or a name such as `"switched:best"`. The default
            is every built-in policy that applies, with its parameter tuned.
    """
    scenario, seed = as_scenario(scenario), rules.SEED.check("seed", seed)
    available = trace_slots(scenario)
    slots = checked_slots((available or DEFAULT_SLOTS) if slots is None else slots, available)
    try:
        solve(scenario)
        no_optimum = None
    except NotCoveredError as error:
        no_optimum = str(error)

    entries = _builtins(scenario, no_optimum is None) if policies is None else list(policies)
    to_tune = [each for each in entries if isinstance(each, str) and BEST in each.split(":")[1:2]]
    to_tune = [each for each in to_tune if each.split(":")[0] in BUILTINS]
    made = [make_policy(each, scenario) for each in entries if each not in to_tune]
    tuned = []
    with progress_bar(progress) as bar:
        bar.begin("tuning", len(to_tune))
        for name in to_tune:
            tuned.append(tuned_name(name, scenario, seed, workers))
            bar.advance()
    made += [make_policy(name, scenario) for name in tuned if name not in entries]

    settings: dict[str, Any] = {"slots": slots, "seed": seed, "workers": workers}
    results = [evaluate(policy, progress=progress, **settings) for policy in made]
    optimum = next((result.reward for result in results if result.policy == "optimal"), None)
    if optimum is None and no_optimum is None:
        optimum = evaluate("optimal", scenario, symbols=False, **settings).reward
    return [
        result.to_dict()
        | {
            "share_of_optimum": result.reward / optimum if optimum and optimum > 0 else None,
            "no_optimum": no_optimum,
            "tuned": result.policy in tuned,
        }
        for result in sorted(results, key=lambda result: -result.reward)
    ]


def _builtins(scenario: Scenario, with_optimum: bool) -> list[str]:
    from relaygym_agents.pretrained import names_for

    names = [f"{name}:{BEST}" if rule.parameter else name for name, rule in BUILTINS.items()]
    names += ["switched:1", f"switched:{BEST}:fall_through", *names_for(scenario)]
    return [name for name in names if with_optimum or name != "optimal"]
