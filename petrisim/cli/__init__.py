"""The `petrisim` command. Each command is thin, and imports what it needs when it runs."""

from __future__ import annotations

import errno
import gc
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from petrisim.cli import (
    analysis,
    convert,
    credits,
    models,
    optimising,
    ranking,
    scheduling,
    series,
    sizing,
    starting,
    studies,
    viewing,
)
from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.files import PLAINER, to_be_written
from petrisim.version import __version__

BAD_INPUT = 2
_WRITE_ERRORS = (errno.ENOSPC, errno.EFBIG, errno.EIO, errno.EBADF, errno.EDQUOT)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    starting.new,
    studies.run,
    studies.sweep,
    models.check,
    viewing.draw,
    viewing.trace,
    analysis.solve,
    analysis.analyse,
    analysis.explain,
    ranking.importance,
    credits.credit,
    sizing.size,
    optimising.optimise,
    scheduling.schedule,
    series.series,
    convert.convert,
    models.examples,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"petrisim {__version__}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Coloured fluid stochastic Petri nets for reliability studies. Try: petrisim run wind-diesel"""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _run_to_the_end(arguments: Sequence[str] | None) -> None:
    """Run a command, and make an error of output that cannot be written, as to a full disk."""
    try:
        try:
            app(arguments, prog_name="petrisim")
        finally:
            sys.stdout.flush()
    except OSError as error:
        if error.filename is not None or error.errno not in _WRITE_ERRORS:
            raise
        # Python would try again as it exits, and print a second message.
        sys.stdout = io.StringIO()
        raise PetrisimError(f"the output cannot be written: {error.strerror}") from None


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: with 0 on success, 2 on bad input and 130 after Ctrl-C."""
    # Starting makes many objects and hardly any garbage, so frequent collections only cost time.
    gc.set_threshold(50_000)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors=PLAINER)
    with warnings.catch_warnings():
        warnings.simplefilter("always", PetrisimWarning)
        warnings.showwarning = _show_warning
        try:
            _run_to_the_end(arguments)
        except PetrisimError as error:
            for problem in error.problems:
                print(f"error: {problem}", file=sys.stderr)
            sys.exit(BAD_INPUT)
        finally:
            to_be_written.clear()
