"""Long shots: random events that a study may see too seldom, and the cells that note whether it did.

A mean says nothing of a failure that was never drawn. So each replication reports, for each long shot,
whether it was possible and whether it happened. An event that is sure to be common costs nothing.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from petrisim.engine import nodes
from petrisim.engine.evaluation import Evaluator, Faulted
from petrisim.engine.lowering.scope import Scope
from petrisim.engine.model import TIME, Effects, LongShot, Rule, Transition
from petrisim.engine.nodes import Node, apply, where
from petrisim.engine.ranges import TRUTH, Range

_STATUS = Range(0.0, LongShot.HAPPENED, whole=True)
_SMALL_CHANCE = 0.02
_MOST_RIVALS = 8
_SLOW = 4
"""A mean delay of so many horizons still ends within one in a fifth of the runs."""


def add_long_shots(scope: Scope) -> None:
    finder = _Finder(scope)
    found = [*finder.delays(), *finder.rivals(), *finder.coins()]
    model = scope.model
    for first in range(0, len(found), LongShot.IN_A_COLUMN):
        terms = []
        for digit, (words, source, status) in enumerate(found[first : first + LongShot.IN_A_COLUMN]):
            model.long_shots.append(LongShot(words, source, status, len(model.outputs), digit))
            terms.append(status * 4.0**digit)
        model.outputs.append(nodes.total(terms))


def tossed_coins(*roots: Node) -> list[Node]:
    """Return each `bernoulli`, which is a uniform draw below a chance, in the order of their places."""
    return [
        node
        for node in nodes.walk(*roots)
        if node.operation == "less"
        and node.operands[0].operation in ("draw", "redraw")
        and not nodes.is_random(node.operands[1])
        and not node.can_fault
    ]


Found = Iterator[tuple[str, "Transition | Node", Node]]
"""The words for each long shot, what it is in the model, and its status at the end."""


class _Finder:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._model = model = scope.model
        self._transitions = model.immediates + model.timed
        self._takers = Counter(
            cell for each in self._transitions for cell in each.footprint.consumes | each.footprint.overwrites
        )
        self._changing = {TIME, *(place.cell for place in model.places)}
        self._at_median = nodes.Rewriter(
            lambda node: nodes.constant(0.5) if node.operation == "draw" else None
        )
        self._with_one_token = Evaluator(len(model.cells))
        self._with_one_token.load([1.0] * len(model.cells))

    def delays(self) -> Found:
        starts = {
            rule.subject: rule for rule in self._model.scheduling if nodes.is_random(*rule.effects.values())
        }
        for transition in self._model.timed:
            start = starts.get(transition.subject)
            if not start or not self._may_be_rare(transition):
                continue
            draws = (node for node in nodes.walk(*start.effects.values()) if node.operation == "draw")
            possible = next(draws).operands[0] > 0
            if transition.rate and self._changing.isdisjoint(nodes.cells_read(transition.rate)):
                # A scenario may switch it off with a rate of 0.
                possible = nodes.all_of(possible, transition.rate > 0)
            fired = self._scope.new_cell(TRUTH)
            transition.effects[fired.data] = nodes.TRUE
            yield f"'{transition.label}' fired", transition, where(fired, LongShot.HAPPENED, possible)

    def _may_be_rare(self, transition: Transition) -> bool:
        """It cannot be if, once enabled, it stays so and often fires within the horizon."""
        rate = transition.rate
        timer = transition.timer
        delay = 1 / rate if rate else timer.delay if timer and timer.start else None
        if transition.enabled.value == 0 or (rate and rate.range.high == 0):
            return False
        if delay is None:
            return True
        if not rate and delay.range.low > self._model.horizon:
            return False
        inputs = transition.footprint.consumes
        delay = self._at_median(delay)
        alone = all(self._takers[cell] == 1 and cell not in self._model.drift for cell in inputs)
        if not alone or not nodes.cells_read(transition.enabled, delay) <= inputs:
            return True
        if any(node.operation in ("lookup", "python") for node in nodes.walk(delay)):
            return True
        try:
            # A run that can stop may end long before its horizon.
            return (
                self._model.stop is not nodes.FALSE
                or self._with_one_token(delay) > _SLOW * self._model.horizon
            )
        except Faulted:
            return True

    def rivals(self) -> Found:
        for transition in self._model.immediates:
            members = transition.conflict.members if transition.conflict else []
            likeliest = max((each.chance.range.high for each in members if each is not transition), default=0)
            if len(members) > _MOST_RIVALS or transition.chance.range.low >= _SMALL_CHANCE * likeliest:
                continue
            status = self._scope.new_cell(_STATUS)
            for member in members:
                member.effects[status.data] = apply("max", status, transition.enabled)
            transition.effects[status.data] = nodes.constant(LongShot.HAPPENED)
            yield f"'{transition.label}' fired", transition, status

    def coins(self) -> Found:
        timed = {cell for each in self._model.timed if each.clock is not None for cell in each.effects}
        # A unit that starts out failed will also fail later, and that shows its effect.
        shown = {f"place '{place.label}'" for place in self._model.places if place.cell in timed}
        for step in self._model.start:
            if isinstance(step, Rule) and step.subject not in shown:
                yield from self._coins_in(step.effects, step.subject)
        for transition in self._transitions:
            yield from self._coins_in(transition.effects, f"'{transition.label}'")

    def _coins_in(self, effects: Effects, owner: str) -> Found:
        for coin in tossed_coins(*effects.values()):
            chance = coin.operands[1]
            if chance.range.low < _SMALL_CHANCE:
                outcome, possible, happened = 1, chance > 0, coin
            elif chance.range.high > 1 - _SMALL_CHANCE:
                outcome, possible, happened = 0, chance < 1, ~coin
            else:
                continue
            status = self._scope.new_cell(_STATUS)
            effects[status.data] = apply("max", status, possible + happened)
            yield f"the bernoulli() of {owner} gave {outcome}", coin, status
