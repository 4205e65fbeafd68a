"""What must hold in every slot of any plant."""

import numpy as np
import pytest
from support import few_of

import petrisim as ps

HOURS, SLACK = 300, 1e-7
DURATIONS = (
    "weibull(shape=2, mean=20)",
    "lognormal(mean=9, sd=4)",
    "uniform(2, 30)",
    15,
    "exponential(rate=0.1)",
)


STRATEGIES = ("load-following", "cycle-charging", "fixed-order", "battery-reserve", "peak-shaving")


def random_plant(seed):
    random = np.random.default_rng(seed)
    strategy = STRATEGIES[seed % len(STRATEGIES)]

    def pick(*values):
        return values[random.integers(len(values))]

    def some(letter, make, most=2, least=0):
        tables = {f"{letter}{number}": make() for number in range(random.integers(least, most + 1))}
        for table in tables.values():
            failure = {"time_to_failure": pick(*DURATIONS), "time_to_repair": pick(3, *DURATIONS)}
            table |= {"count": pick(1, 1, 2), "failure": pick(None, failure, {"mttf_h": 30, "mttr_h": 5})}
            table["planned_outages"] = pick(None, None, [{"start": "01-03 06:00", "hours": 30}])
        return tables

    def series(top):
        return random.uniform(-0.5, 1, 168).clip(0) * top

    def engine():
        service = pick(None, {"every_h": 10, "duration": pick(2, "integers(1, 4)")})
        return {"rated_kw": pick(0, 6, 15, 30), "start_failure": pick(0, 0.4), "service": service}

    turbine = {"rated_kw": 15, "cut_in": 3, "rated_speed": 11, "cut_out": 25}
    hydrogen = pick(0, 1)
    cell = ({"fuel": "hydrogen"},) * hydrogen + ({"fuel": "methanol", "fuel_price": 0.5},)
    main = {"values": series(40) + pick(0, 5), "noise": pick(0, 0.2)}
    pump = {"daily_kwh": 60, "rated_kw": 6}
    deliveries = {"capacity_l": 90, "delivery_every_h": 40, "delay": "uniform(0, 30)"}
    return ps.Plant(
        project={"slot_minutes": pick(60, 60, 30, 10)},
        load=pick(main, {"main": main, "ward": {"values": 3, "priority": 1}}),
        deferrable=some("d", lambda: pump | {"storage_kwh": pick(0, 30), "min_charge": pick(0, 0.5)}),
        fuel_tank=some("k", lambda: dict(deliveries), 1),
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
                "demand_charge": pick(0, 9),
            },
            1,
            least=int(strategy == "peak-shaving"),
        ),
        dispatch={
            "strategy": strategy,
            "reserve_load": pick(0, 0.3),
            "reserve": pick("spinning", "spinning", "generated"),
        },
    )


def within(values, low, high):
    return bool(((values >= low - SLACK) & (values <= high + SLACK)).all())


@pytest.mark.parametrize("seed", few_of(range(12), 5))
def test_every_slot_of_a_random_plant(seed, watch):
    plant = random_plant(seed)
    parts, slot = plant._file.parts, plant._file.project.slot_minutes / 60
    declared = plant._net.net.names()
    wanted = [
        f"{part.prefix}_{item}"
        for part in parts
        for item in ("power", "intake", "stored", "working", "called", "load", "lost", "total")
    ]
    wanted += [
        "load",
        "lost",
        "main_lost",
        "ward_lost",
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
    burnt = 0 * found["load"]
    waiting = 0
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
            burnt += (0.08415 * keys.rated_kw * called + 0.246 * power) * slot * (keys.fuel == "diesel")
        elif part.kind == "deferrable":
            level, load, lost = (found[f"{part.prefix}_{item}"] for item in ("stored", "load", "lost"))
            assert within(level, 0, keys.storage_kwh) and within(load - lost, 0, 6 * working)
            assert within(np.diff(level, prepend=keys.storage_kwh) - (load - 2.5) * slot, 0, 0)
            waiting = waiting + lost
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
    for tank in (part for part in parts if part.kind == "fuel_tank"):
        left = 90 * tank.keys.count + found[f"{tank.prefix}_total"] - burnt.cumsum(axis=1)
        assert within(found[f"{tank.prefix}_stored"] - left, 0, 0)
    if "ward_lost" in found:
        assert within(found["main_lost"] + found["ward_lost"] + waiting - found["lost"], 0, 0)
    if two_buses:
        inverted, rectified, efficiency = (found[name] for name in ("inverted", "rectified", "conversion"))
        assert within(inverted + rectified, 0, found["link_kw"]) and (inverted * rectified < SLACK).all()
        buses["ac"] += inverted - rectified / efficiency
        buses["dc"] += rectified - inverted / efficiency
    assert within(buses["ac"], 0, 0) and within(np.array(buses["dc"]), 0, 0)
    assert within(found["lost"], 0, np.minimum(found["load"], found["shortage"]))
    assert ((found["lost"] - waiting) * found["spare"] < SLACK).all()


@pytest.mark.filterwarnings("ignore:.*no cost is given")
@pytest.mark.long
@pytest.mark.parametrize("seed", [4])
def test_both_engines_and_the_converted_net_agree(seed, tmp_path):
    plant = random_plant(seed)
    plant.to_net().save(tmp_path / "plant.pn")
    runs = [
        ps.simulate(model, 2, seed=3, horizon=24, engine=engine).samples
        for model, engine in ((plant, "compiled"), (tmp_path / "plant.pn", "interpreter"))
    ]
    assert runs[0].equals(runs[1])


@pytest.mark.filterwarnings("ignore::petrisim.PetrisimWarning")
@pytest.mark.parametrize("seed", [1, 3])
def test_the_order_of_listing_changes_nothing(seed):
    """The same net gives the same results, so nothing need be run."""

    def backwards(table):
        return {key: backwards(table[key]) for key in reversed(table)} if isinstance(table, dict) else table

    def statements(plant):
        return [line for line in plant.to_net().to_text().splitlines() if not line.startswith("plot")]

    plant = random_plant(seed)
    assert statements(ps.Plant(backwards(plant.to_dict()))) == statements(plant)
