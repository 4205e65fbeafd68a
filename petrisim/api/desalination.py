"""`Desalination`: a plant for a reverse-osmosis unit, sized on typical days or run hour by hour."""

from __future__ import annotations

import copy
import dataclasses
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from petrisim.api.exports import RESULTS_FORMAT, Exported
from petrisim.api.exports import plain as json_ready
from petrisim.api.models import model_path
from petrisim.api.plants import Plant, as_plant, setting_values
from petrisim.api.results import _UnknownMeasure
from petrisim.errors import Location, PetrisimError, suggestion
from petrisim.files import PathLike
from petrisim.power.documents import Document, plain
from petrisim.study.layout import columns
from petrisim.version import __version__
from petrisim.water import listing
from petrisim.water.hourly import hourly_plant
from petrisim.water.site import Site, read_site, with_settings
from petrisim.water.typical_day import Design, designs

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Desalination", "DesalinationResults"]


class Desalination:
    """A reverse-osmosis unit, its site and the machines on offer, checked when it is made. It never changes.

    `tables` are those of its TOML file, where arrays may stand for lists. Data files are looked for in the
    working folder. `Desalination.load` reads a file.

    Attributes:
        name, description: As its keys give them. The name is otherwise the file's.
        params: The keys that were overridden.
    """

    def __init__(self, tables: Mapping[str, Any]) -> None:
        if not isinstance(tables, Mapping):
            raise PetrisimError(
                f"a Desalination is made of tables, not {tables!r:.60}; Desalination.load reads a file"
            )
        self._set(read_site(Document(plain(tables)).without_format()), {})

    @classmethod
    def load(cls, model: PathLike, params: Mapping[str, Any] | None = None) -> Desalination:
        """Read a TOML file with a [desalination] table, or a bundled one, with any keys overridden."""
        path = model_path(model)
        document = Document.read(path) if path.suffix.lower() == ".toml" else None
        if document is None or "desalination" not in document.tables:
            cause = "this is not a TOML file with a [desalination] table"
            raise PetrisimError(f"{cause}; see 'petrisim examples desalination'", Location(str(model)))
        return cls.__new__(cls)._set(read_site(with_settings(document, params)), setting_values(params or {}))

    def with_params(self, params: Mapping[str, Any]) -> Desalination:
        """Return a copy with keys overridden, such as {"diesel.fuel_price": 2}. None removes a key."""
        site = read_site(with_settings(self._site.document, params))
        return copy.copy(self)._set(site, self.params | setting_values(params or {}))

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

    def _set(self, site: Site, params: dict[str, Any]) -> Desalination:
        self._site, self.params = site, params
        self.name: str = site.tables.name or Path(site.document.file).stem or "desalination"
        self.description: str = site.tables.description
        return self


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
            raise _UnknownMeasure(f"there is no design {name!r}{suggestion(str(name), self._designs)}")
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
        return {
            "format": RESULTS_FORMAT,
            "version": __version__,
            "name": self._study.name,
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

        desalination_page(self._study.name, self._site, list(self._designs.values())).save(path)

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
