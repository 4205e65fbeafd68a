"""What `schedule` returns."""

from __future__ import annotations

import json
import math
from typing import TYPE_CHECKING, Any

from petrisim.errors import PetrisimError, suggestion
from petrisim.files import PathLike
from petrisim.models.microgrid import Microgrid
from petrisim.power.scheduling import tables
from petrisim.power.scheduling.operation import Dispatch
from petrisim.power.scheduling.outcome import Scheduled
from petrisim.records.exports import Exported, about, json_ready
from petrisim.views.text import columns, counted

if TYPE_CHECKING:
    import pandas as pd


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

    Example:
        >>> plan = ps.schedule("microgrid-day", deterministic=True)
        >>> plan.expected_cost == plan.deterministic_cost
        True
    """

    def __init__(self, microgrid: Microgrid, found: Scheduled) -> None:
        self._name = microgrid.name
        self._description = microgrid.description
        self._day = found.day
        self._plan = found.plan
        self._command = found.command
        self.expected_cost = found.plan.expected_cost
        self.planned_cost = found.plan.cost
        self.deterministic_cost = found.deterministic_cost
        self.gap = found.plan.gap
        self.status = found.plan.status
        self.fresh_cost = found.fresh_cost
        self.fresh_saving = found.fresh_saving
        self.replications = found.replications
        self.seed = found.seed
        self.params = dict(microgrid.params)
        self.seconds = {"solve": found.seconds}
        self.interrupted = found.interrupted
        self.warnings = found.warnings

    def summary(self, scenario: str | None = None) -> pd.DataFrame:
        """Tabulate the dispatch.

        Args:
            scenario: A scenario's name, for its dispatch after adjusting. By default, the plan itself.

        Returns:
            A row for each slot. Powers are in MW.

        Example:
            >>> plan = ps.schedule("microgrid-day", deterministic=True)
            >>> len(plan.summary())
            24
        """
        import pandas as pd

        return pd.DataFrame(tables.slot_columns(self._day, self._dispatch(scenario))).set_index("hour")

    def scenarios(self) -> pd.DataFrame:
        """Tabulate the scenarios.

        Returns:
            A row for each, with its probability and the day's whole cost in it.

        Example:
            >>> plan = ps.schedule("microgrid-day", deterministic=True)
            >>> list(plan.scenarios().columns)
            ['probability', 'cost']
        """
        import pandas as pd

        return pd.DataFrame(self._scenarios(), columns=["name", "probability", "cost"]).set_index("name")

    def voltages(self, scenario: str | None = None) -> pd.DataFrame:
        """Work out the feeder's voltages.

        Args:
            scenario: A scenario's name. By default, the plan itself.

        Returns:
            The voltage per unit, with a row for each slot and a column for each bus.

        Example:
            >>> feeder = {"feeder.enabled": True, "feeder.min_voltage": 0.9}
            >>> plan = ps.schedule("microgrid-day", params=feeder, deterministic=True)
            >>> len(plan.voltages())
            24
        """
        import pandas as pd

        if not self._day.feeder:
            raise PetrisimError("this schedule is for one bus; voltages need a [feeder] that is enabled")
        voltages = self._dispatch(scenario).voltages(self._day)
        return pd.DataFrame(voltages.T, self.summary().index, pd.Index(self._day.feeder.buses, name="bus"))

    def flows(self, scenario: str | None = None) -> pd.DataFrame:
        """Work out the feeder's flows.

        Args:
            scenario: A scenario's name. By default, the plan itself.

        Returns:
            The apparent power in MVA, with a row for each slot and a column for each line.

        Example:
            >>> feeder = {"feeder.enabled": True, "feeder.min_voltage": 0.9}
            >>> plan = ps.schedule("microgrid-day", params=feeder, deterministic=True)
            >>> len(plan.flows())
            24
        """
        import pandas as pd

        if not self._day.feeder:
            raise PetrisimError("this schedule is for one bus; flows need a [feeder] that is enabled")
        lines = pd.Index([str(line) for line in self._day.feeder.lines], name="line")
        return pd.DataFrame(self._dispatch(scenario).flows(self._day).T, self.summary().index, lines)

    def report(self, path: PathLike) -> None:
        """Write the schedule with its pictures as one web page.

        Args:
            path: The file, ending in `.html`.

        Example:
            >>> plan = ps.schedule("microgrid-day", deterministic=True)
            >>> plan.report("day.html")  # doctest: +SKIP
        """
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
        page.save(path, self._command, self.seed)

    def to_dict(self) -> dict[str, Any]:
        """Give the findings as plain data.

        Returns:
            What `--json` prints: the costs, the plan and every scenario's dispatch.

        Example:
            >>> plan = ps.schedule("microgrid-day", deterministic=True)
            >>> plan.to_dict()["status"]
            'optimal'
        """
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
        basis = f"two stages over {counted(count, 'scenario')}" if count else "deterministic"
        network = f"a feeder of {len(self._day.feeder.buses)} buses" if self._day.feeder else "one bus"
        seed = "" if self.seed is None else f", seed {self.seed}"
        cut = " (interrupted)" if self.interrupted else ""
        return f"{self._name}: {basis}, {network}{seed}{cut}"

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
