"""`trace`: one replication's firings and markings."""

from __future__ import annotations

import functools
import itertools
import math
import numbers
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim.api.exports import Exported, about, json_ready
from petrisim.api.models import ModelLike, prepared
from petrisim.engine.interpreter import moment
from petrisim.engine.lowering.build import build_model
from petrisim.engine.model import Model
from petrisim.errors import PetrisimError, PetrisimWarning, Problem
from petrisim.files import PathLike, csv_text, write_atomically
from petrisim.limits import MAX_FIRINGS, MOST_SAMPLE_BYTES
from petrisim.net.printing import number_text
from petrisim.study.layout import columns
from petrisim.study.options import Options, whole_number
from petrisim.study.runs import check_runnable
from petrisim.study.sampling import formula_value
from petrisim.views.replay import Replay, replay
from petrisim.views.text import counted, short_number, with_unit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FIRINGS_SHOWN = 40


class Trace(Exported):
    """What happened in one replication, or in a stretch of it.

    Attributes:
        replication, seed: Which replication it is, of the study with which seed.
        start, end: The times between which it was followed.
        measures: This replication's value of each measure that has samples, as in `Results.samples`. It is
            empty if the replication was not followed to its end.
    """

    def __init__(self, seen: Replay) -> None:
        self._replay = seen
        self.replication, self.seed = seen.replication, seen.seed
        self.start, self.end = float(seen.times[0]), float(seen.end)
        sampled = (each for each in seen.model.measures if each.column is not None)
        outputs = seen.outputs
        self.measures = {each.label: formula_value(each, outputs) for each in sampled} if outputs else {}

    @functools.cached_property
    def firings(self) -> pd.DataFrame:
        """A row for each firing, numbered from 1: its time, its transition and its changes as text."""
        import pandas as pd

        heading, *rows = self._firing_rows()
        return pd.DataFrame(rows, columns=heading).set_index("firing")

    @functools.cached_property
    def markings(self) -> pd.DataFrame:
        """A column for each place, and a row with the settled marking at each time that something happened.

        A marking holds until the next row, but a level that a flow feeds changes linearly. Where such a
        level jumps, the time has a second row, before the jump.
        """
        import pandas as pd

        times, values = self._settled()
        places = self._replay.model.places
        table = pd.DataFrame(values, pd.Index(times, name="time"), [place.label for place in places])
        return table.astype({place.label: "int64" for place in places if not place.declaration.fluid})

    def marking_after(self, firing: int) -> dict[str, float]:
        """Return the marking just after the firing of this number, settled or not; 0 gives the first."""
        steps = [0, *(step for step, fired in enumerate(self._replay.fired) if fired)]
        if whole_number("the firing's number", firing, 0) >= len(steps):
            raise PetrisimError(f"there is no firing {firing}: this trace has {len(steps) - 1:,}")
        return self._replay.marking_after(steps[int(firing)])

    def plot(self, *places: str, ax: Axes | None = None) -> Figure:
        """Plot markings over time: of these places, or of the first few that change.

        A coloured place is named whole, "up", or by one colour, "up[2]". With `ax`, all go on those axes.
        """
        from petrisim.views.timelines import markings_figure

        return markings_figure(self._replay, places, ax)

    def to_dict(self) -> dict[str, Any]:
        """Return the first marking, every firing with the markings that it sets, and the measures."""
        firings = [
            {"time": time, "transition": fired.label, "changes": {name: new for name, _, new in changes}}
            for time, fired, changes in self._replay.firings()
        ]
        return about(self._replay.model.net.name) | {
            "seed": self.seed,
            "replication": self.replication,
            "start": self.start,
            "end": self.end,
            "marking": json_ready(self._replay.marking_after(0)),
            "firings": json_ready(firings),
            "final_marking": json_ready(self._replay.marking_after(len(self._replay.times) - 1)),
            "measures": {name: None if math.isnan(value) else value for name, value in self.measures.items()},
        }

    def to_csv(self) -> str:
        """Return `markings` as CSV text."""
        return super().to_csv()

    def save_firings(self, path: PathLike) -> None:
        """Write `firings` as CSV."""
        write_atomically(path, csv_text(self._firing_rows()))

    def __repr__(self) -> str:
        return self._text(_FIRINGS_SHOWN)

    def _text(self, most: int | None) -> str:
        model, count = self._replay.model, sum(map(bool, self._replay.fired))
        span = f"from {self.start:.10g} to {self.end:.10g} {model.net.time_unit}".rstrip()
        title = f"{model.net.name}: replication {self.replication} of seed {self.seed}"
        rows = [(with_unit("time", model.net.time_unit), "transition", "changes")]
        listed = itertools.islice(self._firing_rows(6), 1, most and most + 1)
        rows += [(f"{time:.10g}", label, changes) for _, time, label, changes in listed]
        blocks = [f"{title}, {counted(count, 'firing')} {span}", columns(rows, right=[0]) * bool(count)]
        if count >= len(rows):
            blocks[-1] += f"\n... and {count - len(rows) + 1:,} more; choose a stretch with start and until"
        if self.measures:
            about = {each.label: each.declaration for each in model.measures}
            values = [
                (name, short_number(value, 6), about[name].unit, about[name].description)
                for name, value in self.measures.items()
            ]
            blocks.append(columns([("measure", "value", "unit", ""), *values], right=[1]))
        return "\n\n".join(filter(None, blocks))

    def _firing_rows(self, digits: int = 12) -> Iterator[list[Any]]:
        yield ["firing", "time", "transition", "changes"]
        for number, (time, fired, changes) in enumerate(self._replay.firings(), 1):
            told = ", ".join(f"{name} {old:.{digits}g} -> {new:.{digits}g}" for name, old, new in changes)
            yield [number, time, fired.label, told]

    def _settled(self) -> tuple[np.ndarray, np.ndarray]:
        steps, places = self._replay.settled_steps(), len(self._replay.model.places)
        if 32 * len(steps) * places > MOST_SAMPLE_BYTES:
            raise PetrisimError(
                f"a table of {len(steps):,} markings of {places:,} places is too large; trace a part of the "
                "replication, with start, until or limit (--start, --until, --limit)"
            )
        return self._replay.times[steps], self._replay.markings(steps)

    def _rows(self) -> list[list[Any]]:
        rows = np.column_stack(self._settled()).tolist()
        whole = ([int(value) if value.is_integer() else value for value in row] for row in rows)
        return [["time", *(place.label for place in self._replay.model.places)], *whole]


