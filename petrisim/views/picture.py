"""A diagram, ready to be drawn in any format."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping

from petrisim.errors import PetrisimError, suggestion
from petrisim.net.elements import NetDefinition
from petrisim.records.unfolded import UnfoldedNet
from petrisim.views import notation, structure
from petrisim.views.diagram import NetDrawing
from petrisim.views.overview import overview_sheet
from petrisim.views.rendering import TooLarge, laid_out, render, svg_elements
from petrisim.views.tree import Tree

MOST_NODES = 400
MOST_ARCS = 900
_MOST_ROWS_CROSSED = 5000
_SUBNETS_NAMED = 12
_MOST_NODES_IN_ONE_PIECE = 50


class Picture:
    """`refusal` says why it is too large to lay out, if it is, and `advice` what to do then."""

    def __init__(self, sheet: Callable[[], notation.Sheet], advice: str, refusal: str = "") -> None:
        self._sheet = sheet  # A function, so that nothing is built for a picture that is never drawn.
        self._advice = advice
        self._refusal = refusal

    def dot(self) -> str:
        return self._sheet().dot()

    def drawn(self, kind: str) -> bytes:
        return render(self._positioned, kind)

    @functools.cached_property
    def svg(self) -> str:
        """The `<svg>` element alone, which serves as a file and inside a page alike."""
        return svg_elements([self._positioned])[0]

    @functools.cached_property
    def _positioned(self) -> str:
        if self._refusal:
            raise TooLarge(self._refusal + self._advice)
        return laid_out([self._sheet().parts()], self._advice)[0]


def net_picture(
    unfolded: UnfoldedNet,
    subnet: str | None = None,
    marking: Mapping[str, float] | None = None,
    note: str = "",
    legend: bool = True,
    titled: bool = True,
) -> Picture:
    """Return a net or one subnet, with a `marking` by the places' labels, and a `note` under the title."""
    net = unfolded.net
    if subnet is not None:
        _check_subnet(net, subnet)
    drawing, refusal, omission = _fitted(unfolded, subnet, marking)
    panels = []
    if subnet is None and is_in_parts(net) and not _refusal("", len(structure.nodes(net)), 0):
        fitted = [_fitted(unfolded, each, marking) for each in structure.subnets(net)]
        panels = [panel for panel, _, _ in fitted]
        refusal = next((cause for _, cause, _ in fitted if cause), "")
        omission = next((remark for _, _, remark in fitted if remark), "")
    title = _title(net, f"{net.name}: {subnet}" if subnet else net.name, note) if titled else []
    title += notation.wrapped(omission, "aside", 90)
    return Picture(lambda: drawing.sheet(title, legend, panels), _advice(net, subnet), refusal)


def is_in_parts(net: NetDefinition) -> bool:
    """Tell whether a net is drawn subnet by subnet, since in one piece it would be too wide for a page."""
    return len(structure.subnets(net)) > 2 and len(structure.nodes(net)) > _MOST_NODES_IN_ONE_PIECE


def subnet_svgs(unfolded: UnfoldedNet, marking: Mapping[str, float] | None = None) -> dict[str, str]:
    """Return each subnet's picture with its own legend and key. One that is too large has none."""
    net = unfolded.net
    if refusal := _refusal("this net", len(structure.nodes(net)), 0):
        raise TooLarge(refusal + _advice(net, None))
    sheets = {}
    for subnet in structure.subnets(net):
        drawing, refusal, omission = _fitted(unfolded, subnet, marking)
        if not refusal:
            sheets[subnet] = drawing.sheet(
                notation.wrapped(omission, "aside", 90), legend=True, hurried=True
            ).parts()
    return dict(zip(sheets, svg_elements(laid_out(list(sheets.values()), _advice(net, None))), strict=True))


def _fitted(
    unfolded: UnfoldedNet, subnet: str | None, marking: Mapping[str, float] | None
) -> tuple[NetDrawing, str, str]:
    """Return a drawing, why it is too large if it is, and what was left out so that it is not."""
    subject = f"subnet '{subnet}'" if subnet else "this net"

    def refusal_of(drawing: NetDrawing) -> str:
        arcs = len(drawing.links)
        refusal = _refusal(subject, len(drawing.nodes), arcs)
        if not refusal and drawing.rows_crossed() > _MOST_ROWS_CROSSED:
            return f"{subject} is too large to lay out: too many of its {arcs} arcs join distant parts"
        return refusal

    whole = NetDrawing(unfolded, subnet, marking)
    if not (refusal := refusal_of(whole)):
        return whole, "", ""
    plain = NetDrawing(unfolded, subnet, marking, readings=False)
    if refusal_of(plain):
        return whole, refusal, ""
    return plain, "", "The reading arcs are too many to draw, and are left out."


def tree_picture(net: NetDefinition, legend: bool = True, titled: bool = True) -> Picture | None:
    """Return the fault tree that a net holds, if it holds one."""
    tree = Tree(net)
    if not tree.nodes:
        return None
    sheet = functools.partial(tree.sheet, _title(net, net.name) if titled else [], legend)
    advice = "; save it as .dot, or take one gate of an Open-PSA file with 'petrisim convert --net GATE'"
    return Picture(sheet, advice, _refusal("this tree", len(tree.nodes), tree.edges))


def overview_picture(net: NetDefinition, legend: bool = True, titled: bool = True) -> Picture:
    sheet = functools.partial(overview_sheet, net, _title(net, net.name) if titled else [], legend)
    refusal = _refusal("this overview", len(structure.subnets(net)), 0)
    return Picture(sheet, "; draw one part with --subnet NAME (subnet=)", refusal)


def _title(net: NetDefinition, heading: str, note: str = "") -> list[notation.Line]:
    parts = ((heading, "title", 50), (net.description, "aside", 90), (note, "detail", 90))
    return [line for part in parts for line in notation.wrapped(*part)]


def _check_subnet(net: NetDefinition, subnet: str) -> None:
    if not subnet or subnet not in structure.subnets(net):
        if subnet in net.subnets:
            raise PetrisimError(f"subnet '{subnet}' has no place or transition to draw", net.location)
        hint = suggestion(str(subnet), net.subnets) or f"; it has {_subnet_names(net) or 'none'}"
        raise PetrisimError(f"the net has no subnet {subnet!r}{hint}", net.location)


def _subnet_names(net: NetDefinition) -> str:
    names = list(filter(None, structure.subnets(net)))
    return ", ".join(names[:_SUBNETS_NAMED]) + (", …" if len(names) > _SUBNETS_NAMED else "")


def _refusal(subject: str, nodes: int, arcs: int) -> str:
    if nodes <= MOST_NODES and arcs <= MOST_ARCS:
        return ""
    limits = f"the limits are {MOST_NODES} and {MOST_ARCS}"
    return f"{subject} is too large to lay out, with {nodes:,} nodes and {arcs:,} arcs ({limits})"


def _advice(net: NetDefinition, subnet: str | None) -> str:
    if subnet is None and len(structure.subnets(net)) > 1:
        one_part = f"draw one part with --subnet NAME (subnet=), one of {_subnet_names(net)}"
        return f"; {one_part}, or the subnets alone with --overview"
    return "; divide it with 'subnet' lines and draw one part with --subnet NAME, or save it as .dot"
