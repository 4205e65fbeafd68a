"""From a microgrid's tables to its `Day`, with the faults that span several keys."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from petrisim.errors import PetrisimError, Problem, suggestion
from petrisim.power.documents import Document, Key, gathering, setting_value, split_key
from petrisim.power.scheduling import sections
from petrisim.power.scheduling.day import (
    Battery,
    Day,
    Generator,
    Grid,
    Renewable,
    Scenario,
    SolverLimits,
    Uncertainty,
    Values,
    slot_name,
)
from petrisim.power.scheduling.feeder import Feeder, Line, shape_faults
from petrisim.power.scheduling.lines import read_lines
from petrisim.power.scheduling.profiles import Profiles
from petrisim.series.ambiguity import warn
from petrisim.series.reader import Series

_KEPT_SCENARIOS = 10
_PROBABILITY_TOLERANCE = 1e-5
_PROFILE_KEY = r"(forecast|limit|error)_mw|price_per_mwh"


def with_params(document: Document, params: Mapping[str, Any]) -> Document:
    """Override keys. A bare file name for a profile is looked for as any other file in a setting is."""
    settings = dict(params)
    for name, given in params.items():
        last = split_key(name)[-1]
        if re.search(f"({_PROFILE_KEY})$", last) and isinstance(file := setting_value(last, given), str):
            settings[name] = {"file": file}
    return document.with_settings(settings)


def read_day(document: Document) -> Day:
    """Return the day that a document describes, or raise one error with all that is wrong."""
    return _Reader(document).day()


def _meaning(key: Key) -> str:
    if key[0] == "grid" and "price" in str(key[1]):
        return "price" if key[1] == "price_per_mwh" else "other price"
    return "load" if key[0] == "load" else "power"


class _Reader:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._tables = document.validated(sections.Microgrid)
        self._problems: list[Problem] = []
        self._schedule = self._tables.schedule
        self._slots = self._schedule.hours * 60 // self._schedule.slot_minutes
        self._profiles = self._read_profiles()

    def day(self) -> Day:
        tables = self._tables
        schedule = self._schedule
        forecast = self._forecast()
        feeder = None
        with gathering(self._problems):
            feeder = self._feeder(tables.feeder) if tables.feeder and tables.feeder.enabled else None
        errors = tables.uncertainty
        day = Day(
            slot_minutes=schedule.slot_minutes,
            forecast=forecast,
            grid=self._grid(),
            connected=tables.grid is not None,
            generators=tuple(
                Generator(
                    *unit,
                    keys.rated_mw,
                    keys.reactive_mvar,
                    keys.cost_per_mwh,
                    keys.emission_cost_per_mwh,
                    keys.redispatch_cost,
                )
                for name, keys in tables.generator.items()
                for unit in keys.placed(name)
            ),
            batteries=tuple(
                Battery(
                    *unit,
                    keys.power_mw,
                    keys.reactive_mvar,
                    keys.energy_mwh,
                    keys.efficiency,
                    keys.initial_soc,
                    keys.min_soc,
                    keys.max_soc,
                    keys.final_soc,
                )
                for name, keys in tables.battery.items()
                for unit in keys.placed(name)
            ),
            renewables=tuple(
                Renewable(name, keys.bus, keys.curtailable) for name, keys in tables.renewable.items()
            ),
            feeder=feeder,
            uncertainty=None
            if errors is None
            else Uncertainty(
                errors.load_error, errors.renewable_error, errors.draws, errors.keep or _KEPT_SCENARIOS
            ),
            listed=self._listed(forecast),
            limits=SolverLimits(schedule.gap, schedule.time_limit_s),
            currency=schedule.currency,
        )
        self._check_units(day)
        self._check_size(day)
        if self._problems:
            raise PetrisimError(self._problems)
        return day

    def _fault(self, key: Key, message: str) -> None:
        self._problems.append(self._document.problem(key, message))

    def _check(self, key: Key, wrong: Any, values: Values, message: str) -> None:
        """Report the first slot that is `wrong`, with its value in place of {}."""
        for slot in np.flatnonzero(wrong)[:1]:
            where = f"{values[slot]:.6g} in {slot_name(slot, self._schedule.slot_minutes)}"
            self._fault(key, message.replace("{}", where))

    def _written_profiles(self) -> dict[Key, Any]:
        tables = self._tables
        written: dict[Key, Any] = {("load", "forecast_mw"): tables.load.forecast_mw}
        written |= {
            ("renewable", name, "forecast_mw"): keys.forecast_mw for name, keys in tables.renewable.items()
        }
        written |= {("grid", key): value for key, value in tables.grid or () if re.search(_PROFILE_KEY, key)}
        for name, keys in tables.scenario.items():
            written["scenario", name, "load_error_mw"] = keys.load_error_mw
            for unit, errors in keys.renewable_error_mw.items():
                written["scenario", name, "renewable_error_mw", unit] = errors
        return {key: value for key, value in written.items() if value is not None}

    def _read_profiles(self) -> dict[Key, Values]:
        """Return every profile by its key. A faulty one is NaN, which no later check objects to."""
        schedule = self._schedule
        written = self._written_profiles()
        profiles = Profiles(schedule.hours, schedule.slot_minutes, schedule.start)
        values = {key: np.full(self._slots, math.nan) for key in written}
        columns: dict[Key, Series] = {}
        for key, given in written.items():
            if isinstance(given, sections.Column):
                with gathering(self._problems):
                    path = self._document.existing(given.file, key)
                    columns[key] = profiles.column(
                        path, given.column, given.unit, given.read_options(), _meaning(key)
                    )
            elif (spread := profiles.spread(given)) is not None:
                values[key] = spread
            else:
                slots = f" or {self._slots} slots" if self._slots != schedule.hours else ""
                self._fault(key, f"has {len(given)} values for {schedule.hours} hours{slots}")
        with gathering(self._problems):
            clock = profiles.clock(columns.values())
            for key, series in columns.items():
                with gathering(self._problems):
                    values[key] = profiles.placed(series, clock)
        for key, each in values.items():
            if str(key[-1]).endswith(("forecast_mw", "limit_mw")):
                self._check(key, each < 0, each, "must be at least 0, not {}")
            self._check(key, abs(each) > sections.LARGEST, each, "is too large: {}")
        return values

    def _forecast(self) -> Scenario:
        load = self._profiles["load", "forecast_mw"] * self._tables.load.scale
        renewables = [
            self._profiles["renewable", name, "forecast_mw"] * keys.scale
            for name, keys in self._tables.renewable.items()
        ]
        return Scenario("forecast", 1, load, np.reshape(renewables, (len(renewables), self._slots)))

    def _grid(self) -> Grid:
        if self._tables.grid is None:
            return Grid(*np.zeros((6, self._slots)))
        price = self._profiles["grid", "price_per_mwh"]
        unlimited = np.full(self._slots, math.inf)
        deviating = self._tables.grid.deviation_factor * abs(price)
        defaults = {
            "export_price_per_mwh": price,
            "extra_import_price_per_mwh": deviating,
            "extra_export_price_per_mwh": deviating,
            "import_limit_mw": unlimited,
            "export_limit_mw": unlimited,
        }
        grid = Grid(price, *(self._profiles.get(("grid", key), default) for key, default in defaults.items()))
        selling = grid.export_price > price
        self._check(
            ("grid", "export_price_per_mwh"),
            selling,
            grid.export_price,
            "must not exceed price_per_mwh, but is {}",
        )
        both = grid.extra_import_price + grid.extra_export_price
        cause = (
            "has extra import and export prices that add up to {}; below 0, doing both would earn without end"
        )
        self._check(("grid",), both < 0, both, cause)
        return grid

    def _listed(self, forecast: Scenario) -> tuple[Scenario, ...]:
        listed = self._tables.scenario
        units = list(self._tables.renewable)
        total = math.fsum(keys.probability for keys in listed.values())
        if listed and abs(total - 1) > _PROBABILITY_TOLERANCE:
            each = ", ".join(f"{name} {keys.probability:g}" for name, keys in listed.items())
            self._fault(("scenario",), f"probabilities sum to {total:.6g}, not 1: {each}")
        if listed and self._tables.uncertainty:
            self._fault(
                ("uncertainty",), "draws scenarios, but [scenario] tables list them; keep one of the two"
            )
        scenarios = []
        for name, keys in listed.items():
            for unit in keys.renewable_error_mw:
                if unit not in units:
                    key = ("scenario", name, "renewable_error_mw", unit)
                    self._fault(key, f"names no [renewable] table{suggestion(unit, units)}")
            renewables = [
                self._with_error(expected, ("scenario", name, "renewable_error_mw", unit))
                for unit, expected in zip(units, forecast.renewables, strict=True)
            ]
            load = self._with_error(forecast.load, ("scenario", name, "load_error_mw"))
            scenarios.append(
                Scenario(
                    name, keys.probability / total, load, np.reshape(renewables, forecast.renewables.shape)
                )
            )
        return tuple(scenarios)

    def _with_error(self, forecast: Values, key: Key) -> Values:
        actual = forecast + self._profiles.get(key, 0)
        self._check(key, (actual < -1e-9) & (forecast >= 0), actual, "takes the forecast below 0, to {}")
        return np.maximum(actual, 0)

    def _feeder(self, keys: sections.Feeder) -> Feeder:
        key = ("feeder", "file" if keys.file else "lines")
        rows = list(keys.lines or ())
        problems = []
        for place, row in read_lines(self._document.existing(keys.file, key)) if keys.file else ():
            try:
                rows.append(Document(row).validated(sections.Line))
            except PetrisimError as error:
                problems += [replace(problem, location=place) for problem in error.problems]
        if problems:
            raise PetrisimError(problems)
        lines = [
            Line(
                row.start,
                row.end,
                row.r_ohm,
                row.x_ohm,
                row.load_weight,
                row.limit_mva or keys.limit_mva or math.inf,
            )
            for row in rows
        ]
        faults = [*shape_faults(lines, keys.grid_bus)]
        if not any(line.load_weight for line in lines):
            faults.append("needs a load_weight above 0, to say where the load is")
        if faults:
            raise PetrisimError(self._document.problem(("feeder",), fault) for fault in faults)
        return Feeder(
            lines,
            keys.grid_bus,
            keys.base_kv,
            keys.reactive_ratio,
            keys.grid_voltage,
            keys.min_voltage,
            keys.max_voltage,
        )

    def _check_size(self, day: Day) -> None:
        scenarios = min(day.uncertainty.keep, day.uncertainty.draws) if day.uncertainty else len(day.listed)
        units = len(day.generators) + len(day.batteries) + len(day.renewables)
        if day.slots * max(scenarios, 1) * units > sections.MOST_DECISIONS:
            size = f"{day.slots:,} slots × {max(scenarios, 1):,} scenarios × {units:,} units"
            self._fault(("schedule",), f"is too large: {size} exceed {sections.MOST_DECISIONS:,}; use fewer")

    def _check_units(self, day: Day) -> None:
        for kind in ("generator", "battery", "renewable"):
            for name, keys in getattr(self._tables, kind).items():
                if "[" in name:
                    self._fault((kind, name), "has a name with a bracket, which is kept for numbering units")
                buses = [keys.bus] if kind == "renewable" else [bus for _, bus in keys.placed(name)]
                for bus in buses:
                    if day.feeder and bus not in day.feeder.position:
                        cause = (
                            "is missing, and a feeder needs it"
                            if bus is None
                            else f"is wrong: the feeder has no bus {bus}"
                        )
                        self._fault((kind, name, "bus"), cause)
        for name, generator in self._tables.generator.items():
            if (day.uncertainty or day.listed) and generator.redispatch_cost < generator.cost_per_mwh:
                cause = "costs less to redispatch than to run as planned, so its fuel may be undercounted"
                problem = self._document.problem(("generator", name), cause)
                warn(problem.message, problem.location)
