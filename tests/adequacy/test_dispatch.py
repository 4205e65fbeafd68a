"""Regions, stores and demand response, against enumerated values and NetworkX."""

import networkx as nx
import numpy as np
import pytest
from adequacy.systems import firm, line, three_regions, unit
from support import ENGINES, assert_agrees

import petrisim as ps

SHIFTING = {
    "unit": {"g": unit(57)},
    "load": {"values": [56, 58, 60, 61, 59, 53]},
    "demand_response": {"d": unit(10, mwh=10, window_h=2)},
}


@pytest.mark.long
@pytest.mark.parametrize(
    ("system", "lole", "eens"),
    [
        (three_regions, 1.3756, 12.12885),
        (lambda: ps.System(SHIFTING), 2.117065, 42.081619),
        (lambda: ps.System(SHIFTING, store={"s": unit(5, mwh=5, initial=0)}), 2.004964, 42.037499),
    ],
)
def test_enumerated_systems(system, lole, eens):
    results = ps.simulate(system(), 100_000, seed=1)
    assert_agrees(results["lole"], lole)
    assert_agrees(results["eens"], eens)


@pytest.mark.long
def test_a_store_serves_its_own_region_first():
    system = ps.System(
        region={"X": {"load": [8, 9]}, "Y": {"load": [6, 7]}},
        unit={"g": unit(25, region="X")},
        store={"s": unit(10, mwh=10, initial=0, region="Y")},
        line={"tie": unit(**line("XY", 15))},
    )
    results = ps.simulate(system, 100_000, seed=1)
    exact = (
        (results, 0.320951, 3.179289),
        (results.regions["X"], 0.2, 1.581902),
        (results.regions["Y"], 0.255341, 1.597387),
    )
    for found, lole, eens in exact:
        assert_agrees(found["lole"], lole)
        assert_agrees(found["eens"], eens)


@pytest.mark.long
def test_two_areas_with_a_tie_that_fails():
    tie = {"line.tie.forced_outage_rate": 0.05, "line.tie.mttr_h": 20}
    results = ps.simulate("rts79-two-areas", 4000, seed=1, params=tie)
    assert_agrees(results["lole"], 2.868396)
    for area in results.regions.values():
        for name, exact in (("daily_peak_lole", 0.257174), ("lole", 1.517092), ("eens", 176.9082)):
            assert_agrees(area[name], exact)


def certain(**tables):
    return ps.simulate(ps.System(**tables), engine="interpreter")


def test_a_store_is_held_in_reserve():
    day = [5] * 18 + [14] + [5] * 5
    found = certain(
        system={"hours": 96}, load={"values": day}, unit={"g": firm(10)}, store={"b": {"mw": 10, "mwh": 10}}
    )
    assert found["lole"].mean == 0


@pytest.mark.parametrize(
    ("energies", "load"), [((10, 40), [10, 10, 20]), ((40, 10), [10, 10, 20]), ((15, 15), [10, 20])]
)
def test_the_longest_store_goes_first_and_times_are_levelled(energies, load):
    stores = {f"s{at}": {"mw": 10, "mwh": mwh} for at, mwh in enumerate(energies)}
    assert certain(load={"values": load}, store=stores)["eens"].mean == 0


@pytest.mark.parametrize(
    ("store", "eens"),
    [
        # It takes 4 from the spare 5, keeps 0.8 of them, loses a tenth, and gives half of the rest.
        (
            {"charge_mw": 4, "charge_efficiency": 0.8, "discharge_efficiency": 0.5, "self_discharge": 0.1},
            10 - 1.44,
        ),
        ({"inflow_mw": [3, 1], "withdrawal_mw": 2}, 10 - 5 - 1),
        ({"inflow_mw": 6, "injection_mw": 7}, 10 - 7),
        ({"reservoir_inflow_mw": 2, "charge_mw": 0}, 10 - 4),
    ],
)
def test_losses_and_inflows(store, eens):
    stores = {"s": {"mw": 20, "mwh": 50, "initial": 0} | store}
    found = certain(load={"values": [0, 15]}, unit={"g": firm(5)}, store=stores)
    assert found["eens"].mean == pytest.approx(eens)


