"""The published figures are those of a thesis on a renewable plant for reverse osmosis in Tunisia."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from support import ROOT, assert_mentions

import petrisim as ps
from petrisim.water import typical_day
from petrisim.water.climate import DAYS

PUBLISHED = pd.DataFrame.from_dict(
    {
        "min-0": (32.95, 0, 122.43, 0, 236, 0, 4, 2.142),
        "min-25": (24.71, 8.44, 109.41, 0, 177, 1, 3, 2.052),
        "min-50": (16.47, 16.96, 112.99, 0, 118, 2, 3, 1.996),
        "min-75": (8.24, 25.45, 132.12, 0, 59, 2, 4, 2.027),
        "min-100": (0, 33.93, 156.78, 0, 0, 3, 5, 2.085),
        "max-0": (17.87, 0, 46.78, 7534.84, 128, 0, 2, 1.513),
        "max-25": (13.40, 3.75, 35.75, 6810.33, 96, 1, 1, 1.418),
        "max-50": (8.93, 7.48, 30.86, 6085.83, 64, 1, 1, 1.318),
        "max-75": (4.47, 11.24, 31.48, 5525.08, 32, 1, 1, 1.251),
        "max-100": (0, 14.98, 36.58, 5514.69, 0, 1, 1, 1.228),
    },
    orient="index",
    columns=["pv_kw", "wind_kw", "battery_kwh", "diesel_kwh", "modules", "turbines", "strings", "water_cost"],
)
CLIMATE = (ROOT / "data" / "borj-cedria.csv").read_text()


def site(params=None):
    return ps.Desalination.load("desalination", params)._site


def sized(params=None):
    return ps.Desalination.load("desalination", params).size().summary()


def with_climate(folder, text, **keys):
    (folder / "climate.csv").write_text(text, encoding="utf-8")
    return site(
        {"climate.file": folder / "climate.csv"} | {f"climate.{key}": each for key, each in keys.items()}
    )


def test_what_follows_from_published_inputs():
    found, pv_only = sized(), ["min-0", "max-0"]
    assert np.allclose(found["pv_kw"], PUBLISHED["pv_kw"], rtol=0.0015)
    assert found["modules"].tolist() == PUBLISHED["modules"].tolist()
    assert np.allclose(found["battery_kwh"][pv_only], PUBLISHED["battery_kwh"][pv_only], rtol=0.01)
    assert np.allclose(found["diesel_kwh"][pv_only], PUBLISHED["diesel_kwh"][pv_only], rtol=0, atol=1)
    assert typical_day.weibull_scale(4.99, 1.519) == pytest.approx(5.54, abs=0.01)
    assert typical_day.day_lengths(36.7167)[[0, 5, 11]] == pytest.approx([9.79, 14.47, 9.53], abs=0.005)


@pytest.mark.parametrize("row", list(PUBLISHED.itertuples()), ids=PUBLISHED.index)
def test_each_published_row_from_its_own_sizes(row):
    given, sizes = site(), (row.pv_kw, row.wind_kw, row.battery_kwh)
    assert typical_day.unit_counts(given, *sizes)[1:] == (row.turbines, row.strings)
    found = typical_day.balance(given, row.pv_kw, row.wind_kw, [])
    assert found.battery_kwh == pytest.approx(row.battery_kwh, rel=0.01)
    assert DAYS @ found.diesel == pytest.approx(row.diesel_kwh, rel=0.01)
    total = sum(typical_day.costs(given, *sizes, row.diesel_kwh).values())
    assert total / (20 * 8760) == pytest.approx(row.water_cost, abs=0.001)


def test_the_published_wind_ratings_give_the_published_range_of_costs():
    found = sized({"method.wind_kw": {"min": 33.93, "max": 14.98}})
    for rule, ends in {"min": [2.00, 2.14], "max": [1.22, 1.52]}.items():
        costs = found["water_cost"][found["rule"] == rule]
        assert [costs.min(), costs.max()] == pytest.approx(ends, abs=0.01)
    assert found["water_cost"][:5].idxmin() == "min-50"
    assert found[["turbines", "strings"]].equals(PUBLISHED[["turbines", "strings"]].rename_axis("name"))


def test_wind_ratings():
    assert np.allclose(sized()["wind_kw"], PUBLISHED["wind_kw"], rtol=0.06)
    for rule, expected in {"mean-speed": [33.4, 14.2], "weibull": [22.5, 13.7]}.items():
        found = sized({"method.wind_sizing": rule})["wind_kw"][["min-100", "max-100"]]
        assert found.tolist() == pytest.approx(expected, abs=0.05)


def test_the_surplus_of_pv_alone_has_a_closed_form():
    given, design = site(), sized().loc["min-0"]
    daily = design["pv_kw"] * typical_day.daily_pv_yield(given)
    surplus = daily * (1 - 3.92 * typical_day.day_lengths(given.latitude) / (2 * daily)) ** 2
    assert design["battery_kwh"] == pytest.approx(surplus.max(), rel=1e-4)
    smaller = sized({"method.battery": "design-month"}).loc["min-0"]
    assert smaller["battery_kwh"] == pytest.approx(59.6, abs=0.05)
    deficit = 94.08 - (daily - surplus)
    assert smaller["diesel_kwh"] == pytest.approx(DAYS @ np.maximum(deficit - surplus[0], 0), abs=0.5)


def test_derated_strings_change_four_published_rows():
    given = site({"method.derate_strings": True})
    strings = [typical_day.unit_counts(given, 0, 0, size)[2] for size in PUBLISHED["battery_kwh"]]
    assert (PUBLISHED["strings"] != strings).sum() == 4


def test_energies_add_up_with_another_load():
    found = sized({"desalination.other_load_kw": 1, "desalination.peak_other_load_kw": 3})
    assert np.allclose(found["delivered_kwh"] + found["diesel_kwh"], 8760 * 4.92)
    assert np.allclose(found["delivered_kwh"] + found["lost_kwh"], found["collected_kwh"])
    assert np.allclose(found["diesel_kw"], 6.92)


def test_the_weibull_method_against_quadrature():
    flat = {"climate": {"latitude": 30, "wind_speed": [5] * 12, "irradiation": [5] * 12}}
    found = sized(flat | {"method.energy": "weibull", "method.wind_shares": [1]})
    speeds = stats.weibull_min(1.519, scale=5 * 5**0.14 / math.gamma(1 + 1 / 1.519))

    def deficit(speed):
        above = max(speed - 3, 0) * (speed < 25)
        return max(3.92 - 0.72 * found["wind_kw"].iloc[0] * min(1, 0.06 * above + 0.00814 * above**2), 0)

    exact = 8760 * integrate.quad(lambda v: deficit(v) * speeds.pdf(v), 0, 80, points=[3, 6, 7, 25])[0]
    assert found["diesel_kwh"].tolist() == pytest.approx([0.55 * exact, exact], rel=1e-3)
    assert found["battery_kwh"].tolist() == pytest.approx([3 * 94.08, 0])


def test_a_curve_can_be_a_table_of_points():
    speeds = np.arange(3, 25.01, 0.05)
    power = 16.02 * np.minimum(1, 0.06 * (speeds - 3) + 0.00814 * (speeds - 3) ** 2)
    found = sized({"wind.coefficients": None, "wind.curve": np.column_stack([speeds, power])})
    assert np.allclose(found["water_cost"], sized()["water_cost"], rtol=1e-4)


def test_a_weather_file_gives_the_monthly_means():
    import pvlib

    given = site({"climate": None, "weather.file": "pvlib:723170TYA.CSV", "pv.tilt": 0})
    data, about = pvlib.iotools.read_tmy3(given.document.path("pvlib:723170TYA.CSV"))
    means = data[["wind_speed", "ghi"]].groupby(np.repeat(range(12), 24 * DAYS)).mean()
    assert given.latitude == about["latitude"]
    assert np.allclose(given.means.wind_speed, means["wind_speed"])
    assert np.allclose(given.means.irradiation, means["ghi"] * 24e-3, rtol=1e-3)


@pytest.mark.parametrize(
    ("heading", "wind_factor", "sun_factors"),
    [
        ("Month;Wind (km/h);Sun (kWh/m²/month)", 3.6, DAYS),
        ("mois;wind_speed;irradiation MJ/m2/day", 1, [3.6] * 12),
        ("Month;Wind Speed;Irradiation (k Wh/m2/day)", 1, [1] * 12),
        ("month;wind;mean irradiance (W/m2)", 1, [1000 / 24] * 12),
        ("month;wind;monthly mean irradiation (Wh/m2/d)", 1, [1000] * 12),
    ],
)
def test_other_units_and_orders_of_a_climate_table(tmp_path, heading, wind_factor, sun_factors):
    wind, sun = site().means
    rows = [f"{at + 1};{wind[at] * wind_factor:.4f};{sun[at] * sun_factors[at]:.4f}" for at in range(12)]
    found = with_climate(tmp_path, "\n".join([heading, *rows[::-1], "Year;1.5;1.5"]).replace(".", ","))
    assert np.allclose(found.means, (wind, sun))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("March,5.44,5.45\n", "", r"climate\.csv: the climate table has no row for March"),
        ("July", "June", r"climate\.csv:8: June stands twice(.|\n)*no row for July"),
        ("May,5.35", "May,", r"climate\.csv:6: .*is empty"),
        ("April", "Smarch", r"climate\.csv:5: .Smarch. is not a month"),
        ("3.97", "123", r"climate\.csv:2: January's irradiation, 123 .*kWh/m2/month"),
        ("kWh", "Wh", "at most 0.0073 kWh/m2 a day"),
        ("4.08", "-999", r"climate\.csv:8: July's mean wind speed"),
        ("irradiation (kWh/m2/day)", "H", "set climate.irradiation_column"),
    ],
)
def test_a_bad_climate_table_is_named(tmp_path, old, new, message):
    with pytest.raises(ps.PetrisimError, match=message):
        with_climate(tmp_path, CLIMATE.replace(old, new))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"fuel_price": 2}, "did you mean 'diesel.fuel_price'"),
        ({"pv.loses": 0.1}, "did you mean 'losses'"),
        ({"pv.losses": 1}, "pv.losses must be below 1"),
        ({"pv.module_kw": 0.4}, "give all three"),
        ({"pv.tilt": 30}, "already on the modules"),
        ({"climate": None}, r"either \[climate\]"),
        ({"climate.file": "nowhere.csv"}, "does not exist"),
        ({"climate": {"latitude": 3, "wind_speed": [5] * 11, "irradiation": [5] * 12}}, "none for December"),
        (
            {"climate": {"latitude": 80, "wind_speed": [5] * 12, "irradiation": [0] + [5] * 11}},
            "January has no sun",
        ),
        ({"wind.cut_in": 6}, "nothing at July's mean speed"),
        ({"wind.coefficients": [0.001]}, "must rise to 1"),
        ({"wind.coefficients": [1e308, 0.008]}, "to 1000 in size"),
        ({"wind.coefficients": [0.06, 1e-320]}, "to 1000 in size"),
        ({"method.energy": "weibull"}, "wind alone"),
        ({"method.wind_shares": [0.5, 0.5]}, "twice"),
    ],
)
def test_bad_keys_are_named(params, message):
    with pytest.raises(ps.PetrisimError, match=message):
        sized(params)


def test_the_command(cli, tmp_path):
    done = cli("size", "desalination", "--json", "-o", "designs.csv", "--report", "designs.html")
    written = json.loads(done.out)
    assert (written["best"]["design"]["name"], written["evaluations"]) == ("max-100", 10)
    assert pd.read_csv(tmp_path / "designs.csv")["modules"].tolist() == PUBLISHED["modules"].tolist()
    assert "min-50" in (tmp_path / "designs.html").read_text(encoding="utf-8")
    assert_mentions(cli("size", "desalination", "--set", "diesel.fuel_price=9").out, r"min-50 at 1\.983")
