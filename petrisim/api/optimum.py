"""What `optimise` returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from petrisim.api.display import NUMBERS
from petrisim.api.exports import Exported, json_ready
from petrisim.api.results import Results
from petrisim.engine.nodes import python_number
from petrisim.files import PathLike
from petrisim.records.estimates import Estimate, Sampled, rounded
from petrisim.study.layout import columns
from petrisim.study.optimum.optima import SEARCH_SEED_OFFSET, Answer
from petrisim.study.scenarios import settings_label

if TYPE_CHECKING:
    import pandas as pd


class Optimum(Exported):
    """The best values that a search found, and the net's measures there.

    Attributes:
        best: The value of each searched parameter. With hindsight, its mean over the replications.
        objective: The estimate of the measure that was optimised.
        results: The `Results` of all measures, as `simulate` gives them for `best` and the same seed. With
            hindsight, each replication is run at its own best values.
        on_bound: For each parameter whose best value is an end of its range: "low" or "high".
        alike: For each parameter, the least and the greatest value tried at which the measure was within
            sampling error of the best (95%, paired). Empty with hindsight, or where nothing varies.
        settings: What sets its scenario apart, under `vary`.
        evaluations: How many candidates were run.
    """

    def __init__(self, answer: Answer) -> None:
        self._answer, self._goal = answer, answer.goal
        axes, values = answer.goal.axes, answer.values
        self.results = Results(answer.outcome)
        self.objective = self.results[answer.goal.measure]
        self._choices = {
            axis.name: Sampled.of(values[:, at]).estimate(len(values) == 1, self._unit(axis.name))
            for at, axis in enumerate(axes)
        }
        self.best = {name: python_number(estimate.mean) for name, estimate in self._choices.items()}
        self._at_ends = {
            (axis.name, end): count
            for at, axis in enumerate(axes)
            for end in ("low", "high")
            if (count := int((values[:, at] == getattr(axis, end)).sum()))
        }
        self.on_bound = {name: end for (name, end), count in self._at_ends.items() if count == len(values)}
        spans = () if answer.alike is None else zip(axes, answer.alike.T.tolist(), strict=True)
        self.alike = {axis.name: (python_number(low), python_number(high)) for axis, (low, high) in spans}
        self.settings = {
            name: self.results.params.get(name, value) for name, value in answer.settings.items()
        }
        self.evaluations = answer.evaluations

    @property
    def scan(self) -> pd.DataFrame:
        """The measure's mean at each point of the search's first grid."""
        import pandas as pd

        lines = {axis.name: axis.values(axis.scanned()) for axis in self._goal.axes}
        index = pd.MultiIndex.from_product(list(lines.values()), names=list(lines))
        table = pd.DataFrame({self._goal.measure: self._answer.scan.ravel()}, index=index)
        return table.set_axis(index.get_level_values(0)) if len(lines) == 1 else table

    @property
    def samples(self) -> pd.DataFrame:
        """A row for each replication, with the values at which it ran and its measures."""
        table = self.results.samples.copy()
        for at, name in enumerate(self.best):
            values = np.broadcast_to(self._answer.values[:, at], len(table))
            table.insert(at, self._column(name), values)
        return table

    def summary(self) -> pd.DataFrame:
        """Return a row for each measure, with the best values beside it."""
        return self._frame()

    def to_dict(self) -> dict[str, Any]:
        """Return the best values, the measures and all that is needed to repeat the search."""
        return self._about() | self._findings()

    def report(self, path: PathLike) -> None:
        """Write one web page with the optimum and a plot of the measure over the ranges."""
        from petrisim.views.optimum import optimum_page

        page = optimum_page(self._answer, self._title(), self._statements(), self._notes(), self.results)
        page.save(path, self._command)

    def __repr__(self) -> str:
        found = columns(list(self._statements().items()))
        return "\n".join([self._title(), "", found, *self._notes(), "", repr(self.results)])

    def _unit(self, name: str) -> str:
        return self._answer.outcome.scenario.net.names()[name].unit

    def _column(self, name: str) -> str:
        taken = (*self.results, "measure", *NUMBERS, "unit", "on_bound")
        return f"param_{name}" if name in taken else name

    def _title(self) -> str:
        goal = self._goal
        ranges = ", ".join(
            f"{axis.name} = {python_number(axis.low)}..{python_number(axis.high)}" for axis in goal.axes
        )
        extreme = "greatest" if goal.maximise else "least"
        name = self._answer.outcome.model.net.name
        return f"{name}: the {extreme} {goal.measure} over {ranges}{', with hindsight' * goal.hindsight}"

    def _statements(self) -> dict[str, str]:
        """Return each best value and the objective as text, by name."""
        found = {self._column(name): f"{self._chosen(name)} {self._unit(name)}".strip() for name in self.best}
        return found | {self._goal.measure: repr(self.objective)}

    def _chosen(self, name: str) -> str:
        return _with_error(self._choices[name]) if len(self._answer.values) > 1 else str(self.best[name])

    def _method(self) -> str:
        count = self.results.replications
        if not self._answer.outcome.model.random:
            return "Nothing is random, so each candidate ran once."
        if self._goal.hindsight and count == 1:
            return "The values are the best for this one replication, and the measures are its own."
        if self._goal.hindsight:
            return f"Each of {count:,} replications has its own best values. These are means over them."
        return f"The search used {count:,} replication{'s' * (count > 1)}, and the measures come from others."

    def _notes(self) -> list[str]:
        notes, count, scan = [self._method()], len(self._answer.values), self._answer.scan
        if count > 1:
            spreads = {name: each.stderr for name, each in self._choices.items()}
            spreads[self._goal.measure] = self.objective.stderr
            listed = ", ".join(f"{name} {error * math.sqrt(count):.3g}" for name, error in spreads.items())
            notes.append(f"Standard deviation between replications: {listed}.")
        for at, name in enumerate(self.best):
            if (scan == scan.take([0], axis=at)).all():
                notes.append(f"{self._goal.measure} was the same at every {name} that was scanned.")
                continue
            if name in self.alike and self.alike[name][0] < self.alike[name][1]:
                low, high = self.alike[name]
                notes.append(
                    f"Values of {name} from {low:.4g} to {high:.4g} were within sampling error of the best."
                )
            for end in ("low", "high"):
                if ends := self._at_ends.get((name, end)):
                    extent = f" in {ends:,} of {count:,} replications" * (count > 1)
                    notes.append(
                        f"The best {name} is the {end} end of its range{extent}; a better one may lie beyond."
                    )
        return notes

    def _about(self) -> dict[str, Any]:
        goal, seed = self._goal, self.results.seed or 0
        return self.results._about() | {
            "search_seed": seed + SEARCH_SEED_OFFSET * (not goal.hindsight),
            "maximise" if goal.maximise else "minimise": goal.measure,
            "over": {
                each.name: {"low": each.low, "high": each.high, "step": each.step} for each in goal.axes
            },
            "hindsight": goal.hindsight,
        }

    def _findings(self) -> dict[str, Any]:
        own = dict(zip(self.best, self._answer.values.T.tolist(), strict=True))
        return {
            "best": dict(self.best),
            "objective": self.objective.to_dict(),
            "on_bound": dict(self.on_bound),
            "alike": json_ready(self.alike),
            "best_by_replication": own if self._goal.hindsight else None,
            "evaluations": self.evaluations,
        } | self.results._findings()

    def _rows(self) -> list[list[Any]]:
        return [
            [*map(self._column, self.best), "measure", *NUMBERS, "unit"],
            *(
                [*self.best.values(), name, *(getattr(estimate, field) for field in NUMBERS), estimate.unit]
                for name, estimate in self.results.items()
            ),
        ]


class Optima(Exported, Sequence[Optimum]):
    """The `Optimum` of each scenario, in order. All were searched on the same random numbers."""

    def __init__(self, optima: Sequence[Optimum]) -> None:
        self._optima = list(optima)
        self._varied = list(dict.fromkeys(name for each in optima for name in each.settings))

    @overload
    def __getitem__(self, position: int) -> Optimum: ...
    @overload
    def __getitem__(self, position: slice) -> Sequence[Optimum]: ...
    def __getitem__(self, position: int | slice) -> Optimum | Sequence[Optimum]:
        return self._optima[position]

    def __len__(self) -> int:
        return len(self._optima)

    def summary(self) -> pd.DataFrame:
        """Return a row for each scenario: its settings, its best values and each measure's mean.

        `stderr`, `low` and `high` belong to the measure that was optimised.
        """
        return self._frame()

    def to_dict(self) -> dict[str, Any]:
        """Return every scenario's best values and measures as plain data."""
        scenarios = [{"settings": json_ready(each.settings)} | each._findings() for each in self]
        return self[0]._about() | {"scenarios": scenarios}

    def report(self, path: PathLike) -> None:
        """Write one web page with the optima, drawn as a surface if two parameters were varied."""
        from petrisim.views.optimum import optima_page

        heading, *rows = self._listing()
        answers, values = [each._answer for each in self], [self._values(each) for each in self]
        page = optima_page(answers, values, self[0]._title(), self._notes(), heading, rows)
        page.save(path, self._command)

    def __repr__(self) -> str:
        blocks = self._grids() or [columns(self._listing())]
        return "\n\n".join(["\n".join([self[0]._title(), *self._notes()]), *blocks])

    def _values(self, optimum: Optimum) -> dict[str, Any]:
        return {name: optimum.settings.get(name, optimum.results.params.get(name)) for name in self._varied}

    def _notes(self) -> list[str]:
        notes = [f"{self[0]._method()} The seed is {self[0].results.seed}."]
        if any(each._at_ends for each in self):
            notes.append("* marks a best value at an end of its range; a better one may lie beyond.")
        return notes

    def _listing(self) -> list[list[str]]:
        first = self[0]
        spread = len(first._answer.values) > 1
        headings = [f"best {name}" for name in first.best] + [first._goal.measure]
        rows = [
            [
                "scenario",
                *headings,
                *(f"sd of {each}" for each in (*first.best, first._goal.measure) if spread),
            ]
        ]
        for each in self:
            estimates = (*each._choices.values(), each.objective) if spread else ()
            rows.append(
                [
                    settings_label(each.settings) or "as written",
                    *(each._chosen(name) + _mark(each, name) for name in each.best),
                    _with_error(each.objective),
                    *(f"{one.stderr * math.sqrt(one.replications):.3g}" for one in estimates),
                ]
            )
        return rows

    def _grids(self) -> list[str]:
        """Return the objective and each best value by row and column, if the scenarios form such a grid."""
        cells = {tuple(map(str, self._values(each).values())): each for each in self}
        down, *across = (
            (list(dict.fromkeys(side)) for side in zip(*cells, strict=True)) if self._varied else ([],)
        )
        if len(across) != 1 or not len(down) * len(across[0]) == len(cells) == len(self):
            return []

        def grid(title: str, unit: str, values: dict[Any, float], name: str = "") -> str:
            size = max(map(abs, values.values()))
            whole = not any(value % 1 for value in values.values()) or not math.isfinite(size)
            form = ".15g" if whole else f".{max(0, 3 - math.floor(math.log10(size)))}f"
            rows = [["", *across[0]]] + [
                [row, *(f"{values[row, at]:{form}}{_mark(cells[row, at], name)}" for at in across[0])]
                for row in down
            ]
            heading = (
                f"{title}{unit and f' ({unit})'}, by {self._varied[0]} down and {self._varied[1]} across"
            )
            return f"{heading}\n{columns(rows, right=range(len(rows[0])))}"

        first, halves = self[0], [(each.objective.high - each.objective.low) / 2 for each in self]
        error = f"\nEach 95% interval is within ± {max(halves):.2g}." if max(halves) > 0 else ""
        means = {key: each.objective.mean for key, each in cells.items()}
        return [grid(first._goal.measure, first.objective.unit, means) + error] + [
            grid(
                f"best {name}", first._unit(name), {key: each.best[name] for key, each in cells.items()}, name
            )
            for name in first.best
        ]

    def _rows(self) -> list[list[Any]]:
        first, errors = self[0], NUMBERS[1:]
        others = [
            name
            for name in dict.fromkeys(name for each in self for name in each.results)
            if name != first._goal.measure
        ]
        rows: list[list[Any]] = [
            [
                *map(first._column, (*self._varied, *first.best)),
                first._goal.measure,
                *errors,
                "on_bound",
                *others,
            ]
        ]
        for each in self:
            objective = (getattr(each.objective, field) for field in NUMBERS)
            means = (each.results[name].mean if name in each.results else math.nan for name in others)
            rows.append(
                [*self._values(each).values(), *each.best.values(), *objective, bool(each.on_bound), *means]
            )
        return rows


def _with_error(estimate: Estimate) -> str:
    mean, error, _ = rounded(estimate)
    return f"{mean} ± {error}" if error else mean


def _mark(optimum: Optimum, name: str) -> str:
    return "*" * any(each == name for each, _ in optimum._at_ends)
