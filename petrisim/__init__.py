"""Coloured fluid stochastic Petri nets for reliability studies.

The names in `__all__` are the public interface. The packages below this one are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.version import __version__

if TYPE_CHECKING:
    from petrisim.api.analysing import Analysis, analyse
    from petrisim.api.desalination import Desalination, DesalinationResults
    from petrisim.api.drawing import Diagram, draw
    from petrisim.api.embedding import NetProcess
    from petrisim.api.explaining import Explanation, explain
    from petrisim.api.models import check, load
    from petrisim.api.optimising import Optima, optimise
    from petrisim.api.optimum import Optimum
    from petrisim.api.plants import Plant, PlantResults
    from petrisim.api.reservoirs import hurst_inflows
    from petrisim.api.results import Results
    from petrisim.api.saved import load_results
    from petrisim.api.scheduling import Microgrid, Schedule, schedule
    from petrisim.api.sizing import SizingResults, size
    from petrisim.api.solving import Solution, solve
    from petrisim.api.studies import simulate, sweep
    from petrisim.api.sweeps import SweepResults
    from petrisim.api.tracing import Trace, trace
    from petrisim.models import fn
    from petrisim.models.expression import ColourSet, Expression
    from petrisim.models.net import Net
    from petrisim.records.estimates import Estimate

__all__ = [
    "Analysis",
    "ColourSet",
    "Desalination",
    "DesalinationResults",
    "Diagram",
    "Estimate",
    "Explanation",
    "Expression",
    "Microgrid",
    "Net",
    "NetProcess",
    "Optima",
    "Optimum",
    "PetrisimError",
    "PetrisimWarning",
    "Plant",
    "PlantResults",
    "Results",
    "Schedule",
    "SizingResults",
    "Solution",
    "SweepResults",
    "Trace",
    "__version__",
    "analyse",
    "check",
    "draw",
    "explain",
    "fn",
    "hurst_inflows",
    "load",
    "load_results",
    "optimise",
    "schedule",
    "simulate",
    "size",
    "solve",
    "sweep",
    "trace",
]

# Loaded on first use, so that the command line starts quickly.
_HOMES = {
    "api.analysing": ("Analysis", "analyse"),
    "models.net": ("Net",),
    "api.desalination": ("Desalination", "DesalinationResults"),
    "api.drawing": ("Diagram", "draw"),
    "api.embedding": ("NetProcess",),
    "api.explaining": ("Explanation", "explain"),
    "models.expression": ("ColourSet", "Expression"),
    "api.models": ("check", "load"),
    "api.optimising": ("Optima", "optimise"),
    "api.optimum": ("Optimum",),
    "api.plants": ("Plant", "PlantResults"),
    "api.reservoirs": ("hurst_inflows",),
    "api.results": ("Results",),
    "api.saved": ("load_results",),
    "api.scheduling": ("Microgrid", "Schedule", "schedule"),
    "api.sizing": ("SizingResults", "size"),
    "api.solving": ("Solution", "solve"),
    "api.studies": ("simulate", "sweep"),
    "api.sweeps": ("SweepResults",),
    "api.tracing": ("Trace", "trace"),
    "records.estimates": ("Estimate",),
}


def __getattr__(name: str) -> Any:
    if name == "fn":
        return importlib.import_module("petrisim.models.fn")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"petrisim.{module}"), name)
    raise AttributeError(f"module 'petrisim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
