"""The numbers behind a plant's results: its powers in each slot, and its totals in each month.

Both are read off the run's own net, by running its replications again.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from petrisim.engine.batches import make_engine
from petrisim.engine.lowering.build import Watch, build_model
from petrisim.errors import Location, PetrisimError
from petrisim.formats.pn_parser import parse_expression
from petrisim.net.elements import Measure, NetDefinition
from petrisim.net.printing import text
from petrisim.power.dates import HOURS
from petrisim.power.resources import months
from petrisim.records.plants import Readings
from petrisim.records.runs import Run
from petrisim.study.options import whole_number
from petrisim.study.parallel import run_rows
from petrisim.study.reruns import Rerun
from petrisim.study.scenarios import without_measures

MOST_YEARS = 20_000
"""A monthly table rests on the first replications of a run, up to this many simulated years."""
_VALUES_AT_ONCE = 4_000_000
_WEIGHTED = re.compile(r"sum\(year_weight\[y\] \* final\((\w+)_in_year\[y\]\) for y in Year\)")
_FIRST = ("demand", "lole", "eens", "lolf", "surplus_energy")


def time_series(run: Run, replication: int, more: Sequence[str] = ()) -> Readings:
    """Return a row for each slot of one replication. In every row, supply equals use.

    `more` names places and named expressions that get a column too.
    """
    if whole_number("the replication", replication, 1) > run.replications:
        raise PetrisimError(f"there is no replication {replication}: the study has {run.replications:,}")
    net = Rerun(run).net
    assert run.plant
    wanted = _powers(net, run.plant.prefixes) | {name: name for name in more}
    (records,) = _recorded(run, net, ["slot_h", *wanted.values()], "slot_h", np.array([replication]))
    values = records[0]
    hours = np.arange(len(values)) / round(1 / values[0, 0])
    days = (hours // 24 % 365).astype(int)
    month = months(365)
    columns = {"hour": hours}
    if run.horizon > HOURS:
        columns["year"] = (hours // HOURS + 1).astype(int)
    columns["month"] = month[days] + 1
    columns["day"] = days - np.searchsorted(month, month[days]) + 1
    columns["hour_of_day"] = hours % 24
    columns |= {name: values[:, at] + 0.0 for at, name in enumerate(wanted, 1)}
    units = {name: "kW" if name.endswith("_kw") else "fraction" for name in wanted}
    return Readings(columns, units, replications=1)


def _powers(net: NetDefinition, prefixes: Sequence[str]) -> dict[str, str]:
    """Return the expression for each column of the time series."""
    declared = net.names()

    def each(suffix: str, heading: str, owners: Sequence[str] = prefixes) -> dict[str, str]:
        return {f"{name}_{heading}": f"{name}_{suffix}" for name in owners if f"{name}_{suffix}" in declared}

    columns = {
        "load_kw": "load",
        **each("load", "load_kw"),
        **each("power", "kw"),
        **each("intake", "intake_kw"),
    }
    if "inverted" in declared:
        columns["converter_to_ac_kw"] = "inverted"
        columns["converter_to_dc_kw"] = "rectified"
        columns["converter_loss_kw"] = "(inverted + rectified) * (1 / conversion - 1)"
    columns |= {name: f"{value} / 100" for name, value in each("charge_state", "state_of_charge").items()}
    columns["unserved_kw"] = "lost"
    columns |= each("lost", "unserved_kw", [*prefixes, "critical"])
    return columns | {"surplus_kw": "surplus"}


def monthly(run: Run) -> Readings:
    """Return a row for each month, with the mean of each measure that adds up over time."""
    net = Rerun(run).net
    years, rest = divmod(run.horizon, HOURS)
    if rest:
        raise PetrisimError(f"a monthly table needs whole years, but the horizon is {run.horizon:g} h")
    totals = {}
    for measure in net.all(Measure):
        formula = _WEIGHTED.sub(r"final(\1)", text(measure.value))
        adds_up = "final(" in formula and formula.endswith(" / years") and "/yr" in measure.unit
        if adds_up and not measure.binders and not measure.name.startswith("drills_of_"):
            totals[measure.name] = formula.removesuffix(" / years").replace("final(", "("), measure.unit
    names = sorted(totals, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST))
    count = min(run.replications, max(1, int(MOST_YEARS // years)))
    parts = _recorded(run, net, [totals[name][0] for name in names], "24", np.arange(1, count + 1))
    daily = np.diff(sum(records.sum(axis=0) for records in parts) / count, axis=0, prepend=0)
    # The last year of a project of 12.5 years counts half, as it does in the measures.
    weights = np.clip(run.params.get("project.years", years) - np.arange(years), 0, 1)
    weights = weights if "Year" in net.names() else None
    daily = np.average(daily.reshape(int(years), 365, -1), axis=0, weights=weights)
    columns = {"month": np.arange(1, 13)}
    columns |= {name: np.bincount(months(365), daily[:, at]) for at, name in enumerate(names)}
    return Readings(columns, {name: totals[name][1].removesuffix("/yr") for name in names}, count)


def _recorded(
    run: Run, net: NetDefinition, expressions: Sequence[str], period: str, replications: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the expressions' values after each period, for a few replications at a time."""
    parsed = [parse_expression(each, Location()) for each in (period, *expressions)]
    watch = Watch(parsed[1:], parsed[0])
    model = build_model(without_measures(net), files=run.files, watch=watch, max_firings=run.max_firings)
    if not model.record_shape[0]:
        raise PetrisimError(f"a horizon of {run.horizon:g} h holds no whole slot")
    engine = make_engine(model, run.engine)
    at_once = max(32, _VALUES_AT_ONCE // (model.record_shape[0] * len(expressions)))
    for start in range(0, len(replications), at_once):
        some = replications[start : start + at_once]
        yield run_rows(engine, run.seed, some, np.empty((len(some), 0)), run.workers).records
