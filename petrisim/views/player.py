"""What the report's player needs to step through a stretch of one replication on the diagram."""

from __future__ import annotations

import math
from typing import Any

from petrisim.records.replay import Replay
from petrisim.views.notation import marking_text

_MOST_PLACES_LISTED = 400
_MOST_CHANGES = 40_000


def player_data(seen: Replay) -> dict[str, Any]:
    """Return the steps, each with the rows of the marking and the circles of the diagram that it changes."""
    places = seen.net.places
    marking = [0.0] * len(places)
    colours: dict[str, list[int]] = {}
    for position, place in enumerate(places):
        colours.setdefault(place.declaration.name, []).append(position)
    steps = []
    for step, (time, fired) in enumerate(zip(seen.times.tolist(), seen.fired, strict=True)):
        changes = dict(seen.changes(step))
        if seen.starts[step] - seen.starts[1] > _MOST_CHANGES:
            break
        for position, value in changes.items():
            marking[position] = value
        circles = {
            each.name: marking_text(math.fsum(marking[at] for at in colours[each.name]), each.fluid)
            for each in {places[at].declaration.name: places[at].declaration for at in changes}.values()
        }
        steps.append(
            {
                "time": f"{time:.9g}",
                "fired": fired.label if fired else "",
                "node": fired.name if fired else "",
                "rows": [(at, f"{value:.6g}") for at, value in changes.items() if at < _MOST_PLACES_LISTED],
                "circles": list(circles.items()),
            }
        )
    listed = [(place.label, place.declaration.unit) for place in places[:_MOST_PLACES_LISTED]]
    return {"steps": steps, "places": listed, "unit": seen.net.net.time_unit}
