"""Coloured fluid stochastic Petri nets for reliability studies.

The names in `__all__` are the public interface. The packages below this one are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.version import __version__

if TYPE_CHECKING:
    from petrisim.api import fn
    from petrisim.api.builder import Net
    from petrisim.api.expression import ColourSet, Expression
    from petrisim.api.models import check, load
    from petrisim.api.results import Results, SweepResults
    from petrisim.api.studies import simulate, sweep
    from petrisim.study.estimates import Estimate

__all__ = [
    "ColourSet",
    "Estimate",
    "Expression",
    "Net",
    "PetrisimError",
    "PetrisimWarning",
    "Results",
    "SweepResults",
    "__version__",
    "check",
    "fn",
    "load",
    "simulate",
    "sweep",
]

# Loaded on first use, so that the command line starts quickly.
_HOMES = {
    "ColourSet": "api.expression",
    "Estimate": "study.estimates",
    "Expression": "api.expression",
    "Net": "api.builder",
    "NetProcess": "api.embedding",
    "Results": "api.results",
    "SweepResults": "api.results",
    "check": "api.models",
    "fn": "api.fn",
    "load": "api.models",
    "load_results": "api.saved",
    "simulate": "api.studies",
    "sweep": "api.studies",
    **dict.fromkeys(("draw", "Diagram"), "api.drawing"),
    **dict.fromkeys(("trace", "Trace"), "api.tracing"),
    **dict.fromkeys(("Plant", "PlantResults"), "api.plants"),
    **dict.fromkeys(("size", "SizingResults"), "api.sizing"),
    **dict.fromkeys(("solve", "Solution"), "api.solving"),
    **dict.fromkeys(("analyse", "Analysis"), "api.analysing"),
    **dict.fromkeys(("explain", "Explanation"), "api.explaining"),
    **dict.fromkeys(("optimise", "Optimum"), "api.optimising"),
    **dict.fromkeys(("schedule", "Schedule", "Microgrid"), "api.scheduling"),
    **dict.fromkeys(("Desalination", "DesalinationResults"), "api.desalination"),
    **dict.fromkeys(("hurst_inflows",), "api.reservoirs"),
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'petrisim' has no attribute {name!r}")
    module = importlib.import_module(f"petrisim.{_HOMES[name]}")
    return module if name == "fn" else getattr(module, name)


def __dir__() -> list[str]:
    return list(__all__)
