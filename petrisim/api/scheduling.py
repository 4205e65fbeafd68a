"""Day-ahead scheduling: `Microgrid`, `schedule` and its result."""

from __future__ import annotations

import json
import math
import time
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim.api.described import Described
from petrisim.api.exports import Exported, about, json_ready
from petrisim.errors import Location, PetrisimError, PetrisimWarning, Problem, suggestion
from petrisim.files import PathLike
from petrisim.power.documents import Document
from petrisim.power.scheduling import tables
from petrisim.power.scheduling.day import Day, Scenario
from petrisim.power.scheduling.operation import Dispatch
from petrisim.power.scheduling.planning import Plan, best_plan, cost_on
from petrisim.power.scheduling.program import INTERRUPTED, TIME_LIMIT
from petrisim.power.scheduling.reading import read_day, with_params
from petrisim.power.scheduling.scenarios import drawn_day, drawn_scenarios
from petrisim.records.estimates import Estimate, Sampled
from petrisim.study.layout import columns
from petrisim.study.options import Options
from petrisim.study.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

_PATIENT_SECONDS = 10


class Microgrid(Described):
    """A microgrid and its day, checked when it is made. It never changes.

    It is made, changed and saved as a `Plant` is.

    Attributes:
        name, description: As its keys give them. The name is otherwise the file's.
        params: The keys that were overridden.
    """

    _KIND = (
        "a microgrid to schedule, which is a TOML file with a [schedule] table; "
        "see 'petrisim examples microgrid-day'"
    )

    def __repr__(self) -> str:
        day = self._day
        units = {"generators": day.generators, "batteries": day.batteries, "renewables": day.renewables}
        counts = ", ".join(f"{kind}: {len(each)}" for kind, each in units.items())
        return f"<Microgrid {self.name}, {day.slots} slots of {day.slot_minutes} minutes, {counts}>"

    def _read(self, document: Document, params: Mapping[str, Any]) -> Document:
        self._day: Day = read_day(changed := with_params(document, params))
        return changed


def schedule(
    model: Microgrid | PathLike,
    *,
    params: Mapping[str, Any] | None = None,
    deterministic: bool = False,
    seed: int | None = None,
    replications: int | None = None,
    progress: bool = True,
) -> Schedule:
    """Find the day's plan of least expected cost.

    Args:
        model: A `Microgrid`, its file, or a bundled name.
        params: Values for any keys, by paths such as "battery.store.power_mw".
        deterministic: Plan on the forecast alone, even if the microgrid has scenarios.
        seed: Fixes the days that are drawn. Without it, one is drawn and kept in the result.
        replications: Also try the plan on this many fresh days, which gives its cost with an error bar.
        progress: Show how far a long study has come, on standard error.
    """
    options = Options(replications=replications, seed=seed)
    assert options.seed is not None
    microgrid = model if isinstance(model, Microgrid) else Microgrid.load(model, params)
    if params and microgrid is model:
        microgrid = microgrid.with_params(params)
    day, started = microgrid._day, time.perf_counter()
    if options.replications and not day.uncertainty:
        raise PetrisimError("fresh days are drawn from an [uncertainty] table, and this microgrid has none")

    place = Location(microgrid._document.file)
    plan = on_forecast = _planned(day, (), progress, place)
    if not deterministic and (day.uncertainty or day.listed):
        if plan.status == INTERRUPTED:
            raise KeyboardInterrupt
        plan = _planned(day, day.listed or drawn_scenarios(day, options.seed), progress, place)
    trial: list[Sampled] = []
    if options.replications and plan.status != INTERRUPTED:
        trial = _tried(
            day, list(dict.fromkeys((plan, on_forecast))), options.seed, options.replications, progress
        )
    drew = day.uncertainty and (plan.adjusted or trial)
    result = Schedule(
        microgrid, plan, on_forecast, trial, options.seed if drew else None, time.perf_counter() - started
    )
    result.interrupted |= result.replications < (options.replications or 0)
    for warning in result.warnings:
        warnings.warn(warning, PetrisimWarning, stacklevel=2)
    return result


