"""The tables of a system file that are not about one unit, line or store."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field

from petrisim.power.documents import FileSection, NotNegative, Positive, Section


class SystemKeys(Section):
    file: str | None = None
    step_minutes: Annotated[float, Field(ge=1 / 60, le=1440)] | None = None
    start: Any = None
    hours: Annotated[float, Field(gt=0, le=2e6)] | None = None
    one_node: bool = False
    exclude: Any = None
    never_fail: Any = None
    level_maintenance: bool | None = None
    tail_level: Annotated[float, Field(gt=0, lt=1)] = 0.95


class ColumnKeys(FileSection):
    years_in_columns: bool = False


class SeriesKeys(ColumnKeys):
    values: list[float] | None = None
    temperature_c: list[float] | None = None
    scale: NotNegative = 1.0
    peak_mw: Positive | None = None


class LoadKeys(ColumnKeys):
    values: Any = None
    scale: NotNegative = 1.0
    peak_mw: Positive | None = None
    extra_mw: float = 0.0
    uncertainty: Annotated[float, Field(ge=0, le=1)] = 0.0


class TableKeys(Section):
    file: str
    columns: dict[str, Any] = Field(default_factory=dict)
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: Any = None


class ProfileKeys(FileSection):
    file: str
    per_unit: bool = False
