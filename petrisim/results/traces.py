"""What `trace` returns: one replication's firings and markings."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from petrisim.errors import PetrisimError
from petrisim.files import PathLike, csv_text, write_csv
from petrisim.limits import MOST_SAMPLE_BYTES
from petrisim.records.exports import Exported, about, json_ready
from petrisim.records.replay import Replay
from petrisim.study.options import whole_number
from petrisim.views.event_tables import firing_rows, trace_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_FIRINGS_SHOWN = 40


class Trace(Exported):
    """What happened in one replication, or in a stretch of it.

    Attributes:
        replication: Its number.
        seed: The seed of the study that it belongs to.
        start: The time from which it was followed.
        end: The time to which it was followed.
        measures: This replication's value of each measure that has samples, as in `Results.samples`. It is
            empty if the replication was not followed to its end.

    Example:
        >>> seen = ps.trace("pump", seed=1, limit=2)
        >>> seen.firings["transition"].tolist()
        ['fail', 'repair']
    """

    def __init__(self, seen: Replay) -> None:
        self._replay = seen
        self.replication = seen.replication
        self.seed = seen.seed
        self.start = float(seen.times[0])
        self.end = float(seen.end)
        self.measures = seen.measures

    @functools.cached_property
    def firings(self) -> pd.DataFrame:
        """A row for each firing, numbered from 1: its time, its transition and its changes as text."""
        import pandas as pd

        heading, *rows = firing_rows(self._replay)
        return pd.DataFrame(rows, columns=heading).set_index("firing")

    @functools.cached_property
    def markings(self) -> pd.DataFrame:
        """A column for each place, and a row with the settled marking at each time that something happened.

        A marking holds until the next row, but a level that a flow feeds changes linearly. Where such a
        level jumps, the time has a second row, before the jump.
        """
        import pandas as pd

        times, values = self._settled()
        places = self._replay.net.places
        table = pd.DataFrame(values, pd.Index(times, name="time"), [place.label for place in places])
        return table.astype({place.label: "int64" for place in places if not place.declaration.fluid})

    def marking_after(self, firing: int) -> dict[str, float]:
        """Look at the marking just after a firing, settled or not.

        Args:
            firing: The firing's number, from 1. 0 gives the first marking.

        Returns:
            What each place holds.

        Example:
            >>> seen = ps.trace("pump", seed=1, limit=2)
            >>> seen.marking_after(1)
            {'up': 0.0, 'down': 1.0}
        """
        steps = [0, *(step for step, fired in enumerate(self._replay.fired) if fired)]
        if whole_number("the firing's number", firing, 0) >= len(steps):
            raise PetrisimError(f"there is no firing {firing}: this trace has {len(steps) - 1:,}")
        return self._replay.marking_after(steps[int(firing)])

    def plot(self, *places: str, ax: Axes | None = None) -> Figure:
        """Plot markings over time.

        Args:
            *places: The places, or by default the first few that change. A coloured place is named whole,
                "up", or by one colour, "up[2]".
            ax: Axes to draw them all on, in place of a new figure.

        Returns:
            A matplotlib figure.

        Example:
            >>> seen = ps.trace("pump", seed=1, limit=2)
            >>> figure = seen.plot("up")
        """
        from petrisim.views.timelines import markings_figure

        return markings_figure(self._replay, places, ax)

    def to_dict(self) -> dict[str, Any]:
        """Give the trace as plain data.

        Returns:
            What `--json` prints: the first marking, every firing with the markings that it sets, and the
            measures.

        Example:
            >>> seen = ps.trace("pump", seed=1, limit=2)
            >>> seen.to_dict()["firings"][0]["transition"]
            'fail'
        """
        firings = [
            {"time": time, "transition": fired.label, "changes": {name: new for name, _, new in changes}}
            for time, fired, changes in self._replay.firings()
        ]
        return about(self._replay.net.net.name) | {
            "seed": self.seed,
            "replication": self.replication,
            "start": self.start,
            "end": self.end,
            "marking": json_ready(self._replay.marking_after(0)),
            "firings": json_ready(firings),
            "final_marking": json_ready(self._replay.marking_after(len(self._replay.times) - 1)),
            "measures": {name: None if math.isnan(value) else value for name, value in self.measures.items()},
        }

    def to_text(self) -> str:
        """List every firing, where printing a trace stops after a screenful.

        Returns:
            The table, and the measures if the replication was followed to its end.

        Example:
            >>> seen = ps.trace("pump", seed=1, limit=2)
            >>> print(seen.to_text())
            pump: replication 1 of seed 1, 2 firings from 0 to ...
        """
        return trace_text(self._replay, None)

    def save_firings(self, path: PathLike, *, bom: bool = False) -> None:
        """Write `firings` as CSV.

        Args:
            path: The file.
            bom: Start it with a byte-order mark, for Excel.

        Example:
            >>> seen = ps.trace("pump", seed=1, limit=2)
            >>> seen.save_firings("firings.csv")
        """
        write_csv(path, csv_text(firing_rows(self._replay)), bom)

    def __repr__(self) -> str:
        return trace_text(self._replay, _FIRINGS_SHOWN)

    def _settled(self) -> tuple[np.ndarray, np.ndarray]:
        steps = self._replay.settled_steps()
        places = len(self._replay.net.places)
        if 32 * len(steps) * places > MOST_SAMPLE_BYTES:
            raise PetrisimError(
                f"a table of {len(steps):,} markings of {places:,} places is too large; trace a part of the "
                "replication, with start, until or limit (--start, --until, --limit)"
            )
        return self._replay.times[steps], self._replay.markings(steps)

    def _rows(self) -> list[list[Any]]:
        rows = np.column_stack(self._settled()).tolist()
        whole = ([int(value) if value.is_integer() else value for value in row] for row in rows)
        return [["time", *(place.label for place in self._replay.net.places)], *whole]
