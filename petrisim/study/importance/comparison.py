"""Importance from rows of settings. Simulated, all of them meet the same random numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from petrisim.errors import PetrisimError
from petrisim.records.estimates import Estimate, Sampled
from petrisim.records.exact import Solved
from petrisim.records.importance import Ranked, Ranking
from petrisim.study.causes import Cause
from petrisim.study.importance.question import Question
from petrisim.study.options import Options
from petrisim.study.runs import run_scenarios
from petrisim.study.sampling import estimates
from petrisim.study.scenarios import Scenario

_STEP = 1.05
"""Long enough for paired runs to differ, and short enough for a power law to hold."""


def _function_of(mean: float, *terms: tuple[float, Sampled]) -> Sampled:
    """Return a function of some means, given its value and its slope by each. This is the delta method."""
    influence = np.sum([slope * (each.influence - each.mean) for slope, each in terms], axis=0)
    # Slopes that cancel leave only rounding.
    size = np.sum([abs(slope) * (np.abs(each.influence) + abs(each.mean)) for slope, each in terms], axis=0)
    influence[np.abs(influence) < 1e-12 * size] = 0
    support = min((each.support for _, each in terms if each.support), default=None)
    doubtful = max((each for _, each in terms), key=lambda each: bool(each.unseen))
    return Sampled(
        mean,
        mean + influence,
        zero=not mean and not influence.any(),
        support=support,
        unseen=doubtful.unseen,
        seen=doubtful.seen,
        accelerated=any(each.accelerated for _, each in terms),
    )


def _ratio(top: Sampled, bottom: Sampled) -> Sampled:
    if not bottom.mean or not math.isfinite(top.mean + bottom.mean):
        return Sampled(math.nan, np.zeros_like(top.influence))
    ratio = top.mean / bottom.mean
    return _function_of(ratio, (1 / bottom.mean, top), (-ratio / bottom.mean, bottom))


class Comparison:
    """Has a row of settings for the model as it is, one for each cause, and two for each parameter."""

    def __init__(self, question: Question, elasticities: bool) -> None:
        self._question = question
        self._causes = causes = question.causes
        every = [*causes.components, *causes.others]
        self._steps = dict(self._stepped()) if elasticities else {}
        self._sound = causes.sound
        rows = [{}, *(each.settings for each in every), *([self._sound] if causes.remainder else [])]
        rows += [{name: value} for name, ends in self._steps.items() for value in ends]
        self._rows = {repr(row): row for row in rows}

    def simulate(self, ranking: Ranking, options: Options) -> None:
        if options.rare and not options.replications:
            # A row in which the failure has become impossible would never be precise enough.
            (alone,) = run_scenarios(self._question.scenario, [{}], options)
            options = replace(options, replications=len(alone.outputs))
        outcomes = run_scenarios(self._question.scenario, list(self._rows.values()), options)
        first = outcomes[0]
        self._question.measure(first.model)
        self._sampled = {key: each.sampled() for key, each in zip(self._rows, outcomes, strict=True)}
        self._exact = not any(each.model.random for each in outcomes)
        self._as_it_is = estimates(first.model, self._sampled[repr({})], self._exact)
        ranking.horizon = first.model.horizon
        ranking.replications = len(first.outputs)
        ranking.seed = options.fixed_seed
        ranking.interrupted = first.interrupted
        ranking.warnings += first.warnings
        self._fill(ranking)

    def solve(self, ranking: Ranking, method: Callable[[Scenario], Solved]) -> bool:
        """Use a model's own exact method, and return whether that gives the measure."""
        try:
            first = method(self._question.base)
        except PetrisimError:
            return False
        if self._question.label not in first.values:
            return False
        self._sampled = {}
        for key, row in self._rows.items():
            scenario = self._question.scenario(row)
            # The method belongs to the model as these settings have written it.
            assert scenario.written.solve
            values = (scenario.written.solve(scenario) if row else first).values
            self._sampled[key] = {name: Sampled.of(np.array([each.mean])) for name, each in values.items()}
        self._exact = True
        self._as_it_is = first.values
        ranking.horizon = first.horizon
        self._fill(ranking)
        return True

    def _stepped(self) -> Iterator[tuple[str, tuple[float, float]]]:
        """Yield a lower and a higher value of each parameter; its own where it can go no further."""
        for name, value in self._question.parameters.items():
            # What is at most 1 may be a chance, which a net would refuse above 1 only in the run.
            tried = [value / _STEP, value if value <= 1 < value * _STEP else value * _STEP]
            low, high = (each if self._allowed(name, each) else value for each in tried)
            if low != high:
                yield name, (low, high)

    def _allowed(self, name: str, value: float) -> bool:
        try:
            self._question.scenario({name: value})
        except PetrisimError:
            return False
        return True

    def _under(self, settings: object, measure: str = "") -> Sampled:
        return self._sampled[repr(settings)][measure or self._question.label]

    def _estimate(self, sampled: Sampled, unit: str = "") -> Estimate:
        return sampled.estimate(self._exact, unit)

    def _fill(self, ranking: Ranking) -> None:
        causes = self._causes
        self._base = self._under({})
        self._unit = self._as_it_is[self._question.label].unit
        ranking.value = self._as_it_is[self._question.label]
        every = [*causes.components, *causes.others]
        ranked = [self._ranked(each) for each in every]
        if causes.remainder:
            ranked = [
                replace(each, share=self._estimate(share))
                for each, share in zip(ranked, self._shares(every), strict=True)
            ]
            ranking.remainder = self._remainder()
        ranking.components = ranked[: len(causes.components)]
        ranking.causes = ranked[len(causes.components) :]
        if self._base.mean:
            ranking.elasticities = {name: self._elasticity(name, *ends) for name, ends in self._steps.items()}
        if causes.cost and not causes.price:
            ranking.notes.append(
                "The worth leaves out lost load, which has no price: set project.unserved_price."
            )
        if not self._exact and (self._base.zero or ranking.value.few_cases):
            advice = f"give more with -n, or add --rare {ranking.measure}"
            ranking.notes.append(f"Too few replications bear on '{ranking.measure}' to rank by; {advice}.")

    def _ranked(self, cause: Cause) -> Ranked:
        fall = self._base - self._under(cause.settings)
        worth = None
        if cost := self._causes.cost:
            worth = self._estimate(
                self._under({}, cost) - self._under(cause.settings, cost),
                self._as_it_is[self._causes.cost].unit,
            )
        return Ranked(
            cause.name,
            list(cause.failures or cause.settings),
            self._estimate(fall, self._unit),
            self._estimate(_ratio(fall, self._base)),
            worth=worth,
        )

    def _shares(self, causes: Sequence[Cause]) -> list[Sampled]:
        """Losses that need two failures count in both their falls, so the falls only give the proportions."""
        explained = _ratio(self._base - self._under(self._sound), self._base)
        falls = [self._base - self._under(each.settings) for each in causes]
        signs = [float(fall.mean * explained.mean * self._base.mean > 0) for fall in falls]
        if not any(signs):
            return [_function_of(0 * explained.mean, (0.0, self._base)) for _ in falls]
        total = _function_of(np.dot(signs, [each.mean for each in falls]), *zip(signs, falls, strict=True))
        parts = (_ratio(fall, total) for fall in falls)
        return [
            _function_of(
                sign * part.mean * explained.mean,
                (sign * explained.mean, part),
                (sign * part.mean, explained),
            )
            for sign, part in zip(signs, parts, strict=True)
        ]

    def _remainder(self) -> Ranked:
        left = self._under(self._sound)
        share = self._estimate(_ratio(left, self._base))
        worth = None
        if self._causes.price and self._causes.price[0] == self._question.label:
            price = self._causes.price[1]
            worth = self._estimate(
                _function_of(price * left.mean, (price, left)), self._as_it_is[self._causes.cost].unit
            )
        return Ranked(self._causes.remainder, [], self._estimate(left, self._unit), share, share, worth)

    def _elasticity(self, name: str, low: float, high: float) -> Estimate:
        below = self._under({name: low})
        above = self._under({name: high})
        step = math.log(high / low)
        if below.mean * above.mean > 0:
            slope = math.log(above.mean / below.mean) / step
            return self._estimate(
                _function_of(slope, (1 / above.mean / step, above), (-1 / below.mean / step, below))
            )
        relative = _ratio(above - below, self._base)
        return self._estimate(_function_of(relative.mean / step, (1 / step, relative)))
