"""What `explain` returns."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from petrisim.records.explanations import Explained
from petrisim.records.exports import Exported
from petrisim.views import event_tables

if TYPE_CHECKING:
    import pandas as pd


class Explanation(Exported):
    """How a condition came about.

    Attributes:
        condition: As it was given.
        probability: The chance that a replication reaches it.
        reached: How many did.
        sequences: The share of those for each of the most frequent sequences of events, the greatest first.
        others: The share of all other sequences.
        examples: For each sequence, the first replication that took it, to follow with `trace`. None if
            the condition is so rare that the sequences come from splitting.
        replications: How many were run.
        seed: The seed, given or drawn, that repeats the study.
        params: Every parameter's value.
        seconds: The wall time to "compile", to "simulate" and to "follow".
        interrupted: Whether Ctrl-C cut the study short.
        warnings: What the run warned of.

    Example:
        >>> ways = ps.explain("pump", "up == 0", 10, seed=1)
        >>> list(ways.sequences)
        [('fail',)]
    """

    def __init__(self, found: Explained) -> None:
        run = found.run
        self._found = found
        self.condition = found.condition
        self.probability = run.estimates["ever"]
        self.reached = found.reached
        self.sequences = found.sequences
        self.others = found.others
        self.examples = found.examples
        self.replications = run.replications
        self.seed = run.seed
        self.params = run.params
        self.seconds = run.seconds
        self.interrupted = run.interrupted
        self.warnings = run.warnings

    def summary(self) -> pd.DataFrame:
        """Tabulate the sequences.

        Returns:
            A row for each, with its share, standard error and 95% interval.

        Example:
            >>> ways = ps.explain("pump", "up == 0", 10, seed=1)
            >>> ways.summary()["share"].to_dict()
            {'fail': 1.0}
        """
        return self._frame().set_index("sequence")

    def to_dict(self) -> dict[str, Any]:
        """Give the findings as plain data.

        Returns:
            What `--json` prints, with all that is needed to repeat the study.

        Example:
            >>> ways = ps.explain("pump", "up == 0", 10, seed=1)
            >>> ways.to_dict()["reached"]
            10
        """
        run = self._found.run
        study = run.heading() | {name: value for name, value in run.findings().items() if name != "measures"}
        return study | {
            "condition": self.condition,
            "reached": self.reached,
            "probability": self.probability.to_dict(),
            "sequences": [
                {"events": list(events), "share": share.to_dict(), "example": self.examples[events]}
                for events, share in self.sequences.items()
            ],
            "others": self.others.to_dict(),
        }

    def __repr__(self) -> str:
        return event_tables.explanation_text(self._found)

    def _rows(self) -> list[list[Any]]:
        return event_tables.explanation_rows(self._found)
