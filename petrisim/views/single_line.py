"""A plant's single-line diagram."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from petrisim.records.illustrations import Equipment
from petrisim.views.page import rendered
from petrisim.views.style import MUTED, TECHNOLOGIES, lighter
from petrisim.views.text import separated, short_number

_WIDTH = 420
_ROW = 40
_TOP = 18
_RADIUS = 15
_WIRE = 24
_MOST_ON_A_SIDE = 5
_LONGEST_NAME = 16
_TANK = "M-6-6a6 2.5 0 0 1 12 0v12a6 2.5 0 0 1-12 0zM-6-6a6 2.5 0 0 0 12 0"
_HYDROGEN = "M-7-6v12M0-6v12M-7 0h7M3.5 3q2-2.5 3.5 0l-3.5 5h4.5"
_ICONS = {
    "wind": "M0-1v11M0-1v-9M0-1l8 4.5M0-1l-8 4.5",
    "pv": "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0M0-7v-2M0 7v2M-7 0h-2M7 0h2"
    "M5 5l1.5 1.5M-5 5l-1.5 1.5M5-5l1.5-1.5M-5-5l-1.5-1.5",
    "hydro": "M0-9q6.5 8 6.5 11.5a6.5 6 0 0 1-13 0Q-6.5-1 0-9z",
    "generator": "M5-4.5A6.7 6.7 0 1 0 6.5 1H1",
    "battery": "M-9-5h15v10h-15zM8.5-2v4M-5.5-2v4M-2-2v4",
    "converter": "M-8 8L8-8M-9-4q2-4 4 0t4 0M2 4h7M2 7h7",
    "grid": "M-5 9L0-9L5 9M-7-4H7M-6 1H6",
    "load": "M-8 0L0-8L8 0M-6-1v8H6v-8",
    "fuel_tank": _TANK,
    "hydrogen_tank": _TANK,
    "fuel_cell": _HYDROGEN,
    "electrolyser": _HYDROGEN,
}
_ANY_ICON = "M2-9L-5 1H0L-2 9L5-1H0z"


@dataclass
class Plan:
    width: int = _WIDTH
    height: int = 0
    buses: list[dict[str, object]] = field(default_factory=list)
    items: list[dict[str, object]] = field(default_factory=list)


def colours(equipment: Sequence[Equipment]) -> dict[str, str]:
    """Return each component's colour by its name: that of its technology, paler for each further one."""
    totals = Counter(TECHNOLOGIES.get(each.kind, MUTED) for each in equipment)
    seen: Counter[str] = Counter()
    found = {}
    for each in equipment:
        colour = TECHNOLOGIES.get(each.kind, MUTED)
        found[each.name] = lighter(colour, min(0.28, 0.6 / totals[colour]) * seen[colour])
        seen[colour] += 1
    return found


def size_text(item: Equipment) -> str:
    if not math.isfinite(item.size):
        return ""
    size = f"{separated(short_number(item.size))} {item.unit}"
    return size if item.count == 1 else f"{item.count:,} × {size}"


def single_line_svg(equipment: Sequence[Equipment]) -> str:
    """Return the diagram as an `<svg>` element, which serves as a file and inside a page alike."""
    return rendered("single_line.svg", plan=_plan(equipment))


def _plan(equipment: Sequence[Equipment]) -> Plan:
    """With a converter, the AC bus is on the left and the DC bus on the right. Else sources face the rest."""
    shades = colours(equipment)
    links = _merged([each for each in equipment if each.role == "link"], 2)
    others = [each for each in equipment if each.role != "link"]
    on_the_left = [each.bus == "ac" if links else each.role == "source" for each in others]
    left, right = (
        _merged([each for each, is_left in zip(others, on_the_left, strict=True) if is_left == side])
        for side in (True, False)
    )
    rows = max(len(left), len(right), 2 * len(links), 1)
    plan = Plan(height=_TOP + rows * _ROW + 4)
    middle = _WIDTH // 2
    buses = {"AC": middle - 46, "DC": middle + 46} if links else {"": middle}
    for name, x in buses.items():
        plan.buses.append({"name": name, "x": x, "top": _TOP, "bottom": plan.height - 4})

    def add(item: Equipment, x: float, y: float, **drawn: object) -> None:
        name = item.name if len(item.name) <= _LONGEST_NAME else f"{item.name[: _LONGEST_NAME - 1]}…"
        colour = shades.get(item.name, TECHNOLOGIES.get(item.kind, MUTED))
        look = {"colour": colour, "icon": _ICONS.get(item.kind, _ANY_ICON), "about": item.label}
        plan.items.append({"x": x, "y": y, "name": name, "size": size_text(item), **look, **drawn})

    for items, outward, bus in ((left, -1, min(buses.values())), (right, 1, max(buses.values()))):
        for row, item in enumerate(items):
            x = bus + outward * (_WIRE + _RADIUS)
            y = _TOP + _ROW * (row + 0.5 + (rows - len(items)) / 2)
            near, far = bus + 4 * outward, bus + _WIRE * outward
            arrows = _arrow(near, y, -outward) * (item.role in ("source", "store"))
            arrows += _arrow(far, y, outward) * (item.role in ("load", "store"))
            wire = f"M{bus} {y}H{far}" * (item.role != "tank")
            anchor = "start" if outward > 0 else "end"
            text_x = x + outward * (_RADIUS + 6)
            add(item, x, y, wire=wire, arrows=arrows, anchor=anchor, text_x=text_x, text_y=y - 3)
    for row, item in enumerate(links):
        y = _TOP + _ROW * ((row + 0.5) * rows / len(links)) - 14
        arrows = _arrow(buses["AC"] + 4, y, -1) + _arrow(buses["DC"] - 4, y, 1)
        wire = f"M{buses['AC']} {y}H{buses['DC']}"
        add(item, middle, y, wire=wire, arrows=arrows, anchor="middle", text_x=middle, text_y=y + 29)
    return plan


def _arrow(x: float, y: float, direction: int) -> str:
    return f"M{x} {y}l{-7 * direction} -4v8z"


def _merged(items: list[Equipment], most: int = _MOST_ON_A_SIDE) -> list[Equipment]:
    """Show the most numerous kind as one symbol with its total size, until they all fit."""
    while len(items) > most:
        kind, count = Counter(each.kind for each in items).most_common(1)[0]
        if count == 1:
            break
        alike = [each for each in items if each.kind == kind]
        whole = replace(
            alike[0],
            name=f"{sum(each.count for each in alike):,} × {kind.replace('_', ' ')}",
            label=", ".join(each.label for each in alike),
            count=1,
            size=sum(each.count * each.size for each in alike),
            unit=f"{alike[0].unit} in all",
        )
        items = [
            whole if each is alike[0] else each for each in items if each is alike[0] or each.kind != kind
        ]
    return items
