"""Files as people save them give the values and stamps of a clean one."""

import datetime as dt
import json

import numpy as np
import openpyxl
import pytest
import typer
from typer.testing import CliRunner

from petrisim.cli.series import series as command
from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.series import DataFile, read_power_curve, read_series

TIMES = [dt.datetime(2021, 1, 12) + dt.timedelta(hours=hour) for hour in range(48)]
LOAD = [980.5 + 1.25 * hour for hour in range(48)]
HEADER = "time,Load (kW),Température (°C)"
ROWS = [f"{time:%Y-%m-%d %H:%M},{load},-1.5" for time, load in zip(TIMES, LOAD, strict=True)]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def rows(form):
    return [form(time, load) for time, load in zip(TIMES, LOAD, strict=True)]


def assert_clean(series):
    assert series.values.tolist() == LOAD
    assert series.stamps.tolist() == TIMES
    assert (series.unit, series.unit_assumed, series.step_minutes) == ("kW", False, 60)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_encodings(write, encoding):
    data = DataFile(write(CLEAN, encoding=encoding))
    assert_clean(data.series("load"))
    assert data.series("temp_air").column == "Température (°C)"


def test_a_cyrillic_code_page(write):
    path = write(["Время,Нагрузка потребителей (кВт),Температура воздуха", *ROWS], encoding="cp1251")
    assert_clean(read_series(path, "нагрузка потребителей"))


SAVED = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\n\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",", "    "),
    "capitals": CLEAN.upper().replace("\n", ",,\n"),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace(";10", ";1.0"),
    "thousands spaces": GERMAN.replace(";10", ";1\xa00"),
    "thousands commas": [HEADER, *rows(lambda time, load: f'{time},"{load:,}",3')],
    "sep line": "sep=;\n" + GERMAN,
    "margin": ["," + line for line in (HEADER, *ROWS)],
    "preamble": ["Island, north", "Exported,2021-03-04 10:00", "Meter,17,2", "", HEADER, *ROWS],
    "dated title": ["2021-03-04 10:00", HEADER, *ROWS],
    "unit row": ["time,Load,T", ",[kW],°C", *ROWS],
    "no units": [HEADER, "-,-,-", *ROWS],
    "group row": [",Island,Weather", HEADER, *ROWS],
    "broken name": ['time,"Load\n(kW)",T', *ROWS],
    "rule": [HEADER, "-----,-----,-----", *ROWS],
    "footer": [HEADER, *ROWS, "Total,48474,", "", "Made by the utility, 2021"],
    "bare total": [HEADER, *ROWS, ",48474,"],
    "repeated header": [HEADER, *ROWS[:9], ",,", "# restart", HEADER, *ROWS[9:]],
    "late header": [*ROWS[:9], HEADER, *ROWS[9:]],
    "bar in a label": ["time,area,kW,load_kw", *rows(lambda time, load: f"{time},BZN|MT,7,{load}")],
    "date once a day": [
        "date,time,load_kw",
        *rows(lambda time, load: f"{'' if time.hour else time.date()},{time:%H:%M},{load}"),
    ],
    "label first": ["site,time,load_kw", *rows(lambda time, load: f"north,{time},{load}")],
    "unit in cells": ["time,load", *rows(lambda time, load: f"{time},{load} kW")],
}


@pytest.mark.parametrize("name", SAVED)
def test_layouts(write, name):
    assert_clean(read_series(write(SAVED[name]), "load"))


