"""Facts come from what a file states, and from its maker only where that is certain."""

import numpy as np
import pytest

import petrisim as ps
from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.series import DataFile, read_series, whole_years

TABLE = "time,WS\n2023-01-13 10:00,3\n2023-01-13 11:00,-9\n2023-01-13 12:00,12\n"
EPW_ROW = "\n2021,1,13,11,0,?,5,1,70,101000,0,0,300,200,0,0,0,0,0,0,180,4,5,5,20,7777,9,999999999"
TMY3 = "\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),Wspd (m/s)\n01/13/2021,11:00,200,4"
SAM = "\nyear,month,day,hour,ghi,wspd\n2001,1,13,10,300,4\n2001,1,13,11,400,5"
HOURS = np.arange("2023-01-01", "2024-01-01", dtype="datetime64[h]").astype("datetime64[m]").astype(str)


@pytest.mark.parametrize(
    ("text", "site"),
    [
        ("LOCATION,Anytown,XX,GRC,Custom,000000,35.5,24.5,2.0,8,Csa" + EPW_ROW, (35.5, 24.5, 2, 8, 10)),
        ("LOCATION,Anytown,,,,,35.5,24.5,2.0,8,17" + EPW_ROW, (35.5, 24.5, 2, 8, 10)),
        ("LOCATION,Any,town,XX,GRC,Custom,167540,35.5,24.5,2.0,8" + EPW_ROW, (35.5, 24.5, 2, 8, 10)),
        ('0,Anytown,NA,-5,43.5,-72.5,60,"Data Version: 1"' + TMY3, (43.5, -72.5, -5, 60, 10)),
        ("0,Any,town,NA,-5,43.5,-72.5,60" + TMY3, (43.5, -72.5, -5, 60, 10)),
        (
            "Source,Latitude,Longitude,Time Zone,Elevation\nNASA/POWER,40.5,-3.5,1,650" + SAM,
            (40.5, -3.5, 1, 650, None),
        ),
        (
            "Source,Location ID,Latitude,Longitude,Time Zone\nMeasured,1,41.5,-100.25,-7" + SAM,
            (41.5, -100.25, -7, None, None),
        ),
        (
            "Source,Location ID,Latitude,Longitude,Time Zone\nNSRDB,1,41.5,-100.25,-7" + SAM,
            (41.5, -100.25, -7, None, 2),
        ),
        (
            "SiteID,1,Site Timezone,-5,Data Timezone,0,Longitude,-78.5,Latitude,32" + SAM,
            (32, -78.5, -5, None, None),
        ),
        (
            'Location:,"Lat, Lon: 41.5, -100.25"\nLat (deg N):,41.5\nLong (deg W):,100.25' + SAM,
            (41.5, -100.25, None, None, None),
        ),
        (
            "Lat (deg S):,41.5\nLong (deg W):,100.25\nElev (ft):,1000" + SAM,
            (-41.5, -100.25, None, 304.8, None),
        ),
        ("# Lon/Lat: 8.5 47.25\n# Anemometer height (m): 30" + SAM, (47.25, 8.5, None, None, 30)),
        ("# Mast at 53°30'N 8°15'W, 7 m a.s.l.\n# Wind measured at 40 m" + SAM, (53.5, -8.25, None, 7, 40)),
        ("# Latitude: 45 30 15\n# Longitude: 8 15 0\n# Station height: 120 m" + SAM, (None,) * 5),
    ],
)
def test_site(write, text, site):
    series = read_series(write(text), "wind_speed")
    found = (series.latitude, series.longitude, series.utc_offset, series.altitude_m, series.height_m)
    assert found == site


