"""Small systems with exact answers, and a writer of .pras files, for the tests and the benchmark."""

import h5py
import numpy as np
from support import PUBLIC

import petrisim as ps

FILES = PUBLIC / "adequacy"
EACH_STEP = {"failure_chance": 0.1, "repair_chance": 0.9}
"""Up nine steps in ten, independently in each."""


def unit(mw, **keys):
    return {"mw": mw, **EACH_STEP, **keys}


def firm(mw, **keys):
    return {"mw": mw, "forced_outage_rate": 0, **keys}


def line(ends, mw, **keys):
    return {"from": ends[0], "to": ends[1], "mw": mw, **keys}


def system_a():
    return ps.System(
        unit={"g": unit(10, count=3), "f": firm([5, 6, 7, 8])}, load={"values": [25, 28, 27, 24]}
    )


def system_b():
    units = {"a": unit([10] * 3 + [15] * 3), "b": unit([20] * 3 + [25] * 3), "f": firm([7, 8, 9, 9, 8, 7])}
    return ps.System(unit=units, load={"values": range(28, 34)})


def three_regions(limit=8):
    loads = {"X": [19, 20, 21, 20], "Y": [20, 21, 21, 22], "Z": [22, 21, 23, 22]}
    units = {
        "x": unit(10, region="X"),
        "y": unit(10, region="Y", count=2),
        "z1": unit([10, 10, 15, 10], region="Z"),
        "z2": unit([20, 20, 25, 20], region="Z"),
    }
    for name, mw in zip(loads, ([4, 3, 2, 3], [6, 5, 3, 4], [2, 1, 2, 1]), strict=True):
        units[f"firm {name}"] = firm(mw, region=name)
    lines = {ends: line(ends, limit) for ends in ("XY", "YZ", "XZ")}
    return ps.System(region={name: {"load": load} for name, load in loads.items()}, unit=units, line=lines)


def rts_gmlc(regions=False, scale=1.2):
    """On one node it has the 73 thermal units and the four kinds of series, which never fail."""
    folder = FILES / "rts-gmlc"
    kinds = ("wind", "pv", "rtpv", "hydro")
    return ps.System(
        system={
            "one_node": not regions,
            "exclude": ["CSP"] if regions else ["CSP", "Storage"],
            "never_fail": "Hydro",
            "level_maintenance": False,
        },
        units={"file": folder / "gen.csv"},
        buses={"file": folder / "bus.csv"},
        lines={"file": folder / "branch.csv"},
        load={"file": folder / "DAY_AHEAD_regional_Load.csv", "unit": "MW", "scale": scale},
        profiles={kind: {"file": folder / f"DAY_AHEAD_{kind}.csv"} for kind in kinds},
        store={"313_STORAGE_1": {"mwh": 150}} if regions else {},
    )


def write_pras(path, groups, steps, **attributes):
    """`groups` gives each group's records, and then its arrays as a list with an entry for each member."""
    root = {
        "pras_dataversion": "v0.8.0",
        "start_timestamp": "2020-01-01T00:00:00-07:00",
        "timestep_count": steps,
        "timestep_length": 1,
        "timestep_unit": "h",
        "power_unit": "MW",
        "energy_unit": "MWh",
    }
    with h5py.File(path, "w") as file:
        file.attrs.update(root | attributes)
        for name, (records, arrays) in groups.items():
            group = file.create_group(name)
            fields = [(field, "S64") for field in records[0]]
            group["_core"] = np.array([tuple(record.values()) for record in records], dtype=fields)
            for array, members in arrays.items():
                group[array] = np.column_stack([np.resize(each, steps) for each in members])
    return path
