"""Years of the Ouessant plant in a second on one core, beside the `microgrids` package."""

import numpy as np
import ouessant
from timing import best_seconds, report

import petrisim as ps
from petrisim.power.sizing.simulator import Simulator
from petrisim.power.sizing.space import Space
from petrisim.series import read_series
from petrisim.study.options import Options

TARGET = 200
DESIGNS = {
    "generator.rated_kw": {"from": 900, "to": 1800, "step": 60},
    "battery.capacity_kwh": {"from": 500, "to": 8000, "step": 500},
    "source.solar.rated_kw": {"from": 500, "to": 8000, "step": 500},
}


def peer():
    import microgrids as mg

    load, sun, wind = (read_series(ouessant.SERIES, name).values for name in ("Load", "Ppv1k", "Wind"))
    sources = {
        "Solar": mg.Photovoltaic(3000, sun / 1000, 1200, 20, 25, derating_factor=1),
        "Wind": mg.WindPower(900, ouessant.wind_share(wind), 3500, 100, 25),
    }
    generator = mg.DispatchableGenerator(900, 0, 0.24, 1, 400, 0.02, 15_000)
    grid = mg.Microgrid(
        mg.Project(25, 0.05, 1), load, generator, mg.Battery(5000, 350, 10, 15, 3000), sources
    )
    return lambda: mg.sim_economics(grid, mg.sim_operation(grid)).lcoe


def main():
    if not ouessant.SERIES.exists():
        return report("Ouessant plant", "its series is absent")
    theirs, plant = peer(), ouessant.plant(900)
    assert abs(ps.simulate(plant)["coe"].mean / theirs() - 1) < 1e-9
    peer_rate = 1 / best_seconds(theirs, repeats=20)
    report("Ouessant, microgrids", f"{peer_rate:,.0f} years/s")

    # Nothing is random here, so each year is another design, with its costs.
    varied = plant.with_params(DESIGNS)
    space = Space(varied._file)
    simulator = Simulator(space, varied._write(), Options(seed=1, workers=1))
    designs = np.concatenate(list(space.everything(4096)))
    rate = len(designs) / best_seconds(
        lambda: simulator.means(simulator.run(designs, range(1, 2), 1), ["coe"]), 5
    )
    report("Ouessant, petrisim, a design in each lane", f"{rate:,.0f} years/s")
    report(
        "Ouessant, petrisim over microgrids",
        f"{rate / peer_rate:,.0f} times",
        f"{TARGET}",
        rate >= TARGET * peer_rate,
    )

    for name in ("wind-diesel-plant", "island"):
        results = ps.simulate(name, 4096, seed=1, workers=1, progress=False)
        report(f"{name}, one core", f"{4096 / results.seconds['simulate']:,.0f} years/s")


if __name__ == "__main__":
    main()
