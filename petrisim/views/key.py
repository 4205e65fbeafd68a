"""The key under a diagram: expressions too long for the picture, and what the names mean."""

from __future__ import annotations

from petrisim.net import elements
from petrisim.net.dependencies import mentioned, reachable
from petrisim.net.elements import Element, NetDefinition
from petrisim.net.expressions import Expression
from petrisim.net.printing import indexed, joined, text
from petrisim.views import notation

_LINE = 58  # Characters.


class Key:
    """A label of more than `longest` characters is replaced by a number."""

    def __init__(self, net: NetDefinition, longest: int) -> None:
        self._net = net
        self._longest = longest
        self._numbers: dict[str, int] = {}
        self._mentioned: list[str] = []
        self._lets: list[tuple[str, str]] = []
        self._meanings: list[tuple[str, str]] = []

    def short(self, prefix: str, *expressions: Expression, brackets: bool = False, room: int = 0) -> str:
        """Return a label, with a number in the key in place of an expression that is too long.

        `room` allows it more characters than the others.
        """
        self._mentioned += mentioned(*expressions)
        written = joined(expressions)
        if len(prefix + written) > max(self._longest, room) and len(written) > 8:
            written = f"#{self._numbers.setdefault(written, len(self._numbers) + 1)}"
        return f"[{written}]" if brackets else prefix + written

    def describe(self, element: Element) -> None:
        self._mentioned += mentioned(*element.binders)
        if element.description.casefold() not in ("", element.name.casefold()):
            self._meanings.append((element.name, element.description))

    def add_lets(self, activity: elements.Activity) -> None:
        for let in activity.lets:
            self._mentioned += mentioned(let.value)
            self._lets.append((indexed(let.name, let.binders), f"= {text(let.value)}, in {activity.name}"))

    def label(self, wide: bool) -> str:
        """Return the key as a Graphviz label in one column or, if `wide`, two. It is "" if it is empty."""
        entries = [(f"#{number}", written) for written, number in self._numbers.items()]
        entries += dict.fromkeys(self._definitions() + self._lets + self._meanings)
        if not entries:
            return ""
        wrapped = [(name, notation.wrapped(meaning, "detail", _LINE, 40)) for name, meaning in entries]
        total = sum(len(lines) for _, lines in wrapped)
        used = 0
        left: list[str] = []
        right: list[str] = []
        for name, lines in wrapped:
            term = notation.cell(notation.wrapped(name, "aside", 24, 4))
            column = right if wide and 2 * used >= total else left
            column.append(f'{term}<TD WIDTH="6"></TD>{notation.cell(lines)}')
            used += len(lines)
        columns = [f'<TD VALIGN="TOP">{notation.table(rows, 2)}</TD>' for rows in (left, right) if rows]
        body = '<TD WIDTH="18"></TD>'.join(columns)
        return f"<{notation.table([notation.cell([('Key', 'name')]), body], 3)}>"

    def _definitions(self) -> list[tuple[str, str]]:
        defines = self._net.all(elements.Define)
        used = reachable({each.name: mentioned(each.value) for each in defines}, self._mentioned)
        colours = [
            (each.name, f"= 1..{text(each.size)}" if each.size else f"= ({', '.join(each.members)})")
            for each in self._net.all(elements.Colour)
            if each.name in used
        ]
        shown = [each for each in defines if each.name in used]
        return colours + [(indexed(each.name, each.binders), f"= {text(each.value)}") for each in shown]
