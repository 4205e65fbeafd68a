"""Each maker's format, on generated files, on pvlib's own files, and on public files where present."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

from petrisim.errors import PetrisimWarning
from petrisim.series import DataFile, read_power_curve, read_series, whole_years

PUBLIC = Path(__file__).parents[3] / "shared" / "public" / "series"
MANIFEST = list(csv.DictReader((PUBLIC / "MANIFEST.csv").read_text().splitlines())) if PUBLIC.is_dir() else []
LAYOUTS = PUBLIC.with_name("layouts")
OTHERS = list(csv.DictReader((LAYOUTS / "MANIFEST.csv").read_text().splitlines())) if LAYOUTS.is_dir() else []
public = pytest.mark.skipif(not MANIFEST, reason="the public files are absent")

TIMES = list(pd.date_range("2021", periods=8760, freq="h").to_pydatetime())
WIND = np.arange(8760) % 101 / 4
SUN = np.where(np.arange(8760) % 24 == 11, 600.0, 0)
WEATHER = ("ghi", "dni", "dhi", "temp_air", "wind_speed")


def lines(form):
    return [form(*row) for row in zip(TIMES, WIND, SUN, strict=True)]


def year(data, name, **more):
    return whole_years(data.series(name), **more)[0]


def site(series):
    return (
        series.format,
        series.latitude,
        series.longitude,
        series.altitude_m,
        series.utc_offset,
        series.height_m,
    )


@pytest.mark.parametrize("name", ["703165TY.csv", "723170TYA.CSV"])
def test_tmy3_agrees_with_pvlib(name):
    path = Path(pvlib.__file__).parent / "data" / name
    frame, facts = pvlib.iotools.read_tmy3(path, map_variables=True)
    data = DataFile(path)
    for column in WEATHER:
        np.testing.assert_array_equal(year(data, column), frame[column])
    expected = (facts[key] for key in ("latitude", "longitude", "altitude", "TZ"))
    assert site(data.series("wind_speed")) == ("TMY3", *expected, 10)


def epw(comment):
    head = [
        "LOCATION,Isle,-,XYZ,made up,000001,48.5,-5.1,1.0,30.0",
        "DESIGN CONDITIONS,0",
        "TYPICAL/EXTREME PERIODS,1,Summer,Extreme,7/13,7/19",
        "GROUND TEMPERATURES,3" + ",.5,,," + ",9.5" * 44,
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0",
        'COMMENTS 1,"A test; with commas, too"',
        f"COMMENTS 2,{comment}",
        "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31",
    ]
    return head + lines(
        lambda time, wind, sun: (
            f"{1990 + time.month * 5 % 7},{time.month},{time.day},{time.hour + 1},60,?9?9E0,"
            f"{wind - 5},99.9,80,101325,0,1400,300,{sun},{sun / 2},{sun / 3},0,0,0,0,270,{wind}" + ",9" * 13
        )
    )


def test_epw_agrees_with_pvlib(write):
    path = write(epw(""), "site.epw")
    frame, _ = pvlib.iotools.read_epw(path)
    data = DataFile(path)
    for column in WEATHER:
        np.testing.assert_allclose(year(data, column), frame[column], rtol=1e-12)
    assert site(data.series("wind_speed")) == ("EPW", 48.5, -5.1, 30, 1, 10)


def test_an_epw_from_pvgis_is_on_utc(write):
    data = DataFile(write(epw("Irradiance Time Offset (h):-0.5")))
    np.testing.assert_array_equal(year(data, "ghi"), np.roll(SUN, 1))


def test_pvgis(write):
    head = [
        "Latitude (decimal degrees):\t45.000",
        "Longitude (decimal degrees):\t14.000",
        "Elevation (m):\t250",
    ]
    head += ["Radiation database:\tPVGIS-SARAH3", "", "Slope: 0 deg.", "time,P,G(h),WS10m"]
    rows = lines(lambda time, wind, sun: f"{time:%Y%m%d:%H}10,{sun},{sun},{wind}")
    data = DataFile(write([*head, *rows, "", "P: PV system power (W)"]))
    assert site(data.series("wind_speed")) == ("PVGIS", 45, 14, 250, None, 10)
    with pytest.warns(PetrisimWarning, match=r"UTC\+1, from the longitude"):
        np.testing.assert_array_equal(year(data, "wind_speed"), np.roll(WIND, 1))
    # The sample at 12:10 local time stands for 11:40 to 12:40.
    np.testing.assert_allclose(year(data, "ghi", utc_offset=1)[10:14], [0, 200, 400, 0])
    np.testing.assert_allclose(year(data, "power", utc_offset=1)[10:14], [0, 0.2, 0.4, 0])


def test_nsrdb_agrees_with_pvlib(write):
    head = [
        "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,Local Time Zone",
        "NSRDB,1,-,-,-,40.5,-108.5,-7,2168,-7",
        "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,Wind Speed",
    ]
    path = write(head + lines(lambda time, wind, sun: f"{time:%Y,%m,%d,%H},30,900,{sun},{wind}"))
    frame, _ = pvlib.iotools.read_nsrdb_psm4(path)
    data = DataFile(path)
    for column in ("ghi", "wind_speed"):
        np.testing.assert_array_equal(year(data, column), frame[column])
    assert site(data.series("wind_speed")) == ("NSRDB", 40.5, -108.5, 2168, -7, 2)


@pytest.mark.parametrize(("clock", "shift"), [("UTC", 2), ("LST", 0)])
def test_nasa_power(write, clock, shift):
    head = ["-BEGIN HEADER-", f"Dates (month/day/year): 01/01/2021 through 12/31/2021 in {clock}"]
    head += [
        "Location: Latitude  -20.5   Longitude 31.25 ",
        "ALLSKY_SFC_SW_DWN  Sun (MJ/hr) ",
        "WS50M  Wind (m/s) ",
    ]
    head += ["-END HEADER-", "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN,WS50M"]
    data = DataFile(write(head + lines(lambda time, wind, sun: f"{time:%Y,%m,%d,%H},{sun * 0.0036},{wind}")))
    assert site(data.series("wind_speed")) == ("NASA POWER", -20.5, 31.25, None, None, 50)
    np.testing.assert_allclose(year(data, "ghi", utc_offset=2), np.roll(SUN, shift))


def test_renewables_ninja(write):
    head = [
        "# Renewables.ninja Wind (Point API) - 55.300, -160.500",
        "# Units: time in UTC, local_time in America/Anchorage, electricity in kW, wind_speed in m/s",
        '# {"params": {"lat": "55.3", "lon": "-160.5", "height": "80"}}',
        "time,local_time,electricity,wind_speed,irradiance_diffuse",
    ]
    data = DataFile(write(head + lines(lambda time, wind, sun: f"{time},{time},{sun},{wind},0")))
    assert site(data.series("wind_speed")) == ("renewables.ninja", 55.3, -160.5, None, -9, 80)
    np.testing.assert_array_equal(year(data, "power"), np.roll(SUN, -9))
    assert not data.has("dhi")  # it is on the panel's plane


def test_open_meteo(write):
    head = ["latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation"]
    head += ["48.5,15.1,30.0,7200,Europe/Vienna,GMT+2", ""]
    head += [
        "time,wind_speed_100m (km/h),wind_gusts_10m (km/h),shortwave_radiation (W/m²),direct_radiation (W/m²)"
    ]
    rows = lines(lambda time, wind, sun: f"{time:%Y-%m-%dT%H:%M},{wind * 3.6},9,{600 * (time.hour == 14)},0")
    data = DataFile(write(head + rows))
    assert site(data.series("wind_speed")) == ("Open-Meteo", 48.5, 15.1, 30, 1, 100)
    np.testing.assert_allclose(year(data, "wind_speed"), np.roll(WIND, -1))
    np.testing.assert_array_equal(year(data, "ghi"), np.roll(SUN, 1))  # 13:00 to 14:00 summer time
    assert not data.has("dni")


def test_entso_e(write):
    times = pd.date_range("2021", periods=8760, freq="h", tz="Europe/Brussels").tz_localize(None)
    rows = [
        f'"{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}","7","{value}"'
        for start, end, value in zip(times, times + pd.Timedelta("1h"), WIND, strict=True)
    ]
    rows.insert(86 * 24 + 2, '"28.03.2021 02:00 - 28.03.2021 03:00","",""')
    head = '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|MT","Actual Total Load [MW] - BZN|MT"'
    series = read_series(write([head, *rows]), "load")
    assert (series.format, series.rows, series.missing, series.utc_offset) == ("ENTSO-E", 8761, 1, 1)
    np.testing.assert_array_equal(whole_years(series)[0], WIND * 1000)


@pytest.mark.parametrize(
    ("head", "stamp"),
    [
        (["sep=,", "Time,Global Solar,AC Primary Load,AC Primary Load Served"], "%m/%d/%Y %I:%M:%S %p"),
        (["Time,Global Solar,AC Primary Load,Unmet Electrical Load"], "%m/%d/%y %H:%M"),
        (["Hour,Global Solar,AC Prim. Load,AC Prim. Served"], None),
    ],
)
def test_homer(write, head, stamp):
    count = iter(range(1, 8761))
    rows = lines(
        lambda time, wind, sun: f"{time.strftime(stamp) if stamp else next(count)},{sun / 1000},{wind},0"
    )
    data = DataFile(write([*head, ",kW/m2,kW,kW", *rows]))
    assert data.series("load").format == "HOMER"
    np.testing.assert_array_equal(year(data, "load"), WIND)
    np.testing.assert_allclose(year(data, "ghi"), SUN)


def test_met_mast_logs(write):
    head = ["Latitude = S 33.5", "Longitude = W 70.25", "Elevation = 120m", ""]
    head += [
        "Time stamps indicate the end of the time step.",
        "",
        "Date/Time\tSpeed 60 m [m/s]\tSpeed 60 m SD [m/s]",
    ]
    data = DataFile(write(head + lines(lambda time, wind, sun: f"{time}\t{wind}\t0.5")))
    assert site(data.series("wind_speed")) == ("TSV", -33.5, -70.25, 120, None, 60)
    np.testing.assert_array_equal(year(data, "wind_speed"), np.roll(WIND, -1))
    head = [
        '"TOA5","mast","CR1000","1234"',
        '"TIMESTAMP","RECORD","WS_Avg"',
        '"TS","RN","knots"',
        '"","","Avg"',
    ]
    series = read_series(write([*head, '"2021-01-01 00:10:00",0,4.5', '"2021-01-01 00:20:00",1,"NAN"']))
    assert (series.column, series.unit, series.step_minutes, series.missing) == ("WS_Avg", "knots", 10, 1)


@public
@pytest.mark.parametrize("entry", MANIFEST, ids=lambda entry: entry["file"])
def test_public_files_give_their_manifest(entry):
    series = read_series(PUBLIC / entry["file"], entry["main_column"])
    assert (series.rows, series.missing) == (int(entry["data_rows"]), int(entry["missing_in_main"]))
    assert series.mean == pytest.approx(float(entry["mean_of_valid"]), abs=5e-7)
    assert series.unit == entry["unit"]


@pytest.mark.parametrize("entry", OTHERS, ids=lambda entry: entry["file"])
def test_public_layouts_give_their_manifest(entry):
    series = read_series(
        LAYOUTS / entry["file"], entry["main_column"].removeprefix("row ").partition(" (column")[0]
    )
    assert (series.rows, series.unit) == (int(entry["data_rows"]), entry["unit"])
    assert series.mean == pytest.approx(float(entry["mean_of_valid"]), rel=5e-7)


@public
def test_ouessant_is_one_year_in_file_order():
    path = PUBLIC / "ouessant-2016.csv"
    frame, data = pd.read_csv(path, skiprows=1), DataFile(path)
    for column, unit in {"Load": "kW", "Ppv1k": None, "Temp": None, "Wind": "m/s"}.items():
        np.testing.assert_array_equal(whole_years(data.series(column, unit=unit)), [frame[column]])


@public
@pytest.mark.parametrize(
    ("name", "reader", "offset"),
    [("pvgis-tmy.csv", "read_pvgis_tmy", 1), ("nsrdb-psm3.csv", "read_nsrdb_psm4", -7)],
)
def test_public_weather_agrees_with_pvlib(name, reader, offset):
    frame, data = getattr(pvlib.iotools, reader)(PUBLIC / name)[0], DataFile(PUBLIC / name)
    for column in WEATHER:
        np.testing.assert_allclose(data.series(column).values, frame[column])
        assert year(data, column, utc_offset=offset).mean() == pytest.approx(frame[column].mean())


@public
def test_public_curve():
    speeds, power = read_power_curve(PUBLIC / "curve-nps100c-21.csv")
    assert (speeds.tolist(), power.mean()) == (list(range(1, 26)), pytest.approx(66.304))
