"""The known layouts of data files, and what each leaves unsaid.

A layout is known by a mark that only its maker writes. Whatever the file states itself has been read before,
by `read_statements`, so an entry adds only what its maker's manual says.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from petrisim.series.clock import standard_offset
from petrisim.series.layout import Layout
from petrisim.series.numbers import NUMBER
from petrisim.series.options import find_zone
from petrisim.series.rows import Rows
from petrisim.series.splitting import DELIMITERS
from petrisim.series.stamps import ZONES
from petrisim.series.statements import Source, fixed_zone, found_number, number, read_statements, statements
from petrisim.series.units import find_unit

# Name, unit and the code for "missing" of the fields of an EPW row, as far as the wind speed.
_EPW_FIELDS = (
    "year; month; day; hour; minute; source flags;"
    "Dry Bulb Temperature,°C,99.9; Dew Point Temperature,°C,99.9;"
    "Relative Humidity,%,999; Station Pressure,Pa,999999; Extraterrestrial Horizontal Radiation,W/m2,9999;"
    "Extraterrestrial Direct Normal Radiation,W/m2,9999; Horizontal Infrared Radiation,W/m2,9999;"
    "Global Horizontal Radiation,W/m2,9999; Direct Normal Radiation,W/m2,9999;"
    "Diffuse Horizontal Radiation,W/m2,9999; Global Horizontal Illuminance,lx,999999;"
    "Direct Normal Illuminance,lx,999999; Diffuse Horizontal Illuminance,lx,999999; "
    "Zenith Luminance,cd/m2,9999; Wind Direction,°,999; Wind Speed,m/s,999"
)
_SAM_COLUMNS = {
    "ghi|dni|dhi|gh|dn|df|global|beam|diffuse": "(W/m2)",
    "temperature|tdry": "(°C)",
    "wind speed|wspd": "(m/s)",
}
_DWD_COLUMNS = {
    "f|ff|fm|ff_10": "wind speed (m/s)",
    "tt_tu|tt_10|tt|tmk": "air temperature (°C)",
    "gs_10|fg_lberg|fg_strahl": "global radiation (J/cm2)",
    "ds_10|fd_lberg|fd_strahl": "diffuse horizontal radiation (J/cm2)",
    "p|p0|pp_10|pm": "air pressure (hPa)",
}
_USGS_COLUMNS = {r"\w*_00060(_0000[36])?": "discharge (ft3/s)", r"\w*_30208(_00003)?": "discharge (m3/s)"}
_USGS_WORDS = ["Ice", "Eqp", "Ssn", "Dis", "Bkw", "Mnt", "Rat", "Fld", "Tst", "Pr"]
_US_ZONES = {
    "AST": -4,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
}
_US_ZONES |= {"AKST": -9, "AKDT": -8, "HST": -10}


@dataclass(frozen=True)
class Known:
    """A layout, known by patterns over its `text` and its `names`, which are joined by bars.

    `facts` are fields of `Source`, `columns` describes the columns whose names match, and `read` takes the
    facts that have a place of their own.
    """

    format: str
    text: str = ""
    names: str = ""
    facts: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    read: Callable[[Source, Layout, str], None] | None = None


def identify(layout: Layout) -> Source:
    """Return a file's format and facts. Formats without a header get their names here."""
    text = statements(layout)
    names = "|".join(layout.names)
    source = read_statements(layout, text)
    source.format = _plain_format(layout)
    for known in KNOWN:
        if re.search(known.text, text, re.I | re.M) and re.search(known.names, names, re.I):
            source.format = known.format
            vars(source).update(known.facts)
            for column, name in enumerate(layout.names):
                for pattern, description in known.columns.items():
                    if re.fullmatch(pattern, name, re.I):
                        layout.descriptions.setdefault(column, description)
            if known.read:
                known.read(source, layout, text)
            break
    latitude = source.latitude
    longitude = source.longitude
    if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 360:
        source.latitude = source.longitude = None
    elif longitude > 180:
        source.longitude = longitude - 360
    if source.utc_offset is not None and fixed_zone(source.utc_offset) is None:
        source.utc_offset = None
    return source


def _plain_format(layout: Layout) -> str:
    if layout.grid.form or layout.grid.sheet:
        return layout.grid.form or "Excel"
    if len(layout.names) == 1:
        return "one column"
    delimiter = layout.grid.delimiter
    return {",": "CSV", "\t": "TSV"}.get(delimiter, f"text with {DELIMITERS.get(delimiter, repr(delimiter))}")


def _site_from(source: Source, cells: list[str], first: int, fields: str) -> None:
    """Read fields by position. They move right only if a comma in the place's name has split it."""
    values = [number(cell) for cell in [*cells[first:], *[""] * 8]]
    while values[0] is None and cells[first : first + 1] not in ([], [""]) and None not in values[1:5]:
        values.pop(0)
    site = dict(zip(fields.split(), values, strict=False))
    vars(source).update(site)
    source.zone = fixed_zone(site["utc_offset"])


