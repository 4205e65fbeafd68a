"""The standard names, and which of a file's own names mean them."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from petrisim.series.units import find_unit, split_unit


class Meaning(NamedTuple):
    """A standard name's unit, the values that can occur, and patterns over the `words` of names."""

    unit: str
    low: float
    high: float
    sure: str
    likely: str
    never: str = "$^"


_ANY = float("inf")
_NOT_MEASURED = (
    "clearsky|clear sky|clrsky|illum|illuminance|extraterrestrial|toa|infrared|longwave"
    "|tilt|tilted|inclined|poa|array|no corr"
)
_LOAD = (
    "load|demand|consumption|usage|verbrauch|last|lastgang|consommation|conso|demanda|consumo|carga|carico"
)
_STATISTIC = (
    "min|max|minimum|maximum|sd|std|stdev|stddev|dev|deviation|flag|flags|status|source|uncert|quality|qc"
    "|count|forecast|day ahead|cost|price|factor"
)

MEANINGS = {
    "load": Meaning(
        "kW", 0, _ANY,
        f"({_LOAD}|charge)|(ac )?prim(ary)? load|actual total load.*|electricity facility.*",
        _LOAD + r"|\w+(demand|verbrauch)|netzlast",
        "served|unmet|shed|dump|thermal|deferrable|fuel|water",
    ),
    "wind_speed": Meaning(
        "m/s", 0, 120,
        r"(wind|wind ?speed|wspd|ws|wind ?spd|vent|viento|windgeschwindigkeit) ?(at )?(\d+ ?m)?",
        r"wind ?(speed|spd|velocity)|wspd|ws ?\d*|spd|speed|anem\w*|windgeschwindigkeit|vitesse|velocidad"
        "|vindhastighet|windsnelheid",
        "gusts?|dir|direction|rotor|generator|rpm|vertical|ti|component|[uv] ?\\d*|sound",
    ),
    "ghi": Meaning(
        "W/m2", -50, 2000,
        "ghi|g ?h|allsky sfc sw dwn|global solar|shortwave radiation|swgdn|(irradiance|radiation) surface",
        "ghi|global|globalstrahlung|^(solar )?(irradiance|radiation|irradiation|insolation)$|^solar$",
        _NOT_MEASURED,
    ),
    "dni": Meaning(
        "W/m2", -50, 2000,
        "dni|bni|dn|gb n|allsky sfc sw dni|direct normal irradiance",
        "dni|(direct|beam) normal",
        _NOT_MEASURED,
    ),
    "dhi": Meaning(
        "W/m2", -50, 2000,
        "dhi|df|gd h|allsky sfc sw diff|diffuse radiation",
        "dhi|diffuse horizontal|^diffuse( irradiance)?$",
        _NOT_MEASURED,
    ),
    "temp_air": Meaning(
        "°C", -95, 70,
        "temp air|t ?2 ?m|tamb|tdry|(air |ambient )?temp(erature?|eratura)?( 2 ?m)?|dry ?bulb( temperature)?",
        r"temp|temperatur[ea]?|dry ?bulb|air ?t(emp|c)?|lufttemperatur",
        "dew|wet|cell|module|panel|soil|water|sea|apparent|battery|oil|nacelle|logger|bearing|coolant",
    ),
    "power": Meaning(
        "kW", -_ANY, _ANY,
        "p|power|power output|active power|electricity|leistung|puissance|potencia",
        "power|output|generation|production|leistung|puissance|potencia",
        "reactive|apparent|coefficient|input|curve",
    ),
    "flow": Meaning(
        "m3/s", 0, _ANY,
        "q|(river |stream ?|in)?flow( rate)?|(river )?discharge|abfluss|debit|caudal",
        "flow|inflow|streamflow|discharge|abfluss|debit|caudal",
        "power|battery|fuel",
    ),
}  # fmt: skip

IRRADIANCES = ("ghi", "dni", "dhi")


def words(name: str) -> str:
    """Return a name as lower-case words without accents: "WTG1 WindSpd" gives "wtg1 wind spd"."""
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKD", name))
    return " ".join(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", name).casefold()))


def fit(standard_name: str, label: str, unit: str) -> int:
    """Return 2 if a column surely has this standard meaning, 1 if it may have, and 0 if not."""
    meaning = MEANINGS[standard_name]
    name = words(split_unit(label)[0])
    known = find_unit(unit)
    if (known and known.standard != meaning.unit) or (not known and re.search("[%°/]", unit)):
        return 0
    if re.search(rf"\b({_STATISTIC}|{meaning.never})\b", name):
        return 0
    if len(name) == 1 and unit and not known:  # P in hPa
        return 0
    if re.fullmatch(meaning.sure, name):
        return 2
    if known and known.standard == "m/s" and unit != "ms":
        return 1
    return int(re.search(rf"\b({meaning.likely})\d*\b", name) is not None)


def height_in(label: str) -> float | None:
    """Return the measuring height in metres that a name such as "WS10M" or "Speed 80 m" holds."""
    found = re.search(
        r"(?<![\d.,])(\d{1,3}(?:[.,]\d+)?)[ _-]?(met(?:er|re)s?|m|ft|feet)(?![a-z/]{2}|/|\d)", label, re.I
    )
    return float(found[1].replace(",", ".")) * (1 if found[2][0] in "mM" else 0.3048) if found else None
