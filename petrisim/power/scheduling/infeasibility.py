"""Why a day has no schedule: the hour, and the limit that cannot be kept in it."""

from __future__ import annotations

import bisect
from collections.abc import Iterator, Sequence

import numpy as np

from petrisim.errors import PetrisimError, Problem
from petrisim.power.scheduling.day import Day, Scenario, Values, slot_name
from petrisim.power.scheduling.operation import LIMITS, POLYGON_SIDES, Dispatch, Operation
from petrisim.power.scheduling.program import INTERRUPTED, Answer, Program

_TOLERANCE = 1e-7


def infeasible(day: Day, scenarios: Sequence[Scenario]) -> PetrisimError:
    """Return the error for the first scenario that cannot be served. None depends on the plan for that."""
    for scenario in (day.forecast, *scenarios):
        where = "" if scenario is day.forecast else f" in scenario '{scenario.name}'"
        if causes := [*_power_faults(day, scenario)] or [*_energy_faults(day, scenario)]:
            return PetrisimError(Problem(f"no schedule is possible{where}: {cause}") for cause in causes)
    return PetrisimError(
        "no schedule is possible, by less than the solver can measure; ease the limits a little"
    )


class _Elastic:
    """A scenario whose limits may be broken, from some slot on."""

    def __init__(self, day: Day, scenario: Scenario, stored_energy: bool) -> None:
        self._day = day
        self.program = Program()
        self.slack = self.program.variables((len(LIMITS), day.slots))
        slack = dict(zip(LIMITS, self.slack, strict=True))
        self.operation = Operation(self.program, day, scenario, slack, stored_energy)
        self.program.low[self.operation.soc[:, -1]] = [battery.min_soc for battery in day.batteries]

    def solve(self, kept: int) -> Answer | None:
        """Solve with every limit kept in the first `kept` slots."""
        self.program.high[self.slack] = np.where(np.arange(self._day.slots) < kept, 0, np.inf)
        answer = self.program.solve(self._day.limits)
        if answer and answer.status == INTERRUPTED:
            raise KeyboardInterrupt
        return answer

    def breaches(self, kept: int, counted: slice) -> Iterator[str]:
        """Break the limits as little as possible in the `counted` slots, and describe each one's worst."""
        # The grid's limits weigh most, so that a shortage of power is not put down to the feeder.
        weights = [[1.0 if limit in ("import", "export") else 0.01] for limit in LIMITS]
        self.program.cost[self.slack[:, counted]] = weights
        answer = self.solve(kept)
        if answer is None:
            return
        dispatch = self.operation.dispatch(answer.values)
        excesses = answer.values[self.slack] * (self.program.cost[self.slack] > 0)
        for limit, excess in zip(LIMITS, excesses, strict=True):
            if excess.max() > _TOLERANCE:
                slot = int(excess.round(9).argmax())
                breach = _breach(self._day, dispatch, limit, slot)
                yield f"in {slot_name(slot, self._day.slot_minutes)} {breach}{_others(self._day, excess)}"


def _power_faults(day: Day, scenario: Scenario) -> Iterator[str]:
    """Yield the limits that fail whatever the batteries hold."""
    yield from _Elastic(day, scenario, stored_energy=False).breaches(0, slice(None))


def _energy_faults(day: Day, scenario: Scenario) -> Iterator[str]:
    """Yield the first limit that fails because the batteries run empty or full."""
    elastic = _Elastic(day, scenario, stored_energy=True)
    # Keeping the limits for longer only gets harder, so the first slot that fails is found by halving.
    slot = bisect.bisect(range(day.slots), False, key=lambda slot: elastic.solve(slot + 1) is None)
    if slot < day.slots:
        for breach in elastic.breaches(slot, slice(slot, slot + 1)):
            yield f"{breach}, since the batteries cannot store enough to last until then"
        return
    wanted = np.array([battery.final_soc for battery in day.batteries])
    final = elastic.operation.soc[:, -1]
    short = elastic.program.variables(len(wanted), cost=1)
    elastic.program.require([(1, final), (1, short)], low=wanted)
    answer = elastic.solve(day.slots)
    for battery, reached in zip(day.batteries, answer.values[final] if answer else wanted, strict=True):
        if reached < battery.final_soc - _TOLERANCE:
            yield (
                f"after {slot_name(day.slots - 1, day.slot_minutes)} the state of charge of '{battery.name}' "
                f"is at best {_beside(reached, battery.final_soc)}, "
                f"below its final_soc of {battery.final_soc:g}"
            )


def _breach(day: Day, dispatch: Dispatch, limit: str, slot: int) -> str:
    if limit in ("import", "export"):
        power = abs(dispatch.net_import[slot])
        importing = limit == "import"
        most = (day.grid.import_limit if importing else day.grid.export_limit)[slot]
        fix = "" if importing else " (a renewable may be made curtailable)"
        if not day.connected:
            excess = (
                "the load exceeds all that the units can give" if importing else "supply exceeds the load"
            )
            return f"{excess} by {power:.4g} MW, and there is no [grid]{fix}"
        return (
            f"the {limit} is at best {_beside(power, most)} MW, above grid.{limit}_limit_mw = {most:g}{fix}"
        )
    feeder = day.feeder
    assert feeder
    if limit == "line":
        flows = dispatch.flows(day)[:, slot]
        worst = int((flows / feeder.limits).argmax())
        line = feeder.lines[worst]
        flow = flows[worst]
        margin = f"within the {1 - np.cos(np.pi / POLYGON_SIDES):.1%} margin of"
        side = "above" if flow > line.limit else margin
        carried = _beside(flow, line.limit)
        return f"line {line} carries at best {carried} MVA, {side} its limit_mva of {line.limit:g}"
    voltages = dispatch.voltages(day)[:, slot]
    side = "below" if limit == "min_voltage" else "above"
    worst = int(voltages.argmin() if side == "below" else voltages.argmax())
    bound = getattr(feeder, limit)
    return (
        f"the voltage at bus {feeder.buses[worst]} is at best {_beside(voltages[worst], bound)}, "
        f"{side} feeder.{limit} = {bound:g}"
    )


def _beside(value: float, limit: float) -> str:
    """Return a value with enough digits to tell it from its limit."""
    digits = next((digits for digits in range(4, 12) if f"{value:.{digits}g}" != f"{limit:.{digits}g}"), 4)
    return f"{value:.{digits}g}"


def _others(day: Day, excess: Values) -> str:
    hours = np.unique(np.flatnonzero(excess > _TOLERANCE) * day.slot_minutes // 60 + 1)
    if len(hours) == 1:
        return ""
    runs = np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1)
    return "; this fails in hours " + ", ".join(
        f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs
    )
