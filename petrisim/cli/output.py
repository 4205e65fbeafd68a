"""What commands do with their results: check the files first, then print, save and exit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from petrisim.errors import Location, PetrisimError, Problem
from petrisim.files import check_writable, csv_text, same_file, to_be_written, write_csv
from petrisim.records.workbooks import Rows

INTERRUPTED = 130


def check_outputs(*others: Path | None, output: Path | None = None, report: Path | None = None) -> None:
    """Refuse, before any work, a file that cannot be written or is named twice. It must not be read."""
    if output:
        from petrisim.records.exports import check_destination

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


def check_curves(path: Path | None, arguments: Mapping[str, Any]) -> None:
    if path and arguments.get("at") is None:
        raise PetrisimError("--curves saves the curves at the times of --at; give those too")
    check_outputs(path)


@dataclass(frozen=True)
class Delivery:
    """Where a command's results go."""

    json: bool
    output: Path | None
    report: Path | None
    bom: bool

    def __call__(
        self, results: Any, tables: Mapping[Path | None, Callable[[], Rows]] | None = None, text: str = ""
    ) -> None:
        """Print the results, or this `text` for them, and write their files, and any further `tables` as CSV.

        Neither a reader that closes the pipe nor a file that cannot be written loses another file.
        """
        try:
            print(results.to_json().rstrip() if self.json else text or results, flush=True)
        finally:
            problems: list[Problem] = []
            for path in filter(None, (self.output, *(tables or ()), self.report)):
                try:
                    if tables and path in tables:
                        write_csv(path, csv_text(tables[path]()), self.bom)
                    elif path == self.output:
                        results.save(path, bom=self.bom)
                    else:
                        results.report(path)
                except PetrisimError as error:
                    problems += error.problems
            if problems:
                raise PetrisimError(problems)


def exit_if_interrupted(results: Any) -> None:
    if results.interrupted:
        raise typer.Exit(INTERRUPTED)
