"""What commands do with their results: check the files first, then print, save and exit."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import typer

from petrisim.errors import Location, PetrisimError
from petrisim.files import check_writable

INTERRUPTED = 130


def check_outputs(
    model: str, *others: Path | None, output: Path | None = None, report: Path | None = None
) -> None:
    """Refuse, before any work, a file that cannot be written, is the model, or is named twice."""
    if output:
        from petrisim.api.exports import check_destination

        check_destination(output)
    if report:
        from petrisim.views.page import check_report_path

        check_report_path(report)
    taken = {os.path.realpath(model): "the model"} if os.path.isfile(model) else {}  # noqa: PTH113
    for path in filter(None, (output, report, *others)):
        check_writable(path)
        if (real := os.path.realpath(path)) in taken and not path.is_char_device():
            raise PetrisimError(
                f"writing here would replace {taken[real]}; choose another name", Location(str(path))
            )
        taken[real] = "another output of this command"


def deliver(results: Any, json: bool, output: Path | None, report: Path | None = None) -> None:
    """Print the results and write their files. A reader that closes the pipe loses no file."""
    try:
        print(results.to_json().rstrip() if json else results, flush=True)
    finally:
        if output:
            results.save(output)
        if report:
            results.report(report)


def typed(given: Mapping[str, Iterable[object] | None]) -> list[str]:
    """Return options with their values as the words of a command."""
    return [word for option, values in given.items() for each in values or () for word in (option, str(each))]


def exit_if_interrupted(results: Any) -> None:
    if results.interrupted:
        raise typer.Exit(INTERRUPTED)
