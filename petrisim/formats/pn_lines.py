"""Cuts a `.pn` text into logical lines, so that an error in one hides no error in another."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

_PIECES = re.compile(r'"(?:\\.|[^"\\])*"|\{(?:\\.|[^}\\])*\}|[#()\[\]"{]')
_TWO_WORDS = re.compile(r"(\w+)\s+(?!(?:if|else|and|or|for|in)\b)\w")
_NEVER_CLOSED = {'"': "this text has no closing quote", "{": "this unit has no closing }"}


@dataclass(frozen=True)
class Line:
    """One statement or clause without its comments. It keeps its line breaks and its indentation."""

    text: str
    number: int
    fault: str = ""


def logical_lines(source: str, keywords: Collection[str]) -> Iterator[Line]:
    """Yield each line joined with those that continue it, inside brackets or after a comma.

    A line that plainly starts something new (one of `keywords`, then a word) continues nothing.
    """
    parts: list[str] = []
    brackets: list[str] = []
    first = 0

    def finished(fault: str = "") -> Line:
        fault = fault or (f"the '{brackets[0]}' opened here is never closed" if brackets else "")
        line = Line("\n".join(parts).rstrip(), first, fault)
        parts.clear()
        brackets.clear()
        return line

    for number, text in enumerate(source.split("\n"), 1):
        opening = _TWO_WORDS.match(text.lstrip())
        if parts and opening and opening[1] in keywords:
            yield finished()
        text, fault = _scan(text, brackets)
        if not text.strip() and not parts:
            continue
        first = first if parts else number
        parts.append(text)
        if fault or (text.strip() and not brackets and not text.rstrip().endswith(",")):
            yield finished(fault)
    if parts:
        yield finished()


def _scan(text: str, brackets: list[str]) -> tuple[str, str]:
    """Track a line's brackets. Return it without its comment, and what it leaves unclosed."""
    for piece in _PIECES.finditer(text):
        mark = piece[0]
        if mark == "#":
            return text[: piece.start()], ""
        if mark in _NEVER_CLOSED:
            return text, _NEVER_CLOSED[mark]
        if mark in ("(", "["):
            brackets.append(mark)
        elif mark in (")", "]") and brackets:
            brackets.pop()
    return text, ""
