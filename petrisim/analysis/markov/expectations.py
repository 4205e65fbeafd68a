"""The exact mean of each of a Markovian net's outputs."""

from __future__ import annotations

import abc
import copy
import functools
import math
from collections.abc import Iterator

import numpy as np

from petrisim.analysis.linear import Terms
from petrisim.analysis.markov.chains import Chain
from petrisim.analysis.markov.histories import Augmented, mean_until_stopped, with_peaks
from petrisim.analysis.markov.rewards import AT_THE_END, Plan
from petrisim.analysis.markov.tangible import tangible
from petrisim.analysis.markov.ticks import TickingChain
from petrisim.analysis.progress import Reporter, silent
from petrisim.analysis.state_spaces.markings import marked, marking_text
from petrisim.analysis.state_spaces.obstacles import against_exploring, against_timing, refuse
from petrisim.analysis.state_spaces.states import explore
from petrisim.engine.model import Model
from petrisim.engine.nodes import TRUE, Node
from petrisim.errors import PetrisimError, Problem

AS_GOOD_AS_NEVER = 1e-14
"""`first` has a mean within a horizon if the chance of not getting there is below this."""


class Undefined(Exception):
    """A mean that does not exist, and why."""


def never_there(reached: float, missed: float, for_ever: bool) -> Undefined:
    """Return why a condition has no mean time."""
    chance = f"{reached:.8g}" if missed > 1e-7 else f"1 - {missed:.3g}"
    if for_ever:
        return Undefined(f"the chance of ever getting there is only {chance}")
    return Undefined(
        f"the chance of getting there by the horizon is {chance}; for the mean time, give --horizon infinite"
    )


