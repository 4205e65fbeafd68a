"""Whole years on local standard time. Expected values come from the hour of the year, or from pandas."""

import numpy as np
import pandas as pd
import pytest

from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.series import local_utc_offset, read_series, whole_years

HOURS = np.arange(8760.0) + 20000


def hours(start="2021", count=8760, freq="h", **more):
    return pd.date_range(start, periods=count, freq=freq, **more)


def stamped(times, values=HOURS, header="time,Load (kW)"):
    stamps = times if isinstance(times, list) else times.astype(str)
    return [header, *(f"{stamp},{value}" for stamp, value in zip(stamps, values, strict=True))]


@pytest.fixture
def years(write):
    return lambda lines, slot=60, **options: whole_years(read_series(write(lines), **options), slot)


def same(found, expected):
    np.testing.assert_array_equal(found, np.reshape(expected, (-1, found.shape[1])))


def test_energy_is_kept_at_every_slot_length(write):
    values = np.random.default_rng(1).uniform(1, 50, 35040)
    series = read_series(write(stamped(hours(count=35040, freq="15min"), values, "time,Load (kWh)")))
    by_minute = np.repeat(values * 4, 15)
    for slot in (60, 20, 15, 6):
        np.testing.assert_allclose(whole_years(series, slot), [by_minute.reshape(-1, slot).mean(axis=1)])
    with pytest.raises(PetrisimError, match="must divide an hour"):
        whole_years(series, 7)


@pytest.mark.parametrize(
    ("name", "written", "standard"),
    [
        ("load (W)", 1500, 1.5),
        ("load (MW)", 1.5, 1500),
        ("wind (km/h)", 36, 10),
        ("wind (kn)", 3.6, 1.852),
        ("wind (mph)", 10, 4.4704),
        ("ghi (kW/m2)", 0.2, 200),
        ("ghi (MJ/m2)", 0.9, 250),
        ("temp (F)", 50, 10),
        ("temp (K)", 283.15, 10),
        ("flow (L/s)", 250, 0.25),
        ("pv (W/kWp)", 300, 300),
    ],
)
def test_units(years, name, written, standard):
    np.testing.assert_allclose(years([name, *[str(written)] * 8760]), np.full((1, 8760), standard))


def test_an_assumed_unit_is_announced(years):
    with pytest.warns(PetrisimWarning, match="taken as kW; set unit"):
        same(years(list(map(str, HOURS)), standard_name="load"), HOURS)


def test_hour_ending_stamps(years):
    same(years(stamped(hours("2021-01-01 01:00"))), HOURS)
    same(years(stamped(hours("2021-01-01 01:00")), stamp_at="start"), np.roll(HOURS, 1))
    same(years(stamped([f"{t:%d/%m/%Y} {t.hour + 1}:00" for t in hours()])), HOURS)
    same(
        years(stamped([f"{t.month},{t.day},{t.hour + 1}" for t in hours()], header="month,day,hour,kW")),
        HOURS,
    )


@pytest.mark.parametrize(
    "count", [range(8760), range(1, 8761), np.arange(8760) % 24, np.arange(8760) % 24 + 1]
)
def test_counted_hours(years, count):
    same(years(stamped(list(count), header="Hour,kW")), HOURS)


def test_order_and_repeats(years):
    header, *lines = stamped(hours())
    same(years([header, *lines[::-1]]), HOURS)
    same(years([header, *lines[5000:], *lines[:5000]]), HOURS)
    with pytest.warns(PetrisimWarning, match="repeats an earlier one"):
        same(years([header, *lines[:100], *lines[90:]]), HOURS)
    with pytest.raises(PetrisimError, match=r":8762: .* same time as line 2"):
        years([header, *lines, lines[0] + "1"])


