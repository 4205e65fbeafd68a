"""A report page: one HTML file that works offline. Whatever is added to it as text stays text."""

from __future__ import annotations

import base64
import functools
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike, check_writable, write_atomically
from petrisim.records.estimates import Estimate, remark, rounded
from petrisim.version import __version__
from petrisim.views.commands import command_lines
from petrisim.views.style import figure_svg
from petrisim.views.text import printable

if TYPE_CHECKING:
    import jinja2
    from matplotlib.figure import Figure

_WIDE_INCHES = 6.5


def check_report_path(path: PathLike) -> None:
    """Raise now what `Page.save` would raise after the work is done."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise PetrisimError("a report is a web page; end its name with .html", Location(str(path)))
    check_writable(path)


class Page:
    """Blocks in the order in which they are added. Each section gets a link at the top."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._sections: list[dict[str, Any]] = [{"heading": "", "blocks": []}]

    def section(self, heading: str, introduction: str = "") -> None:
        self._sections.append({"heading": heading, "blocks": []})
        if introduction:
            self.text(introduction)

    def text(self, text: str) -> None:
        self.block("text", text=text)

    def warning(self, text: str) -> None:
        self.block("warning", text=text)

    def facts(self, facts: Mapping[str, object]) -> None:
        """Add a few headline values as tiles, each under its name."""
        self.block("facts", facts=facts)

    def table(
        self,
        heading: Sequence[str],
        rows: Iterable[Sequence[object]],
        right: Collection[int] = (),
        folded: str = "",
    ) -> None:
        """Add a table whose columns at the positions in `right` hold numbers.

        With `folded`, it stays behind that line until the reader opens it.
        """
        self.block("table", heading=heading, rows=list(rows), right=right, folded=folded)

    def estimates(self, estimates: Mapping[str, Estimate]) -> None:
        """Add a row for each estimate: its meaning, mean, unit and 95% interval."""
        self.block("estimates", rows=[estimate_row(name, each) for name, each in estimates.items()])

    def code(self, text: str, folded: str = "") -> None:
        self.block("code", text=text, folded=folded)

    def figure(self, figure: Figure, title: str = "", caption: str = "") -> None:
        """Add a matplotlib figure. Narrow ones that follow each other stand side by side."""
        blocks = self._sections[-1]["blocks"]
        if not blocks or blocks[-1]["kind"] != "figures":
            self.block("figures", figures=[])
        content = base64.b64encode(figure_svg(figure).encode()).decode()
        wide = figure.get_figwidth() > _WIDE_INCHES
        blocks[-1]["figures"].append({"content": content, "title": title, "caption": caption, "wide": wide})

    def block(self, kind: str, **values: Any) -> None:
        """Add what the macro of this name in blocks.html makes of the values."""
        self._sections[-1]["blocks"].append({"kind": kind, **values})

    def html(self) -> str:
        return rendered(
            "page.html",
            title=self._title,
            subtitle=self._subtitle,
            sections=self._sections,
            version=__version__,
        )

    def command(self, words: Sequence[str]) -> None:
        for shell, line in command_lines(["petrisim", *words]).items():
            if shell:
                self.text(f"{shell}:")
            self.code(line)

    def save(self, path: PathLike, command: Sequence[str] = (), seed: int | None = None) -> None:
        """Write the page. It ends with the `command` that repeats the study, if one is given."""
        if command:
            self.section("Repeat this study")
            self.command(command if seed is None else [*command, "--seed", str(seed)])
        check_report_path(path)
        write_atomically(path, self.html())


def estimate_row(name: str, estimate: Estimate) -> dict[str, str]:
    mean, error, interval = rounded(estimate)
    return {
        "name": name,
        "meaning": estimate.description,
        "mean": mean,
        "error": error and f"± {error}",
        "unit": estimate.unit,
        "interval": interval or remark(estimate),
    }


def rendered(template: str, **values: Any) -> str:
    return printable(_templates().get_template(template).render(**values))


@functools.cache
def _templates() -> jinja2.Environment:
    import jinja2

    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("assets")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
