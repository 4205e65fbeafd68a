"""What `sweep` returns: each scenario's results, and its differences from the first."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from petrisim.files import PathLike
from petrisim.records.curves import Curves
from petrisim.records.exports import ByScenario, Exported, frame_rows
from petrisim.records.runs import Sweep
from petrisim.records.workbooks import Rows
from petrisim.results.curves import WithCurves
from petrisim.results.runs import Results, results_of
from petrisim.views import run_tables

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class SweepResults(Exported, WithCurves, ByScenario[Results]):
    """The `Results` of each scenario of a sweep, in order.

    Attributes:
        scenarios: The values that set each scenario apart.
        differences: For each scenario, its measures minus the first scenario's, paired by replication.
        replications: How many each scenario ran.
        seed: The seed, given or drawn, that repeats the study.
        seconds: The wall time to "compile" and to "simulate".
        interrupted: Whether Ctrl-C cut the study short.

    Example:
        >>> results = ps.sweep("k-out-of-n", {"mttr": [4, 8]}, 10, seed=1)
        >>> results.scenarios
        [{'mttr': 4}, {'mttr': 8}]
    """

    def __init__(self, sweep: Sweep) -> None:
        first = sweep.runs[0]
        self._sweep = sweep
        self._parts = [results_of(run) for run in sweep.runs]
        self.scenarios = [run.settings for run in sweep.runs]
        self.differences = list(sweep.differences)
        self.replications = first.replications
        self.seed = first.seed
        self.seconds = first.seconds
        self.interrupted = first.interrupted

    def summary(self) -> pd.DataFrame:
        """Tabulate the estimates.

        Returns:
            A row for each scenario and measure, with its difference from the first scenario.

        Example:
            >>> results = ps.sweep("k-out-of-n", {"mttr": [4, 8]}, 10, seed=1)
            >>> "difference" in results.summary()
            True
        """
        return self._frame()

    @property
    def samples(self) -> pd.DataFrame:
        """Every scenario's `samples`, with a row for each scenario and replication. Both count from 1."""
        import pandas as pd

        return pd.concat({number: each.samples for number, each in enumerate(self, 1)}, names=["scenario"])

    def to_dict(self) -> dict[str, Any]:
        """Give the findings as plain data.

        Returns:
            What `--json` prints: every scenario's estimates and differences.

        Example:
            >>> results = ps.sweep("k-out-of-n", {"mttr": [4, 8]}, 10, seed=1)
            >>> results.to_dict()["scenarios"][1]["settings"]
            {'mttr': 8}
        """
        return self._sweep.to_dict()

    def plot(self, measure: str, *, ax: Axes | None = None) -> Figure:
        """Plot a measure with its 95% intervals: against the varied parameter, or scenario by scenario.

        Args:
            measure: The measure's name.
            ax: Axes to draw on, in place of a new figure.

        Returns:
            A matplotlib figure.

        Example:
            >>> results = ps.sweep("k-out-of-n", {"mttr": [4, 8]}, 10, seed=1)
            >>> figure = results.plot(next(iter(results[0])))
        """
        from petrisim.views.plots import sweep

        having = [at for at, results in enumerate(self) if measure in results] or [0]
        found = [self[at][measure] for at in having]
        scenarios = [self.scenarios[at] for at in having]
        return sweep(measure, scenarios, found, self._sweep.runs[0].units, ax)

    def report(self, path: PathLike) -> None:
        """Write one web page that works offline, with all scenarios compared and the first in detail.

        Args:
            path: The file, ending in `.html`.

        Example:
            >>> results = ps.sweep("k-out-of-n", {"mttr": [4, 8]}, 10, seed=1)
            >>> results.report("repairs.html")
        """
        from petrisim.views.page import check_report_path
        from petrisim.views.report import sweep_page
        from petrisim.views.report_parts import Diagrams

        check_report_path(path)
        rerun = self[0]._rerun
        diagrams = Diagrams(rerun.unfolded(), marking={})
        sweep_page(self._sweep, rerun.illustrations(self._sweep.runs), diagrams).save(path)

    def __repr__(self) -> str:
        return run_tables.sweep_display(self._sweep).text()

    def _repr_html_(self) -> str:
        from petrisim.views.notebook import table_html

        return table_html(*run_tables.sweep_display(self._sweep))

    def _scenario_curves(self) -> dict[str, Curves]:
        return self._sweep.scenario_curves

    def _rows(self) -> list[list[Any]]:
        return run_tables.sweep_rows(self._sweep)

    def _tables(self) -> dict[str, Rows]:
        return super()._tables() | {"samples": frame_rows(self.samples)} | self._curve_tables()

    def _saved_json(self, folder: Path) -> str:
        from petrisim.results.saving import saved_text

        return saved_text(self.to_dict(), self._sweep.runs, folder)
