"""Layouts beyond a row for each stamp, and the files that hold them: archives, workbooks and JSON."""

import bz2
import datetime as dt
import gzip
import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import petrisim as ps
from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.series import DataFile, archives, read_power_curve, read_series, whole_years
from petrisim.series.overview import overview
from petrisim.views.series import save_series_plot

DAYS = np.arange("2023-01-01", "2024-01-01", dtype="datetime64[D]").astype(str)
SMALL = b"time,Load (kW)\n2023-01-13 00:00,1.5\n2023-01-13 01:00,2.5\n"


def energy(path, **keys):
    return whole_years(read_series(path, standard_name="load", **keys)).sum()


def test_a_row_for_each_day(write):
    rows = (",".join([day, *map(str, range(10, 34))]) for day in DAYS)
    series = read_series(path := write([",".join(["Date", *(f"{hour:02}:00" for hour in range(24))]), *rows]))
    assert (series.rows, series.mean) == (8760, 21.5)
    assert (whole_years(series).reshape(365, 24) == np.arange(10, 34)).all()
    assert read_series(path, "12:00").values.tolist() == [22] * 365


@pytest.mark.parametrize(
    ("date", "names"),
    [
        ("Date", [f"HE{hour:02}" for hour in range(1, 25)]),
        ("Year,Month,Day", list(map(str, range(24)))),
        ("", list(map(str, range(1, 25)))),
        ("Date", [f"{hour}:00 (kWh)" for hour in range(24)]),
        ("Date", [f"{hour % 24}:00" for hour in range(1, 25)]),
        ("Date", [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)]),
    ],
)
def test_names_of_the_hours(write, date, names):
    days = [day.replace("-", ",") if "," in date else day for day in DAYS[12:14]]
    rows = [",".join([day, *map(str, range(24)), "276"]) for day in days]
    found = overview(read_series(write([",".join([date, *names, "Total"]), *rows])))
    assert (str(found.days[0]), found.values.tolist()) == ("2023-01-13", [list(range(24))] * 2)


def test_a_column_for_each_day(write):
    rows = [",".join([f"{hour}:00", *[str(hour)] * 31]) for hour in range(24)]
    assert (
        overview(read_series(write([",".join(["kW", *DAYS[:31]]), *rows]))).values.tolist()
        == [list(range(24))] * 31
    )


def test_numbered_buses_are_not_hours(write):
    rows = [f"2023-01-13 {hour:02}:00" + ",5" * 24 for hour in range(3)]
    assert len(DataFile(write([",".join(["time", *map(str, range(1, 25))]), *rows])).columns) == 24


