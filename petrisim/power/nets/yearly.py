"""A project whose years differ: what changes at each New Year, and the measures of each year.

A replication then runs through the years, and every yearly measure is their average. At the end of a year,
what each total has gained goes into a place of that year, from which `of` rewrites any measure for one year.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from petrisim.power.dates import HOURS
from petrisim.power.years import blend
from petrisim.records.limits import is_wanted_high

if TYPE_CHECKING:
    from petrisim.power.nets.writer import Writer

_STRETCHES_IN_A_SEARCH = 4
_TERM = re.compile(r"final\((\w+)\)|(?<![\w.])[^\W\d]\w*")


class Years:
    """`simulated` are the project's years that a replication plays. With none, one stands for all.

    The colour `Year` counts the simulated years, and `ProjectYear` all of them.
    """

    def __init__(self, writer: Writer, simulated: tuple[int, ...]) -> None:
        self._writer = writer
        self.simulated = simulated
        self.clauses: list[str] = []
        """What happens at the end of a year, beside its accounts."""
        self.stand_ins: dict[str, str] = {}
        """For a parameter that is an average over the years, its value in the year `y`."""
        self._yearly: dict[str, tuple[str, str, str]] = {}
        self._declared: set[str] = set()
        self._totals: dict[str, None] = {}
        length = writer.plant.project.years
        # The last year of a project of 12.5 years counts half.
        self._shares = np.minimum(length - np.arange(simulated[-1] if simulated else 0), 1)
        self._is_weighted = bool(simulated) and len(simulated) != length

    def __bool__(self) -> bool:
        return bool(self.simulated)

    @property
    def hours(self) -> int:
        """The length of a replication."""
        return HOURS * max(len(self.simulated), 1)

    def begin(self) -> None:
        """Declare the colours, and the weights with which the simulated years stand for all."""
        writer = self._writer
        count = len(self.simulated)
        weights = blend(self.simulated)
        counted = weights * self._shares[:, None]
        writer.add(
            f"colour Year = 1..{count}",
            f"colour ProjectYear = 1..{len(weights)}",
            f'require horizon <= {self.hours} "the project has no more years"',
            'place year_now = 1 "The simulated year"',
        )
        writer.table("year_number", [*self.simulated, self.simulated[-1]], "", "Which year of the project")
        writer.table("year_blend", weights, "", "The weight of a simulated year in a year of the project")
        # A search works out the replacements of many designs, so it takes several years at a time.
        stretches = len(weights) if count == len(weights) else min(len(weights), _STRETCHES_IN_A_SEARCH)
        edges = np.linspace(0, len(weights), stretches + 1).round().astype(int)
        writer.add(f"colour Stretch = 1..{stretches}")
        writer.table("year_edges", np.minimum(edges, self._shares.sum()), "yr", "Where the stretches meet")
        writer.table(
            "year_sum", counted.cumsum(axis=0)[edges[1:] - 1], "", "The weights up to a stretch's end"
        )
        if self._is_weighted:
            writer.table("year_weight", counted.sum(axis=0) * count / counted.sum(), "", "In an average")
        writer.define("year_next", f"year_number[min(year_now + 1, {count})]")
        self.clauses.append(f"set year_now = min(year_now + 1, {count})")

    def factor(self, name: str, rate: str) -> str:
        """Declare a place that starts at 1 and grows by the share `rate` every year."""
        self._writer.add(f'fluid {name} = 1 "As a multiple of the first year\'s"')
        self.clauses.append(f"set {name} = (1 + {rate}) ** (year_next - 1)")
        return name

    def note(self, name: str, value: str, unit: str, about: str) -> str:
        """Keep the formula of a yearly measure, and return that of its average over the project."""
        self._yearly[name] = value, unit, about
        if not self._is_weighted:
            return value

        def weighted(found: re.Match) -> str:
            return f"sum(year_weight[y] * {self._in_year(found[1])} for y in Year)" if found[1] else found[0]

        return _TERM.sub(weighted, value)

    def is_yearly(self, measure: str) -> bool:
        return bool(self) and measure in self._yearly

    def of(self, value: str) -> str:
        """Return an expression over yearly measures as it stands in the year `y`."""

        def rewritten(found: re.Match) -> str:
            word = found[0]
            if found[1]:
                return self._in_year(found[1])
            if word == "years":
                # A year that a short horizon leaves out is undefined, and not zero.
                return f"(horizon >= {HOURS} * y)"
            if word in self._yearly:
                return f"{self.by_year(word, *self._yearly[word])}[y]"
            return self.stand_ins.get(word, word)

        return _TERM.sub(rewritten, value)

    def by_year(self, name: str, value: str, unit: str, about: str) -> str:
        """Declare the measure `NAME_by_year`, once."""
        if name not in self._declared:
            self._declared.add(name)
            self._writer.project_measure(
                f"{name}_by_year[y: Year]", self.of(value), unit, f"{about}, by year"
            )
        return f"{name}_by_year"

    def extreme(self, measure: str, highest: bool | None = None) -> str:
        """Declare a yearly measure's highest or lowest mean among the years, by default its worst."""
        worst = not is_wanted_high(measure)
        highest = worst if highest is None else highest
        word = "worst" if highest == worst else "best"
        name = f"{measure}_{word}_year"
        if name not in self._declared:
            self._declared.add(name)
            value, unit, about = self._yearly[measure]
            # A year without outages has no length of outage, and must not make the worst one undefined.
            ratio = re.fullmatch(r"\w+ / (lolf|lole)", value)
            counted = f" if {self.of(ratio[1])} > 0" if ratio else ""
            value = f"{'max' if highest else 'min'}({self.of(measure)} for y in Year{counted})"
            self._writer.project_measure(name, value, unit, f"{about}, in the {word} year")
        return name

    def _in_year(self, place: str) -> str:
        self._totals[place] = None
        return f"final({place}_in_year[y])"

    def finish(self) -> None:
        """Write the transition that ends a year. It fires after the year's last slot and last month."""
        writer = self._writer
        writer.subnet("years", "The end of each year")
        # A second periodic transition would be worked out in every slot, and a delayed one is not.
        clauses = [f"delay {HOURS}", "priority -1", *self.clauses]
        for place in self._totals:
            writer.add(f"signed fluid {place}_in_year[y: Year]", f"signed fluid {place}_before")
            gained = f"{place} - {place}_before"
            clauses.append(
                f"set {place}_in_year[y: Year] = {gained} if y == year_now else {place}_in_year[y]"
            )
            clauses.append(f"set {place}_before = {place}")
        writer.add("\n    ".join(["transition end_year", *clauses]))
