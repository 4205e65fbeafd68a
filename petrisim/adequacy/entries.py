"""What the files say about each unit, line and store before it is checked, and where they say it."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from petrisim.errors import Location, PetrisimError, Problem
from petrisim.records.calendar import Calendar
from petrisim.series.ambiguity import quoted

Blame = Callable[[str], Problem]
"""Makes a problem from words that go on from the name of a value, as in "must be above 0"."""


class Rule(NamedTuple):
    """What a key holds: "text", "flag", "number", "list", or a series of "power" or of plain numbers."""

    holds: str
    low: float = 0.0
    high: float = 1e15


TEXT, FLAG, NUMBER, LIST = Rule("text"), Rule("flag"), Rule("number"), Rule("list")
POWER, SERIES, SHARES = Rule("power"), Rule("series"), Rule("series", high=1.0)
EFFICIENCY = Rule("series", 1e-9, 1.0)

_FREQUENCY = ("forced_outage_rate", "mttf_h", "failure_rate", "outages_per_year")
_CHANCES = ("failure_chance", "repair_chance")
_STATES = ("states_mw", "state_chances", "state_odds", "state_rates")
_COMMON = {
    "category": TEXT,
    "forced_outage_rate": SHARES,
    **dict.fromkeys(("mttf_h", "mttr_h", "failure_rate", "outages_per_year"), SERIES),
    **dict.fromkeys(_CHANCES, SHARES),
    "starts_up": FLAG,
    "maintenance": LIST,
}
_ENDS = {"from": TEXT, "to": TEXT, "mw": POWER, "backward_mw": POWER}

KEYS: dict[str, dict[str, Rule]] = {
    "unit": {
        "region": TEXT,
        "mw": POWER,
        "capacity_factor": Rule("series", high=1.5),
        "profile": TEXT,
        "count": Rule("number", high=10_000),
        "maintenance_weeks": Rule("number", high=52),
        **_COMMON,
        **dict.fromkeys(_STATES, LIST),
    },
    "store": {
        "region": TEXT,
        **dict.fromkeys(("mw", "charge_mw", "inflow_mw", "injection_mw", "withdrawal_mw"), POWER),
        "reservoir_inflow_mw": POWER,
        **dict.fromkeys(("mwh", "hours"), SERIES),
        **dict.fromkeys(("charge_efficiency", "discharge_efficiency", "round_trip_efficiency"), EFFICIENCY),
        "self_discharge": SHARES,
        "initial": Rule("number", high=1.0),
        **_COMMON,
    },
    "demand_response": {
        "region": TEXT,
        **dict.fromkeys(("mw", "payback_mw"), POWER),
        **dict.fromkeys(("mwh", "window_h"), SERIES),
        "interest": Rule("series", -1.0),
        **dict.fromkeys(("borrow_efficiency", "payback_efficiency"), EFFICIENCY),
        **_COMMON,
    },
    "line": _ENDS | _COMMON,
    "interface": _ENDS,
    "region": {
        "load": Rule("power", -1e15),
        "temperature": Rule("temperature", -100, 100),
        "extra_mw": Rule("number", -1e15),
        "firm_mw": Rule("number", -1e15),
    },
}
"""The keys of each kind of thing, in a system file and as columns of a table."""

# Keys that say the same thing in other ways. One that is given later takes the place of the others.
_ALTERNATIVES = (
    (*_FREQUENCY, *_CHANCES, *_STATES),
    ("mwh", "hours"),
    ("round_trip_efficiency", "charge_efficiency"),
    ("round_trip_efficiency", "discharge_efficiency"),
    ("maintenance", "maintenance_weeks"),
)


class Given(NamedTuple):
    value: Any
    blame: Blame

    def refuse(self, message: str) -> PetrisimError:
        return PetrisimError([self.blame(message)])


@dataclass(eq=False)
class Entry:
    """One thing of a kind in `KEYS`. `tags` are further categories that it belongs to.

    A fault has been reported for one that is `unplaced` or `unreadable`. `near` suggests a known name
    that a new one may be a slip for.
    """

    kind: str
    name: str
    location: Location
    keys: dict[str, Given] = field(default_factory=dict)
    tags: tuple[str, ...] = ()
    near: str = ""
    never_fails: bool = False
    unplaced: bool = False
    unreadable: bool = False

    def __str__(self) -> str:
        return f"{self.kind.replace('_', ' ')} {quoted(self.name)}"

    @property
    def categories(self) -> tuple[str, ...]:
        return (*filter(None, [self.get("category")]), *self.tags)

    def get(self, key: str, default: Any = None) -> Any:
        return self.keys[key].value if key in self.keys else default

    def refuse(self, message: str) -> PetrisimError:
        return PetrisimError(f"{self} {message}", self.location)

    def give(self, key: str, value: Any, called: str) -> None:
        """Add a value from the entry's own row or group, where it is `called` so."""
        self.keys[key] = Given(value, lambda words: Problem(f"{called} of {self} {words}", self.location))

    def override(self, keys: dict[str, Given]) -> None:
        """Take later keys, and drop the earlier ones that they would contradict."""
        dropped = {key for group in _ALTERNATIVES if keys.keys() & set(group) for key in group}
        if keys.keys() & set(_STATES[1:]):
            dropped.remove("states_mw")
        if keys.keys() & set(_CHANCES):
            dropped = dropped - set(_CHANCES) | {"mttr_h"}
        if "mttr_h" in keys and "mttf_h" in self.keys:
            # The rate followed from the two times, and a new repair time gives a new one.
            dropped.add("forced_outage_rate")
        self.keys = {key: given for key, given in self.keys.items() if key not in dropped} | keys


@dataclass
class Source:
    """What another tool's files hold."""

    calendar: Calendar
    entries: list[Entry]


def check_bounds(given: Given, rule: Rule, values: np.ndarray) -> None:
    """Refuse the first value that is not a number within the rule's bounds."""
    wrong = np.flatnonzero(~((values >= rule.low) & (values <= rule.high)))
    if not len(wrong):
        return
    value = float(values.flat[wrong[0]])
    where = f" in step {wrong[0] + 1:,}" if values.ndim == 1 and rule.holds != "list" else ""
    if value != value:
        raise given.refuse(f"has no value{where}")
    if value < rule.low:
        bound = {0.0: "not be negative", 1e-9: "be above 0"}.get(rule.low, f"be at least {rule.low:g}")
        raise given.refuse(f"is {value:g}{where}, but it must {bound}")
    if rule.high <= 1.5 and value <= 100:
        raise given.refuse(
            f"is {value:g}{where}, which looks like per cent; write {value:g}% as {value / 100:g}"
        )
    raise given.refuse(f"is {value:g}{where}, but it must be at most {rule.high:g}")


def folded(name: str) -> str:
    """Return a name as it is compared with another: in any letter case, and with _ for a space."""
    return re.sub(r"[\s_]+", " ", name).strip().casefold()
