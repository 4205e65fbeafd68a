"""The symbols of a diagram, as Graphviz attributes, and labels in which users' text stays text."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from petrisim.net import elements
from petrisim.views.style import BLUE, GREEN, INK, MUTED, RED
from petrisim.views.text import printable, short_number

if TYPE_CHECKING:
    import graphviz

FONT = "Arial,Liberation Sans,Helvetica,DejaVu Sans,sans-serif"
NAME_SIZE = 12
DETAIL_SIZE = 10.5
FAINT = "#98a2ad"
PURPLE = "#8459b3"
OCHRE = "#b9852c"
CLUSTER = {
    "style": "rounded,filled",
    "fillcolor": "#f6f8fa",
    "color": "#c9d1da",
    "labeljust": "l",
    "margin": "14",
}

_BAR = {"shape": "box", "width": "0.5", "height": "0.13"}
_TABLE_ROW = '<TR><TD WIDTH="12" HEIGHT="7" BGCOLOR="{0}"></TD><TD WIDTH="16" BGCOLOR="{0}"></TD></TR>'
_TABLE_ROWS = "".join(map(_TABLE_ROW.format, ("#bfe3d6", "white", "white")))
NODES = {
    "place": {"shape": "circle", "width": "0.42"},
    "fluid place": {"shape": "doublecircle", "width": "0.42", "color": BLUE, "fontsize": "9.5"},
    "immediate transition": _BAR | {"height": "0.09", "fillcolor": "black", "color": "black"},
    "timed transition": _BAR,
    "continuous flow": _BAR | {"height": "0.08", "peripheries": "2", "color": BLUE},
    "in grey": {"shape": "circle", "width": "0.42", "color": FAINT},
    "list": {"shape": "note", "fixedsize": "false", "width": "0.3", "height": "0.3", "color": OCHRE},
    "table": {
        "shape": "plain",
        "fixedsize": "false",
        "label": f'<<TABLE BORDER="0" CELLBORDER="1" CELLSPACING="0" COLOR="{GREEN}">{_TABLE_ROWS}</TABLE>>',
    },
}
ARCS = {
    "arc": {},
    "fluid arc": {"color": BLUE, "penwidth": "1.7"},
    "test arc": {"style": "dashed"},
    "inhibitor arc": {"color": RED, "arrowhead": "dot", "fillcolor": "white", "arrowsize": "1"},
    "flush arc": {"color": FAINT, "arrowhead": "normalnormal"},
    "set arc": {"color": PURPLE, "arrowhead": "empty", "arrowsize": "0.9"},
    "database arc": {"color": GREEN, "penwidth": "1.7"},
    "reading arc": {"color": OCHRE, "penwidth": "0.6", "arrowhead": "vee", "arrowsize": "0.55"},
}
MEANINGS = {
    "place": "holds tokens",
    "fluid place": "holds a level",
    "immediate transition": "higher priority first",
    "timed transition": "waits for its time",
    "continuous flow": "moves fluid at a rate",
    "in grey": "of another subnet",
    "list": "places that are read",
    "table": "data",
    "arc": "moves tokens",
    "fluid arc": "moves fluid",
    "test arc": "needs, takes none",
    "inhibitor arc": "blocks",
    "flush arc": "empties",
    "set arc": "replaces",
    "database arc": "looks up an entry",
    "reading arc": "in an expression",
}

Line = tuple[str, str]
"""Text, and its part: "title", "heading", "name", "detail" or "aside"."""

_PARTS = {"title": (17, INK), "heading": (14, BLUE), "name": (NAME_SIZE, INK), "detail": (DETAIL_SIZE, INK)}


def node_symbol(element: elements.Element) -> str:
    if isinstance(element, elements.Place):
        return "fluid place" if element.fluid else "place"
    if isinstance(element, elements.Transition):
        return "immediate transition" if element.immediate else "timed transition"
    return "continuous flow" if isinstance(element, elements.Flow) else "table"


def marking_text(value: float, fluid: bool) -> str:
    """Return what fits inside a place: dots for a few tokens, and else a short number."""
    if not fluid and value < 3:
        return "●" * int(value)
    for least, unit, suffix in ((1e12, 1, ""), (1e9, 1e9, "G"), (1e6, 1e6, "M"), (1e4, 1e3, "k")):
        if abs(value) >= 0.9995 * least:  # From here, three digits round up to `least`.
            return f"{value / unit:.3g}{suffix}" if suffix else f"{value:.0e}"
    if 0 < abs(value) < 1:
        return f"{value:.2f}" if abs(value) >= 0.005 else "≈0"
    return short_number(value, 3)


def escaped(text: str) -> str:
    """Return text for an HTML-like label, where Graphviz would also expand \\N and entities."""
    return html.escape(" ".join(printable(text).split())).replace("\\", "\\\\").replace("]", "&#93;")


def wrapped(text: str, part: str, width: int, most: int = 12) -> list[Line]:
    lines = textwrap.wrap(text, width, max_lines=most, placeholder=" …", break_on_hyphens=False)
    return [(line, part) for line in lines]


def cell(lines: Iterable[Line], attributes: str = "") -> str:
    """Return a table cell with one piece of text to a line, so that another font cannot make two collide."""
    shown = []
    for text, part in lines:
        size, colour = _PARTS.get(part, (DETAIL_SIZE, MUTED))
        content = escaped(text) or " "
        content = f"<B>{content}</B>" if part in ("title", "heading", "name") else content
        shown.append(f'<FONT POINT-SIZE="{size}" COLOR="{colour}">{content}</FONT><BR ALIGN="LEFT"/>')
    return f'<TD ALIGN="LEFT" VALIGN="TOP" {attributes}>{"".join(shown)}</TD>'


def table(rows: Iterable[str], padding: int = 0) -> str:
    content = "".join(f"<TR>{row}</TR>" for row in rows)
    return f'<TABLE BORDER="0" CELLSPACING="0" CELLPADDING="{padding}">{content}</TABLE>'


def label(lines: Sequence[Line], padding: int = 0) -> str:
    content = table(cell([line]) for line in lines)
    if padding:
        content = table([f"<TD>{content}</TD>"], padding)
    return f"<{content}>" if lines else ""


def new_graph() -> graphviz.Digraph:
    import graphviz

    layout = {"nodesep": "0.17", "ranksep": "0.28", "newrank": "true", "mclimit": "2"}
    node = {"fixedsize": "true", "style": "filled", "fillcolor": "white", "fontsize": "11", "label": ""}
    return graphviz.Digraph(
        "net",
        graph_attr={"fontname": FONT} | layout,
        node_attr={"fontname": FONT, "color": INK, "fontcolor": INK, "penwidth": "1.2"} | node,
        edge_attr={"fontname": FONT, "color": INK, "arrowsize": "0.7", "fontsize": str(DETAIL_SIZE)},
    )


def add_node(graph: graphviz.Digraph, name: str, lines: Sequence[Line], attributes: dict[str, str]) -> None:
    """Add a symbol with its label beside it.

    The label belongs to an unseen loop, for which dot keeps room. An `xlabel` would get none, and overlap.
    """
    graph.node(name, **attributes)
    graph.edge(name, name, label(lines), color="transparent", dir="none")


def legend_graph(used: Collection[str]) -> graphviz.Digraph:
    """Return a row of the nodes' symbols that are used, over a row of the arcs'."""
    nodes = [symbol for symbol in NODES if symbol in used]
    arcs = [symbol for symbol in ARCS if symbol in used]
    unseen = {"shape": "point", "width": "0.01", "style": "invis"}
    graph = new_graph()
    graph.attr(nodesep="0.08", ranksep="0.1")
    with graph.subgraph(name="cluster_legend") as legend:
        legend.attr(**CLUSTER | {"fillcolor": "white", "margin": "9", "label": label([("Legend", "name")])})
        for column in range(max(len(nodes), len(arcs))):
            top, tail, head = (f"legend {column} {row}" for row in range(3))
            if column < len(nodes):
                lines = [(nodes[column], "detail"), (MEANINGS[nodes[column]], "aside")]
                add_node(legend, top, lines, NODES[nodes[column]])
            else:
                legend.node(top, **unseen)
            if column < len(arcs):
                legend.node(tail, **unseen)
                legend.node(head, **unseen)
                legend.edge(top, tail, style="invis", weight="20")
                lines = [(arcs[column], "detail"), (MEANINGS[arcs[column]], "aside")]
                legend.edge(tail, head, label(lines, 6), weight="400", **ARCS[arcs[column]])
    return graph


@dataclass(frozen=True)
class Sheet:
    """A diagram's parts, from top to bottom. `title` and `key` are labels, and may be empty.

    `bodies` holds one graph written in several orders, because the order decides how dot lays it out.
    A large net is drawn as `panels` instead, one under another, and each of them is such a choice.
    """

    title: str
    bodies: Sequence[graphviz.Digraph]
    legend: graphviz.Digraph | None = None
    key: str = ""
    panels: Sequence[Sequence[graphviz.Digraph]] = ()

    def parts(self) -> list[list[str]]:
        """Return each part as the graphs to choose from."""
        legend = [self.legend] if self.legend else []
        title = [_text_graph("the title", self.title)]
        parts = [title, *(self.panels or [self.bodies]), legend, [_text_graph("the key", self.key)]]
        return [[graph.source for graph in part] for part in parts if part and part[0].body]

    def dot(self) -> str:
        """Return all parts as one graph, for any Graphviz to lay out."""
        whole = self.bodies[0].copy() if self.bodies else new_graph()
        whole.body += self.legend.body if self.legend else []
        cells = [f'<TD ALIGN="LEFT">{each[1:-1]}</TD>' for each in (self.title, self.key) if each]
        whole.attr(label=f"<{table(cells, 4)}>" if cells else "", labelloc="b", labeljust="l")
        return str(whole.source)


def _text_graph(name: str, content: str) -> graphviz.Digraph:
    graph = new_graph()
    if content:
        graph.node(name, content, shape="plain", fixedsize="false", style="solid")
    return graph