class Means(abc.ABC):
    """`means` has a number for each output; it is NaN where `remarks` says why there is none."""

    states: int
    vanishing_states: int
    parts = 1
    """How many independent parts were solved apart."""
    _model: Model
    _plan: Plan

    @abc.abstractmethod
    def at(self, model: Model) -> Means:
        """Return the means of a model that differs from this one only in its horizon."""

    @abc.abstractmethod
    def alerts(self) -> Iterator[Problem]:
        """Yield the warnings that a run would give on reaching one of the tangible markings."""

    @abc.abstractmethod
    def final_probabilities(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the tangible markings, a row for each, and their probabilities at the end."""

    @abc.abstractmethod
    def _sum(self, terms: Terms) -> float:
        """Return the mean of a weighted sum, or raise `Undefined`."""

    def _solve_columns(self) -> None:
        self.means = [math.nan] * len(self._model.outputs)
        self.remarks: dict[int, str] = {}
        for column, terms in self._plan.columns.items():
            self._owner = self._plan.owners[column]
            self._subject = f"measure '{self._owner.label}'"
            try:
                total = self._sum(terms)
                if not math.isfinite(total):
                    raise Undefined("it has no finite value")
                # Adding 0.0 turns -0.0 into 0.0.
                self.means[column] = float(total) + 0.0
            except Undefined as undefined:
                self.remarks[column] = str(undefined)
            except PetrisimError as error:
                if any(problem.location.file or problem.location.line for problem in error.problems):
                    raise
                raise PetrisimError(f"{self._subject}: {error}", self._owner.declaration.location) from None


class Expectations(Means):
    """From the Markov chain of a whole model."""

    def __init__(self, model: Model, max_states: int, report: Reporter = silent) -> None:
        self._max_states = max_states
        plan = Plan(model)
        reasons = [*against_exploring(model), *against_timing(model), *plan.reasons()]
        refuse(reasons, model, "this net cannot be solved exactly")
        space = explore(model, max_states, report)
        self.vanishing_states = int(space.vanishing.sum())
        counts = [node for node, observation in plan.observed.items() if observation.kind == "count"]
        self._counts = {node: position for position, node in enumerate(counts)}
        self._tangible = tangible(space, [plan.observed[node].counted for node in counts])
        # Free the edges before the solver needs the memory.
        del space
        self.markings = self._tangible.markings
        self.states = len(self.markings)
        self._whole = self._tangible.chain(report)
        self._augmented: dict[tuple[object, ...], Augmented] = {}
        self._solve_all(plan)

    def at(self, model: Model) -> Expectations:
        other = copy.copy(self)
        other._warm = self._warm
        other._solve_all(Plan(model))
        return other

    def _solve_all(self, plan: Plan) -> None:
        self._plan = plan
        self._model = plan.model
        self._span = plan.model.horizon - plan.model.warmup
        # With no horizon to wait for, a run that could stop also ends when nothing more can happen.
        endless = plan.stops and math.isinf(plan.model.horizon)
        self._ended = self._tangible.stopped | (self._tangible.deadlocked & endless)
        self._solve_columns()

    @functools.cached_property
    def _warm(self) -> Chain:
        return self._whole.after(self._model.warmup)

    @property
    def _chain(self) -> Chain:
        """The chain from the end of the warm-up, unless that makes no difference."""
        return self._whole if self._plan.long_run else self._warm

    def final_probabilities(self) -> tuple[np.ndarray, np.ndarray]:
        return self.markings.rows, self._chain.course(self._span).final

    def alerts(self) -> Iterator[Problem]:
        for alert in self._model.alerts:
            if alert.at_deadlock:
                alarming = self._tangible.deadlocked & ~self._tangible.stopped
            else:
                cell = self._model.outputs[alert.column].data
                rule = next(rule for rule in self._model.observers if cell in rule.effects)
                alarming = self.markings.setting({cell: math.inf}).values(rule.condition, rule.subject)
            for state in np.flatnonzero(alarming)[:1]:
                shown = marking_text(marked(self._model, self.markings.rows[state]))
                yield Problem(f"{alert.message}, in the marking ({shown})", alert.location)

    def _sum(self, terms: Terms) -> float:
        plan = self._plan
        terms = dict(terms)
        total = 0.0
        if means := [term for term in terms if term in plan.observed and plan.kind(term) == "mean"]:
            # As mean(1 - up), `1 - mean(up)` keeps its digits however small it is.
            parts = [terms.pop(term) * self._watched(term) for term in means]
            total = self._mean(np.sum(parts, axis=0) + terms.pop(TRUE, 0.0))
        return total + sum(factor * self._term(term) for term, factor in terms.items())

    def _term(self, term: Node) -> float:
        plan = self._plan
        if term is TRUE:
            return 1.0
        if plan.kinds(term) <= AT_THE_END:
            return self._at_the_end(term)
        if plan.leaves(term) != [term]:
            return self._over_classes(term)
        match plan.kind(term):
            case "first":
                return self._first(term)
            case "integral":
                return self._total(self._watched(term))
            case "time":
                warming = self._whole.course(self._model.warmup).times[~self._tangible.stopped].sum()
                return warming + self._total(np.ones(len(self.markings)))
        if plan.long_run:
            return self._mean(self._watched(term)) + self._tick_rate(term)
        settling = 0.0 if self._model.warmup else self._tangible.first_firings[self._counts[term]]
        return settling + self._total(self._watched(term)) + self._tick_total(term)

    def _tick_rate(self, leaf: Node) -> float:
        """Return what `every` transitions add to a count in the long run, for each unit of time."""
        if not isinstance(self._whole, TickingChain) or leaf not in self._counts:
            return 0.0
        return self._whole.ticked_in_the_long_run()[self._counts[leaf]]

    def _tick_total(self, leaf: Node) -> float:
        if not isinstance(self._warm, TickingChain):
            return 0.0
        if math.isinf(self._span) and self._tick_rate(leaf):
            raise Undefined("it grows without end, as a run may never stop")
        return self._warm.ticked(self._span)[self._counts[leaf]]

    def _watched(self, leaf: Node) -> np.ndarray:
        """Return what an observation sees in each state; for a count, how fast it rises there."""
        observation = self._plan.observed[leaf]
        if observation.kind == "count":
            return self._tangible.throughputs[:, [self._counts[leaf]]].toarray().ravel()
        values = self.markings.values(observation.watched, self._subject)
        if observation.kind in ("mean", "integral") and not np.isfinite(values).all():
            raise Undefined("its value is not finite in every marking")
        return 1.0 * (values != 0) if observation.kind in ("ever", "first") else values

    def _total(self, values: np.ndarray) -> float:
        values = np.where(self._ended, 0, values)
        if math.isinf(self._span) and values[self._chain.lasting].any():
            cause = "a run may never stop" if self._plan.stops else "there is no horizon"
            raise Undefined(f"it grows without end, as {cause}")
        return self._warm.course(self._span).times @ values

    def _mean(self, values: np.ndarray) -> float:
        if self._ended[self._chain.possible].any():
            raise Undefined("a run may stop before any time has been observed")
        if self._ended.any() and self._tangible.ticks:
            raise PetrisimError("mean() up to a 'stop' is not solved together with 'every'; use integral()")
        if self._ended.any():
            return mean_until_stopped(self._chain, values, self._ended, self._span)
        final, times = self._chain.course(self._span)
        return final @ values if math.isinf(self._span) else times @ values / self._span

    def _over_classes(self, term: Node) -> float:
        """In the long run, a mean or a rate is the same in all the runs that end in one class of states."""
        lasting = np.flatnonzero(self._chain.lasting)
        final = self._chain.course(self._span).final
        _, examples, classes = np.unique(self._chain.classes[lasting], return_index=True, return_inverse=True)
        shares = np.bincount(classes, final[lasting])
        likely = shares > 0
        averages = {
            leaf: np.bincount(classes, (final * self._watched(leaf))[lasting])[likely] / shares[likely]
            + self._tick_rate(leaf)
            for leaf in self._plan.leaves(term)
        }
        one_of_each = self.markings[lasting[examples[likely]]].assuming(averages)
        return shares[likely] @ one_of_each.values(term, self._subject)

    def _with_peaks(self, leaves: list[Node], peaks_only: bool) -> Augmented:
        observed = self._plan.observed
        key = (peaks_only, *((observed[leaf].watched, observed[leaf].kind == "peak") for leaf in leaves))
        if key not in self._augmented:
            unseen = self._tangible.stopped & bool(self._model.warmup)
            values = [self._watched(leaf) for leaf in leaves]
            self._augmented[key] = with_peaks(self._warm, values, unseen, peaks_only, self._max_states)
        return self._augmented[key]

    def _at_the_end(self, term: Node) -> float:
        plan = self._plan
        chain = self._chain
        markings = self.markings
        if leaves := [leaf for leaf in plan.leaves(term) if leaf in plan.observed]:
            chain, states, peaks = self._with_peaks(leaves, "final" not in plan.kinds(term))
            seen = [
                peak if plan.kind(leaf) == "peak" else peak == 1
                for leaf, peak in zip(leaves, peaks, strict=True)
            ]
            markings = markings[states].assuming(dict(zip(leaves, seen, strict=True)))
        possible = chain.may_end_in(self._span)
        values = markings.assuming(plan.certain).values(term, self._subject, possible)[possible]
        if not np.isfinite(values).all():
            raise Undefined("a run may end where it has no value")
        # A value that is the same wherever a run may end needs no solution.
        return values[0] if np.ptp(values) == 0 else chain.course(self._span).final[possible] @ values

    def _first(self, term: Node) -> float:
        chain, _, (seen,) = self._with_peaks([term], True)
        waiting = seen != 1
        cap = self._plan.caps.get(term, math.inf)
        if cap <= self._model.warmup:
            return cap
        if cap < math.inf:
            final, times = chain.course(min(cap - self._model.warmup, self._span))
            beyond = max(cap - self._model.horizon, 0) * final[waiting].sum()
            return self._model.warmup + times[waiting].sum() + beyond
        (final, times) = chain.course(self._span)
        missed = final[waiting].sum()
        if chain.lasting[waiting].any() if math.isinf(self._span) else missed > AS_GOOD_AS_NEVER:
            raise never_there(final[~waiting].sum(), missed, math.isinf(self._span))
        return self._model.warmup + times[waiting].sum()
