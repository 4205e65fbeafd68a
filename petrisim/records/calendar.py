"""The steps of a study, and the days and years that they fall in."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

HOUR = 3600
DAY = 24 * HOUR
_MEAN_YEAR_HOURS = 8766
# Years of 52 weeks, and a leap day more or less, still count as years.
_YEAR_SLACK = 0.01


@dataclass(frozen=True, eq=False)
class Calendar:
    """`starts` holds the second, from 1970 on the local clock, at which each step begins.

    Unless it is `dated`, the data gave no dates and is taken to begin on 1 January.
    """

    step_seconds: int
    starts: np.ndarray
    dated: bool = True

    @staticmethod
    def regular(step_seconds: int, steps: int, start: int | None = None) -> Calendar:
        """Return equal steps from a start, or from 1 January of years that suit their number."""
        offsets = step_seconds * np.arange(steps, dtype=np.int64)
        if start is not None:
            return Calendar(step_seconds, start + offsets)
        days = steps * step_seconds / DAY
        year = next((length for length in (365, 364) if days % length == 0), None)
        if year is None:
            return Calendar(step_seconds, _new_year(2024 if days % 365 == 1 else 2001) + offsets, dated=False)
        # Each year starts afresh in one that has no leap day.
        return Calendar(step_seconds, _new_year(2001) + offsets % (year * DAY), dated=False)

    @property
    def steps(self) -> int:
        return len(self.starts)

    @property
    def step_hours(self) -> float:
        return self.step_seconds / HOUR

    @property
    def hours(self) -> float:
        return self.steps * self.step_seconds / HOUR

    @property
    def whole_years(self) -> int:
        """How many years the steps cover, or 0 if that is no whole number."""
        years = round(self.hours / _MEAN_YEAR_HOURS)
        return years if abs(self.hours / _MEAN_YEAR_HOURS - years) <= _YEAR_SLACK * years**0.5 else 0

    @property
    def years(self) -> int:
        """What the indices are divided by. Data that is not whole years counts as one period."""
        return max(self.whole_years, 1)

    @functools.cached_property
    def year(self) -> np.ndarray:
        """Each step's year, from 0."""
        if self.steps % self.years == 0:
            return np.arange(self.steps) // (self.steps // self.years)
        months = self._months - self._months[0]
        return np.minimum(months // 12, self.years - 1)

    @functools.cached_property
    def day(self) -> np.ndarray:
        """Each step's calendar day, from 0."""
        dates = self.starts // DAY
        return np.cumsum(np.diff(dates, prepend=dates[0]) != 0)

    @functools.cached_property
    def hours_into_year(self) -> np.ndarray:
        first_steps = np.searchsorted(self.year, self.year)
        return (np.arange(self.steps) - first_steps) * self.step_hours

    @property
    def month(self) -> np.ndarray:
        """Each step's month, from 0 for January."""
        return self._months % 12

    @property
    def hour(self) -> np.ndarray:
        """The hour of the day in which each step begins."""
        return self.starts % DAY // HOUR

    @property
    def _months(self) -> np.ndarray:
        return self.starts.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)

    def daily_peaks(self, load: np.ndarray) -> np.ndarray:
        """Return whether each step is the first of its day with the day's highest load."""
        order = np.lexsort((-load, self.day))
        peaks = np.zeros(self.steps, dtype=bool)
        peaks[order[np.flatnonzero(np.diff(self.day, prepend=-1))]] = True
        return peaks

    def weeks(self, chosen: np.ndarray) -> str:
        """Return the weeks of the year in which any of the chosen steps fall, as in "3, 10-12"."""
        numbers = np.unique(self.hours_into_year[np.broadcast_to(chosen, self.steps)] // 168).astype(int) + 1
        runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
        return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs if len(run))

    def to_dict(self) -> dict[str, object]:
        """Return the steps as they are saved: where each stretch without a gap starts, and its steps."""
        stretches = np.split(self.starts, np.flatnonzero(np.diff(self.starts) != self.step_seconds) + 1)
        listed = [[int(stretch[0]), len(stretch)] for stretch in stretches]
        return {"step_seconds": self.step_seconds, "dated": self.dated, "stretches": listed}

    def moment(self, step: int) -> str:
        """Return when a step, from 0, begins."""
        start = self.starts[step].astype("datetime64[s]").item()
        if self.dated:
            return f"{start:%Y-%m-%d %H:%M}"
        year = f" of year {self.year[step] + 1}" if self.years > 1 else ""
        return f"{start.day} {start:%b %H:%M}{year}"


def _new_year(year: int) -> int:
    return int(np.datetime64(f"{year}-01-01", "s").astype(np.int64))
