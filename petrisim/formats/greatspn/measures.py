"""A GreatSPN project's pages of measures, and the values that they give to templates."""

from __future__ import annotations

import functools
from collections.abc import Iterator

from petrisim.errors import PetrisimError
from petrisim.formats.foreign import Names, notify
from petrisim.formats.greatspn.expressions import MEASURE, Translation, Vocabulary
from petrisim.formats.xml_tree import Tag
from petrisim.net.elements import Measure
from petrisim.net.expressions import Call, Expression, Name, walk


def template_value(template: Tag, pages: list[Tag]) -> str:
    """Return the first value that the measures give a template, or else the one last used in the editor."""
    name = template.get("name")
    given = [each for each in _entries(pages, "assignments") if each.get("varname") == name]
    values: list[str] = []
    several = False
    for assignment in given:
        model = assignment.get("bind-model", "SINGLE_VALUE")
        attribute = {"SINGLE_VALUE": "single-val", "MULTIPLE_VALUES": "multiple-vals", "RANGE": "range-from"}
        if model not in attribute:
            raise assignment.fault(f"unknown bind-model '{model:.60}' for the template '{name}'")
        if written := assignment.get(attribute[model]):
            values.append(written.split(",")[0].strip() if model == "MULTIPLE_VALUES" else written)
            several |= model != "SINGLE_VALUE"
    if several or len(set(values)) > 1:
        notify(
            f"the template '{name}' is given several values, and only the first, {values[0]}, is read; "
            "'petrisim sweep --vary' runs several",
            given[0].location,
        )
    return values[0] if values else template.get("last-binding")


class Measures:
    """`found` holds the measures that the net language can say. Each other one gets a warning."""

    def __init__(self, pages: list[Tag], vocabulary: Vocabulary, names: Names) -> None:
        self.found: dict[Expression, Measure] = {}
        self._vocabulary = vocabulary
        self._names = names
        for number, formula in enumerate(_entries(pages, "formulas"), 1):
            language = formula.get("language")
            written = formula.get("expr", formula.text.strip())
            if language == "ALL":
                self._basic(formula)
            elif language == "PERFORMANCE_INDEX":
                try:
                    self._formula(formula, formula.get("name", f"measure_{number}"), written)
                except PetrisimError as error:
                    notify(error.problems[0].message, formula.location)
            elif language != "STAT":  # Those are statistics of GreatSPN's own run.
                notify(f"not read: the {language:.20} formula {written!r:.80}", formula.location)

    def _add(self, formula: Tag, like: str, value: Expression, description: str) -> Expression:
        if value not in self.found:
            name = self._names.invent(like, "m")
            self.found[value] = Measure(
                name=name, value=value, description=description, location=formula.location
            )
        return Name(self.found[value].name, location=formula.location)

    def _basic(self, formula: Tag) -> None:
        for shown, place in self._vocabulary.places.items():
            tokens = self._vocabulary.tokens(shown, formula.location)
            self._add(formula, f"mean_{place}", Call("mean", (tokens,)), f"Tokens in {shown}")
        for shown, transition in self._vocabulary.transitions.items():
            description = f"Firings of {shown}; with no horizon, its throughput"
            self._add(formula, f"count_{transition}", Call("count", (Name(transition),)), description)

    def _formula(self, formula: Tag, name: str, written: str) -> None:
        """Arithmetic on expectations must be done on their means, so each is a measure of its own."""
        reading = (self._vocabulary, formula, "not read: the measure", written)
        value = Translation(*reading).read(MEASURE)
        calls = [part.function for part in walk(value) if isinstance(part, Call)]
        if not (isinstance(value, Call) and value.function in ("mean", "count")):
            value = Translation(*reading, functools.partial(self._add, formula, f"{name}_part")).read(MEASURE)
        if value in self.found:
            value = Name(self.found[value].name, location=formula.location)
        self._add(formula, name, value, formula.get("comment", written))
        if "count" in calls:
            notify(
                f"in {written!r:.80}, X{{}} is read as count(): a throughput where there is no horizon, "
                "and otherwise the number of firings up to it",
                formula.location,
            )


def _entries(pages: list[Tag], group: str) -> Iterator[Tag]:
    return (entry for page in pages for section in page.all(group) for entry in section.children)
