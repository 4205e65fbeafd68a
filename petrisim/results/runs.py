"""What `simulate` returns: estimates by name."""

from __future__ import annotations

import functools
import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim.errors import PetrisimError, suggestion
from petrisim.files import PathLike
from petrisim.net.elements import Plot
from petrisim.records.curves import Curves
from petrisim.records.estimates import Estimate
from petrisim.records.exports import ByName, Exported, frame_rows
from petrisim.records.plants import Returns
from petrisim.records.runs import Run
from petrisim.records.workbooks import Rows
from petrisim.results.curves import WithCurves
from petrisim.views import plant_tables, run_tables

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from petrisim.models.plant import Plant
    from petrisim.results.traces import Trace
    from petrisim.study.reruns import Rerun
    from petrisim.views.page import Page


def results_of(run: Run) -> Results:
    if run.system:
        # The package loads the class on first use, which keeps this module from importing its own heir.
        return importlib.import_module("petrisim").SystemResults(run)
    return PlantResults(run) if run.plant else Results(run)


class Results(Exported, WithCurves, ByName[Estimate]):
    """The estimates of a study, by the measures' names.

    Attributes:
        replications: How many were run. They are numbered from 1.
        seed: The seed, given or drawn, that repeats the study.
        params: Every parameter's value.
        seconds: The wall time to "compile" and to "simulate".
        interrupted: Whether Ctrl-C cut the study short.
        warnings: What the run warned of.

    Example:
        >>> results = ps.simulate("pump", 10, seed=1)
        >>> round(results["availability"].mean, 2)
        0.98
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._named = run.estimates
        self.replications = run.replications
        self.seed = run.seed
        self.params = run.params
        self.seconds = run.seconds
        self.interrupted = run.interrupted
        self.warnings = run.warnings

    def summary(self) -> pd.DataFrame:
        """Tabulate the estimates.

        Returns:
            A row for each measure, with its mean, standard error, 95% interval and unit.

        Example:
            >>> results = ps.simulate("pump", 10, seed=1)
            >>> list(results.summary().index)
            ['availability', 'failures']
        """
        return self._frame().set_index("measure")

    @functools.cached_property
    def samples(self) -> pd.DataFrame:
        """A row for each replication, and a column for each measure that is not arithmetic on means."""
        import pandas as pd

        defined = {
            name: np.where(np.isfinite(values), values + 0.0, np.nan)
            for name, values in self._run.samples.items()
        }
        return pd.DataFrame(defined, index=pd.RangeIndex(1, self.replications + 1, name="replication"))

    def to_dict(self) -> dict[str, Any]:
        """Give the estimates as plain data.

        Returns:
            What `--json` prints, with all that is needed to repeat the study.

        Example:
            >>> results = ps.simulate("pump", 10, seed=1)
            >>> results.to_dict()["seed"]
            1
        """
        return self._run.heading() | self._run.findings()

    def trace(
        self, replication: int = 1, *, start: float = 0, until: float | None = None, limit: int | None = None
    ) -> Trace:
        """Replay one replication.

        Args:
            replication: Its number, from 1.
            start: Keep only what happens from this time on, in the net's unit.
            until: Stop after what happens at this time.
            limit: Stop after so many firings from `start`.

        Returns:
            Its firings and markings.

        Example:
            >>> results = ps.simulate("pump", 10, seed=1)
            >>> worst = results.trace(results.samples["failures"].idxmax())
        """
        from petrisim.results.traces import Trace

        return Trace(self._rerun.trace(replication, start, until, limit))

    def plot(self, name: str) -> Figure:
        """Draw what one of the net's `plot` statements declares.

        Args:
            name: The plot's name.

        Returns:
            A matplotlib figure.

        Example:
            >>> net = ps.load("pump")
            >>> net.plot("working", "timeline", "up")
            >>> figure = ps.simulate(net, 2, seed=1, engine="interpreter").plot("working")
        """
        from petrisim.views.declared import declared_plot

        plots = {each.name: each for each in self._rerun.net.all(Plot)}
        if name not in plots:
            hint = suggestion(str(name), plots) or f"; it has {', '.join(plots) or 'none'}"
            hint = "; for a measure, use plot_histogram or plot_convergence" if name in self else hint
            raise PetrisimError(f"the net declares no plot {name!r}{hint}")
        return declared_plot(self._run, self._rerun.recordings([plots[name]])[name]).titled()

    def plot_histogram(self, measure: str, *, bins: Any = None, ax: Axes | None = None) -> Figure:
        """Plot how a measure differs between replications.

        Args:
            measure: The measure's name.
            bins: A count or the edges, as in NumPy.
            ax: Axes to draw on, in place of a new figure.

        Returns:
            A matplotlib figure.

        Example:
            >>> results = ps.simulate("pump", 10, seed=1)
            >>> figure = results.plot_histogram("failures")
        """
        from petrisim.views.plots import histogram

        self[measure]
        return histogram(self._run, measure, bins, ax)

    def plot_convergence(self, measure: str, *, ax: Axes | None = None) -> Figure:
        """Plot a measure's mean and 95% interval against the number of replications.

        Args:
            measure: The measure's name.
            ax: Axes to draw on, in place of a new figure.

        Returns:
            A matplotlib figure.

        Example:
            >>> results = ps.simulate("pump", 10, seed=1)
            >>> figure = results.plot_convergence("failures")
        """
        from petrisim.views.plots import convergence

        self[measure]
        return convergence(measure, self._rerun.convergence(measure), ax)

    def plot_markings(
        self,
        *places: str,
        replication: int = 1,
        start: float = 0,
        until: float | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Plot one replication's markings over time.

        Args:
            *places: The places, or by default the first few that change.
            replication: Its number, from 1.
            start: The first time shown, in the net's unit.
            until: The last time shown.
            ax: Axes to draw on, in place of a new figure.

        Returns:
            A matplotlib figure.

        Example:
            >>> results = ps.simulate("pump", 10, seed=1)
            >>> figure = results.plot_markings("up", until=2000)
        """
        return self.trace(replication, start=start, until=until).plot(*places, ax=ax)

    def report(self, path: PathLike) -> None:
        """Write one web page that works offline, with the answer first, then plots, the net and the inputs.

        Args:
            path: The file, ending in `.html`.

        Example:
            >>> results = ps.simulate("pump", 10, seed=1)
            >>> results.report("pump.html")
        """
        from petrisim.views.page import check_report_path

        check_report_path(path)
        self._page().save(path)

    def to_text(self, *, all_measures: bool = False) -> str:
        """Lay the estimates out as the command prints them.

        Args:
            all_measures: Whether a plant's table has the measures too that follow from the others.

        Returns:
            The headlines, and then the other measures.

        Example:
            >>> plant = ps.Plant(load={"values": 5}, generator={"rated_kw": 4})
            >>> "system_minutes" in ps.simulate(plant).to_text(all_measures=True)
            True
        """
        return run_tables.run_display(self._run, all_measures).text()

    def __repr__(self) -> str:
        return self.to_text()

    def _page(self) -> Page:
        from petrisim.results.reports import net_page

        return net_page(self._run, self._rerun)

    def _repr_html_(self) -> str:
        from petrisim.views.notebook import table_html

        return table_html(*run_tables.run_display(self._run))

    @functools.cached_property
    def _rerun(self) -> Rerun:
        from petrisim.study.reruns import Rerun

        return Rerun(self._run)

    def _scenario_curves(self) -> dict[str, Curves]:
        return self._run.scenario_curves

    def _rows(self) -> list[list[Any]]:
        return run_tables.run_rows(self._run)

    def _tables(self) -> dict[str, Rows]:
        return super()._tables() | {"samples": frame_rows(self.samples)} | self._curve_tables()

    def _saved_json(self, folder: Path) -> str:
        from petrisim.results.saving import saved_text

        return saved_text(self.to_dict(), [self._run], folder)


