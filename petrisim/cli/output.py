"""What commands do with their results: check the files first, then print, save and exit."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from petrisim.errors import Location, PetrisimError
from petrisim.files import check_writable, same_file, to_be_written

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


@dataclass(frozen=True)
class Delivery:
    """Where a command's results go."""

    json: bool
    output: Path | None
    report: Path | None

    def __call__(self, results: Any) -> None:
        """Print the results and write their files. A reader that closes the pipe loses no file."""
        try:
            print(results.to_json().rstrip() if self.json else results, flush=True)
        finally:
            if self.output:
                results.save(self.output)
            if self.report:
                results.report(self.report)


def exit_if_interrupted(results: Any) -> None:
    if results.interrupted:
        raise typer.Exit(INTERRUPTED)
