"""`Net`: a net in Python, with one method for each statement of the language."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from petrisim.bundled import data_path
from petrisim.engine.lowering.build import build_model
from petrisim.engine.lowering.settings import configured
from petrisim.errors import PetrisimError, suggestion
from petrisim.files import PathLike
from petrisim.formats.files import write_net
from petrisim.formats.pn_reader import parse_pn
from petrisim.formats.pn_writer import pn_text
from petrisim.models import clauses
from petrisim.models.clauses import Arcs, Pairs
from petrisim.models.expression import (
    Binders,
    ColourSet,
    Expression,
    Value,
    binders,
    caller,
    is_function,
    normalised,
    wrap,
    written,
)
from petrisim.net import elements
from petrisim.net.elements import DataFile, Element, NetDefinition
from petrisim.net.expressions import Call, Name
from petrisim.net.python import python_table
from petrisim.net.validation import validate
from petrisim.study.scenarios import Subject, Written

_NAMELESS = (elements.Horizon, elements.Warmup, elements.Tolerance, elements.Stop, elements.Requirement)


class Net:
    """A coloured fluid stochastic Petri net.

    Wherever a value is needed, give a number, an `Expression` or text in the net language. Names are checked
    when the net is run, checked or saved, so they may be declared in any order. All times and rates are in
    one unit of your choice, which `horizon` names.

    Args:
        name: One word, such as `wind-farm`.
        description: What the net models.

    Example:
        >>> net = ps.Net("pump")
        >>> up = net.place("up", 1)
        >>> fail = net.transition("fail", up, delay=fn.exponential(mean=400))
        >>> life = net.measure("life", fn.first(up == 0), unit="h")
        >>> round(ps.solve(net)["life"].mean)
        400
    """

    def __init__(self, name: str = "net", description: str = "") -> None:
        self._heading = NetDefinition(_one_word(name), description, location=replace(caller(), line=0))
        self._elements: list[Element] = []
        self._subnet = ""
        self._validated: NetDefinition | None = None  # Kept until the net changes, to validate only once.

    @staticmethod
    def from_text(text: str, folder: PathLike = ".") -> Net:
        """Read a net in the `.pn` language.

        Args:
            text: The net, as a `.pn` file would hold it.
            folder: Where the files of its tables are looked for.

        Returns:
            The net.

        Example:
            >>> ps.Net.from_text("net store\\nplace spares = 3")
            <Net store: 1 places, 0 transitions>
        """
        return as_net(parse_pn(text.removeprefix("\ufeff").replace("\r\n", "\n"), "<text>", Path(folder)))

    @property
    def name(self) -> str:
        """The net's name."""
        return self._heading.name

    @property
    def description(self) -> str:
        """What the net models."""
        return self._heading.description

    def to_text(self) -> str:
        """Write the net in the `.pn` language.

        Returns:
            Text that `from_text` reads back as an equal net.

        Example:
            >>> net = ps.Net("store")
            >>> spares = net.place("spares", 3)
            >>> print(net.to_text())
            format 1
            net store
            <BLANKLINE>
            place spares = 3
            <BLANKLINE>
        """
        return pn_text(definition(self), Path())

    def save(self, path: PathLike) -> None:
        """Write a file that `load` reads back as an equal net. Comments are not kept.

        Args:
            path: The file. Its ending, `.pn` or `.pnml`, gives the format.

        Example:
            >>> ps.load("pump").save("copy.pn")
            >>> ps.load("copy.pn") == ps.load("pump")
            True
        """
        write_net(definition(self), path)

    def with_params(self, params: Mapping[str, Any]) -> Net:
        """Make a copy with other values for some parameters or tables.

        Args:
            params: Values by name, as `simulate` takes them.

        Returns:
            The copy.

        Example:
            >>> net = ps.Net.from_text("param spares = 3\\nplace store = spares")
            >>> "spares = 5" in net.with_params({"spares": 5}).to_text()
            True
        """
        return as_net(configured(definition(self), params))

    def _write(self) -> Written:
        return Written(definition(self))

    def _check(self, horizon: float | str | None, measures: Sequence[str], max_firings: int) -> list[str]:
        """Raise all that is wrong with the net, or return its likely mistakes."""
        from petrisim.analysis.checks.mistakes import likely_mistakes

        model = build_model(Subject(self, horizon, measures).net(), max_firings=max_firings)
        return list(map(str, likely_mistakes(model)))

    def __getitem__(self, name: str) -> Any:
        """Look up a declared name, to build on a loaded net.

        Args:
            name: The name of a parameter, place, colour set or other element.

        Returns:
            A `ColourSet` for a colour set, and otherwise an `Expression`.

        Example:
            >>> ps.load("pump")["up"] == 0
            up == 0
        """
        # Measures have a namespace of their own. Any other element of the same name comes first.
        known = {each.name: each for each in self._elements if isinstance(each, elements.Measure)}
        known |= replace(self._heading, elements=tuple(self._elements)).names()  # type: ignore[arg-type]
        if name not in known:
            raise PetrisimError(
                f"net '{self.name}' has no name {name!r}{suggestion(str(name), known)}", caller()
            )
        element: Element = known[name]
        if isinstance(element, elements.Colour) and element.name == name:
            return ColourSet(name, element.members)
        return wrap(Name(name, location=caller()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Net) and (self._heading, self._elements) == (other._heading, other._elements)

    def __repr__(self) -> str:
        places = sum(isinstance(each, elements.Place) for each in self._elements)
        transitions = sum(isinstance(each, elements.Transition) for each in self._elements)
        return f"<Net {self.name}: {places} places, {transitions} transitions>"

    def _repr_html_(self) -> str:
        from petrisim.study.replays import unfolded
        from petrisim.views.notebook import message_html, picture_html
        from petrisim.views.picture import net_picture

        try:
            return picture_html(net_picture(unfolded(build_model(definition(self)))))
        except PetrisimError as error:
            return message_html(f"{self.name}: {error}")

    @contextlib.contextmanager
    def subnet(self, name: str, description: str = "") -> Iterator[None]:
        """Group what is declared in a `with` block, for diagrams. It does not scope names.

        Args:
            name: One word. Using it again adds to the same group.
            description: A label for diagrams and reports.

        Returns:
            A context manager, for `with`.

        Example:
            >>> net = ps.Net()
            >>> with net.subnet("pumping"):
            ...     up = net.place("up", 1)
        """
        outer = self._subnet
        self._subnet = _one_word(name)
        self._heading.subnets[self._subnet] = description or self._heading.subnets.get(self._subnet, "")
        self._validated = None
        try:
            yield
        finally:
            self._subnet = outer

    def horizon(self, time: Value, *, unit: str = "", description: str = "") -> None:
        """End each replication at a given time.

        Args:
            time: The length of a replication, with any warm-up, in the net's unit of time.
            unit: A label for the net's unit of time.
            description: A label for diagrams and reports.

        Example:
            >>> net = ps.Net()
            >>> net.horizon(8760, unit="h")
        """
        self._add(elements.Horizon, None, (), unit, description, value=written(time))

    def warmup(self, time: Value, *, unit: str = "", description: str = "") -> None:
        """Leave the start of each replication out of every measure but `final`.

        Args:
            time: When the warm-up ends, in the net's unit of time.
            unit: A label for its unit, which is shown and never converted.
            description: A label for diagrams and reports.

        Example:
            >>> net = ps.Net()
            >>> net.horizon(1100)
            >>> net.warmup(100)
        """
        self._add(elements.Warmup, None, (), unit, description, value=written(time))

    def tolerance(self, error: Value, *, description: str = "") -> None:
        """Set how closely rates that read levels or time are integrated.

        Args:
            error: The relative error that one step may make, from 1e-13 to 0.01. It is 1e-8 by default.
            description: A label for diagrams and reports.

        Example:
            >>> net = ps.Net()
            >>> net.tolerance(1e-11)
        """
        self._add(elements.Tolerance, None, (), "", description, value=written(error))

    def stop(self, condition: Value, *, description: str = "") -> None:
        """End a replication at the first settled marking in which a condition holds.

        Args:
            condition: A condition on the marking.
            description: A label for diagrams and reports.

        Example:
            >>> net = ps.Net()
            >>> up = net.place("up", 2)
            >>> net.stop(up == 0)
        """
        self._add(elements.Stop, None, (), "", description, value=written(condition))

    def require(self, condition: Value, *, description: str = "") -> None:
        """Refuse parameters for which a condition does not hold.

        Args:
            condition: A condition on the parameters.
            description: The reason that the error gives.

        Example:
            >>> net = ps.Net()
            >>> mttf = net.param("mttf", 400)
            >>> net.require(mttf > 0, description="a life is positive")
        """
        self._add(elements.Requirement, None, (), "", description, value=written(condition))

    def param(
        self, name: str, value: Value, *, choices: ColourSet | str = "", unit: str = "", description: str = ""
    ) -> Expression:
        """Declare a value that a study can set.

        Args:
            name: Its name in expressions, in `params` and for `--set`.
            value: Its default, which may depend on other parameters.
            choices: A colour set, if the value is one of its named colours.
            unit: A label for its unit, which is shown and never converted.
            description: A label for diagrams and reports.

        Returns:
            The parameter, to use in expressions.

        Example:
            >>> net = ps.Net()
            >>> mttf = net.param("mttf", 400, unit="h")
            >>> 1 / mttf
            1 / mttf
        """
        among = choices.name if isinstance(choices, ColourSet) else choices
        return self._add(elements.Parameter, name, (), unit, description, value=written(value), choices=among)

    def colour(
        self, name: str, colours: Value | Sequence[str], *, unit: str = "", description: str = ""
    ) -> ColourSet:
        """Declare a colour set, such as the pumps of a station or the seasons.

        Args:
            name: The name of the set.
            colours: How many colours it has, or a list of their names.
            unit: A label for its unit, which is shown and never converted.
            description: A label for diagrams and reports.

        Returns:
            The set, whose `binder` runs over its colours.

        Example:
            >>> net = ps.Net()
            >>> net.colour("Season", ["summer", "winter"])
            <colour set Season>
        """
        if isinstance(colours, list | tuple):
            members = tuple(map(normalised, colours or [None]))  # An empty list is refused like a bad name.
            self._add(elements.Colour, name, (), unit, description, members=members)
            return ColourSet(normalised(name), members)
        self._add(elements.Colour, name, (), unit, description, size=written(colours))
        return ColourSet(normalised(name))

    def table(
        self,
        name: str,
        values: Any = None,
        *,
        file: PathLike | None = None,
        column: str | None = None,
        over: Binders = (),
        unit: str = "",
        description: str = "",
    ) -> Expression:
        """Declare a table of numbers, whose addresses start at 1. Give either `values` or `file`.

        Args:
            name: Its name in expressions.
            values: Nested lists, an array, or an expression over the binders. It may also be a function that
                draws the table for each replication, with a dimension for each binder. That is given a NumPy
                generator, and the parameters that its other arguments name.
            file: A data file. No unit in it is converted.
            column: The column of `file` to read. By default the whole file is read.
            over: A binder for each dimension, where `values` is an expression or a function.
            unit: A label for its unit, which is shown and never converted.
            description: A label for diagrams and reports.

        Returns:
            The table, to index with `[ ]`.

        Example:
            >>> net = ps.Net()
            >>> demand = net.table("demand", [4, 9, 7], unit="m3/h")
            >>> demand[2]
            demand[2]
        """
        if (values is None) == (file is None) or (column is not None and file is None):
            raise PetrisimError(
                f"table '{name}' takes either values, or a file and perhaps a column", caller()
            )
        source: Any
        if file is not None:
            source = DataFile(data_path(str(file), Path()), column)
        else:
            source = python_table(values, caller()) if is_function(values) else written(values)
        return self._add(elements.Table, name, over, unit, description, source=source)

    def define(
        self, name: str, value: Value, *, over: Binders = (), unit: str = "", description: str = ""
    ) -> Expression:
        """Name an expression, which is evaluated on the marking wherever it is used.

        Args:
            name: Its name in expressions.
            value: The expression.
            over: Binders, which give it one copy for each colour: `Pump.binder("p")`, a list of such, or the
                text `"p: Pump"`.
            unit: A label for its unit, which is shown and never converted.
            description: A label for diagrams and reports.

        Returns:
            The name, to use in expressions.

        Example:
            >>> net = ps.Net()
            >>> up = net.place("up", 3)
            >>> failed = net.define("failed", up < 2)
        """
        return self._add(elements.Define, name, over, unit, description, value=written(value))

    def place(
        self,
        name: str,
        initial: Value = 0,
        *,
        over: Binders = (),
        capacity: Value | None = None,
        unit: str = "",
        description: str = "",
    ) -> Expression:
        """Declare a discrete place, which holds a whole number of tokens.

        Args:
            name: Its name in expressions.
            initial: Its tokens at the start, which may be a random draw.
            over: Binders, which give it one copy for each colour: `Pump.binder("p")`, a list of such, or the
                text `"p: Pump"`.
            capacity: The most tokens that it can hold. There is no limit by default.
            unit: A label for its unit, which is shown and never converted.
            description: A label for diagrams and reports.

        Returns:
            The place, to use in arcs and expressions.

        Example:
            >>> net = ps.Net()
            >>> p = net.colour("Pump", 2).binder("p")
            >>> up = net.place("up", 1, over=p)
            >>> up[p]
            up[p]
        """
        contents = {"initial": written(initial), "capacity": _optional(capacity)}
        return self._add(elements.Place, name, over, unit, description, **contents)

    def fluid(
        self,
        name: str,
        initial: Value = 0,
        *,
        over: Binders = (),
        capacity: Value | None = None,
        signed: bool = False,
        unit: str = "",
        description: str = "",
    ) -> Expression:
        """Declare a fluid place, which holds a real number.

        Args:
            name: Its name in expressions.
            initial: Its level at the start, in `unit`.
            over: Binders, which give it one copy for each colour: `Pump.binder("p")`, a list of such, or the
                text `"p: Pump"`.
            capacity: Its highest level, in `unit`. There is no limit by default.
            signed: Whether the level may be negative.
            unit: A label for its unit, which is shown and never converted.
            description: A label for diagrams and reports.

        Returns:
            The place, to use in arcs and expressions.

        Example:
            >>> net = ps.Net()
            >>> tank = net.fluid("tank", 20, capacity=60, unit="m3")
        """
        contents = {"initial": written(initial), "capacity": _optional(capacity), "signed": bool(signed)}
        return self._add(elements.Place, name, over, unit, description, fluid=True, **contents)

    def transition(
        self,
        name: str,
        inputs: Arcs = (),
        outputs: Arcs = (),
        *,
        over: Binders = (),
        test: Arcs = (),
        inhibit: Arcs = (),
        flush: Arcs = (),
        set: Pairs | None = None,
        database: Pairs | None = None,
        let: Pairs | None = None,
        guard: Value | Iterable[Value] = (),
        delay: Value | None = None,
        every: Value | None = None,
        offset: Value | None = None,
        speed: Value | None = None,
        priority: Value | None = None,
        chance: Value | None = None,
        servers: Value | None = None,
        memory: str | None = None,
        unit: str = "",
        description: str = "",
    ) -> Expression:
        """Declare a transition, which is immediate unless it has `delay` or `every`.

        An arc is `place` or `place(weight)`. Give one arc, a list of them, or text such as `"a, b(2)"`.

        Args:
            name: Its name in expressions.
            inputs: Arcs from the places that a firing takes from.
            outputs: Arcs to the places that a firing adds to.
            over: Binders, which give it one copy for each colour: `Pump.binder("p")`, a list of such, or the
                text `"p: Pump"`.
            test: Arcs whose places must hold at least their weight. Nothing moves.
            inhibit: Arcs whose places must hold less than their weight.
            flush: Places that a firing empties.
            set: `{place: value}`: markings that a firing replaces.
            database: `{table[address]: place}`: a firing empties the address place, and adds the entry at
                that address to `place`.
            let: `{name: value}`: local values that its other clauses may use.
            guard: A condition, or several, that must hold.
            delay: The time from enabling to firing, in the net's unit of time. Often a random draw.
            every: A period, in the net's unit of time. It fires at each multiple at which it is enabled.
            offset: With `every`, the time of the first firing, in place of one period.
            speed: How fast the delay is used up: 1 by default. It follows the marking, as in load sharing.
            priority: The higher goes first. It is 1 by default.
            chance: Its relative odds among competing immediate transitions. They are 1 by default.
            servers: How many firings can be under way at once: 1 by default, or `fn.infinite`.
            memory: `"age"` keeps the progress of a delay while the transition is disabled.
            unit: A label for its unit, which is shown and never converted.
            description: A label for diagrams and reports.

        Returns:
            The transition, for `fn.count`.

        Example:
            >>> net = ps.Net()
            >>> up = net.place("up", 1)
            >>> down = net.place("down")
            >>> fail = net.transition("fail", up, down, delay=fn.exponential(mean=400))
            >>> fn.count(fail)
            count(fail)
        """
        own = binders(over)
        return self._add(
            elements.Transition,
            name,
            over,
            unit,
            description,
            **clauses.shared(own, inputs, outputs, test, inhibit, let, guard),
            flushes=clauses.arcs(flush, own, weighted=False),
            sets=clauses.sets(set, own),
            databases=clauses.databases(database, own),
            delay=_optional(delay),
            period=_optional(every),
            offset=_optional(offset),
            priority=_optional(priority),
            chance=_optional(chance),
            speed=_optional(speed),
            servers=_optional(servers),
            memory=memory,
        )

    def flow(
        self,
        name: str,
        inputs: Arcs = (),
        outputs: Arcs = (),
        *,
        rate: Value,
        over: Binders = (),
        test: Arcs = (),
        inhibit: Arcs = (),
        let: Pairs | None = None,
        guard: Value | Iterable[Value] = (),
        priority: Value | None = None,
        unit: str = "",
        description: str = "",
    ) -> None:
        """Declare a continuous flow between fluid places.

        Args:
            name: Its name in diagrams and messages.
            inputs: Arcs from the places that it drains. Each carries the rate times its weight.
            outputs: Arcs to the places that it fills.
            rate: The amount that flows in each of the net's units of time. It may read levels and time.
            over: Binders, which give it one copy for each colour: `Pump.binder("p")`, a list of such, or the
                text `"p: Pump"`.
            test: Arcs whose places must hold at least their weight. Nothing moves.
            inhibit: Arcs whose places must hold less than their weight.
            let: `{name: value}`: local values that its other clauses may use.
            guard: A condition, or several, that must hold.
            priority: At an empty or a full place, the higher is served first. It is 1 by default.
            unit: A label for its unit, which is shown and never converted.
            description: A label for diagrams and reports.

        Example:
            >>> net = ps.Net()
            >>> tank = net.fluid("tank", 20, capacity=60)
            >>> net.flow("fill", outputs=tank, rate=5)
        """
        fields = clauses.shared(binders(over), inputs, outputs, test, inhibit, let, guard)
        fields |= {"rate": written(rate), "priority": _optional(priority)}
        self._add(elements.Flow, name, over, unit, description, **fields)

    def plot(
        self, name: str, kind: str, *values: Value, unit: str = "", description: str = "", **options: Value
    ) -> None:
        """Declare a picture for the report, as `plot name = kind(values, options)` does in a net file.

        Args:
            name: The picture's name.
            kind: `"timeline"`, `"window"`, `"heatmap"`, `"duration"` or `"bars"`.
            *values: What is plotted.
            unit: A label for its unit, which is shown and never converted.
            description: The picture's title.
            **options: The options of that kind.

        Example:
            >>> net = ps.Net()
            >>> tank = net.fluid("tank", 20)
            >>> net.plot("levels", "duration", tank, unit="m3")
        """
        keywords = tuple((option, written(value)) for option, value in options.items())
        call = Call(kind, tuple(map(written, values)), keywords, location=caller())
        self._add(elements.Plot, name, (), unit, description, value=call)

    def measure(
        self, name: str, value: Value, *, over: Binders = (), unit: str = "", description: str = ""
    ) -> Expression:
        """Declare a result.

        Args:
            name: Its name in the results.
            value: An expression over observations such as `fn.final` and `fn.mean`, or over other measures.
                The latter is arithmetic on their means.
            over: Binders, which give it one copy for each colour: `Pump.binder("p")`, a list of such, or the
                text `"p: Pump"`.
            unit: A label for its unit, which is shown and never converted.
            description: A label for diagrams and reports.

        Returns:
            The measure, to use in other measures.

        Example:
            >>> net = ps.Net()
            >>> up = net.place("up", 1)
            >>> availability = net.measure("availability", fn.mean(up))
        """
        return self._add(elements.Measure, name, over, unit, description, value=written(value))

    def _add(
        self, kind: type[Element], name: str | None, over: Binders, unit: str, description: str, **fields: Any
    ) -> Expression:
        nameless = kind in _NAMELESS
        name = "" if nameless else normalised(name)
        location = caller()
        labels = {"unit": str(unit), "description": str(description), "subnet": self._subnet}
        self._elements.append(kind(name=name, binders=binders(over), location=location, **labels, **fields))  # type: ignore[arg-type]
        self._validated = None
        return wrap(Name(name, location=location))


def definition(net: Net) -> NetDefinition:
    """Return what a net has been told so far, or raise all that is wrong with it."""
    if net._validated is None:
        found = replace(net._heading, elements=tuple(net._elements), subnets=dict(net._heading.subnets))
        validate(found)
        net._validated = found
    return net._validated


def as_net(valid: NetDefinition) -> Net:
    """Wrap a definition that has been validated already."""
    net = Net()
    net._heading = replace(valid, elements=(), subnets=dict(valid.subnets))
    net._elements = list(valid.elements)
    net._validated = valid
    return net


def _optional(value: Value | None) -> Any:
    return None if value is None else written(value)


def _one_word(name: str) -> str:
    if not re.fullmatch(r'[^\s"{}#()\[\],\0]+', normalised(name)):
        raise PetrisimError(
            f"{name!r} cannot name a net or a subnet: use one word, such as wind-farm", caller()
        )
    return normalised(name)
