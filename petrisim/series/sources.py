"""What the known makers of data files say in their preambles, and what they leave unsaid."""

from __future__ import annotations

import datetime
import re
from dataclasses import dataclass, field

from petrisim.series.cells import DELIMITERS
from petrisim.series.layout import Layout
from petrisim.series.numbers import parse
from petrisim.series.options import find_zone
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
_NSRDB_UNITS = {"ghi": "W/m2", "dni": "W/m2", "dhi": "W/m2", "temperature": "°C", "wind speed": "m/s"}
_PVGIS_UNITS = {"p": "W", "t2m": "°C", "ws10m": "m/s"}
_NUMBER = r"([-+]?\d+(?:[.,]\d+)?)"


@dataclass
class Source:
    """A file's format and the facts that come with it. Units and codes go by lower-case column name."""

    format: str
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    utc_offset: float | None = None
    zone: datetime.tzinfo | None = None
    wind_height_m: float | None = None
    date_order: str | None = None
    stamp_at: str | None = None
    # Where a format samples irradiance otherwise than the rest: minutes from a stamp to the middle of its
    # value, or, with `irradiance_steps`, that many steps.
    irradiance_minutes: float | None = None
    irradiance_steps: float | None = None
    units: dict[str, str] = field(default_factory=dict)
    missing: dict[str, float] = field(default_factory=dict)


def identify(layout: Layout) -> Source:
    """Return a file's format. Formats without a header get their names here."""
    text = "\n".join(
        " ".join(" ".join(row).split())[:2000] for row in (*layout.preamble[:200], *layout.footer[:50])
    )
    names = "|".join(layout.names).casefold()
    source = Source(_plain_format(layout))
    _read_preamble(source, layout, text)
    if re.search(r"(?im)^location ", text) and len(layout.names) >= 22 and not any(layout.names):
        _epw(source, layout, text)
    elif names.startswith("date (mm/dd/yyyy)|time (hh:mm)"):
        _tmy3(source, layout)
    elif "PVGIS" in text or re.search(r"(?i)latitude \(decimal degrees\)", text):
        _pvgis(source, layout, text)
    elif re.search(r"(?i)-BEGIN HEADER-|NASA/POWER", text):
        _nasa_power(source, text)
    elif "renewables.ninja" in text.casefold():
        _ninja(source, text)
    elif "utc_offset_seconds" in (facts := _facts(layout)):
        _open_meteo(source, facts)
    elif {"source", "location id", "time zone"} <= facts.keys():
        _nsrdb(source, facts)
    elif re.search(r"total load.*\[mw\]|\bmtu\b", names):
        source.format = "ENTSO-E"
        source.date_order = "dmy"
    elif re.search(r"\bac prim(ary|\.) load|global solar\|", names):
        source.format = "HOMER"
    elif text.startswith("TOA5"):
        source.format = "Campbell TOA5"
        source.stamp_at = "end"
    if (
        source.latitude is None
        or source.longitude is None
        or abs(source.latitude) > 90
        or abs(source.longitude) > 360
    ):
        source.latitude = source.longitude = None
    elif source.longitude > 180:
        source.longitude -= 360
    return source


def _plain_format(layout: Layout) -> str:
    if layout.grid.sheet:
        return "Excel"
    if len(layout.names) == 1:
        return "one column"
    delimiter = layout.grid.delimiter
    return {",": "CSV", "\t": "TSV"}.get(delimiter, f"text with {DELIMITERS.get(delimiter, repr(delimiter))}")


def _number(cell: str | None) -> float | None:
    value = float(parse([(cell or "").replace(",", ".")], ".")[0][0])
    return value if value == value else None


def _found(pattern: str, text: str) -> float | None:
    found = re.search(pattern.replace("#", _NUMBER), text, re.I)
    return _number(found[1]) if found else None


def _offset(hours: float | None) -> float | None:
    return hours if hours is not None and -12 <= hours <= 14 else None


def _fixed(hours: float | None) -> datetime.tzinfo | None:
    hours = _offset(hours)
    return None if hours is None else datetime.timezone(datetime.timedelta(hours=hours))


def _facts(layout: Layout) -> dict[str, str]:
    """Return the facts of a preamble that is a row of keys over a row of values."""
    for keys, values in zip(layout.preamble, layout.preamble[1:], strict=False):
        if "latitude" in map(str.casefold, keys):
            return dict(zip(map(str.casefold, keys), values, strict=False))
    return {}


def _degrees(word: str, negative: str, text: str) -> float | None:
    pattern = rf"\b{word}(?: ?\([^)\n]*\))?[\"':= ]+([NSEW])? ?{_NUMBER} ?°? ?([NSEW]\b|[\d'′]|)"
    found = re.search(pattern, text, re.I)
    value = _number(found[2]) if found else None
    if not found or value is None or re.match(r"[\d'′]", found[3]):  # degrees and minutes are not read
        return None
    return -abs(value) if negative in (found[1], found[3]) else value


def _read_preamble(source: Source, layout: Layout, text: str) -> None:
    """Take what any logger's preamble may state: "Latitude = N 55.3", "Time zone: UTC-9"."""
    facts = _facts(layout)
    if "longitude" in facts:
        source.latitude = _number(facts.get("latitude"))
        source.longitude = _number(facts["longitude"])
        source.altitude_m = _number(facts.get("elevation"))
    else:
        source.latitude = _degrees("lat(?:itude)?", "S", text)
        source.longitude = _degrees("lon(?:gitude)?", "W", text)
        source.altitude_m = _found(r"\b(?:elevation|altitude)(?: \(m\))?[:= ]+#(?![\d.,]* ?f)", text)
    stated = r"(?i)\b(?:time ?zone[:= ]+|times?(?: ?stamps)?(?: are)? in )\(?"
    if zone := re.search(stated + r"((?:UTC|GMT)(?: ?[-+][\d:]+)?|\w+/[\w/]+)", text):
        source.zone = find_zone(zone[1])
    if place := re.search(r"(?i)time ?stamps? (?:indicates?|marks?) the (beginning|start|middle|end)", text):
        source.stamp_at = place[1].casefold().replace("beginning", "start")


