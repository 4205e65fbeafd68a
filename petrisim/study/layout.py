"""Rows of text in aligned columns."""

from __future__ import annotations

from collections.abc import Collection, Sequence


def columns(rows: Sequence[Sequence[str]], right: Collection[int] = ()) -> str:
    """Align the cells, to the right at the positions in `right`. A column with only a heading is dropped."""
    used = [position for position in range(len(rows[0])) if any(row[position] for row in rows[1:] or rows)]
    widths = {position: max(len(row[position]) for row in rows) for position in used}
    return "\n".join(
        "  ".join(f"{row[at]:{'>' if at in right else '<'}{width}}" for at, width in widths.items()).rstrip()
        for row in rows
    )
