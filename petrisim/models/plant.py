"""`Plant`: a hybrid power plant, as its file describes it."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from petrisim.errors import PetrisimError
from petrisim.models.net import Net, as_net
from petrisim.models.toml_model import TomlModel
from petrisim.power.documents import Document
from petrisim.power.findings import design_variables, plant_written
from petrisim.power.nets.build import Extension, plant_net
from petrisim.power.nets.writer import PlantNet
from petrisim.power.plant import PlantFile, read_plant
from petrisim.study.credit import Levers
from petrisim.study.scenarios import Subject, Written


class Plant(TomlModel):
    """A load, the weather and a list of machines, checked when it is made. It never changes.

    Arrays may stand for lists, and data files are looked for in the working folder. `petrisim.load` reads a
    file.

    Args:
        tables: The tables of a plant file, as one mapping.
        **more: The same, as keywords.

    Attributes:
        name: As its key gives it, or else the file's name.
        description: As its key gives it.
        params: The keys that were overridden.

    Example:
        >>> plant = ps.Plant(load={"values": 5}, generator={"rated_kw": 4})
        >>> ps.simulate(plant)["eens"].mean
        8760.0
    """

    _KIND = "a plant, which is a TOML file; see 'petrisim examples island'"
    _file: PlantFile
    _extension: Extension | None = None

    @property
    def variables(self) -> dict[str, list[Any]]:
        """The values of each design variable, by its key."""
        return design_variables(self._file)

    def to_net(self) -> Net:
        """Give the net that is run.

        Returns:
            The net. Each design variable is a parameter, at its largest value.

        Example:
            >>> ps.load("island").to_net()["unserved"]
            unserved
        """
        return as_net(self._net.net)

    def __repr__(self) -> str:
        return f"<Plant {self.name}: {', '.join(part.label for part in self._file.parts)}>"

    def _check_savable(self) -> None:
        if self._extension:
            raise PetrisimError(f"{self.name} has parts that a plant file cannot hold; save its net as .pn")

    def _read(self, document: Document, params: Mapping[str, Any]) -> Document:
        # A copy keeps the files that were read for its original, but not the net.
        cache = self._file.cache if "_file" in vars(self) else None
        vars(self).pop("_net", None)
        self._file = read_plant(document, params, cache)
        return self._file.document

    @functools.cached_property
    def _net(self) -> PlantNet:
        return plant_net(self._file, self._extension)

    def _write(self) -> Written:
        return replace(plant_written(self._file, self._net), given=self.params)

    def _levers(self) -> Levers:
        file = self._file
        peak = sum(load.keys.scale * float(file.resources.series[load.key].max()) for load in file.loads)
        # The net has this parameter only if the key is given.
        extra = {"load.extra_kw": file.document.tables["load"].get("extra_kw", 0)}
        return Levers(
            lambda: Subject(self.with_params(extra)).scenario({}), "kW", {"": peak}, {"": "load_extra_kw"}
        )


def as_plant(file: PlantFile, extension: Extension | None = None) -> Plant:
    """Wrap a plant that has been read already."""
    plant = Plant.__new__(Plant)
    plant._file = file
    plant._document = file.document
    plant._extension = extension
    plant.name = file.name
    plant.description = file.description
    plant.params = {}
    return plant
