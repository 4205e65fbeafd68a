"""`Net`: a net in Python, with one method for each statement of the language."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from petrisim.bundled import data_path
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


class Net:
    """A coloured fluid stochastic Petri net.

    Wherever a value is needed, give a number, an `Expression` or text in the net language. Names are
    checked when the net is run, checked or saved, so they may be declared in any order.
    """

    def __init__(self, name: str = "net", description: str = "") -> None:
        self._heading = NetDefinition(_one_word(name), description, location=replace(caller(), line=0))
        self._elements: list[Element] = []
        self._subnet = ""
        self._validated: NetDefinition | None = None

    @staticmethod
    def from_text(text: str, folder: PathLike = ".") -> Net:
        """Read a net in the `.pn` language. Its tables' files are looked for in `folder`."""
        return as_net(parse_pn(text.removeprefix("\ufeff").replace("\r\n", "\n"), "<text>", Path(folder)))

    @property
    def name(self) -> str:
        return self._heading.name

    @property
    def description(self) -> str:
        return self._heading.description

    def to_text(self) -> str:
        """Return the net in the `.pn` language."""
        return pn_text(definition(self), Path())

    def save(self, path: PathLike) -> None:
        """Write a `.pn` or `.pnml` file that `load` reads back as an equal net. Comments are not kept."""
        write_net(definition(self), path)

    def __getitem__(self, name: str) -> Any:
        """Return a declared name as an `Expression` or a `ColourSet`, to build on a loaded net."""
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
        places, transitions = (
            sum(isinstance(each, kind) for each in self._elements)
            for kind in (elements.Place, elements.Transition)
        )
        return f"<Net {self.name}: {places} places, {transitions} transitions>"

    def _repr_html_(self) -> str:
        from petrisim.views.notebook import net_html

        return net_html(definition(self))

    @contextlib.contextmanager
    def subnet(self, name: str, description: str = "") -> Iterator[None]:
        """Group what is declared in the `with` block. It does not scope names."""
        outer, self._subnet = self._subnet, _one_word(name)
        self._heading.subnets[self._subnet] = description or self._heading.subnets.get(self._subnet, "")
        self._validated = None
        try:
            yield
        finally:
            self._subnet = outer

    def horizon(self, time: Value, *, unit: str = "", description: str = "") -> None:
        """End each replication at this time. `unit` is the net's unit of time."""
        self._add(elements.Horizon, None, (), unit, description, value=written(time))

    def warmup(self, time: Value, *, unit: str = "", description: str = "") -> None:
        """Leave the time up to here out of every measure but `final`."""
        self._add(elements.Warmup, None, (), unit, description, value=written(time))

    def stop(self, condition: Value, *, description: str = "") -> None:
        """End a replication at the first settled marking in which the condition holds."""
        self._add(elements.Stop, None, (), "", description, value=written(condition))

    def require(self, condition: Value, *, description: str = "") -> None:
        """Refuse parameters for which the condition does not hold, giving `description` as the reason."""
        self._add(elements.Requirement, None, (), "", description, value=written(condition))

    def param(
        self, name: str, value: Value, *, choices: ColourSet | str = "", unit: str = "", description: str = ""
    ) -> Expression:
        """Declare a value that a study can set. With `choices` it is one colour of that set."""
        choices = choices.name if isinstance(choices, ColourSet) else choices
        return self._add(
            elements.Parameter, name, (), unit, description, value=written(value), choices=choices
        )

    def colour(
        self, name: str, colours: Value | Sequence[str], *, unit: str = "", description: str = ""
    ) -> ColourSet:
        """Declare a colour set by its size, or by a list of its colours' names."""
        if isinstance(colours, list | tuple):
            members = tuple(map(normalised, colours or [None]))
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
        """Declare a table from lists or an array, from an expression `over` colours, or from a `file`.

        `values` may be a function that draws the table for each replication, with a dimension for each
        binder in `over`. It is given a NumPy generator, and the parameters that its other arguments name.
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
        """Name an expression, which is evaluated on the marking wherever it is used."""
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
        """Declare a discrete place, which holds a whole number of tokens."""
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
        """Declare a fluid place, which holds a real number: not a negative one unless it is `signed`."""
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
        priority: Value | None = None,
        chance: Value | None = None,
        servers: Value | None = None,
        memory: str | None = None,
        unit: str = "",
        description: str = "",
    ) -> Expression:
        """Declare a transition, which is immediate unless it has `delay` or `every`.

        An arc is `place` or `place(weight)`. The mappings are `set={place: value}`,
        `database={table[address]: place}` and `let={name: value}`.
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
            priority=_optional(priority),
            chance=_optional(chance),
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
        """Declare a continuous flow between fluid places, of `rate` in each unit of time."""
        fields = clauses.shared(binders(over), inputs, outputs, test, inhibit, let, guard)
        self._add(
            elements.Flow,
            name,
            over,
            unit,
            description,
            rate=written(rate),
            priority=_optional(priority),
            **fields,
        )

    def plot(
        self, name: str, kind: str, *values: Value, unit: str = "", description: str = "", **options: Value
    ) -> None:
        """Declare a picture for the report, as `plot name = kind(values, options)` does."""
        keywords = tuple((option, written(value)) for option, value in options.items())
        call = Call(kind, tuple(map(written, values)), keywords, location=caller())
        self._add(elements.Plot, name, (), unit, description, value=call)

    def measure(
        self, name: str, value: Value, *, over: Binders = (), unit: str = "", description: str = ""
    ) -> Expression:
        """Declare a result: over `fn.final`, `fn.mean` and the like, or over other measures."""
        return self._add(elements.Measure, name, over, unit, description, value=written(value))

    def _add(
        self, kind: type[Element], name: str | None, over: Binders, unit: str, description: str, **fields: Any
    ) -> Expression:
        nameless = issubclass(kind, elements.Horizon | elements.Warmup | elements.Stop | elements.Requirement)
        name, location = "" if nameless else normalised(name), caller()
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
    net = Net()
    net._heading = replace(valid, elements=(), subnets=dict(valid.subnets))
    net._elements, net._validated = list(valid.elements), valid
    return net


def _optional(value: Value | None) -> Any:
    return None if value is None else written(value)


def _one_word(name: str) -> str:
    if not re.fullmatch(r'[^\s"{}#()\[\],\0]+', normalised(name)):
        raise PetrisimError(
            f"{name!r} cannot name a net or a subnet: use one word, such as wind-farm", caller()
        )
    return normalised(name)
