"""A program that turns the workbook on its input into JSON: each sheet's name, visibility and text.

It runs in a process of its own, because on a damaged workbook calamine may end the process that it is in.
It imports nothing of petrisim, so that it starts at once.
"""

import contextlib
import datetime
import io
import json
import re
import sys

_MOST_MEMORY = 4 * 2**30


def cell_text(value: object, first_day: datetime.datetime) -> str:
    """Return a cell as a CSV file would hold it. `first_day` is day 0 of the workbook's calendar."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # An exponent keeps 1.234 from looking like a number with a thousands separator.
        return f"{text}e0" if re.fullmatch(r"-?\d+\.\d{3}", text) else text
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(first_day, value)
    elif type(value) is datetime.date:
        value = datetime.datetime.combine(value, datetime.time())
    if isinstance(value, datetime.datetime) and abs((value - first_day).days) <= 1:
        value = value - first_day  # a time of day, up to 24:00
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, datetime.datetime):
        return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    return " ".join(str(value).split())


def main() -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has such a limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    first_day = datetime.datetime.fromisoformat(sys.argv[1])
    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = []
    for sheet in book.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet:
            rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            text = "\n".join("\x1f".join(cell_text(cell, first_day) for cell in row) for row in rows)
            sheets.append([sheet.name, sheet.visible == SheetVisibleEnum.Visible, text])
    print(json.dumps(sheets))


if __name__ == "__main__":
    main()