def _epw(source: Source, layout: Layout, text: str) -> None:
    source.format = "EPW"
    source.stamp_at = "end"
    source.wind_height_m = 10.0
    location = next((row for row in layout.preamble if row[0].casefold() == "location"), [])
    site = [_number(cell) for cell in ["", "", "", "", *filter(None, location)][-4:]]
    source.latitude = site[0]
    source.longitude = site[1]
    source.altitude_m = site[3]
    source.utc_offset = _offset(site[2])
    source.zone = _fixed(site[2])
    for column, entry in enumerate(_EPW_FIELDS.split(";")):
        name, *more = entry.strip().split(",")
        layout.names[column] = name
        if more:
            source.units[name.casefold()] = more[0]
            source.missing[name.casefold()] = float(more[1])
    if len(set(layout.cells(4))) == 1:
        layout.names[4] = ""  # hourly files write 0 or 60 here, and mean the same
    hours = _found(r"Irradiance Time Offset \(h\): ?#", text)
    if hours is not None or location[1:6] == ["unknown", "-", "unknown", "ECMWF/ERA", "unknown"]:
        # PVGIS states the site's zone in such a file, but leaves the rows on UTC.
        source.format = "PVGIS EPW"
        source.zone = datetime.UTC
        source.irradiance_minutes = None if hours is None else hours * 60


def _tmy3(source: Source, layout: Layout) -> None:
    source.format = "TMY3"
    source.stamp_at = "end"
    source.wind_height_m = 10.0
    station = [cell for row in layout.preamble[-1:] for cell in row if cell]
    if len(station) >= 7:
        hours, source.latitude, source.longitude, source.altitude_m = map(_number, station[-4:])
        source.utc_offset = _offset(hours)
        source.zone = _fixed(hours)


def _pvgis(source: Source, layout: Layout, text: str) -> None:
    if not re.search(r"(?i)latitude \(decimal degrees\)", text):
        return  # a user's own file that only credits PVGIS
    source.format = "PVGIS"
    source.zone = datetime.UTC
    source.stamp_at = "within"
    source.irradiance_minutes = 60 * (_found(r"Irradiance Time Offset \(h\): ?#", text) or 0)
    irradiances = [name.casefold() for name in layout.names if re.fullmatch(r"(?i)(G\w?|IR)\(\w\)", name)]
    source.units = _PVGIS_UNITS | dict.fromkeys(irradiances, "W/m2")


def _nasa_power(source: Source, text: str) -> None:
    source.format = "NASA POWER"
    source.stamp_at = "start"
    source.altitude_m = _found(r"region = # meters", text)
    if re.search(r"\bin UTC\b", text):
        source.zone = datetime.UTC
    elif source.longitude is not None:  # local solar time, in zones 15° wide
        source.zone = _fixed(round(source.longitude / 15))
    for name, unit in re.findall(r"(?m)^([A-Z][A-Z0-9_]+) .*\(([^()]+)\)$", text):
        source.units[name.casefold()] = unit


def _ninja(source: Source, text: str) -> None:
    source.format = "renewables.ninja"
    source.zone = datetime.UTC
    source.wind_height_m = _found(r"height[\"': ]+#", text)
    units = re.search(r"(?m)Units:(.*)$", text)
    parts = re.split(r",? ?(\w+) in ", units[1].strip('" ')) if units else []
    for name, unit in zip(parts[1::2], parts[2::2], strict=True):
        unit = unit.strip('", ')
        if name == "local_time":
            source.utc_offset = standard_offset(find_zone(unit))
        elif name != "time":
            source.units[name.casefold()] = unit


def _open_meteo(source: Source, facts: dict[str, str]) -> None:
    # One offset serves a whole file, even where the zone has daylight saving.
    source.format = "Open-Meteo"
    source.stamp_at = "start"
    source.zone = _fixed((_number(facts["utc_offset_seconds"]) or 0) / 3600)
    source.utc_offset = standard_offset(find_zone(facts.get("timezone", "")))
    source.irradiance_steps = -0.5  # the mean of the preceding step


def _nsrdb(source: Source, facts: dict[str, str]) -> None:
    source.format = "NSRDB"
    source.wind_height_m = 2.0
    source.irradiance_minutes = 0.0
    hours = _number(facts["time zone"])
    source.zone = _fixed(hours)
    source.utc_offset = _offset(
        _number(facts.get("local time zone")) if "local time zone" in facts else hours or None
    )
    stated = {key.removesuffix(" units"): unit for key, unit in facts.items() if key.endswith(" units")}
    source.units = _NSRDB_UNITS | {
        name: unit for name, unit in stated.items() if find_unit(unit) or name not in _NSRDB_UNITS
    }


def standard_offset(zone: datetime.tzinfo | None, year: int = 2020) -> float | None:
    """Return a zone's winter time in hours east of UTC, or None for UTC, which says nothing of a site."""
    if zone is None or zone == datetime.UTC or str(zone).removeprefix("Etc/") in ("UTC", "GMT"):
        return None
    offsets = (zone.utcoffset(datetime.datetime(year, month, 15)) for month in (1, 7))
    return min(offset.total_seconds() for offset in offsets if offset is not None) / 3600
