"""What any file may state around its table: the site, the clock, units, heights and codes for no value."""

from __future__ import annotations

import datetime
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from petrisim.series.ambiguity import quoted
from petrisim.series.cells import is_comment
from petrisim.series.clock import standard_offset
from petrisim.series.layout import Layout
from petrisim.series.names import height_in, words
from petrisim.series.numbers import NUMBER, TEXT, kind, parse
from petrisim.series.options import find_zone
from petrisim.series.stamps import ZONES
from petrisim.series.units import find_unit, split_unit, stated_units

_NUMBER = r"([-+−]?\d+(?:[.,]\d+)?)"
_LATITUDE = r"(?:lat(?:itude?)?|breite(?:ngrad)?)"
_LONGITUDE = r"(?:lon(?:g|gitude?)?|lng|l(?:ä|ae)nge(?:ngrad)?)"
_BRACKET = r"(?: ?[(\[]([^)\]\n]*)[)\]])?"
_IS = r"[\"':=;, \t]+"
_DEGREES = r"[-+−]?\d+(?:[.,]\d+)?(?: ?[°º](?: ?\d+(?:\.\d+)? ?['′](?: ?\d+(?:\.\d+)? ?(?:\"|″|''))?)?)?"
_COMPASS = r"(?: ?deg(?:rees)?)? ?(?:[NSEWO]|(?i:north|south|east|west))\b"
_ANGLE = rf"([NSEW] ?{_DEGREES}|{_DEGREES}(?:{_COMPASS})?)"
_CLOCK_NAMES = {"CET/CEST": "Europe/Brussels", "EET/EEST": "Europe/Athens", "WET/WEST": "Europe/Lisbon"}
_CLOCK_NAMES |= {"MEZ/MESZ": "Europe/Berlin", "GMT/BST": "Europe/London"}
_ZONE = (
    r"(?<![A-Z])[CEW]ET/[CEW]EST|MEZ/MESZ|GMT/BST"
    r"|(?:(?<![A-Z])(?:UTC|GMT)|(?<![a-zA-Z])(?:utc|gmt))"
    r"(?: ?[-+−] ?\d\d?(?:[:.]?\d\d?)?(?!\d))?(?![a-zA-Z])"
    r"|\b(?:[CEW]ES?T|MES?Z|UT|[Uu]niversal [Tt]ime)\b"
    r"|\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)/[\w/+-]+"
)
_ABOUT_TIME = r"(?i)time|stamp|clock|zone|hours?\b|\bdates?\b|\btz\b|zeit|stunde|heure|hora|tijd"
_NOT_THE_STAMPS = r"(?i)creat|generat|export|download|retriev|print|updat|modif|erstell|^\W*date\W+\d"
_NO_DATA = (
    r"(?:no[ _-]?data|no[ _]?value|missing|fill[ _]?value|invalid|fehlwerte?|fehlende?|manquantes?|gaps?)"
)
_CODE = r"""(?:["']([^"'\s]{1,12})["']|([-+]?\d+(?:[.,]\d+)?)(?![\w%:/-]| ?%)|((?-i:[A-Z]{1,4}))(?=\W*$))"""
_MARKED = (
    r"(?i)code|flag|mark|indicat|denot|represent|mean|stand|nodata|fill|written|shown|given|set to|replac"
)


@dataclass
class Source:
    """A file's format and the facts that come with it. What goes by column has its lower-case name as key.

    `zone` is the clock of the stamps, and `utc_offset` the site's standard time. `stated_units` pairs a unit
    with the words that say what it is for. `codes` mean no value in every column, and `missing` in one.
    `clock_doubt` is a warning to give unless the key time_zone is set.
    """

    format: str = ""
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    utc_offset: float | None = None
    zone: datetime.tzinfo | None = None
    zone_letters: dict[str, int] = field(default_factory=ZONES.copy)
    clock_doubt: str = ""
    wind_height_m: float | None = None
    date_order: str | None = None
    stamp_at: str | None = None
    # Where a format samples irradiance otherwise than the rest: minutes from a stamp to the middle of its
    # value, or, with `irradiance_steps`, that many steps.
    irradiance_minutes: float | None = None
    irradiance_steps: float | None = None
    units: dict[str, str] = field(default_factory=dict)
    stated_units: list[tuple[str, str]] = field(default_factory=list)
    missing: dict[str, list[str]] = field(default_factory=dict)
    codes: list[str] = field(default_factory=list)