def nem12(channel, minutes, value, flag="A"):
    days = [
        f"300,202301{day}," + f"{value}," * (1440 // minutes) + f"{flag},,,20230115000000,"
        for day in (13, 14, 15)
    ]
    return [f"200,NMI0000000,E1B1,{channel},{channel},N1,M1,kWh,{minutes},", *days]


def test_nem12(write):
    head = "100,NEM12,202301150000,A,B"
    series = read_series(write([head, *nem12("E1", 30, 0.5), "900"]))
    assert (series.rows, series.mean, series.unit, series.step_minutes) == (144, 0.5, "kWh", 30)
    saved = ["Meter data", *(line.replace(",", ";") for line in nem12("E1", 30, 0.5)), "900"]
    assert read_series(write(saved)).rows == 144
    path = write(
        [head, *nem12("E1", 30, 0.5), *nem12("B1", 15, 2, "V"), "400,1,4,N,,", "400,5,96,A,,", "900"]
    )
    with pytest.raises(PetrisimError, match="set column to one of 'E1', 'B1'"):
        read_series(path)
    series = read_series(path, "b1")
    assert (series.rows, series.missing, series.mean, series.step_minutes) == (288, 4, 2, 15)
    with pytest.raises(PetrisimError, match=r":3: .* the 48 values"):
        read_series(write([head, nem12("E1", 30, 1)[0], *nem12("E1", 15, 1)[1:]]))


def test_series_one_under_another(write):
    rows = [
        f"2023-01-13 {hour}:00,{name}" for hour in range(3) for name in ("wind_speed,5,knots", "temp,9,C")
    ]
    data = DataFile(write(["time,variable,value,unit", *rows]))
    assert data.columns == ["wind_speed", "temp"]
    series = data.series(standard_name="temp_air")
    assert (series.values.tolist(), series.unit) == ([9, 9, 9], "°C")


def hour_ending(zone):
    """Return a year's stamps as meters write them: an hour after the start, on the clock of the start."""
    starts = pd.date_range("2023", periods=8760, freq="h", tz=zone).tz_localize(None)
    return (starts + pd.Timedelta("1h")).astype(str).tolist(), starts.day_of_year


def test_days_newest_first(write):
    stamps, days = hour_ending("America/New_York")
    rows = [f"{stamps[row]},{10 + row % 2}" for row in np.argsort(-days, kind="stable")]
    path = write(["Datetime,Load (kW)", *rows])
    for keys in ({}, {"time_zone": "America/New_York"}):
        assert (whole_years(read_series(path, **keys)) == 10 + np.arange(8760) % 2).all()
    assert energy(path) == 91980


def test_a_padded_spring_hour(write):
    rows = [f"{stamp},10" for stamp in hour_ending("Europe/Berlin")[0]]
    rows[7226] = rows[7226].replace(",10", ",11")
    rows.insert(2018, "2023-03-26 03:00:00,0")
    path = write(["Zeit,Last (kW)", *rows])
    assert energy(path, time_zone="Europe/Berlin") == energy(path) == 87601
    del rows[7227]
    with pytest.warns(PetrisimWarning, match=":2020: this empty hour falls when clocks go forward"):
        energy(write(["Zeit,Last (kW)", *rows]))


def test_every_other_row_empty(write):
    rows = [f"{day},{hour}:{rest}" for day in DAYS for hour in range(24) for rest in ("00,10", "30,")]
    assert energy(write(["Date,Heures,Load (kW)", *rows])) == 87600


def test_joules(write):
    rows = [f" {day[5:7]}/{day[8:]}  {hour:02}:00:00,36000000" for day in DAYS for hour in range(1, 25)]
    assert energy(write(["Date/Time,Electricity:Facility [J](Hourly)", *rows])) == pytest.approx(87600)


def test_a_unit_in_the_preamble(write):
    rows = [f"{day}T{hour:02}:00:00+01:00;500" for day in DAYS for hour in range(24)]
    assert (
        energy(write(["Identifiant;Type de donnees;Unite", "0;Courbe de charge;W", "Horodate;Valeur", *rows]))
        == 4380
    )


def test_day_and_month_are_settled_by_stamps_that_run_on(write):
    for dates in (("01/02", "02/02"), ("02/01", "02/02")):
        rows = [f"{date}/2023 {hour}:00,1" for date in dates for hour in range(24)]
        assert read_series(write(["time,kW", *rows])).stamps[0] == np.datetime64("2023-02-01")
    with pytest.raises(PetrisimError, match="set date_order"):
        read_series(write("date,kW\n01/01/2023,1\n01/02/2023,2\n01/03/2023,3"))


def test_numbered_periods(write):
    rows = [f"13-JAN-2023,{period},{period}" for period in range(1, 49)]
    series = read_series(write(["SETTLEMENT_DATE,SETTLEMENT_PERIOD,ND", *rows]))
    assert (series.step_minutes, series.stamps[1]) == (30, np.datetime64("2023-01-13T00:30"))


def test_usgs(write):
    rows = [f"USGS\t01234567\t{day}\t{100 + number % 2}\tA" for number, day in enumerate(DAYS)]
    head = [
        "# made up",
        "agency_cd\tsite_no\tdatetime\t01_00060_00003\t01_00060_00003_cd",
        "5s\t15s\t20d\t14n\t10s",
    ]
    series = read_series(write(head + rows))
    assert (series.standard_name, series.unit, round(series.mean, 4)) == ("flow", "ft3/s", 100.4986)


def test_dwd(write):
    series = read_series(
        write("STATIONS_ID;MESS_DATUM;QN_3;F;D;eor\n1;2023011300;10;4.5;9;eor\n1;2023011301;10;-999;9;eor")
    )
    assert (series.column, series.unit, series.mean, series.data_file.timeline.zone) == (
        "F",
        "m/s",
        4.5,
        dt.UTC,
    )
    head = ["WG Windgeschwindigkeit in 10 m Hoehe   [m/s]", "", "RW HW MM DD HH WG B D", "***"]
    data = DataFile(write([*head, "1 1 1 13 11 3.5 10 20", "1 1 1 13 12 4.5 30 40"]))
    assert (data.series("wind_speed").height_m, data.series("ghi").values.tolist()) == (10, [30, 70])


def test_pvgis_json(write):
    inputs = {"location": {"latitude": 45, "longitude": 8}, "meteo_data": {"radiation_db": "PVGIS-SARAH"}}
    hours = [{"time": f"20160101:{hour}10", "P": 1.125, "G(i)": 5} for hour in (10, 11)]
    data = DataFile(write(json.dumps({"inputs": inputs, "outputs": {"hourly": hours}})))
    series = data.series()
    assert (series.format, series.unit, series.mean, series.longitude) == ("PVGIS", "W", 1.125, 8)
    assert not data.has("ghi")


def test_curves_in_rows(write):
    path = write("turbine_type,0.0,3.0,10.0,25.0\nA/100,0,,60000,100000\nB/200,0,0,120000,200000")
    with pytest.raises(PetrisimError, match="several turbines; set column to one of 'A/100', 'B/200'"):
        read_power_curve(path)
    np.testing.assert_allclose(read_power_curve(path, "A/100"), [[0, 10, 25], [0, 60, 100]])
    path = write("Speed (km/h);18;36;90\nPower (MW);0,1;0,6;1\nCt;0,8;0,7;0,1")
    np.testing.assert_allclose(read_power_curve(path), [[5, 10, 25], [100, 600, 1000]])


def test_wasp(write):
    def table(density):
        points = "".join(
            f'<DataPoint WindSpeed="{speed}" PowerOutput="{speed * density}e3"/>' for speed in (2, 4, 25, 30)
        )
        stops = '<StartStopStrategy LowSpeedCutIn="3" HighSpeedCutOut="25"/>'
        return f'<PerformanceTable AirDensity="{density}">{stops}{points}</PerformanceTable>'

    path = write(
        f'<?xml version="1.0"?>\n<WindTurbineGenerator>{table(1.0)}{table(1.225)}</WindTurbineGenerator>'
    )
    np.testing.assert_allclose(read_power_curve(path), np.outer([1, 1.225], [3, 4, 25]))
    with pytest.warns(PetrisimWarning, match="for air of 1 kg/m3"):
        np.testing.assert_allclose(read_power_curve(path, "1").power, [3, 4, 25])


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_archives(write):
    one = zipped({"Metadaten_1.txt": b"x", "__MACOSX/._a.csv": b"x", "a.pdf": b"x", "data/a.csv": SMALL})
    for content in (gzip.compress(SMALL), bz2.compress(SMALL), one):
        assert read_series(write(content)).mean == 2
    two = write(zipped({"a.csv": b"1\n2", "b.csv": SMALL}))
    with pytest.raises(PetrisimError, match=r"several tables: 'a.csv', 'b.csv'; set sheet"):
        read_series(two)
    assert read_series(two, sheet="b.csv").mean == read_series(two, sheet=2).mean == 2


def test_limits_on_archives(write, monkeypatch):
    monkeypatch.setattr(archives, "_ALWAYS_UNPACKED_BYTES", 2**20)
    large = b"0\n" * 2**20
    refusals = {
        gzip.compress(large): "unpacks to more than 1 MB",
        zipped({"a.csv": large}): "unpacks to more than 1 MB",
        zipped({"xl/workbook.xml": large}): "unpacks to more than 1 MB",
        zipped({"a.zip": zipped({"a.csv": SMALL})}): "holds another archive",
        gzip.compress(SMALL)[:-9]: "damaged",
    }
    for content, message in refusals.items():
        with pytest.raises(PetrisimError, match=message):
            read_series(write(content))


def workbook(rows, from_1904=False):
    book = openpyxl.Workbook()
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    for row in rows:
        book.active.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def old_workbook(rows, from_1904=False):
    book = xlwt.Workbook()
    book.dates_1904 = from_1904
    sheet = book.add_sheet("Data")
    for top, row in enumerate(rows):
        for left, cell in enumerate(row):
            sheet.write(top, left, cell)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("save", "from_1904"), [(workbook, True), (old_workbook, True), (old_workbook, False)]
)
def test_day_numbers_of_workbooks(write, save, from_1904):
    day = 43465 if from_1904 else 44927
    path = write(save([["Time", "Load (kW)"], [day, 100], [day + 1 / 24, 101]], from_1904))
    assert read_series(path).stamps.tolist() == [dt.datetime(2023, 1, 1, hour) for hour in (0, 1)]


