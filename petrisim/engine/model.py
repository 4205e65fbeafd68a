"""A net with its parameters set and its colours unfolded: all that an engine needs.

The state of a replication is one row of numbers, its *cells*: markings, but also clocks, firing counts
and the running values of measures. Everything that changes them is a set of simultaneous assignments.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from petrisim.engine.callbacks import Drawing
from petrisim.engine.nodes import FALSE, TRUE, Node
from petrisim.engine.ranges import Range
from petrisim.errors import Location, Problem
from petrisim.limits import MAX_FIRINGS
from petrisim.net import elements

TIME, TICK, FIRINGS = 0, 1, 2
"""Cells that the engine itself sets: the time; `slot`, or the position while a table is filled; and the
number of firings at this instant."""

FARTHEST_TIME = 1e300
"""Nothing later ever fires. A clock at infinity is off; one between the two runs but never ends."""

Effects = dict[int, Node]


@dataclass(frozen=True)
class Rule:
    """Assignments that are made while a condition holds, and that leave it false."""

    condition: Node
    effects: Effects
    subject: str
    """What it belongs to, for messages."""
    repeats: bool = False
    """Whether it may take several goes to make the condition false."""
    stores: tuple[Node, ...] = ()
    """Values to write down as the next snapshot, before the assignments."""


@dataclass(frozen=True)
class Loop:
    """Steps that are taken in order, again and again while a condition holds."""

    condition: Node
    steps: Sequence[Rule | Loop]


def rules_in(steps: Sequence[Rule | Loop]) -> Iterator[Rule]:
    """Yield all the rules in some steps, and a loop's own condition as a rule that assigns nothing."""
    for step in steps:
        if isinstance(step, Loop):
            yield from (Rule(step.condition, {}, ""), *rules_in(step.steps))
        else:
            yield step


@dataclass(frozen=True)
class Snapshots:
    """What the `rule` stores at each of these times. The cells `number` and `due` tell of the next one.

    The values go straight into the outputs from `column` on, time by time, or with none into the records.
    """

    times: tuple[float, ...]
    rule: Rule
    number: Node
    due: Node
    column: int | None

    @property
    def columns(self) -> range:
        if self.column is None:
            return range(0)
        return range(self.column, self.column + len(self.times) * len(self.rule.stores))


@dataclass(eq=False)
class Table:
    """Fixed `values`, or values that each replication works out: `entries`, `formula` at each TICK, or
    a `drawing`."""

    name: str
    shape: tuple[int, ...]
    range: Range
    values: np.ndarray | None = None
    entries: tuple[Node, ...] = ()
    formula: Node = FALSE
    drawing: Drawing | None = None
    drawn: bool = False
    """Whether `values` were drawn beforehand, a row for each replication."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@dataclass(eq=False)
class Place:
    """One colour of a place. `marking` reads its cell, and `initial` is its marking at the start."""

    label: str
    declaration: elements.Place
    cell: int
    marking: Node
    capacity: Node | None
    initial: Node = FALSE
    speed: Node | None = None
    """If a flow joins it: the cell with the rate at which its level changes until the next event,
    or only the sign of that rate if the level `curves`."""
    curves: bool = False
    side: Node | None = None
    """With `speed`: the cell that is 1 or -1 while the level counts as just above or below a threshold."""


@dataclass
class Footprint:
    """The cells of the places that a transition touches as it is written, whatever the parameters."""

    consumes: set[int] = field(default_factory=set)
    """Inputs and addresses."""
    tests: set[int] = field(default_factory=set)
    inhibits: set[int] = field(default_factory=set)
    reads: set[int] = field(default_factory=set)
    """Places in expressions, and addresses."""
    overwrites: set[int] = field(default_factory=set)
    """Flushes and sets."""
    adds: set[int] = field(default_factory=set)
    fills: set[int] = field(default_factory=set)
    """Places with a capacity that it adds to."""


@dataclass(frozen=True)
class ServerRow:
    """The cells of a transition's servers, in a row: when each is due and, if they age, what each has left.

    The first `running` are busy, and `due` is when one that starts will finish. `clock` follows `earliest`.
    """

    dues: tuple[Node, ...]
    paused: tuple[Node, ...]
    running: Node
    due: Node
    clock: Node
    earliest: Node


@dataclass(frozen=True)
class Timer:
    """How a delay is kept, so that a copy of a run can draw what is left of it again.

    A delay with no memory has only `forget`. The others have an entry for each server in the other fields.
    """

    forget: Effects = field(default_factory=dict)
    """The assignments after which the scheduling rules draw it anew."""
    delay: Node = FALSE
    start: Rule | None = None
    """The scheduling rule that evaluates `delay`."""
    takes_draw: tuple[Node, ...] = ()
    """Whether `start` gives this server a new delay."""
    dues: tuple[Node, ...] = ()
    """The cell with the time at which it will finish."""
    moves_up: tuple[Node, ...] = ()
    """Whether a firing hands this server the clock of the next one."""
    row: ServerRow | None = None


@dataclass(eq=False)
class Transition:
    """One colour of a transition, or with no `declaration` an event that the engine needs for itself."""

    label: str
    declaration: elements.Transition | None
    effects: Effects
    enabled: Node = TRUE
    priority: float = -math.inf
    footprint: Footprint = field(default_factory=Footprint)
    chance: Node = TRUE
    conflict: Conflict | None = None
    period: Fraction | None = None
    offset: Fraction | None = None
    """The time of the first tick, where that is not one period."""
    ticks: int | None = None
    """The cell that counts its ticks, if a run may start after some. Only the sparse kernel keeps it."""
    clock: int | None = None
    """The cell with the time at which it will fire, if it has a delay."""
    rate: Node | None = None
    """If its delay is a bare exponential: how fast it fires while enabled, all its servers together."""
    timer: Timer | None = None
    records: tuple[Node, ...] = ()
    """Values to write down at each tick of a periodic event."""

    location: Location = field(default_factory=Location)
    advice: str = ""
    """What to do about it, if it is an event of the engine's own and comes endlessly at one instant."""

    @property
    def subject(self) -> str:
        if self.declaration is None:
            return self.label
        line = self.declaration.location.line
        return f"transition '{self.label}'" + (f" (line {line})" if line else "")