def _planned(day: Day, scenarios: Sequence[Scenario], progress: bool, place: Location) -> Plan:
    with Progress(progress, "seconds allowed") as shown:

        def watch(seconds: float, gap: float) -> None:
            note = (
                f"the gap is {100 * gap:.2g}%, and Ctrl-C keeps the best plan" if math.isfinite(gap) else ""
            )
            if seconds > _PATIENT_SECONDS:
                shown.update(round(seconds), math.ceil(day.limits.seconds), note)

        try:
            return best_plan(day, scenarios, watch)
        except PetrisimError as error:
            raise PetrisimError(Problem(each.message, place) for each in error.problems) from None


def _tried(day: Day, plans: Sequence[Plan], seed: int, count: int, progress: bool) -> list[Sampled]:
    """Return each plan's costs on the same fresh days. After Ctrl-C, on those that were done."""
    costs: list[list[float]] = []
    with Progress(progress, "fresh days") as shown:
        try:
            for number in range(1, count + 1):
                fresh = drawn_day(day, seed, number, "trial")
                costs.append([cost_on(day, plan, fresh) for plan in plans])
                shown.update(number, count)
        except KeyboardInterrupt:
            if not costs:
                raise
    return [Sampled.of(samples) for samples in np.array(costs).T]


class Schedule(Exported):
    """The plan for a day, and how it is adjusted in each scenario. Costs are in the microgrid's currency.

    Attributes:
        expected_cost: What is minimised: `planned_cost`, plus the scenarios' mean cost of adjusting.
        planned_cost: The plan's cost if the forecast comes true.
        deterministic_cost: The least cost if the forecast were certain.
        gap: The share of `expected_cost` by which a better plan might exist.
        status: "optimal" (within the gap asked for), "time limit" or "interrupted".
        fresh_cost: The plan's mean cost on fresh days, as an `Estimate`; None without replications.
        fresh_saving: How much more the deterministic plan costs on the same days; None for that plan itself.
        replications: How many fresh days were tried.
        seed: The seed that repeats the study, or None if nothing was drawn.
        params: The keys that were overridden.
        seconds: The wall time to "solve".
        interrupted: Whether Ctrl-C cut the study short.
        warnings: What was doubtful in the input or the result.
    """

    def __init__(
        self,
        microgrid: Microgrid,
        plan: Plan,
        on_forecast: Plan,
        trial: Sequence[Sampled],
        seed: int | None,
        seconds: float,
    ) -> None:
        self._name, self._description = microgrid.name, microgrid.description
        self._day, self._plan = microgrid._day, plan
        self.expected_cost, self.planned_cost = plan.expected_cost, plan.cost
        self.deterministic_cost = on_forecast.cost
        self.gap, self.status = plan.gap, plan.status
        self.seed, self.params, self.seconds = seed, dict(microgrid.params), {"solve": seconds}
        self.interrupted = plan.status == INTERRUPTED
        self.replications = len(trial[0].influence) if trial else 0
        self.fresh_cost: Estimate | None = None
        self.fresh_saving: Estimate | None = None
        self.warnings: list[str] = []
        currency = self._day.currency
        if trial:
            meaning = f"this plan on {self.replications:,} newly drawn days"
            self.fresh_cost = trial[0].estimate(unit=currency, description=meaning)
            if failed := self.fresh_cost.undefined_replications:
                self.warnings.append(
                    f"on {failed:,} of {self.replications:,} fresh days no adjustment keeps the limits, "
                    "so their mean cost is undefined"
                )
        if len(trial) > 1:
            meaning = "against the deterministic plan on the same days"
            self.fresh_saving = (trial[1] - trial[0]).estimate(unit=currency, description=meaning)
        if TIME_LIMIT in (plan.status, on_forecast.status):
            self.warnings.append(
                f"the solver stopped after {self._day.limits.seconds:g} s, so a cheaper plan may exist; "
                "raise schedule.time_limit_s"
            )

    def summary(self, scenario: str | None = None) -> pd.DataFrame:
        """Return a row for each slot of the plan, or of one scenario after its adjustments."""
        import pandas as pd

        return pd.DataFrame(tables.slot_columns(self._day, self._dispatch(scenario))).set_index("hour")

    def scenarios(self) -> pd.DataFrame:
        """Return a row for each scenario, with its probability and the day's whole cost in it."""
        import pandas as pd

        return pd.DataFrame(self._scenarios(), columns=["name", "probability", "cost"]).set_index("name")

    def voltages(self, scenario: str | None = None) -> pd.DataFrame:
        """Return the voltage per unit, with a row for each slot and a column for each bus."""
        import pandas as pd

        if not self._day.feeder:
            raise PetrisimError("this schedule is for one bus; voltages need a [feeder] that is enabled")
        voltages = self._dispatch(scenario).voltages(self._day)
        return pd.DataFrame(voltages.T, self.summary().index, pd.Index(self._day.feeder.buses, name="bus"))

    def flows(self, scenario: str | None = None) -> pd.DataFrame:
        """Return the apparent power in MVA, with a row for each slot and a column for each line."""
        import pandas as pd

        if not self._day.feeder:
            raise PetrisimError("this schedule is for one bus; flows need a [feeder] that is enabled")
        lines = pd.Index([str(line) for line in self._day.feeder.lines], name="line")
        return pd.DataFrame(self._dispatch(scenario).flows(self._day).T, self.summary().index, lines)

    def report(self, path: PathLike) -> None:
        """Write the schedule with its pictures as one web page."""
        from petrisim.views.scheduling import schedule_page

        page = schedule_page(
            self._title(),
            self._description,
            self._day,
            self._plan,
            self._headlines(),
            self.warnings,
            self.params,
        )
        page.save(path, self._command)

    def to_dict(self) -> dict[str, Any]:
        """Return the costs, the plan and every scenario's dispatch as plain data."""
        scenarios = [
            each | {"schedule": json_ready(tables.slot_columns(self._day, dispatch))}
            for each, dispatch in zip(self._scenarios(), self._plan.adjusted, strict=True)
        ]
        return about(self._name) | {
            "description": self._description,
            "params": json.loads(json.dumps(json_ready(self.params), default=str)),
            "seed": self.seed,
            "seconds": dict(self.seconds),
            "interrupted": self.interrupted,
            "status": self.status,
            "gap": self.gap if math.isfinite(self.gap) else None,
            "currency": self._day.currency,
            "expected_cost": self.expected_cost,
            "planned_cost": self.planned_cost,
            "deterministic_cost": self.deterministic_cost,
            "replications": self.replications,
            "fresh_cost": self.fresh_cost and self.fresh_cost.to_dict(),
            "fresh_saving": self.fresh_saving and self.fresh_saving.to_dict(),
            "warnings": self.warnings,
            "schedule": json_ready(tables.slot_columns(self._day, self._plan.dispatch)),
            "scenarios": scenarios,
        }

    def __repr__(self) -> str:
        rows = tables.overview(self._day, self._plan.dispatch)
        heading = "\n".join(filter(None, (self._title(), self._description)))
        plan = f"{columns(rows, right=range(len(rows[0])))}\n{tables.legend(self._day)}"
        caveat = tables.caveat(self._day, self._plan)
        if caveat and not self.replications:
            caveat += "\nReplications (-n 200) try the plan on fresh days."
        return "\n\n".join(filter(None, (heading, plan, columns(self._headlines()), caveat)))

    def _title(self) -> str:
        count = len(self._plan.adjusted)
        basis = f"two stages over {count:,} scenario{'s' * (count > 1)}" if count else "deterministic"
        network = f"a feeder of {len(self._day.feeder.buses)} buses" if self._day.feeder else "one bus"
        seed = f", seed {self.seed}" * (self.seed is not None)
        return f"{self._name}: {basis}, {network}{seed}{' (interrupted)' * self.interrupted}"

    def _headlines(self) -> list[tuple[str, str, str]]:
        trial = [each for each in (self.fresh_cost, self.fresh_saving) if each is not None]
        return tables.headlines(self._day, self._plan, self.deterministic_cost, trial)

    def _scenarios(self) -> list[dict[str, Any]]:
        return [
            {
                "name": each.scenario.name,
                "probability": each.scenario.probability,
                "cost": self.planned_cost + cost,
            }
            for each, cost in zip(self._plan.adjusted, self._plan.adjustment_costs, strict=True)
        ]

    def _dispatch(self, scenario: str | None) -> Dispatch:
        named = {each.scenario.name: each for each in self._plan.adjusted}
        if scenario is not None and scenario not in named:
            hint = suggestion(str(scenario), named) or "; scenarios() lists them"
            raise PetrisimError(f"there is no scenario {scenario!r}{hint}")
        return self._plan.dispatch if scenario is None else named[scenario]

    def _rows(self) -> list[list[Any]]:
        table = json_ready(tables.slot_columns(self._day, self._plan.dispatch))
        return [list(table), *map(list, zip(*table.values(), strict=True))]
