"""Sizes a plant in each of its sensitivity cases."""

from __future__ import annotations

from petrisim.errors import Location, PetrisimError
from petrisim.models.plant import Plant
from petrisim.power import years
from petrisim.power.documents import setting_values
from petrisim.power.plausibility import warn_of_slips
from petrisim.power.sections import Choices
from petrisim.power.sizing.study import Request, size_plant
from petrisim.records.runs import settings_label
from petrisim.records.sizing import Design, Sized
from petrisim.study.settings import Settings, Variation, check_given_once, expand, naming

Case = tuple[str, Settings, Plant]
"""A label, the keys that are overridden, and the plant with them."""


def sizing_cases(plant: Plant, vary: Variation | None, params: Settings | None) -> list[Case]:
    """Return the file's own cases under each row of `vary`. All are checked before the first is searched."""
    rows = [{}] if vary is None else expand(vary)
    check_given_once(params, rows)
    cases: list[Case] = []
    for name, own in (plant._file.cases or {"": {}}).items():
        for row in rows:
            label = ", ".join(filter(None, [name, settings_label(row)]))
            settings = {key: value for key, value in own.items() if key not in (params or ())} | row
            with naming(label):
                cases.append((label, setting_values(settings), plant.with_params(settings)))
    for _, _, case in cases:
        file = case._file
        warn_of_slips(file)
        if not file.limits and not file.project.unserved_price and len(file.search.objective) < 2:
            cause = "with no [limits] and no price on unserved energy, a plant that serves little may win"
            file.cache.warn(file.document.problem((), cause))
    if not any(case.variables for _, _, case in cases):
        fix = "give a size as a list such as [15, 20] or a range such as { from = 0, to = 10 }"
        raise PetrisimError(f"the plant has no design variable; {fix}", Location(plant._file.document.file))
    return cases


def size_cases(cases: list[Case], request: Request) -> tuple[list[Sized], bool]:
    """Search the cases in turn. Return those that were done, and whether Ctrl-C ended the work."""
    done: list[Sized] = []
    try:
        for label, settings, plant in cases:
            with naming(label):
                sized = size_plant(plant._file, plant._extension, request, label)
            sized.settings = dict(settings)
            done.append(sized)
            if sized.stopped == "interrupted":
                return done, True
    except KeyboardInterrupt:
        if not done:
            raise
        return done, True
    return done, False


def built_as(plant: Plant, design: Design) -> Plant:
    """Return one design of a plant as a plant of its own, with no variable and no case left in it."""
    settings = dict(design.design)
    if isinstance(plant._file.dispatch.set_point, Choices):
        settings.setdefault("dispatch.set_point", None)
    if "case" in plant._file.document.tables:
        settings["case"] = None
    # A smaller store might do with one year, but its figures are those of all the years.
    if years.all_years(plant._file) and not years.changing_keys(plant._file):
        settings["project.every_year"] = True
    return plant.with_params(settings)
