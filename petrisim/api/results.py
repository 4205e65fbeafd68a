"""What a study returns: estimates by name, as text, pandas, JSON and CSV."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from petrisim.api.exports import RESULTS_FORMAT
from petrisim.api.exports import Exported as _Exported
from petrisim.api.exports import check_destination as check_destination
from petrisim.api.exports import plain as _plain
from petrisim.errors import PetrisimError, suggestion
from petrisim.files import PathLike, write_atomically
from petrisim.net.elements import Parameter, Plot
from petrisim.net.printing import number_text
from petrisim.study.estimates import Estimate, Sampled, remark, rounded
from petrisim.study.layout import columns
from petrisim.study.options import whole_number
from petrisim.study.runs import Outcome
from petrisim.study.sampling import estimates, sampled_measures
from petrisim.study.scenarios import settings_label
from petrisim.version import __version__

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from petrisim.api.tracing import Trace
    from petrisim.engine.model import Measure
    from petrisim.views.page import Page

_NUMBERS = ("mean", "stderr", "low", "high")
_CAVEATS = ("undefined_replications", "nonzero_chance_bound")


_Display = tuple[str, Sequence[Sequence[str]], list[int], list[str]]
"""A title, rows under their heading, the columns that are aligned to the right, and notes."""


class _UnknownMeasure(PetrisimError, KeyError):
    pass


class _Saved(_Exported):
    def save(self, path: PathLike) -> None:
        """Write the summary as .csv; or as .json with the net and the samples, which `load_results` reads."""
        if Path(path).suffix.lower() != ".json":
            return super().save(path)
        from petrisim.api.saved import saved_text

        assert isinstance(self, Results | SweepResults)
        check_destination(path)
        write_atomically(path, saved_text(self, Path(path).parent))


class Results(_Saved, Mapping[str, Estimate]):
    """The estimates of a study, by the measures' names.

    Attributes:
        replications: How many were run. They are numbered from 1.
        seed: The seed, given or drawn, that repeats the study.
        params: Every parameter's value.
        seconds: The wall time to "compile" and to "simulate".
        interrupted: Whether Ctrl-C cut the study short.
        warnings: What the run warned of.
    """

    _command: Sequence[str] = ()
    """What was typed to run the study, for its report."""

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
            raise _UnknownMeasure(f"there is no measure {name!r}{suggestion(str(name), self._estimates)}")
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
        study_page(self._whole(), self, self._listed(), self._command, self._add_to_report).save(path)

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

    def __repr__(self) -> str:
        return _text(*self._display())

    def _repr_html_(self) -> str:
        return _html(self)

    def _display(self) -> _Display:
        rows = [("measure", "mean", "", "unit", "95% interval", "")]
        for name, estimate in self.items():
            mean, error, interval = rounded(estimate)
            rows.append(
                (
                    name,
                    mean,
                    error and f"± {error}",
                    estimate.unit,
                    interval or _short_remark(estimate),
                    estimate.description,
                )
            )
        return self._title(), rows, [1], _footnotes(self.values())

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
        return {
            "format": RESULTS_FORMAT,
            "version": __version__,
            "net": self._outcome.model.net.name,
            "replications": self.replications,
            "seed": self.seed,
            "interrupted": self.interrupted,
            "seconds": dict(self.seconds),
        }

    def _findings(self) -> dict[str, Any]:
        horizon = self._outcome.model.horizon
        return {
            "horizon": horizon if horizon < math.inf else None,
            "params": _plain(self.params),
            "measures": {name: estimate.to_dict() for name, estimate in self.items()},
            "warnings": self.warnings,
        }

    def _rows(self) -> list[list[Any]]:
        fields = (*_NUMBERS, "unit", "description", *_CAVEATS)
        return [["measure", *fields], *([name, *_cells(estimate, fields)] for name, estimate in self.items())]


class SweepResults(_Saved, Sequence[Results]):
    """The `Results` of each scenario of a sweep, in order.

    Attributes:
        scenarios: The values that set each scenario apart.
        differences: For each scenario, its measures minus the first scenario's, paired by replication.
        replications, seed, seconds, interrupted: As in `Results`.
    """

    _command: Sequence[str] = ()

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

    def to_dict(self) -> dict[str, Any]:
        """Return every scenario's estimates and differences as plain data."""
        scenarios = [
            {"settings": _plain(settings)}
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
        sweep_page(outcomes, self, listed, _plain(self.scenarios), self.differences, self._command).save(path)

    def __repr__(self) -> str:
        return _text(*self._display())

    def _repr_html_(self) -> str:
        return _html(self)

    def _display(self) -> _Display:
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
                        *_pair(self[at][name]),
                        *_pair(self.differences[at].get(name), "+"),
                    )
                )
        title = f"{self[0]._title()}\n± is the 95% interval. Differences are from the first scenario."
        everything = [estimate for each in (*self, *self.differences) for estimate in each.values()]
        return title, rows, [3, 5], _footnotes(everything)

    def _rows(self) -> list[list[Any]]:
        varied = list(dict.fromkeys(name for settings in self.scenarios for name in settings))
        own = [*_NUMBERS, "unit", *_CAVEATS]
        fixed = ["scenario", "measure", *own, "difference", *(f"difference_{name}" for name in _NUMBERS[1:])]
        rows: list[list[Any]] = [
            [fixed[0], *(f"param_{name}" if name in fixed else name for name in varied), *fixed[1:]]
        ]
        for number, (settings, results, differences) in enumerate(
            zip(self.scenarios, self, self.differences, strict=True), 1
        ):
            values = [settings.get(name, results.params.get(name)) for name in varied]
            for name, estimate in results.items():
                rows.append(
                    [number, *values, name, *_cells(estimate, own), *_cells(differences.get(name), _NUMBERS)]
                )
        return rows


def _text(title: str, rows: Sequence[Sequence[str]], right: list[int], notes: list[str]) -> str:
    return "\n".join([title, "", columns(rows, right=right), *notes])


def _html(results: Results | SweepResults) -> str:
    from petrisim.views.notebook import table_html

    # A subclass may print more than the table.
    shown = results._display()
    return table_html(*shown, more=repr(results).replace(_text(*shown), "").strip())


def _shown_settings(results: Results) -> dict[str, Any]:
    return {
        name: results.params.get(name, value) for name, value in results._outcome.scenario.settings.items()
    }


def _cells(estimate: Estimate | None, fields: Sequence[str]) -> list[Any]:
    return [math.nan if (value := getattr(estimate, field, None)) is None else value for field in fields]


def _pair(estimate: Estimate | None, plus: str = "") -> tuple[str, str]:
    if estimate is None:
        return "", ""
    mean, error, _ = rounded(estimate)
    marker = (
        "*" if estimate.nonzero_chance_bound else remark(estimate) * bool(estimate.undefined_replications)
    )
    return plus * (estimate.mean > 0) + mean, f"± {error}" if error else marker


def _short_remark(estimate: Estimate) -> str:
    if estimate.nonzero_chance_bound:
        return "see *"
    if estimate.undefined_replications:
        return remark(estimate).replace(" replications gave a value", " gave a value")
    return "exact" if estimate.exact else "never varied" if math.isfinite(estimate.stderr) else ""


def _footnotes(shown: Iterable[Estimate]) -> list[str]:
    for estimate in shown:
        if estimate.nonzero_chance_bound:
            return [
                "",
                f"* It was zero, or rests on what was zero, in all {estimate.replications:,} replications.",
                f"  The chance of a nonzero one is below {estimate.nonzero_chance_bound:.2g} (95% bound).",
            ]
    return []
