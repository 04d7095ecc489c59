"""The train command."""

import sys
from pathlib import Path
from typing import Any

import click

from relaygym._cli import options
from relaygym._input.yaml_reader import parse_assignments


@click.command()
@click.argument("task", required=False)
@click.option("--algo", metavar="A", help="maskable-ppo (the default), ppo or dqn.")
@options.changes
@click.option(
    "--hyper",
    multiple=True,
    metavar="KEY=VALUE",
    callback=lambda _, __, values: parse_assignments(values),
    help="Change a training setting, such as learning_rate=1e-3. May repeat.",
)
@click.option("--steps", metavar="N", help="Slots to train on. Default: the config's.")
@click.option("--seed", metavar="S", help="The random seed. Default: 0.")
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="The run's folder. Default: a new one under logs/.",
)
@click.option("--resume", is_flag=True, help="Go on from the last checkpoint in --out.")
def train(
    task: str | None,
    changes: dict[str, Any],
    hyper: dict[str, Any],
    out: Path | None,
    resume: bool,
    **flags: Any,
) -> None:
    """Train a selector, and print its folder, which --policy loads."""
    import relaygym_agents

    settings = hyper | {key: value for key, value in flags.items() if value is not None}
    folder = relaygym_agents.train(
        task, out, scenario=changes, resume=resume, progress=True, **settings
    )
    if sys.stderr.isatty():
        click.echo(f"Compare it with: relaygym evaluate {task or ''} --policy {folder}", err=True)
    click.echo(folder)