@pytest.mark.parametrize(
    ("names", "form"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.000"),
        ("time", "%Y-%m-%dT%H:%M:%SZ"),
        ("time", "%Y-%m-%d %H:%M-09:00"),
        ("time", "%Y/%m/%d %H:%M"),
        ("time", "%d/%m/%Y %H:%M"),
        ("time", "%d.%m.%Y %H:%M"),
        ("time", "%d.%m.%y %H.%M"),
        ("time", "%m/%d/%Y %I:%M:%S %p"),
        ("time", "%m/%d/%y %I %p"),
        ("time", "%d-%b-%y %H:%M"),
        ("time", '"%a, %B %d, %Y %H:%M"'),
        ("time", "%Y%m%d:%H%M"),
        ("time", "%Y%m%d%H"),
        ("time", "%Y%m%dT%H%M%S"),
        ("time", "%d.%m.%Y %H:%M - %d.%m.%Y %H:59"),
        ("time", "%d.%m.%Y %H:%M-%H:59"),
        ("date,time", "%d/%m/%Y,%H:%M"),
        ("time,date", "%I:%M %p,%Y-%m-%d"),
        ("date,interval", "%Y-%m-%d,%H:%M - %H:59"),
        ("date,from,to", "%Y-%m-%d,%H:%M,%H:59"),
        ("date,hour", "%Y-%m-%d,%H"),
        ("date,period", "%Y-%m-%d,HE%H"),
        ("time", "%m/%d/%Y %I:%M\u202f%p"),
        ("year,month,day,hour", "%Y,%b,%d,%H"),
        ("date,time", "%Y%m%d,%H:%M"),
        ("date,time", "%Y%m%d,%H%M"),
        ("end,start", "%Y-%m-%d %H:59,%Y-%m-%d %H:%M"),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M"),
        ("YEAR,DOY,HR", "%Y,%j,%H"),
        ("year,month,day,time", "%Y,%m,%d,%H:%M"),
    ],
)
def test_stamps(write, names, form):
    assert_clean(read_series(write([f"{names},kW", *rows(lambda time, load: f"{time:{form}},{load}")])))


@pytest.mark.parametrize(("zero", "unit"), [(dt.datetime(1899, 12, 30), 86400), (dt.datetime(1970, 1, 1), 1)])
def test_stamps_that_are_numbers(write, zero, unit):
    lines = rows(lambda time, load: f"{(time - zero).total_seconds() / unit:.5f},{load}")
    assert_clean(read_series(write(["timestamp,kW", *lines])))


def test_a_file_of_many_blocks_is_read_to_the_last_bit(write, monkeypatch):
    monkeypatch.setattr("petrisim.series.rows._BLOCK_ROWS", 7)
    monkeypatch.setattr("petrisim.series.splitting._BLOCK_BYTES", 100)
    rng = np.random.default_rng(1)
    cells = [f"{rng.normal() * 10.0 ** rng.integers(5):.{rng.integers(9)}f}" for _ in TIMES]
    cells[9], cells[20] = "1e3", "0.30000000000000004"
    lines = [
        f"{'' if time.hour else time.date()},{time.hour}:00,{cell}"
        for time, cell in zip(TIMES, cells, strict=True)
    ]
    series = read_series(write(["date,time,x", *lines[:30], "# restart", "", *lines[30:]]))
    assert (series.values.tolist(), series.stamps.tolist()) == (list(map(float, cells)), TIMES)
    with pytest.raises(PetrisimError, match=":42: 'x'"):
        read_series(write(["date,time,x", *lines[:40], "2021-01-13,16:00,x", *lines[41:]]))


def test_a_comma_in_a_lone_name(write):
    for text, options in (("Load, MW\n5.5\n3.25\n", {}), ("Load, MW\n5,5\n3,25\n", {"decimal": ","})):
        series = read_series(write(text), **options)
        assert (series.unit, series.values.tolist()) == ("MW", [5.5, 3.25])


