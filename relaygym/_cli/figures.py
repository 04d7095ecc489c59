"""The commands that print figures: evaluate, analyze and leaderboard."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

import relaygym
from relaygym._cli import options, output
from relaygym._tasks import DEFAULT_TASK, TASKS

_SHARED = ["ber_bound", "pep", "sum_rate", "direct_share", "outage", "queue_length"]
_INTERVALS = "± and [ ] are 95% intervals."
_LIMITS = "< is an upper limit: no error was seen."


def _if_any(records: list[dict[str, Any]], *keys: str) -> list[str]:
    return [key for key in keys if any(record.get(key) for record in records)]


def _title(task: str, changes: dict[str, Any]) -> str:
    """The task with its changes, so that a pasted table says what it shows."""
    return " ".join([task, *(f"{key}={value}".replace("'", "") for key, value in changes.items())])


def _note(title: str, records: list[dict[str, Any]]) -> str:
    note = f"{title}, {records[0]['slots']:,} slots, seed {records[0]['seed']}. {_INTERVALS}"
    return f"{note} {_LIMITS}" if any(record["ber"] == 0 for record in records) else note


@click.command()
@options.task
@options.policies(required=True)
@options.changes
@click.option("--slots", metavar="N", help="Slots to measure. Default: 200000, or a whole trace.")
@options.seed
@click.option("--no-symbols", is_flag=True, help="Send no symbols: faster, but no ber or per.")
@click.option("--warmup-slots", metavar="N", help="Warm-up per replica. Default: automatic.")
@options.threads
@options.output_format
def evaluate(
    task: str,
    policies: tuple[str, ...],
    changes: dict[str, Any],
    no_symbols: bool,
    output_format: str,
    **settings: Any,
) -> None:
    """Simulate policies on the same channels."""
    scenario = relaygym.load_task(task, **changes)
    with redirect_stdout(sys.stderr):  # a user's policy may print
        made = [relaygym.make_policy(name, scenario) for name in policies]
        records = [
            relaygym.evaluate(policy, symbols=not no_symbols, progress=True, **settings).to_dict()
            for policy in made
        ]
    columns = ["reward", "ber", "delay", "throughput", "per", *_SHARED]
    columns += _if_any(records, "drop_rate", "invalid_rate")
    output.emit(records, output_format, columns, _note(_title(task, changes), records))


@click.command()
@options.task
@options.policies(required=True)
@options.changes
@click.option("--samples", metavar="N", help="Sampled channels. Default: a few seconds' worth.")
@options.seed
@options.output_format
def analyze(
    task: str,
    policies: tuple[str, ...],
    changes: dict[str, Any],
    output_format: str,
    **settings: Any,
) -> None:
    """Solve the Markov chain over buffer levels."""
    scenario = relaygym.load_task(task, **changes)
    with redirect_stdout(sys.stderr):
        made = [relaygym.make_policy(name, scenario) for name in policies]
        records = [relaygym.analyze(each, progress=True, **settings).to_dict() for each in made]
    if output_format == "csv":  # the distribution is a list per policy, and has no place in a row
        for record in records:
            del record["states"], record["stationary"]
    columns = ["reward", "delay", "approximate_delay", "throughput", *_SHARED]
    counts = ", ".join(
        f"{key} {n:,}" for key, n in records[0]["operations"].items() if n is not None
    )
    note = f"{_title(task, changes)}. {_INTERVALS}\nThe paper's operation counts: {counts}."
    output.emit(records, output_format, columns + _if_any(records, "invalid_rate"), note)


@click.command()
@click.argument("tasks", nargs=-1, metavar="[TASK]...")
@click.option("--all", "every_task", is_flag=True, help="Add every registered task.")
@options.policies(required=False)
@options.changes
@click.option("--slots", metavar="N", help="Slots per policy. Default: 500000, or a whole trace.")
@options.seed
@options.threads
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Also draw one task's trade-off among BER, delay and throughput, as .png or .pdf.",
)
@click.option("--overwrite", is_flag=True, help="Let --plot replace a file.")
@options.output_format
def leaderboard(
    tasks: tuple[str, ...],
    every_task: bool,
    policies: tuple[str, ...],
    changes: dict[str, Any],
    plot: Path | None,
    overwrite: bool,
    output_format: str,
    **settings: Any,
) -> None:
    """Rank policies by reward: every built-in one, or those named.

    A name such as switched:best tunes that rule's parameter first.
    """
    from relaygym._leaderboard import board, tradeoff

    names = [*tasks, *(TASKS if every_task else [])] or [DEFAULT_TASK]
    scenarios = {name: relaygym.load_task(name, **changes) for name in names}
    if plot is not None:
        tradeoff.check_target(plot, overwrite, list(scenarios.values()))
    records = []
    for name, scenario in scenarios.items():
        with redirect_stdout(sys.stderr):
            ranked = board.leaderboard(scenario, policies or None, progress=True, **settings)
        records += [{"task": name} | record for record in ranked]
        if output_format == "table":
            columns = ["reward", "share_of_optimum", "ber", "delay", "throughput"]
            note = _note(_title(name, changes), ranked)
            if ranked[0]["no_optimum"]:
                note += f"\nNo optimum: {ranked[0]['no_optimum']}."
            output.emit(ranked, "table", columns + _if_any(ranked, "drop_rate"), note + "\n")
        if plot is not None:
            tradeoff.plot_tradeoff(plot, scenario, ranked, settings["workers"])
    if output_format != "table":
        output.emit(records, output_format, [], "")
