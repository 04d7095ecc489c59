"""A sweep's config, read and checked in full."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relaygym._input import rules
from relaygym._input.errors import InputError, unknown
from relaygym._input.yaml_reader import read_config
from relaygym._plots.plot import COUNTED, Plot
from relaygym._sweeps import grid
from relaygym._sweeps.blocks import located
from relaygym._sweeps.entries import Entry, read_entries
from relaygym._sweeps.plots import read_plots
from relaygym._sweeps.stopping import Stop
from relaygym._tasks import DEFAULT_TASK, find_config, read_task

KEYS = ("task", "scenario", "cases", "grid", "policies", "seed", "symbols", "stop", "plots")


@dataclasses.dataclass(frozen=True)
class Sweep:
    """What to measure and draw. Its points are each entry in each cell, in that order."""

    source: str
    folder: Path
    entries: list[Entry]
    cells: list[grid.Cell]
    seed: int
    symbols: bool
    stop: Stop
    plots: list[Plot]


def read_sweep(config: str | os.PathLike[str] | Mapping[str, Any]) -> Sweep:
    """The sweep in a YAML file, or in a dict of the same form."""
    if isinstance(config, Mapping):
        for key in config:
            if key not in KEYS:
                raise unknown("top-level key", key, KEYS)
        source, folder, blocks = "config", Path.cwd(), config
    else:
        path = find_config(config)
        source, folder = os.fspath(config), path.absolute().parent
        blocks = read_config(path, KEYS)
    with located(source):
        return _sweep(source, folder, blocks)


def _sweep(source: str, folder: Path, blocks: Mapping[str, Any]) -> Sweep:
    task = rules.TEXT.check("task", blocks.get("task", DEFAULT_TASK))
    path = folder / Path(task).expanduser()
    is_file = path.is_file() or Path(task).exists() or path.suffix.lower() in (".yaml", ".yml")
    base = read_task(path if is_file else task)[0]
    for key, value in rules.MAPPING.check("scenario", blocks.get("scenario")).items():
        with located("scenario"):
            base[key] = grid.field_value(key, value, folder)

    entries = read_entries(blocks.get("policies"), folder)
    cases = grid.read_cases(blocks.get("cases"), folder)
    cells = grid.expand(base, cases, grid.read_axes(blocks.get("grid"), folder), len(entries))

    symbols = rules.FLAG.check("symbols", blocks.get("symbols", True))
    given = rules.MAPPING.check("stop", blocks.get("stop"))
    with located("stop"):
        stop = Stop(**{"figure": "ber" if symbols else "ber_bound", **given})
        for figure in stop.figure:
            if figure in COUNTED and not symbols:
                raise InputError(f"figure={figure!r}: needs `symbols: true`; ber_bound does not")

    coordinates = [
        {key: grid.shown_value(key, value, folder) for key, value in cell.values.items()}
        | ({"case": cell.case} if cell.case else {})
        | {"policy": entry.label}
        for entry in entries
        for cell in cells
    ]
    plots = read_plots(blocks.get("plots"), coordinates, stop.figure, symbols, folder)
    seed = rules.SEED.check("seed", blocks.get("seed", 0))
    return Sweep(source, folder, entries, cells, seed, symbols, stop, plots)
