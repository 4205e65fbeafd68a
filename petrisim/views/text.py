"""Users' text and numbers, made fit to show."""

from __future__ import annotations

import math
import re

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """Return text with U+FFFD in place of each character that XML cannot hold."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


def short_number(value: float, digits: int = 4) -> str:
    """Return a number to a few significant digits, but never with its whole part rounded."""
    if not math.isfinite(value):
        return "undefined" if math.isnan(value) else "∞" if value > 0 else "-∞"
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"


def with_unit(text: str, unit: str) -> str:
    """Return an axis label or a heading, such as "Load (kW)"."""
    return f"{text} ({unit})" if text and unit else text or unit


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
