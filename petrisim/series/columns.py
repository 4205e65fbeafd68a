"""What a column of values means, and in which unit it is."""

from __future__ import annotations

import itertools
import re

from petrisim.errors import Location, PetrisimError
from petrisim.series.ambiguity import listed, quoted
from petrisim.series.layout import Layout
from petrisim.series.names import MEANINGS, fit, words
from petrisim.series.numbers import NUMBER, TEXT
from petrisim.series.statements import Source
from petrisim.series.units import find_unit, is_unit_label, split_unit, stated_units, unit_names

_UNIT_COLUMN = r"(.* )?(units?|uom|einheit|enhet|unite|unidad|unidade|eenheid)( of measure\w*)?"
_EVERY_COLUMN = (
    r"((all|the) )?(values?|data|readings|figures|numbers|werte|angaben|valeurs|valores)?"
    r"( are| given)*( in| en)?"
    r"|(.* )?(units?|uom|einheit|enhet|unite|unidad)( of measure\w*)?"
)


def likely_columns(standard_name: str, layout: Layout, columns: list[int], units: list[str]) -> list[int]:
    """Return those of `columns` that fit a standard name best: by name, or else by their description."""
    fits = {column: fit(standard_name, layout.names[column], units[column]) for column in columns}
    if 2 not in fits.values():
        for column in columns:
            if (
                column in layout.descriptions
                and find_unit(units[column])
                and not fit(standard_name, layout.names[column], "")
            ):
                fits[column] = min(1, fit(standard_name, words(layout.descriptions[column]), units[column]))
    best = max([1, *fits.values()])
    return [column for column in fits if fits[column] == best]


def own_unit(layout: Layout, source: Source, column: int) -> str:
    """Return the unit that a file gives for one column: in its heading, its legend or a column beside it."""
    if layout.kinds[column] != NUMBER:
        return ""
    unit = layout.written_unit(column) or source.units.get(layout.names[column].casefold(), "")
    description = layout.descriptions.get(column, "")
    unit = unit or next((unit for _, unit in stated_units(description)), "")
    if not unit and re.search(r"[)\]]", description):
        unit = split_unit(description)[1]  # one that is not known, and so rules a meaning out
        unit = "" if find_unit(unit) else unit
    return unit or _unit_beside(layout, column)


def _unit_beside(layout: Layout, column: int) -> str:
    """Return what a column of units says of the numbers before it, or after it if there are none before."""
    for other in (column + 1, column + 2, column - 1, *range(min(len(layout.names), 30))):
        if not 0 <= other < len(layout.names) or layout.kinds[other] != TEXT:
            continue
        is_named = re.fullmatch(_UNIT_COLUMN, words(layout.names[other]))
        if not is_named and (layout.names[other] or other != column + 1):
            continue
        between = range(column + 1, other) if other > column else range(other + 1, column)
        before = other - 1 if other < column and other else None
        is_taken = before is not None and layout.kinds[before] == NUMBER and layout.names[column] != "value"
        if is_taken or any(
            layout.kinds[each] == NUMBER for each in between if layout.names[column] != "value"
        ):
            continue
        cells = list(itertools.islice(filter(None, layout.distinct(other)), 4))
        if cells and (is_named or all(map(is_unit_label, cells))):
            return " or ".join({find_unit(cell) or cell: cell for cell in cells}.values())
    return ""


def general_unit(source: Source, standard_name: str | None, is_alone: bool) -> str:
    """Return the unit that a title or a remark gives for all values, or for this quantity, or ""."""
    found = {}
    for subject, text in source.stated_units:
        unit = find_unit(text)
        is_general = re.fullmatch(_EVERY_COLUMN, words(subject)) is not None
        if unit and standard_name and unit.standard == MEANINGS[standard_name].unit:
            is_about = fit(standard_name, subject, text) or (
                is_alone and re.search("(?i)power|energy", subject)
            )
            if is_general or (
                is_about and not re.search(r"(?i)peak|total|annual|rated|capacity|size", subject)
            ):
                found[unit] = text
        elif unit and standard_name is None and is_alone and is_general:
            found[unit] = text
    return " or ".join(found.values())


def unit_nearby(layout: Layout, standard: str) -> str | None:
    """Return a unit other than the standard one that a title, a footer or a column of text mentions."""
    text = ", ".join(cell for row in (*layout.preamble, layout.rows[0], *layout.footer) for cell in row)
    for word in re.findall(r"(?<![\w/°])(?<!\d )[^\W\d][\w/]+|(?<=[(\[])W(?=[)\]])", text):
        if (unit := find_unit(word)) and unit.standard == standard != unit.name:
            return word
    return None


def settled_unit(
    layout: Layout, column: int, written: str, given: str | None, standard: str | None, key: str
) -> tuple[str | None, bool]:
    """Return a column's unit in its usual spelling, and whether it is only assumed."""
    text = str(given or written)
    known = find_unit(text)
    if not text:
        return standard, standard is not None
    if known and standard in (None, known.standard):
        return known.name, False
    if standard is None:
        return text, False
    cause = f"{key} is {quoted(text)}" if given else f"{layout.described(column)} is in {quoted(text)}"
    fix = f"set {key} to one of {listed(unit_names(standard), 15)}"
    raise PetrisimError(
        f"{cause}, which does not convert to {standard}; {fix}",
        Location(layout.grid.file, layout.header_line),
    )
