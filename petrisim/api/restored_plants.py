"""A plant's results that were read from a file. Only `plant` needs the plant's data files."""

from __future__ import annotations

import functools
import tomllib
from types import SimpleNamespace
from typing import Any, cast

from petrisim.api.plants import Plant, PlantResults, as_plant
from petrisim.api.restored import NUMBER, Record, RestoredResults, checked
from petrisim.power.documents import Document
from petrisim.power.plant import Limit, PlantFile, read_plant

_COSTS = ("capital", "replacement", "om", "fuel", "salvage", "npc")


class RestoredPlantResults(RestoredResults, PlantResults):
    def __init__(self, record: Record, plant: dict[str, Any]) -> None:
        super().__init__(record)
        tables = tomllib.loads(checked(plant, "text", str))
        document = Document(
            tables, f"the plant in {record.path}", record.path.resolve().parent
        ).without_format()
        self._costs, project = {}, None
        if "economics" in record.findings:
            economics = checked(record.findings, "economics", dict)
            for name, costs in checked(economics, "components", dict).items():
                self._costs[name] = {key: checked(costs, key, *NUMBER) for key in _COSTS}
            numbers = {key: checked(economics, key, *NUMBER) for key in ("years", "discount_rate")}
            project = SimpleNamespace(currency=checked(economics, "currency", str), **numbers)
        limits = checked(record.findings, "limits", list) if "limits" in record.findings else []
        parts = [SimpleNamespace(prefix=str(prefix)) for prefix in checked(plant, "components", list)]
        # All that the listings of costs and limits ask of a plant.
        outline = SimpleNamespace(
            document=document, project=project, parts=parts, limits=list(map(self._limit, limits))
        )
        self._file = cast(PlantFile, outline)

    def _limit(self, stored: Any) -> Limit:
        if (measure := checked(stored, "measure", str)) not in self:
            raise ValueError(f"the limit on '{measure}' has no estimate")
        upper = "max" in stored
        return Limit(
            measure=measure, bound=checked(stored, "max" if upper else "min", *NUMBER), is_upper=upper
        )

    @functools.cached_property
    def plant(self) -> Plant:  # type: ignore[override]
        return as_plant(read_plant(self._file.document))
