"""`explain`, and what it returns."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim.analysis.sequences import Follower
from petrisim.api.display import NUMBERS
from petrisim.api.exports import Exported
from petrisim.api.models import ModelLike, prepared
from petrisim.api.results import Results
from petrisim.engine.lowering.build import build_model
from petrisim.engine.lowering.scope import FileCache
from petrisim.errors import Location, PetrisimError, PetrisimWarning
from petrisim.formats.pn_parser import parse_expression
from petrisim.limits import MAX_FIRINGS
from petrisim.models.expression import Expression
from petrisim.net import elements
from petrisim.net.elements import NetDefinition
from petrisim.net.expressions import Call
from petrisim.net.validation import validate
from petrisim.records.estimates import Estimate, Sampled, rounded
from petrisim.study.layout import columns
from petrisim.study.options import Options, whole_number
from petrisim.study.progress import Progress
from petrisim.study.runs import Outcome, run_scenarios
from petrisim.study.scenarios import make_scenario

if TYPE_CHECKING:
    import pandas as pd

Events = tuple[str, ...]


def explain(
    model: ModelLike,
    condition: str | Expression,
    replications: int | None = None,
    *,
    top: int = 10,
    colours: bool = True,
    seed: int | None = None,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    workers: int | None = None,
    engine: str = "compiled",
    max_firings: int = MAX_FIRINGS,
    progress: bool = True,
) -> Explanation:
    """Find the most frequent sequences of random events that lead to a condition, with their shares.

    Each replication is followed until the condition first holds. Events that have been undone by then,
    such as a failure that was repaired, are left out.

    Args:
        model: A net, a file's path or a bundled model's name.
        condition: An expression on the marking, such as "up == 0".
        replications: How many to run: 1,000 by default.
        top: How many sequences to give.
        colours: Whether `fail[1]` and `fail[2]` are different events.

    The other arguments are those of `simulate`. On Ctrl-C it warns and returns what has finished.
    """
    if not isinstance(condition, str | Expression):
        raise PetrisimError(f"the condition must be an expression, such as 'up == 0', not {condition!r:.60}")
    top, condition = whole_number("top", top, 1), str(condition).strip()
    options, files = Options(replications, None, seed, workers, engine, max_firings, progress), FileCache()
    scenario = make_scenario(_watching(prepared(model, params, horizon), condition), {}, files)
    _refuse_endless(scenario.net, files)
    (outcome,) = run_scenarios([scenario], options, files)
    started, sequences = time.perf_counter(), list[Events]()
    reached = np.flatnonzero(outcome.outputs[:, outcome.model.measures[0].column]) + 1
    follower = Follower(outcome.model, outcome.model.observations[-1], colours)
    assert options.seed is not None
    try:
        with Progress(progress, "replications followed") as bar:
            for replication in reached.tolist():
                sequences.append(follower.sequence(options.seed, replication))
                bar.update(len(sequences), len(reached))
    except KeyboardInterrupt:
        if not sequences:
            raise
        note = f"interrupted: the shares are from the first {len(sequences):,} replications that got there"
        outcome = replace(outcome, interrupted=True, warnings=(*outcome.warnings, note))
        warnings.warn(note, PetrisimWarning, stacklevel=2)
    outcome = replace(outcome, seconds=outcome.seconds | {"follow": time.perf_counter() - started})
    return Explanation(condition, outcome, reached.tolist(), sequences, top)


def _watching(net: NetDefinition, condition: str) -> NetDefinition:
    """Return the net that measures only the condition, and stops at it unless it has a warm-up."""
    location = Location(f"the condition '{condition}'")
    value = parse_expression(condition, location)
    kept = [each for each in net.elements if not isinstance(each, elements.Measure | elements.Plot)]
    stop = elements.Stop(value=value, location=location)
    validate(replace(net, elements=(*(each for each in kept if not isinstance(each, elements.Stop)), stop)))
    measures = [
        elements.Measure(name=function, value=Call(function, (value,), location=location), location=location)
        for function in ("ever", "first")
    ]
    return replace(net, elements=(*kept, *measures, *[stop] * (not net.all(elements.Warmup))))


def _refuse_endless(net: NetDefinition, files: FileCache) -> None:
    """With no horizon, a replication that never meets the condition would run for ever."""
    from petrisim.analysis.checks.termination import may_never_end

    if may_never_end(build_model(net, files=files)):
        raise PetrisimError(
            "a replication may never reach the condition, and no horizon ends it; give --horizon",
            net.location,
        )


class Explanation(Exported):
    """How a condition came about.

    Attributes:
        condition: As it was given.
        probability: The chance that a replication reaches it.
        reached: How many did.
        sequences: The share of those for each of the most frequent sequences of events, the greatest first.
        others: The share of all other sequences.
        examples: For each sequence, the first replication that took it, to follow with `trace`.
        replications, seed, params, seconds, interrupted, warnings: As in `Results`.
    """

    def __init__(
        self, condition: str, outcome: Outcome, reached: Sequence[int], sequences: Sequence[Events], top: int
    ) -> None:
        self._results = results = Results(outcome)
        self.condition, self.probability, self.reached = condition, results["ever"], len(reached)
        self.replications, self.seed, self.params = results.replications, results.seed, results.params
        self.seconds, self.interrupted, self.warnings = results.seconds, results.interrupted, results.warnings
        members: dict[Events, list[int]] = {}
        for position, events in enumerate(sequences):
            members.setdefault(events, []).append(position)
        ranked = sorted(members, key=lambda events: -len(members[events]))

        def share(positions: list[int]) -> Estimate:
            samples = np.zeros(len(sequences))
            samples[positions] = 1
            return Sampled.of(samples).estimate(not outcome.model.random)

        self.sequences = {events: share(members[events]) for events in ranked[:top]}
        self.examples = {events: reached[members[events][0]] for events in ranked[:top]}
        self._other_count = len(ranked[top:])
        rest = [position for events in ranked[top:] for position in members[events]]
        self.others = share(rest) if sequences else Estimate(math.nan, math.nan, math.nan, math.nan)

    def summary(self) -> pd.DataFrame:
        """Return a row for each sequence, with its share, standard error and 95% interval."""
        return self._frame().set_index("sequence")

    def to_dict(self) -> dict[str, Any]:
        """Return the findings and all that is needed to repeat the study, as plain data."""
        study = {name: value for name, value in self._results.to_dict().items() if name != "measures"}
        return study | {
            "condition": self.condition,
            "reached": self.reached,
            "probability": self.probability.to_dict(),
            "sequences": [
                {"events": list(events), "share": share.to_dict(), "example": self.examples[events]}
                for events, share in self.sequences.items()
            ],
            "others": self.others.to_dict(),
        }

    def __repr__(self) -> str:
        lines = [self._results._title(), f"{self.condition} came about in {self.reached:,} of them"]
        if self.reached < self.replications:
            lines[-1] += f", a probability of {self.probability}"
        rows = [("share", "", "example", "sequence")]
        rows += [
            (*_shown(share), str(self.examples[events]), _text(events))
            for events, share in self.sequences.items()
        ]
        if self._other_count:
            rows.append(
                (*_shown(self.others), "", f"{self._other_count:,} other{'s' * (self._other_count > 1)}")
            )
        key = "± is the 95% interval. An example is a replication to follow with 'trace'."
        return "\n".join([*lines, "", columns(rows, right=[0, 2]), "", key] if self.sequences else lines)

    def _rows(self) -> list[list[Any]]:
        rows = [
            [_text(events), *(getattr(share, field) for field in NUMBERS), self.examples[events]]
            for events, share in self.sequences.items()
        ]
        return [["sequence", "share", *NUMBERS[1:], "example"], *rows]


def _text(events: Events) -> str:
    return " → ".join(events) or "(no lasting random event)"


def _shown(share: Estimate) -> tuple[str, str]:
    mean, error, _ = rounded(share)
    return mean, error and f"± {error}"