def number(cell: str | None) -> float | None:
    """Return the number in a cell, or None."""
    value = float(parse([(cell or "").replace(",", ".").replace("\n", " ")], ".")[0][0])
    return value if value == value else None


def found_number(pattern: str, text: str) -> float | None:
    """Return the number that stands where `pattern` has a #, or None."""
    found = re.search(pattern.replace("#", _NUMBER), text, re.I)
    return number(found[1]) if found else None


def fixed_zone(hours: float | None) -> datetime.tzinfo | None:
    """Return the clock that is so many hours east of UTC, or None if there can be none."""
    if hours is None or not -12 <= hours <= 14:
        return None
    return datetime.timezone(datetime.timedelta(minutes=round(hours * 60)))


def zones_in(text: str) -> list[datetime.tzinfo]:
    """Return each clock that a text names, as in "Time (UTC+1)". That of one date or time does not count."""
    zones = []
    for found in re.finditer(_ZONE, text):
        name = _CLOCK_NAMES.get(found[0], "UTC" if re.match("(?i)ut$|uni", found[0]) else found[0])
        zone = fixed_zone(ZONES[name]) if name in ZONES else find_zone(name)
        if zone is not None and not re.search(r"\d:\d\d(\.\d+)?( [AP]M)? ?\(?$", text[: found.start()]):
            zones.append(zone)
    return list(dict.fromkeys(zones))


def statements(layout: Layout) -> str:
    """Return the text around a table, with a line for each fact of a row of keys over a row of values."""
    rows = [*layout.preamble, *layout.footer]
    lines = []
    position = 0
    while position < len(rows):
        keys = rows[position]
        values = rows[position + 1] if position + 1 < len(rows) else []
        if _heads(keys, values, layout.grid.delimiter == " "):
            lines += [f"{key}: {value}" for key, value in zip(keys, values, strict=False) if key and value]
            position += 2
        else:
            joint = (layout.grid.delimiter if is_comment(keys) else "") + " "
            lines.append(joint.join(filter(None, keys)))
            position += 1
    return "\n".join(" ".join(line[:2000].split()).lstrip("#/%* ") for line in lines)


def _heads(keys: list[str], values: list[str], is_spaced: bool) -> bool:
    """Whether one row names the cells of the next. "Site, North" over "Latitude, 45" does not."""
    named = [key for key in keys if key]
    if len(named) < 2 or is_comment(keys) or any(kind(key) != TEXT for key in named):
        return False
    if not len(named) - 2 <= sum(map(bool, values)) or is_comment(values or ["#"]):
        return False
    numbers = sum(kind(value) == NUMBER for value in values)
    if is_spaced:  # any sentence is a row of words there
        return len(values) == len(keys) < 2 * numbers
    if len(named) == 2:
        return kind(values[0]) == NUMBER
    return not named[0].endswith(":") and (numbers > 0 or any(map(find_unit, values)))


def read_statements(layout: Layout, text: str) -> Source:
    """Return what the text around a table states. What it says of one column joins `layout.descriptions`."""
    source = Source()
    general = []
    # A legend may leave out the unit, or the height, that a column's name has.
    columns = {split_unit(name)[0]: column for column, name in enumerate(layout.names[:500]) if name}
    for line in text.split("\n"):
        for clause in line.split(";"):
            column, description = _legend(clause.strip(), columns)
            if column is None:
                general.append(clause.strip())
            else:
                layout.descriptions[column] = f"{layout.descriptions.get(column, '')} {description}".strip()
                source.missing.setdefault(layout.names[column].casefold(), []).extend(_codes(description))
    source.latitude, source.longitude = _site(text, layout)
    source.altitude_m = _altitude(text)
    source.wind_height_m = _wind_height(general)
    source.codes = [code for clause in general for code in _codes(clause)]
    source.stated_units = [stated for clause in general for stated in stated_units(clause)]
    _read_clock(source, general, text)
    return source


