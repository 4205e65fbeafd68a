"""What `optimise` returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim.files import PathLike
from petrisim.records.exports import ByScenario, Exported, json_ready
from petrisim.records.optima import Optimised
from petrisim.results.runs import results_of
from petrisim.views import optimum_tables

if TYPE_CHECKING:
    import pandas as pd


class _BySetting(dict[str, Any]):
    """Values by a plant's dotted keys. Programs that ask by the name of the net's parameter find them too."""

    def __init__(self, values: Mapping[str, Any], keys: Mapping[str, str]) -> None:
        super().__init__(values)
        self._keys = {parameter: key for key, parameter in keys.items() if key in values}

    def __missing__(self, parameter: str) -> Any:
        return self[self._keys[parameter]]


class Optimum(Exported):
    """The best values that a search found, and the net's measures there.

    Attributes:
        best: The value of each searched parameter. With hindsight, its mean over the replications.
        objective: The estimate of the measure that was optimised.
        results: The `Results` of all measures, as `simulate` gives them for `best` and the same seed. With
            hindsight, each replication is run at its own best values.
        on_bound: For each parameter whose best value is an end of its range: "low" or "high".
        alike: For each parameter, the least and the greatest value tried at which the measure was within
            sampling error of the best (95%, paired). Empty with hindsight, or where nothing varies.
        settings: What sets its scenario apart, under `vary`.
        evaluations: How many candidates were run.

    Example:
        >>> hill = ps.Net.from_text("horizon 1\\nparam x = 0\\nparam y = 6\\nmeasure top = x * (y - x)")
        >>> found = ps.optimise(hill, over={"x": (0, 9, 1)}, maximise="top")
        >>> found.best
        {'x': 3}
    """

    def __init__(self, found: Optimised) -> None:
        self._found = found
        self.best = _BySetting(found.best, found.keys)
        self.objective = found.objective
        self.results = results_of(found.run)
        self.results.params = _BySetting(found.run.params, found.keys)
        self.on_bound = _BySetting(found.on_bound, found.keys)
        self.alike = _BySetting(found.alike_spans, found.keys)
        self.settings = _BySetting(found.settings, found.keys)
        self.evaluations = found.evaluations

    @property
    def scan(self) -> pd.DataFrame:
        """The measure's mean at each point of the search's first grid."""
        import pandas as pd

        lines = {axis.name: axis.values(axis.scanned()) for axis in self._found.goal.axes}
        index = pd.MultiIndex.from_product(list(lines.values()), names=list(lines))
        table = pd.DataFrame({self._found.goal.measure: self._found.scan.ravel()}, index=index)
        return table.set_axis(index.get_level_values(0)) if len(lines) == 1 else table

    @property
    def samples(self) -> pd.DataFrame:
        """A row for each replication, with the values at which it ran and its measures."""
        table = self.results.samples.copy()
        for at, name in enumerate(self.best):
            values = np.broadcast_to(self._found.values[:, at], len(table))
            table.insert(at, self._found.column(name), values)
        return table

    def summary(self) -> pd.DataFrame:
        """Tabulate the measures at the optimum.

        Returns:
            A row for each measure, with the best values beside it.

        Example:
            >>> hill = ps.Net.from_text("horizon 1\\nparam x = 0\\nparam y = 6\\nmeasure top = x * (y - x)")
            >>> found = ps.optimise(hill, over={"x": (0, 9, 1)}, maximise="top")
            >>> found.summary()["mean"].tolist()
            [9.0]
        """
        return self._frame()

    def to_dict(self) -> dict[str, Any]:
        """Give the findings as plain data.

        Returns:
            What `--json` prints: the best values, the measures and all that is needed to repeat the search.

        Example:
            >>> hill = ps.Net.from_text("horizon 1\\nparam x = 0\\nparam y = 6\\nmeasure top = x * (y - x)")
            >>> found = ps.optimise(hill, over={"x": (0, 9, 1)}, maximise="top")
            >>> found.to_dict()["best"]
            {'x': 3}
        """
        return self._found.heading() | self._found.findings()

    def report(self, path: PathLike) -> None:
        """Write one web page with the optimum and a plot of the measure over the ranges.

        Args:
            path: The file, ending in `.html`.

        Example:
            >>> hill = ps.Net.from_text("horizon 1\\nparam x = 0\\nparam y = 6\\nmeasure top = x * (y - x)")
            >>> found = ps.optimise(hill, over={"x": (0, 9, 1)}, maximise="top")
            >>> found.report("hill.html")
        """
        from petrisim.views.optimum import optimum_page

        optimum_page(self._found).save(path, self._found.run.command, self.results.seed)

    def __repr__(self) -> str:
        return optimum_tables.optimum_text(self._found)

    def _rows(self) -> list[list[Any]]:
        return optimum_tables.optimum_rows(self._found)


class Optima(Exported, ByScenario[Optimum]):
    """The `Optimum` of each scenario, in order. All were searched on the same random numbers.

    Example:
        >>> hill = ps.Net.from_text("horizon 1\\nparam x = 0\\nparam y = 6\\nmeasure top = x * (y - x)")
        >>> found = ps.optimise(hill, over={"x": (0, 9, 1)}, maximise="top", vary={"y": [4, 8]})
        >>> [each.best["x"] for each in found]
        [2, 4]
    """

    def __init__(self, found: Sequence[Optimised]) -> None:
        self._found = found
        self._parts = [Optimum(each) for each in found]

    def summary(self) -> pd.DataFrame:
        """Tabulate the optima.

        Returns:
            A row for each scenario: its settings, its best values and each measure's mean. `stderr`, `low`
            and `high` belong to the measure that was optimised.

        Example:
            >>> hill = ps.Net.from_text("horizon 1\\nparam x = 0\\nparam y = 6\\nmeasure top = x * (y - x)")
            >>> found = ps.optimise(hill, over={"x": (0, 9, 1)}, maximise="top", vary={"y": [4, 8]})
            >>> found.summary()["top"].tolist()
            [4.0, 16.0]
        """
        return self._frame()

    def to_dict(self) -> dict[str, Any]:
        """Give the findings as plain data.

        Returns:
            What `--json` prints: every scenario's best values and measures.

        Example:
            >>> hill = ps.Net.from_text("horizon 1\\nparam x = 0\\nparam y = 6\\nmeasure top = x * (y - x)")
            >>> found = ps.optimise(hill, over={"x": (0, 9, 1)}, maximise="top", vary={"y": [4, 8]})
            >>> found.to_dict()["scenarios"][1]["best"]
            {'x': 4}
        """
        scenarios = [{"settings": json_ready(each.settings)} | each.findings() for each in self._found]
        return self._found[0].heading() | {"scenarios": scenarios}

    def report(self, path: PathLike) -> None:
        """Write one web page with the optima, drawn as a surface if two parameters were varied.

        Args:
            path: The file, ending in `.html`.

        Example:
            >>> hill = ps.Net.from_text("horizon 1\\nparam x = 0\\nparam y = 6\\nmeasure top = x * (y - x)")
            >>> found = ps.optimise(hill, over={"x": (0, 9, 1)}, maximise="top", vary={"y": [4, 8]})
            >>> found.report("hills.html")
        """
        from petrisim.views.optimum import optima_page

        run = self._found[0].run
        optima_page(self._found).save(path, run.command, run.seed)

    def __repr__(self) -> str:
        return optimum_tables.optima_text(self._found)

    def _rows(self) -> list[list[Any]]:
        return optimum_tables.optima_rows(self._found)
