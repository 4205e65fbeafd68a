"""Moves labels off the arcs. Dot keeps room for each label, but lets a node's own arcs run through it."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

_GAP = 4.0  # Points between a node and its label.
_NEAR = 12.0  # Points within which a line might be taken for a label's own.
_CROSSING_COST = 12.0
_OVERLAP_COST = 400.0
_ROUNDS = 3
_HEAD = 5  # An arc's points that its arrowhead may cover.
_REACH = 120
"""How many of an arc's points its label may move along it."""


@dataclass(frozen=True)
class Spot:
    """Where a label's centre may go, whether its lines then end flush right, and how unwelcome that is."""

    x: float
    y: float
    flush_right: bool = False
    cost: float = 0.0


@dataclass
class Label:
    """`lines` has a row for each line of text: its width, and its bottom and top from the label's centre."""

    lines: np.ndarray
    spots: list[Spot] = field(default_factory=list)
    chosen: int = 0
    arc: np.ndarray | None = None
    """Points along the arc that it belongs to, if it is an arc's."""

    @property
    def spot(self) -> Spot:
        return self.spots[self.chosen]

    @functools.cached_property
    def half_size(self) -> tuple[float, float]:
        return float(self.lines[:, 0].max() / 2), float(np.abs(self.lines[:, 1:]).max())

    def keep_within(self, box: Sequence[float]) -> None:
        """Drop the spots whose centres lie outside a box, unless all do."""
        left, bottom, right, top = box
        inside = [spot for spot in self.spots if left < spot.x < right and bottom < spot.y < top]
        self.spots = inside or self.spots

    def boxes(self, *spots: Spot) -> np.ndarray:
        """Return left, bottom, right and top, for each of these spots and each line."""
        x, y, flush_right = np.array([(spot.x, spot.y, spot.flush_right) for spot in spots]).T[..., None]
        widths, bottoms, tops = self.lines.T
        half = self.half_size[0]
        left = x - half + flush_right * (2 * half - widths)
        return np.stack([left, y + bottoms, left + widths, y + tops], axis=-1)


def spots_around(label: Label, box: Sequence[float]) -> Iterator[Spot]:
    """Yield spots beside a node, the one to its right first."""
    across, up = label.half_size
    left, bottom, right, top = box
    x = (left + right) / 2
    y = (bottom + top) / 2
    reach = up + (top - bottom) / 2
    for share in (0, 0.25, -0.25, 0.5, -0.5, 0.75, -0.75, 1, -1):
        for gap in (_GAP, 3 * _GAP, 6 * _GAP):
            cost = 6 * abs(share) + gap - _GAP
            yield Spot(right + gap + across, y + share * reach, False, cost)
            yield Spot(left - gap - across, y + share * reach, True, cost + 2)
    for side, share in itertools.product((1, -1), (0, 0.5, -0.5, 1, -1, 1.2, -1.2)):
        yield Spot(x + share * across, y + side * (reach + 2), share < 0, 5 + 2 * abs(share))


def spots_along(label: Label, path: np.ndarray, first: Spot) -> Iterator[Spot]:
    """Yield spots that touch an arc, best near to where dot put its label."""
    yield Spot(first.x, first.y, cost=20)
    across, up = label.half_size
    if len(path) > 3 * _HEAD:
        path = path[_HEAD:-_HEAD]
    nearest = int(np.hypot(*(path - (first.x, first.y)).T).argmin())
    path = path[max(0, nearest - _REACH) : nearest + _REACH]
    for x, y in path[np.linspace(0.15 * len(path), 0.88 * len(path), 17).astype(int)].tolist():
        for right, above in ((1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1)):
            centre = x + right * (across + (2.5 if above else 5)), y + above * (up + 3 - 3 * abs(right))
            yield Spot(*centre, cost=min(8.0, math.hypot(centre[0] - first.x, centre[1] - first.y) / 10))


