"""How often the intervals of error figures hold the true value, from 0 to 35 dB.

    python -m benchmarks.coverage [SEEDS]

The true `ber_bound` and `pep` come from `analyze`, which shares no sampling with `evaluate`. The
true `ber` and `per` of a run are those of all the other seeds' runs together. A figure that is not
flagged rests on 20 events or more, so that truth rests on some hundreds.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Iterator

import relaygym

CASES = [
    ("mmd", {"antennas": 1, "relays": 2}),
    ("mmd", {"relays": 3}),
    ("mmd", {"relays": 6}),
    ("qn", {"relays": 3}),
    ("switched:1", {"relays": 2}),
    ("switched:5", {"antennas": 1, "relays": 4}),
    ("direct", {"relays": 1}),
]
SNRS = range(0, 36, 5)
SLOTS = 50_000
COUNTS = {"ber": ("bit_errors", "bits"), "per": ("packet_errors", "packets")}


def verdicts(policy: str, scenario: relaygym.Scenario, seeds: int) -> Iterator[tuple[bool, bool]]:
    """Whether each interval is flagged, and whether it holds the truth."""
    exact = relaygym.analyze(policy, scenario)
    assert not exact.unresolved
    runs = [
        relaygym.evaluate(policy, scenario, slots=SLOTS, seed=seed, workers=1).to_dict()
        for seed in range(seeds)
    ]
    for run in runs:
        truths = {"ber_bound": exact.ber_bound, "pep": exact.pep}
        for name, keys in COUNTS.items():
            errors, sent = (sum(other[key] for other in runs if other is not run) for key in keys)
            truths[name] = errors / sent
        for name, truth in truths.items():
            low, high = run[f"{name}_ci"]
            yield name in run["unresolved"], low <= truth <= high


def row(label: str, found: Counter[tuple[bool, bool]]) -> str:
    """The intervals, those flagged, and the share that hold among each kind."""
    cells = [label, f"{found.total():,}", f"{found[True, True] + found[True, False]:,}"]
    for flagged in (False, True):
        count = found[flagged, True] + found[flagged, False]
        cells.append(f"{found[flagged, True] / count:.1%}" if count else "-")
    return f"| {' | '.join(cells)} |"


def main(seeds: int = 20) -> None:
    warnings.simplefilter("ignore", relaygym.UnresolvedWarning)
    print("| Runs | Intervals | Flagged | Hold, of the others | Hold, of the flagged |")
    print("|---|---|---|---|---|")
    by_snr: dict[int, Counter[tuple[bool, bool]]] = {snr_db: Counter() for snr_db in SNRS}
    for policy, fields in CASES:
        own: Counter[tuple[bool, bool]] = Counter()
        for snr_db in SNRS:
            found = Counter(verdicts(policy, relaygym.Scenario(snr_db=snr_db, **fields), seeds))
            own += found
            by_snr[snr_db] += found
        settings = " ".join(f"{key}={value}" for key, value in fields.items())
        print(row(f"`{policy}` {settings}", own), flush=True)
    for snr_db, found in by_snr.items():
        print(row(f"all at {snr_db} dB", found))
    print(row("all", sum(by_snr.values(), Counter())))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
