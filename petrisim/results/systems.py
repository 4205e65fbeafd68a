"""What `simulate` returns for a system."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from petrisim.errors import PetrisimError, suggestion
from petrisim.records.estimates import Estimate
from petrisim.records.systems import SIZES, Risk, SystemFindings, lists_events
from petrisim.results.runs import Results

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from matplotlib.figure import Figure


class SystemResults(Results):
    """The `Results` of a system, with its regions' indices and its shortfalls.

    Example:
        >>> results = ps.simulate("rts79-two-areas", 100, seed=1)
        >>> results.regions["A"]["eens"].unit
        'MWh/yr'
    """

    @property
    def regions(self) -> dict[str, dict[str, Estimate]]:
        """Each region's indices, under the names that the system's have. Empty for one node."""
        return self._system.regional(self._run.estimates)

    def events(self, region: str | None = None) -> pd.DataFrame:
        """List every unbroken run of short steps. A very long study lists those of its first replications.

        Args:
            region: A region's name, or by default the whole system.

        Returns:
            A row for each event: its replication, its start, its length in hours, the MWh that it lost, and
            its greatest shortfall in MW. `attrs["replications"]` says how many replications are covered.

        Example:
            >>> list(ps.simulate("rts79-system", 100, seed=1).events().columns)
            ['replication', 'start', 'hours', 'mwh', 'peak_mw']
        """
        import pandas as pd

        events = self._risk(region).events
        starts = self._system.calendar.starts[events.step].astype("datetime64[s]")
        sizes = {size: getattr(events, size) for size in SIZES}
        table = pd.DataFrame({"replication": events.replication, "start": starts, **sizes})
        table.attrs["replications"] = self._rerun.shortfalls.replications
        return table

    def risk(self, index: str = "lole", region: str | None = None) -> pd.DataFrame:
        """Split an index by month and by hour of the day.

        Args:
            index: "lole", in hours, or "eens", in MWh.
            region: A region's name, or by default the whole system.

        Returns:
            A row for each month from 1, and a column for each hour from 0. The cells add up to the index.

        Example:
            >>> ps.simulate("rts79-system", 100, seed=1).risk().shape
            (12, 24)
        """
        import pandas as pd

        months = pd.RangeIndex(1, 13, name="month")
        return pd.DataFrame(self._by_month_and_hour(index, region), months, pd.RangeIndex(24, name="hour"))

    def plot_risk(self, index: str = "lole", region: str | None = None) -> Figure:
        """Draw an index by month and by hour of the day.

        Args:
            index: "lole" or "eens".
            region: A region's name, or by default the whole system.

        Returns:
            A matplotlib figure.

        Example:
            >>> figure = ps.simulate("rts79-system", 100, seed=1).plot_risk()
        """
        from petrisim.views.systems import risk_figure

        return risk_figure(self._by_month_and_hour(index, region), self[index].unit)

    def to_dict(self) -> dict[str, Any]:
        """Give the estimates as plain data.

        Returns:
            What `--json` prints: also `regions`, the sizes of `events`, and the `risk` by month and by hour.

        Example:
            >>> ps.simulate("rts79-system", 100, seed=1).to_dict()["events"]["replications"]
            100
        """
        found = super().to_dict()
        if self._run.stored or not lists_events(self._run.estimates, self._run.samples):
            return found
        return found | self._rerun.shortfalls.to_dict(self._system.calendar)

    @property
    def _system(self) -> SystemFindings:
        assert self._run.system
        return self._run.system

    def _risk(self, region: str | None) -> Risk:
        known = self._system.regions
        if region is None:
            return self._rerun.shortfalls.system
        if str(region) not in known:
            hint = suggestion(str(region), known) or f"; there are {', '.join(known):.300}"
            raise PetrisimError(f"there is no region {region!r}{hint}")
        return self._rerun.shortfalls.regions.get(str(region), self._rerun.shortfalls.system)

    def _by_month_and_hour(self, index: str, region: str | None) -> np.ndarray:
        if index not in ("lole", "eens"):
            raise PetrisimError(f"risk is split for 'lole' or 'eens', not for {index!r}")
        return getattr(self._risk(region), index)
