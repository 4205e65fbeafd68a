"""`petrisim run` and `petrisim sweep`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import petrisim
from petrisim.cli import options
from petrisim.cli.output import Delivery, check_curves, check_outputs, exit_if_interrupted
from petrisim.cli.sharing import MACHINERY, MODEL, OUTPUTS, sharing
from petrisim.errors import PetrisimError
from petrisim.records.exports import frame_rows

_SAMPLING = ("replications", "precision", "seed", "max_firings")
"""A report repeats a study with the count of replications that it came to, in place of these."""


@sharing(
    *_SAMPLING, "rare", "importance", "at", "long_run", *MODEL, *MACHINERY, *OUTPUTS, unrepeated=_SAMPLING
)
def run(
    delivery: Delivery,
    model: options.Model,
    samples: options.Samples = None,
    curves: options.CurvesFile = None,
    timeseries: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save every slot of one replication of a plant as CSV."),
    ] = None,
    timeseries_of: Annotated[
        int, typer.Option(metavar="N", min=1, help="The replication that --timeseries saves.")
    ] = 1,
    monthly: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a plant's totals for each month as CSV.")
    ] = None,
    cash_flow: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a plant's costs by year and component as CSV.")
    ] = None,
    all_measures: Annotated[
        bool, typer.Option("--all", help="Print every measure of a plant, and not only the main ones.")
    ] = False,
    **arguments: Any,
) -> None:
    """Run a Monte Carlo study. Print each measure with its unit and 95% interval."""
    check_curves(curves, arguments)
    check_outputs(samples, timeseries, monthly, cash_flow)
    results: Any = petrisim.simulate(model, **arguments)
    if (timeseries or monthly or cash_flow) and not isinstance(results, petrisim.PlantResults):
        cause = "--timeseries, --monthly and --cash-flow are for plants"
        raise PetrisimError(f"{cause}; save the markings of another model with 'petrisim trace -o FILE.csv'")
    tables = {
        samples: lambda: frame_rows(results.samples),
        curves: lambda: frame_rows(results.curves),
        timeseries: lambda: frame_rows(results.timeseries(timeseries_of)),
        monthly: lambda: frame_rows(results.monthly()),
        cash_flow: lambda: frame_rows(results.cash_flow()),
    }
    delivery(results, tables, results.to_text(all_measures=True) if all_measures else "")
    exit_if_interrupted(results)


@sharing(
    *_SAMPLING, "rare", "importance", "at", "long_run", *MODEL, *MACHINERY, *OUTPUTS, unrepeated=_SAMPLING
)
def sweep(
    delivery: Delivery,
    model: options.Model,
    vary: options.Vary = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=A,NAME=B", help="One scenario, to compare with the model as it is. Repeatable."
        ),
    ] = None,
    samples: options.Samples = None,
    curves: options.CurvesFile = None,
    **arguments: Any,
) -> None:
    """Compare scenarios on the same random numbers. Print each one's difference from the first."""
    check_curves(curves, arguments)
    check_outputs(samples)
    if bool(vary) == bool(scenario):
        raise PetrisimError("give either --vary NAME=A,B,C or --scenario NAME=A,NAME=B")
    listed = [options.assignments(options.comma_separated(text), "--scenario") for text in scenario or ()]
    results = petrisim.sweep(model, options.value_lists(vary) or [{}, *listed], **arguments)
    delivery(
        results, {samples: lambda: frame_rows(results.samples), curves: lambda: frame_rows(results.curves)}
    )
    exit_if_interrupted(results)
