"""Bills worked by hand, and a battery that lowers them."""

import datetime

import numpy as np
import pytest

import petrisim as ps

PEAK = {"days": "weekdays", "hours": [8, 20], "price": 0.3}


def means(results, *names):
    return [results[name].mean for name in names]


def test_a_bill_on_the_real_calendar():
    summer = {"months": [6, 7, 8], "hours": [12, 16], "demand_charge": 7}
    grid = {"import_kw": 99, "price": 0.1, "tariff": [PEAK, summer], "holidays": ["12-25", "11-01"]}
    plant = ps.Plant(
        project={"calendar_year": 2025},
        load={"values": [10] * 18 + [40] + [10] * 5},
        grid=grid | {"demand_charge": 5, "fixed_charge": 20},
    )
    # 2025 has 261 weekdays. Christmas is one of them, and 1 November is not.
    energy = 0.1 * 365 * 270 + 0.2 * 260 * 150
    demand = 12 * 5 * 40 + 3 * 7 * 10
    assert means(
        ps.simulate(plant), "grid_bill", "grid_demand_charges", "grid_fixed_charges"
    ) == pytest.approx([energy + demand + 240, demand, 240])


def test_periods_follow_summer_time():
    grid = {
        "import_kw": 9,
        "price": 0,
        "tariff": [{"hours": [8, 9], "price": 1}],
        "time_zone": "Europe/Berlin",
    }
    plant = ps.Plant(project={"calendar_year": 2025}, load={"values": [0] * 7 + [1] + [0] * 16}, grid=grid)
    summer = datetime.date(2025, 10, 26) - datetime.date(2025, 3, 30)
    assert ps.simulate(plant)["grid_bill"].mean == pytest.approx(summer.days)


def test_net_metering_by_the_month_and_by_the_year():
    # Each day 120 kWh are bought. In January 240 are sold, and in the other months 60.
    january = np.arange(8760) < 744
    sun = np.tile([0, 1], 4380) * np.where(january, 30, 15)
    grid = {"import_kw": 50, "export_kw": 50, "price": 0.2, "export_price": 0.05}
    plant = ps.Plant(load={"values": 10}, source={"values": sun, "cost": {}}, grid=grid)
    monthly, yearly = (
        ps.simulate(plant, params={"grid.net_metering": period})["grid_bill"].mean
        for period in ("monthly", "yearly")
    )
    assert monthly == pytest.approx(334 * 60 * 0.2 - 31 * 120 * 0.05)
    assert yearly == pytest.approx((334 * 60 - 31 * 120) * 0.2)


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ([PEAK], r"grid.tariff gives no price for 5,628 hours.*00:00 on a Monday in January.*grid.price"),
        ([PEAK, {"price": 0.1}], r"grid.tariff\[2\] and grid.tariff\[1\] give different.*08:00 on a Monday"),
        ([{"hours": [8, 25], "price": 1}], r"grid.tariff\[1\].hours must be"),
    ],
)
def test_a_faulty_tariff(tariff, message):
    with pytest.raises(ps.PetrisimError, match=message):
        ps.Plant(load={"values": 1}, grid={"import_kw": 5, "tariff": tariff})


def shaving(load, grid, **battery):
    battery = {"capacity_kwh": 40, "min_charge": 0, "charge_rate": 0.5, "discharge_rate": 0.5} | battery
    return ps.simulate(
        ps.Plant(
            load={"values": load},
            grid={"import_kw": 99} | grid,
            battery=battery | {"cost": {"per": "kwh"}},
            dispatch={"strategy": "peak-shaving"},
        )
    )


@pytest.mark.long
def test_a_battery_buys_at_the_lowest_price_and_spends_at_the_highest():
    prices = [0.12] * 3 + [0.1] * 3 + [0.2] * 11 + [0.4] * 4 + [0.2] * 3
    results = shaving(10, {"price": prices}, charge_efficiency=0.8, discharge_efficiency=1)
    # It starts full, so it buys on one night less than it spends.
    assert results["grid_bill"].mean == pytest.approx(
        365 * (10 * sum(prices) - 40 * 0.4) + 364 * 50 * 0.1, rel=1e-3
    )


def test_a_battery_shaves_the_peak_as_far_as_its_energy_goes():
    results = shaving([10] * 17 + [50] * 4 + [10] * 3, {"price": 0.1, "demand_charge": 10})
    assert results["grid_demand_charges"].mean == pytest.approx(12 * 10 * (50 - 40 * 0.8**0.5 / 4))
