"""The command that shows how a data file is understood."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from petrisim.cli.output import check_outputs

_HOW = "How the file is read"


def _option(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel=_HOW, show_default=False)


def series(
    file: Annotated[
        str, typer.Argument(help="A CSV, text, Excel or weather file, or a zip of one.", metavar="FILE")
    ],
    column: Annotated[
        str | None,
        typer.Option(help="The file's own name, a standard name such as load, or a number.", metavar="NAME"),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the year and the mean day: .png, .svg or .pdf.", metavar="FILE")
    ] = None,
    standard_name: Annotated[
        str | None, _option("What the column is wanted as, such as load.", "NAME")
    ] = None,
    unit: Annotated[str | None, _option("The column's unit, such as MW or km/h.", "TEXT")] = None,
    encoding: Annotated[str | None, _option("The text encoding, such as cp1250.", "NAME")] = None,
    delimiter: Annotated[str | None, _option("The sign between cells, or tab or space.", "SIGN")] = None,
    decimal: Annotated[str | None, _option("The decimal mark: '.' or ','.", "SIGN")] = None,
    sheet: Annotated[str | None, _option("A workbook's sheet or an archive's file.", "NAME")] = None,
    missing: Annotated[list[str] | None, _option("A number or word that means no value.", "CODE")] = None,
    time_column: Annotated[str | None, _option("The column of stamps, or none.", "NAME")] = None,
    date_order: Annotated[str | None, _option("dmy, mdy or ymd.", "ORDER")] = None,
    step_minutes: Annotated[float | None, _option("The time from one row to the next.", "NUMBER")] = None,
    stamp_at: Annotated[str | None, _option("start, middle or end of a row's interval.", "PLACE")] = None,
    time_zone: Annotated[
        str | None, _option("The stamps' clock: UTC, +01:00 or Europe/Paris.", "ZONE")
    ] = None,
    utc_offset: Annotated[float | None, _option("The site's standard time, east of UTC.", "HOURS")] = None,
    max_gap_hours: Annotated[float | None, _option("The longest gap to fill; 6 by default.", "HOURS")] = None,
) -> None:
    """Show how a data file is understood."""
    from petrisim.series.reader import read_series
    from petrisim.series.summary import describe, summarise

    if plot:
        from petrisim.views.series import plot_format

        plot_format(plot)
        check_outputs(plot)
    found = read_series(
        file,
        column,
        standard_name=standard_name,
        unit=unit,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        sheet=sheet,
        missing=missing,
        time_column=time_column,
        date_order=date_order,
        step_minutes=step_minutes,
        stamp_at=stamp_at,
        time_zone=time_zone,
        utc_offset=utc_offset,
        max_gap_hours=max_gap_hours,
    )
    facts = summarise(found)
    print(json.dumps(facts, indent=2, allow_nan=False) if as_json else describe(facts))
    if plot:
        from petrisim.series.overview import overview
        from petrisim.views.series import save_series_plot

        save_series_plot(overview(found), plot)
