"""`Desalination`: a plant for a reverse-osmosis unit, sized on typical days or run hour by hour."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from petrisim.errors import PetrisimError
from petrisim.files import PathLike
from petrisim.models.plant import Plant, as_plant
from petrisim.models.toml_model import TomlModel
from petrisim.power.documents import Document, split_key
from petrisim.records.command import typed_command
from petrisim.records.exports import ByName, Exported, about, json_ready
from petrisim.study.scenarios import Written
from petrisim.views.text import columns
from petrisim.water import listing
from petrisim.water.hourly import hourly_plant
from petrisim.water.site import is_site_key, read_site, with_settings
from petrisim.water.typical_day import designs

if TYPE_CHECKING:
    import pandas as pd


class Desalination(TomlModel):
    """A reverse-osmosis unit, its site and the machines on offer. It is made, changed and saved as a
    `Plant` is.

    Beside the keys of its own file it takes those of its hourly plant, as the results of a run name them.

    Args:
        tables: The tables of its file, as one mapping.
        **more: The same, as keywords.

    Attributes:
        name: As its key gives it, or else the file's name.
        description: As its key gives it.
        params: The keys that were overridden.

    Example:
        >>> ps.load("desalination")
        <Desalination desalination: ... m³ a day>
    """

    _KIND = "a TOML file with a [desalination] table; see 'petrisim examples desalination'"
    _hourly_params: Mapping[str, Any] = {}

    def size(self) -> DesalinationResults:
        """Size the plant on a typical day of each month.

        Returns:
            A design for each rule and share of wind.

        Example:
            >>> "min-50" in ps.load("desalination").size()
            True
        """
        self._refuse_hourly_params("typical days do not use it")
        return DesalinationResults(self)

    def hourly(self) -> Plant:
        """Give the plant that `simulate` and `sweep` run for it.

        Returns:
            The design that `hourly.design` names, with the unit, a tank and failures.

        Example:
            >>> ps.load("desalination").hourly()
            <Plant desalination-...>
        """
        return as_plant(*hourly_plant(self._site, self.name)).with_params(self._hourly_params)

    def __repr__(self) -> str:
        return f"<Desalination {self.name}: {self._site.tables.desalination.water_m3_per_day:g} m³ a day>"

    def _read(self, document: Document, params: Mapping[str, Any]) -> Document:
        own = {key: value for key, value in params.items() if is_site_key(document, key)}
        try:
            self._site = read_site(with_settings(document, own))
        except PetrisimError:
            if len(own) == len(params):
                raise
            # The other keys may be what completes it, as a weather file does once the climate is removed.
            own = dict(params)
            self._site = read_site(with_settings(document, own))
        if others := [key for key in params if key not in own]:
            plant = as_plant(*hourly_plant(self._site, "plant"))._write()
            strays = [key for key in others if key not in {*(plant.keys or ()), *plant.stated}]
            # A key that the hourly plant lacks goes to the file, and so do the others of its table.
            tables = {split_key(key)[0] for key in strays}
            late = {key: params[key] for key in others if split_key(key)[0] in tables}
            if late:
                self._site = read_site(with_settings(self._site.document, late))
            hourly = {key: params[key] for key in others if key not in late}
            self._hourly_params = {**self._hourly_params, **hourly}
        return self._site.document

    def _refuse_hourly_params(self, reason: str) -> None:
        for key in self._hourly_params:
            raise PetrisimError(f"'{key}' is a key of the hourly plant of {self.name}, and {reason}")

    def _check_savable(self) -> None:
        self._refuse_hourly_params("a desalination file cannot hold it")

    def _write(self) -> Written:
        plant = self.hourly()
        written = plant._write()
        return dataclasses.replace(
            written, given=self.params, findings=lambda found: written.findings(found) | {"model": plant}
        )


class DesalinationResults(Exported, ByName[dict[str, Any]]):
    """The figures of each design, by its name: the rule and the wind's share in percent, as in "min-50".

    Attributes:
        best: The name of the design whose water is cheapest.

    Example:
        >>> results = ps.size("desalination")
        >>> results[results.best]["water_cost"] > 0
        True
    """

    _NAMES_OF = "design"

    def __init__(self, study: Desalination) -> None:
        started = time.perf_counter()
        self._study = study
        self._site = study._site
        self._designs = {design.name: design for design in designs(self._site)}
        self._named = {name: dataclasses.asdict(design) for name, design in self._designs.items()}
        self._seconds = time.perf_counter() - started
        self._command = typed_command()
        self.best = listing.cheapest(self._designs.values()).name

    def summary(self) -> pd.DataFrame:
        """Tabulate the designs.

        Returns:
            A row for each: its sizes, units, yearly energies and costs.

        Example:
            >>> ps.size("desalination").summary().index.name
            'name'
        """
        return self._frame().set_index("name")

    def to_dict(self) -> dict[str, Any]:
        """Give every design as plain data.

        Returns:
            What `--json` prints. Nothing is discounted, so `npc` is the sum of all costs.

        Example:
            >>> ps.size("desalination").to_dict()["model"]
            'desalination'
        """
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
        """Write one web page with the designs, their costs and energies, and their typical days.

        Args:
            path: The file, ending in `.html`.

        Example:
            >>> results = ps.size("desalination")
            >>> results.report("water.html")  # doctest: +SKIP
        """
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
