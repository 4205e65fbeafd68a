"""Joins graphs that dot has laid out, one under another, into one in which everything has its position."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim.views import placement
from petrisim.views.placement import Label, Spot

if TYPE_CHECKING:
    import graphviz

Drawn = dict[str, Any]
"""A graph, cluster, node or edge in Graphviz's JSON. Lengths are in points, and y grows upward."""

_SPACE = 12.0
_FINALISTS = 3
_RING = 8 / 72
_KEPT = {
    *("label", "id", "style", "color", "fillcolor", "penwidth", "peripheries", "fontname", "fontsize"),
    *("fontcolor", "shape", "width", "height", "fixedsize", "dir", "arrowhead", "arrowtail", "arrowsize"),
}


def composed(choices: Sequence[Sequence[Drawn]]) -> str:
    """Return DOT text for `neato -n2`, with the tidiest of each part's layouts."""
    import graphviz

    parts = [_tidiest(graphs) for graphs in choices]
    width = max(part.high[0] - part.low[0] for part in parts)
    height = top = sum(part.high[1] - part.low[1] + _SPACE for part in parts) - _SPACE
    whole = graphviz.Digraph("net", graph_attr={"bb": f"0,0,{width},{height}", "pad": "0.15"})
    whole.attr(notranslate="true", outputorder="edgesfirst")
    for part in parts:
        part.add_to(whole, np.array([-part.low[0], top - part.high[1]]))
        top -= part.high[1] - part.low[1] + _SPACE
    return str(whole.source)


def _tidiest(graphs: Sequence[Drawn]) -> _Part:
    if len(graphs) == 1:
        return _Part(graphs[0])
    best = sorted(((_tangle(graph), at) for at, graph in enumerate(graphs)))[:_FINALISTS]
    return min(((tangle, _Part(graphs[at])) for tangle, at in best), key=lambda each: each[0] + each[1].cost)[
        1
    ]


def _tangle(graph: Drawn) -> float:
    """Return how hard a layout is to follow, from its crossings, the length of its arcs and its width."""
    arcs = [each for each in graph.get("edges", []) if "pos" in each and _seen(each) and not _loop(each)]
    paths = [_curve(each["pos"], 4) @ (1, 1j) for each in arcs]
    if not paths:
        return 0.0
    starts, steps = np.concatenate([path[:-1] for path in paths]), np.concatenate(list(map(np.diff, paths)))

    def side(points: np.ndarray) -> np.ndarray:
        return ((points - starts[:, None]) * steps.conj()[:, None]).imag

    straddles = side(starts) * side(starts + steps) < -1e-6
    crossings = (straddles & straddles.T).sum() / 2
    return float(60 * crossings + np.abs(steps).sum() / 12 + _points(graph["bb"])[1, 0] / 2)


class _Part:
    """A graph with its labels placed. `cost` says how well they fit."""

    def __init__(self, graph: Drawn) -> None:
        objects = graph.get("objects", [])
        self._names = {each["_gvid"]: each["name"] for each in objects}
        self._clusters = [each for each in objects if "bb" in each and each["name"].startswith("cluster")]
        self._nodes = [each for each in objects if "pos" in each]
        self._edges = [each for each in graph.get("edges", []) if "pos" in each and _seen(each)]
        boxes = {node["_gvid"]: _box(node) for node in self._nodes}
        lines = [_outline(_points(each["bb"])) for each in self._clusters]
        self._labels: dict[int, Label] = {}
        for edge in self._edges:
            loop = _loop(edge)
            lines += [] if loop else [_evenly(_curve(edge["pos"], 12))]
            if "_ldraw_" in edge:
                label = self._labels[edge["_gvid"]] = _label(edge)
                label.arc = None if loop else lines[-1]
                label.spots += (
                    placement.spots_around(label, boxes[edge["tail"]])
                    if loop
                    else placement.spots_along(label, lines[-1], Spot(*_points(edge["lp"])[0]))
                )
        self._headings = [_label(cluster) for cluster in self._clusters]
        for cluster, heading in zip(self._clusters, self._headings, strict=True):
            heading.spots += placement.spots_atop(heading, _points(cluster["bb"]).ravel())
        labels = [*self._headings, *self._labels.values()]
        solid, points = np.vstack(list(boxes.values())), np.vstack([np.empty((0, 2)), *lines])
        self.cost = placement.place(labels, points, solid)
        written = (label.boxes(label.spot).reshape(-1, 2) for label in labels)
        corners = np.vstack([solid.reshape(-1, 2), points, *written])
        self.low, self.high = corners.min(0), corners.max(0)

    def add_to(self, whole: graphviz.Digraph, shift: np.ndarray) -> None:
        for cluster, heading in zip(self._clusters, self._headings, strict=True):
            with whole.subgraph(name=cluster["name"]) as drawn:
                drawn.attr(**_labelled(_attributes(cluster, shift, "bb"), heading, shift))
        for node in self._nodes:
            attributes = _attributes(node, shift, "pos")
            if node["shape"] == "doublecircle" or node.get("peripheries") == "2":
                # Dot gave the outer size, and the second outline would be added to it once more.
                attributes |= {side: f"{float(node[side]) - _RING:.3f}" for side in ("width", "height")}
            whole.node(node["name"], **attributes)
        for edge in self._edges:
            attributes = _attributes(edge, shift, "pos")
            if label := self._labels.get(edge["_gvid"]):
                attributes = _labelled(attributes, label, shift)
            whole.edge(self._names[edge["tail"]], self._names[edge["head"]], **attributes)


