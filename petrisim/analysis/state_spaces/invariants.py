"""Minimal P- and T-invariants, by Farkas's elimination in whole numbers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from petrisim.analysis.limits import MOST_INVARIANT_WORK
from petrisim.analysis.linear import linear_terms
from petrisim.analysis.state_spaces.steps import marking_effects
from petrisim.engine.model import Model, Transition
from petrisim.engine.nodes import TRUE, Node

_WORK_IN_ENTRY = 100
_PARTNERS_AT_ONCE = 64

Vector = dict[int, int]
Changes = dict[Transition, dict[Node, dict[int, Fraction]]]
"""For each transition and each term of its effects: the factor of that term in each place, by position."""


class _Row(NamedTuple):
    support: int
    """A bit for each variable that is not 0."""
    variables: Vector
    residues: Vector


def incidence(model: Model) -> Changes:
    """Return what each firing changes. The term of a constant change is `TRUE`."""
    places = {place.cell: (position, place) for position, place in enumerate(model.places)}
    changes: Changes = {}
    for transition, effects in marking_effects(model).items():
        changes[transition] = defaultdict(dict)
        for cell, value in effects.items():
            position, place = places[cell]
            for term, factor in _terms(value - place.marking).items():
                if factor:
                    changes[transition][term][position] = Fraction(factor)
    return changes


def _terms(node: Node) -> dict[Node, float]:
    """Split a change, looking through the checks on its weights, which leave their values alone."""
    terms: dict[Node, float] = defaultdict(float)
    for term, factor in linear_terms(node, lambda part: False, lambda part: part.value).items():
        bare = term
        while bare.operation == "check":
            bare = bare.operands[0]
        for part, inner in (_terms(bare) if bare is not term else {term: 1.0}).items():
            terms[part] += factor * inner
    return terms if all(map(math.isfinite, terms.values())) else {node: 1.0}


def place_invariants(model: Model, changes: Changes) -> list[Vector] | None:
    """Return weights by place whose sum no firing changes, or None if there are too many to find."""
    columns: list[dict[Hashable, Fraction]] = [{} for _ in model.places]
    for transition, terms in changes.items():
        for term, factors in terms.items():
            for position, factor in factors.items():
                columns[position][transition, term] = factor
    return semiflows(columns)


def varies(terms: Mapping[Node, object]) -> bool:
    """Tell whether a transition's effect depends on the marking or on a draw."""
    return any(term is not TRUE for term in terms)


def transition_invariants(changes: Changes) -> list[Vector] | None:
    """Return firing counts, by position in `changes`, that together change nothing; None if too many."""
    steady = [(number, terms) for number, terms in enumerate(changes.values()) if not varies(terms)]
    found = semiflows([terms.get(TRUE, {}) for _, terms in steady])  # type: ignore[misc]
    return found and [{steady[at][0]: count for at, count in each.items()} for each in found]


def semiflows(columns: Sequence[Mapping[Hashable, Fraction]]) -> list[Vector] | None:
    """Return the minimal ways to add up whole multiples of the columns to nothing."""
    scale = math.lcm(*(factor.denominator for column in columns for factor in column.values()))
    numbers: dict[Hashable, int] = {}
    rows = [
        _Row(
            1 << at,
            {at: 1},
            {numbers.setdefault(key, len(numbers)): int(factor * scale) for key, factor in column.items()},
        )
        for at, column in enumerate(columns)
    ]
    work = 0
    words = len(columns) // 64 + 1
    while True:
        sides: dict[int, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for position, row in enumerate(rows):
            work += _WORK_IN_ENTRY * len(row.residues)
            for equation, residue in row.residues.items():
                sides[equation][residue > 0].append(position)
        if not sides:
            return sorted((dict(sorted(row.variables.items())) for row in rows), key=list)
        # Eliminate first the equation that adds the fewest rows.
        equation = min(sides, key=lambda each: (len(sides[each][0]) - 1) * (len(sides[each][1]) - 1))
        negatives, positives = sides[equation]
        work += len(negatives) * len(positives) * len(rows) * words
        if work > MOST_INVARIANT_WORK:
            return None
        packed = b"".join(row.support.to_bytes(8 * words, "little") for row in rows)
        supports = np.frombuffer(packed, np.uint64).reshape(len(rows), words).T.copy()
        sums = [
            _cancelled(rows[negative], rows[positive], equation)
            for negative in negatives
            for positive in _partners(supports, negative, positives)
        ]
        rows = [row for row in rows if equation not in row.residues] + sums


def _partners(supports: np.ndarray, row: int, others: Sequence[int]) -> Iterator[int]:
    """Yield the others whose sum with this row is minimal: no third row lies within the two."""
    beyond = supports & ~supports[:, [row]]
    for first in range(0, len(others), _PARTNERS_AT_ONCE):
        some = np.array(others[first : first + _PARTNERS_AT_ONCE])
        outside = np.zeros((len(some), supports.shape[1]), dtype=bool)
        for word in beyond:
            outside |= (word & ~word[some, None]) != 0
        yield from some[np.count_nonzero(~outside, axis=1) <= 2].tolist()


def _cancelled(negative: _Row, positive: _Row, equation: int) -> _Row:
    left = positive.residues[equation]
    right = -negative.residues[equation]
    variables, residues = (
        {
            key: total
            for key in one.keys() | other.keys()
            if (total := left * one.get(key, 0) + right * other.get(key, 0))
        }
        for one, other in ((negative.variables, positive.variables), (negative.residues, positive.residues))
    )
    divisor = math.gcd(*variables.values())
    return _Row(
        negative.support | positive.support,
        {key: value // divisor for key, value in variables.items()},
        {key: value // divisor for key, value in residues.items()},
    )
