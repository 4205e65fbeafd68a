"""`Desalination`: a plant for a reverse-osmosis unit, sized on typical days or run hour by hour."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from petrisim.api.described import Described
from petrisim.api.exports import Exported, UnknownName, about, json_ready
from petrisim.api.plants import Plant, as_plant
from petrisim.errors import suggestion
from petrisim.files import PathLike
from petrisim.power.documents import Document
from petrisim.study.layout import columns
from petrisim.water import listing
from petrisim.water.hourly import hourly_plant
from petrisim.water.site import read_site, with_settings
from petrisim.water.typical_day import Design, designs

if TYPE_CHECKING:
    import pandas as pd


class Desalination(Described):
    """A reverse-osmosis unit, its site and the machines on offer, checked when it is made. It never changes.

    It is made, changed and saved as a `Plant` is.

    Attributes:
        name, description: As its keys give them. The name is otherwise the file's.
        params: The keys that were overridden.
    """

    _KIND = "a TOML file with a [desalination] table; see 'petrisim examples desalination'"

    def size(self) -> DesalinationResults:
        """Return a design for each rule and share of wind, from a typical day of each month."""
        return DesalinationResults(self)

    def hourly(self) -> Plant:
        """Return the design that `hourly.design` names as a plant, with the unit, a tank and failures.

        `simulate` and `sweep` run this when they are given a `Desalination`.
        """
        return as_plant(*hourly_plant(self._site, self.name))

    def __repr__(self) -> str:
        return f"<Desalination {self.name}: {self._site.tables.desalination.water_m3_per_day:g} m³ a day>"

    def _read(self, document: Document, params: Mapping[str, Any]) -> Document:
        self._site = read_site(with_settings(document, params))
        return self._site.document

    def _plant(self) -> Plant:
        return self.hourly()


class DesalinationResults(Exported, Mapping[str, dict[str, Any]]):
    """The figures of each design, by its name: the rule and the wind's share in percent, as in "min-50".

    Attributes:
        best: The name of the design whose water is cheapest.
    """

    def __init__(self, study: Desalination) -> None:
        started = time.perf_counter()
        self._study, self._site = study, study._site
        self._designs: dict[str, Design] = {design.name: design for design in designs(self._site)}
        self._seconds = time.perf_counter() - started
        self.best = listing.cheapest(self._designs.values()).name

    def __getitem__(self, name: str) -> dict[str, Any]:
        if name not in self._designs:
            raise UnknownName(f"there is no design {name!r}{suggestion(str(name), self._designs)}")
        return dataclasses.asdict(self._designs[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._designs)

    def __len__(self) -> int:
        return len(self._designs)

    def summary(self) -> pd.DataFrame:
        """Return a row for each design: its sizes, units, yearly energies and costs."""
        return self._frame().set_index("name")

    def to_dict(self) -> dict[str, Any]:
        """Return every design as plain data. Nothing is discounted, so `npc` is the sum of all costs."""
        best = self._designs[self.best]
        sizes = ("name", "rule", "wind_share", "pv_kw", "wind_kw", "battery_kwh", "diesel_kw")
        return about(self._study.name) | {
            "params": json_ready(self._study.params),
            "currency": self._site.tables.project.currency,
            "best": {
                "design": {key: getattr(best, key) for key in sizes},
                "coe": best.energy_cost,
                "npc": best.total_cost,
                "water_cost": best.water_cost,
            },
            "evaluations": len(self),
            "seconds": {"compile": 0.0, "simulate": self._seconds},
            "designs": list(self.values()),
        }

    def report(self, path: PathLike) -> None:
        """Write one web page with the designs, their costs and energies, and their typical days."""
        from petrisim.views.water import desalination_page

        page = desalination_page(self._study.name, self._site, list(self._designs.values()))
        page.save(path, self._command)

    def __repr__(self) -> str:
        found = list(self._designs.values())
        tables = (listing.size_rows(found), listing.result_rows(self._site, found))
        shown = (columns(rows, right=range(1, len(rows[0]))) for rows in tables)
        title = f"{self._study.name}: {listing.subject(self._site)}\n{listing.RULES}"
        return "\n\n".join([title, *shown, "\n".join(listing.verdict(self._site, found))])

    def _rows(self) -> list[list[Any]]:
        flat = [
            {key: value for key, value in each.items() if key != "costs"}
            | {f"{part}_cost": cost for part, cost in each["costs"].items()}
            for each in self.values()
        ]
        return [list(flat[0]), *(list(each.values()) for each in flat)]