def test_no_store_charges_from_another():
    stores = {"slow": {"mw": 5, "mwh": 100}, "fast": {"mw": 50, "mwh": 50, "initial": 0}}
    assert certain(load={"values": [0, 0, 12]}, store=stores)["eens"].mean == pytest.approx(7)


def test_debt_bears_interest_and_lapses():
    response = {"mw": 4, "mwh": 20, "window_h": 2, "interest": 0.5}
    found = certain(load={"values": [14, 9, 10, 0]}, unit={"g": firm(10)}, demand_response={"d": response})
    assert found.events()[["hours", "mwh"]].to_numpy().tolist() == [[1, (4 * 1.5 - 1) * 1.5]]


@pytest.mark.parametrize("count", [6, pytest.param(12, marks=pytest.mark.long)])
def test_each_shortfall_is_what_a_maximum_flow_leaves(count):
    random = np.random.default_rng(count)
    steps = 60
    names = [f"n{at}" for at in range(count)]
    loads, supplies = (dict(zip(names, random.uniform(0, 20, (count, steps)), strict=True)) for _ in range(2))
    # Every other step is calm, so that each event is one step.
    for load in loads.values():
        load[::2] = 0
    ends = [random.choice(names, 2, replace=False).tolist() for _ in range(2 * count)]
    limits = random.uniform(-1, 4, (len(ends), 2, steps)).clip(0)
    results = ps.simulate(
        ps.System(
            region={name: {"load": load} for name, load in loads.items()},
            unit={name: {"region": name, "mw": mw} for name, mw in supplies.items()},
            line={
                f"l{at}": line(pair, limits[at, 0], backward_mw=limits[at, 1]) for at, pair in enumerate(ends)
            },
        )
    )
    events = results.events()
    found = np.zeros(steps)
    found[(events["start"] - np.datetime64("2001-01-01")) // np.timedelta64(1, "h")] = events["mwh"]
    for step in range(steps):
        graph = nx.DiGraph()
        for name in names:
            graph.add_edge("supply", name, capacity=supplies[name][step])
            graph.add_edge(name, "load", capacity=loads[name][step])
        for (tail, head), (forward, backward) in zip(ends, limits[:, :, step], strict=True):
            for start, end, limit in ((tail, head, forward), (head, tail, backward)):
                graph.add_edge(
                    start, end, capacity=limit + graph.get_edge_data(start, end, {"capacity": 0})["capacity"]
                )
        served = nx.maximum_flow_value(graph, "supply", "load")
        assert found[step] == pytest.approx(sum(load[step] for load in loads.values()) - served, abs=1e-6)
    assert found.any()


def test_short_regions_share_help_in_proportion():
    found = certain(
        region={"rich": {"load": 0}, "a": {"load": [10]}, "b": {"load": [30]}},
        unit={"g": firm(20, region="rich")},
        line={"1": line(("rich", "a"), 99), "2": line("ab", 99)},
    )
    assert [each["eens"].mean for each in found.regions.values()] == pytest.approx([0, 5, 15])


def test_the_engines_agree_on_a_system_with_everything():
    random = np.random.default_rng(2)
    steps = 30
    quick = {"mttf_h": 1, "mttr_h": 0.3}
    units = {
        "plain": {"mw": 4, "count": 2, **quick},
        "stepwise": unit(5),
        "varying": {"mw": 3, "failure_rate": random.uniform(0, 3, steps), "mttr_h": 0.2},
        "shaped": {"mw": random.uniform(0, 6, steps), **quick},
        "derated": {"mw": 6, "states_mw": [6, 2.5, 0], "state_odds": [4, 1, 1], "mttr_h": 0.3},
    }
    system = ps.System(
        system={"step_minutes": 10},
        load={"uncertainty": 0.05},
        region={name: {"load": random.uniform(5, 14, steps)} for name in "XY"},
        unit={name: keys | {"region": "XY"[at % 2]} for at, (name, keys) in enumerate(units.items())},
        line={"tie": line("XY", 3, **quick)},
        store={"s": {"region": "X", "mw": 2, "mwh": 1, "inflow_mw": 0.2, **quick}},
        demand_response={"d": {"region": "Y", "mw": 1, "window_h": 0.5}},
    )
    compiled, interpreted = (ps.simulate(system, 9, seed=1, engine=engine) for engine in ENGINES)
    assert compiled.samples.equals(interpreted.samples) and compiled.samples["eens"].all()