def test_times_of_day_in_1904(write):
    rows = [[dt.date(2023, 1, 1), time, 5] for time in (dt.time(23), dt.datetime(1904, 1, 2))]
    series = read_series(write(zipped({"a.xlsx": workbook([["Date", "Time", "kW"], *rows], True)})))
    assert series.stamps.tolist() == [dt.datetime(2023, 1, 1, 23), dt.datetime(2023, 1, 2)]


def test_a_stray_cell_far_to_the_right(write):
    rows = ["time,kW" + "," * 5000 + "note", *(f"{hour}:00,2" + "," * 5000 for hour in range(9))]
    assert read_series(write(rows)).mean == 2


def test_formulas_without_values(write):
    with pytest.raises(PetrisimError, match=r"formulas have no stored values; .* save it again"):
        read_series(write(workbook([["Date", "Load (kW)"], [dt.date(2023, 1, 1), "=1+1"]])))


@pytest.mark.parametrize(
    "text",
    [
        "time\tkW\n1\t1.5\n2\t2.5",
        "<html><body><table><tr><th>Load<br>(kW)<th>x</tr><tr><td>1.5<td>a<tr><td><b>2.5</b><td>b</table>",
        '<?xml version="1.0"?>\n<Workbook><Worksheet ss:Name="A"><Table><Row><Cell ss:Index="2">'
        "<Data>kW</Data></Cell></Row><Row><Cell/><Cell><Data>2</Data></Cell></Row>"
        "</Table></Worksheet></Workbook>",
    ],
)
def test_text_that_is_only_named_xls(write, text):
    series = read_series(write(text, "export.xls"))
    assert (series.unit, series.mean) == ("kW", 2)


def test_a_plant_file_in_a_code_page(write):
    text = 'description = "Île d’Ouessant, 5 €"\n[load]\nvalues = 1\n[generator]\nrated_kw = 2\n'
    assert ps.load(write(text, "a.toml", "cp1252")).description == "Île d’Ouessant, 5 €"


def test_the_plot_is_on_local_time_in_the_standard_unit(write, tmp_path):
    rows = [f"{day} {hour}:00,{hour == 12:d}" for day in DAYS[:30] for hour in range(24)]
    found = overview(read_series(write(["time (UTC),$load$ (MW)", *rows]), utc_offset=2))
    assert (found.unit, np.nanmean(found.values, axis=0)[14]) == ("kW", 1000)
    save_series_plot(found, path := tmp_path / "a.svg")
    assert "local standard time, UTC+2" in path.read_text(encoding="utf-8")
    with pytest.raises(PetrisimError, match=r"saved as \.png"):
        save_series_plot(found, tmp_path / "a.txt")
