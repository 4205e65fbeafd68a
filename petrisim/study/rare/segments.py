"""The model of one segment of a run: from a saved state until the guide has something to say.

It is an ordinary model, and the sparse kernel runs it. The guide is in its fixed tables, so a new guide
needs no compiling.

Every run has a *label*. A replication's own has 1, and a copy gets one between the importance that the run
had and the one that it has risen to. A copy ends when the importance falls below its label. So the runs in
any state are, on average, its chance times its importance, and what each adds to a measure is divided by
that importance (Haraszti and Townsend, "The theory of direct probability redistribution", 1999).
"""

from __future__ import annotations

import enum
import functools
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from petrisim.engine import nodes, streams
from petrisim.engine.compiler.control import likely_control_places
from petrisim.engine.influence import Part
from petrisim.engine.lowering.long_shots import tossed_coins
from petrisim.engine.lowering.scope import COUNT
from petrisim.engine.lowering.taylor import Unchecked
from petrisim.engine.model import FARTHEST_TIME, TIME, Effects, Model, Observation, Rule, Table, Transition
from petrisim.engine.nodes import FALSE, NEVER, TRUE, Node, all_of, any_of, apply, total, where
from petrisim.engine.ranges import ANY_NUMBER, ANYTHING, NOT_NEGATIVE, TRUTH, Range
from petrisim.engine.snapshots import in_cells
from petrisim.study.rare import features
from petrisim.study.rare.features import Feature
from petrisim.study.rare.guide import DONE, MOST_CELLS, PERIODS, Guide
from petrisim.study.rare.resuming import SUBJECT, Resumable, own_copy
from petrisim.study.rare.targets import curve_columns, is_settled_at_once, observations

_NUMBER = Range(-1e100, 1e100)
_POSITIVE = Range(0.0, 1e100)
_INDEX = Range(-1.0, 1e9, whole=True)
_MOST_TERMS = 160
"""Each event costs a term for each feature on each axis."""
_MOST_FORCING_ENTRIES = 400_000
_MOST_ROWS = 2048
_FREE_FORCINGS = 64
"""After so many forced copies from one visit, a run makes them ever more slowly: the guide was mistaken."""
_TILTED_BELOW = 0.2
_OVERSHOOT = 1e-4


class Halt(enum.IntEnum):
    """Why a segment ended."""

    ENDED = 0
    DIED = 1
    FORCING = 2
    MOVED = 3
    STARTED = 4


@dataclass
class Layout:
    """Where things are in a row. A segment's outputs begin with the inputs of the one that follows it."""

    width: int
    """How many of the outputs are inputs again, with the key of the random streams."""
    at: dict[str, int]
    spans: dict[str, slice]


