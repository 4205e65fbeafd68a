"""PRAS files and PyPSA folders."""

from pathlib import Path

import h5py
import pytest
from adequacy.systems import FILES, write_pras
from support import assert_agrees, assert_mentions

import petrisim as ps

public = pytest.mark.skipif(not FILES.is_dir(), reason="the public files are absent")
OUTAGES = {"failureprobability": [0.1], "repairprobability": [0.9]}


def member(name, region):
    return [{"name": name, "category": "any", "region": region}]


def two_regions(scale=1, energy=10):
    """PRAS's test system with a store beyond a line."""
    ends = {"region_from": "X", "region_to": "Y"}
    limits = {"forwardcapacity": [15 * scale], "backwardcapacity": [15 * scale]}
    store = dict.fromkeys(("chargeefficiency", "dischargeefficiency", "carryoverefficiency"), (1.0,))
    store |= {"chargecapacity": [10 * scale], "dischargecapacity": [10 * scale], "energycapacity": [energy]}
    return {
        "regions": (
            [{"name": "X"}, {"name": "Y"}],
            {"load": [[8 * scale, 9 * scale], [6 * scale, 7 * scale]]},
        ),
        "generators": (member("g", "X"), {"capacity": [25 * scale], **OUTAGES}),
        "storages": (member("s", "Y"), store | OUTAGES),
        "interfaces": ([ends], limits),
        "lines": ([{"name": "l", "category": "any", **ends}], limits | OUTAGES),
    }


def test_indices_are_in_hours_and_mwh_whatever_the_units():
    steps = {"timestep_length": 30, "timestep_unit": "min", "power_unit": "kW", "energy_unit": "MWh"}
    results = ps.simulate(write_pras("two.pras", two_regions(1000, 5), 2, **steps), 100_000, seed=1)
    assert_agrees(results["lole"], 0.320951 / 2)
    assert_agrees(results["eens"], 3.179289 / 2)
    assert_agrees(results.regions["Y"]["eens"], 1.597387 / 2)


def test_chances_that_vary_from_step_to_step():
    chances = {"failureprobability": [[0.1, 0.9, 0.0, 0.2]], "repairprobability": [[0.3, 0.6, 1.0, 0.0]]}
    groups = {
        "regions": ([{"name": "X"}], {"load": [1]}),
        "generators": (member("g", "X"), {"capacity": [2]} | chances),
    }
    exact = 0.25 + (0.25 * 0.4 + 0.75 * 0.9) + 0 + 0.2
    assert ps.solve(write_pras("a.pras", groups, 4))["lole"].mean == pytest.approx(exact)
    assert_agrees(ps.simulate("a.pras", 50_000, seed=1)["lole"], exact)


def test_faults_name_the_group(cli):
    code, _, err = cli(
        "run", write_pras("new.pras", two_regions(), 2, pras_dataversion="v2.0.0", power_unit="hp")
    )
    assert code == 2
    assert_mentions(err, "new.pras: pras_dataversion .*'v2.0.0'.* unknown", "power_unit .*'hp'")
    groups = two_regions()
    groups["generators"] = (
        member("g", "Z"),
        {"capacity": [25], "failureprobability": [4], "repairprobability": [1]},
    )
    with h5py.File(write_pras("bad.pras", groups, 2), "a") as file:
        del file["storages/energycapacity"], file["lines/forwardcapacity"]
        file["lines/forwardcapacity"] = [[1], [2], [3]]
    assert_mentions(
        cli("run", "bad.pras")[2],
        "bad.pras: generators/_core region of unit 'g' is 'Z', an unknown region",
        "generators/failureprobability of unit 'g' is 4, which looks like per cent",
        "group 'storages' has no array of numbers 'energycapacity'",
        "lines/forwardcapacity is 3 by 1, but there are 2 steps",
    )
    Path("text.pras").write_text("not HDF5")
    assert_mentions(cli("run", "text.pras")[2], "text.pras: this is not a .pras file")


@pytest.mark.long
@public
def test_the_files_that_come_with_pras():
    more = {"load.extra_mw": 700}
    system = ps.System.load(FILES / "rts.pras", more)
    exact = ps.solve(system, params={"system.one_node": True, "system.exclude": ["CSP", "Storage"]})
    assert (exact["lole"].mean, exact["eens"].mean) == pytest.approx((107.0555, 33801.90), rel=5e-7)
    assert 1e6 * exact["eens"].mean / exact["neue"].mean == pytest.approx(56_102_153)
    assert repr(ps.load(FILES / "toymodel.pras")) == "<System toymodel: 1 region, 3 units, 288 steps>"


NETWORK = {
    "snapshots": ",snapshot,objective,stores,generators\n0,2030-01-01 00:00,1,1,1\n1,2030-01-01 01:00,2,2,2",
    "buses": "name,carrier\n1,AC\n2,AC\n2 battery,battery",
    "generators": "name,bus,carrier,p_nom,p_nom_opt\ngas,1,gas,0,50\nsun,2,solar,0,10\nshed,2,load,1e9,1e9",
    "generators-p_max_pu": ",sun\n0,1\n1,0.1",
    "loads": "name,bus,p_set\nmill,2,4\ntown,2,",
    "loads-p_set": ",town\n0,6\n1,26",
    "lines": "name,bus0,bus1,s_nom_opt,s_max_pu\n0,1,2,20,0.5",
    "links": "name,bus0,bus1,p_nom_opt,efficiency\n0,2,1,99,1\nin,2,2 battery,8,0.5\nout,2 battery,2,9,0.8",
    "stores": "name,bus,e_nom_opt\nbattery,2 battery,100",
}


def test_a_solved_network_with_rates_by_carrier():
    Path("net").mkdir()
    for name, text in NETWORK.items():
        Path("net", f"{name}.csv").write_text(text)
    with pytest.warns(ps.PetrisimWarning) as heard:
        system = ps.load("net")
    assert_mentions(
        " ".join(str(each.message) for each in heard), "shed load", "category.gas.forced_outage_rate"
    )
    # For two hours 30 MW meet 1 of sun and 10 over the line. The battery took 8 MWh, and gives 3.2.
    assert ps.simulate(system, engine="interpreter")["eens"].mean == pytest.approx(2 * 19 - 3.2)
    rates = {"category.gas": {"forced_outage_rate": 0.1, "mttr_h": 50}, "system.exclude": "battery"}
    exact = ps.solve(system, params=rates | {"system.one_node": True})
    assert exact["eens"].mean == pytest.approx(0.1 * 2 * 29)
    Path("net", "loads-p_set.csv").write_text(",town\n0,6")
    with pytest.raises(ps.PetrisimError, match=r"loads-p_set\.csv: this has 1 rows, but there are 2"):
        ps.load("net")


@public
@pytest.mark.filterwarnings("ignore::petrisim.PetrisimWarning")
def test_a_folder_that_pypsa_wrote():
    system = ps.load(FILES / "pypsa-storage-hvdc")
    assert repr(system) == "<System pypsa-storage-hvdc: 6 regions, 7 units, 3 lines, 1 store, 12 steps>"
    assert system._fleet.calendar.hours == 36
