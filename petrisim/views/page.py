"""A report page: one HTML file that works offline. Whatever is added to it as text stays text."""

from __future__ import annotations

import base64
import functools
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike, check_writable, write_atomically
from petrisim.records.estimates import Estimate, remark, rounded
from petrisim.version import __version__
from petrisim.views.answers import Answer, Tile, amount, caution
from petrisim.views.commands import command_lines
from petrisim.views.style import BLUE, figure_svg, narrowed
from petrisim.views.text import printable, separated

if TYPE_CHECKING:
    import jinja2
    from matplotlib.figure import Figure

_WIDE_INCHES = 6.5
_LONGEST_COLOURED = 60_000  # Characters.


def check_report_path(path: PathLike) -> None:
    """Raise now what `Page.save` would raise after the work is done."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise PetrisimError("a report is a web page; end its name with .html", Location(str(path)))
    check_writable(path)


class Bar(NamedTuple):
    label: str
    estimate: Estimate
    colour: str = BLUE
    text: str = ""
    """What stands beside it, if not its mean with its margin."""


class Page:
    """Blocks in the order in which they are added. Those before the first section are the summary."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title, self._subtitle = title, subtitle
        self._sections: list[dict[str, Any]] = [{"heading": "", "blocks": [], "folded": ""}]

    def section(self, heading: str, introduction: str = "", folded: str = "") -> None:
        """Begin a section. With `folded`, which says what is in it, it is shut until it is opened."""
        self._sections.append({"heading": heading, "blocks": [], "folded": folded})
        if introduction:
            self.text(introduction)

    def text(self, text: str) -> None:
        self.block("text", text=text)

    def warning(self, text: str) -> None:
        self.block("warning", text=text)

    def answer(self, answer: Answer, tiles: Sequence[Tile] = ()) -> None:
        """Add the verdict, and the headline figures under it."""
        self.block("answer", answer=answer)
        if tiles:
            self.block("tiles", tiles=tiles)

    def facts(self, facts: Mapping[str, object]) -> None:
        """Add a few values as small tiles, each under its name."""
        self.block("facts", facts=facts)

    def table(
        self,
        heading: Sequence[str],
        rows: Iterable[Sequence[object]],
        right: Collection[int] = (),
        folded: str = "",
        **frame: Any,
    ) -> None:
        """Add a table whose columns at the positions in `right` hold numbers.

        With `folded`, it stays behind that line until the reader opens it. `frame` is as for `block`.
        """
        self.block("table", heading=heading, rows=list(rows), right=right, folded=folded, **frame)

    def estimates(self, estimates: Mapping[str, Estimate], title: str = "") -> None:
        """Add a row for each estimate: its meaning, mean, unit and 95% interval."""
        self.block("estimates", title, rows=[estimate_row(name, each) for name, each in estimates.items()])

    def bars(self, bars: Sequence[Bar], **frame: Any) -> None:
        """Add a bar for each estimate, with its 95% interval. Being text and boxes, they fit any screen."""
        bars = [bar for bar in bars if math.isfinite(bar.estimate.mean)]
        ends = [
            end for bar in bars for end in (bar.estimate.mean, *bar.estimate.interval) if math.isfinite(end)
        ]
        least = min([0.0, *ends])
        span = max([0.0, *ends]) - least or 1.0

        def stretch(*values: float) -> tuple[float, float]:
            if not all(map(math.isfinite, values)):
                return 0.0, 0.0
            return round(100 * (min(values) - least) / span, 2), round(
                100 * (max(values) - min(values)) / span, 2
            )

        rows = []
        for bar in bars:
            row = dict(zip(("start", "length"), stretch(0, bar.estimate.mean), strict=True))
            row |= dict(zip(("low", "spread"), stretch(*bar.estimate.interval), strict=True))
            rows.append(
                row | {"label": bar.label, "colour": bar.colour, "text": bar.text or _bar_text(bar.estimate)}
            )
        if rows:
            self.block("bars", bars=rows, **frame)

    def code(self, text: str, folded: str = "", language: str = "") -> None:
        """Add a listing, in colours if its `language` is given: "pn" or "toml"."""
        plain = not language or len(text) > _LONGEST_COLOURED
        self.block(
            "code", text=text if plain else _coloured(text, language), folded=folded, listing=bool(language)
        )

    def figure(self, figure: Figure, title: str = "", caption: str = "") -> None:
        """Add a matplotlib figure. Narrow ones stand side by side, and a wide one is redrawn for a phone."""
        content = _encoded(figure_svg(figure))
        wide = figure.get_figwidth() > _WIDE_INCHES
        narrow = _encoded(figure_svg(narrowed(figure))) if wide else ""
        self.block("figure", title, caption, half=not wide, content=content, narrow=narrow)

    def picture(self, svg: str, about: str, folded: str = "") -> None:
        """Add a diagram. It shrinks to fit, but scrolls sideways sooner than become too small to read."""
        width = re.search(r'width="([\d.]+)pt"', svg)
        least = round(0.85 * float(width[1])) if width else 0
        self.block("picture", content=_encoded(svg), about=about, folded=folded, least=least)

    def block(self, kind: str, title: str = "", caption: str = "", half: bool = False, **values: Any) -> None:
        """Add what the macro of this name in blocks.html makes of the values. Two `half` ones share a row."""
        frame = {"kind": kind, "title": title, "caption": caption, "half": half}
        self._sections[-1]["blocks"].append(frame | values)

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
            self.section("Repeat this study", folded="The command, with its seed")
            self.command(command if seed is None else [*command, "--seed", str(seed)])
        check_report_path(path)
        write_atomically(path, self.html())


def estimate_row(name: str, estimate: Estimate) -> dict[str, str]:
    mean, error, interval = map(separated, rounded(estimate))
    return {
        "name": name,
        "meaning": estimate.description,
        "mean": mean,
        "error": error and f"± {error}",
        "unit": estimate.unit,
        "interval": interval or remark(estimate),
        "caution": caution(estimate) and f"Few cases: {caution(estimate)}",
    }


def _bar_text(estimate: Estimate) -> str:
    if estimate.nonzero_chance_bound and not estimate.mean:
        return "none seen"
    return amount(estimate) + " (few cases)" * bool(caution(estimate))


def _coloured(text: str, language: str) -> str:
    import pygments
    from markupsafe import Markup
    from pygments.formatters import HtmlFormatter
    from pygments.lexers import TOMLLexer

    from petrisim.formats.highlighting import NetLexer

    # The formatter escapes the text.
    return Markup(
        pygments.highlight(text, {"pn": NetLexer, "toml": TOMLLexer}[language](), HtmlFormatter(nowrap=True))
    )


def _encoded(svg: str) -> str:
    return base64.b64encode(svg.encode()).decode()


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
