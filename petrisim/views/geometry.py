"""Reads the shapes in Graphviz's JSON, and judges how hard a layout is to follow."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

Drawn = dict[str, Any]
"""A graph, cluster, node or edge. Lengths are in points, and y grows upward."""

PAGE_WIDTH = 800  # Points. A wider picture is shrunk to fit a report.


def tangle(graph: Drawn) -> float:
    """Return a score that grows with crossings, bends, length, width, and arrowheads that hide each other."""
    arcs = [each for each in visible_edges(graph) if not is_loop(each)]
    # Points are complex numbers here, so that a product gives the side of a line and a quotient an angle.
    paths = [(curve(each["pos"], 4) @ (1, 1j)).astype(np.complex64) for each in arcs]
    if not paths:
        return 0.0
    starts = np.concatenate([path[:-1] for path in paths])
    steps = np.concatenate([np.diff(path) for path in paths])

    def side(ends: np.ndarray) -> np.ndarray:
        return ((ends - starts[:, None]) * steps.conj()[:, None]).imag

    # Two steps cross if each has its ends on opposite sides of the other.
    straddles = side(starts) * side(starts + steps) < -0.01
    crossings = (straddles & straddles.T).sum() / 2
    moves = [move[np.abs(move) > 0.5] for move in map(np.diff, paths)]
    bends = sum(np.abs(np.angle(move[1:] / move[:-1])).sum() for move in moves)
    heads = [-1 if each["pos"][0] == "e" else 0 for each in arcs]  # An arrow is at its end, or at its start.
    tips = np.array([path[head] for path, head in zip(paths, heads, strict=True)])
    hidden = ((np.abs(tips - tips[:, None]) < 7).sum() - len(tips)) / 2
    across, height = points(graph["bb"])[1]
    size = np.abs(steps).sum() / 15 + (across + height) / 4 + max(0, across - PAGE_WIDTH)
    return float(60 * crossings + 15 * bends + 40 * hidden + 25 * _out_of_turn(graph) + size)


def width(graph: Drawn) -> float:
    return float(points(graph["bb"])[1, 0])


def _out_of_turn(graph: Drawn) -> int:
    """Count the pairs in one row whose `sortv`, the order in which they may fire, falls to the right."""
    turns = [(*points(each["pos"])[0], int(each["sortv"])) for each in graph["objects"] if each.get("sortv")]
    return sum(a[1] == b[1] and a[2] > b[2] for a, b in itertools.combinations(sorted(turns), 2))


def visible_edges(graph: Drawn) -> list[Drawn]:
    return [each for each in graph.get("edges", []) if "pos" in each and each.get("style") != "invis"]


def is_loop(edge: Drawn) -> bool:
    return bool(edge["tail"] == edge["head"])


def points(position: str) -> np.ndarray:
    numbers = [float(each) for each in position.replace(",", " ").split() if each not in ("s", "e")]
    return np.array(numbers).reshape(-1, 2)


def curve(spline: str, samples: int) -> np.ndarray:
    """Return points along an edge and its arrows, so many for each of its Bézier curves."""
    tips = {piece[0]: points(piece) for piece in spline.split() if piece[0] in "se"}
    controls = points(spline)[len(tips) :]
    t = np.linspace(0, 1, samples)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    curves = [weights @ controls[at : at + 4] for at in range(0, len(controls) - 3, 3)]
    return np.vstack([tips.get("s", controls[0]), *curves, tips.get("e", controls[-1])])


def outline(corners: np.ndarray) -> np.ndarray:
    first, second, third, fourth = itertools.product(*corners.T)
    return evenly(np.array([first, second, fourth, third, first]))


def evenly(line: np.ndarray) -> np.ndarray:
    """Return points about two apart along a line."""
    along = np.concatenate([[0], np.hypot(*np.diff(line, axis=0).T).cumsum()])
    steps = np.linspace(0, along[-1], int(along[-1] / 2) + 2)
    return np.column_stack([np.interp(steps, along, each) for each in line.T])
