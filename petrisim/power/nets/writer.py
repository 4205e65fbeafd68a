"""Collects a plant's statements in the net language, and chains the steps that every slot goes through."""

from __future__ import annotations

import enum
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from petrisim.errors import Location, PetrisimError
from petrisim.formats.pn_reader import parse_pn
from petrisim.net import elements
from petrisim.net.elements import NetDefinition
from petrisim.net.expressions import literal
from petrisim.net.printing import number_text
from petrisim.power.nets.suppliers import Supplier
from petrisim.power.nets.yearly import Years
from petrisim.power.parts import Part, PlantFile, options
from petrisim.power.resources import HOURS, resampled
from petrisim.records.limits import Limit

TINY = "1e-9"
"""Less power or energy than this is rounding."""
_LONGEST_SUM = 16


class Phase(enum.IntEnum):
    """The order of a slot's steps."""

    READ = enum.auto()
    DEMAND = enum.auto()
    COPY = enum.auto()
    COMMIT = enum.auto()
    DISPATCH = enum.auto()
    SHAVE = enum.auto()
    DEFER = enum.auto()
    CHARGE = enum.auto()
    RUN = enum.auto()
    STORE = enum.auto()
    EXPORT = enum.auto()
    SHED = enum.auto()
    SETTLE = enum.auto()
    ACCOUNT = enum.auto()
    REVIEW = enum.auto()
    DRILL = enum.auto()


@dataclass(frozen=True)
class PlantNet:
    """`keys` gives the parameter that stands for each key of the file."""

    net: NetDefinition
    keys: dict[str, str]
    limits: tuple[Limit, ...] = ()
    """The plant's limits. Where its years differ, each is on the year that comes nearest to breaking it."""
    years: tuple[int, ...] = ()
    """The years of the project that a replication plays, if they differ."""


@dataclass
class Step:
    phase: Phase
    subnet: str
    entry: str
    text: str
    position: int


@dataclass
class Ledger:
    """What the components tell the output subnet: lists of terms, by what they add up to."""

    renewable_kw: dict[str, list[str]] = field(default_factory=lambda: {"ac": [], "dc": []})
    suppliers: list[Supplier] = field(default_factory=list)
    reserve_kw: list[str] = field(default_factory=list)
    produced: list[str] = field(default_factory=list)
    """The measures of energy that count as production."""
    renewable: list[str] = field(default_factory=list)
    co2_kg: list[str] = field(default_factory=list)
    burnt_co2_kg: list[str] = field(default_factory=list)
    forecast_load: list[tuple[str, np.ndarray]] = field(default_factory=list)
    """A factor and a series, whose product is the kW that can be foreseen."""
    forecast_supply: list[tuple[str, np.ndarray]] = field(default_factory=list)
    npc: list[str] = field(default_factory=list)
    """Measures that add up to the net present cost."""


