"""What `draw` returns."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike, check_writable, write_atomically
from petrisim.views.notebook import picture_html
from petrisim.views.page import Page
from petrisim.views.picture import Picture

_FORMATS = {".svg": "svg", ".png": "png", ".pdf": "pdf", ".dot": "dot", ".gv": "dot", ".html": "html"}


class Diagram:
    """A picture of a net. It shows itself in a notebook, and is laid out when it is first needed.

    Example:
        >>> ps.draw("pump")
        <Diagram of pump>
    """

    def __init__(self, name: str, picture: Picture, page: Callable[[], Page] | None = None) -> None:
        self._page = page
        self._name = name
        self._picture = picture

    def to_svg(self) -> str:
        """Lay the picture out.

        Returns:
            An `<svg>` element, which serves as a file and inside a page alike.

        Example:
            >>> diagram = ps.draw("pump")
            >>> diagram.to_svg()[:4]
            '<svg'
        """
        return self._picture.svg

    def to_dot(self) -> str:
        """Describe the graph for Graphviz and other tools.

        Returns:
            Text in the DOT language, without positions.

        Example:
            >>> diagram = ps.draw("pump")
            >>> "digraph" in diagram.to_dot()
            True
        """
        return self._picture.dot()

    def save(self, path: PathLike) -> None:
        """Write the picture.

        Args:
            path: The file. Its ending, `.svg`, `.png`, `.pdf`, `.dot` or `.html`, gives the format.

        Example:
            >>> diagram = ps.draw("pump")
            >>> diagram.save("pump.svg")
        """
        kind = diagram_format(path)
        text = {"svg": self.to_svg, "dot": self.to_dot, "html": self._html}.get(kind)
        write_atomically(path, text() if text else self._picture.drawn(kind))

    def _html(self) -> str:
        if self._page:
            return self._page().html()
        page = Page(self._name)
        page.picture(self._picture.svg, f"Diagram of {self._name}")
        return page.html()

    def __repr__(self) -> str:
        return f"<Diagram of {self._name}>"

    def _repr_html_(self) -> str:
        return picture_html(self._picture)


def diagram_format(path: PathLike) -> str:
    """Return the format that a file's name asks for, once it is sure that the file can be written."""
    if (suffix := Path(path).suffix.lower()) not in _FORMATS:
        message = "a diagram is saved as .svg, .png, .pdf, .dot or .html; end the name with one of them"
        raise PetrisimError(message, Location(str(path)))
    check_writable(path)
    return _FORMATS[suffix]
