"""`draw`."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from petrisim.engine.lowering.build import build_model
from petrisim.errors import PetrisimError
from petrisim.files import PathLike
from petrisim.limits import MAX_FIRINGS
from petrisim.models.loading import ModelLike, prepared
from petrisim.results.diagrams import Diagram, diagram_format
from petrisim.study.options import Options
from petrisim.study.replays import marking_at, unfolded
from petrisim.views.picture import is_in_parts, net_picture, overview_picture, tree_picture
from petrisim.views.report_parts import subnets_page


def draw(
    model: ModelLike,
    path: PathLike | None = None,
    *,
    subnet: str | None = None,
    overview: bool = False,
    tree: bool | None = None,
    legend: bool = True,
    time: float | None = None,
    replication: int | None = None,
    seed: int | None = None,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    max_firings: int = MAX_FIRINGS,
) -> Diagram:
    """Draw a net, with its initial marking or with that of one replication at a chosen time.

    Args:
        model: A net, a plant, a file's path or a bundled model's name.
        path: Where to save it, ending in .svg, .png, .pdf or .dot; or in .html, for subnets that open.
        subnet: Draw only this subnet, with its neighbours in grey.
        overview: Draw only the subnets, and the places that join them.
        tree: Whether to draw the model's fault tree, and not its net. By default a tree's own file is drawn
            as a tree, unless a subnet, an overview or a time is asked for.
        legend: Whether to explain the symbols under the picture.
        time: Show the marking once all that happens at this time, in the net's unit, has happened.
        replication: The replication whose marking is shown: the first by default.
        seed: The seed of the study that it belongs to. Without it one is drawn, which the picture gives.
        params: Values for the net's parameters and tables, by name; or for a plant's dotted keys.
        horizon: Replaces the net's horizon, in its unit of time.
        max_firings: More firings than this at one instant are taken for an endless loop.

    Returns:
        The picture.

    Example:
        >>> ps.draw("pump", "pump.svg")
        <Diagram of pump>
    """
    if overview and (subnet is not None or time is not None):
        raise PetrisimError("an overview shows all subnets and no marking; leave out the subnet and the time")
    if time is None and (replication is not None or seed is not None):
        raise PetrisimError("a seed or a replication needs the time of the marking to show: --time (time=)")
    if path is not None:
        diagram_format(path)
    net = prepared(model, params, horizon)
    options = Options(seed=seed, max_firings=max_firings)
    of_the_net = overview or subnet is not None or time is not None
    if tree and of_the_net:
        raise PetrisimError("a tree has no subnets and shows no marking; draw the net for those")
    if tree is None:
        tree = not of_the_net and Path(net.location.file).suffix.lower() not in ("", ".pn", ".pnml")
    elif tree and not tree_picture(net):
        raise PetrisimError("this net holds no fault tree: no place is labelled {failed}", net.location)
    page = None
    if tree and (found := tree_picture(net, legend)):
        picture = found
    elif overview:
        picture = overview_picture(net, legend)
    else:
        built = build_model(net, max_firings=options.max_firings)
        number = 1 if replication is None else replication
        marking, note = (None, "") if time is None else marking_at(built, options.fixed_seed, number, time)
        picture = net_picture(unfolded(built), subnet, marking, note, legend)
        if subnet is None and is_in_parts(net):
            page = functools.partial(subnets_page, unfolded(built), marking, note)
    diagram = Diagram(net.name, picture, page)
    if path is not None:
        diagram.save(path)
    return diagram
