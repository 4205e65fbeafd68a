"""`Plant`: a hybrid power plant, as its file describes it; and `PlantResults`."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from petrisim.api.described import Described
from petrisim.api.display import Display, footnotes
from petrisim.api.models import plant_of, prepared
from petrisim.api.results import Results
from petrisim.engine.lowering.build import parameter_values
from petrisim.engine.lowering.scope import FileCache
from petrisim.errors import Location, PetrisimError
from petrisim.files import PathLike
from petrisim.models.net import Net, as_net
from petrisim.net.elements import Measure, NetDefinition
from petrisim.power import listing
from petrisim.power.documents import Document, setting_values
from petrisim.power.nets.build import Extension, plant_net
from petrisim.power.nets.writer import PlantNet
from petrisim.power.plant import PlantFile, read_plant
from petrisim.power.plausibility import warn_of_slips
from petrisim.study.layout import columns
from petrisim.study.options import Options
from petrisim.study.runs import Outcome, run_scenarios
from petrisim.study.scenarios import Scenario, naming, settings_label

if TYPE_CHECKING:
    import pandas as pd

    from petrisim.views.page import Page


class Plant(Described):
    """A load, the weather and a list of machines, checked when it is made. It never changes.

    Give the tables of a plant file, as one mapping or as keywords. Arrays may stand for lists, and data
    files are looked for in the working folder. `petrisim.load` reads a file.

    Attributes:
        name, description: As its keys give them. The name is otherwise the file's.
        params: The keys that were overridden.
    """

    _KIND = "a plant, which is a TOML file; see 'petrisim examples island'"
    _file: PlantFile
    _extension: Extension | None = None

    @property
    def variables(self) -> dict[str, list[Any]]:
        """The values of each design variable, by its key."""
        found: dict[str, dict[Any, None]] = {}
        for variable in self._file.variables():
            for option in variable.options:
                for key, value in option.items():
                    found.setdefault(key, {})[value] = None
        return {key: list(values) for key, values in found.items() if len(values) > 1}

    def to_net(self) -> Net:
        """Return the net that is run. Each design variable is a parameter, at its largest value."""
        return as_net(self._net.net)

    def save(self, path: PathLike) -> None:
        """Write a plant file, which names its data files from where it lies. Comments are not kept."""
        if self._extension:
            raise PetrisimError(f"{self.name} has parts that a plant file cannot hold; save its net as .pn")
        super().save(path)

    def __repr__(self) -> str:
        return f"<Plant {self.name}: {', '.join(part.label for part in self._file.parts)}>"

    def _read(self, document: Document, params: Mapping[str, Any]) -> Document:
        # A copy keeps the files that were read for its original, but not the net.
        cache = self._file.cache if "_file" in vars(self) else None
        vars(self).pop("_net", None)
        self._file = read_plant(document, params, cache)
        return self._file.document

    def _plant(self) -> Plant:
        return self

    @functools.cached_property
    def _net(self) -> PlantNet:
        return plant_net(self._file, self._extension)

    def _check(self, net: NetDefinition) -> None:
        """Check what can be known only once the plant's measures are, and warn of what looks wrong."""
        listing.check_limits(self._file, [measure.name for measure in net.all(Measure)])
        warn_of_slips(self._file)


def as_plant(file: PlantFile, extension: Extension | None = None) -> Plant:
    plant = Plant.__new__(Plant)
    plant._file, plant._document, plant._extension = file, file.document, extension
    plant.name, plant.description, plant.params = file.name, file.description, {}
    return plant


def check_one_design(plant: Plant) -> None:
    if variables := plant.variables:
        key, values = next(iter(variables.items()))
        cause = f"{', '.join(variables)} {'has' if len(variables) == 1 else 'have'} several values"
        fix = f"search them with 'petrisim size', or fix each, as with --set {key}={values[-1]}"
        raise PetrisimError(f"{cause}; {fix}", Location(plant._file.document.file))


