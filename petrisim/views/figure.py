"""A matplotlib figure that shows itself in a notebook, whether or not pyplot was ever imported."""

from __future__ import annotations

from matplotlib.figure import Figure

from petrisim.views.style import figure_svg


class ShownFigure(Figure):
    def _repr_svg_(self) -> str:
        return figure_svg(self)
