"""Collects a system's statements in the net language. Users' text enters only as labels and made-up names."""

from __future__ import annotations

import hashlib
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from petrisim.adequacy.fleet import Asset, Fleet, Profile
from petrisim.errors import Location
from petrisim.formats.pn_reader import parse_pn
from petrisim.net import elements
from petrisim.net.elements import NetDefinition
from petrisim.net.expressions import literal
from petrisim.net.printing import number_text
from petrisim.net.vocabulary import name_fault
from petrisim.power.nets.writer import labels, quoted


class Writer:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.steps = fleet.calendar.steps
        self._lines: list[str] = []
        self._tables: dict[str, np.ndarray] = {}
        name = re.sub(r"[^A-Za-z0-9_]+", "_", fleet.name)
        step = Fraction(fleet.calendar.step_seconds, 3600)
        self.add(
            f"net {f'system_{name}' if name_fault(name) else name} {quoted(fleet.description)}",
            f"horizon {step * self.steps} {{h}}",
            f'define step_h = {step} {{h}} "Length of a step"',
        )

    def add(self, *statements: str) -> None:
        self._lines += [textwrap.dedent(each).strip() for each in statements if each]

    def subnet(self, name: str, description: str) -> None:
        self.add(f"subnet {name} {quoted(description)}")

    def param(self, name: str, value: float, unit: str = "", about: str = "") -> str:
        self.add(f"param {name} = {number_text(float(value))}{labels(unit, about)}")
        return name

    def table(self, name: str, values: Iterable, unit: str = "", about: str = "") -> str:
        """The numbers go straight into the table, which is much quicker than through text."""
        self._tables[name] = np.asarray(values, dtype=float)
        depth = self._tables[name].ndim
        self.add(f"table {name} = {'[' * depth}0{']' * depth}{labels(unit, about)}")
        return name

    def by_step(
        self, name: str, profiles: Sequence[Profile], index: str, unit: str = "", step: str = "slot"
    ) -> str:
        """Declare a value for each colour, and return the expression for that of `index` in this step."""
        if not any(np.ndim(each) for each in profiles):
            return f"{self.table(name, profiles, unit)}[{index}]"
        columns = [np.broadcast_to(each, self.steps) for each in profiles]
        return f"{self.table(name, np.column_stack(columns), unit)}[{step}, {index}]"

    def finish(self) -> NetDefinition:
        file = self.fleet.file
        net = parse_pn("\n".join(self._lines), f"the net of {file or self.fleet.name}", Path())

        def filled(element: elements.Element) -> elements.Element:
            if not isinstance(element, elements.Table) or element.name not in self._tables:
                return element
            return replace(element, source=literal(self._tables[element.name], Location()))

        return replace(net, elements=tuple(map(filled, net.elements)), location=Location(file))


def member_name(prefix: str, name: str) -> str:
    """Return a name of the language that follows from a user's name alone, as the random numbers do."""
    plain = re.sub(r"[^A-Za-z0-9_]+", "_", name)
    if plain != name:
        plain += "_" + hashlib.sha256(name.encode(errors="replace")).hexdigest()[:6]
    return prefix + plain


def asset_name(asset: Asset) -> str:
    return member_name(f"{asset.kind[0]}_", asset.name)


def joined(kinds: Sequence[tuple[str, int]], index: str) -> str:
    """Return an expression that numbers several lists as one. Each has its length, and `{}` for its index."""
    kinds = [(entry, count) for entry, count in kinds if count]
    if len(kinds) == 1:
        return kinds[0][0].replace("{}", index)
    parts = []
    before = 0
    for entry, count in kinds:
        # Every branch is translated for every colour, so its index must always be within its list.
        own = f"clip({index} - {before}, 1, {count})" if before else f"min({index}, {count})"
        before += count
        parts.append(f"{entry.replace('{}', own)} if {index} <= {before} else")
    return " ".join(parts).rpartition(" if ")[0]