def _epw(source: Source, layout: Layout, text: str) -> None:
    location = next((row for row in layout.preamble if row[0].casefold() == "location"), [])
    # A station's number may be a number too, so a name that was split shows in a field too many.
    filled = [cell for cell in location if cell]
    is_split = len(filled) == 11 and abs(number(location[6]) or 0) > 90
    _site_from(source, location, 6 + is_split, "latitude longitude utc_offset altitude_m")
    for column, entry in enumerate(_EPW_FIELDS.split(";")):
        name, *more = entry.strip().split(",")
        layout.names[column] = name
        if more:
            source.units[name.casefold()] = more[0]
            source.missing[name.casefold()] = [more[1]]
    if len(list(layout.distinct(4))) == 1:
        layout.names[4] = ""  # hourly files write 0 or 60 here, and mean the same
    hours = found_number(r"Irradiance Time Offset \(h\): ?#", text)
    if hours is not None or location[1:6] == ["unknown", "-", "unknown", "ECMWF/ERA", "unknown"]:
        # PVGIS states the site's zone in such a file, but leaves the rows on UTC.
        source.format = "PVGIS EPW"
        source.zone = datetime.UTC
        source.irradiance_minutes = None if hours is None else hours * 60


def _tmy3(source: Source, layout: Layout, text: str) -> None:
    for station in [row for row in layout.preamble if len(row) >= 7 and row[4]][-1:]:
        _site_from(source, station, 3, "utc_offset latitude longitude altitude_m")


def _pvgis(source: Source, layout: Layout, text: str) -> None:
    source.irradiance_minutes = 60 * (found_number(r"Irradiance.Time.Offset(?: \(h\))?: ?#", text) or 0)
    source.utc_offset = None


def _nasa_power(source: Source, layout: Layout, text: str) -> None:
    source.altitude_m = found_number(r"region = # meters", text)
    if re.search(r"\bin UTC\b", text):
        source.zone = datetime.UTC
    elif source.longitude is not None:  # local solar time, in zones 15° wide
        source.zone = fixed_zone(round(source.longitude / 15))
    for name, unit in re.findall(r"(?m)^([A-Z][A-Z0-9_]+) .*\(([^()]+)\)$", text):
        source.units[name.casefold()] = unit


def _ninja(source: Source, layout: Layout, text: str) -> None:
    source.wind_height_m = found_number(r"height[\"': ]+#", text)
    units = re.search(r"(?m)Units:(.*)$", text)
    parts = re.split(r",? ?(\w+) in ", units[1].strip('" ')) if units else []
    for name, unit in zip(parts[1::2], parts[2::2], strict=True):
        unit = unit.strip('", ')
        if name == "local_time":
            source.utc_offset = standard_offset(find_zone(unit))
        elif name != "time":
            source.units[name.casefold()] = unit


def _open_meteo(source: Source, layout: Layout, text: str) -> None:
    # One offset serves a whole file, even where the zone has daylight saving.
    source.zone = fixed_zone((found_number("utc_offset_seconds: #", text) or 0) / 3600)
    named = re.search(r"(?m)^timezone: (\S+)", text)
    source.utc_offset = standard_offset(find_zone(named[1])) if named else None


def _sam(source: Source, layout: Layout, text: str) -> None:
    hours = found_number(r"(?m)^(?:time ?zone|tz): #", text)
    local = found_number(r"(?m)^local time zone: #", text)
    source.zone = fixed_zone(hours)
    source.utc_offset = (hours or None) if local is None else local
    if "minute" not in map(str.casefold, layout.names):
        source.irradiance_minutes = None  # SAM then takes the middle of each hour
    for name, unit in re.findall(r"(?im)^(.+) units: (.+)$", text):
        if find_unit(unit) or not any(re.fullmatch(pattern, name, re.I) for pattern in _SAM_COLUMNS):
            source.units[name.casefold()] = unit


def _srw(source: Source, layout: Layout, text: str) -> None:
    site = [number(cell) for cell in [*(layout.preamble or [[]])[0], *[""] * 8][5:8]]
    source.latitude, source.longitude, source.altitude_m = site
    if len(layout.rows) > 1 and not layout.aliases:
        layout.add_heights(layout.rows[0])
        layout.rows = layout.rows[1:]
        layout.short = [row - 1 for row in layout.short if row]
    if source.zone is None and re.search("(?i)wind toolkit", text):
        source.clock_doubt = "the rows are taken as local time, but the WIND Toolkit often gives UTC"


def _cams(source: Source, layout: Layout, text: str) -> None:
    if re.search("(?i)time reference: true solar", text) and source.longitude is not None:
        source.zone = fixed_zone(source.longitude / 15)
        source.utc_offset = None


