"""The declarations of a symmetric net. Each finite sort becomes a colour set, and a product several."""

from __future__ import annotations

from dataclasses import dataclass

from petrisim.formats.foreign import Names, listed, original
from petrisim.formats.iso_pnml.document import structure
from petrisim.formats.xml_tree import Tag
from petrisim.limits import MOST_COLOURS
from petrisim.net import elements
from petrisim.net.expressions import Binder, Expression, Name, Number

MOST_FACTORS = 30
_DECLARATIONS = ("namedsort", "variabledecl", "namedoperator", "partition")


@dataclass(frozen=True)
class Factor:
    """A colour set. `first` is the integer that colour 1 stands for."""

    name: str
    size: int
    first: int = 1


Sort = tuple[Factor, ...]
"""A product of colour sets. The sort of plain tokens, `dot`, is the empty product."""


def sort_text(sort: Sort) -> str:
    return " × ".join(factor.name for factor in sort) or "dot"


class Sorts:
    """Knows what each declared id stands for. `elements` are the colour sets that were needed."""

    def __init__(self, labels: list[Tag], names: Names) -> None:
        self.elements: list[elements.Element] = []
        self.constants: dict[str, tuple[Factor, Expression]] = {}
        self.truth: Factor | None = None
        self._names = names
        self._declared: dict[str, Tag] = {}
        self._sorts: dict[Tag, Sort | None] = {}
        self.ranges: dict[tuple[int, int], Factor] = {}
        self._variables: dict[Tag, tuple[Binder, ...]] = {}
        for label in labels:
            group = structure(label)
            if group.name != "declarations":
                raise group.fault(f"unknown construct <{group.name}> in <declaration>")
            group.allow(*_DECLARATIONS)
            for tag in group.children:
                if (first := self._declared.setdefault(tag.need("id"), tag)) is not tag:
                    raise tag.fault(f"the id '{tag.get('id')}' is already used on line {first.location.line}")
        for tag in self._declared.values():
            if tag.name in ("namedsort", "partition"):
                self.named_sort(tag)

    def declaration(self, user: Tag, attribute: str, *kinds: str) -> Tag:
        """Return the declaration that an attribute refers to."""
        found = self._declared.get(user.need(attribute))
        if found is None or found.name not in kinds:
            raise user.fault(f"{user} refers to '{user.get(attribute)}', which is no declared <{kinds[0]}>")
        return found

    def binders(self, variable: Tag) -> tuple[Binder, ...]:
        """Return the binders that stand for a variable: one for each colour set in its sort."""
        if variable not in self._variables:
            sort = self.sort(variable.only_child())
            written = variable.get("name", variable.get("id"))
            self._variables[variable] = tuple(
                Binder(self._names.claim(written, "v"), factor.name, location=variable.location)
                for factor in sort
            )
        return self._variables[variable]

    def members(self, factor: Factor) -> list[Expression]:
        """Return the constants of a colour set, in order."""
        named = [value for owner, value in self.constants.values() if owner == factor]
        return named or [Number(number + 1.0) for number in range(factor.size)]

    def named_sort(self, tag: Tag) -> Sort:
        if tag not in self._sorts:
            self._sorts[tag] = None
            written = tag.get("name", tag.get("id"))
            if tag.name == "partition":
                self._sorts[tag] = (self._enumeration(tag, written, tag.all("partitionelement")),)
            else:
                self._sorts[tag] = self.sort(tag.only_child(), written)
        if (sort := self._sorts[tag]) is None:
            raise tag.fault(f"the sort {tag} is defined by itself")
        return sort

    def sort(self, tag: Tag, written: str = "") -> Sort:
        match tag.name:
            case "dot":
                return ()
            case "usersort":
                return self.named_sort(self.declaration(tag, "declaration", "namedsort", "partition"))
            case "productsort":
                return checked_product(tag, [self.sort(child) for child in tag.children])
            case "finiteenumeration" | "cyclicenumeration":
                tag.allow("feconstant")
                return (self._enumeration(tag, written or "Colour", tag.children),)
            case "finiteintrange":
                return (self.integer_range(tag, written or "Range"),)
            case "bool":
                return (self.booleans(tag),)
        raise tag.fault(
            f"unknown construct <{tag.name}> as a sort; a symmetric net has dots, booleans, enumerations, "
            "finite ranges, partitions and their products"
        )

    def booleans(self, tag: Tag) -> Factor:
        if self.truth is None:
            members = (self._names.invent("false"), self._names.invent("true"))
            self.truth = Factor(self._names.invent("Bool"), 2)
            self.elements.append(
                elements.Colour(name=self.truth.name, members=members, location=tag.location)
            )
        return self.truth

    def integer_range(self, tag: Tag, written: str = "Range") -> Factor:
        """Ranges with the same ends are one sort, because a constant gives only the ends."""
        start = tag.whole_number(tag.need("start"), "the start of this range")
        end = tag.whole_number(tag.need("end"), "the end of this range", start)
        if (start, end) not in self.ranges:
            name = self._names.claim(written, "Sort")
            self.ranges[start, end] = factor = Factor(name, _checked_size(tag, end - start + 1), start)
            description = original(written, name) if start == 1 else f"{written}: colour 1 stands for {start}"
            self.elements.append(
                elements.Colour(
                    name=name, size=Number(float(factor.size)), description=description, location=tag.location
                )
            )
        return self.ranges[start, end]

    def _enumeration(self, tag: Tag, written: str, constants: list[Tag]) -> Factor:
        factor = Factor(self._names.claim(written, "Sort"), _checked_size(tag, len(constants)))
        titles = [constant.get("name", constant.need("id")) for constant in constants]
        numbered = titles == [str(number + 1) for number in range(factor.size)]
        members = () if numbered else tuple(self._names.claim(title, factor.name) for title in titles)
        for number, constant in enumerate(constants):
            if constant.get("id") in self.constants or constant.get("id") in self._declared:
                raise constant.fault(f"the id '{constant.get('id')}' is already used")
            value = Name(members[number]) if members else Number(number + 1.0)
            self.constants[constant.get("id")] = factor, value
        renamed = members and list(members) != titles
        self.elements.append(
            elements.Colour(
                name=factor.name,
                size=Number(float(factor.size)) if numbered else None,
                members=members,
                description=f"{written}: {listed(titles, 20)}" if renamed else original(written, factor.name),
                location=tag.location,
            )
        )
        return factor


def checked_product(tag: Tag, sorts: list[Sort]) -> Sort:
    if sum(map(len, sorts)) > MOST_FACTORS:
        raise tag.fault(f"this is a product of more than {MOST_FACTORS} sorts, which is the limit")
    return tuple(factor for sort in sorts for factor in sort)


def _checked_size(tag: Tag, size: int) -> int:
    if not 1 <= size <= MOST_COLOURS:
        raise tag.fault(f"this sort has {size:,} colours, but it must have from 1 to {MOST_COLOURS:,}")
    return size
