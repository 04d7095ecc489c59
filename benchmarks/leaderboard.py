"""The tables of docs/leaderboard.md.

    python -m benchmarks.leaderboard [--out logs/learning] [NAME ...]

The plain MLP's reward is what `benchmarks.learning` has left in `--out`. Each task's records are
kept there too and reused, so delete them after a change.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import relaygym
from relaygym.toolkit import TASKS

SEED = 1000
PAPERS = ("switched", "mmd", "qn", "direct", "outage")
SHARES = ["share_of_optimum", "share_of_ceiling"]


def ranked(task: str, path: Path) -> list[dict[str, Any]]:
    if not path.exists():
        path.write_text(relaygym.leaderboard(task, seed=SEED, workers=1).format("json"))
    return list(json.loads(path.read_text()))


def summary(name: str, records: list[dict[str, Any]], plain: Path) -> dict[str, Any]:
    """One task's row of the opening table."""
    named = {record["policy"]: record for record in records}
    best = next(record for record in records if record["policy"].split(":")[0] in PAPERS)
    columns = {
        "the paper's best rule": best,
        "backpressure": named["backpressure"],
        "plain MLP": json.loads(plain.read_text()) if plain.exists() else None,
        "our selector": named["pretrained"],
        "optimum": named.get("optimal"),
    }
    row = {"task": name, "which": best["policy"]}
    for key, record in columns.items():
        if record is not None:
            row[key], row[f"{key}_ci"] = record["reward"], record["reward_ci"]
    return row | {key: best[key] for key in ("ceiling", "ceiling_ci")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(TASKS.values())}")
    parser.add_argument("--out", type=Path, default=Path("logs/learning"))
    given, rows = parser.parse_args(), []
    given.out.mkdir(parents=True, exist_ok=True)
    for task, name in TASKS.items():
        if name in (given.names or [name]):
            records = ranked(task, given.out / f"{name}-leaderboard.json")
            rows.append(summary(name, records, given.out / f"{name}-plain.json"))
            table = relaygym.Table(
                records, ["rank", "reward", *SHARES, "ber", "delay", "throughput"]
            )
            print(f"### {task}\n\n{table.format('markdown')}\n", flush=True)
    columns = ["the paper's best rule", "which", "backpressure", "plain MLP", "our selector"]
    print(relaygym.Table(rows, [*columns, "optimum", "ceiling"], label="task").format("markdown"))


if __name__ == "__main__":
    main()
