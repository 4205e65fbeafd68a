"""What `solve` returns."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from petrisim.files import PathLike
from petrisim.records.curves import Curves
from petrisim.records.estimates import Estimate
from petrisim.records.exact import Solved
from petrisim.records.exports import ByName, Exported, about, json_ready
from petrisim.records.workbooks import Rows
from petrisim.results.curves import WithCurves
from petrisim.views.exact_tables import solution_text

if TYPE_CHECKING:
    import pandas as pd

    from petrisim.study.scenarios import Scenario


class Solution(Exported, WithCurves, ByName[Estimate]):
    """The exact measures of a net, by name. Each is an `Estimate` with no error.

    Attributes:
        states: How many tangible markings there are: the states of the Markov chain.
        vanishing_states: How many markings were removed because an immediate transition is enabled in them.
        parts: How many independent parts were solved apart, or 1. `states` is then the product of theirs,
            and `vanishing_states` the sum.
        undefined: For each measure that has no value, why.
        params: Every parameter's value.
        seconds: The wall time to "solve".
        warnings: What it warned of.

    Example:
        >>> exact = ps.solve("pump", horizon="infinite")
        >>> round(exact["availability"].mean, 6)
        0.980392
    """

    def __init__(self, solved: Solved, scenario: Scenario) -> None:
        self._scenario = scenario
        self._solved = solved
        self._named = solved.values
        self.states = solved.states
        self.vanishing_states = solved.vanishing_states
        self.parts = solved.parts
        self.undefined = solved.undefined
        self.params = solved.params
        self.seconds = solved.seconds
        self.warnings = solved.warnings

    def summary(self) -> pd.DataFrame:
        """Tabulate the measures.

        Returns:
            A row for each, with its value and unit.

        Example:
            >>> exact = ps.solve("pump", horizon="infinite")
            >>> exact.summary().loc["availability", "unit"]
            'fraction'
        """
        return self._frame().set_index("measure")

    def probabilities(self) -> pd.Series:
        """Work out how likely each tangible marking is at the horizon, or else in the long run.

        Returns:
            The probabilities. Their index has a level for each place.

        Example:
            >>> exact = ps.solve("pump", horizon="infinite")
            >>> exact.probabilities().round(2).to_dict()
            {(1, 0): 0.98, (0, 1): 0.02}
        """
        import pandas as pd

        places = self._solved.places
        markings, chances = self._solved.probabilities()
        tokens = list(markings.T[: len(places)].astype("int64"))
        index = pd.MultiIndex.from_arrays(tokens, names=list(places)) if places else None
        return pd.Series(chances, index, name="probability", copy=True)

    def to_dict(self) -> dict[str, Any]:
        """Give the measures as plain data.

        Returns:
            What `--json` prints.

        Example:
            >>> exact = ps.solve("pump", horizon="infinite")
            >>> exact.to_dict()["states"]
            2
        """
        curves = {"curves": self._solved.curves.to_dict()} if self._solved.curves else {}
        return about(self._solved.name) | {
            "states": self.states if self.states < 10**308 else None,
            "parts": self.parts,
            "vanishing_states": self.vanishing_states,
            "seconds": dict(self.seconds),
            "horizon": self._solved.horizon if self._solved.horizon < math.inf else None,
            "params": json_ready(self.params),
            "measures": {name: value.to_dict() for name, value in self.items()},
            **curves,
            "undefined": dict(self.undefined),
            "warnings": self.warnings,
        }

    def report(self, path: PathLike) -> None:
        """Write one web page that works offline, with the values, the tree or the net, and the inputs.

        Args:
            path: The file, ending in `.html`.

        Example:
            >>> ps.solve("pump", horizon="infinite").report("exact.html")
        """
        from petrisim.results.reports import solution_page
        from petrisim.views.page import check_report_path

        check_report_path(path)
        solution_page(self._solved, self._scenario).save(path)

    def _scenario_curves(self) -> dict[str, Curves]:
        return {"": self._solved.curves} if self._solved.curves else {}

    def _tables(self) -> dict[str, Rows]:
        return super()._tables() | self._curve_tables()

    def __repr__(self) -> str:
        return solution_text(self._solved)

    def _rows(self) -> list[list[Any]]:
        rows = [[name, each.mean, each.unit, each.description] for name, each in self.items()]
        return [["measure", "mean", "unit", "description"], *rows]
