"""Starting or resuming a run: its settings and its folder. All is checked before torch loads."""

import dataclasses
import importlib.util
import json
import os
import shlex
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from relaygym import Scenario
from relaygym._files import PARTIAL_SUFFIX
from relaygym._input.errors import InputError
from relaygym._phy.trace import trace_slots
from relaygym._progress import progress_bar
from relaygym._tasks import DEFAULT_TASK, read_task

from .config import ALGO, resolve
from .inputs import Inputs
from .run import DESCRIPTION, Run

_LOCK = ".lock"
_NEEDED = ("torch", "stable_baselines3", "sb3_contrib", "tensorboard")


def train(
    task: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    scenario: Mapping[str, Any] | None = None,
    resume: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Path:
    """Train a selector, and return its run's folder, which `make_policy` loads.

    Args:
        task: An env id or a YAML file. None means the default task, or the resumed run's own.
        out: A new or empty folder. None makes one under `logs/`.
        scenario: Fields that change the task's scenario.
        resume: Go on from the last checkpoint in `out`. Only `steps` may differ from before.
        progress: Report on stderr, if that is a terminal.
        **settings: `algo`, `steps`, `seed`, or any other key of a `train:` block.
    """
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the run to go on with")
    before = Run.open(Path(out)) if resume and out is not None else None
    fields, in_task = ({}, {}) if before and task is None else read_task(task or DEFAULT_TASK)
    if before is None:
        base, config = Scenario(**(fields | dict(scenario or {}))), resolve(in_task | settings)
    else:
        fields = fields if task is not None else before.scenario.to_dict()
        base = Scenario(**(fields | dict(scenario or {})))
        _refuse_changes(before.scenario.to_dict(), base.to_dict())
        stored = before.config.to_dict()
        algo = ALGO.check("algo", (stored | in_task | settings)["algo"])
        _refuse_changes(stored, {"algo": algo})
        config = resolve(stored | in_task | {"steps": stored["steps"]} | settings)
        _refuse_changes(stored | {"steps": config.steps}, config.to_dict())
    trace_slots(base)
    run = Run(Path(out or "logs"), base, config, Inputs.covering(config.scenarios(base)))
    config.refuse_oversize(run.inputs.length(run.relays))
    missing = [name for name in _NEEDED if not _installed(name)]
    if missing:
        raise InputError(
            f"training needs {', '.join(missing)}. Install the `train` extra, relaygym[train]: "
            'in a clone of relaygym, pip install ".[train]"'
        )

    if out is None:
        name = f"{time.strftime('%Y%m%d-%H%M%S')}-{config.algo}-seed{config.seed}"
        run = dataclasses.replace(run, folder=run.folder / name)
    if before is None:
        _refuse_used(run.folder)
    run.folder.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(run.folder / _LOCK, timeout=0), progress_bar(progress) as bar:
            for leftover in run.folder.glob(f".*{PARTIAL_SUFFIX}"):
                leftover.unlink()
            if before is None:
                _refuse_used(run.folder)
                run.describe(_command(task, scenario or {}, settings))
            elif config != before.config:
                made_by = json.loads((run.folder / DESCRIPTION).read_bytes()).get("command")
                run.describe(f"{made_by}; then --resume --steps {config.steps}")
            from .training import fit

            fit(run, bar)
    except Timeout:
        raise InputError(f"another process is training in {run.folder}") from None
    return run.folder


def _installed(name: str) -> bool:
    try:
        return importlib.util.find_spec(name) is not None
    except ImportError:
        return False


def _refuse_changes(stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    for key, value in wanted.items():
        if stored.get(key) != value:
            raise InputError(
                f"cannot resume with {key}={value}: the run has {key}={stored.get(key)}"
            )


def _refuse_used(folder: Path) -> None:
    if folder.is_file():
        raise InputError(f"--out {folder}: must be a folder, but is a file")
    names = [each.name for each in folder.iterdir()] if folder.exists() else []
    if any(name != _LOCK and not name.endswith(PARTIAL_SUFFIX) for name in names):
        raise InputError(
            f"--out {folder}: the folder is not empty. Choose another, or add --resume to go on "
            "with a run in it"
        )


def _command(task: object, fields: Mapping[str, Any], settings: Mapping[str, Any]) -> str:
    """The command line that repeats a run."""
    words = ["relaygym", "train", str(task or DEFAULT_TASK)]
    for flag, values in (("--set", fields), ("--hyper", settings)):
        for key, value in values.items():
            text = value if isinstance(value, str) else json.dumps(value, default=str)
            own_flag = key in ("algo", "steps", "seed")
            words += [f"--{key}", text] if own_flag else [flag, f"{key}={text}"]
    return shlex.join(words)
