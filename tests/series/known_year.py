"""Writes one known year in a random layout, clock, unit, form of stamp and encoding, and reads it back."""

import datetime as dt
import functools
import gzip
import io
import json
import random
import warnings
import zipfile
from zoneinfo import ZoneInfo

import numpy as np

from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.series import read_series, whole_years

YEAR = np.random.default_rng(1).integers(20, 400, 8760) / 4
"""By hour of local standard time, in kW or in tenths of m/s."""

SITES = {
    "Europe/Berlin": 1,
    "America/New_York": -5,
    "Australia/Sydney": 10,
    "Asia/Tokyo": 9,
    "Europe/Lisbon": 0,
}
# What a standard unit is in each other one; an amount is for an hour.
UNITS = {
    "load": {"kW": 1, "W": 1e3, "MW": 1e-3, "kWh": 1, "Wh": 1e3, "MJ": 3.6},
    "wind_speed": {"m/s": 0.1, "km/h": 0.36, "mph": 0.1 / 0.44704, "knots": 360 / 1852},
}
NAMES = {"load": ("Load", "Demand", "Verbrauch"), "wind_speed": ("Wind Speed", "Wspd")}
DATES = ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%Y", "%Y/%m/%d", "%m/%d/%y", "%Y%m%d")
TIMES = ("%H:%M", "%H:%M:%S", "%I:%M %p")
CHOICES = {
    "site": list(SITES),
    "meaning": list(UNITS),
    "minutes": (60, 60, 60, 30),
    "layout": ("long", "long", "split", "parts", "days", "stacked", "sparse", "json"),
    "clock": (
        "standard",
        "wall",
        "wall named",
        "padded",
        "padded named",
        "offsets",
        "utc",
        "utc remark",
        "utc key",
    ),
    "stamp_at": ("start", "end"),
    "date": DATES,
    "time": TIMES,
    "unit_at": ("name", "glued", "row", "column", "remark", "legend", "keyed"),
    "order": ("forward", "forward", "backward", "days backward", "days shuffled"),
    "marks": ((",", "."), (";", ","), ("\t", "."), (";", "."), ("\t", ",")),
    "quoted": (False, False, True),
    "encoding": ("utf-8", "utf-8-sig", "utf-16", "cp1252"),
    "newline": ("\n", "\r\n"),
    "packing": (None, None, "gzip", "zip"),
}


def choose(seed):
    rng = random.Random(seed)
    how = {key: rng.choice(options) for key, options in CHOICES.items()}
    how["unit"] = rng.choice(list(UNITS[how["meaning"]]))
    how["name"] = rng.choice(NAMES[how["meaning"]])
    if how["layout"] in ("days", "parts") and how["clock"] == "offsets":
        how["clock"] = "standard"
    if how["layout"] == "days":
        how["clock"] = how["clock"].replace("wall", "padded")
        how["unit_at"] = rng.choice(("column", "remark", "keyed"))
        how["order"] = "days backward" if how["order"] == "backward" else how["order"]
    if how["layout"] == "json":
        how |= {"unit_at": "name", "clock": how["clock"].replace("remark", "key"), "marks": (",", ".")}
    if how["layout"] == "sparse":
        how["minutes"] = 60
    return how, rng


