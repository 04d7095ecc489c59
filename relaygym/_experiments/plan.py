"""From a sweep to its points, and from their figures to its records."""

import functools
from collections.abc import Mapping

from relaygym._analysis.formulas import operation_counts
from relaygym._evaluation.simulation import checked_slots
from relaygym._experiments import digests, grid, user_code
from relaygym._experiments.blocks import located
from relaygym._experiments.charts import OPERATIONS
from relaygym._experiments.child import Child
from relaygym._experiments.config import Sweep
from relaygym._experiments.points import Point, Record
from relaygym._experiments.selectors import BUILTIN, LEARNED, OWN, Selector
from relaygym._phy.trace import trace_slots
from relaygym._scenario import Scenario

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
            for selector in sweep.selectors:
                with located(selector.label):
                    contents = _contents(selector, scenarios)
                self.points += [
                    Point(
                        place=f"{selector.label}: {place}",
                        selector=selector,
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
        charts = [
            [chart.name, chart.x, chart.settings.to_dict() | {"where": None}, repr(chart.curves)]
            for chart in self.sweep.charts
        ]
        return digests.of_value([self._headings(), charts])

    def records(self, figures: Mapping[str, Record]) -> list[Record]:
        """The results, given the figures of each identity."""
        return [
            heading | figures[point.identity] | _operations(point)
            for heading, point in zip(self._headings(), self.points, strict=True)
        ]

    def _headings(self) -> list[Record]:
        cells, folder = self.sweep.cells * len(self.sweep.selectors), self.sweep.folder
        return [
            {
                "label": point.selector.label,
                "policy": point.selector.name,
                "case": cell.case,
                "scenario": point.scenario.to_dict()
                | {"trace": grid.shown_value("trace", point.scenario.trace, folder)},
                "point": point.identity,
                "weights": point.contents[0] if point.selector.kind == LEARNED else None,
                "stop": point.stop.to_dict(),
            }
            for point, cell in zip(self.points, cells, strict=True)
        ]


def _contents(selector: Selector, scenarios: list[tuple[str, Scenario]]) -> list[list[str]]:
    if selector.kind == OWN:
        with Child() as child:
            return [child.call(user_code.check, selector, scenarios)] * len(scenarios)
    contents = []
    for place, scenario in scenarios:
        with located(place):
            contents.append(selector.check(scenario))
    return contents


def _operations(point: Point) -> Record:
    """The paper's counts for the criterion that the policy selects by, if it has any."""
    family = point.selector.name.partition(":")[0].strip().lower()
    criterion = _CRITERIA.get(family) if point.selector.kind == BUILTIN else None
    counts = operation_counts(point.scenario)
    return {name: counts.get(f"{criterion}_{name}") for name in OPERATIONS}
