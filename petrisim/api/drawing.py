"""`draw`: a net as a picture."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from petrisim.api.models import ModelLike, prepared
from petrisim.api.tracing import checked_time
from petrisim.engine.lowering.build import build_model
from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike, check_writable, write_atomically
from petrisim.limits import MAX_FIRINGS
from petrisim.net.printing import number_text
from petrisim.study.options import Options, whole_number
from petrisim.views.notebook import picture_html
from petrisim.views.picture import Picture, net_picture, overview_picture
from petrisim.views.replay import replay

_FORMATS = {".svg": "svg", ".png": "png", ".pdf": "pdf", ".dot": "dot", ".gv": "dot"}


class Diagram:
    """A picture of a net. It shows itself in a notebook, and is laid out when it is first needed."""

    def __init__(self, name: str, picture: Picture) -> None:
        self._name, self._picture = name, picture

    def to_svg(self) -> str:
        return self._picture.svg

    def to_dot(self) -> str:
        """Return the graph in the DOT language, without positions, for Graphviz and other tools."""
        return self._picture.dot()

    def save(self, path: PathLike) -> None:
        """Write SVG, PNG, PDF or DOT, as the file's name ends."""
        kind = _format(path)
        text = {"svg": self.to_svg, "dot": self.to_dot}.get(kind)
        write_atomically(path, text() if text else self._picture.drawn(kind))

    def __repr__(self) -> str:
        return f"<Diagram of {self._name}>"

    def _repr_html_(self) -> str:
        return picture_html(self._picture)


def draw(
    model: ModelLike,
    path: PathLike | None = None,
    *,
    subnet: str | None = None,
    overview: bool = False,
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
        model: A net, a file's path or a bundled model's name.
        path: Where to save it, ending in .svg, .png, .pdf or .dot.
        subnet: Draw only this subnet, with its neighbours in grey.
        overview: Draw only the subnets, and the places that join them.
        legend: Whether to explain the symbols under the picture.
        time: Show the marking once all that happens at this time has happened.
        replication: The replication whose marking is shown: the first by default.
        seed: The seed of the study that it belongs to. Without it one is drawn, which the picture gives.
        params, horizon, max_firings: As in `simulate`.
    """
    if overview and (subnet is not None or time is not None):
        raise PetrisimError("an overview shows all subnets and no marking; leave out the subnet and the time")
    if time is None and (replication is not None or seed is not None):
        raise PetrisimError("a seed or a replication needs the time of the marking to show: --time (time=)")
    if path is not None:
        _format(path)
    net, options = prepared(model, params, horizon), Options(seed=seed, max_firings=max_firings)
    if overview:
        picture = overview_picture(net, legend)
    else:
        built, marking, note = build_model(net, max_firings=options.max_firings), None, ""
        if time is not None:
            number = whole_number("the replication", 1 if replication is None else replication, 1)
            time = checked_time("the time", time, built.horizon)
            assert options.seed is not None
            seen = replay(built, options.seed, number, time, time)
            marking = seen.marking_after(len(seen.times) - 1)
            note = f"Marking at time {number_text(round(seen.end, 9))} {net.time_unit}".rstrip()
            note += ", when the run stopped," * (seen.end < time)
            note += f" in replication {number} of seed {options.seed}" * built.random
        picture = net_picture(built, subnet, marking, note.rstrip(","), legend)
    diagram = Diagram(net.name, picture)
    if path is not None:
        diagram.save(path)
    return diagram


def _format(path: PathLike) -> str:
    """Return the format that a file's name asks for, once it is sure that the file can be written."""
    if (suffix := Path(path).suffix.lower()) not in _FORMATS:
        message = "a diagram is saved as .svg, .png, .pdf or .dot; end the name with one of them"
        raise PetrisimError(message, Location(str(path)))
    check_writable(path)
    return _FORMATS[suffix]
