"""The options that several commands share, declared once, and how their texts are read."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from petrisim.errors import PetrisimError

Model = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model's file, or a name from 'petrisim examples'.")
]
Replications = Annotated[
    int | None,
    typer.Option(
        "--replications", "-n", metavar="N", help="How many to run (1000); with --precision, the most."
    ),
]
Precision = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[NAME=]1%", help="Run until each 95% interval, or the named one, is within this of its mean."
    ),
]
At = Annotated[
    str | None,
    typer.Option(metavar="TIMES", help="Also give each measure at these times: 100,1000 or LOW..HIGH:STEP."),
]
CurvesFile = Annotated[Path | None, typer.Option(metavar="FILE", help="Save the curves of --at as CSV.")]
LongRun = Annotated[bool, typer.Option("--long-run", help="Find the warm-up, and give long-run values.")]
Rare = Annotated[
    str | None,
    typer.Option(
        metavar="MEASURE", help="Estimate this measure of a rare failure by splitting, which is far faster."
    ),
]
Importance = Annotated[
    str | None,
    typer.Option(metavar="EXPR", help="With --rare: how near a marking is to the failure. Seldom needed."),
]
Seed = Annotated[
    int | None, typer.Option(metavar="N", help="Fix the random numbers. Without it, one is drawn and shown.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Set a parameter, a table's file, or a plant's dotted key. Repeatable.",
    ),
]
Vary = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=A,B,C", help="Values to try, or LOW..HIGH:STEP. Repeat it for all combinations."
    ),
]
Horizon = Annotated[str | None, typer.Option(metavar="TIME", help="Replace the model's horizon.")]
Measures = Annotated[
    list[str] | None,
    typer.Option("--measure", metavar="'NAME = ...'", help="Add a measure, or replace one. Repeatable."),
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Threads to use (one for each core).")]
Engine = Annotated[str, typer.Option(metavar="compiled|interpreter", help="Both give the same results.")]
MaxFirings = Annotated[
    int, typer.Option(metavar="N", help="More firings at one instant count as an endless loop.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Also save as .json, .csv or .xlsx.")
]
Bom = Annotated[bool, typer.Option("--bom", help="Start CSV files with a byte-order mark, for Excel.")]
Samples = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Save each replication's measures as CSV.")
]
Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also write a report: one page that works offline.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
Checkpoint = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Keep finished replications here. The same command resumes from it."),
]
MaxStates = Annotated[int, typer.Option(metavar="N", help="Stop if the net has more markings than this.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]


def assignments(texts: Iterable[str] | None, option: str) -> dict[str, str]:
    """Return texts of the form NAME=VALUE by name."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise PetrisimError(f"{option} takes NAME=VALUE, not {text!r}")
        if name in found:
            raise PetrisimError(f"{option} gives '{name}' twice")
        found[name] = value
    return found


def value_lists(texts: Iterable[str] | None) -> dict[str, list[str]]:
    """Return the values of --vary, of the form NAME=A,B,C or NAME=LOW..HIGH:STEP, by name."""
    return {name: comma_separated(text) for name, text in assignments(texts, "--vary").items()}


def comma_separated(text: str) -> list[str]:
    """Split at the commas that lie outside brackets."""
    parts = [""]
    depth = 0
    for piece in re.split(r"([,()\[\]{}])", text):
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
        if piece == "," and not depth:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


def precision_targets(texts: Iterable[str] | None) -> dict[str, str]:
    """Return the precision by measure, with "" for all of them."""
    return {name.strip(): share for name, _, share in (text.rpartition("=") for text in texts or ())}