def test_date_order_is_never_guessed(write):
    path = write("time,kW\n01/02/2021 00:00,1\n01/02/2021 01:00,2\n")
    with pytest.raises(PetrisimError, match=r":2: .*'01/02/2021 00:00'.*date_order"):
        read_series(path)
    assert read_series(path, date_order="dmy").stamps[0] == np.datetime64("2021-02-01")
    assert read_series(path, date_order="MDY").stamps[0] == np.datetime64("2021-01-02")


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["A cover sheet", 2021])
    sheet = book.create_sheet("Data")
    for row in (["Island"], [], [None, "Date", "Time", "Load [kW]"]):
        sheet.append(row)
    for time, load in zip(TIMES, LOAD, strict=True):
        sheet.append([None, time.date(), time.time(), load])
    book.save(path := tmp_path / "book.xlsx")
    assert_clean(read_series(path))
    book.copy_worksheet(sheet)
    book.save(path)
    with pytest.raises(PetrisimError, match=r"several sheets.*set sheet"):
        read_series(path)
    assert_clean(read_series(path, sheet="data"))


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1.5\n2\n3\n", {}, [1.5, 2, 3]),
        ("load\n1,5\n7,25\n3,0\n", {}, [1.5, 7.25, 3]),
        ("1,5\n7\n3,25\n", {}, [1.5, 7, 3.25]),
        ("1,5\n7,2\n", {"decimal": ","}, [1.5, 7.2]),
        ("load\n1,453.5\n987.5\n", {}, [1453.5, 987.5]),
        ("load\n1 453,5\n987,5\n", {}, [1453.5, 987.5]),
        ("1,50\n2,60\n3,70\n", {}, [50, 60, 70]),
        ("hour;load\n1;1.453\n2;987\n", {"decimal": ","}, [1453, 987]),
        ('hour,load,wind\n1,"1,453",2.5\n2,987,3.5\n', {}, [1453, 987]),
        ("hour,power\n1,−2\n2,(3)\n3,4-\n4,-.5\n", {}, [-2, -3, -4, -0.5]),
        ("hour,load\n1,999\n2,870\n3,9999\n4,-999\n5,\n6,n/a\n", {}, [999, 870, *[np.nan] * 4]),
        ("hour,power\n1,-999\n2,-870\n", {}, [-999, -870]),
        ("hour,wind\n1,9\n2,99.9\n", {}, [9, np.nan]),
        ("hour,load\n1,5\n2,-1.0\n3,Bad\n4,6\n", {"missing": [-1, "bad"]}, [5, np.nan, np.nan, 6]),
    ],
)
def test_numbers(write, text, options, expected):
    np.testing.assert_array_equal(read_series(write(text), **options).values, expected)


@pytest.mark.parametrize(
    ("names", "wanted", "column", "unit"),
    [
        ("Load Served,AC Primary Load", "load", "AC Primary Load", "kW"),
        ("x,demand_mw", "load", "demand_mw", "MW"),
        ("x,Consumption in kWh", "load", "Consumption in kWh", "kWh"),
        ("x,LoadMW", "load", "LoadMW", "MW"),
        ("x,Load（W）", "load", "Load（W）", "W"),
        ("Load (%),Load (kW)", "load", "Load (kW)", "kW"),
        ("Spd80m SD [m/s],Spd80m Avg [kts]", "wind_speed", "Spd80m Avg [kts]", "knots"),
        ("wind_dir,wind_speed_km_h", "wind_speed", "wind_speed_km_h", "km/h"),
        ("Wind (kW),Wind (mph)", "wind_speed", "Wind (mph)", "mph"),
        ("Clearsky GHI,ghi_w_m2", "ghi", "ghi_w_m2", "W/m2"),
        ("Dew point temp,temp_f", "temp_air", "temp_f", "°F"),
        ("x,Q (m³/s)", "flow", "Q (m³/s)", "m3/s"),
        ("x,PV (W/kWp)", "pv", "PV (W/kWp)", "W/kWp"),
        ("T ambient (C),T air (C)", "T air", "T air (C)", "°C"),
        ("x,y", 2, "y", None),
    ],
)
def test_names_and_units(write, names, wanted, column, unit):
    series = read_series(write([names, "1.5,2.5", "1.5,3.5"]), wanted)
    assert (series.column, series.unit, series.mean) == (column, unit, 3)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("North load,South load\n1.5,2\n", {}, "set column to one of 'North load', 'South load'"),
        ("a,b\n1.5,2\n", {}, "several columns; set column"),
        ("Wind speed\n1.5\n", {"standard_name": "load"}, "no column is known to be the load"),
        (CLEAN, {"column": "lod"}, "did you mean 'Load'"),
        ("Load (kVA)\n1\n", {}, "'kVA', which does not convert to kW; set unit"),
        ("Load (1000 kW)\n1\n", {}, "'1000 kW', which does not convert"),
        ("Wind (10 m/s)\n1\n", {"standard_name": "wind_speed"}, "'10 m/s', which does not convert"),
        ("load_kwh_per_day\n1\n", {"column": "load"}, "'kwh per day', which does not convert"),
        ("time,Load (MW)\n,kW\n00:00,1\n", {"standard_name": "load"}, "'MW or kW', which"),
        ("Peak demand in MW\n\nhour,load\n1,2.5\n", {}, "mentions MW; set unit"),
        ("hour,load,remark\n1,2.5,MW\n", {}, "mentions MW; set unit"),
        (CLEAN, {"unit": "knots"}, "does not convert to kW"),
        (CLEAN, {"step_minutes": 30}, "the stamps are 60 minutes apart"),
        (CLEAN, {"dateorder": "dmy", "decimal": 3}, "did you mean 'date_order'.*\n.*decimal must be"),
        (CLEAN, {"time_zone": "Europe/Pariss"}, "did you mean 'Europe/Paris'"),
        (CLEAN.replace("01-12 05", "01-32 05"), {}, ":7: '2021-01-32 05:00' is not a date"),
        (CLEAN.replace("2021-01-12 00:00", "2O21-01-12 OO:OO"), {}, ":2: .* is not a date"),
        (CLEAN.replace("980.5", "ca. 980"), {}, ":2: 'ca. 980' .* is not a number"),
        (CLEAN.replace("981.75", "981,75"), {}, ":3: this row has 4 cells"),
        (CLEAN + "time,Other (kW),T\n" + ROWS[0], {}, ":50: these names differ"),
        ("hour;load\n1;1.453\n2;987\n", {}, ":2: '1.453' .* set decimal"),
        ("Load, MW\n5,5\n3,25\n", {}, "one number or two columns"),
        ("kW\n1\n####\n2\n", {}, ":3: '####'"),
        ("time,a,load\n00:00,ERR,ERR\n01:00,3,1\n02:00,4,1\n", {}, ":2: 'ERR'"),
        ("time,load,time,wind\n00:00,1,00:00,2\n01:00,3,00:10,4\n", {}, "different stamps; set time_column"),
        ("1,5\n7,2\n", {}, "one number or two columns; set decimal"),
        (b"\xd0\xcf\x11\xe0", {}, "save it as .xlsx"),
        (b"PK\x03\x04junk", {}, "damaged workbook"),
        ('{"hourly": [1, 2]}', {}, "download the data as CSV"),
    ],
)
def test_ambiguities_name_their_cause_and_key(write, content, options, message):
    with pytest.raises(PetrisimError, match=message):
        read_series(write(content), **options)


