"""From a sweep to its points, and from their figures to its records."""

import functools
from collections.abc import Mapping

from relaygym._analysis.formulas import operation_counts
from relaygym._evaluation.simulation import checked_slots
from relaygym._phy.trace import trace_slots
from relaygym._scenario import Scenario
from relaygym._sweeps import digests, grid, user_code
from relaygym._sweeps.blocks import located
from relaygym._sweeps.child import Child
from relaygym._sweeps.config import Sweep
from relaygym._sweeps.entries import BUILTIN, LEARNED, OWN, Entry
from relaygym._sweeps.plots import OPERATIONS
from relaygym._sweeps.points import Point, Record

_CRITERIA = {"switched": "mmd", "mmd": "mmd", "qn": "qn"}


class Plan:
    """A sweep whose traces and policies have been opened, checked and hashed.

    Attributes:
        points: In the order of the records.
    """

    def __init__(self, sweep: Sweep) -> None:
        self.sweep = sweep
        self.points: list[Point] = []
        scenarios = [(grid.place(cell.case, cell.values), cell.scenario) for cell in sweep.cells]
        hashed = functools.cache(digests.of_file)
        with located(sweep.source):
            for place, scenario in scenarios:
                with located(place):
                    checked_slots(None, trace_slots(scenario))
            for entry in sweep.entries:
                with located(entry.label):
                    contents = _contents(entry, scenarios)
                self.points += [
                    Point(
                        place=f"{entry.label}: {place}",
                        entry=entry,
                        scenario=scenario,
                        seed=sweep.seed,
                        symbols=sweep.symbols,
                        stop=sweep.stop,
                        contents=own,
                        trace=scenario.trace and hashed(scenario.trace),
                    )
                    for (place, scenario), own in zip(scenarios, contents, strict=True)
                ]

    def digest(self) -> str:
        """The hash of everything that shows in the outputs."""
        return digests.of_value([self._headings(), repr(self.sweep.plots)])

    def records(self, figures: Mapping[str, Record]) -> list[Record]:
        """The results, given the figures of each identity."""
        return [
            heading | figures[point.identity] | _operations(point)
            for heading, point in zip(self._headings(), self.points, strict=True)
        ]

    def _headings(self) -> list[Record]:
        cells, folder = self.sweep.cells * len(self.sweep.entries), self.sweep.folder
        return [
            {
                "label": point.entry.label,
                "policy": point.entry.name,
                "case": cell.case,
                "scenario": point.scenario.to_dict()
                | {"trace": grid.shown_value("trace", point.scenario.trace, folder)},
                "point": point.identity,
                "weights": point.contents[0] if point.entry.kind == LEARNED else None,
                "stop": point.stop.to_dict(),
            }
            for point, cell in zip(self.points, cells, strict=True)
        ]


def _contents(entry: Entry, scenarios: list[tuple[str, Scenario]]) -> list[list[str]]:
    if entry.kind == OWN:
        with Child() as child:
            return [child.call(user_code.check, entry, scenarios)] * len(scenarios)
    contents = []
    for place, scenario in scenarios:
        with located(place):
            contents.append(entry.check(scenario))
    return contents


def _operations(point: Point) -> Record:
    """The paper's counts for the criterion that the policy selects by, if it has any."""
    family = point.entry.name.partition(":")[0].strip().lower()
    criterion = _CRITERIA.get(family) if point.entry.kind == BUILTIN else None
    counts = operation_counts(point.scenario)
    return {name: counts.get(f"{criterion}_{name}") for name in OPERATIONS}
