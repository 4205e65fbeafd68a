import subprocess
import sys

import openpyxl
import pytest

from petrisim.errors import PetrisimError, PetrisimWarning
from petrisim.series import read_table


@pytest.mark.parametrize(
    ("text", "column", "expected"),
    [
        ("5", None, [5]),
        ("1\n2.5\n-3e2\n", None, [1, 2.5, -300]),
        ("m3\n1\n2\n", None, [1, 2]),
        ("1,2\n3,4\n", None, [[1, 2], [3, 4]]),
        ("1,2,3", None, [[1, 2, 3]]),
        ("1,200,300\n2,400,500\n", None, [[1, 200, 300], [2, 400, 500]]),
        ("a,b\n1,2\n\n3,4\n,\n", None, [[1, 2], [3, 4]]),
        ("1 2 3\n4   5 6", None, [[1, 2, 3], [4, 5, 6]]),
        ("# a b\n1.5 2\n3 4\n", "b", [2, 4]),
        ("# made by a script\n1,2\n3,4\n", None, [[1, 2], [3, 4]]),
        ("a;b\n1,5;2\n3;1.004,25", None, [[1.5, 2], [3, 1004.25]]),
        ("hour,Load (MW)\n1,2\n2,4\n", "load", [2, 4]),
        ("hour,2019,2020\n1,2,3\n2,4,5\n", "2020", [3, 5]),
        (",m3\n0,7\n1,8\n", "m3", [7, 8]),
        ("m3\n1,5\n2\n", "m3", [1.5, 2]),
        ("case,v\nmin,1\nmean,2\nmax,3", "v", [1, 2, 3]),
        ("month,v\nJan,1\nFeb,2\nTotal,3", "v", [1, 2]),
        ("Demand\nUnit,2\n\nmonth,v\nJan,1\nFeb,2\n", "v", [1, 2]),
        ("Demand\n\nhour,m3\n1,2\n2,4\n\nSource: the works\n", "m3", [2, 4]),
        ("```csv\nhour,m3\n1,2\n2,4\n```\n", "m3", [2, 4]),
    ],
)
def test_values_are_as_written(write, text, column, expected):
    values = read_table(write(text), column)
    assert values.dtype == "float64"
    assert values.tolist() == expected


def test_a_code_for_no_value_stays_as_written_with_a_warning(write):
    with pytest.warns(PetrisimWarning, match="-999 often means no value"):
        assert read_table(write("hour,m3\n1,2\n2,-999\n"), "M3").tolist() == [2, -999]


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("", None, "is empty"),
        ("a,b\n", None, "no rows of numbers"),
        ("hour,m3\n1,2\n2,4\n", "m33", ":1: there is no column 'm33'; did you mean 'm3'"),
        ("a,a\n1,2\n", "a", "several columns"),
        ("m3\n1\nx\n3", None, ":3: 'x' in column 'm3' is not a number"),
        ("m3\n1\n2\nx", None, ":4: 'x'"),
        ("m3\nx\n1\n2", None, ":2: 'x'"),
        ("1O\n2\n3", None, ":1: '1O'"),
        ("m3\n1\n\n2\n3", None, ":3: this line is empty"),
        ("m3\n\n1\n2\n3", None, ":2: this line is empty"),
        ("about 1.5\n2\n3", None, ":1: 'about 1.5'"),
        ("inf\n2\n3", None, ":1: 'inf'"),
        ("a,b,c\n1,2,3\n-,-,-\n4,5,6", None, ":3: column 'a' holds '-'"),
        ("NaN\n1\n2", None, ":1: column 1 holds 'NaN'"),
        ("m3\n1\ninf\n2", None, ":3: 'inf'"),
        ("m3\n1\n1_000\n2", None, ":3: '1_000'"),
        ("m3\n1\n1e999\n2", None, ":3: '1e999'"),
        ("a,b\n1,\n3,4", None, ":2: column 'b' is empty"),
        ("a,b\n1,x\n3,4\n5,6", "b", ":2: 'x'"),
        ("a,b\nx,2\n3,4", None, ":2: 'x'"),
        ("x,2\n3,4\n5,6", None, ":1: 'x'"),
        ("1,x\n3,4\n5,6", None, ":1: 'x'"),
        ("1,2\nx,y\n3,4\n5,6", None, ":2: 'x'"),
        ("1,2\n3\n4,5", None, ":2: this row has fewer than 2 cells: '3'"),
        ("1\n2,3\n4,5", None, ":1: this row has fewer than 2 cells"),
        ("1,2\n3,4,5\n4,5", None, ":2: this row has 3 cells"),
        ("a,b\n1,2,5\n2,3,5\n", "b", ":2: this row has 3 cells, but the header has 2"),
        ("title\n1,2\n3,4", None, ":2: '1,2' may be one number or two columns; give each column a name"),
        ("a;b\n1;1.200\n2;1.300", "b", ":2: '1.200' may have a decimal mark .*; save the file"),
    ],
)
def test_nothing_is_dropped_or_guessed(write, text, column, message):
    with pytest.raises(PetrisimError, match=message) as caught:
        read_table(write(text), column)
    assert "data.csv" in str(caught.value)


@pytest.mark.parametrize("unit", ["kW", "MW"])
def test_a_column_that_states_two_units_fits_neither(write, unit):
    with pytest.warns(PetrisimWarning, match=f"is in MW or kW, but the table is in {unit}"):
        read_table(write("hour,Load (MW)\n,kW\n1,2\n2,4\n"), "load", unit)


def test_text_in_a_whole_file_suggests_choosing_a_column(write):
    path = write("month,v\nJan,1\nFeb,2\n")
    with pytest.raises(PetrisimError, match=r'correct it; choose one column with "FILE" column "NAME"$'):
        read_table(path)
    with pytest.raises(PetrisimError, match=r"correct it$"):
        read_table(path, "month")


def test_the_sheet_with_the_column_is_read(tmp_path):
    book = openpyxl.Workbook()
    for sheet, name in ((book.active, "other"), (book.create_sheet(), "m3")):
        for row in ([name], [1.125], [987], [len(name)]):
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read_table(tmp_path / "book.xlsx", "m3").tolist() == [1.125, 987, 2]


def test_no_heavy_library_is_imported(write):
    path = write("hour,m3\n1,2\n")
    code = f"import sys, petrisim.series as s; s.read_table({str(path)!r}, 'm3'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "petrisim.series.table" in loaded.split()
    assert not {"pandas", "pvlib", "scipy", "openpyxl", "charset_normalizer"} & set(loaded.split())
