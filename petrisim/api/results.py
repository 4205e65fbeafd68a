"""What a study returns: estimates by name, as text, pandas, JSON and CSV."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim.api.display import (
    CAVEATS,
    NUMBERS,
    Display,
    cells,
    footnotes,
    short_remark,
    table_text,
)
from petrisim.api.exports import Exported, UnknownName, about, check_destination, json_ready
from petrisim.errors import PetrisimError, suggestion
from petrisim.files import PathLike, write_atomically
from petrisim.net.elements import Parameter, Plot
from petrisim.net.printing import number_text
from petrisim.records.estimates import Estimate, Sampled, rounded
from petrisim.study.options import whole_number
from petrisim.study.runs import Outcome
from petrisim.study.sampling import estimates, sampled_measures

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from petrisim.api.tracing import Trace
    from petrisim.engine.model import Measure
    from petrisim.views.page import Page


class Study(Exported):
    """What the results of a run and of a sweep share."""

    def save(self, path: PathLike) -> None:
        """Write the summary as .csv; or as .json with the net and the samples, which `load_results` reads."""
        if Path(path).suffix.lower() != ".json":
            return super().save(path)
        from petrisim.api.saved import saved_text

        check_destination(path)
        write_atomically(path, saved_text(self.to_dict(), self._each_scenario(), Path(path).parent))

    def __repr__(self) -> str:
        return table_text(*self._display())

    def _repr_html_(self) -> str:
        from petrisim.views.notebook import table_html

        # A subclass may print more than the table.
        shown = self._display()
        return table_html(*shown, more=repr(self).replace(table_text(*shown), "").strip())

    def _display(self) -> Display:
        raise NotImplementedError

    def _each_scenario(self) -> Sequence[Results]:
        raise NotImplementedError


class Results(Study, Mapping[str, Estimate]):
    """The estimates of a study, by the measures' names.

    Attributes:
        replications: How many were run. They are numbered from 1.
        seed: The seed, given or drawn, that repeats the study.
        params: Every parameter's value.
        seconds: The wall time to "compile" and to "simulate".
        interrupted: Whether Ctrl-C cut the study short.
        warnings: What the run warned of.
    """

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome
        self._estimates = estimates(outcome.model, self._sampled(), not outcome.model.random)
        self.replications = len(outcome.outputs)
        self.seed = outcome.options.seed
        self.params = outcome.scenario.params
        self.seconds = outcome.seconds
        self.interrupted = outcome.interrupted
        self.warnings = list(outcome.warnings)

    def __getitem__(self, name: str) -> Estimate:
        if name not in self._estimates:
            hint = suggestion(str(name), self._estimates) or f"; there are {', '.join(self._estimates):.300}"
            raise UnknownName(f"there is no measure {name!r}{hint}")
        return self._estimates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def summary(self) -> pd.DataFrame:
        """Return a row for each measure, with its mean, standard error, 95% interval and unit."""
        return self._frame().set_index("measure")

    @functools.cached_property
    def samples(self) -> pd.DataFrame:
        """A row for each replication, and a column for each measure that is not arithmetic on means."""
        import pandas as pd

        outputs = self._outcome.outputs
        sampled = {
            each.label: outputs[:, each.column]
            for each in self._outcome.model.measures
            if each.column is not None
        }
        defined = {
            name: np.where(np.isfinite(values), values + 0.0, np.nan) for name, values in sampled.items()
        }
        return pd.DataFrame(defined, index=pd.RangeIndex(1, self.replications + 1, name="replication"))

    def to_dict(self) -> dict[str, Any]:
        """Return the estimates and all that is needed to repeat the study, as plain data."""
        return self._about() | self._findings()

    def trace(
        self, replication: int = 1, *, start: float = 0, until: float | None = None, limit: int | None = None
    ) -> Trace:
        """Replay one replication, such as `samples["eens"].idxmax()`. See `petrisim.trace`."""
        from petrisim.api.tracing import traced
        from petrisim.views.report import model_of

        assert self.seed is not None
        if whole_number("the replication", replication, 1) > self.replications:
            raise PetrisimError(f"there is no replication {replication}: the study has {self.replications:,}")
        return traced(model_of(self._whole()), self.seed, replication, start, until, limit)

    def plot(self, name: str) -> Figure:
        """Draw what the net's `plot` statement of this name declares."""
        from petrisim.views.declared import declared_plots

        plots = {each.name: each for each in self._whole().scenario.net.all(Plot)}
        if name not in plots:
            hint = suggestion(str(name), plots) or f"; it has {', '.join(plots) or 'none'}"
            hint = "; for a measure, use plot_histogram or plot_convergence" if name in self else hint
            raise PetrisimError(f"the net declares no plot {name!r}{hint}")
        return next(declared_plots(self._whole(), self, [plots[name]])).titled()

    def plot_histogram(self, measure: str, *, bins: Any = None, ax: Axes | None = None) -> Figure:
        """Plot how a measure differs between replications. `bins` is as in NumPy; `ax` is your own axes."""
        from petrisim.views.plots import histogram

        return histogram(
            self._measure(measure, self._outcome), self._outcome.outputs, self[measure], bins, ax
        )

    def plot_convergence(self, measure: str, *, ax: Axes | None = None) -> Figure:
        """Plot a measure's mean and 95% interval against the number of replications."""
        from petrisim.views.plots import convergence

        outcome = self._whole() if self._measure(measure, self._outcome).column is None else self._outcome
        return convergence(outcome.model, self._measure(measure, outcome), outcome.outputs, ax)

    def plot_markings(
        self,
        *places: str,
        replication: int = 1,
        start: float = 0,
        until: float | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """Plot one replication's markings over time, as `Trace.plot` does."""
        return self.trace(replication, start=start, until=until).plot(*places, ax=ax)

    def report(self, path: PathLike) -> None:
        """Write one HTML page that works offline, with the measures, plots, the net and the inputs."""
        from petrisim.views.page import check_report_path
        from petrisim.views.report import study_page

        check_report_path(path)
        study_page(
            self._whole(), self, self._listed(), self._command, self._add_to_report, self._headlines()
        ).save(path)

    def _headlines(self) -> dict[str, str]:
        return {}

    def _add_to_report(self, page: Page) -> None:
        """Add what a subclass knows, after the table of measures."""

    def _listed(self) -> dict[str, Estimate]:
        return {row[0]: self[row[0]] for row in self._display()[1][1:]}

    def _whole(self) -> Outcome:
        """Return the outcome with a model that can be run, which loaded results build only when asked."""
        return self._outcome

    def _parameter_units(self) -> dict[str, str]:
        return {each.name: each.unit for each in self._whole().scenario.net.all(Parameter)}

    def _measure(self, name: str, outcome: Outcome) -> Measure:
        self[name]
        return next(each for each in outcome.model.measures if each.label == name)

    def _display(self) -> Display:
        rows = [("measure", "mean", "", "unit", "95% interval", "")]
        for name, estimate in self.items():
            mean, error, interval = rounded(estimate)
            rows.append(
                (
                    name,
                    mean,
                    error and f"± {error}",
                    estimate.unit,
                    interval or short_remark(estimate),
                    estimate.description,
                )
            )
        return self._title(), rows, [1], footnotes(self.values())

    def _each_scenario(self) -> Sequence[Results]:
        return [self]

    def _plant_record(self, folder: Path) -> dict[str, Any]:
        """Return what a file of saved results in `folder` keeps of the plant, if one was run."""
        return {}

    def _sampled(self) -> dict[str, Sampled]:
        return sampled_measures(self._outcome.model, self._outcome.outputs)

    def _title(self) -> str:
        model = self._outcome.model
        length = (
            f" of {number_text(model.horizon)} {model.net.time_unit}".rstrip()
            if model.horizon < math.inf
            else ""
        )
        count = f"{self.replications:,} replication{'s' * (self.replications != 1)}"
        return f"{model.net.name}: {count}{length}, seed {self.seed}{' (interrupted)' * self.interrupted}"

    def _about(self) -> dict[str, Any]:
        return about(self._outcome.model.net.name) | {
            "replications": self.replications,
            "seed": self.seed,
            "interrupted": self.interrupted,
            "seconds": dict(self.seconds),
        }

    def _findings(self) -> dict[str, Any]:
        horizon = self._outcome.model.horizon
        return {
            "horizon": horizon if horizon < math.inf else None,
            "params": json_ready(self.params),
            "measures": {name: estimate.to_dict() for name, estimate in self.items()},
            "warnings": self.warnings,
        }

    def _rows(self) -> list[list[Any]]:
        fields = (*NUMBERS, "unit", "description", *CAVEATS)
        return [["measure", *fields], *([name, *cells(estimate, fields)] for name, estimate in self.items())]
