"""What must hold in every slot of any plant."""

import numpy as np
import pytest

import petrisim as ps

HOURS, SLACK = 300, 1e-7
DURATIONS = (
    "weibull(shape=2, mean=20)",
    "lognormal(mean=9, sd=4)",
    "uniform(2, 30)",
    15,
    "exponential(rate=0.1)",
)


def random_plant(seed):
    random = np.random.default_rng(seed)

    def pick(*values):
        return values[random.integers(len(values))]

    def some(letter, make, most=2, least=0):
        tables = {f"{letter}{number}": make() for number in range(random.integers(least, most + 1))}
        for table in tables.values():
            failure = {"time_to_failure": pick(*DURATIONS), "time_to_repair": pick(3, *DURATIONS)}
            table |= {"count": pick(1, 1, 2), "failure": pick(None, failure, {"mttf_h": 30, "mttr_h": 5})}
        return tables

    def series(top):
        return random.uniform(-0.5, 1, 168).clip(0) * top

    def engine():
        service = pick(None, {"every_h": 10, "duration": pick(2, "integers(1, 4)")})
        return {"rated_kw": pick(0, 6, 15, 30), "start_failure": pick(0, 0.4), "service": service}

    turbine = {"rated_kw": 15, "cut_in": 3, "rated_speed": 11, "cut_out": 25}
    hydrogen = pick(0, 1)
    cell = ({"fuel": "hydrogen"},) * hydrogen + ({"fuel": "methanol", "fuel_price": 0.5},)
    return ps.Plant(
        project={"slot_minutes": pick(60, 60, 30, 10)},
        load={"values": series(40) + pick(0, 5), "noise": pick(0, 0.2)},
        weather={"wind": {"weibull_shape": 2, "mean": 7, "autocorrelation": pick(0, 0.8)}},
        wind=some("w", lambda: turbine | {"bus": pick("ac", "dc")}, 1),
        source=some("s", lambda: {"values": series(40), "bus": pick("ac", "dc"), "reserve": 0.2}, least=1),
        hydro=some("h", lambda: {"values": series(0.1), "nominal_flow": 0.05, "head_m": 20}, 1),
        generator=some("g", lambda: engine() | {"min_load": pick(0, 0.3, 1), "fuel_price": pick(0, 1, 2)}),
        fuel_cell=some("f", lambda: engine() | pick(*cell), 1 + hydrogen),
        battery=some(
            "b",
            lambda: {
                "capacity_kwh": pick(0, 20, 80),
                "cost": {"per": "kwh", "capital": pick(1, 900), "life_cycles": 999},
            },
        ),
        electrolyser=some("e", lambda: {"rated_kw": 10}, 2 * hydrogen),
        hydrogen_tank=some("t", lambda: {"capacity_kg": 1}, hydrogen, hydrogen),
        converter=some("c", lambda: {"rated_kw": pick(0, 8, 30), "efficiency": pick(0.8, 0.95)}),
        grid=some(
            "n",
            lambda: {
                "import_kw": 8,
                "export_kw": pick(0, 6),
                "price": series(0.6),
                "keep_battery_full": pick(True, False),
            },
            1,
        ),
        dispatch={
            "strategy": ("load-following", "cycle-charging", "fixed-order")[seed % 3],
            "reserve_load": pick(0, 0.3),
            "reserve": pick("spinning", "spinning", "generated"),
        },
    )


def within(values, low, high):
    return bool(((values >= low - SLACK) & (values <= high + SLACK)).all())


@pytest.mark.parametrize("seed", range(12))
def test_every_slot_of_a_random_plant(seed, watch):
    plant = random_plant(seed)
    parts, slot = plant._file.parts, plant._file.project.slot_minutes / 60
    declared = plant._net.net.names()
    wanted = [
        f"{part.prefix}_{item}"
        for part in parts
        for item in ("power", "intake", "stored", "working", "called")
    ]
    wanted += [
        "load",
        "lost",
        "shortage",
        "spare",
        "dc_spare",
        "inverted",
        "rectified",
        "link_kw",
        "conversion",
    ]
    found = watch(plant, [name for name in wanted if name in declared], HOURS, 16)
    two_buses = "link_kw" in found
    buses = {"ac": found["lost"] - found["load"] - found["spare"], "dc": -found.get("dc_spare", 0)}
    hydrogen = 0
    for part in parts:
        keys, working = part.keys, found[f"{part.prefix}_working"]
        power, intake, called = (
            found.get(f"{part.prefix}_{item}", 0 * working) for item in ("power", "intake", "called")
        )
        bus = (
            getattr(keys, "bus", "ac" if part.kind in ("generator", "grid") else "dc") if two_buses else "ac"
        )
        buses[bus] = buses[bus] + power - intake
        assert not (power + intake)[working == 0].any()
        assert (power * intake < SLACK).all()
        if part.kind in ("generator", "fuel_cell"):
            assert within(called, 0, working)
            assert within(
                power, called * keys.rated_kw * getattr(keys, "min_load", 0), called * keys.rated_kw
            )
            hydrogen = hydrogen - 0.06 * power * slot * (keys.fuel == "hydrogen")
        elif part.kind == "battery":
            full, stored = keys.count * keys.capacity_kwh, found[f"{part.prefix}_stored"]
            assert within(stored, 0.2 * full, full) and within(power + intake, 0, 0.2 * full)
            change = (intake * 0.8**0.5 - power / 0.8**0.5) * slot
            assert within(np.diff(stored, prepend=full) - change, 0, 0)
        elif part.kind == "electrolyser":
            assert within(intake, 0, 10 * working)
            hydrogen = hydrogen + 0.65 / 39.4 * intake * slot
        elif part.kind == "hydrogen_tank":
            level = found[f"{part.prefix}_stored"]
            assert within(level, 0, keys.count) and within(np.diff(level, prepend=0) - hydrogen, 0, 0)
        elif part.kind == "grid":
            assert within(power, 0, 8 * working) and within(intake, 0, keys.export_kw * working)
    if two_buses:
        inverted, rectified, efficiency = (found[name] for name in ("inverted", "rectified", "conversion"))
        assert within(inverted + rectified, 0, found["link_kw"]) and (inverted * rectified < SLACK).all()
        buses["ac"] += inverted - rectified / efficiency
        buses["dc"] += rectified - inverted / efficiency
    assert within(buses["ac"], 0, 0) and within(np.array(buses["dc"]), 0, 0)
    assert within(found["lost"], 0, np.minimum(found["load"], found["shortage"]))
    assert (found["lost"] * found["spare"] < SLACK).all()


@pytest.mark.filterwarnings("ignore:.*no cost is given")
@pytest.mark.parametrize("seed", [4])
def test_both_engines_and_the_converted_net_agree(seed, tmp_path):
    plant = random_plant(seed)
    plant.to_net().save(tmp_path / "plant.pn")
    runs = [
        ps.simulate(model, 2, seed=3, horizon=24, engine=engine).samples
        for model, engine in ((plant, "compiled"), (tmp_path / "plant.pn", "interpreter"))
    ]
    assert runs[0].equals(runs[1])