class Writer:
    """Users' text enters a net only through `quoted`, as a checked name, or as a number."""

    def __init__(self, plant: PlantFile, years: tuple[int, ...] = ()) -> None:
        self.plant = plant
        self.years = Years(self, years)
        self.ledger = Ledger()
        self.slots_per_hour = round(60 / plant.project.slot_minutes)
        self.slots = HOURS * self.slots_per_hour
        self.two_buses = any(part.keys.links_buses for part in plant.parts)
        self.money = plant.project.currency
        self.keys: dict[str, str] = {}
        self.tick_clauses: list[str] = []
        self._subnets: dict[str, list[str]] = {}
        self._current = ""
        self._measures: list[str] = []
        self.steps: list[Step] = []
        self.operations: list[str] = []
        """The transitions, other than steps, that depend on how the plant is run."""
        self._tables: dict[str, np.ndarray] = {}
        self._year_counts: set[int] = set()

    def subnet(self, name: str, description: str = "") -> None:
        """Go on in this subnet, which is begun if it is new."""
        self._subnets.setdefault(name, [f"subnet {name} {quoted(description)}"])
        self._current = name

    def add(self, *statements: str) -> None:
        self._subnets[self._current] += [textwrap.dedent(each).strip() for each in statements if each]

    def add_operation(self, transition: str) -> None:
        self.add(transition)
        self.operations.append(transition)

    def statements(self) -> list[str]:
        """Return what has been written, apart from the transitions of steps."""
        return [statement for subnet in self._subnets.values() for statement in subnet]

    def declares(self, name: str) -> bool:
        """Whether a place or a definition of this name has been written."""
        pattern = re.compile(rf"(define|place|fluid|signed fluid) {name}\b")
        return any(pattern.match(statement) for statement in self.statements())

    def param(self, name: str, value: Any, unit: str = "", about: str = "", key: str = "") -> str:
        """Declare a parameter: a number, an expression, or a design variable at its largest."""
        written = value if isinstance(value, str) else number_text(float(max(options(value))))
        self.add(f"param {name} = {written}{labels(unit, about)}")
        if key:
            self.keys[key] = name
        return name

    def part_param(self, part: Part, key: str, unit: str = "", about: str = "", value: Any = None) -> str:
        """Declare the parameter for one key of a component, with `value` where the file leaves it out."""
        value = getattr(part.keys, key) if value is None else value
        return self.param(f"{part.prefix}_{key}", value, unit, about, f"{part.label}.{key}")

    def define(self, name: str, value: str, unit: str = "", about: str = "") -> str:
        self.add(f"define {name} = {value}{labels(unit, about)}")
        return name

    def measure(self, name: str, value: str, unit: str = "", about: str = "") -> str:
        """Declare a measure of a year, over `final(PLACE) / years` and other such measures."""
        return self.project_measure(name, self.years.note(name, value, unit, about), unit, about)

    def project_measure(self, name: str, value: str, unit: str = "", about: str = "") -> str:
        """Declare a measure of the whole project.

        Those of the components wait for `list_measures`, so the indices come first.
        """
        self._measures.append(f"measure {name} = {value}{labels(unit, about)}")
        if self._current == "output":
            self.add(self._measures.pop())
        return name

    def yearly(self, name: str, place: str, unit: str, about: str) -> str:
        """Declare the measure of what a place gathers in a year."""
        return self.measure(name, f"final({place}) / years", unit, about)

    def held(self, place: str, value: str, hours: int = 1) -> str:
        """Return the clause that gives a place a new value every so many hours."""
        slots = hours * self.slots_per_hour
        if slots > 1:
            value += f" if (slot_of_year - 1) % {slots} == 0 else {place}"
        return f"set {place} = {value}"

    def list_measures(self) -> None:
        self.add(*self._measures)

    def table(self, name: str, values: Iterable, unit: str = "", about: str = "") -> str:
        self._tables[name] = np.asarray(values, dtype=float)
        self.add(f"table {name} = {'[[0]]' if self._tables[name].ndim == 2 else '[0]'}{labels(unit, about)}")
        return name

    def series(self, name: str, values: np.ndarray, unit: str, about: str) -> str:
        """Declare a series of years × steps, and return the expression for its value in this slot."""
        if values.min() == values.max():
            return self.param(name, values.flat[0], unit, about)
        if self.slots % values.shape[1]:
            values = resampled(values, self.slots)
        held = self.slots // values.shape[1]
        index = "slot_of_year" if held == 1 else f"ceil(slot_of_year / {held})"
        return self.rows(name, values, index, unit, about)

    def rows(self, name: str, values: np.ndarray, index: str, unit: str, about: str) -> str:
        """Declare a table with a row for each year of a record, and return the look-up in this year's."""
        if len(values) == 1:
            return f"{self.table(name, values[0], unit, about)}[{index}]"
        return f"{self.table(name, values, unit, about)}[{self._sampled_year(len(values))}, {index}]"

    def _sampled_year(self, count: int) -> str:
        """Records of equal length are taken to be of the same years, and share one draw."""
        name = f"year_of_{count}"
        if count not in self._year_counts:
            self._year_counts.add(count)
            self._subnets["input"].append(f'place {name} "The year of the record that is being played"')
            self.tick_clauses.append(
                f"set {name} = integers(1, {count}) if (slot - 1) % {self.slots} == 0 else {name}"
            )
        return name

    def step(self, phase: Phase, name: str, outputs: Iterable[str] = (), clauses: Iterable[str] = ()) -> None:
        """Add a transition that fires once in each slot, after those of earlier phases and calls."""
        heading = f"transition {name}: {name}_due -> {', '.join(['<next>', *filter(None, outputs)])}"
        body = "\n    ".join([heading, "priority <priority>", *filter(None, clauses)])
        self.add(f"place {name}_due")
        self.stage(phase, f"{name}_due", body)

    def stage(self, phase: Phase, entry: str, text: str) -> None:
        """Add transitions that take a token from `entry` and pass one to `<next>`.

        They may use the priorities from `<priority>` down to 9 below it.
        """
        statements = self._subnets[self._current]
        self.steps.append(Step(phase, self._current, entry, textwrap.dedent(text).strip(), len(statements)))
        statements.append("")

    def finish(self) -> NetDefinition:
        plant = self.plant
        if self.years:
            self.years.finish()
        steps = sorted(self.steps, key=lambda step: step.phase)
        # Falling priorities let the compiler settle a slot in one pass.
        for number, step in enumerate(steps, 1):
            last = number == len(steps)
            text = step.text.replace("<next>, ", "<next>" if last else "<next>, ")
            text = text.replace("<next>", "" if last else steps[number].entry)
            priority = 10 * (len(steps) + 1 - number)
            self._subnets[step.subnet][step.position] = text.replace("<priority>", str(priority))
        clauses = ["every slot_h", f"set slot_of_year = 1 + (slot - 1) % {self.slots}", *self.tick_clauses]
        self._subnets["input"].append("\n    ".join([f"transition tick: -> {steps[0].entry}", *clauses]))
        lines = [
            f"net {plant.name} {quoted(plant.description)}",
            f"horizon {self.years.hours} {{h}}",
            *self.statements(),
        ]
        net = self._parsed("\n".join(lines))
        return replace(net, elements=tuple(map(self._filled, net.elements)))

    def _parsed(self, text: str) -> NetDefinition:
        file = self.plant.document.file
        try:
            net = parse_pn(text, f"the net of {file or self.plant.name}", Path())
        except PetrisimError as error:
            for problem in error.problems:
                if "already declared" in problem.message:
                    name = problem.message.partition(" is ")[0]
                    message = f"two things in the plant's net would be called {name}; rename the component"
                    raise PetrisimError(message, Location(file)) from None
            raise
        return replace(net, location=Location(file))

    def _filled(self, element: elements.Element) -> elements.Element:
        """Long lists go straight into their tables, which is much quicker than through text."""
        if not isinstance(element, elements.Table) or element.name not in self._tables:
            return element
        values = self._tables[element.name]
        entries = self.plant.cache.once((values.shape, values.tobytes()), lambda: literal(values, Location()))
        return replace(element, source=entries)


def total(terms: Iterable[str]) -> str:
    return " + ".join(_grouped(terms)) or "0"


def minus(first: str, terms: Iterable[str]) -> str:
    return " - ".join([first, *_grouped(terms)])


def _grouped(terms: Iterable[str]) -> list[str]:
    """Put many terms in brackets, some at a time, since a long row nests too deeply for the language."""
    row = list(filter(None, terms))
    while len(row) > _LONGEST_SUM:
        row = [f"({' + '.join(row[start : start + 8])})" for start in range(0, len(row), 8)]
    return row


def quoted(text: str, marks: str = '""') -> str:
    text = " ".join(text.replace("\0", "").split()).replace("\\", "\\\\").replace(marks[1], "\\" + marks[1])
    return marks[0] + text + marks[1]


def labels(unit: str, about: str) -> str:
    return "".join(f" {quoted(text, marks)}" for text, marks in ((unit, "{}"), (about, '""')) if text)