@pytest.mark.parametrize(
    ("remark", "zone"),
    [
        ("#Time: clock is UTC+0, one row every 60 min", "UTC"),
        ("# Time reference: Universal time (UT)", "UTC"),
        ("Time zone,(UTC-05:00) Eastern", "UTC-05:00"),
        ("# UTC offset (h): 5.5", "UTC+05:30"),
        ("# Stamps in UTC; local time is UTC+2", "UTC"),
        ("# Zeitangaben in MEZ", "UTC+01:00"),
        ("# timezone = Europe/Paris", "Europe/Paris"),
        ("# Exported 2024-02-01 10:00 UTC", "None"),
    ],
)
def test_clock(write, remark, zone):
    assert str(DataFile(write(f"{remark}\n{TABLE}")).timeline.zone) == zone


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("# Times are not in UTC\n" + TABLE, {}, "taken as local time; set time_zone"),
        ("# Times in UTC\n# Clock: UTC+3\n" + TABLE, {}, "names both UTC and UTC.03:00"),
        (
            "# Lat: 40, Lon: 105\n# Time zone: -7\n" + TABLE,
            {},
            "longitude 105 does not lie in the zone UTC-7",
        ),
        ("# Lat: 40, Lon: -105\n" + TABLE, {"utc_offset": 7}, "check the sign"),
        ("kW\n1\n2\n", {"stamp_at": "end"}, "stamp_at has no effect"),
        (TABLE.replace(":00,", ":00+02:00,"), {"time_zone": "UTC"}, "time_zone does not set it"),
    ],
)
def test_doubts(write, text, keys, message):
    with pytest.warns(PetrisimWarning, match=message):
        DataFile(write(text), **keys)


@pytest.mark.parametrize(
    ("remark", "missing"),
    [
        ("#WS in m/s; no data = -9", 1),
        ("# -9 means missing", 1),
        ("# Missing values are indicated by -9.000", 1),
        ("# WS - wind speed [m/s], no data value -9", 1),
        ("# Gaps are flagged with 12", 1),
        ("# Missing values: 12", 0),
    ],
)
def test_codes_for_no_value(write, remark, missing):
    assert read_series(write(f"{remark}\n{TABLE}")).missing == missing


@pytest.mark.parametrize(
    ("text", "unit", "mean"),
    [
        ("Identifiant;Type;Unite\n0;Courbe de charge;W\nHorodate;Valeur\n2023-01-13 01:00;500", "W", 500),
        ("Demand in MW\n\nhour,load\n1,2.5", "MW", 2.5),
        ("TYPE,DATE,START TIME,END TIME,USAGE,UNITS\nElectric,2023-01-13,00:00,00:14,0.5,kWh", "kWh", 0.5),
        ("DateUTC,Wind SpeedMPH,TemperatureF\n2023-01-13 00:00,10,50\n2023-01-13 01:00,12,51", "mph", 11),
        ("DateUTC,Wind SpeedMPH\n2023-01-13 00:00,10\n2023-01-13 01:00,Calm", "mph", 5),
        ("#GHI in W/m2; no data = -9\nTime;GHI\n10:30;300\n11:30;-9\n12:30;500", "W/m2", 400),
        (
            "FH = Mean wind (in 0.1 m/s)\nFX = Gust (in 0.1 m/s)\n\n# YYYYMMDD,HH,FH,FX\n20230113,1,40,80",
            "0.1 m/s",
            40,
        ),
        (",MW\ntime,load\n2023-01-13 00:00,2\n2023-01-13 01:00,4", "MW", 3),
        (",0\n0,10\n1,20\n2,30", None, 20),
    ],
)
def test_units(write, text, unit, mean):
    series = read_series(write(text))
    assert (series.unit, series.unit_assumed, series.mean) == (unit, False, mean)


def test_a_bare_p_is_not_taken_for_power(write):
    path = write("YYYYMMDD_HH,STN,FH,T,P\n2023-01-13 00:00:00,1,30,52,10120")
    for keys in ({}, {"standard_name": "power"}):
        with pytest.raises(PetrisimError, match="set column to one of"):
            read_series(path, **keys)


def test_a_column_of_mixed_units_is_refused(write):
    with pytest.raises(PetrisimError, match="'kWh or Wh', which does not convert"):
        read_series(write("hour,usage,unit\n1,0.5,kWh\n2,500,Wh"))


