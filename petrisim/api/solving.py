"""`solve`, and what it returns."""

from __future__ import annotations

import contextlib
import math
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from petrisim.analysis.limits import MAX_STATES
from petrisim.analysis.markov.expectations import Expectations
from petrisim.analysis.progress import Reporter
from petrisim.api.exports import Exported, UnknownName, about, json_ready
from petrisim.api.models import ModelLike, prepared
from petrisim.engine import nodes
from petrisim.engine.lowering.build import build_model, parameter_values
from petrisim.engine.lowering.scope import FileCache
from petrisim.engine.model import Measure, Model
from petrisim.errors import PetrisimWarning, suggestion
from petrisim.net import elements
from petrisim.net.elements import NetDefinition
from petrisim.net.expressions import Call, Name
from petrisim.net.printing import number_text
from petrisim.records.estimates import Estimate, rounded
from petrisim.study.layout import columns
from petrisim.study.options import whole_number
from petrisim.study.progress import Progress
from petrisim.study.sampling import formula_value

if TYPE_CHECKING:
    import pandas as pd


def solve(
    model: ModelLike,
    *,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    measures: str | Sequence[str] = (),
    max_states: int = MAX_STATES,
    progress: bool = True,
) -> Solution:
    """Work out the exact measures of a net whose delays are exponential and whose places are discrete.

    With a horizon or a `stop`, they are the means that `simulate` estimates. With neither, `mean` and
    `count` are long-run values for each unit of time. A net that does not qualify raises one error with
    every reason. A net with no measure gives each place's mean and each transition's count.

    Args:
        model: A net, a file's path or a bundled model's name.
        params: Values for the net's parameters and tables, by name.
        horizon: Replaces the net's horizon. `math.inf` or "infinite" takes it away.
        measures: More measures, each written "name = expression". One replaces the net's own of its name.
        max_states: The most markings to explore, vanishing ones included.
        progress: Whether long work shows its progress on standard error.
    """
    max_states, started = whole_number("max_states", max_states, 1), time.perf_counter()
    net, files = _with_measures(prepared(model, params, horizon, measures)), FileCache()
    built = build_model(net, files=files)
    with reporting(progress) as report:
        expectations = Expectations(built, max_states, report)
    solution = Solution(built, expectations, parameter_values(net, files), time.perf_counter() - started)
    for warning in solution.warnings:
        warnings.warn(warning, PetrisimWarning, stacklevel=2)
    return solution


@contextlib.contextmanager
def reporting(shown: bool) -> Iterator[Reporter]:
    """Show the progress of work that has several stages, each of which counts its own things."""
    with contextlib.ExitStack() as stack:
        stages: dict[str, Progress] = {}

        def report(done: int, total: int, things: str) -> None:
            if things not in stages and shown:
                stack.close()
                stages.clear()
                stages[things] = stack.enter_context(Progress(shown, things))
            if shown:
                stages[things].update(done, total)

        try:
            yield report
        finally:
            shown = False


def _with_measures(net: NetDefinition) -> NetDefinition:
    if net.all(elements.Measure):
        return net
    added = [
        elements.Measure(
            name=f"{function}_{each.name}",
            binders=each.binders,
            value=Call(function, (Name(each.name, tuple(Name(binder.name) for binder in each.binders)),)),
            location=each.location,
        )
        for function, kind in (("mean", elements.Place), ("count", elements.Transition))
        for each in net.all(kind)
    ]
    return replace(net, elements=(*net.elements, *added))


class Solution(Exported, Mapping[str, Estimate]):
    """The exact measures of a net, by name. Each is an `Estimate` with no error.

    Attributes:
        states: How many tangible markings there are: the states of the Markov chain.
        vanishing_states: How many markings were removed because an immediate transition is enabled in them.
        undefined: For each measure that has no value, why.
        params: Every parameter's value.
        seconds: The wall time to "solve".
        warnings: What it warned of.
    """

    def __init__(
        self, model: Model, expectations: Expectations, params: dict[str, Any], seconds: float
    ) -> None:
        self._model, self._expectations = model, expectations
        self.states, self.vanishing_states = len(expectations.markings), expectations.vanishing_states
        self.params, self.seconds = params, {"solve": seconds}
        self.warnings = [str(problem) for problem in expectations.alerts()]
        self.undefined: dict[str, str] = {}
        self._values = {measure.label: self._value(measure) for measure in model.measures}

    def _value(self, measure: Measure) -> Estimate:
        means, remarks = self._expectations.means, self._expectations.remarks
        value = formula_value(measure, means) if measure.column is None else means[measure.column]
        if math.isnan(value):
            inherited = remarks.keys() & measure.means.values()
            reason = (
                "it rests on a value that is undefined" if inherited else "its formula has no finite value"
            )
            self.undefined[measure.label] = reason if measure.column is None else remarks[measure.column]
        written = measure.declaration
        return Estimate(value, 0 * abs(value), value, value, written.unit, written.description, exact=True)

    def __getitem__(self, name: str) -> Estimate:
        if name not in self._values:
            raise UnknownName(f"there is no measure {name!r}{suggestion(str(name), self._values)}")
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def summary(self) -> pd.DataFrame:
        """Return a row for each measure, with its value and unit."""
        return self._frame().set_index("measure")

    def probabilities(self) -> pd.Series:
        """Return the probability of each tangible marking at the horizon, or else in the long run.

        The index has a level for each place.
        """
        import pandas as pd

        places = self._model.places
        tokens = list(self._expectations.markings.rows.T[: len(places)].astype("int64"))
        index = pd.MultiIndex.from_arrays(tokens, names=[place.label for place in places]) if places else None
        return pd.Series(self._expectations.final_probabilities(), index, name="probability", copy=True)

    def to_dict(self) -> dict[str, Any]:
        """Return the measures and what they were worked out for, as plain data."""
        return about(self._model.net.name) | {
            "states": self.states,
            "vanishing_states": self.vanishing_states,
            "seconds": dict(self.seconds),
            "horizon": self._model.horizon if self._model.horizon < math.inf else None,
            "params": json_ready(self.params),
            "measures": {name: value.to_dict() for name, value in self.items()},
            "undefined": dict(self.undefined),
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        model = self._model
        if model.horizon < math.inf:
            span = f"over {number_text(model.horizon)} {model.net.time_unit}".rstrip()
        else:
            span = "in the long run" if model.stop is nodes.FALSE else "up to the stop"
        title = f"{model.net.name}: exact values {span}, from {self.states:,} state{'s' * (self.states != 1)}"
        rows = [("measure", "value", "unit", "")]
        rows += [(name, rounded(each)[0], each.unit, each.description) for name, each in self.items()]
        notes = [f"{name} is undefined: {reason}." for name, reason in self.undefined.items()]
        if span == "in the long run" and any(each.kind == "count" for each in model.observations):
            notes.insert(0, f"With no horizon, count() is per {model.net.time_unit or 'unit of time'}.")
        return "\n".join([title, "", columns(rows, right=[1]), *[""] * bool(notes), *notes])

    def _rows(self) -> list[list[Any]]:
        rows = [[name, each.mean, each.unit, each.description] for name, each in self.items()]
        return [["measure", "mean", "unit", "description"], *rows]
