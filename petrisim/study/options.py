"""How a study is to be run, checked once for Python and the command line alike."""

from __future__ import annotations

import numbers
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from petrisim.engine.batches import Engine, check_engine_name, make_engine
from petrisim.engine.model import Model
from petrisim.errors import PetrisimError
from petrisim.files import PathLike
from petrisim.limits import MAX_FIRINGS
from petrisim.study.curves import Times, curve_times

if TYPE_CHECKING:
    from petrisim.study.checkpoint import Checkpoint
    from petrisim.study.rare.runner import Planner, Plans

Precision = float | str | Mapping[str, float | str]


@dataclass
class Options:
    """After construction `seed` is a number, and `targets` holds `precision` by measure ("" for all)."""

    replications: int | None = None
    precision: Precision | None = None
    seed: int | None = None
    workers: int | None = None
    engine: str = "compiled"
    max_firings: int = MAX_FIRINGS
    progress: bool = True
    client: Any = None
    checkpoint: PathLike | None = None
    rare: str | None = None
    importance: str | None = None
    at: Times | None = None
    long_run: bool = False
    journal: Checkpoint | None = None
    """The opened checkpoint, which copies of these options share."""

    def __post_init__(self) -> None:
        check_engine_name(self.engine)
        self._check_rare()
        self.times = curve_times(self.at)
        if self.times and self.long_run:
            raise PetrisimError(
                "the long run has no curves; give --at (at=) or --long-run (long_run=), not both"
            )
        given_seed = None if self.seed is None else whole_number("the seed", self.seed, 0)
        self.seed = secrets.randbelow(10**9) if given_seed is None else given_seed
        if self.checkpoint is not None and self.journal is None:
            from petrisim.study.checkpoint import Checkpoint

            self.journal = Checkpoint(self.checkpoint, self.seed, seed_given=given_seed is not None)
            self.seed = self.journal.seed
        self.max_firings = whole_number("max_firings", self.max_firings, 1)
        if self.replications is not None:
            self.replications = whole_number("the number of replications", self.replications, 1)
        if self.workers is not None:
            self.workers = whole_number("the number of workers", self.workers, 1)
        given = {} if self.precision is None else self.precision
        wanted = given if isinstance(given, Mapping) else {"": given}
        self.targets = {name: _share(value) for name, value in wanted.items()}

    def _check_rare(self) -> None:
        if self.rare is not None and not isinstance(self.rare, str):
            raise PetrisimError(f"rare takes the name of one measure, not {self.rare!r:.60}")
        if self.importance is not None and self.rare is None:
            raise PetrisimError("an importance function guides --rare (rare=); name the rare measure too")
        if self.rare is not None and self.engine != "compiled":
            raise PetrisimError("--rare (rare=) needs the compiled engine")

    @property
    def fixed_seed(self) -> int:
        assert self.seed is not None
        return self.seed

    def engine_for(self, model: Model, plans: Plans | None = None, planner: Planner | None = None) -> Engine:
        """Return what runs a model's replications: here or on the cluster, and through the checkpoint.

        With `plans` they are accelerated, on the kernels that their `planner` has compiled.
        """
        engine: Engine
        if self.client is not None:
            from petrisim.study.cluster import RemoteEngine

            engine = RemoteEngine(model, self.engine, self.client, plans)
        elif plans and planner:
            from petrisim.study.rare.runner import RareEngine

            engine = RareEngine(planner.plain, plans, planner.splitter)
        else:
            engine = make_engine(model, self.engine)
        if self.journal is None:
            return engine
        from petrisim.study.checkpoint import ResumingEngine

        return ResumingEngine(engine, self.journal, f"rare {plans.shape}" if plans else "")


def whole_number(subject: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 or value < least:
        raise PetrisimError(f"{subject} must be a whole number, {least} or more, not {value!r}")
    return int(value)  # type: ignore[call-overload]


def _share(value: Any) -> float:
    try:
        percent = isinstance(value, str) and value.strip().endswith("%")
        share = float(value.strip()[:-1]) / 100 if percent else float(value)
    except (TypeError, ValueError):
        share = 0.0
    if not 0 < share < 1:
        raise PetrisimError(f"the precision must be a share of the mean, such as 1% or 0.01, not {value!r}")
    return share
