"""Finds the replications that reach a condition, follows each, and counts the ways that they took."""

from __future__ import annotations

import contextlib
import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from petrisim.analysis.checks.termination import may_never_end
from petrisim.analysis.sequences import Follower
from petrisim.engine.lowering.build import build_model
from petrisim.engine.model import Model
from petrisim.errors import Location, PetrisimError, PetrisimWarning
from petrisim.formats.pn_parser import parse_expression
from petrisim.net import elements
from petrisim.net.elements import NetDefinition
from petrisim.net.expressions import Call, Chain, Name, Number
from petrisim.net.validation import validate
from petrisim.records.estimates import FEW_CASES, Estimate, Sampled
from petrisim.records.explanations import Events, Explained, Ways
from petrisim.records.runs import Run
from petrisim.study.options import Options, whole_number
from petrisim.study.progress import Progress
from petrisim.study.runs import run_scenarios
from petrisim.study.scenarios import Scenario, without_measures

_RARE_SHARE = 0.03


def explained(scenario: Scenario, condition: str, top: int, colours: bool, options: Options) -> Explained:
    top = whole_number("top", top, 1)
    # What a plant finds rests on its own measures, which this net no longer has.
    written = replace(scenario.written, findings=lambda estimates: {})
    scenario = replace(scenario, net=_watching(scenario.net, condition), written=written)
    if may_never_end(build_model(scenario.net, files=scenario.files)):
        cause = "a replication may never reach the condition, and no horizon ends it; give --horizon"
        raise PetrisimError(cause, scenario.net.location)
    (outcome,) = run_scenarios(lambda _: scenario, [{}], options)
    run = outcome.record()
    started = time.perf_counter()
    reached = (np.flatnonzero(run.samples["ever"]) + 1).tolist()
    is_rare = len(reached) < min(2 * FEW_CASES, _RARE_SHARE * run.replications)
    if is_rare and run.random and options.engine == "compiled" and not run.interrupted:
        with contextlib.suppress(_NoHelp):
            return _accelerated(scenario, condition, len(reached), top, colours, options)
    follower = Follower(outcome.model, outcome.model.observations[-1], colours, options.engine)
    sequences: list[Events] = []
    try:
        with Progress(options.progress, "replications followed") as bar:
            for sequence in follower.sequences(run.seed, reached):
                sequences.append(sequence)
                bar.update(len(sequences), len(reached))
    except KeyboardInterrupt:
        if not sequences:
            raise
        note = f"interrupted: the shares are from the first {len(sequences):,} replications that got there"
        run = replace(run, interrupted=True, warnings=[*run.warnings, note])
        warnings.warn(note, PetrisimWarning, stacklevel=3)
    run = replace(run, seconds=run.seconds | {"follow": time.perf_counter() - started})
    return _counted(condition, run, reached, sequences, top)


class _NoHelp(Exception):
    pass


def _accelerated(
    scenario: Scenario, condition: str, reached: int, top: int, colours: bool, options: Options
) -> Explained:
    """Explain by splitting what too few replications have reached."""
    (outcome,) = run_scenarios(lambda _: scenario, [{}], replace(options, rare="ever"))
    started = time.perf_counter()
    found = (
        outcome.plan
        and outcome.plan.columns
        and rare_ways(outcome.model, "ever", options.fixed_seed, top, colours)
    )
    if not found:
        raise _NoHelp
    run = outcome.record()
    run = replace(run, seconds=run.seconds | {"follow": time.perf_counter() - started})
    examples = dict.fromkeys(found.sequences)
    return Explained(condition, run, reached, found.sequences, examples, found.others, found.other_sequences)


def rare_ways(model: Model, measure: str, seed: int, top: int = 10, colours: bool = True) -> Ways | None:
    """Return the sequences that give most of a rare measure, or None if splitting finds none."""
    # Imported late, because it loads LLVM.
    from petrisim.study.rare.ways import weighted_histories

    weights, count = weighted_histories(
        model, measure, seed, lambda seen: Follower(model, seen, colours).sequence_of
    )
    if not weights:
        return None
    whole = np.sum(list(weights.values()), axis=0)
    ranked = sorted(weights, key=lambda events: -weights[events].sum())

    def share(part: np.ndarray) -> Estimate:
        """A ratio of two means, by the delta method."""
        mean = float(part.sum() / whole.sum())
        return Sampled(
            mean, (part - mean * whole) / whole.mean(), bounds=(0.0, 1.0), accelerated=True
        ).estimate()

    rest = sum((weights[events] for events in ranked[top:]), np.zeros(count))
    return Ways({events: share(weights[events]) for events in ranked[:top]}, share(rest), len(ranked[top:]))


def _counted(
    condition: str, run: Run, reached: Sequence[int], taken: Sequence[Events], top: int
) -> Explained:
    members: dict[Events, list[int]] = {}
    for position, events in enumerate(taken):
        members.setdefault(events, []).append(position)
    ranked = sorted(members, key=lambda events: -len(members[events]))

    def share(positions: list[int]) -> Estimate:
        if not taken:
            return Estimate(math.nan, math.nan, math.nan, math.nan)
        samples = np.zeros(len(taken))
        samples[positions] = 1
        return Sampled.of(samples).estimate(not run.random)

    return Explained(
        condition=condition,
        run=run,
        reached=len(reached),
        sequences={events: share(members[events]) for events in ranked[:top]},
        examples={events: reached[members[events][0]] for events in ranked[:top]},
        others=share([position for events in ranked[top:] for position in members[events]]),
        other_sequences=len(ranked[top:]),
    )


def _watching(net: NetDefinition, condition: str) -> NetDefinition:
    """Return the net that measures only the condition, and stops at it unless it has a warm-up."""
    location = Location(f"the condition '{condition}'")
    value = parse_expression(condition, location)
    kept = without_measures(net).elements
    stop = elements.Stop(value=value, location=location)
    validate(replace(net, elements=(*(each for each in kept if not isinstance(each, elements.Stop)), stop)))
    measures = [
        elements.Measure(name=function, value=Call(function, (value,), location=location), location=location)
        for function in ("ever", "first")
    ]
    stops = [stop]
    for warmup in net.all(elements.Warmup):
        # Where something flows, the condition can come true between events, and only a stop is exactly there.
        # It must come a hair after the warm-up, whose end is the last thing to happen at its instant.
        warm = Chain((">=",), (Name("time"), Chain(("*",), (warmup.value, Number(1 + 1e-14)))))
        stops = [replace(stop, value=Chain(("and",), (warm, value)))] if net.all(elements.Flow) else []
    return replace(net, elements=(*kept, *measures, *stops))
