"""`petrisim draw` and `petrisim trace`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import petrisim
from petrisim.cli import options
from petrisim.cli.output import check_outputs, exit_if_interrupted
from petrisim.cli.sharing import MODEL, sharing
from petrisim.errors import Location, PetrisimError

Replication = Annotated[int | None, typer.Option(metavar="N", help="Which replication (the first).")]


@sharing("seed", "settings", "horizon", "max_firings")
def draw(
    model: options.Model,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Save as .svg, .png, .pdf, .dot or .html (MODEL.svg)."
        ),
    ] = None,
    subnet: Annotated[str | None, typer.Option(metavar="NAME", help="Draw only this subnet.")] = None,
    overview: Annotated[
        bool, typer.Option("--overview", help="Draw only the subnets and their links.")
    ] = False,
    tree: Annotated[
        bool | None, typer.Option("--tree/--net", help="Draw a fault tree as a tree, or as its net.")
    ] = None,
    legend: Annotated[bool, typer.Option(help="Explain the symbols under the picture.")] = True,
    time: Annotated[
        float | None, typer.Option("--time", metavar="TIME", help="Show the marking then.")
    ] = None,
    replication: Replication = None,
    **arguments: Any,
) -> None:
    """Draw a net, one of its subnets, an overview, or a fault tree."""
    path = output or Path(f"{Path(model).stem or 'net'}.svg")
    if not output and path.exists():
        raise PetrisimError("this file exists; name the one to write with -o", Location(str(path)))
    check_outputs(path)
    petrisim.draw(
        model,
        path,
        subnet=subnet,
        overview=overview,
        tree=tree,
        legend=legend,
        time=time,
        replication=replication,
        **arguments,
    )
    print(path)


@sharing("seed", *MODEL, "max_firings")
def trace(
    model: options.Model,
    replication: Replication = None,
    highest: Annotated[
        str | None,
        typer.Option(
            metavar="MEASURE",
            help="Run a study, and follow the replication with the most: the worst year, say.",
        ),
    ] = None,
    lowest: Annotated[str | None, typer.Option(metavar="MEASURE", help="The same, with the least.")] = None,
    replications: Annotated[
        int | None, typer.Option("--replications", "-n", metavar="N", help="The size of that study (1000).")
    ] = None,
    start: Annotated[float, typer.Option(metavar="TIME", help="Keep what happens from this time on.")] = 0,
    until: Annotated[float | None, typer.Option(metavar="TIME", help="Stop after this time.")] = None,
    limit: Annotated[int | None, typer.Option(metavar="N", help="Stop after so many firings.")] = None,
    json: options.Json = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Save the markings as .csv, or everything as .json or .xlsx.",
        ),
    ] = None,
    firings: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the firings as CSV.")] = None,
    bom: options.Bom = False,
    quiet: options.Quiet = False,
    **arguments: Any,
) -> None:
    """Follow one replication, firing by firing. With a study's seed, it is that study's replication."""
    if sum(choice is not None for choice in (replication, highest, lowest)) > 1:
        raise PetrisimError("give only one of --replication, --highest and --lowest")
    if replications is not None and not (highest or lowest):
        raise PetrisimError("-n goes with --highest or --lowest; choose one replication with --replication")
    check_outputs(firings, output=output)
    stretch: dict[str, Any] = {"start": start, "until": until, "limit": limit}
    if measure := highest or lowest:
        results = petrisim.simulate(model, replications, progress=not quiet, **arguments)
        exit_if_interrupted(results)
        seen = results.trace(_extreme(results, measure, bool(highest)), **stretch)
    else:
        seen = petrisim.trace(model, 1 if replication is None else replication, **stretch, **arguments)
    if output:
        seen.save(output, bom=bom)
    if firings:
        seen.save_firings(firings, bom=bom)
    whole = (until is not None or limit is not None) and not (output or firings)
    print(seen.to_json().rstrip() if json else seen.to_text() if whole else seen)


def _extreme(results: petrisim.Results, measure: str, highest: bool) -> int:
    results[measure]
    if measure not in results.samples or (samples := results.samples[measure]).isna().all():
        having = ", ".join(results.samples.dropna(axis="columns", how="all")) or "none"
        raise PetrisimError(f"'{measure}' has no value for single replications; these have: {having}")
    return int(samples.idxmax() if highest else samples.idxmin())
