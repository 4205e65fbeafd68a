"""What the readers of other tools' files share: names, small expressions and notices."""

from __future__ import annotations

import math
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence

from petrisim.errors import Location, PetrisimError, PetrisimWarning, Problem, suggestion
from petrisim.net.elements import Element, Parameter, Requirement
from petrisim.net.expressions import ONE, ZERO, Call, Expression, Name, Number, chained
from petrisim.net.vocabulary import name_fault

UNTIMED_DELAY = Call("exponential", keywords=(("rate", ONE),))
"""With this delay any enabled transition may fire next, which is what an untimed net means."""


class Names:
    """Hands out valid names, each once. A made-up name never takes one that the file itself `uses`."""

    def __init__(self, uses: Iterable[str] = ()) -> None:
        self._uses = set(uses)
        self._taken: set[str] = set()
        self._repeats = Counter[str]()

    def claim(self, written: str, prefix: str = "n") -> str:
        """Return the name as written if it is valid and free, and otherwise one like it."""
        if written in self._taken or name_fault(written) or not unicodedata.is_normalized("NFC", written):
            return self.invent(written, prefix)
        self._taken.add(written)
        return written

    def invent(self, like: str, prefix: str = "n") -> str:
        letters = (each if f"a{each}".isidentifier() else " " for each in unicodedata.normalize("NFC", like))
        stem = "_".join("".join(letters).split())
        name = stem = f"{prefix}_{stem}".rstrip("_") if name_fault(stem) else stem
        while name in self._taken or name in self._uses:
            self._repeats[stem] += 1
            name = f"{stem}_{self._repeats[stem] + 1}"
        self._taken.add(name)
        return name


def heading(written: str) -> str:
    """Return a text as the one word that names a net or a subnet."""
    return re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", written)).strip("_") or "net"


def original(written: str, name: str) -> str:
    """Return the description that keeps a name which had to be changed."""
    return "" if written == name else written


def combined(operator: str, *operands: Expression) -> Expression:
    """Return operands joined by one operator, without those that change nothing."""
    neutral = {"+": ZERO, "or": ZERO, "*": ONE, "and": ONE}.get(operator)
    if operator in ("and", "or"):  # Flat, so that a long condition written in pairs is not deep.
        joined = (getattr(each, "operators", ("",))[0] == operator for each in operands)
        pairs = zip(operands, joined, strict=True)
        operands = tuple(part for each, alike in pairs for part in (each.children() if alike else (each,)))
    kept = tuple(operand for operand in operands if operand != neutral)
    if len(kept) < 2:
        return kept[0] if kept else neutral or ZERO
    return chained((operator,) * (len(kept) - 1), kept, kept[0].location)


def unset_parameter(word: str, name: str, location: Location, description: str = "") -> list[Element]:
    """Return a parameter to which the file gives no value, and the requirement that asks for one."""
    infinite = Number(math.inf)
    return [
        Parameter(name=name, value=infinite, description=description, location=location),
        Requirement(
            value=combined("<", Name(name), infinite),
            description=f"the file gives this {word} no value; set one, as in --set {name}=2",
            location=location,
        ),
    ]


def listed(items: Iterable[str], most: int = 6) -> str:
    """Return the first few different items, and how many more there are."""
    different = list(dict.fromkeys(items))
    more = f" and {len(different) - most} more" if len(different) > most else ""
    return ", ".join(different[:most]) + more


def notify(message: str, location: Location) -> None:
    warnings.warn(str(Problem(message, location)), PetrisimWarning, stacklevel=2)


def chosen_net(names: Sequence[str], wanted: str | None, location: Location) -> int:
    """Return the position of the net to read among those that a file holds."""
    if wanted is not None and wanted not in names:
        hint = suggestion(wanted, names) or f"; it has {listed(map(repr, names), 20)}"
        raise PetrisimError(f"this file has no net '{wanted}'{hint}", location)
    if wanted is None and len(names) > 1:
        notify(
            f"only the first net, '{names[0]}', is read, and not {listed(map(repr, names[1:]), 20)}; "
            "'petrisim convert --net NAME' takes another",
            location,
        )
    return 0 if wanted is None else names.index(wanted)
