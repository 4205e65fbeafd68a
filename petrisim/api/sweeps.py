"""What a sweep returns: each scenario's results, and its differences from the first."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

from petrisim.api.display import (
    CAVEATS,
    NUMBERS,
    Display,
    cells,
    footnotes,
    mean_and_error,
)
from petrisim.api.exports import json_ready
from petrisim.api.results import Results, Study
from petrisim.files import PathLike
from petrisim.records.estimates import Estimate
from petrisim.study.sampling import estimates
from petrisim.study.scenarios import settings_label

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class SweepResults(Study, Sequence[Results]):
    """The `Results` of each scenario of a sweep, in order.

    Attributes:
        scenarios: The values that set each scenario apart.
        differences: For each scenario, its measures minus the first scenario's, paired by replication.
        replications, seed, seconds, interrupted: As in `Results`.
    """

    def __init__(self, results: Sequence[Results]) -> None:
        self._results, first = list(results), results[0]
        self.scenarios = [_shown_settings(each) for each in results]
        self.replications, self.seed = first.replications, first.seed
        self.seconds, self.interrupted = first.seconds, first.interrupted
        self.differences: list[dict[str, Estimate]] = [{}]
        base, exact = first._sampled(), not any(each._outcome.model.random for each in results)
        for other in results[1:]:
            paired = {
                name: sampled - base[name] for name, sampled in other._sampled().items() if name in base
            }
            self.differences.append(estimates(other._outcome.model, paired, exact))

    @overload
    def __getitem__(self, position: int) -> Results: ...
    @overload
    def __getitem__(self, position: slice) -> Sequence[Results]: ...
    def __getitem__(self, position: int | slice) -> Results | Sequence[Results]:
        return self._results[position]

    def __len__(self) -> int:
        return len(self._results)

    def summary(self) -> pd.DataFrame:
        """Return a row for each scenario and measure, with its difference from the first scenario."""
        return self._frame()

    @property
    def samples(self) -> pd.DataFrame:
        """Every scenario's `samples`, with a row for each scenario and replication. Both count from 1."""
        import pandas as pd

        return pd.concat({number: each.samples for number, each in enumerate(self, 1)}, names=["scenario"])

    def to_dict(self) -> dict[str, Any]:
        """Return every scenario's estimates and differences as plain data."""
        scenarios = [
            {"settings": json_ready(settings)}
            | results._findings()
            | {"differences": {name: estimate.to_dict() for name, estimate in differences.items()}}
            for settings, results, differences in zip(self.scenarios, self, self.differences, strict=True)
        ]
        return self[0]._about() | {"scenarios": scenarios}

    def plot(self, measure: str, *, ax: Axes | None = None) -> Figure:
        """Plot a measure with its 95% intervals: against the varied parameter, or scenario by scenario."""
        from petrisim.views.plots import sweep

        having = [at for at, results in enumerate(self) if measure in results] or [0]
        found, scenarios = [self[at][measure] for at in having], [self.scenarios[at] for at in having]
        return sweep(measure, scenarios, found, self[0]._parameter_units(), ax)

    def report(self, path: PathLike) -> None:
        """Write one HTML page that works offline, with all scenarios compared and the first in detail."""
        from petrisim.views.page import check_report_path
        from petrisim.views.report import sweep_page

        check_report_path(path)
        outcomes, listed = [each._whole() for each in self], [each._listed() for each in self]
        sweep_page(outcomes, self, listed, json_ready(self.scenarios), self.differences, self._command).save(
            path
        )

    def _each_scenario(self) -> Sequence[Results]:
        return self

    def _display(self) -> Display:
        labels = [settings_label(settings) or "as written" for settings in self.scenarios]
        rows = [("measure", "unit", "scenario", "mean", "", "difference", "")]
        for name in dict.fromkeys(name for results in self for name in results):
            having = [at for at, results in enumerate(self) if name in results]
            for at in having:
                heading = (name, self[at][name].unit) if at == having[0] else ("", "")
                rows.append(
                    (
                        *heading,
                        labels[at],
                        *mean_and_error(self[at][name]),
                        *mean_and_error(self.differences[at].get(name), "+"),
                    )
                )
        title = f"{self[0]._title()}\n± is the 95% interval. Differences are from the first scenario."
        everything = [estimate for each in (*self, *self.differences) for estimate in each.values()]
        return title, rows, [3, 5], footnotes(everything)

    def _rows(self) -> list[list[Any]]:
        varied = list(dict.fromkeys(name for settings in self.scenarios for name in settings))
        own = [*NUMBERS, "unit", *CAVEATS]
        fixed = ["scenario", "measure", *own, "difference", *(f"difference_{name}" for name in NUMBERS[1:])]
        rows: list[list[Any]] = [
            [fixed[0], *(f"param_{name}" if name in fixed else name for name in varied), *fixed[1:]]
        ]
        for number, (settings, results, differences) in enumerate(
            zip(self.scenarios, self, self.differences, strict=True), 1
        ):
            values = [settings.get(name, results.params.get(name)) for name in varied]
            for name, estimate in results.items():
                rows.append(
                    [number, *values, name, *cells(estimate, own), *cells(differences.get(name), NUMBERS)]
                )
        return rows


def _shown_settings(results: Results) -> dict[str, Any]:
    return {
        name: results.params.get(name, value) for name, value in results._outcome.scenario.settings.items()
    }
