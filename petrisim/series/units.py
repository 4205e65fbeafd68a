"""Units as files spell them, and their conversion to the standard ones."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple


class Unit(NamedTuple):
    """standard value = written value × factor + zero; an `amount` is then divided by its hours."""

    name: str
    standard: str
    factor: float = 1.0
    zero: float = 0.0
    amount: bool = False


_SPELLINGS = {
    Unit("W", "kW", 1e-3): "watt watts",
    Unit("kW", "kW"): "kilowatt kilowatts kwe kwac kwel kwh/h квт",
    Unit("MW", "kW", 1e3): "megawatt megawatts mwe mwh/h мвт",
    Unit("万kW", "kW", 1e4): "",
    Unit("GW", "kW", 1e6): "",
    Unit("Wh", "kW", 1e-3, amount=True): "",
    Unit("kWh", "kW", amount=True): "kwhr kwhrs",
    Unit("MWh", "kW", 1e3, amount=True): "",
    Unit("GWh", "kW", 1e6, amount=True): "",
    Unit("J", "kW", 1 / 3.6e6, amount=True): "joule joules",
    Unit("kJ", "kW", 1 / 3.6e3, amount=True): "",
    Unit("MJ", "kW", 1 / 3.6, amount=True): "",
    Unit("GJ", "kW", 1e3 / 3.6, amount=True): "",
    Unit("kBtu", "kW", 0.29307107, amount=True): "",
    Unit(
        "m/s", "m/s"
    ): "ms-1 mps ms m/sec meters/second metres/second meter/second metre/second meter/sekund",
    Unit("0.1 m/s", "m/s", 0.1): "0.1m/s 0,1m/s 1/10m/s",
    Unit("cm/s", "m/s", 0.01): "",
    Unit("km/h", "m/s", 1 / 3.6): "kmh kph kmph km/hr kmh-1 km/hour kilometers/hour kilometres/hour",
    Unit("knots", "m/s", 1852 / 3600): "kn kt kts knot",
    Unit("mph", "m/s", 0.44704): "mp/h mi/h miles/hour",
    Unit("ft/s", "m/s", 0.3048): "",
    Unit("W/m2", "W/m2"): "wm-2 wm2 w/sqm watts/m2 watt/m2",
    Unit("kW/m2", "W/m2", 1e3): "kwm-2 kwm2",
    Unit("Wh/m2", "W/m2", amount=True): "whm-2 whm2",
    Unit("kWh/m2", "W/m2", 1e3, amount=True): "kwhm-2 kwhm2",
    Unit("J/m2", "W/m2", 1 / 3600, amount=True): "jm-2",
    Unit("J/cm2", "W/m2", 1e4 / 3600, amount=True): "",
    Unit("kJ/m2", "W/m2", 1e3 / 3600, amount=True): "",
    Unit("MJ/m2", "W/m2", 1e6 / 3600, amount=True): "mjm-2",
    Unit("MJ/m2/h", "W/m2", 1e6 / 3600): "mj/hr mj/m2/hr",
    Unit("°C", "°C"): "c degc deg.c gradc gradcelsius celsius degreec degreesc degreecelsius degreescelsius",
    Unit("0.1 °C", "°C", 0.1): "0.1°c 0,1°c 0.1degreescelsius",
    Unit("°F", "°C", 5 / 9, -160 / 9): "f degf fahrenheit degreesf",
    Unit("K", "°C", 1.0, -273.15): "kelvin",
    Unit("m3/s", "m3/s"): "m3s-1 m3s cms cumecs m3/sec cubicmeters/second cubicmetres/second",
    Unit("m3/h", "m3/s", 1 / 3600): "m3h m3/hr",
    Unit("m3/d", "m3/s", 1 / 86400): "m3/day",
    Unit("L/s", "m3/s", 1e-3): "lps",
    Unit("ML/d", "m3/s", 1e3 / 86400): "ml/day",
    Unit("ft3/s", "m3/s", 0.3048**3): "cfs cubicfeet/second ft3/sec",
}
_UNITS = {
    spelling: unit
    for unit, others in _SPELLINGS.items()
    for spelling in (unit.name.casefold(), *others.split())
}
_PLAIN = str.maketrans({"²": "2", "³": "3", "º": "°", "⁻": "-", "¹": "1"} | dict.fromkeys(" ^*()[]{}·"))
_SCALED = (
    r"(?i)(^|[\sx×])(10+|0[.,]0*1|10\^?-?\d|'?000s?|thousands?|tenths?( of)?|per|/)(?! ?m(in)?\b(?!/))(\s|$)"
)
_OTHER_LABELS = (
    r"%|°|-|m|l|mm|cm|[hk]?pa|mbar|hz|k?va?r?|a|deg(rees?)?|avg|smp|std|min|max|tot|rn|w/kwp|kw/kwp"
    r"|atm|[km]?varh|kvah|mvar?|p\.?u\.?|(mm)?btu|therms?|hp|mgd|gpm|bft"
)
# A unit with no space before it: "SpeedMPH", "loadkw", "TemperatureF".
_GLUED = (
    r"(.*?[a-z\d])([kKMG]Wh?|Wh|MPH|Mph|KMH|Kmh|KPH|Km/h|Knots|Kts|MPS|CFS|Watts(?:/m\^?2)?)",
    r"(?i)(.*(?:load|demand|power|usage|energy|conso\w*?|consum\w*?|verbrauch|last|leistung))([kmg]wh?|w)",
    r"(?i)(.*(?:speed|spd|wind))(mph|kmh|kph|km/h|knots|kts|mps|m/s)",
    r"(?i)(.*(?:temp|temperature))([cfk])",
    r"(.+?) ?/ ?([kM]?Wh?)",
)


def find_unit(text: str) -> Unit | None:
    """Return the unit that `text` spells, or None."""
    return _UNITS.get(text.casefold().translate(_PLAIN).replace("per", "/"))


def unit_names(standard: str | None = None) -> list[str]:
    """Return the known units, or those that convert to one standard unit."""
    return [unit.name for unit in _SPELLINGS if standard in (None, unit.standard)]


def is_unit_label(cell: str) -> bool:
    """Whether a cell is of the kind that a row of units holds."""
    if find_unit(cell) or re.fullmatch(r"\[.*\]|\(.*\)", cell):
        return True
    return re.fullmatch(_OTHER_LABELS, cell.casefold().translate(_PLAIN)) is not None


def split_unit(label: str) -> tuple[str, str]:
    """Part a column's name from its unit: "Load (kW)", "load_kw", "Load in MW", "Load [MW] - Malta"."""
    label = unicodedata.normalize("NFKC", label[:300].replace("º", "°"))
    label = re.sub(r" ?\([^()]*S/N[^()]*\)", "", label)  # a sensor's serial number
    brackets = list(re.finditer(r"[(\[{]([^()\[\]{}]*)[)\]}]", label))
    for found in brackets:
        if re.search(_SCALED, found[1]) and any(map(find_unit, found[1].split())):
            return label[: found.start()].strip(), found[1].strip()
        for part in (found[1], *re.split(r"[,;]|\bin |\s", found[1])):
            if find_unit(part) and (part == found[1] or len(part) > 1):
                return (
                    f"{label[: found.start()].strip()} {label[found.end() :].strip()}".strip(),
                    part.strip(),
                )
    for rate in re.finditer(r"([^\s_]+)[\s_]per[\s_].*", label):
        if find_unit(rate[1]):
            return label[: rate.start()].strip(" _") or label, rate[0].replace("_", " ")
    words = list(re.finditer(r"[^\s_,.()\[\]]+", label))
    for start in range(len(words) - 1, -1, -1):
        for count in (3, 2, 1):
            group = words[start - count + 1 : start + 1] if start >= count - 1 else []
            spellings = [joint.join(word[0] for word in group) for joint in ("/", "")]
            for text in spellings if group else ():
                # One letter is a unit only at the end of a name, and only where it fits the name.
                fits = r"temp|^t\b|^t_" if text.casefold() in ("c", "f", "k") else r""
                if (
                    text.casefold() != "j"
                    and find_unit(text)
                    and (len(text) > 1 or (start == len(words) - 1 and re.search(fits, label, re.I)))
                ):
                    rest = (
                        re.sub(r"(\bin)?[\s_,/-]*$", "", label[: group[0].start()]) + label[group[-1].end() :]
                    )
                    return rest.strip(" _") or label, text
    for pattern in _GLUED:
        if glued := re.fullmatch(pattern, label):
            return glued[1], glued[2]
    for found in brackets:
        if (re.search(r"[/%°]|[kMG]Wh?$", found[1]) and ":" not in found[1] and found[1].count("/") < 3) or (
            is_unit_label(found[1]) and found[1].casefold() not in ("avg", "min", "max", "std", "a")
        ):
            return label[: found.start()].strip(), found[1].strip()
    return label, ""


