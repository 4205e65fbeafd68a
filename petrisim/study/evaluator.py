"""Runs a model under rows of settings. It alone decides what shares a kernel, and what is a lane's input.

Scenarios whose nets differ only in the values of parameters share a kernel, and each lane gets its own
values. A search adds *variables*: settings whose values it chooses as it goes. Where a variable is simply
a parameter of the net, its value goes straight to the lanes. Where it is more than that (it shapes the net,
scales a series, or another key's default follows it) the model is written anew for each value, exactly as
`--set` would have it.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from petrisim.engine import nodes, ranges
from petrisim.engine.batches import Engine
from petrisim.engine.lowering.build import build_model
from petrisim.engine.model import Model
from petrisim.engine.ranges import Range
from petrisim.errors import PetrisimError
from petrisim.limits import MOST_SLOTS
from petrisim.net import elements
from petrisim.net.dependencies import dependency_graph, reachable, structural_names
from petrisim.net.expressions import literal
from petrisim.net.printing import plain_number
from petrisim.records.runs import settings_label
from petrisim.study.curves import check_times
from petrisim.study.drawn_tables import share_tables, with_rows
from petrisim.study.options import Options
from petrisim.study.parallel import run_rows
from petrisim.study.rare.importance import hide_importance, with_importance
from petrisim.study.scenarios import Scenario
from petrisim.study.settings import Settings, naming

if TYPE_CHECKING:
    from petrisim.study.rare.runner import Planner, Plans

_ROWS_AT_ONCE = 2**18

OnProgress = Callable[[int], None]


@dataclass(frozen=True)
class Variable:
    """A setting whose values a search chooses."""

    key: str
    range: Range
    probes: Sequence[float] = ()
    """A few of its values, the highest last. A design variable, which the model leaves open, needs none."""


class Kernel:
    """One lowered net, whose inputs may take any values in `varying`."""

    def __init__(
        self, scenario: Scenario, varying: Mapping[str, Range], label: str, options: Options
    ) -> None:
        self.scenario = scenario
        self.varying = dict(varying)
        self.label = label
        self._options = options
        self._engine: Engine | None = None
        self._planner: Planner | None = None
        started = time.perf_counter()
        with naming(label):
            net = with_importance(scenario.net, options.importance) if options.importance else scenario.net
            self.model = build_model(
                net, varying, files=scenario.files, at=options.times, max_firings=options.max_firings
            )
            check_times(options.times, self.model)
            self._expert = hide_importance(self.model, scenario.net) if options.importance else None
            check_runnable(self.model)
        self._lowering_seconds = time.perf_counter() - started

    @property
    def engine(self) -> Engine:
        """It is made on first use, so that all models are checked before any is compiled."""
        self._engine = self._engine or self._options.engine_for(self.model)
        return self._engine

    @property
    def compile_seconds(self) -> float:
        compiling = self._engine.compile_seconds if self._engine else 0.0
        planning = self._planner.compile_seconds if self._planner else 0.0
        return self._lowering_seconds + compiling + planning

    def accelerated(
        self, columns: Sequence[int], seed: int, inputs: np.ndarray, on_round: OnProgress
    ) -> tuple[Engine, Plans]:
        """Return an engine that accelerates these columns under these rows of inputs, and how it does."""
        # Imported late, because it loads LLVM.
        from petrisim.study.rare.runner import Planner

        options = self._options
        direct = options.client is None and options.journal is None
        self._planner = self._planner or Planner(self.model, self._expert, self.engine if direct else None)
        with naming(self.label):
            plans = self._planner.plans(columns, seed, inputs, on_round)
        return options.engine_for(self.model, plans, self._planner) if plans.shape else self.engine, plans

    def run(
        self,
        seed: int,
        inputs: np.ndarray,
        replications: np.ndarray,
        show: OnProgress = lambda rows: None,
        engine: Engine | None = None,
    ) -> np.ndarray:
        """Run each row of `inputs` for its row of `replications`.

        Returns outputs by replication, row and column. Lanes that share a replication meet its random
        events together, which is faster, so they are run side by side.
        """
        rows, count = replications.shape
        numbers = replications.T.ravel()
        given = with_rows(self.model, np.tile(inputs, (count, 1)), numbers)
        with naming(self.label):
            outputs = run_rows(
                engine or self.engine, seed, numbers, given, self._options.workers, show
            ).outputs
        return outputs.reshape(count, rows, outputs.shape[1])


class Group(NamedTuple):
    """The candidates at `members` share a kernel, and `inputs` has a row for each."""

    kernel: Kernel
    members: np.ndarray
    inputs: np.ndarray

    @property
    def model(self) -> Model:
        return self.kernel.model


class Evaluator:
    """`write` gives the scenario for any settings. A *candidate* is one of the `rows` with a value for
    each of the `variables`.

    With `shared_tables`, random tables are drawn once for each of `options.replications` on the options'
    seed, and not once for each candidate.
    """

    def __init__(
        self,
        write: Callable[[Settings], Scenario],
        rows: Sequence[Settings],
        options: Options,
        variables: Sequence[Variable] = (),
        shared_tables: bool = False,
    ) -> None:
        self._write = write
        self._rows = rows
        self._options = options
        self._variables = variables
        self._shared_tables = shared_tables
        self._highest = {each.key: plain_number(each.probes[-1]) for each in variables if each.probes}
        self.scenarios = [write({**row, **self._highest}) for row in rows]
        """One for each row, with every variable at its highest."""
        self._carriers = self._find_carriers()
        self._rewritten = np.array([each.key not in self._carriers for each in variables], dtype=bool)
        self._kernels: dict[object, list[Kernel]] = {}
        self._written: dict[tuple[float, ...], Scenario] = {}
        self._lanes: list[Group] | None = None
        self.rows_run = 0

    @property
    def compile_seconds(self) -> float:
        return sum(kernel.compile_seconds for kernels in self._kernels.values() for kernel in kernels)

    def rewrites(self, key: str) -> bool:
        """Whether each value of this variable costs a new net."""
        return key not in self._carriers

    def groups(self, rows: np.ndarray | None = None, values: np.ndarray | None = None) -> list[Group]:
        """Share out candidates among kernels. By default they are the rows themselves."""
        rows = np.arange(len(self._rows)) if rows is None else rows
        values = np.empty((len(rows), 0)) if values is None else values
        if self._rewritten.any():
            points, which = np.unique(
                np.column_stack([rows, values[:, self._rewritten]]), axis=0, return_inverse=True
            )
            shared = self._grouped([self._scenario_at(tuple(point)) for point in points.tolist()])
        else:
            shared = self._lanes = self._lanes or self._grouped(self.scenarios)
            which = rows
        carried = [at for at, each in enumerate(self._variables) for _ in self._carriers.get(each.key, ())]
        groups = []
        for kernel, members, inputs in shared:
            chosen = np.flatnonzero(np.isin(which.ravel(), members))
            own = inputs[np.searchsorted(members, which.ravel()[chosen])]
            if len(chosen):
                groups.append(Group(kernel, chosen, np.column_stack([own, values[chosen][:, carried]])))
        return groups

    def run(
        self,
        seed: int,
        rows: np.ndarray,
        values: np.ndarray,
        replications: np.ndarray,
        show: OnProgress = lambda rows: None,
    ) -> Iterator[tuple[Model, np.ndarray, np.ndarray]]:
        """Run each candidate for its row of `replications`, a bounded number of them at a time.

        Yields a model, the positions of some candidates, and their outputs by candidate and replication.
        """
        for kernel, members, inputs in self.groups(rows, values):
            pieces = min(len(members), -(-len(members) * replications.shape[1] // _ROWS_AT_ONCE))
            for part in np.array_split(np.arange(len(members)), pieces):
                numbers = replications[members[part]]
                outputs = kernel.run(seed, inputs[part], numbers, lambda done: show(self.rows_run + done))
                self.rows_run += numbers.size
                yield kernel.model, members[part], outputs.swapaxes(0, 1)

    def _scenario_at(self, point: tuple[float, ...]) -> Scenario:
        """`point` is a row's position, and then the values of the variables that need a net of their own."""
        if point not in self._written:
            keys = (each.key for each in self._variables if self.rewrites(each.key))
            given = dict(zip(keys, map(plain_number, point[1:]), strict=True))
            self._written[point] = self._write({**self._rows[int(point[0])], **self._highest, **given})
        return self._written[point]

    def _find_carriers(self) -> dict[str, tuple[str, ...]]:
        """Return the parameters that take a variable's value, for each variable that changes nothing else."""
        if not self._variables:
            return {}
        # Rows with the same keys and the same kind of net are affected alike, so one of each is probed.
        kinds = {(tuple(each.settings), _statements(each)): each for each in self.scenarios}
        carriers = {}
        for variable in self._variables:
            found = {self._carriers_in(scenario, variable) for scenario in kinds.values()}
            if len(found) == 1 and (names := found.pop()) is not None:
                carriers[variable.key] = names
        return carriers

    def _carriers_in(self, scenario: Scenario, variable: Variable) -> tuple[str, ...] | None:
        key = variable.key
        if not variable.probes:
            return (scenario.keys[key],) if key in scenario.keys else ()
        probed = {variable.probes[-1]: scenario}
        for value in variable.probes[:-1]:
            try:
                probed[value] = self._write({**scenario.settings, key: plain_number(value)})
            except PetrisimError:
                # A range must start well. A fault inside it is told if the search gets there.
                if value == variable.probes[0]:
                    raise
        if any(_statements(each) != _statements(scenario) for each in probed.values()):
            return None
        written = [
            {each.name: each.value for each in one.net.all(elements.Parameter)} for one in probed.values()
        ]
        if any(each.keys() != written[0].keys() for each in written):
            return None
        changed = tuple(name for name in written[0] if len({each[name] for each in written}) > 1)
        plain = all(
            each[name] == literal(value, each[name].location)
            for each, value in zip(written, probed, strict=True)
            for name in changed
        )
        return changed if plain and not structural_names(scenario.net) & set(changed) else None

    def _grouped(self, scenarios: Sequence[Scenario]) -> list[Group]:
        """Return a group for each shape of net. Its inputs lack the variables, which come last."""
        carried = {name: each.range for each in self._variables for name in self._carriers.get(each.key, ())}
        shapes: dict[object, list[int]] = {}
        # Finding a shape hashes every table, which a study of one scenario can do without.
        alone = len(self._rows) == 1 and not self._rewritten.any()
        for position, scenario in enumerate(scenarios):
            shapes.setdefault(None if alone else _shape(scenario, carried), []).append(position)
        groups = []
        for shape, members in shapes.items():
            first = scenarios[members[0]]
            following = _following(first, carried)
            columns = {
                name: [_number(scenarios[member], name) for member in members]
                for name in first.values
                if name not in following
            }
            kernels = self._kernels.setdefault(shape, [])
            kernel = next((each for each in kernels if _serves(each, columns)), None)
            if kernel is None:
                kernel = self._new_kernel([scenarios[member] for member in members], columns, carried)
                kernels.append(kernel)
            inputs = [columns[name] for name in kernel.varying if name not in carried]
            matrix = np.array(inputs, dtype=float).reshape(len(inputs), len(members)).T
            groups.append(Group(kernel, np.array(members), matrix))
        return groups

    def _new_kernel(
        self, members: Sequence[Scenario], columns: Mapping[str, list[float]], carried: Mapping[str, Range]
    ) -> Kernel:
        first = members[0]
        varying = {
            name: ranges.hull(map(ranges.exactly, column))
            for name, column in columns.items()
            if len(set(column)) > 1
        }
        # An error is told with the settings that all of the kernel's lanes have.
        common = {
            key: value
            for key, value in first.settings.items()
            if key not in self._carriers and all(each.settings.get(key) is value for each in members)
        }
        kernel = Kernel(first, varying | dict(carried), settings_label(common), self._options)
        if self._shared_tables:
            with naming(kernel.label):
                share_tables(kernel.model, self._options.replications or 1, self._options)
        return kernel


