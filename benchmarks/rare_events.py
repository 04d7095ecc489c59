"""How far `analyze` is from known values, and how often its intervals hold them.

python -m benchmarks.rare_events [accuracy | coverage | flags]
"""

import functools
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

import relaygym
from benchmarks import closed_forms as exact
from benchmarks.exact_chain import switched_bound
from relaygym import Scenario
from relaygym._evaluation.resolution import UnresolvedWarning
from relaygym._policies.max_link import SwitchedMaxLink


class Case(NamedTuple):
    """A figure that is known exactly."""

    policy: str
    fields: dict[str, Any]
    figure: str
    true: Callable[[Scenario], float]

    def __str__(self) -> str:
        settings = " ".join(f"{key}={value}" for key, value in self.fields.items())
        return f"`{self.policy}` | {settings} | `{self.figure}`"


def _direct_outage(scenario: Scenario) -> float:
    return exact.link_outage(scenario, scenario.target_rate, 2 * scenario.energy)


_ONE, _FIXED = {"antennas": 1}, {"var_sd": 0, "target_rate": 1}
_UNLIKE = {"var_sr": [2, 1, 0.3], "var_rd": [0.2, 1, 3]}
CASES = [
    Case("mmd", _ONE | {"relays": 10, "snr_db": 21}, "ber_bound", exact.one_antenna_bound),
    Case("mmd", _ONE | {"modulation": "16qam", "snr_db": 70}, "pep", exact.one_antenna_pep),
    Case("mmd", _ONE | {"rician_k": 10, "snr_db": 25}, "ber_bound", exact.one_antenna_bound),
    Case("mmd", _ONE | {"nakagami_m": 2.5, "snr_db": 29}, "ber_bound", exact.one_antenna_bound),
    Case("qn", _ONE | {"relay_antennas": 2, "snr_db": 34}, "ber_bound", exact.two_sets_bound),
    Case("qn", {"modulation": "qpsk", "snr_db": 98}, "ber_bound", exact.norm_rule_bound),
    Case(
        "switched:5",
        _ONE | _UNLIKE | {"modulation": "8psk", "snr_db": 64},
        "ber_bound",
        functools.partial(switched_bound, switch=5),
    ),
    Case(
        "switched:0.5",
        _ONE | _UNLIKE | {"relay_antennas": 3, "snr_db": 37},
        "ber_bound",
        functools.partial(switched_bound, switch=0.5),
    ),
    Case(
        "direct",
        {"rician_k": 3, "antenna_correlation": 0.6, "snr_db": 98},
        "ber_bound",
        exact.direct_bound,
    ),
    Case("direct", {"nakagami_m": 3, "snr_db": 96}, "ber_bound", exact.nakagami_direct_bound),
    Case("mmd", _ONE | {"csi_beta": 1, "snr_db": 76}, "ber_bound", exact.estimated_bound),
    Case(
        "mmd",
        _ONE | {"relays": 10, "csi_beta": 1, "csi_alpha": 0.5, "snr_db": 42},
        "ber_bound",
        exact.estimated_bound,
    ),
    Case("qn", _ONE | _FIXED | {"snr_db": 66}, "outage", exact.max_link_outage),
    Case("outage:1", _FIXED | {"snr_db": 19}, "outage", exact.max_link_outage),
    Case("direct", {"target_rate": 4, "snr_db": 64}, "outage", _direct_outage),
]


def errors(policy: Any, case: Case, seeds: Iterable[int], samples: int | None) -> np.ndarray:
    """For each seed: the relative error, the interval's half-width, if it held, and if flagged."""
    scenario = Scenario(**case.fields)
    true, rows = case.true(scenario), []
    for seed in seeds:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UnresolvedWarning)
            analysis = relaygym.analyze(policy, scenario, samples=samples, seed=seed)
        value, (low, high) = (getattr(analysis, case.figure + end) for end in ("", "_ci"))
        flagged = case.figure in analysis.unresolved
        rows.append([value / true - 1, (high - low) / 2 / true, low <= true <= high, flagged])
    return np.array(rows)


def accuracy() -> None:
    """The default `samples`, on seed 0."""
    print("| Policy | Settings | Figure | True | Error | Interval | CPU s |\n" + "|---" * 7 + "|")
    relaygym.analyze("mmd", samples=2**14)  # loads the kernels
    for case in CASES:
        true, start = case.true(Scenario(**case.fields)), time.process_time()
        [[error, width, _, _]] = errors(
            case.policy, case._replace(true=lambda _, t=true: t), [0], None
        )
        seconds = time.process_time() - start
        print(f"| {case} | {true:.3g} | {error:+.1%} | ±{width:.1%} | {seconds:.1f} |", flush=True)


def coverage(seeds: int = 60, samples: int = 2**16) -> None:
    """Many seeds with few samples, which is the harder test for an interval."""
    print("| Policy | Settings | Figure | Mean error | Held | Flagged |\n" + "|---" * 6 + "|")
    every = []
    for index, case in enumerate(CASES):
        rows = errors(case.policy, case, range(index * seeds, (index + 1) * seeds), samples)
        mean = f"{rows[:, 0].mean():+.2%} ± {rows[:, 0].std() / np.sqrt(seeds):.2%}"
        print(f"| {case} | {mean} | {rows[:, 2].sum():.0f} | {rows[:, 3].sum():.0f} |", flush=True)
        every += rows.tolist()
    print(f"\n{np.mean(every, axis=0)[2]:.1%} of {len(every)} intervals held.")


class OwnMaxLink(SwitchedMaxLink):
    """`mmd` as a user might write it, so that `analyze` must sample it plainly."""

    def __init__(self, env: Any) -> None:
        super().__init__(env, switch=0)

    def act(self, observation: relaygym.Observation) -> np.ndarray:
        return super().act(observation)


def flags(seeds: int = 30, samples: int = 2**16) -> None:
    """Plain sampling, from where it is right to where it is hopeless."""
    print("| Figure | SNR | True | Flagged | Held, of the rest |\n" + "|---" * 5 + "|")
    for fields, figure, true, snrs in (
        (_ONE, "ber_bound", exact.one_antenna_bound, (5, 10, 12, 14, 16, 20, 30)),
        (_ONE | _FIXED, "outage", exact.max_link_outage, (10, 13, 16, 30)),
    ):
        for snr_db in snrs:
            case = Case("mmd", fields | {"snr_db": snr_db}, figure, true)
            rows = errors(OwnMaxLink, case, range(snr_db * seeds, (snr_db + 1) * seeds), samples)
            rest, value = rows[rows[:, 3] == 0], true(Scenario(**case.fields))
            counts = f"{seeds - len(rest)} of {seeds} | {rest[:, 2].sum():.0f} of {len(rest)}"
            print(f"| `{figure}` | {snr_db} | {value:.2g} | {counts} |", flush=True)


if __name__ == "__main__":
    studies = {study.__name__: study for study in (accuracy, coverage, flags)}
    if unknown := set(sys.argv[1:]) - set(studies):
        sys.exit(f"unknown study {', '.join(sorted(unknown))}: choose from {', '.join(studies)}")
    for name in sys.argv[1:] or studies:
        studies[name]()
