"""`petrisim solve`, `petrisim analyse` and `petrisim explain`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import petrisim
from petrisim.analysis.limits import MAX_STATES
from petrisim.cli import options
from petrisim.cli.output import check_outputs, deliver, exit_if_interrupted
from petrisim.limits import MAX_FIRINGS

MaxStates = Annotated[int, typer.Option(metavar="N", help="Stop if the net has more markings than this.")]


def solve(
    model: options.Model,
    settings: options.Settings = None,
    horizon: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Replace the model's horizon; 'infinite' for the long run."),
    ] = None,
    measures: options.Measures = None,
    max_states: MaxStates = MAX_STATES,
    json: options.Json = False,
    output: options.Output = None,
    quiet: options.Quiet = False,
) -> None:
    """Work out exact measures. The net needs exponential delays and discrete places."""
    arguments = {"horizon": horizon, "measures": measures or (), "max_states": max_states}
    _answer(petrisim.solve, model, settings, json, output, quiet, **arguments)


def analyse(
    model: options.Model,
    settings: options.Settings = None,
    max_states: MaxStates = MAX_STATES,
    json: options.Json = False,
    output: options.Output = None,
    quiet: options.Quiet = False,
) -> None:
    """Explore the state space. Find its bounds, deadlocks, dead transitions and invariants."""
    _answer(petrisim.analyse, model, settings, json, output, quiet, max_states=max_states)


def explain(
    model: options.Model,
    condition: Annotated[
        str, typer.Argument(metavar="CONDITION", help="What went wrong, such as 'up == 0'.")
    ],
    replications: Annotated[
        int | None, typer.Option("--replications", "-n", metavar="N", help="How many to run (1000).")
    ] = None,
    top: Annotated[int, typer.Option(metavar="N", help="How many sequences to show.")] = 10,
    colours: Annotated[bool, typer.Option(help="Tell fail[1] from fail[2].")] = True,
    seed: options.Seed = None,
    settings: options.Settings = None,
    horizon: options.Horizon = None,
    workers: options.Workers = None,
    engine: options.Engine = "compiled",
    max_firings: options.MaxFirings = MAX_FIRINGS,
    json: options.Json = False,
    output: options.Output = None,
    quiet: options.Quiet = False,
) -> None:
    """Show what leads to a condition. List the most frequent sequences of random events."""
    asked = {"condition": condition, "replications": replications, "top": top, "colours": colours}
    study = {
        "seed": seed,
        "horizon": horizon,
        "workers": workers,
        "engine": engine,
        "max_firings": max_firings,
    }
    exit_if_interrupted(_answer(petrisim.explain, model, settings, json, output, quiet, **asked, **study))


def _answer(
    function: Callable[..., Any],
    model: str,
    settings: list[str] | None,
    json: bool,
    output: Path | None,
    quiet: bool,
    **arguments: Any,
) -> Any:
    check_outputs(output=output)
    answer = function(model, params=options.assignments(settings, "--set"), progress=not quiet, **arguments)
    deliver(answer, json, output)
    return answer