def _seen(edge: Drawn) -> bool:
    return edge.get("style") != "invis"


def _loop(edge: Drawn) -> bool:
    return bool(edge["tail"] == edge["head"])


def _attributes(drawn: Drawn, shift: np.ndarray, *positions: str) -> dict[str, str]:
    kept = {name: value for name, value in drawn.items() if name in _KEPT}
    if kept.get("label", "").startswith("<TABLE"):
        kept["label"] = f"<{kept['label']}>"
    return kept | {name: _moved(drawn[name], shift) for name in positions if name in drawn}


def _labelled(attributes: dict[str, str], label: Label, shift: np.ndarray) -> dict[str, str]:
    content = attributes["label"]
    return attributes | {
        "label": content.replace('ALIGN="LEFT"', 'ALIGN="RIGHT"') if label.spot.flush_right else content,
        "lp": _moved(f"{label.spot.x},{label.spot.y}", shift),
    }


def _moved(position: str, shift: np.ndarray) -> str:
    """Shift a point, a box or a spline, whose arrows' tips are marked "s," and "e,"."""
    return " ".join(
        piece[: 2 * (piece[0] in "se")] + ",".join(f"{each:.2f}" for each in (_points(piece) + shift).flat)
        for piece in position.split()
    )


def _points(position: str) -> np.ndarray:
    numbers = [float(each) for each in position.replace(",", " ").split() if each not in ("s", "e")]
    return np.array(numbers).reshape(-1, 2)


def _box(node: Drawn) -> np.ndarray:
    centre, half = _points(node["pos"])[0], 36 * np.array([float(node["width"]), float(node["height"])])
    return np.concatenate([centre - half, centre + half])


def _label(drawn: Drawn) -> Label:
    middle = _points(drawn["lp"])[0, 1]

    def lines() -> Iterator[tuple[float, float, float]]:
        size = 0.0
        for step in drawn["_ldraw_"]:
            size = step.get("size", size)
            if step["op"] == "T":
                base = step["pt"][1] - middle
                yield step["width"], base - 0.25 * size, base + 0.85 * size

    return Label(np.array(list(lines()) or [(0.0, 0.0, 0.0)]))


def _curve(spline: str, samples: int) -> np.ndarray:
    """Return points along an edge and its arrows, so many for each of its Bézier curves."""
    tips = {piece[0]: _points(piece) for piece in spline.split() if piece[0] in "se"}
    controls = _points(spline)[len(tips) :]
    t = np.linspace(0, 1, samples)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    curves = [weights @ controls[at : at + 4] for at in range(0, len(controls) - 3, 3)]
    return np.vstack([tips.get("s", controls[0]), *curves, tips.get("e", controls[-1])])


def _outline(corners: np.ndarray) -> np.ndarray:
    first, second, third, fourth = itertools.product(*corners.T)
    return _evenly(np.array([first, second, fourth, third, first]))


def _evenly(points: np.ndarray) -> np.ndarray:
    """Return points about two apart along a line."""
    along = np.concatenate([[0], np.hypot(*np.diff(points, axis=0).T).cumsum()])
    steps = np.linspace(0, along[-1], int(along[-1] / 2) + 2)
    return np.column_stack([np.interp(steps, along, each) for each in points.T])
