"""What `importance` returns."""

from __future__ import annotations

import math
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from petrisim.files import PathLike
from petrisim.records.estimates import Estimate
from petrisim.records.exports import ByName, Exported, about, json_ready
from petrisim.records.importance import CLASSICAL, Ranked, Ranking
from petrisim.views import importance as views

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Importance(Exported, ByName[Ranked]):
    """What a measure is due to. It gives each component and cause by name, the most important first.

    Attributes:
        measure: The measure's name.
        value: Its value with nothing changed.
        components: Each as a `Ranked`, by the size of its fall.
        causes: Likewise, the kinds of failure that several components share.
        remainder: For a plant, what is left with no failure and no service: the lack of wind or capacity.
        elasticities: By parameter, the percent by which the measure changes if that rises by 1%.
        cut_sets: The likeliest minimal cut sets, each with its `components` and its `probability`.
        cut_set_count: How many there are in all. None unless the failure is a Boolean function of the
            components' states.
        exact: Whether it was solved, and not simulated.
        replications: How many were run for each row, if it was simulated.
        seed: The seed, given or drawn, that repeats them.
        params: Every parameter's value.
        seconds: The wall time to "rank".
        interrupted: Whether Ctrl-C cut the study short.
        notes: What limits these findings.
        warnings: What the runs warned of.

    Example:
        >>> ps.importance("pump").components[0].name
        'fail'
    """

    def __init__(self, ranking: Ranking) -> None:
        self._ranking = ranking
        self._kinds = [("component", each) for each in ranking.components]
        self._kinds += [("cause", each) for each in ranking.causes]
        self._kinds += [("remainder", ranking.remainder)] if ranking.remainder else []
        named: dict[str, Ranked] = {}
        for _, each in self._kinds:
            named.setdefault(each.name, each)
        self._named = named
        self.measure = ranking.measure
        self.value = ranking.value
        self.components = ranking.components
        self.causes = ranking.causes
        self.remainder = ranking.remainder
        self.elasticities = ranking.elasticities
        self.cut_sets = ranking.cut_sets
        self.cut_set_count = ranking.cut_set_count
        self.exact = ranking.replications is None
        self.replications = ranking.replications
        self.seed = ranking.seed
        self.params = ranking.params
        self.seconds = ranking.seconds
        self.interrupted = ranking.interrupted
        self.notes = ranking.notes
        self.warnings = ranking.warnings

    def summary(self) -> pd.DataFrame:
        """Tabulate the components and the causes.

        Returns:
            A row for each, with its fall, the 95% interval of that, and whatever else applies.

        Example:
            >>> ps.importance("pump").summary().loc["fail", "kind"]
            'component'
        """
        return self._frame().set_index("name").dropna(axis="columns", how="all")

    def plot(self, ax: Axes | None = None, *, elasticities: bool = False) -> Figure:
        """Draw the largest falls as bars, with their 95% intervals.

        Args:
            ax: Axes of your own to draw on.
            elasticities: Whether to draw the largest elasticities instead.

        Returns:
            The figure.

        Example:
            >>> ps.importance("pump").plot().savefig("ranking.png")
        """
        return (views.elasticities_figure if elasticities else views.falls_figure)(self._ranking, ax)

    def report(self, path: PathLike) -> None:
        """Write one web page that works offline, with the bar charts and all the tables.

        Args:
            path: The file, ending in `.html`.

        Example:
            >>> ps.importance("pump").report("ranking.html")
        """
        views.ranking_page(self._ranking).save(path, self._ranking.command, self.seed)

    def to_dict(self) -> dict[str, Any]:
        """Give the findings as plain data.

        Returns:
            What `--json` prints. An infinite risk reduction worth is None there.

        Example:
            >>> ps.importance("pump").to_dict()["exact"]
            True
        """
        ranking = self._ranking
        return about(ranking.name) | {
            "measure": self.measure,
            "value": self.value.to_dict(),
            "exact": self.exact,
            "replications": self.replications,
            "seed": self.seed,
            "interrupted": self.interrupted,
            "seconds": dict(self.seconds),
            "horizon": ranking.horizon if ranking.horizon < math.inf else None,
            "params": json_ready(self.params),
            "components": list(map(_plain, self.components)),
            "causes": list(map(_plain, self.causes)),
            "remainder": _plain(self.remainder) if self.remainder else None,
            "elasticities": {name: each.to_dict() for name, each in self.elasticities.items()},
            "cut_set_count": self.cut_set_count,
            "cut_sets": [
                {"components": list(each.components), "probability": each.probability}
                for each in self.cut_sets
            ],
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        return views.ranking_text(self._ranking)

    def _rows(self) -> list[list[Any]]:
        estimated = ("relative_fall", "share", "worth")
        numbers = ("probability", *CLASSICAL)
        rows: list[list[Any]] = [["name", "kind", "fall", "stderr", "low", "high", *estimated, *numbers]]
        for kind, each in self._kinds:
            fall = each.fall
            others = [getattr(each, name) for name in (*estimated, *numbers)]
            values = [math.nan if value is None else float(value) for value in others]
            rows.append([each.name, kind, fall.mean, fall.stderr, fall.low, fall.high, *values])
        return rows


def _plain(ranked: Ranked) -> dict[str, Any]:
    def plain(value: Any) -> Any:
        if isinstance(value, Estimate):
            return value.to_dict()
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return {each.name: plain(getattr(ranked, each.name)) for each in fields(ranked)}