@pytest.mark.parametrize(
    ("line", "message"), [("Subtotal,77,", "not a row of data"), ("Page 2", "not a row")]
)
def test_stray_rows_are_left_out_with_a_warning(write, line, message):
    with pytest.warns(PetrisimWarning, match=f":7: .*{message}"):
        assert_clean(read_series(write([HEADER, *ROWS[:5], line, *ROWS[5:]]), "load"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Wind Speed [m/s],Power [kW],Cp [-]\n3,-0.5,0\n10,60,0.3\n25,100,0.1\n", {}),
        ("P (W);v (km/h)\n-500;10,8\n60000;36\n100000;90\n", {}),
        ("25,100\n10,60\n3,-0.5\n", {"unit": "kW"}),
        ("v,A,B\nm/s,MW,MW\n3,0,-0.0005\n10,1,0.06\n25,2,0.1\n", {"column": "B"}),
    ],
)
def test_power_curves(write, text, options):
    np.testing.assert_allclose(read_power_curve(write(text), **options), [[3, 10, 25], [-0.5, 60, 100]])


def test_a_curve_may_drop_at_cut_out(write):
    curve = read_power_curve(write("m/s,kW\n3,0\n25,100\n25,0\n"))
    assert np.interp([25, 25.01], *curve).tolist() == [100, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("m/s,kW\n3,0\n9,5\n8,6\n10,7\n", ":4: the wind speeds are not in order"),
        ("m/s,kW\n3,0\n9,\n10,7\n", ":3: column 'kW' is empty"),
        ("m/s,kW\n3,0\n9,2000000\n", "set unit"),
        ("m/s,A (kW),B (kW)\n3,0,0\n9,5,6\n", "set column to one of"),
    ],
)
def test_bad_curves(write, text, message):
    with pytest.raises(PetrisimError, match=message):
        read_power_curve(write(text))


def test_the_command(write):
    app = typer.Typer()
    app.command()(command)
    path = str(write(CLEAN.replace("980.5", "-1")))
    facts = json.loads(
        CliRunner().invoke(app, [path, "--column", "load", "--missing", "-1", "--json"]).stdout
    )
    expected = {
        "rows": 48,
        "missing": 1,
        "mean": np.mean(LOAD[1:]),
        "unit": "kW",
        "step_minutes": 60,
        "years": 0,
    }
    assert {key: facts[key] for key in expected} == expected
    text = CliRunner().invoke(app, [path, "--column", "temp_air"]).stdout
    assert "Température (°C), read as temp_air" in text
    assert "do not cover a year" in text
