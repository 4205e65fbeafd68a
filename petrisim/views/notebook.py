"""Nets and results as HTML for a notebook."""

from __future__ import annotations

import base64
import html
from collections.abc import Collection, Sequence

from petrisim.errors import PetrisimError
from petrisim.views.page import rendered
from petrisim.views.picture import Picture


def picture_html(picture: Picture) -> str:
    """Return a diagram as an image, which a notebook's own styles cannot reach, or why there is none."""
    try:
        content = base64.b64encode(picture.svg.encode()).decode()
    except PetrisimError as error:
        return message_html(str(error))
    return f'<img alt="Diagram of the net" style="max-width: 100%" src="data:image/svg+xml;base64,{content}">'


def table_html(
    title: str, rows: Sequence[Sequence[str]], right: Collection[int], notes: Sequence[str], more: str
) -> str:
    """Return rows under the heading that is their first."""
    return rendered("notebook.html", title=title, rows=rows, right=right, notes=notes, more=more)


def message_html(text: str) -> str:
    return f'<pre style="white-space: pre-wrap">{html.escape(text)}</pre>'