@pytest.mark.parametrize(
    ("site", "late", "summer", "message"),
    [
        ("45, 15", 1, 0, "about 13:00 local time, but at longitude 15 noon is at 12:00"),
        ("-45, 15", 0, 0, "longest in June, which does not fit latitude -45"),
        ("45, 7.5", 0, 1, "13:00 in June and at 12:00 in December"),
    ],
)
def test_daylight_is_held_against_the_site(write, site, late, summer, message):
    day, hour = np.divmod(np.arange(8760), 24)
    hour = hour + 0.5 - late - summer * ((day > 85) & (day < 300))
    sun = np.maximum(0, 600 * np.cos((hour - 12) * np.pi / 12) - 250 * np.cos((day + 10) * 2 * np.pi / 365))
    path = write([f"# Lat, Lon: {site}", "ghi (W/m2)", *map(str, sun.round(1))])
    with pytest.warns(PetrisimWarning, match=message):
        whole_years(read_series(path, utc_offset=1))


def wind_energy(weather, **turbine):
    """Return what a turbine whose kW are its m/s gives in a year."""
    wind = {"curve": [[0, 0], [100, 100]], "air_density": False} | turbine
    plant = ps.Plant(load={"values": 1}, wind=wind, weather=weather)
    return ps.simulate(plant, replications=1)["wind_energy"].mean


def test_heights_reach_the_turbine(write):
    table = ["variable_name,temperature,wind_speed", "height,2,80", *(f"{hour},280,6" for hour in HOURS)]
    wind = {"file": str(write(table)), "column": "80", "unit": "m/s"}
    assert wind_energy({"wind": wind}, hub_height_m=80) == pytest.approx(52560)
    head = [
        "1,Anytown,XX,USA,2023,41.5,-100.25,700,-6,8760",
        "made up",
        "Temperature,Pressure,Direction,Speed",
    ]
    srw = write([*head, "C,atm,degrees,m/s", "80,80,80,80", *["9,1,180,6"] * 8760], "a.srw")
    assert wind_energy({"file": str(srw), "utc_offset": -7}, hub_height_m=80) == pytest.approx(52560)
    head = [
        "Source,Location ID,Latitude,Longitude,Time Zone",
        "Measured,1,41.5,-100.25,-7",
        "Year,Month,Day,Hour,Wspd",
    ]
    rows = (f"2023,{hour[5:7]},{hour[8:10]},{hour[11:13]},6" for hour in HOURS)
    with pytest.warns(PetrisimWarning, match="height_m is not given, .* 10 m is assumed"):
        assert wind_energy({"file": str(write([*head, *rows]))}, hub_height_m=10) == pytest.approx(52560)


@pytest.mark.parametrize(("remark", "keys"), [("#Time: clock is UTC+0", {}), ("", {"time_zone": "UTC"})])
def test_the_clock_reaches_a_series_with_its_own_file(write, remark, keys):
    path = write([remark, "time,WS (m/s)", *(f"{hour},{9 * hour.endswith('12:00')}" for hour in HOURS)])
    weather = {"utc_offset": 2, "wind": {"file": str(path)}} | keys
    load = {"values": [9 * (hour == 14) for hour in range(24)]}
    plant = ps.Plant(load=load, wind={"curve": [[0, 0], [100, 100]], "air_density": False}, weather=weather)
    assert ps.simulate(plant, replications=1)["lole"].mean == 0


@pytest.mark.parametrize(
    ("weather", "turbine", "key"),
    [
        ({"time_zone": "UTC", "wind": {"values": 5}}, {}, "weather.time_zone"),
        ({"wind": {"weibull_shape": 2, "mean": 5, "unit": "mph"}}, {}, "weather.wind.unit"),
        ({"wind": {"values": 5}}, {"curve": {"points": [[0, 0], [25, 9]], "unit": "MW"}}, "wind.curve.unit"),
    ],
)
def test_a_key_that_no_file_takes(weather, turbine, key):
    with pytest.warns(PetrisimWarning, match=f"{key} has no effect"):
        ps.Plant(load={"values": 1}, wind={"curve": [[0, 0], [25, 9]]} | turbine, weather=weather)
