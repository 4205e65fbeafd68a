"""The cheapest plan for a day: on the forecast alone, or in two stages over scenarios."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from petrisim.power.scheduling.day import Day, Scenario, Values, by_unit
from petrisim.power.scheduling.infeasibility import infeasible
from petrisim.power.scheduling.operation import Dispatch, Operation
from petrisim.power.scheduling.program import INTERRUPTED, Answer, Columns, Program, Watch


@dataclass(frozen=True, eq=False)
class Plan:
    """The first stage with its cost, and the second stage of each scenario with what that adds."""

    dispatch: Dispatch
    cost: float
    adjusted: tuple[Dispatch, ...]
    adjustment_costs: tuple[float, ...]
    bound: float
    status: str

    @property
    def expected_cost(self) -> float:
        chances = [each.scenario.probability for each in self.adjusted]
        return self.cost + float(np.dot(chances, self.adjustment_costs))

    @property
    def gap(self) -> float:
        """The share of the expected cost by which another plan might be cheaper."""
        room = round(self.expected_cost - self.bound, 6)
        return room / abs(self.expected_cost or 1) if room > 0 else 0.0


def best_plan(day: Day, scenarios: Sequence[Scenario] = (), watch: Watch | None = None) -> Plan:
    """Return the plan of least expected cost, or raise an error that names the hour and the limit."""
    program = Program()
    first = Operation(program, day, day.forecast)
    running = by_unit(day.generators, "cost") + by_unit(day.generators, "emission_cost")
    program.cost[first.generation] = running * day.slot_hours
    program.cost[first.net_import] = day.grid.price * day.slot_hours
    # An export is first credited at the full price; this charges the difference back.
    exported = program.variables(day.slots, cost=(day.grid.price - day.grid.export_price) * day.slot_hours)
    program.require([(1, exported), (1, first.net_import)], low=0)
    planned = slice(len(program.cost))
    stages = [_Adjustment(program, day, each, first.generation, first.net_import) for each in scenarios]

    answer = program.solve(day.limits, watch)
    if answer is None:
        raise infeasible(day, scenarios)
    cost = float(program.cost[planned] @ answer.values[planned])
    if day.feeder and answer.status != INTERRUPTED:
        answer = _least_reactive_power(program, day, [first, *(each.operation for each in stages)], answer)
    return Plan(
        first.dispatch(answer.values),
        cost,
        tuple(each.operation.dispatch(answer.values) for each in stages),
        tuple(each.cost(answer.values) for each in stages),
        answer.bound,
        answer.status,
    )


def cost_on(day: Day, plan: Plan, scenario: Scenario) -> float:
    """Return what a plan costs if the day turns out so, or NaN if no adjustment then keeps the limits."""
    program = Program()
    generation, net_import = (
        program.variables(fixed.shape, fixed, fixed)
        for fixed in (plan.dispatch.generation, plan.dispatch.net_import)
    )
    adjustment = _Adjustment(program, day, replace(scenario, probability=1), generation, net_import)
    answer = program.solve(day.limits)
    if answer and answer.status == INTERRUPTED:
        raise KeyboardInterrupt
    return plan.cost + adjustment.cost(answer.values) if answer else math.nan


class _Adjustment:
    """Adds a scenario's own operation, and the cost of its distance from the planned one."""

    def __init__(
        self, program: Program, day: Day, scenario: Scenario, generation: Columns, net_import: Columns
    ) -> None:
        self.operation = operation = Operation(program, day, scenario)
        redispatch, emission = (
            by_unit(day.generators, name) for name in ("redispatch_cost", "emission_cost")
        )
        moves = (
            (generation, operation.generation, redispatch + emission, redispatch - emission),
            (net_import, operation.net_import, day.grid.extra_import_price, day.grid.extra_export_price),
        )
        self._priced: list[tuple[Values, Columns]] = []
        for planned, actual, *prices in moves:
            costs = [price * day.slot_hours for price in prices]
            up, down = (program.variables(planned.shape, cost=scenario.probability * each) for each in costs)
            program.require([(1, actual), (-1, planned), (-1, up), (1, down)], 0, 0)
            self._priced += zip(costs, (up, down), strict=True)

    def cost(self, values: Values) -> float:
        return sum(float((costs * values[columns]).sum()) for costs, columns in self._priced)


def _least_reactive_power(program: Program, day: Day, operations: list[Operation], answer: Answer) -> Answer:
    """Reactive power is free, so the solver leaves any amount. Keep only what the limits call for."""
    free = np.zeros(len(program.cost), dtype=bool)
    for operation in operations:
        free[operation.reactive] = True
    program.low[~free] = program.high[~free] = answer.values[~free]
    program.cost = free.astype(float)
    tidied = program.solve(replace(day.limits, seconds=math.inf))
    if tidied and tidied.status == INTERRUPTED:
        answer = replace(answer, status=INTERRUPTED)
    return replace(answer, values=tidied.values) if tidied else answer
