"""The rules that the units and the feeder obey through one day, in the plan and in every scenario."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from petrisim.power.scheduling.day import Day, Scenario, Values, by_unit
from petrisim.power.scheduling.feeder import Feeder
from petrisim.power.scheduling.program import Columns, Program, Term

LIMITS = ("import", "export", "min_voltage", "max_voltage", "line")
POLYGON_SIDES = 32
"""A line's circle p² + q² ≤ S² is replaced by a polygon inside it, which gives up at most 0.5% of S."""

_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Dispatch:
    """What is done in one scenario, by unit and slot. `reactive` is the generators', then the batteries'."""

    scenario: Scenario
    net_import: Values
    generation: Values
    charge: Values
    discharge: Values
    soc: Values
    curtailed: Values
    reactive: Values

    def voltages(self, day: Day) -> Values:
        assert day.feeder
        return day.feeder.voltages(*self._draws(day, day.feeder))

    def flows(self, day: Day) -> Values:
        assert day.feeder
        return day.feeder.flows(*self._draws(day, day.feeder))

    def _draws(self, day: Day, feeder: Feeder) -> tuple[Values, Values]:
        active, reactive = _fixed_draws(day, feeder, self.scenario)
        supplied = np.vstack((self.generation, self.discharge - self.charge, -self.curtailed))
        places = _places(day, feeder)
        np.subtract.at(active, places, supplied)
        np.subtract.at(reactive, places[: len(self.reactive)], self.reactive)
        return active, reactive