def _legend(clause: str, columns: dict[str, int]) -> tuple[int | None, str]:
    """Return the column that a line such as "WS: wind speed at 10 m [m/s]" explains, and what it says."""
    clause = re.sub(r"^\d+[.)] ", "", clause)
    for name in sorted((name for name in columns if name and clause.startswith(name)), key=len, reverse=True):
        found = re.fullmatch(r"( ?[:=.-] | ?[:=]| (?=\S))(.*)", clause[len(name) :])
        if not found or re.search(r"[:=] ?[-+]?[\d.,]+$|^[-+]?[\d.,]+ ?\S*$", found[2]):
            continue  # a fact such as "Load factor: 0.6"
        if found[1].strip() or any(stated_units(found[2])) or re.search(r"[(\[].*[)\]]", found[2]):
            # What the stamps' column says of the clock is read with the rest.
            return (None, "") if zones_in(found[2]) else (columns[name], found[2])
    return None, ""


def _site(text: str, layout: Layout) -> tuple[float | None, float | None]:
    for first, second in ((_LATITUDE, _LONGITUDE), (_LONGITUDE, _LATITUDE)):
        both = rf"(?i:\b{first}[ ,/&]+(?:and )?{second}\b){_BRACKET}[)\]]?{_IS}[(\[]?{_ANGLE}[,;/ ]+{_ANGLE}"
        if found := re.search(both, text):
            angles = {first: _degrees(found[2]), second: _degrees(found[3])}
            return angles[_LATITUDE], angles[_LONGITUDE]
    latitude, longitude = (_coordinate(word, text, layout) for word in (_LATITUDE, _LONGITUDE))
    if latitude is None or longitude is None:
        # Letters tell which is which without names: 53°32'N 8°35'E.
        lettered = [angle for angle in re.findall(_DEGREES + _COMPASS, text) if "°" in angle]
        pair = sorted(lettered, key=lambda angle: re.search(r"(?i)(n|s|north|south)$", angle) is None)
        if len(pair) == 2 and re.search(r"(?i)\b(n|s|north|south)$", pair[0]) and pair[1][-1] in "EWOt":
            return _degrees(pair[0]), _degrees(pair[1])
    return latitude, longitude


def _coordinate(word: str, text: str, layout: Layout) -> float | None:
    if found := re.search(rf"(?i:\b{word}(?:[ _]?(?:dd|deg\w*))?){_BRACKET}{_IS}{_ANGLE}( \d)?", text):
        # "45 30 15" may be degrees, minutes and seconds.
        return (
            None if found[3] and re.fullmatch(r"\D*\d+°?", found[2]) else _degrees(found[2], found[1] or "")
        )
    for column, name in enumerate(layout.names):
        if re.fullmatch(word + "( [xy]| deg.*)?", words(name)):
            cells = list(itertools.islice(layout.distinct(column), 2))
            return number(cells[0]) if len(cells) == 1 else None
    return None


def _degrees(angle: str, remark: str = "") -> float:
    """Return degrees north or east. The `remark` is the bracket of "Long (deg W)"."""
    parts = re.findall(r"\d+(?:[.,]\d+)?", angle)
    size = sum(float(part.replace(",", ".")) / 60**place for place, part in enumerate(parts))
    backwards = r"(?i)(?<![a-z])([SW]|south|west)\b"
    if re.search(r"(?i)neg|-|\b([NE]|north|east)\b", remark):  # it only explains the sign
        remark = ""
    is_negative = re.search("[-−]", angle) or re.search(backwards, f"{re.sub('[0-9]', ' ', angle)} {remark}")
    return round(-size if is_negative else size, 10)


def _altitude(text: str) -> float | None:
    stated = re.search(rf"(?i)\b(?:elev(?:ation)?|altitude){_BRACKET}{_IS}{_NUMBER} ?(f(?:ee)?t\b)?", text)
    if not stated:
        return found_number(r"# ?m(?:eters?|etres?)? (?:über NN|a\.?s\.?l|above sea)", text)
    value = number(stated[2])
    if value is not None and (stated[3] or re.search(r"(?i)\bf(ee)?t\b", stated[1] or "")):
        value *= 0.3048
    return value if value is not None and -500 <= value <= 9000 else None


def _wind_height(clauses: list[str]) -> float | None:
    """Return the one height at which the wind is said to be measured."""
    heights = set()
    key = r"(?:measur\w+|sensor|anemometer|wind(?: speed)?|hub)[ _-]height|height above ground"
    key += "|messh(?:ö|oe)he|mäthöjd"
    for clause in clauses:
        if found := re.search(
            rf"(?i)\b(?:{key})(?:_m)?{_BRACKET}(?: of| is)?{_IS}{_NUMBER} ?(f(?:ee)?t)?", clause
        ):
            in_feet = found[3] or re.search(r"(?i)\bf(ee)?t\b", found[1] or "")
            heights.add((number(found[2]) or 0) * (0.3048 if in_feet else 1))
        elif found := re.search(r"(?i)\b(?:wind|anemometer)[^,.]{0,40}? (?:at|in|@) (\d.{0,12})", clause):
            heights.add(height_in(found[1]) or 0)
    heights = {height for height in heights if 0 < height <= 500}
    return heights.pop() if len(heights) == 1 else None


