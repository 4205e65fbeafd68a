"""What commands do with their results: check the files first, then print, save and exit."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import typer

from petrisim.errors import Location, PetrisimError
from petrisim.files import check_writable, same_file, to_be_written

INTERRUPTED = 130


def check_outputs(*others: Path | None, output: Path | None = None, report: Path | None = None) -> None:
    """Refuse, before any work, a file that cannot be written or is named twice. It must not be read."""
    if output:
        from petrisim.api.exports import check_destination

        check_destination(output)
    if report:
        from petrisim.views.page import check_report_path

        check_report_path(report)
    for path in filter(None, (output, report, *others)):
        check_writable(path)
        if any(same_file(path, other) for other in to_be_written):
            cause = "writing here would replace another output of this command; choose another name"
            raise PetrisimError(cause, Location(str(path)))
        to_be_written.append(path)


def deliver(results: Any, json: bool, output: Path | None, report: Path | None = None) -> None:
    """Print the results and write their files. A reader that closes the pipe loses no file."""
    try:
        print(results.to_json().rstrip() if json else results, flush=True)
    finally:
        if output:
            results.save(output)
        if report:
            results.report(report)


def typed(given: Mapping[str, object]) -> list[str]:
    """Return options as the words of a command. A list repeats its option, and True stands for a flag."""
    words: list[str] = []
    for option, value in given.items():
        for each in value if isinstance(value, list) else [value]:
            words += (
                [] if each is None or each is False else [option] if each is True else [option, str(each)]
            )
    return words


def exit_if_interrupted(results: Any) -> None:
    if results.interrupted:
        raise typer.Exit(INTERRUPTED)