class Operation:
    """Adds one scenario's variables and rules to a program, at no cost.

    `slack` gives each of `LIMITS` a variable for each slot, by which it may be broken.
    Without `stored_energy` the batteries keep only their power limits, so that the slots are independent.
    """

    def __init__(
        self,
        program: Program,
        day: Day,
        scenario: Scenario,
        slack: Mapping[str, Columns] | None = None,
        stored_energy: bool = True,
    ) -> None:
        self._program = program
        self._day = day
        self._scenario = scenario
        self._slack = slack
        self.net_import = program.variables(day.slots, low=-math.inf)
        self.generation = self._by_slot(by_unit(day.generators, "rated"))
        self.curtailed = self._by_slot(by_unit(day.renewables, "curtailable") * scenario.renewables)
        self._add_batteries(stored_energy)
        reach = np.vstack((by_unit(day.generators, "reactive"), by_unit(day.batteries, "reactive")))
        # Reactive power is two variables, so that its size can be minimised. It matters only on a feeder.
        self.reactive = np.stack([self._by_slot(reach * bool(day.feeder)) for _ in ("given", "taken")])

        shortfall = scenario.load - scenario.renewables.sum(axis=0)
        supplies = [(sign, columns) for sign, block, _ in self._supplies() for columns in block]
        program.require([(1, self.net_import), *supplies], shortfall, shortfall)
        self._limit("import", [(1, self.net_import)], day.grid.import_limit)
        self._limit("export", [(-1, self.net_import)], day.grid.export_limit)
        if day.feeder:
            self._add_feeder(day.feeder)

    def dispatch(self, values: Values) -> Dispatch:
        """Return this operation's part of a solution."""
        values = values.round(_DECIMALS) + 0.0
        blocks = (
            self.net_import,
            self.generation,
            self.charge,
            self.discharge,
            self.soc[:, 1:],
            self.curtailed,
        )
        net_import, generation, charge, discharge, soc, curtailed = (values[block] for block in blocks)
        reactive = values[self.reactive[0]] - values[self.reactive[1]]
        return Dispatch(self._scenario, net_import, generation, charge, discharge, soc, curtailed, reactive)

    def _by_slot(self, high: Values) -> Columns:
        return self._program.variables((len(high), self._day.slots), high=high)

    def _add_batteries(self, stored_energy: bool) -> None:
        program = self._program
        day = self._day
        power, energy, efficiency, initial, least, most, final = (
            by_unit(day.batteries, field)
            for field in ("power", "energy", "efficiency", "initial_soc", "min_soc", "max_soc", "final_soc")
        )
        self.charge = self._by_slot(power)
        self.discharge = self._by_slot(efficiency * power)
        self.soc = program.variables((len(power), day.slots + 1), least, most)
        program.low[self.soc[:, :1]] = program.high[self.soc[:, :1]] = initial
        program.low[self.soc[:, -1:]] = np.maximum(least, final)
        if not stored_energy:
            return
        program.exclude(self.charge, self.discharge)
        stored = [(energy, self.soc[:, 1:]), (-energy, self.soc[:, :-1])]
        moved = [(-efficiency * day.slot_hours, self.charge), (day.slot_hours / efficiency, self.discharge)]
        program.require([*stored, *moved], 0, 0)

    def _supplies(self) -> list[tuple[int, Columns, int]]:
        """Return each block of active power with its sign, and where its units start in `_places`."""
        generators = len(self.generation)
        batteries = len(self.charge)
        return [
            (1, self.generation, 0),
            (1, self.discharge, generators),
            (-1, self.charge, generators),
            (-1, self.curtailed, generators + batteries),
        ]

    def _limit(self, name: str, terms: list[Term], high: ArrayLike, give: ArrayLike = 1.0) -> None:
        slack = [(np.negative(give), self._slack[name])] if self._slack else []
        # The term of zero gives the rows their shape on a feeder that has no units.
        self._program.require([*terms, *slack] or [(0, self.net_import)], high=high)

    def _add_feeder(self, feeder: Feeder) -> None:
        self._limit_draws(
            "min_voltage", feeder.drop_per_mw, feeder.drop_per_mvar, feeder.grid_voltage - feeder.min_voltage
        )
        self._limit_draws(
            "max_voltage",
            -feeder.drop_per_mw,
            -feeder.drop_per_mvar,
            feeder.max_voltage - feeder.grid_voltage,
        )
        limited = np.isfinite(feeder.limits)
        carries = feeder.carries[limited]
        limits = feeder.limits[limited, None]
        half_side = math.pi / POLYGON_SIDES
        for angle in half_side * np.arange(1, 2 * POLYGON_SIDES, 2) if limited.any() else ():
            along, across = (carries * turn(angle) / math.cos(half_side) for turn in (math.cos, math.sin))
            self._limit_draws("line", along, across, limits, give=limits)

    def _limit_draws(
        self, name: str, per_mw: Values, per_mvar: Values, high: float | Values, give: ArrayLike = 1.0
    ) -> None:
        """Require per_mw @ active + per_mvar @ reactive ≤ high, of what the buses draw in each slot."""
        feeder = self._day.feeder
        assert feeder
        places = _places(self._day, feeder)
        active, reactive = _fixed_draws(self._day, feeder, self._scenario)
        blocks = [(per_mw, *supply) for supply in self._supplies()]
        blocks += [(per_mvar, 1, self.reactive[0], 0), (per_mvar, -1, self.reactive[1], 0)]
        terms: list[Term] = [
            (-sign * effect[:, [places[first + unit]]], columns)
            for effect, sign, block, first in blocks
            for unit, columns in enumerate(block)
            if self._program.high[columns].any()
        ]
        self._limit(name, terms, high - per_mw @ active - per_mvar @ reactive, give)


def _places(day: Day, feeder: Feeder) -> Columns:
    """Return the position of each generator's, battery's and renewable's bus."""
    buses = [unit.bus for units in (day.generators, day.batteries, day.renewables) for unit in units]
    return np.array([feeder.position[bus] for bus in buses if bus is not None], dtype=np.intp)


def _fixed_draws(day: Day, feeder: Feeder, scenario: Scenario) -> tuple[Values, Values]:
    """Return the MW and MVAr that each bus draws before any unit is dispatched."""
    active = np.outer(feeder.load_shares, scenario.load)
    reactive = feeder.reactive_ratio * active
    places = _places(day, feeder)
    np.subtract.at(active, places[len(places) - len(day.renewables) :], scenario.renewables)
    return active, reactive