@dataclass(eq=False)
class Conflict:
    """Two or more immediates that compete, and the draw that decides, which `counter` counts."""

    members: list[Transition]
    draw: Node
    counter: int


@dataclass(frozen=True)
class Measure:
    """A measure with samples in one `column` of the outputs, or a `formula` over the columns' means."""

    label: str
    declaration: elements.Measure
    column: int | None = None
    formula: Node = FALSE
    means: dict[Node, int] = field(default_factory=dict)
    """The column whose mean stands for each leaf of the formula."""

    def moved(self, by: int) -> Measure:
        """Return the same measure over later columns."""
        column = None if self.column is None else self.column + by
        return replace(self, column=column, means={leaf: at + by for leaf, at in self.means.items()})


@dataclass(frozen=True)
class Tail:
    """What is taken of a column in place of its mean: the `quantile` at a share, or the `cvar` beyond it."""

    kind: str
    share: float


@dataclass(frozen=True)
class Curve:
    """For each time, the measures as they would be if the horizon were that time."""

    times: tuple[float, ...]
    measures: list[list[Measure]]


@dataclass(frozen=True)
class Observation:
    """One `final`, `mean`, `integral`, `peak`, `count`, `ever` or `first` in a measure.

    `result` stands for it in the outputs. It is of the value `watched`, or of the transitions `counted`.
    """

    kind: str
    result: Node
    watched: Node = FALSE
    counted: tuple[Transition, ...] = ()


@dataclass(frozen=True)
class Alert:
    """A warning to give if an output column, a time, is finite."""

    column: int
    message: str
    location: Location
    at_deadlock: bool = False
    """Whether it tells of a deadlock. Otherwise the column is a cell that an observer sets."""


@dataclass(frozen=True)
class LongShot:
    """A random event that may be rare. One digit of an output, in base 4, gives its status."""

    POSSIBLE = 1
    HAPPENED = 2
    IN_A_COLUMN = 26

    words: str
    """That it happened, as in "'fail' fired"."""
    source: Transition | Node
    status: Node
    column: int
    digit: int


