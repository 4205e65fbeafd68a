"""The words and functions that the language knows, and the arguments that each function takes."""

from __future__ import annotations

import math

from petrisim.errors import PetrisimError, suggestion
from petrisim.net.expressions import Call, Expression

RESERVED = ("and", "or", "not", "if", "else", "for", "in", "time", "slot", "horizon", "infinite")

FAILED = "failed"
"""The unit of a place that stands for a component, and holds a token while that has failed."""

FUNCTIONS: dict[str, tuple[int, float]] = {
    **dict.fromkeys(("abs", "floor", "ceil", "sqrt", "exp", "log", "sin", "cos"), (1, 1)),
    **dict.fromkeys(("min", "max"), (2, math.inf)),
    **dict.fromkeys(("clip", "interp"), (3, 3)),
    **dict.fromkeys(("round", "size"), (1, 2)),
}
"""The fewest and the most arguments of each plain function."""

TRADED = (("amount", "at", "low", "spare"), ("high",), ("tail", "head", "forward", "backward"))
"""The named arguments of `traded`: those that it needs, and groups that are given whole or not at all."""

REDUCTIONS = ("sum", "min", "max", "any", "all", "argmin")
OBSERVATIONS = ("final", "mean", "integral", "peak", "count", "ever", "first")
TAILS = ("quantile", "cvar")
"""What can be taken of another measure's samples in place of their mean."""

DISTRIBUTIONS: dict[str, tuple[tuple[str, ...], ...]] = {
    "exponential": (("mean",), ("rate",)),
    "weibull": (("shape", "scale"), ("shape", "mean")),
    "lognormal": (("mean", "sd"),),
    "normal": (("mean", "sd"),),
    "gamma": (("shape", "scale"), ("shape", "mean")),
    "triangular": (("low", "mode", "high"),),
    "uniform": (("low", "high"),),
    "integers": (("low", "high"),),
    "bernoulli": (("p",),),
    "empirical": (("table",),),
}
"""The sets of arguments that each distribution accepts."""

PLOTS: dict[str, tuple[str, ...]] = {
    "timeline": (),
    "window": ("length", "worst"),
    "heatmap": ("rows", "columns"),
    "duration": (),
    "bars": (),
}
"""The named arguments that each kind of plot needs. All but `bars`, of measures, also take `every`."""

# The others need names, because books and tools disagree on the order and meaning of their arguments.
_POSITIONAL = ("uniform", "integers", "bernoulli", "empirical")


def distribution_arguments(call: Call) -> dict[str, Expression]:
    """Return a distribution's arguments by name, in the order of its signature."""
    forms = DISTRIBUTIONS[call.function]
    positions = forms[0] if call.function in _POSITIONAL else ()
    given = [*zip(positions, call.arguments, strict=False), *call.keywords]
    for form in forms:
        if len(call.arguments) <= len(positions) and sorted(form) == sorted(name for name, _ in given):
            return {name: dict(given)[name] for name in form}
    mark = "" if positions else "=..."
    usage = " or ".join(f"{call.function}({', '.join(name + mark for name in form)})" for form in forms)
    known = {name for form in forms for name in form}
    hint = next((suggestion(name, known) for name, _ in given if name not in known), "")
    raise PetrisimError(f"wrong arguments for {call.function}: write {usage}{hint}", call.location)


def name_fault(name: str) -> str:
    """Return why `name` cannot be declared, or "" if it can."""
    if name in RESERVED:
        return f"'{name}' is a reserved word and cannot be a name (reserved: {', '.join(RESERVED)})"
    if not name.isidentifier():
        return f"{name!r} is not a name: use letters, digits and _, and do not start with a digit"
    return ""
