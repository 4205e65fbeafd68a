"""What `credit` returns."""

from __future__ import annotations

from typing import Any

from petrisim.records.credits import Credited
from petrisim.records.estimates import Estimate
from petrisim.records.exports import ByName, Exported, about
from petrisim.views.credit_tables import credit_rows, credit_text


class Credit(Exported, ByName[Estimate]):
    """What a resource is worth, in MW for systems and in kW for plants.

    Attributes:
        elcc: Its effective load-carrying capability: the most flat load that can be added with it, at the
            old risk.
        efc: Its equivalent firm capacity: the least that never fails and gives the old system the new risk.
        metric: The index that stands for the risk.
        base: That index without the resource.
        new: That index with it.
        shares: The share of the added load or capacity in each region. Empty for one node.
        replications: How many were run for each amount that was tried, or 0 if convolution was used.
        seed: The seed that repeats the study, or None if convolution was used.
        warnings: What it warned of.

    Example:
        >>> found = ps.credit("rts79-system", params={"unit.new.mw": 100, "unit.new.forced_outage_rate": 0})
        >>> round(found.elcc.mean, 3)
        100.0
    """

    def __init__(self, found: Credited) -> None:
        self._found = found
        self._named = {"elcc": found.elcc, "efc": found.efc}
        self.elcc = found.elcc
        self.efc = found.efc
        self.metric = found.metric
        self.base = found.base
        self.new = found.new
        self.shares = found.shares
        self.replications = found.replications
        self.seed = found.seed
        self.warnings = found.warnings

    def to_dict(self) -> dict[str, Any]:
        """Give the credits as plain data.

        Returns:
            What `--json` prints.

        Example:
            >>> found = ps.credit("rts79-system", params={"load.extra_mw": -50})
            >>> round(found.to_dict()["efc"]["mean"], 3)
            50.0
        """
        found = self._found
        return about(found.name) | {
            "metric": found.metric,
            **{name: getattr(found, name).to_dict() for name in ("elcc", "efc", "base", "new")},
            "added_capacity": found.added,
            "shares": dict(found.shares),
            "method": "simulation" if found.replications else "convolution",
            "replications": found.replications,
            "seed": found.seed,
            "seconds": dict(found.seconds),
            "warnings": found.warnings,
        }

    def __repr__(self) -> str:
        return credit_text(self._found)

    def _rows(self) -> list[list[Any]]:
        return credit_rows(self._found)