@dataclass
class Model:
    """Immediate and timed transitions are each in the order in which they take precedence.

    A replication sets its `inputs`, takes the `start` steps and settles. Settling fires immediates until
    none is enabled, applies the `observers`, ends the run if `stop` holds, and applies `scheduling`.
    """

    net: elements.NetDefinition
    horizon: float = math.inf
    warmup: float = 0.0
    cells: list[Range] = field(default_factory=list)
    inputs: dict[str, int] = field(default_factory=dict)
    places: list[Place] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    start: list[Rule | Table] = field(default_factory=list)
    immediates: list[Transition] = field(default_factory=list)
    timed: list[Transition] = field(default_factory=list)
    observers: list[Rule] = field(default_factory=list)
    stop: Node = FALSE
    scheduling: list[Rule] = field(default_factory=list)
    outputs: list[Node] = field(default_factory=list)
    measures: list[Measure] = field(default_factory=list)
    observations: list[Observation] = field(default_factory=list)
    until: int | None = None
    drift: Effects = field(default_factory=dict)
    """What flows do while time passes from TIME to the cell `until`."""
    passage: list[Rule | Loop] = field(default_factory=list)
    """What is looked at in that time, before the drift. It cannot fault, and what fires reads none of it."""
    closing: list[Rule | Loop] = field(default_factory=list)
    """The same after the outputs. `until` is then the time, or `FARTHEST_TIME` at an endless deadlock."""
    snapshots: Snapshots | None = None
    curve: Curve | None = None
    tails: dict[int, Tail] = field(default_factory=dict)
    disturbed: Effects = field(default_factory=dict)
    """What must be assigned when a marking is changed from outside the net."""
    alerts: list[Alert] = field(default_factory=list)
    long_shots: list[LongShot] = field(default_factory=list)
    thresholds: dict[Node, tuple[Node, Node]] = field(default_factory=dict)
    """For each comparison that wakes the run: `time` or a flowing level, and what it is compared with."""
    calls_python: bool = False
    untranslated: Problem | None = None
    """Why the net's Python functions are called, and have not become nodes."""
    random: bool = False
    """Whether anything may be drawn, so that replications can differ."""
    brief: bool = False
    """Whether a run is only a few events long, so that no event repays code of its own."""
    max_firings: int = MAX_FIRINGS

    def roots(self, with_start: bool = True, with_tables: bool = True) -> Iterator[Node]:
        """Yield every expression that a replication may evaluate."""
        yield from (self.stop, *self.outputs, *self.drift.values())
        for step in (*(self.start if with_start else ()), *self.observers, *self.scheduling, *self.looking()):
            if isinstance(step, Rule):
                yield from (step.condition, *step.effects.values(), *step.stores)
            elif with_tables:
                yield from (step.formula, *step.entries)
        for transition in self.immediates + self.timed:
            yield from (transition.enabled, transition.chance)
            yield from (*transition.effects.values(), *transition.records)
            if transition.conflict:
                yield transition.conflict.draw

    def looking(self) -> list[Rule]:
        """Return the rules of the passage and the closing."""
        return list(rules_in(self.passage + self.closing))

    def computed_outputs(self) -> list[tuple[int, Node]]:
        """Return the outputs that are worked out at the end, with their columns. The others are snapshots."""
        taken = self.snapshots.columns if self.snapshots else ()
        return [(column, node) for column, node in enumerate(self.outputs) if column not in taken]

    @property
    def snapshot_rows(self) -> tuple[str, int, int]:
        """A kernel's array for the snapshots, their first row in it, and how many rows a block has there."""
        assert self.snapshots
        if self.snapshots.column is None:
            return "%records", 0, math.prod(self.record_shape)
        return "%outputs", self.snapshots.column, len(self.outputs)

    @property
    def record_shape(self) -> tuple[int, int]:
        """How many ticks, and how many values at each, a replication writes down."""
        if self.snapshots and self.snapshots.column is None:
            return len(self.snapshots.times), len(self.snapshots.rule.stores)
        for transition in self.timed:
            if transition.records and transition.period:
                return tick_count(transition.period, self.horizon, transition.offset), len(transition.records)
        return 0, 0


def meant_fraction(value: float) -> Fraction:
    """Return a length of time as the fraction that was meant: 1/6, not its nearest float."""
    # A few units in the last place allow for the rounding in, say, 1 / 60 * 10.
    simple = Fraction(value).limit_denominator(10**6)
    return simple if abs(simple - Fraction(value)) <= 4 * math.ulp(value) else Fraction(repr(float(value)))


def tick_time(period: Fraction, tick: float, offset: Fraction | None = None) -> float:
    """Return the time of a tick, rounded once, so that ticks equal as fractions are equal as floats.

    Ticks count from 1. The first is at `offset`, or without one after a period.
    """
    if offset is None:
        return tick * float(period.numerator) / float(period.denominator)
    parts = math.lcm(period.denominator, offset.denominator)
    return ((tick - 1) * float(period * parts) + float(offset * parts)) / float(parts)


def tick_count(period: Fraction, time: float, offset: Fraction | None = None) -> int:
    """Return how many ticks fall at or before `time`."""
    count = round((time if offset is None else time - offset + period) / period)
    return max(count - (tick_time(period, count, offset) > time), 0)
