"""The look of every plot. Figures are made without pyplot, so no window opens and no state is shared."""

from __future__ import annotations

import contextlib
import functools
import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from petrisim.views.text import printable, separated

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

INK, MUTED, RULE = "#1c2530", "#5b6672", "#dde2e8"
COLOURS = ("#1f6fb2", "#e08a00", "#1a9471", "#c9372c", "#8459b3", "#56b4e9", "#8c6d46", "#5b6672")
BLUE, ORANGE, GREEN, RED = COLOURS[:4]

TECHNOLOGIES = {
    "wind": "#3a8fd4",
    "pv": "#e9ac00",
    "hydro": "#14a3a3",
    "source": "#8aa82e",
    "generator": "#86705c",
    "fuel_tank": "#86705c",
    "fuel_cell": "#8459b3",
    "electrolyser": "#8459b3",
    "hydrogen_tank": "#8459b3",
    "battery": "#35a160",
    "grid": "#4b5a94",
    "converter": "#7d8894",
    "deferrable": "#c9709f",
    "load": INK,
}
"""A kind of component has one colour in every picture. Red is kept for lost load."""
_HALF_PAGE, _WHOLE_PAGE = 4.7, 9.6  # Inches.
_PHONE = 4.2

_SETTINGS: dict[Any, Any] = {
    "font.size": 9.5,
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans"],
    "text.color": INK,
    "text.parse_math": False,
    "text.usetex": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.4,
    "svg.fonttype": "none",
    "svg.hashsalt": "petrisim",
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Draw in the project's style, where `$` is plain text. Use it as `with styled():` or `@styled()`."""
    import matplotlib.rcsetup

    with matplotlib.rc_context({**_SETTINGS, "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS)}):
        yield


@styled()
def new_figure(
    wide: bool = False, rows: int = 1, height: float = 0, ratios: Sequence[float] | None = None
) -> tuple[Figure, Any]:
    """Return a figure, half a page wide or a whole one, and its axes: an array if there are several rows.

    The rows share their x axis. `height` is in inches, and `ratios` shares it out.
    """
    from matplotlib.figure import Figure

    size = (_WHOLE_PAGE if wide else _HALF_PAGE, height or (3.0 if rows == 1 else 0.6 + 1.5 * rows))
    figure = Figure(figsize=size, layout="constrained")
    # So it shows itself in a notebook, whether or not pyplot was ever imported.
    figure._repr_svg_ = functools.partial(figure_svg, figure)  # type: ignore[attr-defined]
    return figure, figure.subplots(rows, sharex=True, height_ratios=ratios)


@styled()
def narrowed(figure: Figure) -> Figure:
    """Make a wide figure as narrow as a phone, with its legends in more rows. The figure is changed."""
    from matplotlib.ticker import AutoLocator

    figure.set_size_inches(_PHONE, figure.get_figheight())
    for axes in figure.axes:
        if type(axes.xaxis.get_major_locator()) is AutoLocator:
            axes.locator_params(axis="x", nbins=4)
        if legend := axes.get_legend():
            legend_above(axes, [each.get_text() for each in legend.get_texts()], list(legend.legend_handles))
    return figure


def with_fixed_margins(figure: Figure) -> Figure:
    """Spare a small plot with short labels its layout, which would draw it twice more."""
    figure.set_layout_engine(None)
    figure.subplots_adjust(left=0.14, right=0.96, bottom=0.2, top=0.85)
    return figure


def lighter(colour: str, share: float) -> str:
    """Mix a colour with this share of white."""
    return "#" + "".join(f"{round(part + (255 - part) * share):02x}" for part in bytes.fromhex(colour[1:]))


def with_separators(axis: Axis) -> None:
    axis.set_major_formatter(lambda value, _: separated(f"{value + 0.0:.10g}").replace("-", "\N{MINUS SIGN}"))


def figure_of(axes: Axes | None, height: float = 0) -> tuple[Figure, Axes]:
    """Return the caller's own axes with their figure, or else new ones."""
    if axes is None:
        return new_figure(height=height)
    return axes.figure.figure, axes


def legend_above(axes: Axes, labels: list[str] | None = None, handles: list[Any] | None = None) -> None:
    """Put the legend in rows over the axes, where it hides no data."""
    if labels is None or handles is None:
        handles, labels = axes.get_legend_handles_labels()
    room = axes.figure.bbox.width / axes.figure.dpi * 13
    labels = [wrapped(label, int(room) - 12) for label in labels]
    fitting = (
        count
        for count in range(len(labels), 1, -1)
        if sum(sorted((len(label) + 6 for label in labels), reverse=True)[:count]) <= room
    )
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2}
    axes.legend(handles, labels, ncols=next(fitting, 1), columnspacing=1.4, handlelength=1.5, **place)


def wrapped(text: str, width: int) -> str:
    """Return a label in at most three lines of so many characters."""
    return textwrap.fill(printable(text), width, max_lines=3, placeholder="…")


@styled()
def figure_svg(figure: Figure) -> str:
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.ticker import ScalarFormatter

    for axis in (each for axes in figure.axes for each in (axes.xaxis, axes.yaxis)):
        plain = type(axis.get_major_formatter()) is ScalarFormatter
        if plain and 1e3 <= max(map(abs, axis.get_view_interval())) < 1e10:
            with_separators(axis)
    drawn, canvas, dpi = io.StringIO(), figure.canvas, figure.dpi
    with warnings.catch_warnings():
        # The text stays text, and the browser finds a font for it.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        try:
            # `savefig` would lay the figure out and draw it twice.
            FigureCanvasSVG(figure).print_svg(
                drawn, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
            )
        finally:
            figure.set_canvas(canvas)
            figure.set_dpi(dpi)
    return printable(drawn.getvalue())
