"""Joins graphs that dot has laid out, one under another, into one in which everything has its position."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from petrisim.views import geometry, placement
from petrisim.views.geometry import Drawn
from petrisim.views.placement import Label, Spot

if TYPE_CHECKING:
    import graphviz

PREFERRED = "preferred"
"""The comment of a graph that is to be chosen among its rivals whenever it nearly fits the page."""
_SPACE = 12.0  # Points between two parts.
_FINALISTS = 3  # Placing labels is slow, so only the least tangled layouts are tried.
_RING = 8 / 72  # Inches that a second outline adds to a node.
_KEPT = {
    *("label", "class", "style", "color", "fillcolor", "penwidth", "peripheries", "fontname", "fontsize"),
    *("fontcolor", "shape", "width", "height", "fixedsize", "dir", "arrowhead", "arrowtail", "arrowsize"),
}


def composed(choices: Sequence[Sequence[Drawn]]) -> str:
    """Return DOT text for `neato -n2`, with the tidiest of each part's layouts."""
    import graphviz

    parts = [_tidiest(graphs) for graphs in choices]
    width = max(part.high[0] - part.low[0] for part in parts)
    top = sum(part.high[1] - part.low[1] + _SPACE for part in parts) - _SPACE
    whole = graphviz.Digraph("net", graph_attr={"bb": f"0,0,{width},{top}", "pad": "0.15"})
    whole.attr(notranslate="true")
    taken: set[str] = set()
    for number, part in enumerate(parts):
        part.rename(taken, number)
        part.add_to(whole, np.array([-part.low[0], top - part.high[1]]))
        top -= part.high[1] - part.low[1] + _SPACE
    return str(whole.source)


def _tidiest(graphs: Sequence[Drawn]) -> _Part:
    """Return the least tangled layout in which all labels find room, or else the one with fewest clashes."""
    tried = []
    # A layout that must be shrunk to fit a page is harder to read than one with a crossed label.
    widest = max(geometry.PAGE_WIDTH, 1.15 * min(map(geometry.width, graphs)))
    preferred = [graph for graph in graphs if graph.get("comment") == PREFERRED]
    preferred = [graph for graph in preferred if geometry.width(graph) <= 1.4 * widest]
    graphs = preferred or [graph for graph in graphs if geometry.width(graph) <= widest]
    for graph in sorted(graphs, key=geometry.tangle)[:_FINALISTS] if len(graphs) > 1 else graphs:
        tried.append(_Part(graph))
        if not tried[-1].clashes:
            break
    return min(tried, key=lambda part: part.clashes)


class _Part:
    """A graph with its labels placed. `clashes` counts those that something runs through."""

    def __init__(self, graph: Drawn) -> None:
        objects = graph.get("objects", [])
        self._names = {each["_gvid"]: each["name"] for each in objects}
        self._clusters = [each for each in objects if "bb" in each and each["name"].startswith("cluster")]
        self._nodes = [each for each in objects if "pos" in each]
        self._edges = geometry.visible_edges(graph)
        boxes = {node["_gvid"]: _box(node) for node in self._nodes}
        lines = [geometry.outline(geometry.points(each["bb"])) for each in self._clusters]
        self._labels: dict[int, Label] = {}
        homes = {node: each["bb"] for each in self._clusters for node in each.get("nodes", ())}
        for edge in self._edges:
            if not geometry.is_loop(edge):
                lines.append(geometry.evenly(geometry.curve(edge["pos"], 12)))
            if "_ldraw_" not in edge:  # It has no label.
                continue
            label = self._labels[edge["_gvid"]] = _label(edge)
            if geometry.is_loop(edge):  # An unseen loop carries its node's label.
                label.spots += placement.spots_around(label, boxes[edge["tail"]].tolist())
                if edge["tail"] in homes:
                    label.keep_within(geometry.points(homes[edge["tail"]]).ravel().tolist())
            else:
                label.arc = lines[-1]
                label.spots += placement.spots_along(label, label.arc, Spot(*geometry.points(edge["lp"])[0]))
        self._headings = [_label(cluster) for cluster in self._clusters]
        for cluster, heading in zip(self._clusters, self._headings, strict=True):
            heading.spots += placement.spots_atop(heading, geometry.points(cluster["bb"]).ravel().tolist())
        labels = [*self._headings, *self._labels.values()]
        solid = np.vstack(list(boxes.values()))
        points = np.vstack([np.empty((0, 2)), *lines])
        self.clashes = placement.place(labels, points, solid)
        written = (label.boxes(label.spot).reshape(-1, 2) for label in labels)
        corners = np.vstack([solid.reshape(-1, 2), points, *written])
        self.low = corners.min(0)
        self.high = corners.max(0)

    def rename(self, taken: set[str], number: int) -> None:
        """Give another name to each node or cluster that an earlier part has too."""
        self._names = {
            at: f"{name} in {number}" if name in taken else name for at, name in self._names.items()
        }
        taken.update(self._names.values())

    def add_to(self, whole: graphviz.Digraph, shift: np.ndarray) -> None:
        for cluster, heading in zip(self._clusters, self._headings, strict=True):
            with whole.subgraph(name=self._names[cluster["_gvid"]]) as drawn:
                drawn.attr(**_labelled(_attributes(cluster, shift, "bb"), heading, shift))
        for node in self._nodes:
            attributes = _attributes(node, shift, "pos")
            if node["shape"] == "doublecircle" or node.get("peripheries") == "2":
                # Dot gave the outer size, and the second outline would be added to it once more.
                attributes |= {side: f"{float(node[side]) - _RING:.3f}" for side in ("width", "height")}
            whole.node(self._names[node["_gvid"]], **attributes)
        for edge in self._edges:
            attributes = _attributes(edge, shift, "pos")
            if edge["_gvid"] in self._labels:
                attributes = _labelled(attributes, self._labels[edge["_gvid"]], shift)
            whole.edge(self._names[edge["tail"]], self._names[edge["head"]], **attributes)


def _attributes(drawn: Drawn, shift: np.ndarray, *positions: str) -> dict[str, str]:
    kept = {name: value for name, value in drawn.items() if name in _KEPT}
    if kept.get("label", "").startswith("<TABLE"):  # JSON drops the brackets that mark it as HTML.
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
    pieces = []
    for piece in position.split():
        tip = piece[:2] if piece[0] in "se" else ""
        pieces.append(tip + ",".join(f"{each:.2f}" for each in (geometry.points(piece) + shift).flat))
    return " ".join(pieces)


def _box(node: Drawn) -> np.ndarray:
    centre = geometry.points(node["pos"])[0]
    half = 36 * np.array([float(node["width"]), float(node["height"])])  # Sizes are in inches of 72 points.
    return np.concatenate([centre - half, centre + half])


def _label(drawn: Drawn) -> Label:
    """Measure a label's lines from the steps with which dot would draw it."""
    middle = geometry.points(drawn["lp"])[0, 1]
    lines = []
    size = 0.0
    for step in drawn["_ldraw_"]:
        size = step.get("size", size)
        if step["op"] == "T":  # Text, whose letters reach a little below its baseline.
            base = step["pt"][1] - middle
            lines.append((step["width"], base - 0.25 * size, base + 0.85 * size))
    return Label(np.array(lines or [(0.0, 0.0, 0.0)]))