@functools.cache
def starts(site, clock, minutes):
    """Return when each row starts on the file's clock, and which hour of the year it is; None is padding."""
    standard = dt.timezone(dt.timedelta(hours=SITES[site]))
    zone = {"sta": standard, "utc": dt.UTC}.get(clock[:3], ZoneInfo(site))
    step = dt.timedelta(minutes=minutes)
    first = dt.datetime(2023, 1, 1, tzinfo=zone).astimezone(standard)
    rows = []
    for count in range(8760 * 60 // minutes):
        moment = first + count * step
        hour = int((moment - dt.datetime(2023, 1, 1, tzinfo=standard)).total_seconds() // 3600) % 8760
        shown = moment.astimezone(zone)
        while clock.startswith("padded") and rows and rows[-1][0] + step < shown.replace(tzinfo=None):
            rows.append((rows[-1][0] + step, "", None))
        rows.append((shown.replace(tzinfo=None), shown.isoformat()[-6:], hour))
    return rows


def table(how, rng):
    """Return the names and the rows."""
    minutes = how["minutes"]
    hours = minutes / 60 if how["unit"] in ("kWh", "Wh", "MJ") else 1
    factor = UNITS[how["meaning"]][how["unit"]] * hours
    cells = [f"{value:.10g}".replace(".", how["marks"][1]) for value in YEAR * factor]
    padding = rng.choice(["0", ""])
    ending = dt.timedelta(minutes=minutes * (how["stamp_at"] == "end"))
    date = functools.cache(lambda day: day.strftime(how["date"]))
    time = functools.cache(lambda clock: clock.strftime(how["time"]))
    days = {}
    for start, offset, hour in starts(how["site"], how["clock"], minutes):
        days.setdefault(start.date(), []).append(
            (start + ending, offset, padding if hour is None else cells[hour])
        )
    days = list(days.items())
    if how["order"] == "days shuffled":
        rng.shuffle(days)
    days = days[::-1] if how["order"] == "days backward" else days
    utc = " (UTC)" * (how["clock"] == "utc")
    if how["layout"] == "days":
        per_day = 1440 // minutes
        longest = max((rows for _, rows in days), key=len)
        slots = [stamp.time() for stamp, _, _ in longest]
        repeats = [at for at, slot in enumerate(slots) if slot in slots[:at] and at < per_day]
        rows = []
        for day, entries in days:
            values = [cell for _, _, cell in entries]
            for at in repeats * (len(values) == per_day):
                values.insert(at, "")
            rows.append([date(day), *values])
        return [f"Date{utc}", *map(time, slots)], rows
    entries = [entry for _, rows in days for entry in rows]
    if how["layout"] == "sparse":
        half = dt.timedelta(minutes=-30 if ending else 30)
        pairs = [[entry, (entry[0] + half, entry[1], "")][:: -1 if ending else 1] for entry in entries]
        entries = [entry for pair in pairs for entry in pair]
    entries = entries[:: -1 if how["order"] == "backward" else 1]
    if how["layout"] == "parts":
        rows = [[*map(str, stamp.timetuple()[:5]), cell] for stamp, _, cell in entries]
        return ["Year", "Month", "Day", f"Hour{utc}", "Minute", how["name"]], rows
    rows = [
        [date(stamp.date()), time(stamp.time()) + offset * (how["clock"] == "offsets"), cell]
        for stamp, offset, cell in entries
    ]
    if how["layout"] == "split":
        return ["Date", f"Time{utc}", how["name"]], rows
    rows = [[f"{day} {clock}", cell] for day, clock, cell in rows]
    if how["layout"] == "stacked":
        rows = [
            [meter, stamp, cell if meter == "Süd" else "7"]
            for stamp, cell in rows
            for meter in ("Nord", "Süd")
        ]
        return ["Meter", f"Time{utc}", how["name"]], rows
    return [f"Time{utc}", how["name"]], rows


def text(how, rng):
    names, rows = table(how, rng)
    unit = how["unit"]
    above = [["Zähler 7"]]
    if how["clock"] == "utc remark":
        above.append(["# All times are in UTC"])
    match how["unit_at"]:
        case "name":
            names[-1] += rng.choice([f" ({unit})", f" [{unit}]", f"_{unit}", f" in {unit}"])
        case "glued":
            names[-1] += {"mph": "MPH", "knots": "Knots", "km/h": "KMH", "MJ": " MJ"}.get(unit, unit)
        case "row":
            rows.insert(0, [""] * (len(names) - 1) + [unit])
        case "column":
            names.append("Unit")
            rows = [[*row, unit] for row in rows]
        case "remark":
            above.append([f"# All values in {unit}"])
        case "legend":
            above.append([f"# {names[-1]}: the mean over the step [{unit}]"])
        case "keyed":
            above += [["Meter", "Kind", "Unit"], ["7", "interval", unit]]
    if how["layout"] == "json":
        records = [{names[0]: stamp, names[1]: float(cell) if cell else None} for stamp, cell in rows]
        return json.dumps({"data": records})
    delimiter = how["marks"][0]
    quote = '"' * how["quoted"]
    lines = [delimiter.join(row) for row in above]
    lines += [quote + (quote + delimiter + quote).join(row) + quote for row in (names, *rows)]
    return how["newline"].join([*lines, ""])


def packed(content, packing):
    if packing == "zip":
        with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
            archive.writestr("export/year.csv", content)
        return buffer.getvalue()
    return gzip.compress(content, 1) if packing else content


def round_trip(seed, path):
    """Return "same", "asked" if a warning named the key that makes it so, "refused: ..." or "WRONG ...".

    Also return how the year was written.
    """
    how, rng = choose(seed)
    path.write_bytes(packed(text(how, rng).encode(how["encoding"]), how["packing"]))
    keys = {"standard_name": how["meaning"]}
    if how["layout"] == "stacked":
        keys["column"] = "Süd"
    if how["clock"].endswith("named"):
        keys["time_zone"] = how["site"]
    if how["clock"].startswith("utc"):
        keys["utc_offset"] = SITES[how["site"]]
    if how["clock"] == "utc key":
        keys["time_zone"] = "UTC"
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PetrisimWarning)
            series = read_series(path, **keys)
            # Hours that end on a clock one hour east of UTC are also a year of UTC. The key must settle it.
            if asked := any("stamp_at settles it" in str(each.message) for each in caught):
                series = read_series(path, stamp_at=how["stamp_at"], **keys)
            values = whole_years(series, utc_offset=SITES[how["site"]])
    except PetrisimError as error:
        return f"refused: {error}", how
    expected = YEAR / (10 if how["meaning"] == "wind_speed" else 1)
    if values.shape != (1, 8760):
        return f"WRONG shape {values.shape}", how
    wrong = np.flatnonzero(~np.isclose(values[0], expected, rtol=1e-8))
    if len(wrong):
        return f"WRONG in {len(wrong)} hours from {wrong[0]}", how
    return "asked" if asked else "same", how
