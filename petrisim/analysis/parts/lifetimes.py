"""The distribution of a delay that is not exponential, for a transition that fires at most once."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from petrisim.engine import nodes
from petrisim.engine.lowering.frames import Frame
from petrisim.engine.lowering.scope import FileCache, Scope
from petrisim.engine.model import Model, Transition
from petrisim.errors import PetrisimError
from petrisim.net.expressions import Call, Chain
from petrisim.net.vocabulary import distribution_arguments

_LAWS = ("weibull", "lognormal", "gamma", "uniform", "exponential")


@dataclass(frozen=True)
class Lifetime:
    """A fixed `shift`, plus a draw from one of SciPy's distributions."""

    shift: float
    law: Any

    @property
    def pace(self) -> float:
        return 1 / self.law.ppf(0.1)

    @property
    def breaks(self) -> list[float]:
        # The quantiles keep a narrow law from slipping between the points of a quadrature.
        inner = self.law.ppf([0, 1e-9, 1e-3, 0.5, 1 - 1e-3, 1])
        return [self.shift + time for time in inner if math.isfinite(time)]

    def over_and_left(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the chances that it has and has not ended by each time. Each keeps its digits."""
        with np.errstate(all="ignore"):
            return self.law.cdf(times - self.shift), self.law.sf(times - self.shift)


class Lifetimes:
    def __init__(self, model: Model, files: FileCache) -> None:
        self._model = model
        self._files = files

    @functools.cached_property
    def _scope(self) -> Scope:
        return Scope(self._model.net, {}, self._files)

    def of(self, transition: Transition) -> Lifetime | None:
        """Return the law of a delay that is written as a distribution, or as a number plus one."""
        written = transition.declaration
        assert written
        if written.speed:
            return None
        places = {place.cell for place in self._model.places}
        if not (written.delay and transition.timer) or places & nodes.cells_read(transition.timer.delay):
            return None
        is_sum = isinstance(written.delay, Chain) and set(written.delay.operators) == {"+"}
        terms = list(written.delay.children() if is_sum else [written.delay])
        draws = [each for each in terms if isinstance(each, Call) and each.function in _LAWS]
        if len(draws) != 1:
            return None
        scope = self._scope
        colours = next(
            each
            for each in scope.colourings(written.binders)
            if scope.label(written, each) == transition.label
        )
        frame = Frame(transition.label, lets={let.name: let for let in written.lets})
        frame = frame.bound(written.binders, colours)
        try:
            shift = sum(scope.fixed(each, "the delay", frame) for each in terms if each is not draws[0])
            given = {
                name: scope.fixed(each, "the delay", frame)
                for name, each in distribution_arguments(draws[0]).items()
            }
        except PetrisimError:
            return None
        valid = all(0 < value < math.inf or (name, value) == ("low", 0) for name, value in given.items())
        if not (valid and 0 <= shift < math.inf and given.get("low", 0) < given.get("high", 1)):
            return None
        return Lifetime(shift, _law(draws[0].function, given))


def _law(name: str, given: Mapping[str, float]) -> Any:
    from scipy import special, stats

    if name == "weibull":
        scale = given.get("scale") or given["mean"] / special.gamma(1 + 1 / given["shape"])
        return stats.weibull_min(given["shape"], scale=scale)
    if name == "gamma":
        return stats.gamma(given["shape"], scale=given.get("scale") or given["mean"] / given["shape"])
    if name == "uniform":
        return stats.uniform(given["low"], given["high"] - given["low"])
    if name == "exponential":
        return stats.expon(scale=given.get("mean") or 1 / given["rate"])
    variance = math.log1p((given["sd"] / given["mean"]) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=given["mean"] * math.exp(-variance / 2))
