"""Coloured fluid stochastic Petri nets for reliability studies.

The names in `__all__` are the public interface. The packages below this one are not.
"""

import importlib
from typing import TYPE_CHECKING, Any

from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.version import __version__

if TYPE_CHECKING:
    from petrisim.api.credits import credit
    from petrisim.api.drawing import draw
    from petrisim.api.explaining import explain
    from petrisim.api.models import check, load, load_results
    from petrisim.api.optimising import optimise
    from petrisim.api.ranking import importance
    from petrisim.api.reservoirs import hurst_inflows
    from petrisim.api.scheduling import schedule
    from petrisim.api.sizing import size
    from petrisim.api.solving import analyse, solve
    from petrisim.api.studies import simulate, sweep
    from petrisim.api.tracing import trace
    from petrisim.models import fn
    from petrisim.models.desalination import Desalination, DesalinationResults
    from petrisim.models.embedding import NetProcess
    from petrisim.models.expression import ColourSet, Expression
    from petrisim.models.microgrid import Microgrid
    from petrisim.models.net import Net
    from petrisim.models.plant import Plant
    from petrisim.models.system import System
    from petrisim.records.estimates import Estimate
    from petrisim.records.importance import Ranked
    from petrisim.results.analyses import Analysis
    from petrisim.results.credits import Credit
    from petrisim.results.diagrams import Diagram
    from petrisim.results.explanations import Explanation
    from petrisim.results.importance import Importance
    from petrisim.results.optima import Optima, Optimum
    from petrisim.results.runs import PlantResults, Results
    from petrisim.results.schedules import Schedule
    from petrisim.results.sizing import SizingResults
    from petrisim.results.solutions import Solution
    from petrisim.results.sweeps import SweepResults
    from petrisim.results.systems import SystemResults
    from petrisim.results.traces import Trace

__all__ = [
    "Analysis",
    "ColourSet",
    "Credit",
    "Desalination",
    "DesalinationResults",
    "Diagram",
    "Estimate",
    "Explanation",
    "Expression",
    "Importance",
    "Microgrid",
    "Net",
    "NetProcess",
    "Optima",
    "Optimum",
    "PetrisimError",
    "PetrisimWarning",
    "Plant",
    "PlantResults",
    "Ranked",
    "Results",
    "Schedule",
    "SizingResults",
    "Solution",
    "SweepResults",
    "System",
    "SystemResults",
    "Trace",
    "__version__",
    "analyse",
    "check",
    "credit",
    "draw",
    "explain",
    "fn",
    "hurst_inflows",
    "importance",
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
    "api.credits": ("credit",),
    "api.drawing": ("draw",),
    "api.explaining": ("explain",),
    "api.models": ("check", "load", "load_results"),
    "api.optimising": ("optimise",),
    "api.ranking": ("importance",),
    "api.reservoirs": ("hurst_inflows",),
    "api.scheduling": ("schedule",),
    "api.sizing": ("size",),
    "api.solving": ("analyse", "solve"),
    "api.studies": ("simulate", "sweep"),
    "api.tracing": ("trace",),
    "models.desalination": ("Desalination", "DesalinationResults"),
    "models.embedding": ("NetProcess",),
    "models.expression": ("ColourSet", "Expression"),
    "models.microgrid": ("Microgrid",),
    "models.net": ("Net",),
    "models.plant": ("Plant",),
    "models.system": ("System",),
    "records.estimates": ("Estimate",),
    "records.importance": ("Ranked",),
    "results.analyses": ("Analysis",),
    "results.credits": ("Credit",),
    "results.diagrams": ("Diagram",),
    "results.explanations": ("Explanation",),
    "results.importance": ("Importance",),
    "results.optima": ("Optima", "Optimum"),
    "results.runs": ("PlantResults", "Results"),
    "results.schedules": ("Schedule",),
    "results.sizing": ("SizingResults",),
    "results.solutions": ("Solution",),
    "results.sweeps": ("SweepResults",),
    "results.systems": ("SystemResults",),
    "results.traces": ("Trace",),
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