def spots_atop(label: Label, box: Sequence[float]) -> Iterator[Spot]:
    """Yield spots along the inside of a cluster's top, best in a corner."""
    across, up = label.half_size
    left, _, right, top = box
    for step, x in enumerate(np.linspace(left + across + 9, right - across - 9, 13)):
        yield Spot(x, top - up - 6, step == 12, {0: 0, 12: 4}.get(step, 8 + step / 4))


def place(labels: Sequence[Label], lines: np.ndarray, boxes: np.ndarray) -> int:
    """Choose each label's spot, away from the points of `lines`, from `boxes` and from the other labels.

    Return how many labels found no free spot.
    """
    if not labels:
        return 0
    options = [label.boxes(*label.spots) for label in labels]
    regions = np.array([[*own.min((0, 1))[:2] - _NEAR, *own.max((0, 1))[2:] + _NEAR] for own in options])
    # Each point becomes a box of no size. Sorted by height, those near a label are found by bisection.
    dots = np.hstack([lines, lines])[lines[:, 1].argsort()]
    heights = dots[:, 1].copy()
    nearby = [_within(dots[slice(*heights.searchsorted(region[1::2]))], region) for region in regions]
    costs = [_cost(*each, boxes) for each in zip(labels, options, nearby, strict=True)]
    rivals = [np.flatnonzero(_meet(regions, region)).tolist() for region in regions]
    for label, cost in zip(labels, costs, strict=True):
        label.chosen = int(cost.argmin())

    def taken(at: int, by_arcs: bool = True) -> np.ndarray:
        others = (each for each in rivals[at] if each != at and (by_arcs or labels[each].arc is None))
        return np.vstack([np.empty((0, 4)), *(options[each][labels[each].chosen] for each in others)])

    # Arcs' labels have the most freedom, so in the first round they come last and give way to all.
    order = sorted(range(len(labels)), key=lambda at: labels[at].arc is not None)
    for turn, at in itertools.product(range(_ROUNDS), order):
        others = taken(at, turn > 0 or labels[at].arc is not None)
        crowding = _OVERLAP_COST * _overlaps(options[at], others, 1.0)
        crowding += 10 * _overlaps(options[at], others, 9.0)
        labels[at].chosen = int((costs[at] + crowding).argmin())
    chosen = [own[[label.chosen]] for own, label in zip(options, labels, strict=True)]
    obstacles = [np.vstack([nearby[at], boxes, taken(at)]) for at in range(len(labels))]
    return sum(bool(_overlaps(own, others, 0.5)[0]) for own, others in zip(chosen, obstacles, strict=True))


def _cost(label: Label, options: np.ndarray, lines: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    cost = np.array([spot.cost for spot in label.spots]) + _OVERLAP_COST * _overlaps(options, boxes, 1.0)
    crossing = _overlaps(options, lines, 2.0)
    cost += _CROSSING_COST * (crossing + 3 * (crossing > 0) + 10 * (_overlaps(options, lines, 0.5) > 0))
    # A label that nearly touches a second node or arc might be read as that one's.
    cost += 6 * _overlaps(options, boxes, 6.0)
    if label.arc is not None:
        cost += _overlaps(options, lines, _NEAR) - _overlaps(options, np.hstack([label.arc] * 2), _NEAR)
    return cost


def _overlaps(options: np.ndarray, boxes: np.ndarray, margin: float) -> np.ndarray:
    """Count, for each spot, the boxes that come within the margin of any of its lines."""
    wide = options + np.array([-margin, -margin, margin, margin])
    left, bottom, right, top = _within(boxes, np.append(wide.min((0, 1))[:2], wide.max((0, 1))[2:])).T
    sides = wide.T[..., None]
    return ((right > sides[0]) & (top > sides[1]) & (left < sides[2]) & (bottom < sides[3])).any(0).sum(1)


def _within(boxes: np.ndarray, region: np.ndarray) -> np.ndarray:
    return boxes[_meet(boxes, region)]


def _meet(boxes: np.ndarray, region: np.ndarray) -> np.ndarray:
    left, bottom, right, top = boxes.T
    return (right > region[0]) & (top > region[1]) & (left < region[2]) & (bottom < region[3])
