"""Running sweeps: measure the points that a folder lacks, then write its tables and plots."""

import contextlib
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from relaygym._evaluation.replicas import available_cores
from relaygym._evaluation.simulation import WORKERS, UnsettledWarning
from relaygym._files import csv_text, json_text
from relaygym._input import rules
from relaygym._progress import Bar, progress_bar
from relaygym._sweeps import cluster, digests
from relaygym._sweeps.config import Sweep, read_sweep
from relaygym._sweeps.folder import Folder, claim
from relaygym._sweeps.local import measure_locally
from relaygym._sweeps.plan import Plan
from relaygym._sweeps.points import Point, Record


def sweep(
    config: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """Measure policies over a grid of scenarios, and write the results and plots to a folder.

    After an interruption, the same call goes on from the finished points.

    Args:
        config: A YAML file, or a dict of the same form. docs/sweeps.md describes it.
        out: The folder.
        workers: Points measured at once; by default one per core, or all that a cluster takes.
            The results do not depend on it.
        scheduler: The address of a Dask scheduler, whose workers then do the measuring.
        overwrite: Replace other results in the folder. Points that are still valid are reused.
        progress: Show a bar on stderr, if that is a terminal.

    Returns:
        The records of results.json, one per point.
    """
    sweeps = {"": read_sweep(config)}
    with completed(sweeps, out, [], workers, scheduler, overwrite, progress) as (_, records):
        return records[""]


@contextlib.contextmanager
def completed(
    sweeps: Mapping[str, Sweep],
    out: str | os.PathLike[str],
    extra_outputs: Sequence[str],
    workers: int | None,
    scheduler: str | None,
    overwrite: bool,
    progress: bool,
) -> Iterator[tuple[Folder, dict[str, list[Record]]]]:
    """Run each sweep into the subfolder of its name. Gives the records, with the folder locked."""
    workers = WORKERS.check("workers", workers)
    overwrite = rules.FLAG.check("overwrite", overwrite)
    with contextlib.ExitStack() as stack:
        bar = stack.enter_context(progress_bar(progress))
        bar.begin("checking")
        plans = {name: Plan(each) for name, each in sweeps.items()}
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        outputs = [Path(name, file).as_posix() for name in sweeps for file in _files(sweeps[name])]
        digest = digests.of_value({name: plan.digest() for name, plan in plans.items()})
        folder = stack.enter_context(
            claim(Path(out), digest, [*outputs, *extra_outputs], overwrite)
        )

        points = {point.identity: point for plan in plans.values() for point in plan.points}
        figures = _measure(list(points.values()), folder, client, workers, bar)
        records = {name: plan.records(figures) for name, plan in plans.items()}
        bar.begin("drawing", len(outputs))
        contents = (data for name in sweeps for data in _contents(sweeps[name], records[name]))
        for output, data in zip(outputs, contents, strict=True):
            folder.write(output, data)
            bar.advance()
        yield folder, records
    if unsettled := [point for key, point in points.items() if not figures[key]["settled"]]:
        warnings.warn(
            f"the buffers had not settled in {len(unsettled)} of {len(points)} points, whose "
            f"figures may be biased; see `settled` in the results. The first: {unsettled[0].place}",
            UnsettledWarning,
            stacklevel=4,
        )


def _measure(
    points: list[Point], folder: Folder, client: Any, workers: int | None, bar: Bar
) -> dict[str, Record]:
    figures = {point.identity: found for point in points if (found := folder.load(point))}
    missing = [point for point in points if point.identity not in figures]
    bar.begin(f"{len(points):,} points", len(points), len(figures))
    if client is None:
        measurements = measure_locally(missing, workers or available_cores())
    else:
        measurements = cluster.measure_on_cluster(client, missing, workers)
    with contextlib.closing(measurements):
        for point, record in measurements:
            folder.store(point, record)
            figures[point.identity] = record
            bar.advance()
    return figures


def _files(each: Sweep) -> list[str]:
    names = [f"{plot.name}.{kind}" for plot in each.plots for kind in ("png", "pdf")]
    return ["results.json", "results.csv", *names]


def _contents(each: Sweep, records: list[Record]) -> Iterator[bytes | str]:
    """The content of each of `_files`. The tables come first: they matter most."""
    yield json_text(records)
    yield csv_text(
        record | {"stop": {f"stop_{key}": value for key, value in record["stop"].items()}}
        for record in records
    )
    for plot in each.plots:
        from relaygym._plots.panels import render

        images = render(plot, records)
        yield from (images["png"], images["pdf"])
