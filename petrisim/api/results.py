"""What a study returns: estimates by name, as text, pandas, JSON and CSV."""

from __future__ import annotations

import functools
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.files import PathLike, check_writable, csv_text, write_atomically
from petrisim.net.printing import number_text
from petrisim.study.estimates import Estimate, Sampled, remark, rounded
from petrisim.study.layout import columns
from petrisim.study.runs import Outcome
from petrisim.study.sampling import estimates, sampled_measures
from petrisim.study.scenarios import settings_label
from petrisim.version import __version__

if TYPE_CHECKING:
    import pandas as pd

RESULTS_FORMAT = 1
_NUMBERS = ("mean", "stderr", "low", "high")
_CAVEATS = ("undefined_replications", "nonzero_chance_bound")


class _UnknownMeasure(PetrisimError, KeyError):
    pass


def check_destination(path: PathLike) -> None:
    """Raise now what `save` would raise after the study has run."""
    if Path(path).suffix.lower() not in (".json", ".csv"):
        raise PetrisimError(
            "results are saved as .json or .csv; end the name with one of them", Location(str(path))
        )
    check_writable(path)


class _Exported:
    """The ways out, for whatever gives a dictionary and a table of rows under a heading."""

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def _rows(self) -> list[list[Any]]:
        raise NotImplementedError

    def to_json(self) -> str:
        """Return `to_dict()` as JSON text."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False) + "\n"

    def to_csv(self) -> str:
        """Return `summary()` as CSV text."""
        return csv_text(self._rows())

    def save(self, path: PathLike) -> None:
        """Write JSON or CSV, as the file's name ends."""
        check_destination(path)
        write_atomically(path, self.to_json() if Path(path).suffix.lower() == ".json" else self.to_csv())

    def _frame(self) -> pd.DataFrame:
        import pandas as pd

        heading, *rows = self._rows()
        return pd.DataFrame(rows, columns=heading)


class Results(_Exported, Mapping[str, Estimate]):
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

    def __repr__(self) -> str:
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
        return "\n".join([self._title(), "", columns(rows, right=[1]), *_footnotes(self.values())])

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


class SweepResults(_Exported, Sequence[Results]):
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

    def to_dict(self) -> dict[str, Any]:
        """Return every scenario's estimates and differences as plain data."""
        scenarios = [
            {"settings": _plain(settings)}
            | results._findings()
            | {"differences": {name: estimate.to_dict() for name, estimate in differences.items()}}
            for settings, results, differences in zip(self.scenarios, self, self.differences, strict=True)
        ]
        return self[0]._about() | {"scenarios": scenarios}

    def __repr__(self) -> str:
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
        return "\n".join([title, "", columns(rows, right=[3, 5]), *_footnotes(everything)])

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


def _shown_settings(results: Results) -> dict[str, Any]:
    return {
        name: results.params.get(name, value) for name, value in results._outcome.scenario.settings.items()
    }


def _cells(estimate: Estimate | None, fields: Sequence[str]) -> list[Any]:
    return [math.nan if (value := getattr(estimate, field, None)) is None else value for field in fields]


def _plain(value: Any) -> Any:
    """Return parameters' values as JSON can hold them."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, float) and math.isinf(value):
        return number_text(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else value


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
