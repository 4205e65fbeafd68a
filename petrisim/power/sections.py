"""The tables of a plant file other than its components, and the kinds of value that they share."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, WithJsonSchema, model_validator

from petrisim.errors import suggestion
from petrisim.power.documents import FileSection, NotNegative, Positive, Section, Share, shown
from petrisim.power.durations import Duration

LOAD_FOLLOWING = "load-following"
CYCLE_CHARGING = "cycle-charging"
FIXED_ORDER = "fixed-order"
BATTERY_RESERVE = "battery-reserve"
PEAK_SHAVING = "peak-shaving"
STRATEGIES = (LOAD_FOLLOWING, CYCLE_CHARGING, FIXED_ORDER, BATTERY_RESERVE, PEAK_SHAVING)
_A_STRATEGY = WithJsonSchema(
    {"anyOf": [{"enum": STRATEGIES}, {"type": "array", "items": {"enum": STRATEGIES}}]}
)
MOST_OUTAGE_HOURS = 2190
MOST_CHOICES = 100_000
MOST_UNITS = 1_000_000


class Choices(tuple):
    """The values of a design variable."""


def _one_or_choices(one: Callable[[Any], Any], ordered: bool = True) -> PlainValidator:
    def validate(given: Any) -> Any:
        if isinstance(given, dict) and ordered:
            given = _steps(given)
        if not isinstance(given, list):
            return one(given)
        if not given:
            raise ValueError("is an empty list; give at least one value")
        values = list(dict.fromkeys(map(one, given)))
        return Choices(sorted(values) if ordered else values) if len(values) > 1 else values[0]

    return PlainValidator(validate)


def _offered(kind: str) -> WithJsonSchema:
    """Tell an editor the three ways to write a size: one value, a list and a range."""
    one = {"type": kind, "minimum": 0}
    ends = dict.fromkeys(("from", "to", "step"), one)
    steps = {"type": "object", "properties": ends, "required": ["from", "to"], "additionalProperties": False}
    return WithJsonSchema({"anyOf": [one, {"type": "array", "items": one}, steps]})


def _steps(given: dict[str, Any]) -> list[float]:
    if not {"from", "to"} <= given.keys() <= {"from", "to", "step"}:
        raise ValueError("must be a number, a list, or a range such as { from = 0, to = 10, step = 2 }")
    first, last, step = (_size(given.get(name, 1)) for name in ("from", "to", "step"))
    if not step or last < first:
        raise ValueError("needs a range with 'from' at most 'to', and a step above 0")
    if (last - first) / step >= MOST_CHOICES:
        raise ValueError(f"has more than {MOST_CHOICES:,} values; take a larger step")
    values = (first + step * number for number in range(math.floor((last - first) / step + 1e-9) + 1))
    return [value if isinstance(value, int) else float(f"{value:.12g}") for value in values]


def _size(given: Any) -> float:
    if type(given) not in (int, float):
        raise ValueError(f"must be a number, or a list or range of numbers, not {shown(given)}")
    if not 0 <= given <= 1e12:
        raise ValueError(f"must {'not be negative' if given < 0 else 'be at most 1e12'}, but is {given}")
    return given


def _count(given: Any) -> int:
    if _size(given) % 1 or given > MOST_UNITS:
        raise ValueError(f"must be a whole number up to {MOST_UNITS:,}, not {shown(given)}")
    return int(given)


def _share(given: Any) -> float:
    if _size(given) > 1:
        raise ValueError(f"must be at most 1, not {shown(given)}")
    return given


def _strategy(given: Any) -> str:
    if given not in STRATEGIES:
        names = ", ".join(map(repr, STRATEGIES))
        raise ValueError(f"must be one of {names}, not {shown(given)}{suggestion(str(given), STRATEGIES)}")
    return given


def _numbers(given: Any) -> tuple[float, ...]:
    values = given if isinstance(given, list) else [given]
    for position, value in enumerate(values, 1):
        if type(value) not in (int, float) or not abs(value) < 1e15:
            raise ValueError(f"must be a number or a list of numbers, but has {shown(value)} at {position}")
    return tuple(values)


def _twelve(values: list[float]) -> list[float]:
    if len(values) != 12:
        raise ValueError(f"needs 12 values, from January, but has {len(values)}")
    return values


def _each_year(low: float, high: float) -> AfterValidator:
    def check(value: float) -> float:
        if not low <= value < high:
            fix = f"write {value:g}% as {value / 100:g}"
            raise ValueError(f"is a share a year, from {low:g} to below {high:g}, not {value:g}; {fix}")
        return value

    return AfterValidator(check)


def _price(given: Any) -> float | tuple[tuple[float, float], ...]:
    """Return an amount, or a cost curve: pairs of a size and the whole price of a unit of that size."""
    if type(given) in (int, float):
        if not 0 <= given <= 1e15:
            raise ValueError(f"must be {'at least 0' if given < 0 else 'at most 1e+15'}, not {given}")
        return float(given)
    if not isinstance(given, list) or not given or not all(isinstance(each, list) for each in given):
        raise ValueError(
            f"must be a number, or a curve such as [[10, 9000], [50, 30000]], not {shown(given)}"
        )
    if any(len(pair) != 2 or min(_numbers(pair)) < 0 for pair in given):
        raise ValueError("needs pairs [size, price] that are not negative")
    sizes = [size for size, _ in given]
    if sizes != sorted(set(sizes)) or not sizes[-1]:
        raise ValueError("needs pairs [size, price] with rising sizes above 0")
    return tuple(map(tuple, given))


Growth = Annotated[float, _each_year(-0.25, 0.5)]
Decline = Annotated[float, _each_year(0, 0.2)]
Price = Annotated[Any, PlainValidator(_price)]
Size = Annotated[Any, _one_or_choices(_size), _offered("number")]
Count = Annotated[Any, _one_or_choices(_count), _offered("integer")]
Numbers = Annotated[Any, PlainValidator(_numbers)]
Hours = Annotated[Any, PlainValidator(Duration.parse)]
Monthly = Annotated[list[NotNegative], AfterValidator(_twelve)]
Bus = Literal["ac", "dc"]
Correlation = Annotated[float, Field(ge=0, lt=1)]


def at_most_one(section: Section, *keys: str) -> int:
    """Return how many of the keys are set, which must not be more than one."""
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) > 1:
        raise ValueError(f"has both {given[0]} and {given[1]}; give one of them")
    return len(given)


def exactly_one(section: Section, *keys: str) -> None:
    if not at_most_one(section, *keys):
        raise ValueError(f"needs {', '.join(keys[:-1])} or {keys[-1]}")


class Failure(Section):
    mttf_h: Positive | None = None
    mttr_h: Positive | None = None
    time_to_failure: Hours = None
    time_to_repair: Hours = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        exactly_one(self, "mttf_h", "time_to_failure")
        exactly_one(self, "mttr_h", "time_to_repair")
        return self


class Cost(Section):
    """Amounts are for each of `per`: a unit, or a kW, kWh, kg or litre of its size."""

    per: Literal["unit", "kw", "kwh", "kg", "l"] | None = None
    capital: Price = 0
    replacement: Price = None
    om_per_year: Price = 0
    om_per_kwh: NotNegative = 0
    per_repair: NotNegative = 0
    life_years: Annotated[float, Field(ge=0.01, le=1e6)] | None = None
    subsidy: Share = 0


class ProjectCost(Section):
    """What belongs to no component, such as the network, the land or the staff."""

    capital: NotNegative = 0
    om_per_year: NotNegative = 0


class Project(Section):
    years: Annotated[float, Field(gt=0, le=200)] = 20
    discount_rate: Annotated[float, Field(ge=-0.5, le=1)] = 0.08
    currency: Annotated[str, Field(max_length=12)] = "€"
    unserved_price: NotNegative = 0
    slot_minutes: Annotated[float, Field(ge=1, le=60)] = 60
    calendar_year: Annotated[int, Field(ge=1900, le=2200)] | None = None
    every_year: bool | None = None
    cost: ProjectCost | None = None

    @model_validator(mode="after")
    def _whole_slots(self) -> Self:
        if 3600 % (self.slot_minutes * 60) or self.slot_minutes * 60 % 1:
            raise ValueError(f"needs slot_minutes to divide an hour, as 15 does, not {self.slot_minutes:g}")
        return self


class Profile(FileSection):
    """A quantity over the year, from a file or from `values`."""

    values: Numbers = None
    scale: NotNegative = 1

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        at_most_one(self, "file", "values")
        keys = [*self.read_options(), *{"column", "unit"} & self.model_fields_set]
        if self.values is not None and keys:
            raise ValueError(f"has {keys[0]}, which applies to a file and not to values")
        return self


class Load(Profile):
    shape: Literal["rts79"] | None = None
    peak_kw: Positive | None = None
    mean_kw: Positive | None = None
    annual_kwh: Positive | None = None
    monthly_means: Monthly | None = None
    noise: Share = 0
    autocorrelation: Correlation = 0
    growth: Growth = 0
    priority: Annotated[int, Field(ge=1, le=1000)] | None = None
    critical_share: Annotated[float, Field(gt=0, le=1)] | None = None
    extra_kw: Annotated[float, Field(ge=-1e12, le=1e12)] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        exactly_one(self, "file", "values", "shape")
        check = exactly_one if self.shape else at_most_one
        check(self, "peak_kw", "mean_kw", "annual_kwh", "monthly_means")
        if self.autocorrelation and not self.noise:
            raise ValueError("has autocorrelation, which is that of its noise; give noise too")
        return self


class WindSpeed(Profile):
    height_m: Positive | None = None
    mean: Annotated[float, Field(gt=0, le=40)] | None = None
    monthly_means: Monthly | None = None
    weibull_shape: Annotated[float, Field(ge=0.5, le=20)] | None = None
    diurnal_strength: Share = 0
    peak_hour: Annotated[float, Field(ge=0, le=24)] = 15
    autocorrelation: Correlation = 0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        at_most_one(self, "file", "values", "weibull_shape")
        (exactly_one if self.weibull_shape else at_most_one)(self, "mean", "monthly_means")
        for key in ("autocorrelation", "diurnal_strength"):
            if getattr(self, key) and not self.weibull_shape:
                raise ValueError(f"has {key}, which is for synthetic wind; give weibull_shape too")
        return self


class Weather(FileSection):
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    altitude_m: Annotated[float, Field(ge=-500, le=5000)] | None = None
    declination: Literal["spencer", "cooper"] = "spencer"
    wind: WindSpeed = Field(default_factory=WindSpeed)
    sun: Profile = Field(default_factory=Profile)
    temperature: Profile = Field(default_factory=Profile)


class Dispatch(Section):
    strategy: Annotated[Any, _one_or_choices(_strategy, ordered=False), _A_STRATEGY] = LOAD_FOLLOWING
    set_point: Annotated[Any, _one_or_choices(_share)] = 0.8
    reserve_load: Annotated[float, Field(ge=0, le=2)] = 0
    reserve_wind: Share = 0
    reserve_pv: Share = 0
    reserve: Literal["spinning", "generated"] = "spinning"
    backup_charge: Share = 0


def _lengths(given: Any) -> tuple[int, ...]:
    given = _steps(given) if isinstance(given, dict) else given
    lengths = _numbers(given)
    if not 0 < len(lengths) <= 400:
        raise ValueError(f"needs 1 to 400 lengths, but has {len(lengths):,}")
    for hours in lengths:
        if hours % 1 or not 1 <= hours <= MOST_OUTAGE_HOURS:
            raise ValueError(f"needs whole hours from 1 to {MOST_OUTAGE_HOURS:,}, not {hours:g}")
    return tuple(sorted(set(map(int, lengths))))


class Resilience(Section):
    """The lengths of the grid outages through which the critical load is to be carried."""

    outage_hours: Annotated[Any, PlainValidator(_lengths)] = (1, 2, 4, 8, 12, 24, 48, 72)


class Bounds(Section):
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs min or max")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("has min above max")
        return self


def _names(given: Any) -> tuple[str, ...]:
    names = given if isinstance(given, list) else [given]
    if not all(isinstance(name, str) for name in names):
        raise ValueError(f"must be a measure's name or a list of names, not {shown(given)}")
    return tuple(names)


class Search(Section):
    objective: Annotated[Any, PlainValidator(_names)] = ()