class PlantResults(Results):
    """The `Results` of a plant. Its `params` go by the keys of the plant file.

    Example:
        >>> plant = ps.Plant(load={"values": 5}, generator={"rated_kw": 4})
        >>> ps.simulate(plant).params["generator.rated_kw"]
        4
    """

    @functools.cached_property
    def plant(self) -> Plant:
        """The plant that was run, with its settings written in. Loaded results read its data files now."""
        from petrisim.models.plant import as_plant
        from petrisim.power.plant import read_plant

        assert self._run.plant
        return self._run.model or as_plant(read_plant(self._run.plant.document))

    def _page(self) -> Page:
        from petrisim.results.reports import plant_page

        return plant_page(self._run, self._rerun, lambda: self.plant)

    def costs(self) -> pd.DataFrame:
        """Break down the net present cost.

        Returns:
            Present values in the project's currency: a row for each component, and a column for each kind of
            cost.

        Example:
            >>> plant = ps.Plant(load={"values": 5}, generator={"rated_kw": 6, "fuel_price": 1})
            >>> list(ps.simulate(plant).costs().index)
            ['generator']
        """
        import pandas as pd

        if not (economics := self._run.plant and self._run.plant.economics):
            raise PetrisimError("the plant has no costs; give a component a cost, or a fuel_price")
        return pd.DataFrame.from_dict(economics.components, orient="index").rename_axis("component")

    @property
    def returns(self) -> Returns | None:
        """Against the base case, if any: `npv`, `irr`, `payback_years` and `discounted_payback_years`."""
        economics = self._run.plant and self._run.plant.economics
        return economics.returns if economics else None

    def cash_flow(self) -> pd.DataFrame:
        """Tabulate what is paid in each year.

        Returns:
            A row for each year from 0, the start. The columns, in the project's currency and not discounted,
            are each component's costs by kind and their `total`; then comes its `present_value`.

        Example:
            >>> plant = ps.Plant(load={"values": 5}, grid={"import_kw": 6, "price": 0.1})
            >>> round(ps.simulate(plant).cash_flow().loc[1, "grid fuel"])
            4380
        """
        import pandas as pd

        self.costs()
        assert self._run.plant and self._run.plant.economics
        if not self._run.plant.economics.cash_flow:
            raise PetrisimError("these results have no cash flow; run the plant again, for all its years")
        return pd.DataFrame(plant_tables.cash_flow_columns(self._run.plant.economics)).set_index("year")

    def by_year(self) -> pd.DataFrame:
        """Tabulate the indices and energies of each year, for a plant whose years differ.

        Returns:
            The means, with a row for each year from 1. `results["lole_by_year[3]"]` has an interval.

        Example:
            >>> plant = ps.Plant(load={"values": 5, "growth": 0.1}, source={"values": 6})
            >>> ps.simulate(plant).by_year()["lole"].tolist()[:3]
            [0.0, 0.0, 8760.0]
        """
        import pandas as pd

        assert self._run.plant
        found = self._run.plant.by_year(self._run.estimates)
        if not found:
            raise PetrisimError("this plant's years are alike; set project.every_year = true to run each")
        table = pd.DataFrame({name: [each.mean for each in years] for name, years in found.items()})
        return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="year"))

    def monthly(self) -> pd.DataFrame:
        """Tabulate the energies, hours, fuel and bills of each month, by running the replications again.

        Returns:
            The means, with a row for each month from 1. A column adds up to the measure of its name.

        Example:
            >>> plant = ps.Plant(load={"values": 5}, generator={"rated_kw": 4})
            >>> float(ps.simulate(plant).monthly().loc[2, "eens"])
            672.0
        """
        import pandas as pd

        from petrisim.power import readings

        return pd.DataFrame(readings.monthly(self._run).columns).set_index("month")

    def timeseries(self, replication: int = 1) -> pd.DataFrame:
        """Tabulate every slot of one replication, by running it again.

        Args:
            replication: Its number, from 1.

        Returns:
            A row for each slot, by the hour at which it begins. Powers are means over the slot, in kW, and
            states of charge are shares at its end.

        Example:
            >>> plant = ps.Plant(load={"values": 5}, generator={"rated_kw": 4})
            >>> float(ps.simulate(plant).timeseries()["unserved_kw"].sum())
            8760.0
        """
        import pandas as pd

        from petrisim.power import readings

        return pd.DataFrame(readings.time_series(self._run, replication).columns).set_index("hour")
