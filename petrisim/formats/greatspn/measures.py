"""A GreatSPN project's pages of measures, and the values that they give to templates."""

from __future__ import annotations

from collections.abc import Iterator

from petrisim.errors import PetrisimError
from petrisim.formats.foreign import Names, notify
from petrisim.formats.greatspn.expressions import MEASURE, Translation, Vocabulary, throughput
from petrisim.formats.xml_tree import Tag
from petrisim.net.elements import Measure
from petrisim.net.expressions import Call, Expression, Name


def template_value(template: Tag, pages: list[Tag]) -> str:
    """Return the first value that the measures give a template, or else the one last used in the editor."""
    name = template.get("name")
    given = [each for each in _entries(pages, "assignments") if each.get("varname") == name]
    values, several = list[str](), False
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


def read_measures(pages: list[Tag], vocabulary: Vocabulary, names: Names) -> list[Measure]:
    """Return the measures that can be said in the net language, and warn of each other one."""
    measures: dict[Expression, Measure] = {}

    def add(like: str, value: Expression, description: str, formula: Tag) -> None:
        if value not in measures:
            name = names.invent(like, "m")
            measures[value] = Measure(
                name=name, value=value, description=description, location=formula.location
            )

    for number, formula in enumerate(_entries(pages, "formulas"), 1):
        language, written = formula.get("language"), formula.get("expr", formula.text.strip())
        if language == "ALL":
            for shown, place in vocabulary.places.items():
                add(f"mean_{place}", Call("mean", (Name(place),)), f"E{{#{shown}}}", formula)
            for shown, transition in vocabulary.transitions.items():
                add(f"throughput_{transition}", throughput(transition), f"X{{{shown}}}", formula)
        elif language == "PERF":
            try:
                value = Translation(vocabulary, formula, "not read: the measure", written).read(MEASURE)
                add(formula.get("name", f"measure_{number}"), value, formula.get("comment", written), formula)
            except PetrisimError as error:
                notify(error.problems[0].message, formula.location)
        elif language != "STAT":  # Those are statistics of GreatSPN's own run.
            notify(f"not read: the {language:.20} formula {written!r:.80}", formula.location)
    return list(measures.values())


def _entries(pages: list[Tag], group: str) -> Iterator[Tag]:
    return (entry for page in pages for section in page.all(group) for entry in section.children)