def _codes(clause: str) -> Iterator[str]:
    """Yield the code in "no data = -9" or "-9 means missing", but not the count in "missing values: 12"."""
    after = rf"(?i)\b{_NO_DATA}\b[^\d:=]{{0,110}}?(?:[:=] ?| )" + _CODE
    means = "[:=]|is|for|means|marks|indicates|denotes|stands for"
    before = rf"(?i)(?<![\w.:-]){_CODE} ?(?:{means}) ?(?:an? )?{_NO_DATA}\b"
    for pattern in (after, before):
        for found in re.finditer(pattern, clause):
            code = found[1] or found[2] or found[3]
            is_odd = found[1] or re.fullmatch(r"-.*|9{2,}([.,][09]+)?", code) or found[3]
            if is_odd or re.search(_MARKED, found[0]):
                yield code.replace(",", ".") if found[2] else code


def _read_clock(source: Source, clauses: list[str], text: str) -> None:
    """Find the clock of the stamps, the site's own time, and where a stamp lies in its interval."""
    place = r"(beginning|start|middle|centre|center|end)"
    ways = (
        rf"(?i)(?:stamps?|times?|labell?ed|stamped)\b[\w ]{{0,25}}? (?:the |at |of ){place} of",
        rf"(?i)\b{place}[ -]of[ -](?:the |each )?(?:period|interval|hour|time ?step)\b(?!\W*\d)",
        r"(?i)\b(?:hour|period|interval)[ -](beginning|start|end)(?:ing|(?<=ing))\b(?!\W*\d)",
        rf"(?i)time ?stamps? (?:indicates?|marks?) the {place}",
    )
    places = {found[1][:3].casefold() for way in ways for found in re.finditer(way, text)}
    places = {{"beg": "start", "sta": "start", "end": "end"}.get(each, "middle") for each in places}
    source.stamp_at = places.pop() if len(places) == 1 else None

    offset = r"(?:time ?zone|(?:utc|gmt)[ _]offset|offset (?:from|to) (?:utc|gmt))(?: ?[(\[]\w+[)\]])?"
    stamps: dict[datetime.tzinfo, str] = {}
    site: dict[datetime.tzinfo, str] = {}
    for clause in (part for each in clauses for part in re.split(r",(?= ?[a-zA-Z_ ]*(?i:time))", each)):
        zones = zones_in(clause)
        numbered = list(
            re.finditer(rf"(?i)\b(\w+ )?{offset}{_IS}([-+−]?\d\d?(?:[:.]\d\d?)?)(?![\d/-])", clause)
        )
        for found in numbered:
            if zone := find_zone(found[2] if found[2][0] in "-+−" else f"+{found[2]}"):
                (site if (found[1] or "").casefold() in ("site ", "local ") else stamps)[zone] = found[0]
        if numbered or not zones or re.search(_NOT_THE_STAMPS, clause):
            continue
        is_plain = not re.search(r"(?i)\b(not|convert|add|subtract|ahead|behind)\b", clause)
        if is_plain and (re.search(_ABOUT_TIME, clause) or re.search(rf"(^|\bin |\()({_ZONE})", clause)):
            # "Local time is UTC+2" describes the site, and the stamps only if nothing else does.
            is_site = re.search(r"(?i)local|site", clause) and datetime.UTC not in zones
            (site if is_site else stamps).update(dict.fromkeys(zones, clause))
        else:
            source.clock_doubt = f"the file says {quoted(clause)}, but its stamps are taken as local time"
    if len(site) == 1:
        source.utc_offset = standard_offset(next(iter(site)))
    clocks = stamps or site
    if len(clocks) == 1:
        source.zone = next(iter(clocks))
        source.clock_doubt = ""
    elif clocks:
        names = " and ".join(map(str, list(clocks)[:2]))
        source.clock_doubt = f"the file names both {names}, so its stamps are taken as local time"
