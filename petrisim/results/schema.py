"""The layout of a file of saved results. A key that is not named here is kept, and not checked."""

from __future__ import annotations

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from petrisim.errors import PetrisimError

Count = Annotated[int, Field(ge=0)]
NotNegative = Annotated[float, Field(ge=0)]


class _Table(BaseModel):
    model_config = ConfigDict(strict=True, extra="allow", allow_inf_nan=False)


class StoredEstimate(_Table):
    mean: float | None
    stderr: NotNegative | None
    low: float | None
    high: float | None
    unit: str
    description: str
    undefined_replications: Count
    nonzero_chance_bound: Annotated[float, Field(gt=0, le=1)] | None
    exact: bool
    caution: str = ""
    accelerated: bool = False

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        known = [each for each in (self.low, self.mean, self.high) if each is not None]
        if known != sorted(known) or (known and self.mean is None):
            raise ValueError("the interval does not hold the mean")
        return self


class StoredAcceleration(_Table):
    measure: str
    importance: str
    reason: str
    reached: bool
    pilot_steps: Count
    plain_replications: NotNegative | None


class StoredLimit(_Table):
    measure: str
    max: float | None = None
    min: float | None = None
    mean: float | None
    low: float | None
    high: float | None
    met: bool

    @model_validator(mode="after")
    def _has_one_bound(self) -> Self:
        if (self.max is None) == (self.min is None):
            raise ValueError("a limit has either 'max' or 'min'")
        return self


class StoredCosts(_Table):
    capital: float
    replacement: float
    om: float
    fuel: float
    salvage: float
    npc: float


class StoredCashFlow(_Table):
    components: dict[str, dict[str, list[float]]]
    present_values: list[float]

    @model_validator(mode="after")
    def _has_every_year(self) -> Self:
        rows = [amounts for kinds in self.components.values() for amounts in kinds.values()]
        if any(len(amounts) != len(self.present_values) for amounts in rows):
            raise ValueError("its rows differ in length")
        return self


class StoredReturns(_Table):
    base_npc: float
    npv: float
    irr: float | None
    payback_years: float | None
    discounted_payback_years: float | None
    savings: list[float]


class StoredEconomics(_Table):
    npc: float | None
    coe: float | None
    annual_cost: float | None
    capital: float | None
    currency: str
    years: Annotated[float, Field(gt=0)]
    discount_rate: float
    components: dict[str, StoredCosts]
    cash_flow: StoredCashFlow | None = None
    returns: StoredReturns | None = None


class StoredCurve(_Table):
    mean: list[float | None]
    stderr: list[NotNegative | None]
    low: list[float | None]
    high: list[float | None]
    few_cases: list[bool]


class StoredCurves(_Table):
    times: Annotated[list[NotNegative], Field(min_length=1)]
    measures: dict[str, StoredCurve]

    @model_validator(mode="after")
    def _has_a_value_for_each_time(self) -> Self:
        lists = (getattr(curve, key) for curve in self.measures.values() for key in StoredCurve.model_fields)
        if any(len(each) != len(self.times) for each in lists):
            raise ValueError("a curve does not have one value for each time")
        return self


class StoredLongRun(_Table):
    warmup: NotNegative


class Findings(_Table):
    """One scenario's part of the summary."""

    horizon: Annotated[float, Field(gt=0)] | None
    params: dict[str, float | str]
    measures: Annotated[dict[str, StoredEstimate], Field(min_length=1)]
    warnings: list[str]
    notes: list[str] = []
    rare: StoredAcceleration | None = None
    curves: StoredCurves | None = None
    long_run: StoredLongRun | None = None
    limits: list[StoredLimit] = []
    economics: StoredEconomics | None = None
    by_year: dict[str, list[float | None]] = {}


class SweptFindings(Findings):
    settings: dict[str, Any]
    differences: dict[str, StoredEstimate]


class StoredPlant(_Table):
    text: str
    components: list[str]


class StoredSystem(_Table):
    regions: Annotated[dict[str, Annotated[str, Field(pattern=r"^\w+$")]], Field(min_length=1)]
    step_seconds: Annotated[int, Field(ge=1, le=10**10)]
    dated: bool
    stretches: Annotated[list[Annotated[list[int], Field(min_length=2, max_length=2)]], Field(min_length=1)]
    """The second at which each run of steps without a gap starts, and how many steps it has."""


class StoredScenario(_Table):
    net: Count | None
    values: dict[str, str]
    samples: dict[str, str]
    plant: StoredPlant | None = None
    system: StoredSystem | None = None


class Saved(_Table):
    max_firings: Annotated[int, Field(ge=1)]
    time_unit: str
    nets: list[str]
    scenarios: Annotated[list[StoredScenario], Field(min_length=1)]


class Heading(_Table):
    format: int
    version: str
    model: str
    replications: Annotated[int, Field(ge=1)]
    seed: Count
    interrupted: bool
    seconds: dict[str, float]
    saved: Saved


class RunFile(Heading, Findings):
    pass


class SweepFile(Heading):
    scenarios: list[SweptFindings]


def validated(content: dict[str, Any]) -> RunFile | SweepFile:
    """Return a file's content, or raise an error that names its first fault."""
    kind = SweepFile if "scenarios" in content else RunFile
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        raise PetrisimError(_explanation(error.errors()[0], content)) from None


def _explanation(fault: Any, content: Any) -> str:
    # After the keys, pydantic names the member of a union that it tried, which is not in the file.
    path = []
    for key in fault["loc"]:
        if isinstance(content, list) or (isinstance(content, dict) and key in content):
            content = content[key]
            path.append(key)
    if fault["type"] == "missing":
        cause = f"'{fault['loc'][-1]}' is missing"
    elif fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    else:
        key = path.pop()
        cause = f"{f'item {key + 1}' if isinstance(key, int) else repr(key)} cannot be {content!r:.40}"
    if path[-2:-1] in (["measures"], ["differences"]):
        return f"in the estimate of '{path[-1]}', {cause}"
    place = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in path).lstrip(".")
    return f"in {place}, {cause}" if place else cause
