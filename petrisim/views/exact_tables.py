"""An exact solution and an analysis of a state space, as text."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from petrisim.net.printing import number_text
from petrisim.records.estimates import rounded
from petrisim.records.exact import Analysed, Solved, abridged
from petrisim.views.curves import curves_text
from petrisim.views.text import columns, counted

_MOST_INVARIANTS = 20
_LONGEST_SEQUENCE = 40
_MOST_PLACES = 12


def solution_text(solved: Solved) -> str:
    rows = [("measure", "value", "unit", "")]
    rows += [(name, rounded(each)[0], each.unit, each.description) for name, each in solved.values.items()]
    tables = [columns(rows, right=[1])]
    if solved.curves:
        tables.append(curves_text({"": solved.curves}, list(solved.values)))
    return _with_notes(
        f"{solved.name}: {solution_method(solved)}", "\n\n".join(tables), solution_notes(solved)
    )


def solution_method(solved: Solved) -> str:
    if solved.horizon < math.inf:
        span = f"over {number_text(solved.horizon)} {solved.time_unit}".rstrip()
    elif solved.stops:
        span = "up to the stop"
    else:
        span = "in the long run"
    source = (
        counted(solved.parts, "independent part") if solved.parts > 1 else counted(solved.states, "state")
    )
    return (
        f"exact indices {span}, by convolution" if solved.convolved else f"exact values {span}, from {source}"
    )


def solution_notes(solved: Solved) -> list[str]:
    notes = [f"{name} is undefined: {reason}." for name, reason in solved.undefined.items()]
    if solved.counts and solved.horizon == math.inf and not solved.stops:
        notes.insert(0, f"With no horizon, count() is per {solved.time_unit or 'unit of time'}.")
    if solved.convolved:
        notes.append("Event-days, events and tails depend on how steps follow each other; 'run' gives them.")
    return notes


def analysis_text(analysed: Analysed) -> str:
    graph = analysed.graph
    bounds = graph.bounds
    vanishing = f", {count:,} of them vanishing" if (count := int(graph.vanishing.sum())) else ""
    rows = [
        ("states", f"{len(graph.markings):,}{vanishing}"),
        ("edges", f"{len(graph.targets):,}"),
        ("most tokens", f"{graph.most_in_place:,} in a place, {graph.most_in_marking:,} in a marking"),
        ("bounds", abridged([f"{label} ≤ {most}" for label, most in bounds.items()])),
        ("dead transitions", abridged(analysed.dead_transitions)),
        ("deadlocks", f"{analysed.deadlocks:,}" if analysed.deadlocks else "none"),
    ]
    if deadlock := analysed.deadlock:
        way = abridged(deadlock["sequence"], _LONGEST_SEQUENCE) if deadlock["sequence"] else "no firing"
        rows += [("  the nearest", _marking(deadlock["marking"])), ("  reached by", way)]
        if graph.initial > 1:
            rows.append(("  from", _marking(deadlock["start"])))
    conserved = [
        f"{_sum(each['weights'])} {'is constant' if each['total'] is None else '= ' + str(each['total'])}"
        for each in analysed.p_invariants or ()
    ]
    for heading, found, lines in (
        ("P-invariants", analysed.p_invariants, conserved),
        ("T-invariants", analysed.t_invariants, [_sum(each) for each in analysed.t_invariants or ()]),
    ):
        if len(lines) > _MOST_INVARIANTS:
            lines[_MOST_INVARIANTS:] = [f"and {len(lines) - _MOST_INVARIANTS:,} more"]
        first, *others = lines or ["too many" if found is None else "none"]
        rows += [(heading, first), *(("", line) for line in others)]
    return _with_notes(analysed.name, columns(rows), analysed.notes)


def _with_notes(title: str, table: str, notes: Sequence[str]) -> str:
    return "\n\n".join(filter(None, [title, table, "\n".join(notes)]))


def _marking(tokens: Mapping[str, int]) -> str:
    shown = [f"{label}={count}" for label, count in tokens.items()]
    return abridged(shown, _MOST_PLACES, last_joint=", and ") if shown else "no tokens"


def _sum(weights: Mapping[str, int]) -> str:
    terms = [label if weight == 1 else f"{weight} {label}" for label, weight in weights.items()]
    return abridged(terms, joint=" + ", last_joint=" + ")