class Segments:
    """`scored` are the output columns of the `whole` model that are estimated, with `targets` of them first.

    `expert` is the column with an importance function, if one was given. A `telling` model halts at each
    delayed firing and says which of `told` fired, so that a run's history can be put together.
    """

    def __init__(
        self,
        whole: Model,
        scored: Sequence[int],
        targets: int,
        inputs: Sequence[float],
        expert: int | None,
        telling: bool = False,
    ) -> None:
        self.scored = list(scored)
        self.has_curve = bool(whole.curve)
        self.targets = targets
        self._whole = whole = in_cells(own_copy(whole))
        self.observations = list(dict.fromkeys(each for at in scored for each in observations(whole, at)))
        roots = [whole.outputs[at] for at in (*scored, *([] if expert is None else [expert]))]
        bearing = Resumable.bearing_on(whole, roots)
        shots = [shot for shot in whole.long_shots if shot.source in bearing]
        self._run = run = Resumable(whole, [*roots, *(shot.status for shot in shots)])
        self.model = run.model
        self.model.brief = True
        self.forced = list(run.hazards)
        """The transitions that a copy can be made to fire at once."""
        sure = {old for old, new in run.transitions.items() if new in run.hazards}
        self.long_shots = [shot for shot in shots if shot.source not in sure]
        """The long shots that only chance can bring about."""
        drawing = {each.subject for each in run.hazards}
        others = [
            rule
            for rule in self.model.start + self.model.scheduling
            if not isinstance(rule, Rule) or rule.subject not in drawing
        ]
        self.has_other_draws = nodes.is_random(*replace(self.model, start=others, scheduling=[]).roots())
        """Whether anything is drawn but the delays of the forced transitions."""
        self._passing = likely_control_places(whole) & {place.cell for place in run.model.places}
        leading = Resumable.bearing_on(whole, roots[:targets])
        self.features = self._features(inputs, leading, None if expert is None else whole.outputs[expert])
        self.axes = 1 + max(
            1, min(len(self.features), features.MOST_AXES, max(2, _MOST_TERMS // max(len(self.features), 1)))
        )
        self.most_rows = min(_MOST_ROWS, max(64, _MOST_FORCING_ENTRIES // max(len(self.forced), 1)))
        self.tables: dict[str, Table] = {}
        self._make_cells()
        self._tilt_start()
        self._add_forcing()
        self._add_guidance()
        self._add_wakes()
        self.told: list[Transition] = []
        self._telling = self._add_telling() if telling else []
        self.marked = [each.cell for each in self.model.places if telling and each.cell not in self._passing]
        """The cells of the places whose markings each segment reports."""
        self.layout = self._connect()

    def _features(self, inputs: Sequence[float], leading: set[Part], expert: Node | None) -> list[Feature]:
        places = [
            each for each in self.model.places if each.cell in leading and each.cell not in self._passing
        ]
        found = features.markings(self.model, places, self.observations, inputs)
        lingering = [at for at in self.scored[: self.targets] if not is_settled_at_once(self._whole, at)]
        so_far = features.tallies(
            dict.fromkeys(each for at in lingering for each in observations(self._whole, at))
        )
        if expert is None:
            return [*so_far, *found, *features.ages(self.model, self._run.delays)][: features.MOST_FEATURES]
        # The levels that it reads come too, for their axes wake the run as they move.
        read = set(nodes.walk(expert))
        moving = [each for each in found if each.speed is not FALSE and each.value in read]
        return [Feature("the importance", "", expert, whole=expert.range.whole), *so_far, *moving]

    def _make_cells(self) -> None:
        new = self._run.new_cell
        self._zero = new(TRUTH, carried=False)
        self._label = new(_POSITIVE)
        self._standing = new(_POSITIVE)
        self._region = new(_INDEX)
        self._period = new(Range(0.0, PERIODS, whole=True))
        self._forcings = new(COUNT)
        self._scored_up_to = [new(ANYTHING) for _ in self.scored]
        # Outputs that read the control places would keep the compiler from taking those as empty.
        self._shadows = {cell: new(self.model.cells[cell]) for cell in sorted(self._passing)}
        self._chosen = new(COUNT)
        self._tilt = new(Range(0.0, 1.0), carried=False)
        self._halt, self._copies = new(COUNT, False), new(COUNT, False)
        self._fired, self._last_fired, self._arming = (new(_INDEX, False) for _ in range(3))
        self._before = new(_POSITIVE, False)
        self._rolls = new(COUNT, False)
        self._scores = [new(ANYTHING, False) for _ in self.scored]
        self._last_gains = [new(ANYTHING, False) for _ in range(self.targets)]

    def _entry(self, name: str, position: Node | int, size: int, known: Range = _NUMBER) -> Node:
        """Read one of the guide's tables. No position is constant, or the compiler would fold it in."""
        if name not in self.tables:
            self.tables[name] = Table(name, (size,), known, np.zeros(size) + max(known.low, 0.0))
        position = self._zero + position if isinstance(position, int) else position
        return nodes.make("lookup", (position,), self.tables[name], known)

    def _roll(self, purpose: str) -> Node:
        return nodes.draw(streams.text_key(f"{SUBJECT}/{purpose}"), self._rolls)

    # What a run has gained.

    @functools.cached_property
    def _running(self) -> list[Node]:
        """For each scored column, how far above its baseline it will end if all goes on as usual.

        Any expression would do, as the true output has the last word. This one changes only by rare steps.
        """
        on_curve = curve_columns(self._whole)
        values = []
        for column in self.scored:
            output = self._whole.outputs[column]
            if column not in on_curve:
                values.append(self._expecting(self.model.horizon)(output))
                continue
            moment = on_curve[column][1]
            taken, snapshot, so_far = output.operands
            so_far = nodes.Rewriter({apply("min", moment, self._run.time): self._run.time}.get)(so_far)
            values.append(where(taken, snapshot, self._expecting(moment)(so_far)))
        # Before the end it may be undefined, as 0/0 is, and looking at it must not stop the run.
        values = list(map(Unchecked(), values))
        return [
            where(apply("abs", value) < NEVER, value - self._baseline(at), 0)
            for at, value in enumerate(values)
        ]

    def _baseline(self, position: int) -> Node:
        return self._entry("baselines", position, len(self.scored))

    def _expecting(self, end: float) -> nodes.Rewriter:
        stand_ins = {each.result: self._expected(at, each, end) for at, each in enumerate(self.observations)}
        return nodes.Rewriter(stand_ins.get)

    def _expected(self, position: int, observation: Observation, end: float) -> Node:
        usual = self._entry("usual", position, len(self.observations))
        span = end - self.model.warmup
        passed = apply("max", self._run.time - self.model.warmup, 0)
        if observation.kind == "final":
            gradual = self._entry("gradual", position, len(self.observations), TRUTH)
            return where(gradual, observation.watched, usual)
        if observation.kind == "mean":
            departure = where(passed > 0, (observation.result - usual) * passed / span, 0)
            return usual if math.isinf(span) else usual + departure
        if observation.kind == "integral" and span < math.inf:
            return observation.result + usual * (span - passed)
        return observation.result

    def _gains(self, values: Sequence[Node]) -> list[Node]:
        return [(value - had) / self._standing for value, had in zip(values, self._scored_up_to, strict=True)]

    def _scoring(self) -> Effects:
        """Add what the run has gained since it was last scored, at the importance that it has had."""
        gains = self._gains(self._running)
        effects = {score.data: score + gain for score, gain in zip(self._scores, gains, strict=True)}
        return effects | {had.data: now for had, now in zip(self._scored_up_to, self._running, strict=True)}

    # Where it is.

    @functools.cached_property
    def _away(self) -> list[Node]:
        count = len(self.features)
        return [each.value - self._entry("origin", at, count) for at, each in enumerate(self.features)]

    def _weights(self, axis: int) -> list[Node]:
        count = len(self.features)
        return [self._entry("weights", axis * count + at, self.axes * count) for at in range(count)]

    def _score(self, axis: int) -> Node:
        terms = [weight * away for weight, away in zip(self._weights(axis), self._away, strict=True)]
        combined = total(terms) if axis < self.axes - 1 else apply("max", 0, 0, *terms)
        return combined + self._entry("offsets", axis, self.axes)

    def _last_step(self, axis: int) -> Node:
        return self._entry("last_steps", axis, self.axes, COUNT)

    @functools.cached_property
    def _done(self) -> Node:
        """Whether all that the targets wait for has happened."""
        awaited = [each for at in self.scored[: self.targets] for each in observations(self._whole, at)]
        if not awaited or any(each.kind != "ever" for each in awaited):
            return FALSE
        return all_of(*(each.result for each in awaited))

    def _current_region(self) -> Node:
        terms = []
        for axis in range(self.axes):
            # In this order, a score that is NaN comes out as 0.
            step = apply("min", apply("max", 0, apply("floor", self._score(axis))), self._last_step(axis))
            terms.append(step * self._entry("strides", axis, self.axes, COUNT))
        return where(self._done, DONE, 1 + total(terms))

    def _season(self) -> Node:
        return self._entry("seasons", self._period, PERIODS + 1, _POSITIVE)

    def _importance(self, region: Node) -> Node:
        return apply("max", 1, self._entry("importance", region, MOST_CELLS + 1, _POSITIVE) * self._season())

    def _halting(self, why: Node | Halt) -> Effects:
        shadows = {shadow.data: self._run.cell(cell) for cell, shadow in self._shadows.items()}
        return {self._halt.data: nodes.constant(why), **shadows}

    def _add_guidance(self) -> None:
        """When the region changes: score the run, give it its new importance, and halt if there is cause."""
        model = self.model
        now = self._run.new_cell(_INDEX, carried=False)
        region = self._current_region()
        model.observers.append(Rule(~region.equals(now), {now.data: region}, SUBJECT))
        starting = self._region < 0
        wanted = self._importance(now)
        copies = apply("max", 0, apply("floor", wanted / self._standing - 1 + self._roll("copies")))
        own_period_is_over = all_of(self._fired < 0, self._label <= 1)
        moved = any_of(~now.equals(self._region), own_period_is_over, ~wanted.equals(self._standing))
        stepping = self._entry("stepping", 0, 1, TRUTH)
        goes_on = where(any_of(copies > 0, all_of(stepping, moved)), Halt.MOVED, Halt.ENDED)
        effects = {
            **self._scoring(),
            **{
                cell.data: gain
                for cell, gain in zip(self._last_gains, self._gains(self._running), strict=False)
            },
            **self._halting(where(self._label > wanted, Halt.DIED, goes_on)),
            self._region.data: now,
            self._standing.data: wanted,
            self._before.data: self._standing,
            self._copies.data: copies,
            self._fired.data: FALSE,
            self._last_fired.data: self._fired,
            self._forcings.data: FALSE,
            self._rolls.data: self._rolls + 1,
        }
        changed = any_of(~now.equals(self._region), ~self._fired.equals(0))
        # A run that stops has its last gain scored as it ends, and a forced copy has yet to fire.
        due = all_of(changed, ~starting, self._chosen.equals(0), self._halt.equals(0), ~model.stop)
        placing = {self._region.data: now, self._standing.data: wanted, **self._halting(Halt.STARTED)}
        model.observers += [Rule(due, effects, SUBJECT), Rule(starting, placing, SUBJECT)]

    def _add_event(self, label: str, effects: Effects, due: Node | None = None) -> Node:
        """Add an event that comes after all others of its instant, and return its clock."""
        clock = self._run.new_cell(NOT_NEGATIVE, carried=False)
        self.model.timed.append(Transition(label, None, {**effects, clock.data: NEVER}, clock=clock.data))
        self._clocks.append(clock)
        if due:
            self.model.scheduling.append(Rule(~due.equals(clock), {clock.data: due}, label))
        return clock

    def _add_wakes(self) -> None:
        """Wake the run when a new period begins, and when a moving feature takes it to another cell."""
        time = self._run.time
        if self.model.horizon < math.inf:
            following = self._entry(
                "next_periods", self._period, PERIODS + 1, Range(1.0, PERIODS, whole=True)
            )
            due = where(following < PERIODS, following * (self.model.horizon / PERIODS), NEVER)
            self._add_event("a new period", {self._period.data: following, self._fired.data: -TRUE}, due)
        if all(each.speed is FALSE for each in self.features):
            return
        waits = []
        for axis in range(self.axes - 1):
            pairs = zip(self._weights(axis), self.features, strict=True)
            speed = total([weight * each.speed for weight, each in pairs if each.speed is not FALSE])
            score = self._score(axis)
            step = apply("min", apply("max", 0, apply("floor", score)), self._last_step(axis))
            edge = where(speed > 0, step + (1 + _OVERSHOOT), step - _OVERSHOOT)
            crosses = where(speed > 0, step < self._last_step(axis), all_of(speed < 0, step > 0))
            waits.append(where(crosses, (edge - score) / speed, NEVER))
        # Time must move, or the run would wake for ever.
        due = apply("max", time * (1 + 1e-12), time + apply("min", NEVER, *waits))
        self._add_event("a level", {}, where(self._done, NEVER, due))

    def _add_telling(self) -> list[Node]:
        """Return the cells that number, from 1, the last delayed transition and the last rival that fired."""
        cells = [self._run.new_cell(COUNT, carried=False) for _ in range(2)]
        for old, new in self._run.transitions.items():
            if old.declaration and (old.clock is not None or old.conflict):
                self.told.append(old)
                new.effects[cells[old.clock is None].data] = nodes.constant(len(self.told))
        fired = any_of(cells[0] > 0, cells[1] > 0)
        due = all_of(fired, self._halt.equals(0), ~self.model.stop)
        unchanged = {self._before.data: self._standing, **{each.data: FALSE for each in self._last_gains}}
        self.model.observers.append(Rule(due, self._halting(Halt.MOVED) | unchanged, SUBJECT))
        return cells

    # Copies in which a transition fires at once.

    def _add_forcing(self) -> None:
        """A transition of hazard h, forced at the rate f, fires at 1 + f/h times the importance."""
        model = self.model
        time = self._run.time
        self._clocks: list[Node] = []
        self._forcing_start: list[Rule] = []
        if not self.forced:
            return
        row = self._entry("rows", self._region, MOST_CELLS + 1, COUNT)
        patience = apply("min", 1, _FREE_FORCINGS / apply("max", self._forcings, 1))
        share = self._run.new_cell(_POSITIVE, carried=False)
        first_entry = self._run.new_cell(COUNT, carried=False)
        count = len(self.forced)
        for position, transition in enumerate(self.forced):
            assert transition.clock is not None
            clock = self._run.cell(transition.clock)
            hazard = self._run.hazards[transition]
            forcing = share * self._entry(
                "forcing", first_entry + position, self.most_rows * count, _POSITIVE
            )
            extra = forcing / apply("max", hazard, 1e-200)
            label = self._standing * (1 + self._roll("label") * extra)
            transition.effects |= self._scoring() | {
                self._standing.data: self._standing * (1 + extra),
                self._label.data: where(self._chosen > 0, label, self._label),
                self._fired.data: nodes.constant(position + 1),
                self._chosen.data: FALSE,
            }
            arming = {clock.data: time, self._arming.data: FALSE}
            possible = all_of(transition.enabled, hazard > 0)
            if length := self._run.delays.get(transition):
                arming[length.data] = length - (clock - time)
                possible = all_of(clock > time, clock < FARTHEST_TIME, possible)
            model.scheduling.append(Rule(self._arming.equals(position + 1), arming, SUBJECT))
            vetted = {self._arming.data: self._chosen, self._halt.data: where(possible, 0, Halt.DIED)}
            self._forcing_start.append(Rule(self._chosen.equals(position + 1), vetted, SUBJECT))
        wanted_share = self._season() / apply("max", self._standing, 1) * apply("power", patience, 4)
        if math.isinf(model.horizon):
            # With nothing left to force, a deadlock must still end the run.
            wanted_share = where(
                any_of(*(nodes.truth(each.enabled) for each in self.forced)), wanted_share, 0
            )
        clock = self._add_event("a forced firing", self._halting(Halt.FORCING))
        rate = wanted_share * self._entry("forcing_totals", row, self.most_rows, _POSITIVE)
        wait = where(rate > 0, -apply("log", self._roll("forcing")) / rate, NEVER)
        anew = {share.data: wanted_share, first_entry.data: row * count, clock.data: time + wait}
        stale = any_of(~wanted_share.equals(share), ~first_entry.equals(row * count))
        model.scheduling.append(Rule(stale, anew | {self._rolls.data: self._rolls + 1}, SUBJECT))

    # The start, and the rows.

    def _tilt_start(self) -> None:
        """Let each unlikely outcome of a `bernoulli` at the start have a chance of `tilt` or more."""
        rules = [step for step in self.model.start if isinstance(step, Rule)]
        values = [value for rule in rules for value in rule.effects.values()]
        uses = Counter(operand for node in nodes.walk(*values) for operand in node.operands)
        self.coins: list[tuple[Node, Node]] = []
        """For each, the cells with its chance of the less likely outcome, and with whether that came."""
        tilted = {}
        for rule in rules:
            for coin in tossed_coins(*rule.effects.values()):
                uniform, chance = coin.operands
                even = chance.range.low >= _TILTED_BELOW and chance.range.high <= 1 - _TILTED_BELOW
                if coin in tilted or even or uses[uniform] > 1:
                    continue
                least = apply("min", chance, 1 - chance)
                raised = where(least > 0, apply("max", least, self._tilt), 0)
                came = where(chance < 0.5, uniform < raised, ~(uniform < 1 - raised))
                tilted[coin] = where(chance < 0.5, came, ~came)
                cells = self._run.new_cell(ANY_NUMBER, False), self._run.new_cell(TRUTH, False)
                rule.effects.update({cells[0].data: least, cells[1].data: came})
                self.coins.append(cells)
        rewrite = nodes.Rewriter(tilted.get)
        for rule in rules:
            rule.effects.update({cell: rewrite(value) for cell, value in rule.effects.items()})

    def _connect(self) -> Layout:
        """Give the model its start, inputs and outputs."""
        model = self.model
        run = self._run
        carried = [cell for cell in run.carried if cell not in self._passing]
        first = {self._region.data: -TRUE, self._standing.data: TRUE, self._label.data: TRUE}
        model.start = [
            Rule(TRUE, dict.fromkeys((clock.data for clock in self._clocks), NEVER), SUBJECT),
            Rule(run.resumed, self._shadows, SUBJECT),
            *run.start_steps(carried),
            Rule(~run.resumed, first, SUBJECT),
            *self._forcing_start,
        ]
        model.stop = any_of(self._halt > 0, model.stop)
        given = [*model.inputs.values(), run.root.data, self._tilt.data, *carried]
        model.inputs = {f"#{position}": cell for position, cell in enumerate(given)}

        ended = self._halt.equals(Halt.ENDED)
        placed = self._halt.equals(Halt.STARTED)
        finals = [
            where(ended, self._whole.outputs[at], 0) - self._baseline(k) for k, at in enumerate(self.scored)
        ]
        reached = [where(ended, final, now) for final, now in zip(finals, self._running, strict=True)]
        gains = [where(placed, 0, gain) for gain in self._gains(reached)]
        following = {
            had: where(placed, had, now) for had, now in zip(self._scored_up_to, reached, strict=True)
        }
        following[run.resumed] = TRUE
        by_rule = any_of(self._halt.equals(Halt.MOVED), self._halt.equals(Halt.DIED))
        groups: dict[str, list[Node]] = {
            "luck": [self._roll("luck")],
            "inputs": [following.get(run.cell(cell), run.cell(cell)) for cell in given],
            "halt": [self._halt],
            "copies": [self._copies],
            "before": [where(by_rule, self._before, self._standing)],
            "gains": [score + gain for score, gain in zip(self._scores, gains, strict=True)],
            # The rest is for the pilot.
            "fired": [where(by_rule, self._last_fired, self._fired)],
            "last_gains": [where(by_rule, *pair) for pair in zip(self._last_gains, gains, strict=False)],
            "running": self._running,
            "features": [each.value for each in self.features],
            "watched": [Unchecked()(each.watched) for each in self.observations],
            "told": self._telling,
            "markings": list(map(run.cell, self.marked)),
            "statuses": [shot.status for shot in self.long_shots],
            "chances": [chance for chance, _ in self.coins],
            "came": [came for _, came in self.coins],
        }
        spans = {}
        for name, outputs in groups.items():
            spans[name] = slice(len(model.outputs), len(model.outputs) + len(outputs))
            model.outputs += outputs
        named = {
            "root": run.root,
            "tilt": self._tilt,
            "time": run.cell(TIME),
            "label": self._label,
            "standing": self._standing,
            "region": self._region,
            "period": self._period,
            "forcings": self._forcings,
            "chosen": self._chosen,
        }
        at = {name: 1 + given.index(cell.data) for name, cell in named.items()}
        at |= {name: spans[name].start for name in ("luck", "halt", "copies", "before", "fired")}
        first_scored = 1 + given.index(self._scored_up_to[0].data)
        spans["scored_up_to"] = slice(first_scored, first_scored + len(self.scored))
        everything = nodes.walk(*model.roots())
        filled = [step for step in model.start if isinstance(step, Table)]
        model.tables = list(
            dict.fromkeys(filled + [each.data for each in everything if each.operation == "lookup"])
        )
        return Layout(1 + len(given), at, spans)

    def table_values(self, guide: Guide) -> dict[Table, np.ndarray]:
        grid = guide.grid
        values = {
            "origin": grid.origin,
            "weights": grid.weights,
            "offsets": grid.offsets,
            "last_steps": grid.sizes - 1,
            "strides": grid.strides,
            "importance": guide.importance,
            "rows": guide.rows,
            "forcing": guide.forcing,
            "forcing_totals": guide.forcing.sum(axis=1),
            "seasons": guide.seasons,
            "next_periods": guide.next_periods,
            "usual": guide.usual,
            "gradual": guide.gradual,
            "baselines": guide.baselines,
            "stepping": np.array([guide.stepping]),
        }
        return {table: values[name] for name, table in self.tables.items()}
