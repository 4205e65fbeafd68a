"""A mixed-integer linear program, written in arrays and solved by HiGHS."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from petrisim.errors import PetrisimError
from petrisim.power.scheduling.day import SolverLimits, Values

Columns = NDArray[np.intp]
Term = tuple[ArrayLike, Columns]
"""Coefficients and the variables that they multiply."""
Watch = Callable[[float, float], None]
"""Is told, during a long search, the seconds spent and the gap so far."""

OPTIMAL = "optimal"
TIME_LIMIT = "time limit"
INTERRUPTED = "interrupted"
_NOTHING = 1e-9
_one_solve_at_a_time = threading.Lock()
"""highspy's solvers share the lock that tells whether one is running."""


@dataclass(frozen=True, eq=False)
class Answer:
    """The best values found. No solution costs less than `bound`."""

    values: Values
    cost: float
    bound: float
    status: str


class Program:
    """Variables with their bounds and costs, and rows over them. The cost is minimised."""

    def __init__(self) -> None:
        self.low = np.empty(0)
        self.high = np.empty(0)
        self.cost = np.empty(0)
        self._switches: list[Columns] = []
        self._rows: list[tuple[NDArray[Any], ...]] = []

    def variables(
        self,
        shape: int | tuple[int, ...],
        low: ArrayLike = 0.0,
        high: ArrayLike = math.inf,
        cost: ArrayLike = 0.0,
    ) -> Columns:
        """Add an array of variables, and return their columns."""
        first = len(self.low)
        self.low = np.append(self.low, np.broadcast_to(low, shape))
        self.high = np.append(self.high, np.broadcast_to(high, shape))
        self.cost = np.append(self.cost, np.broadcast_to(cost, shape))
        return np.arange(first, len(self.low)).reshape(shape)

    def require(self, terms: Iterable[Term], low: ArrayLike = -math.inf, high: ArrayLike = math.inf) -> None:
        """Keep a sum of terms between bounds. All arrays broadcast, and each element is one row.

        A row that the variables' present bounds keep true is left out, as most of a feeder's are.
        """
        lows, highs, *parts = (
            each.ravel()
            for each in np.broadcast_arrays(low, high, *(part for term in terms for part in term))
        )
        factors = np.column_stack(parts[::2]).astype(float)
        columns = np.column_stack(parts[1::2])
        ends = [factors * np.where(factors != 0, bounds[columns], 0) for bounds in (self.low, self.high)]
        needed = (np.minimum(*ends).sum(axis=1) < lows) | (np.maximum(*ends).sum(axis=1) > highs)
        used = (factors != 0) & needed[:, None]
        self._rows.append(
            (lows[needed], highs[needed], used[needed].sum(axis=1), columns[used], factors[used])
        )

    def exclude(self, one: Columns, other: Columns) -> None:
        """Let only one of each pair of bounded variables be above zero, by a binary switch."""
        switch = self.variables(one.shape, high=1)
        self.require([(1, one), (-self.high[one], switch)], high=0)
        self.require([(1, other), (self.high[other], switch)], high=self.high[other])
        self._switches.append(np.stack((switch, one, other)).reshape(3, -1))

    def solve(self, limits: SolverLimits, watch: Watch | None = None) -> Answer | None:
        """Return the best solution, or None if there is none. Ctrl-C ends the search with what it has.

        It is first solved without its binaries. If that breaks no exclusion, it is the exact optimum.
        """
        switches, one, other = np.hstack([np.empty((3, 0), dtype=np.intp), *self._switches])
        relaxed = self._solve(limits, switches[:0])
        if relaxed is None or (np.minimum(relaxed.values[one], relaxed.values[other]) <= _NOTHING).all():
            return relaxed
        if relaxed.status == INTERRUPTED:
            raise KeyboardInterrupt
        return self._solve(limits, switches, watch)

    def _solve(self, limits: SolverLimits, binaries: Columns, watch: Watch | None = None) -> Answer | None:
        import highspy

        solver = self._solver(limits)
        solver.changeColsIntegrality(len(binaries), binaries, np.ones(len(binaries), dtype=np.uint8))
        interrupted = _run(solver, watch)
        status = solver.getModelStatus()
        info = solver.getInfo()
        known = highspy.HighsModelStatus
        found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if interrupted and not found:
            raise KeyboardInterrupt
        if status in (known.kInfeasible, known.kUnboundedOrInfeasible):
            return None
        if status == known.kTimeLimit and not found:
            raise PetrisimError(f"no schedule was found in {limits.seconds:g} s; raise schedule.time_limit_s")
        if not found or status not in (known.kOptimal, known.kTimeLimit, known.kInterrupt):
            cause = f"the solver stopped with '{solver.modelStatusToString(status)}'"
            raise PetrisimError(f"{cause}; look for a number that is far too large or too small")
        values = np.clip(solver.getSolution().col_value, self.low, self.high)
        cost = info.objective_function_value
        optimal = status == known.kOptimal
        bound = info.mip_dual_bound if len(binaries) else cost if optimal else -math.inf
        ending = INTERRUPTED if interrupted else OPTIMAL if optimal else TIME_LIMIT
        return Answer(values, cost, min(bound, cost), ending)

    def _solver(self, limits: SolverLimits) -> Any:
        import highspy

        lows, highs, lengths, columns, factors = map(np.concatenate, zip(*self._rows, strict=True))
        model = highspy.HighsLp()
        model.num_col_ = len(self.low)
        model.num_row_ = len(lows)
        model.col_cost_ = self.cost
        model.col_lower_ = self.low
        model.col_upper_ = self.high
        model.row_lower_ = lows
        model.row_upper_ = highs
        matrix = model.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_ = np.append(0, np.cumsum(lengths))
        matrix.index_ = columns
        matrix.value_ = factors
        solver = highspy.Highs()
        solver.silent()
        solver.setOptionValue("mip_rel_gap", float(limits.gap))
        solver.setOptionValue("time_limit", float(limits.seconds))
        # This heuristic takes a third of a small program's time, and these are easy to start.
        solver.setOptionValue("mip_heuristic_run_feasibility_jump", False)
        solver.passModel(model)
        return solver


def _run(solver: Any, watch: Watch | None) -> bool:
    """Solve in a thread, so that Ctrl-C is heard. Return whether it was pressed."""
    interrupted = False
    gap = math.inf

    def searching(event: Any) -> None:
        nonlocal gap
        gap = event.data_out.mip_gap
        event.interrupt(interrupted)

    solver.cbMipInterrupt.subscribe(searching)
    with _one_solve_at_a_time:
        started = time.monotonic()
        thread = solver.startSolve()
        try:
            while True:
                try:
                    if solver.wait(0.1)[0]:
                        return interrupted
                    if watch:
                        watch(time.monotonic() - started, gap)
                except KeyboardInterrupt:
                    if interrupted:
                        raise
                    interrupted = True
        finally:
            # A solver that still runs when Python ends aborts the process.
            interrupted = True
            thread.join()
