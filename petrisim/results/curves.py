"""What results with curves have in common: a data frame and a plot."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from petrisim.errors import PetrisimError, suggestion
from petrisim.records.curves import NUMBERS, Curves
from petrisim.records.exports import frame_rows
from petrisim.records.workbooks import Rows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PLOTTED = 8


class WithCurves:
    def _scenario_curves(self) -> Mapping[str, Curves]:
        """Return the curves of each scenario by its label, which is empty for a single one."""
        raise NotImplementedError

    def _some_curves(self) -> Mapping[str, Curves]:
        if not (found := self._scenario_curves()):
            raise PetrisimError("there are no curves; ask for them with --at or at=, as in at='0..1000:100'")
        return found

    def _curve_tables(self) -> dict[str, Rows]:
        return {"curves": frame_rows(self.curves)} if self._scenario_curves() else {}

    @property
    def curves(self) -> pd.DataFrame:
        """The mean, standard error and 95% interval at the times of `at`, by measure and time.

        A sweep's begins with the scenario, which counts from 1.
        """
        import pandas as pd

        scenarios = self._some_curves()
        rows = [
            (number, name, time, *(getattr(point, key) for key in NUMBERS))
            for number, curves in enumerate(scenarios.values(), 1)
            for name, points in curves.measures.items()
            for time, point in zip(curves.times, points, strict=True)
        ]
        keys = ["scenario", "measure", "time"]
        # Sorted, or pandas warns at every look-up.
        frame = pd.DataFrame(rows, columns=[*keys, *NUMBERS]).set_index(keys).sort_index()
        return frame.droplevel("scenario") if "" in scenarios else frame

    def plot_curves(self, *measures: str, ax: Axes | None = None) -> Figure:
        """Plot measures against time, with their 95% bands.

        Args:
            *measures: Their names. By default, the first eight.
            ax: Axes to draw on, in place of a new figure.

        Returns:
            A matplotlib figure.

        Example:
            >>> results = ps.simulate("pump", 10, seed=1, at="1000..8000:1000", engine="interpreter")
            >>> figure = results.plot_curves("availability")
        """
        from petrisim.views.curves import curve_plot

        scenarios = self._some_curves()
        known = list(dict.fromkeys(name for curves in scenarios.values() for name in curves.measures))
        for name in measures:
            if name not in known:
                raise PetrisimError(f"there is no measure {name!r}{suggestion(str(name), known)}")
        return curve_plot(scenarios, measures or known[:_MOST_PLOTTED], ax)
