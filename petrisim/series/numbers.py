"""What a cell holds, and numbers as people write them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

EMPTY = "empty"
NUMBER = "number"
STAMP = "stamp"
TEXT = "text"

_NO_VALUE = re.compile(
    r"|[-–—?*.]+|-?nan|n/?a|n\.a\.?|n/e|n/d|null|none|missing|no ?data|#n/[ad]|#nv|#[a-z/0]+[!?]|<na>|\\n",
    re.I,
)
CALM = "calm"
"""What weather reports write for no wind."""
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:[eE][-+]?\d+)?")
_STAMP = re.compile(
    r"\d:\d\d|^\d{1,4}([-/.]) ?\d\d?\1 ?\d{1,4}(?![\d,])|^\d{8}T\d\d|^\d\d? ?[ap]\.?m\.?$|^\d{4}年", re.I
)
_DAY = r"\d\d?[a-z]{0,2}"
_MONTH = r"[^\W\d]{3,9}"
_NAMED_DATE = rf"(?:\w+,? )?(?:{_DAY}[-/. ]+{_MONTH}|{_MONTH}[-/. ]+{_DAY})[-/., ]+\d\d(?:\d\d)?"
_WORD = re.compile(r"[^\W\d]{3,}")
_WITH_UNIT = re.compile(r"(.*\d) ?([kMG]?Wh?(?:/m[2²])?|m/s|km/h|mph|kn|kts?|° ?[CF]|m[3³]/s)")
_SIGNS = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'", "．": "."})
_FOR_FLOAT = {".": str.maketrans("_", "!"), ",": str.maketrans(",._", ".!!")}
_GROUPED = r"[-+]?[1-9]\d{0,2}(?:(?:,\d\d)*[%s' ]\d{3})+(?:[%s]\d*)?"


def kind(cell: str) -> str:
    """Return whether a trimmed cell is EMPTY (or says "no value"), a NUMBER, a STAMP or TEXT."""
    if _NO_VALUE.fullmatch(cell) or cell.casefold() == CALM:
        return EMPTY
    if len(cell) > 90:
        return TEXT
    if _STAMP.search(cell) and not re.fullmatch(_GROUPED % (".", ","), cell):
        prose = not cell[0].isdigit() and (len(_WORD.findall(cell)) > 3 or ": " in cell)
        return TEXT if prose else STAMP
    if _NUMBER.fullmatch(_bare(cell)):
        return NUMBER
    return STAMP if month_number(cell) and re.fullmatch(_NAMED_DATE, cell) else TEXT


_MONTHS = "jan|ene|gen feb|fév|fev mar|mär|mrz|mrt apr|avr|abr may|mai|mei|mag jun|juin|giu jul|juil|lug"
_MONTHS += " aug|aoû|ago sep|set oct|okt|ott|out nov dec|déc|dez|dic"


def month_number(text: str) -> int:
    """Return the number of the last month that `text` names in a west European language, or 0."""
    for word in reversed(_WORD.findall(text.casefold())):
        for number, spellings in enumerate(_MONTHS.split(), 1):
            if word.startswith(tuple(spellings.split("|"))):
                return number
    return 0


def units_in(cells: Iterable[str]) -> set[str]:
    """Return the units that stand after numbers, as in "12.5 kW"."""
    text = "\n".join(cells)
    if not any(letter in text for letter in "Wmk°"):
        return set()
    return {found[2] for cell in set(text.split("\n")) if (found := _WITH_UNIT.fullmatch(cell))}


def shown_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that some cell shows beyond doubt: "1.25" does, "1.250" does not."""
    marks: set[str] = set()
    for cell in cells:
        if "," in cell or ("." in cell and "." not in marks):
            point, comma = (_number(cell, mark) is not None for mark in ".,")
            if point != comma:
                marks.add("." if point else ",")
    return marks


def two_way_number(cells: Iterable[str]) -> str | None:
    """Return the first cell that is a different number under each decimal mark."""
    for cell in cells:
        point = _number(cell, ".")
        comma = _number(cell, ",")
        if point is not None and comma is not None and point != comma and not math.isnan(point):
            return cell
    return None


def parse(cells: Sequence[str], mark: str) -> tuple[NDArray[np.float64], list[int]]:
    """Return the values, NaN where there is none, and the positions of the cells that are not numbers."""
    # Python reads plain numbers at once. Whatever it cannot read, or might misread, gets a closer look.
    plain = cells
    joined = "\n".join(cells)
    if mark == "," or "_" in joined:
        plain = joined.translate(_FOR_FLOAT[mark]).split("\n")[: len(cells)]
    try:
        values = np.fromiter(map(float, plain), np.float64, len(cells))
    except ValueError:
        values = np.fromiter(map(_float_or_nan, plain), np.float64, len(cells))
    odd = np.flatnonzero(~np.isfinite(values)).tolist()
    known = {cell: _number(cell, mark) for cell in {cells[position] for position in odd}}
    values[odd] = np.array([known[cells[position]] for position in odd], dtype=np.float64)
    return values, [position for position in odd if known[cells[position]] is None]


def parse_plain(letters: NDArray[np.uint8], mark: str) -> NDArray[np.float64] | None:
    """Return the values if every cell is empty or as plain as -12.5, and else None. It is for long files.

    With at most 15 digits, a whole number over a power of ten rounds just as `float` does.
    """
    if letters.shape[1] > 15:
        return None
    whole = np.zeros(len(letters))
    decimals = np.zeros(len(letters), np.uint8)
    marks = np.zeros(len(letters), np.uint8)
    has_digits = np.zeros(len(letters), bool)
    is_negative = letters[:, 0] == ord("-")
    for place, letter in enumerate(np.ascontiguousarray(letters.T)):
        digit = letter - np.uint8(ord("0"))
        is_digit = digit < 10
        is_mark = letter == ord(mark)
        if not (is_digit | is_mark | (letter == 0) | (is_negative if place == 0 else False)).all():
            return None
        whole *= is_digit * np.uint8(9) + np.uint8(1)
        whole += digit * is_digit
        decimals += marks * is_digit
        marks += is_mark
        has_digits |= is_digit
    if marks.max() > 1 or (letters[:, 0].astype(bool) & ~has_digits).any():
        return None
    whole /= (10 ** np.arange(16))[decimals]
    whole[is_negative] *= -1
    whole[~has_digits] = np.nan
    return whole


def _float_or_nan(cell: str) -> float:
    try:
        return float(cell) if cell else math.nan
    except ValueError:
        return math.nan


def _bare(cell: str) -> str:
    """Return a number without its unit and with a plain minus in front."""
    if not cell.isascii():
        cell = cell.translate(_SIGNS)
    if cell[-1:].isdigit():
        return cell.removeprefix("'")
    if found := _WITH_UNIT.fullmatch(cell):
        return found[1]
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1]
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return "-" + cell[:-1] if cell.endswith("-") else cell


def _number(cell: str, mark: str) -> float | None:
    if _NO_VALUE.fullmatch(cell):
        return math.nan
    cell = _bare(cell)
    if not _NUMBER.fullmatch(cell):
        return None
    other = "," if mark == "." else "."
    if other in cell or " " in cell or "'" in cell:
        if not re.fullmatch(_GROUPED % (other, mark), cell) or (mark == "," and cell.count(",") > 1):
            return None
        cell = cell.replace(other, "").replace(" ", "").replace("'", "")
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None
