"""`System`: a fleet of units in one or more regions, whose adequacy is studied."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from petrisim.adequacy.findings import system_levers, system_written
from petrisim.adequacy.fleet import Fleet
from petrisim.adequacy.nets.build import fleet_net
from petrisim.adequacy.reading import read_fleet
from petrisim.models.net import Net, as_net
from petrisim.models.toml_model import TomlModel
from petrisim.net.elements import NetDefinition
from petrisim.power.documents import Document
from petrisim.study.credit import Levers
from petrisim.study.scenarios import Subject, Written
from petrisim.views.text import counted

if TYPE_CHECKING:
    import pandas as pd


class System(TomlModel):
    """Units, loads, lines and stores in MW, checked when the system is made. It never changes.

    Arrays may stand for lists, and data files are looked for in the working folder. `petrisim.load` reads a
    system file, a `.pras` file or a PyPSA folder.

    Args:
        tables: The tables of a system file, as one mapping.
        **more: The same, as keywords.

    Attributes:
        name: As its key gives it, or else the file's name.
        description: As its key gives it.
        params: The keys that were overridden.

    Example:
        >>> diesels = {"mw": 2, "count": 3, "forced_outage_rate": 0.1, "mttr_h": 20}
        >>> system = ps.System(load={"values": 3}, unit={"diesel": diesels})
        >>> round(ps.solve(system)["lolp"].mean, 6)
        0.028
    """

    _KIND = "a system, which has [units] or [system]; see 'petrisim examples rts79-system'"
    _fleet: Fleet

    @property
    def regions(self) -> list[str]:
        """The names of the regions."""
        return [region.name for region in self._fleet.regions]

    def units(self) -> pd.DataFrame:
        """List the units as they were understood, to check them against their table.

        Returns:
            A row for each unit: its region and category, its greatest and mean output in MW, its forced
            outage rate, and the weeks of the year in which it is away for maintenance.

        Example:
            >>> float(ps.load("rts79-system").units()["mw"].sum())
            3405.0
        """
        import pandas as pd

        fleet = self._fleet
        rows = {
            unit.name: {
                "region": fleet.regions[unit.region].name,
                "category": unit.category,
                "mw": unit.rating,
                "mean_mw": float(unit.mw.mean()),
                "forced_outage_rate": unit.outage.mean_share_out if unit.outage else 0.0,
                "maintenance": fleet.calendar.weeks(unit.present == 0),
            }
            for unit in fleet.units
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("unit")

    def to_net(self) -> Net:
        """Give the net that is run.

        Returns:
            The net, with a colour for each unit that can fail.

        Example:
            >>> ps.load("rts79-system").to_net()["unserved"]
            unserved
        """
        return as_net(self._net)

    def __repr__(self) -> str:
        fleet = self._fleet
        kinds = {"region": fleet.regions, "unit": fleet.units, "line": fleet.lines, "store": fleet.stores}
        parts = [counted(len(members), kind) for kind, members in kinds.items() if members]
        return f"<System {self.name}: {', '.join(parts)}, {counted(fleet.calendar.steps, 'step')}>"

    def _read(self, document: Document, params: Mapping[str, Any]) -> Document:
        # A copy keeps the files that were read for its original, but not the net.
        cache = vars(self).setdefault("_cache", {})
        vars(self).pop("_net", None)
        document = document.with_settings(params)
        self._fleet = read_fleet(document, cache)
        return document

    @functools.cached_property
    def _net(self) -> NetDefinition:
        return fleet_net(self._fleet)

    def _write(self) -> Written:
        spared = self._document.tables.get("system", {}).get("never_fail")
        return system_written(self._fleet, self._net, self.params, spared)

    def _levers(self) -> Levers:
        return system_levers(self._fleet, lambda: Subject(self).scenario({}))