def trace(
    model: ModelLike,
    replication: int = 1,
    *,
    seed: int | None = None,
    start: float = 0,
    until: float | None = None,
    limit: int | None = None,
    params: Mapping[str, Any] | None = None,
    horizon: float | str | None = None,
    measures: str | Sequence[str] = (),
    max_firings: int = MAX_FIRINGS,
) -> Trace:
    """Follow one replication. With a study's seed and settings, it is that study's replication, exactly.

    Args:
        model: A net, a file's path or a bundled model's name.
        replication: Its number, from 1.
        start: Keep only what happens from this time on.
        until: Stop after what happens at this time.
        limit: Stop after so many firings from `start`.
        seed, params, horizon, measures, max_firings: As in `simulate`.
    """
    options = Options(seed=seed, max_firings=max_firings)
    built = build_model(prepared(model, params, horizon, measures), max_firings=options.max_firings)
    assert options.seed is not None
    return traced(built, options.seed, replication, start, until, limit)


def traced(
    model: Model, seed: int, replication: int, start: float, until: float | None, limit: int | None
) -> Trace:
    replication = whole_number("the replication", replication, 1)
    start = checked_time("the start", start, model.horizon)
    end = math.inf if until is None else checked_time("'until'", until, math.inf)
    if end < start:
        raise PetrisimError(f"'until' ({number_text(end)}) comes before the start ({number_text(start)})")
    if until is None and limit is None:
        check_runnable(model)
    most = math.inf if limit is None else whole_number("the limit", limit, 1)
    seen = replay(model, seed, replication, start, end, most)
    for alert in model.alerts:
        if seen.outputs and math.isfinite(time := seen.outputs[alert.column]):
            problem = Problem(f"{alert.message}, first {moment(time, replication)}", alert.location)
            warnings.warn(str(problem), PetrisimWarning, stacklevel=3)
    return Trace(seen)


def checked_time(subject: str, value: Any, horizon: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise PetrisimError(f"{subject} must be a number, 0 or more, not {value!r}")
    if float(value) > horizon:
        raise PetrisimError(
            f"{subject} is {number_text(float(value))}, beyond the horizon of {number_text(horizon)}"
        )
    return float(value)
