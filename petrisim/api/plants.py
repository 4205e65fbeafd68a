"""`Plant`: a hybrid power plant, as its file describes it; and `PlantResults`."""

from __future__ import annotations

import copy
import functools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from petrisim.api.builder import Net, as_net
from petrisim.api.models import model_path, prepared, resolved, runnable
from petrisim.api.results import Results, _Display, _footnotes
from petrisim.engine.lowering.build import parameter_values
from petrisim.engine.lowering.scope import FileCache
from petrisim.errors import Location, PetrisimError, Problem
from petrisim.files import PathLike, check_writable, write_atomically
from petrisim.net.elements import Measure, NetDefinition
from petrisim.power import listing
from petrisim.power.documents import Document, plain, setting_value, split_key
from petrisim.power.nets.build import Extension, plant_net
from petrisim.power.nets.writer import PlantNet
from petrisim.power.plant import PlantFile, is_priced, read_plant
from petrisim.study.layout import columns
from petrisim.study.options import Options
from petrisim.study.runs import Outcome, run_scenarios
from petrisim.study.scenarios import Scenario, naming, settings_label

if TYPE_CHECKING:
    import pandas as pd

    from petrisim.views.page import Page

__all__ = ["Plant", "PlantResults"]


class Plant:
    """A load, the weather and a list of machines, checked when it is made. It never changes.

    Give the tables of a plant file, as one mapping or as keywords. Arrays may stand for lists, and data
    files are looked for in the working folder. `petrisim.load` reads a file.

    Attributes:
        name, description: As its keys give them. The name is otherwise the file's.
    """

    def __init__(self, tables: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        if not isinstance(tables, Mapping | None):
            raise PetrisimError(f"a Plant is made of tables, not {tables!r:.60}; petrisim.load reads a file")
        self._set(read_plant(Document(plain({**(tables or {}), **more})).without_format()))

    @classmethod
    def load(cls, model: PathLike, params: Mapping[str, Any] | None = None) -> Plant:
        """Read a plant file, or a bundled plant by its name, with any keys overridden."""
        if (path := model_path(model)).suffix.lower() != ".toml":
            raise PetrisimError(
                "this is not a plant; a plant file's name ends in .toml", Location(str(model))
            )
        return as_plant(read_plant(Document.read(path), settings=params))

    def with_params(self, params: Mapping[str, Any]) -> Plant:
        """Return a copy with keys overridden, such as {"generator.diesel.rated_kw": 18}. None removes one."""
        return as_plant(self._file.with_settings(params), self._extension) if params else self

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

    def to_dict(self) -> dict[str, Any]:
        """Return the tables, as they were given."""
        return copy.deepcopy(self._file.document.tables)

    def save(self, path: PathLike) -> None:
        """Write a plant file, which names its data files from where it lies. Comments are not kept."""
        check_plant_path(path)
        if self._extension:
            raise PetrisimError(f"{self.name} has parts that a plant file cannot hold; save its net as .pn")
        write_atomically(path, self._file.document.to_toml(Path(path).parent))

    def __repr__(self) -> str:
        return f"<Plant {self.name}: {', '.join(part.label for part in self._file.parts)}>"

    def _set(self, file: PlantFile, extension: Extension | None = None) -> Plant:
        self._file, self._extension = file, extension
        self.name, self.description = file.name, file.description
        return self

    @functools.cached_property
    def _net(self) -> PlantNet:
        return plant_net(self._file, self._extension)


def as_plant(file: PlantFile, extension: Extension | None = None) -> Plant:
    return Plant.__new__(Plant)._set(file, extension)


def check_plant_path(path: PathLike) -> None:
    if Path(path).suffix.lower() != ".toml":
        raise PetrisimError("a plant file's name ends in .toml", Location(str(path)))
    check_writable(path)


def check_one_design(plant: Plant) -> None:
    if variables := plant.variables:
        key, values = next(iter(variables.items()))
        cause = f"{', '.join(variables)} {'has' if len(variables) == 1 else 'have'} several values"
        fix = f"search them with 'petrisim size', or fix each, as with --set {key}={values[-1]}"
        raise PetrisimError(f"{cause}; {fix}", Location(plant._file.document.file))


def setting_values(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return settings with each text read as the value that it stands for."""
    return {name: setting_value(split_key(name)[-1], value) for name, value in settings.items()}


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

    def _display(self) -> _Display:
        title, rows, right, _ = super()._display()
        rows = [row for row in rows if row[0] not in listing.itemised_measures(self._file)]
        return title, rows, right, _footnotes(self[row[0]] for row in rows[1:])

    def __repr__(self) -> str:
        parts = [super().__repr__()]
        if self._costs:
            rows = listing.cost_rows(self._costs)
            parts.append(f"{listing.cost_title(self._file)}\n{columns(rows, right=range(1, len(rows[0])))}")
        if self._file.limits:
            parts.append(columns(listing.limit_rows(listing.verdicts(self._file.limits, self))))
        return "\n\n".join(parts)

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


def check_plant(plant: Plant, net: NetDefinition) -> None:
    """Check what can be known only once the plant's measures are, and warn of what is free."""
    listing.check_limits(plant._file, [measure.name for measure in net.all(Measure)])
    warn_of_free_parts(plant._file)


def warn_of_free_parts(file: PlantFile) -> None:
    if file.has_costs and (free := [part.label for part in file.parts if not is_priced(part)]):
        message = f"no cost is given for {', '.join(free)}, which the costs count as free"
        file.cache.warn(Problem(message, Location(file.document.file)))


def run_plants(
    base: Any,
    settings: Sequence[Mapping[str, Any]],
    horizon: float | str | None,
    measures: str | Sequence[str],
    options: Options,
) -> list[PlantResults]:
    """Run a plant with each set of overrides. Those whose nets differ only in parameters share a model."""
    plants, scenarios, files = list[Plant](), list[Scenario](), FileCache()
    for each in settings:
        with naming(settings_label(each)):
            plant = runnable(resolved(base, each))
            assert isinstance(plant, Plant)
            check_one_design(plant)
            net = prepared(plant, None, horizon, measures)
            check_plant(plant, net)
            plants.append(plant)
            scenarios.append(Scenario(setting_values(each), net, parameter_values(net, files)))
    outcomes = run_scenarios(scenarios, options, files)
    return [PlantResults(outcome, plant) for outcome, plant in zip(outcomes, plants, strict=True)]