def stated_units(text: str) -> Iterator[tuple[str, str]]:
    """Yield each unit that a sentence gives, with the words before it: "Demand in MW", "speed [m/s]".

    A quantity such as "5 MW" gives none, and nor does a fact such as "Rating (kW): 4".
    """
    text = unicodedata.normalize("NFKC", text[:400])
    done = 0
    for opening in re.finditer(
        r"(?i)^|[(\[]|\b(?:in|en|units?|einheit|enhet|unit[eé]|unidad|uom)\b[ :=]*|[,:=] ?", text
    ):
        rest = re.match(r"""["']?([^,;()\[\]"']*)[)\]"']?( ?[:=]? ?[-+]?\d)?""", text[opening.end() :])
        if opening.start() < done or not rest or rest[2]:
            continue
        words = rest[1].strip(" .").split()
        # After "in" the sentence may go on, unless it goes on with "per day" or the like.
        counts = range(min(len(words), 4), 0, -1) if opening[0][:1].isalpha() else [len(words)]
        for count in counts:
            unit = " ".join(words[:count]).rstrip(".")
            if find_unit(unit) and not re.match(
                r"(?i)(per|pro|par|/|x|×|\*) ", " ".join(words[count:]) + " "
            ):
                yield text[done : opening.end()].strip(" ,;([:="), unit
                done = opening.end() + len(unit)
                break
