"""Years of a power system in a second on one core: beside `assetra`, with regions, and with more units."""

import ctypes
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from timing import report

import petrisim as ps
from petrisim.engine.batches import make_engine
from petrisim.engine.lowering.build import build_model

sys.path.insert(0, str(Path(__file__).parent.parent))
from adequacy.systems import FILES, rts_gmlc

# MW, MTTF and MTTR, in about the mix of RTS-GMLC.
KINDS = [(355, 967, 33), (20, 450, 50), (400, 1100, 150), (155, 960, 40), (76, 1960, 40), (12, 2940, 60)]
KINDS += [(350, 1150, 100), *[(55, 969, 31)] * 3]


def generated(units, regions):
    """Regions in a ring with some chords, each with a store and a peak load of 88% of its capacity."""
    shape = ps.load("rts79-system")._fleet.total_load
    tables = {"unit": {}, "region": {}, "line": {}, "store": {}}
    capacity = np.zeros(regions)
    for number in range(units):
        mw, mttf, mttr = KINDS[number // regions % len(KINDS)]
        tables["unit"][f"u{number}"] = {"mw": mw, "mttf_h": mttf, "mttr_h": mttr, "region": number % regions}
        capacity[number % regions] += mw
    for region in range(regions):
        tables["region"][region] = {"load": 0.88 * capacity[region] * np.roll(shape, region % 3)}
        tables["store"][region] = {"mw": 100, "hours": 4, "region": region, "round_trip_efficiency": 0.85}
        for apart in (1, 5) if region % 2 and regions > 5 else (1,):
            ends = {"from": region, "to": (region + apart) % regions}
            tables["line"][f"{region}+{apart}"] = ends | {"mw": 500, "outages_per_year": 0.5, "mttr_h": 11}
    return ps.System(tables)


class Timed:
    """A system's engine, and the processor seconds from the system to its kernel."""

    def __init__(self, system, years):
        started = time.process_time()
        self.engine = make_engine(build_model(system._net))
        self.compiling = time.process_time() - started
        self.years = years

    def seconds(self):
        started = time.process_time()
        self.engine.run(1, np.arange(1, self.years + 1), np.empty((self.years, 0)), ctypes.c_int32())
        return (time.process_time() - started) / self.years


def side_by_side(*timed):
    """Return the least seconds for a year of each. They take turns, so that all are disturbed alike."""
    return np.min([[each.seconds() for each in timed] for _ in range(5)], axis=0)


def assetra_seconds(system, years=300):
    """It draws each unit in each hour independently, and so gives the same LOLE and EENS but no events."""
    import xarray as xr
    from assetra.metrics import ExpectedUnservedEnergy, LossOfLoadHours
    from assetra.simulation import ProbabilisticSimulation
    from assetra.system import EnergySystemBuilder
    from assetra.units import DemandUnit, StochasticUnit

    fleet = system._fleet
    hours = fleet.calendar.starts.astype("datetime64[s]").astype("datetime64[ns]")

    def hourly(values):
        return xr.DataArray(np.broadcast_to(values, len(hours)).astype(float), coords={"time": hours})

    builder = EnergySystemBuilder()
    sure = sum(unit.mw for unit in fleet.units if not unit.outage)
    builder.add_unit(DemandUnit(0, hourly(fleet.load_scale * fleet.total_load - sure)))
    for number, unit in enumerate((unit for unit in fleet.units if unit.outage), 1):
        builder.add_unit(
            StochasticUnit(number, unit.rating, hourly(unit.mw), hourly(unit.outage.mean_share_out))
        )
    built = builder.build()
    times = []
    for _ in range(2):
        started = time.process_time()
        simulation = ProbabilisticSimulation(hours[0], hours[-1], years)
        simulation.assign_energy_system(built)
        simulation.run()
        lole, _ = LossOfLoadHours(simulation).evaluate(), ExpectedUnservedEnergy(simulation).evaluate()
        times.append(time.process_time() - started)
    assert abs(lole - 9.49128) < 1
    return min(times) / years


def main():
    warnings.simplefilter("ignore")
    if FILES.is_dir():
        system = rts_gmlc()
        one, three = side_by_side(Timed(system, 2048), Timed(rts_gmlc(regions=True), 1024))
        report("RTS-GMLC on one node", f"{1 / one:,.0f} years/s")
        report(
            "  its three regions with a store",
            f"{three / one:.1f} times the cost",
            "3 at most",
            three <= 3 * one,
        )
        peer = assetra_seconds(system)
        report("  assetra on one node", f"{1 / peer:,.0f} years/s")
        report("  petrisim beside assetra", f"{peer / one:,.0f} times", "100", peer >= 100 * one)
    else:
        report("RTS-GMLC", "its files are absent")
    large = Timed(generated(1500, 20), 96)
    small, big = side_by_side(Timed(generated(150, 3), 1024), large)
    report("150 units in 3 regions", f"{1 / small:,.0f} years/s")
    report("1,500 units in 20 regions", f"{big / small:.1f} times the cost", "15 at most", big <= 15 * small)
    report("  compiling them", f"{large.compiling:.1f} s", "20 s", large.compiling <= 20)


if __name__ == "__main__":
    main()
