"""GreatSPN's colour classes and variables. Each class becomes a colour set, and a variable a binder."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from petrisim.errors import suggestion
from petrisim.formats.foreign import Names, combined, listed, original
from petrisim.formats.xml_tree import Tag
from petrisim.net.elements import Colour
from petrisim.net.expressions import ONE, ZERO, Binder, Call, Conditional, Expression, Name, Number

_KINDS = re.compile(r"\s*((ordered|unordered|circular|enum|agent)\b\s*)*")
_SUBCLASS = re.compile(
    r"\s*(?:(?P<prefix>\w*)\s*\{\s*(?P<low>\w+)\s*\.\.\s*(?P<high>\w+)\s*\}|\{(?P<members>[\w\s,]+)\})"
    r"(?:\s*is\s+(?P<name>\w+))?\s*"
)
_MOST_FACTORS = 30


def _sum(*terms: Expression, less: Expression = ZERO) -> Expression:
    """Return a sum, with its plain numbers added up."""
    number = sum(each.value for each in terms if isinstance(each, Number))
    rest = [each for each in terms if not isinstance(each, Number)]
    if isinstance(less, Number):
        number -= less.value
        less = ZERO
    if rest and number < 0:
        total = combined("-", combined("+", *rest), Number(-number))
    else:
        total = combined("+", *rest, Number(float(number)))
    return total if less == ZERO else combined("-", total, less)


@dataclass(frozen=True)
class Subclass:
    """The colours of a class after `before` and up to `last`: `members`, or numbered from `low`."""

    name: str
    before: Expression
    last: Expression
    members: tuple[str, ...] = ()
    prefix: str = ""
    low: Expression = ONE

    def holds(self, colour: Expression) -> Expression:
        above = ONE if self.before == ZERO else combined(">", colour, self.before)
        return combined("and", above, combined("<=", colour, self.last))


@dataclass(eq=False)
class ColourClass:
    name: str
    written: str
    subclasses: list[Subclass]
    members: dict[str, str] = field(default_factory=dict)
    """What each colour is called in the net, if they all have names there."""

    def colour(self, written: str) -> Expression | None:
        if written in self.members:
            return Name(self.members[written])
        for each in self.subclasses:
            if written in each.members:
                return _sum(each.before, Number(each.members.index(written) + 1.0))
            digits = written.removeprefix(each.prefix)
            if not each.members and written.startswith(each.prefix) and re.fullmatch("[0-9]{1,9}", digits):
                colour = _sum(each.before, Number(float(digits)), ONE, less=each.low)
                before, at, last = (getattr(part, "value", None) for part in (each.before, colour, each.last))
                if at is None or ((before is None or before < at) and (last is None or at <= last)):
                    return colour
        return None

    def stepped(self, colour: Expression, steps: int) -> Expression:
        """Return the colour that is some steps further round."""
        if not steps:
            return colour
        size = Call("size", (Name(self.name),))
        return combined("+", combined("%", _sum(colour, Number(steps - 1.0)), size), ONE)

    def number(self, colour: Expression) -> Expression | None:
        """Return the number in a colour's name, if the colours are numbered."""
        if any(each.members for each in self.subclasses):
            return None
        numbers = [_sum(colour, each.low, less=_sum(each.before, ONE)) for each in self.subclasses]
        value = numbers.pop()
        for each, number in zip(self.subclasses[-2::-1], reversed(numbers), strict=True):
            value = Conditional(combined("<=", colour, each.last), number, value)
        return value


Domain = tuple[ColourClass, ...]