def _test_reference_year(source: Source, layout: Layout, text: str) -> None:
    """Add the global irradiance, which the file gives only as its direct and diffuse parts."""
    if {"B", "D"} <= set(layout.names):
        parts = np.array([layout.numbers(layout.names.index(name)) for name in "BD"])
        sums = np.where((parts < 0).any(axis=0), np.nan, parts.sum(axis=0))
        layout.rows = Rows.of(
            ([*row, f"{both:g}"] for row, both in zip(layout.rows, sums, strict=True)), layout.lines
        )
        layout.descriptions[len(layout.names)] = "global radiation (W/m2)"
        layout.names.append("B + D")
        layout.units.append("")
        layout.kinds.append(NUMBER)


def _dwd(source: Source, layout: Layout, text: str) -> None:
    first = layout.rows[0][layout.find("MESS_DATUM")]
    if len(first) > 8:  # days have no clock
        source.zone = datetime.UTC
        source.stamp_at = "end"
        if first < "2003":
            source.clock_doubt = "the stamps are taken as UTC, but DWD's older records may be in MEZ"


_ON_UTC = {"zone": datetime.UTC, "clock_doubt": ""}
# A fixed format has its facts in fixed places, so its remarks are not read for more.
_TYPICAL_YEAR = {"stamp_at": "end", "wind_height_m": 10.0, "clock_doubt": "", "codes": (), "stated_units": ()}
_PVGIS = {"p": "(W)", r"(g\w?|ir)\(\w\)": "(W/m2)", "t2m": "(°C)", "ws10m": "(m/s)"}

KNOWN = (
    Known("EPW", "^location ", r"^\|{21,}$", _TYPICAL_YEAR, read=_epw),
    Known("TMY3", "", r"^date \(mm/dd/yyyy\)\|time \(hh:mm\)", _TYPICAL_YEAR, read=_tmy3),
    Known(
        "PVGIS",
        r"latitude \(decimal degrees\)|^radiation_db: ",
        r"^time(\(UTC\))?\|(.*\|)?(P|G\w?\(\w\)|T2m|WS10m)(\||$)",
        _ON_UTC | {"stamp_at": "within"},
        _PVGIS,
        _pvgis,
    ),
    Known("NASA POWER", "^NASA/POWER .*Data|-BEGIN HEADER-", "", {"stamp_at": "start"}, read=_nasa_power),
    Known("renewables.ninja", r"renewables\.ninja", r"^time\|", _ON_UTC, read=_ninja),
    Known(
        "Open-Meteo",
        "^utc_offset_seconds: ",
        "",
        # Its irradiance is the mean of the step before.
        {"stamp_at": "start", "irradiance_steps": -0.5, "clock_doubt": ""},
        read=_open_meteo,
    ),
    Known(
        "NSRDB",
        "^source: NSRDB$",
        r"^year\|",
        {"wind_height_m": 2.0, "irradiance_minutes": 0.0},
        _SAM_COLUMNS,
        _sam,
    ),
    Known("SAM", r"^(location id|source): (?s:.*)^(time ?zone|tz): ", r"^year\|", {}, _SAM_COLUMNS, _sam),
    Known("SAM wind", "^SiteID .*Data Timezone"),
    Known(
        "SAM wind",
        r"\A.*\n.*\Z|\A.*\d.*\Z",
        r"^(?=.*(speed|velocity))(?=.*dir)((temp(erature)?|pres(sure)?|dir(ection)?|speed|velocity)(\||$)){4,}$",
        read=_srw,
    ),
    Known("PVWatts", r"\APVWatts"),
    Known("CAMS", "^Title: CAMS", "^Observation period", read=_cams),
    Known(
        "DWD test reference year",
        "",
        r"^(RG\|IS|RW\|HW)\|MM\|DD\|HH\|",
        _TYPICAL_YEAR | {"zone": fixed_zone(1)},
        read=_test_reference_year,
    ),
    Known("DWD", "", r"^STATIONS_ID\|MESS_DATUM\|", {"codes": ["-999"]}, _DWD_COLUMNS, _dwd),
    Known("KNMI", "KNMI", r"^STN\|YYYYMMDD\|HH?\|", _ON_UTC | {"stamp_at": "end"}),
    Known("NDBC", "", r"^YY\|MM\|DD\|hh\|mm\|WDIR\|WSPD", _ON_UTC | {"codes": ["MM"]}),
    Known(
        "USGS",
        "",
        r"^agency_cd\|site_no\|",
        {"codes": _USGS_WORDS, "zone_letters": ZONES | _US_ZONES, "clock_doubt": "", "zone": None},
        _USGS_COLUMNS,
    ),
    Known("ENTSO-E", "", r"total load.*\[mw\]|\bmtu\b", {"date_order": "dmy"}),
    Known("HOMER", "", r"\bac prim(ary|\.) load|global solar\|"),
    Known(
        "EnergyPlus", "", r"^date/time\|.*\]\((hourly|timestep)\)", {"date_order": "mdy", "stamp_at": "end"}
    ),
    Known("Campbell TOA5", r"\ATOA5", "", {"stamp_at": "end"}),
)
