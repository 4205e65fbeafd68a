"""The keys that settle how a data file is read."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from petrisim.errors import Location, PetrisimError, Problem, suggestion

_CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "stamp_at": ("start", "middle", "end"),
}
_RANGES = {"step_minutes": (1 / 60, 1440), "utc_offset": (-12, 14), "max_gap_hours": (0, 8760)}
_DELIMITER_WORDS = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keyword options of `read_series` and `DataFile`. None leaves a matter to the file.

    encoding: a text encoding such as "cp1250".
    delimiter: the one character between cells, or "tab" or "space".
    decimal: "." or ",".
    sheet: a workbook's sheet or an archive's file, by name or by number from 1.
    missing: further numbers or words that mean "no value".
    time_column: the column of stamps, or "none" to ignore the stamps.
    date_order: "dmy", "mdy" or "ymd".
    step_minutes: the time from one row to the next.
    stamp_at: where a stamp lies in its row's interval: "start", "middle" or "end".
    time_zone: the clock of the stamps: "UTC", an offset such as "+01:00", or a name such as "Europe/Paris".
    utc_offset: the site's standard time, in hours east of UTC.
    max_gap_hours: the longest gap that is filled.
    """

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None
    missing: Sequence[float | str] = ()
    time_column: str | int | None = None
    date_order: str | None = None
    step_minutes: float | None = None
    stamp_at: str | None = None
    time_zone: str | None = None
    utc_offset: float | None = None
    max_gap_hours: float = 6


def checked_options(given: Mapping[str, Any], place: Location) -> ReadOptions:
    """Return the options, or raise one error with everything that is wrong with them."""
    options = {key: value for key, value in given.items() if value is not None}
    if "missing" in options and not isinstance(options["missing"], list | tuple):
        options["missing"] = (options["missing"],)
    for key in _CHOICES.keys() & options.keys():
        options[key] = options[key].casefold() if isinstance(options[key], str) else options[key]
    if isinstance(delimiter := options.get("delimiter"), str):
        options["delimiter"] = _DELIMITER_WORDS.get(delimiter, delimiter)
    problems = [Problem(fault, place) for key, value in options.items() for fault in faults(key, value)]
    if problems:
        raise PetrisimError(problems)
    return ReadOptions(**options)


def faults(key: str, value: Any) -> Iterator[str]:
    """Yield what is wrong with one option."""
    known = [field.name for field in fields(ReadOptions)]
    if key not in known:
        yield f"there is no option {key!r}{suggestion(key, [*known, 'column', 'unit', 'standard_name'])}"
    elif key in _CHOICES:
        if value not in _CHOICES[key]:
            yield f"{key} must be {' or '.join(map(repr, _CHOICES[key]))}, not {value!r}"
    elif key in _RANGES:
        low, high = _RANGES[key]
        if not _is_number(value) or not low <= value <= high:
            yield f"{key} must be a number from {low:.3g} to {high}, not {value!r}"
    elif key == "missing":
        if not all(isinstance(code, str) or _is_number(code) for code in value):
            yield f"missing must be a list of numbers or words, not {value!r}"
    elif not isinstance(value, str):
        if key not in ("sheet", "time_column") or type(value) is not int:
            yield f"{key} must be text, not {value!r}"
    elif key == "delimiter" and (len(value) != 1 or value in '"\r\n\0' or value.isalnum()):
        yield f"delimiter must be one sign such as ';', or 'tab' or 'space', not {value!r}"
    elif key == "time_zone" and find_zone(value) is None:
        from zoneinfo import available_timezones

        hint = suggestion(value, available_timezones()) or "; write 'UTC', '+01:00' or 'Europe/Paris'"
        yield f"time_zone {value!r} is unknown{hint}"


def find_zone(text: str) -> datetime.tzinfo | None:
    """Return the clock that "UTC", "UTC-9", "+05:30" or "Europe/Paris" names, or None."""
    fixed = re.fullmatch(
        r"(?:utc|gmt|z)? ?(?:([-+−]) ?([01]?\d)(?::?([0-5]\d)|(\.\d+))?)?", text.strip(), re.I
    )
    if fixed and text.strip():
        offset = datetime.timedelta(
            hours=float((fixed[2] or "0") + (fixed[4] or "")), minutes=int(fixed[3] or 0)
        )
        return datetime.timezone(offset if fixed[1] == "+" else -offset)
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(text.strip())
    except (KeyError, ValueError, OSError):
        return None


def _is_number(value: Any) -> bool:
    return hasattr(value, "__float__") and not isinstance(value, bool) and -math.inf < value < math.inf