def check_runnable(model: Model) -> None:
    """Refuse a net whose replications would never end, or would take too many slots."""
    for each in model.timed:
        if each.period and model.horizon < np.inf and model.horizon / each.period > MOST_SLOTS:
            raise PetrisimError(
                f"'{each.label}' would have {model.horizon / each.period:.3g} slots in one replication, "
                f"and the limit is {MOST_SLOTS:,}; lengthen its period or shorten the horizon",
                each.location,
            )
    if np.isinf(model.horizon) and model.stop is nodes.FALSE:
        raise PetrisimError(
            "the net has no end: add a line such as 'horizon 8760' or a 'stop' condition, or give a finite "
            "--horizon, or ask for --long-run",
            model.net.location,
        )


def _statements(scenario: Scenario) -> tuple[elements.Element, ...]:
    """Return all of a net but its parameters."""
    return tuple(each for each in scenario.net.elements if not isinstance(each, elements.Parameter))


def _following(scenario: Scenario, carried: Mapping[str, Range]) -> dict[str, Any]:
    """Return the parameters that are worked out from variables, or are variables, with their formulas."""
    if not carried:
        return {}
    graph = dependency_graph(scenario.net)
    return {
        each.name: None if each.name in carried else each.value
        for each in scenario.net.all(elements.Parameter)
        if reachable(graph, [each.name]) & carried.keys()
    }


def _shape(scenario: Scenario, carried: Mapping[str, Range]) -> object:
    """Return what scenarios must have in common to share a kernel."""
    structural = sorted(structural_names(scenario.net) & scenario.values.keys())
    return (
        _statements(scenario),
        tuple(scenario.values),
        tuple(scenario.values[name] for name in structural),
        tuple(_following(scenario, carried).items()),
    )


def _serves(kernel: Kernel, columns: Mapping[str, list[float]]) -> bool:
    """Whether a kernel that was made for other scenarios of this shape can run these values."""
    for name, column in columns.items():
        known = kernel.varying.get(name) or ranges.exactly(_number(kernel.scenario, name))
        if ranges.hull([known, *map(ranges.exactly, column)]) != known:
            return False
    return True


def _number(scenario: Scenario, name: str) -> float:
    """Return a parameter's value as a lane holds it. A choice is its position, from 1."""
    value = scenario.values[name]
    if isinstance(value, str):
        choices = next(colour for colour in scenario.net.all(elements.Colour) if value in colour.members)
        return choices.members.index(value) + 1.0
    return float(value)