class Colours:
    """`used` collects the variables that the expressions so far have named."""

    def __init__(self, names: Names) -> None:
        self._names = names
        self.classes: dict[str, ColourClass] = {}
        self._domains: dict[str, Domain] = {}
        self.variables: dict[str, tuple[Binder, ColourClass]] = {}
        self.used: dict[Binder, None] = {}
        self._binder_names: dict[str, list[str]] = {}

    def declare(self, section: Tag, bound: Callable[[Tag, str], Expression]) -> Iterator[Colour]:
        """Read the classes and variables among a net's nodes. `bound` reads an end of a range."""
        products = [tag for tag in section.all("color-class") if "{" not in tag.need("definition")]
        for tag in section.all("color-class"):
            if tag not in products:
                yield self._class(tag, bound)
        for tag in products:
            factors = [part.strip() for part in tag.get("definition").split("*")]
            for factor in factors:
                if factor not in self.classes:
                    raise tag.fault(
                        f"'{factor:.60}' in {tag} is no colour class{suggestion(factor, self.classes)}"
                    )
            if len(factors) > _MOST_FACTORS:
                raise tag.fault(
                    f"{tag} is a product of more than {_MOST_FACTORS} classes, which is the limit"
                )
            self._domains[tag.get("name")] = tuple(self.classes[factor] for factor in factors)
        for tag in section.all("color-var"):
            if len(domain := self.domain(tag)) != 1:
                raise tag.fault(f"the domain of {tag} must be one colour class")
            binder = Binder(self._names.claim(tag.get("name"), "v"), domain[0].name, location=tag.location)
            self.variables[tag.get("name")] = binder, domain[0]

    def _class(self, tag: Tag, bound: Callable[[Tag, str], Expression]) -> Colour:
        written = tag.get("name")
        definition = tag.get("definition")
        subclasses: list[Subclass] = []
        for part in _KINDS.sub("", definition, count=1).split("+"):
            if not (found := _SUBCLASS.fullmatch(part)):
                raise tag.fault(f"{part.strip()!r:.60} in {tag} is neither like c{{1..N}} nor like {{a, b}}")
            before = subclasses[-1].last if subclasses else ZERO
            name = found["name"] or ""
            if found["members"]:
                members = tuple(found["members"].replace(",", " ").split())
                subclasses.append(Subclass(name, before, _sum(before, Number(float(len(members)))), members))
            else:
                low = bound(tag, found["low"])
                last = _sum(before, bound(tag, found["high"]), ONE, less=low)
                subclasses.append(Subclass(name, before, last, prefix=found["prefix"], low=low))
        own = ColourClass(self._names.claim(written, "Class"), written, subclasses)
        self.classes[written] = own
        self._domains[written] = (own,)
        if not all(each.members for each in subclasses):
            plain = len(subclasses) == 1 and subclasses[0].low == ONE
            description = original(written, own.name) if plain else f"{written}: {definition}"
            return Colour(
                name=own.name, size=subclasses[-1].last, description=description, location=tag.location
            )
        titles = [member for each in subclasses for member in each.members]
        if len(set(titles)) < len(titles):
            raise tag.fault(f"{tag} has one colour twice: {listed(titles)}")
        own.members = {title: self._names.claim(title, own.name) for title in titles}
        return Colour(name=own.name, members=tuple(own.members.values()), location=tag.location)

    def domain(self, tag: Tag) -> Domain:
        written = tag.get("domain")
        if written and written not in self._domains:
            hint = suggestion(written, self._domains)
            raise tag.fault(f"the domain of {tag}, '{written:.60}', is no colour class{hint}")
        return self._domains.get(written, ())

    def binders(self, domain: Domain, stem: str) -> tuple[Binder, ...]:
        """Return binders over a domain. Those of one `stem` have the same names wherever they stand."""
        names = self._binder_names.setdefault(stem, [])
        while len(names) < len(domain):
            names.append(self._names.invent(f"{stem}{len(names) + 1}"))
        return tuple(Binder(name, each.name) for name, each in zip(names, domain, strict=False))

    def term(
        self, written: str, expected: ColourClass | None = None
    ) -> tuple[Expression, ColourClass] | None:
        """Return the variable or the colour of this name, and its class."""
        if written in self.variables:
            binder, own = self.variables[written]
            self.used[binder] = None
            return Name(binder.name), own
        for own in [expected] if expected else self.classes.values():
            if colour := own.colour(written):
                return colour, own
        return None