@pytest.mark.parametrize(
    ("zone", "offset"), [("Europe/Paris", 1), ("America/Anchorage", -9), ("Australia/Sydney", 10)]
)
def test_daylight_saving(years, zone, offset):
    times = hours(tz=zone)
    expected = np.roll(HOURS, offset - times[0].utcoffset() // pd.Timedelta("1h"))
    same(years(stamped(times)), expected)
    same(years(stamped(times.tz_localize(None))), expected)
    same(years(stamped(times.tz_localize(None)), time_zone=zone), expected)
    for ends in (
        (times + pd.Timedelta("1h")).tz_localize(None),
        times.tz_localize(None) + pd.Timedelta("1h"),
    ):
        same(years(stamped(ends), time_zone=zone), expected)


def test_days_of_23_and_25_numbered_hours(years):
    days = pd.Series(hours(tz="Europe/Madrid").date)
    stamps = [f"{day},{hour + 1}" for day, hour in zip(days, days.groupby(days).cumcount(), strict=True)]
    same(years(stamped(stamps, header="date,hour,kW")), HOURS)


def test_a_utc_year_on_a_local_clock_is_not_hour_ending(years):
    lines = stamped(hours(tz="UTC").tz_convert("Europe/Paris"))
    with pytest.warns(PetrisimWarning, match="start is taken, and stamp_at settles it"):
        same(years(lines), np.roll(HOURS, 1))
    same(years(lines, stamp_at="end"), HOURS)


def test_daylight_saving_without_the_repeated_hour(years):
    times = hours(tz="Europe/Paris").tz_localize(None)
    lines = stamped(times[~times.duplicated()], HOURS[~times.duplicated()])
    with pytest.warns(PetrisimWarning, match="1 gap"):
        same(years(lines, time_zone="Europe/Paris"), HOURS)
    with pytest.warns(PetrisimWarning) as caught:
        years(lines)
    assert "set time_zone" in str(caught[0].message)


def test_utc_weather_is_moved_to_the_hours_of_the_load(write):
    load = read_series(write(stamped(hours()), "load.csv"))
    path = write(stamped(hours(tz="UTC"), header="time,Power (kW)"))
    with pytest.raises(PetrisimError, match="set utc_offset"):
        local_utc_offset(load, read_series(path))
    for offset in (-9, 3):
        weather = read_series(path, utc_offset=offset)
        assert local_utc_offset(load, weather) == offset
        same(whole_years(weather, utc_offset=offset), np.roll(HOURS, offset))
        same(whole_years(load, utc_offset=offset), HOURS)
    same(whole_years(weather, 30, utc_offset=5.5), np.roll(np.repeat(HOURS, 2), 11))
    with pytest.raises(PetrisimError, match=r"UTC\+1, but .* UTC\+3"):
        local_utc_offset(weather, read_series(path, utc_offset=1))


def test_leap_days(years):
    times, values = hours("2020", 8784), np.arange(8784.0) + 20000
    kept = ~((times.month == 2) & (times.day == 29))
    same(years(stamped(times, values)), values[kept])
    same(years(["kW", *map(str, values)]), values[kept])
    same(years(stamped(times[kept], values[kept])), values[kept])
    same(years(stamped(times[kept], values[kept]), time_zone="UTC", utc_offset=-7), np.roll(values[kept], -7))
    same(years(stamped(times[:8760])), HOURS)


@pytest.mark.parametrize(
    ("start", "end", "count"),
    [("2019", "2021", 2), ("2019-07", "2020-07", 1), ("2020-07", "2021-07", 1), ("2018-10", "2020-10", 2)],
)
def test_every_value_lands_on_its_own_date(years, start, end, count):
    def code(times):
        return 200000.0 + times.month * 10000 + times.day * 100 + times.hour

    times = pd.date_range(start, end, freq="h", inclusive="left")
    same(years(stamped(times, code(times))), np.tile(code(hours()), count))


def test_calendar_years_are_preferred(years):
    times = pd.date_range("2020-11", "2022-02", freq="h", inclusive="left")
    with pytest.warns(PetrisimWarning, match="92 days beyond 1 whole year"):
        same(years(stamped(times, times.year)), np.full(8760, 2021))


def test_a_change_of_step(years):
    times = hours(count=8000).append(hours(hours()[8000], 760 * 4, "15min"))
    same(years(stamped(times, [*HOURS[:8000], *np.repeat(HOURS[8000:], 4)])), HOURS)


def test_a_wavering_logger(years):
    times = hours(count=17520, freq="30min") + pd.to_timedelta(np.arange(17520) % 3, "s")
    np.testing.assert_allclose(years(stamped(times, np.repeat(HOURS, 2)))[0], HOURS, atol=0.01)


def test_gaps(years):
    lines = stamped(hours())
    lines[11] = lines[11].split(",")[0] + ",-999"
    with pytest.warns(PetrisimWarning, match=r":101: 2 gaps .* 4 h in all"):
        same(years(lines[:101] + lines[104:]), HOURS)
    daily = 10.0 + np.arange(8760) % 24
    lines = stamped(hours(), daily)
    with pytest.raises(PetrisimError, match=r":101: .* 50 hours after this row.*max_gap_hours"):
        years(lines[:101] + lines[151:])
    with pytest.warns(PetrisimWarning, match="1 gap"):
        same(years(lines[:101] + lines[151:], max_gap_hours=50), daily)
    with pytest.warns(PetrisimWarning, match="1 gap"):
        same(years(lines[:1] + lines[6:]), daily)


def test_empty_lines_that_complete_a_bare_year_are_gaps(years):
    with pytest.warns(PetrisimWarning, match="1 gap"):
        same(years(["kW", *("" if value == 20007 else str(value) for value in HOURS)]), HOURS)


def test_rows_without_stamps(years):
    def wave(period):
        return 10 + np.sin(np.arange(17520) * 2 * np.pi / period)

    with pytest.warns(PetrisimWarning, match="steps of 30 minutes"):
        same(years(["kW", *map(str, wave(48))], 30), wave(48))
    with pytest.raises(PetrisimError, match="set step_minutes"):
        years(["kW", *map(str, wave(24))])
    assert years(["kW", *map(str, wave(24))], step_minutes=60).shape == (2, 8760)


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        (stamped(hours(count=8000), HOURS[:8000]), {}, "333.3 days .* do not cover a year"),
        (["kW", *["1"] * 8759], {}, "8,759 rows without stamps"),
        (["kW", *["1"] * 8759], {"step_minutes": 60}, "do not cover"),
        (["kW", *["1"] * 8761], {"step_minutes": 60}, "do not cover whole years"),
        (["load (kW)", "-1", *["1"] * 8759], {}, ":2: -1 kW .* set missing"),
        (["load (kWh)", *map(str, HOURS)], {}, "meter's register"),
        (["temp", *["280"] * 8760], {}, "set unit"),
        (["ghi", *["0.5"] * 8760], {}, "kW/m2"),
        (["kW", *["1", "NaN"] * 4380], {}, "50% of the time"),
    ],
)
def test_refusals(years, lines, options, message):
    with pytest.raises(PetrisimError, match=message):
        years(lines, **options)


def test_sun_at_night_is_noticed(years):
    with pytest.warns(PetrisimWarning, match="highest at about 21:30 .* time_zone"):
        years(["ghi", *("500" if hour % 24 == 21 else "0" for hour in range(8760))])
