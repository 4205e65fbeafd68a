"""For a random plant: spends further years on the designs that may still be the best.

All designs run the same years, so they are compared in pairs, year by year. The leader is the best design
whose 95% bounds keep the limits. A rival stays in the race while it may be better and may keep them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from petrisim.power.sizing.archive import Archive
from petrisim.records.estimates import Estimate, Sampled
from petrisim.records.limits import Verdict, verdicts

LISTED_YEARS = 256
"""A design is listed among the results only after this many years."""
_GROWTH = 4
_DOUBT = 2.5
"""Standard errors by which a rival must miss a limit, or be dearer, before it is dropped."""
_NEAR = 0.02
_ADMITTED_AT_ONCE = 64


class Race:
    def __init__(self, archive: Archive, most_years: int, effort: float) -> None:
        self._archive, self._most = archive, max(most_years, archive.years)
        self._round_years, self._allowance = 4 * self._most, 20 * effort * max(self._most, 1000)
        self._outputs: dict[int, np.ndarray] = {}
        self._sampled: dict[tuple[int, int], dict[str, Sampled]] = {}
        self._limited: dict[tuple[int, int], dict[str, Estimate]] = {}
        self._explored: set[int] = set()
        self._budget = math.inf
        """The count of simulated years beyond which only leaders get more."""
        self._rejected: set[int] = set()
        self._untried: list[int] = []
        self.leader: int | None = None

    def years(self, number: int) -> int:
        return len(self._outputs[number]) if number in self._outputs else self._archive.years

    def run(self) -> int | None:
        """Return the winner, or None if no design is sure to keep the limits."""
        simulator = self._archive.simulator
        self._budget = min(self._budget, simulator.years_run + self._allowance)
        while True:
            spent = simulator.years_run > self._budget
            admitted = not spent and self._admit()
            rivals = self._rivals()
            wanted = [] if self.leader is None or self.years(self.leader) >= self._most else [self.leader]
            explored = not spent and self._explore(rivals)
            if not spent:
                waiting = sorted((each for each in rivals if self.years(each) < self._most), key=self.years)
                costs = np.cumsum([_GROWTH * self.years(each) for each in waiting])
                wanted += waiting[: int(np.searchsorted(costs, self._round_years)) + 1]
            if not wanted and not admitted and not explored:
                return self.leader
            self.promote(wanted)

    def reject(self, number: int) -> None:
        """Strike out a winner that has missed a limit on fresh years, and allow some years for the next."""
        self._rejected.add(number)
        self._budget = max(self._budget, self._archive.simulator.years_run + self._allowance / 5)

    def set_aside(self, count: int) -> None:
        """Strike out the best designs that are left, untried, so that the next winner is a sturdier one."""
        left = (each for each in self._archive.feasible().tolist() if each not in self._rejected)
        untried = list(left)[:-1][:count]
        self._rejected.update(untried)
        self._untried += untried

    def undecided(self) -> list[int]:
        """Return the designs that were set aside, or whose means keep the limits with too little to spare."""
        raced = (
            each for each in self._outputs if self.years(each) >= self._most and each not in self._rejected
        )
        return self._untried + [
            each for each in raced if not self._archive.penalties[each] and not self.keeps_limits(each)
        ]

    def _admit(self) -> bool:
        """Take in the screened designs that come nearest to beating the leader. Return whether to go on."""
        archive = self._archive
        scores = archive.scores[:, 0]
        ceiling = math.inf if self.leader is None else scores[self.leader] + _NEAR * abs(scores[self.leader])
        new = [
            each
            for each in archive.ranked(np.flatnonzero(scores <= ceiling)).tolist()
            if each not in self._outputs
        ]
        # A design that misses by several times a limit is not worth a second look, unless nothing else is.
        new = [each for each in new if archive.penalties[each] < 3 or not self._outputs]
        within = [each for each in new if archive.penalties[each] == 0]
        outside = [each for each in new if archive.penalties[each] > 0 and scores[each] < ceiling]
        new = within[:_ADMITTED_AT_ONCE] + (
            outside[:_ADMITTED_AT_ONCE] if self._worth_admitting(outside) else []
        )
        self._extend(new, archive.years)
        return bool(new)

    def _worth_admitting(self, outside: list[int]) -> bool:
        """Stop once many designs that missed by less than the next one have proved hopeless at once."""
        if not outside:
            return False
        penalties = self._archive.penalties
        screened = [each for each in self._outputs if self.years(each) == self._archive.years]
        hopeless = [
            each for each in screened if penalties[each] <= penalties[outside[0]] and not self._possible(each)
        ]
        return len(hopeless) < 2 * _ADMITTED_AT_ONCE

    def _rivals(self) -> list[int]:
        """Choose the leader, and return the others that may beat it, the likeliest first."""
        archive = self._archive
        entrants = archive.ranked(
            np.array([each for each in self._outputs if self._possible(each)], dtype=np.intp)
        )
        sure = [each for each in entrants.tolist() if self.keeps_limits(each)]
        if self.leader not in sure:
            self.leader = next(iter(sure), None)
        if self.leader is None:
            return entrants.tolist()
        self.leader = min([self.leader, *sure], key=lambda each: self._lead(each).mean)
        leads = {each: self._lead(each) for each in entrants.tolist() if each != self.leader}
        return [each for each, lead in leads.items() if lead.mean - _DOUBT * lead.stderr < 0]

    def _explore(self, rivals: list[int]) -> bool:
        """Screen the surroundings of the designs that have lasted, since the search knew only a few years."""
        archive, lasting = self._archive, min(LISTED_YEARS, self._most)
        centres = [
            each for each in (self.leader, *rivals[:4]) if each is not None and self.years(each) >= lasting
        ]
        if self.leader is None and not rivals and self._outputs:
            centres = archive.ranked(np.array(list(self._outputs)))[:1].tolist()
        centres = [each for each in centres if each not in self._explored]
        for number in centres:
            self._explored.add(number)
            archive.evaluate(archive.space.pairs(archive.designs[number], 1))
        return bool(centres)

    def promote(self, numbers: Iterable[int]) -> None:
        """Give each design several times the years that it has had."""
        by_years: dict[int, list[int]] = {}
        for number in numbers:
            by_years.setdefault(len(self._outputs.get(number, ())), []).append(number)
        for years, group in by_years.items():
            self._extend(group, min(_GROWTH * max(years, self._archive.years), self._most))
        self._archive.on_round()

    def _extend(self, numbers: list[int], years: int) -> None:
        if not numbers:
            return
        archive, had = self._archive, len(self._outputs.get(numbers[0], ()))
        more = archive.simulator.run(archive.designs[numbers], range(had + 1, years + 1), archive.seed)
        for number, outputs in zip(numbers, more, strict=True):
            self._outputs[number] = np.concatenate([self._outputs.get(number, outputs[:0]), outputs])
        archive.revise(numbers, np.array([self._outputs[number] for number in numbers]))

    def is_settled(self, number: int) -> bool:
        return number in self._outputs and self.years(number) >= min(LISTED_YEARS, self._most)

    def keeps_limits(self, number: int) -> bool:
        found = verdicts(self._archive.limits, self._estimates(number))
        # What rests on few cases has the benefit of the doubt here. The winner's confirmation settles it.
        met = all(each.met or (each.estimate.few_cases and self._is_open(each)) for each in found)
        return met and number not in self._rejected and not self._archive.misses[number, -1]

    @staticmethod
    def _is_open(verdict: Verdict) -> bool:
        """Whether the near end of the interval keeps the limit."""
        estimate = verdict.estimate
        near = estimate.low if verdict.limit.is_upper else estimate.high
        return not verdict.limit.excess(near) > 0 and not verdict.broken

    def _possible(self, number: int) -> bool:
        found = self._estimates(number)
        for limit in self._archive.limits:
            estimate = found[limit.measure]
            if limit.excess(estimate.mean) > _DOUBT * np.nan_to_num(estimate.stderr):
                return False
        return number not in self._rejected and not self._archive.misses[number, -1]

    def _estimates(self, number: int) -> dict[str, Estimate]:
        key = (number, self.years(number))
        if key not in self._limited:
            names = [limit.measure for limit in self._archive.limits]
            found = self._archive.simulator.sampled(self._outputs[number], names)
            self._limited[key] = {name: each.estimate() for name, each in found.items()}
        return self._limited[key]

    def _lead(self, number: int) -> Estimate:
        """Return a design's score less the leader's, over the years that both have run."""
        assert self.leader is not None
        archive, years = self._archive, min(self.years(number), self.years(self.leader))
        name = archive.objectives[0]
        for each in (number, self.leader):
            if (each, years) not in self._sampled:
                self._sampled[each, years] = archive.simulator.sampled(self._outputs[each][:years], [name])
        own, leading = (self._sampled[each, years][name] for each in (number, self.leader))
        return (own - leading if archive.signs[0] > 0 else leading - own).estimate()