class PlantResults(Results):
    """The `Results` of a plant. Its `params` go by the keys of the plant file.

    Attributes:
        plant: The plant that was run, with its settings written in.
    """

    def __init__(self, outcome: Outcome, plant: Plant) -> None:
        super().__init__(outcome)
        self.plant, self._file = plant, plant._file
        self.params = {key: outcome.scenario.params[name] for key, name in plant._net.keys.items()}
        self.params["dispatch.strategy"] = self._file.dispatch.strategy
        self._costs = listing.cost_breakdown(self._file, self) if self._file.has_costs else {}

    def costs(self) -> pd.DataFrame:
        """Return present values: a row for each component, and a column for each kind of cost."""
        import pandas as pd

        if not self._costs:
            raise PetrisimError("the plant has no costs; give a component a cost, or a fuel_price")
        return pd.DataFrame.from_dict(self._costs, orient="index").rename_axis("component")

    def _findings(self) -> dict[str, Any]:
        found = super()._findings()
        if self._file.limits:
            found["limits"] = [each.to_dict() for each in listing.verdicts(self._file.limits, self)]
        if self._costs:
            project, measures = self._file.project, found["measures"]
            found["economics"] = {
                **{name: measures[name]["mean"] for name in ("npc", "coe", "annual_cost", "capital")},
                "currency": project.currency,
                "years": project.years,
                "discount_rate": project.discount_rate,
                "components": self._costs,
            }
        return found

    def _plant_record(self, folder: Path) -> dict[str, Any]:
        components = [part.prefix for part in self._file.parts]
        return {"plant": {"text": self._file.document.to_toml(folder), "components": components}}

    def _display(self) -> Display:
        title, rows, right, _ = super()._display()
        rows = [row for row in rows if row[0] not in listing.itemised_measures(self._file)]
        return title, rows, right, footnotes(self[row[0]] for row in rows[1:])

    def __repr__(self) -> str:
        parts = [super().__repr__()]
        if self._costs:
            rows = listing.cost_rows(self._costs)
            parts.append(f"{listing.cost_title(self._file)}\n{columns(rows, right=range(1, len(rows[0])))}")
        if self._file.limits:
            parts.append(columns(listing.limit_rows(listing.verdicts(self._file.limits, self))))
        return "\n\n".join(parts)

    def _headlines(self) -> dict[str, str]:
        shown = (self[name] for name in ("lole", "eens", "coe") if name in self)
        return {each.description: listing.estimate_text(each) for each in shown}

    def _add_to_report(self, page: Page) -> None:
        if self._costs:
            heading, *rows = listing.cost_rows(self._costs)
            page.section("Costs", listing.cost_title(self._file))
            headline = (self[name] for name in ("npc", "coe", "capital"))
            page.facts({each.description: listing.estimate_text(each) for each in headline})
            page.table(heading, rows, right=range(1, len(heading)))
        if self._file.limits:
            heading, *rows = listing.limit_rows(listing.verdicts(self._file.limits, self))
            page.section("Limits")
            page.table(heading, rows)


def run_plants(
    base: Described,
    settings: Sequence[Mapping[str, Any]],
    horizon: float | str | None,
    measures: str | Sequence[str],
    options: Options,
) -> list[PlantResults]:
    """Run a plant with each set of overrides. Those whose nets differ only in parameters share a model."""
    plants, scenarios, files = list[Plant](), list[Scenario](), FileCache()
    for each in settings:
        with naming(settings_label(each)):
            plant = plant_of(base.with_params(each))
            check_one_design(plant)
            net = prepared(plant, None, horizon, measures)
            plant._check(net)
            plants.append(plant)
            scenarios.append(Scenario(setting_values(each), net, parameter_values(net, files), files))
    outcomes = run_scenarios(scenarios, options, files)
    return [PlantResults(outcome, plant) for outcome, plant in zip(outcomes, plants, strict=True)]
