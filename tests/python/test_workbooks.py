"""Excel workbooks: the table that a CSV file would hold, or a message."""

import datetime
import io
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from fitting import Fit, refusal, written
from helpers import nashfit

MODEL = {
    "columns": {"round": "t", "player": "p"},
    "decisions": "y",
    "parameters": ["a", "b"],
    "utility": "y * (a + b * x) - y^2 / 2",
    "estimators": "cols",
    "forecast": {"test_fraction": 0},
}
X = np.random.default_rng(1).normal(size=12)
Y = 1 + 2 * X + np.cos(np.arange(12))
HEADER = ["t", "p", "x", "y"]
ROWS = [[t, "Zoë & co", x, y] for t, x, y in zip(range(12), X, Y, strict=True)]
SLOPE = pytest.approx(np.polyfit(X, Y, 1)[0], rel=1e-12)
SHEET = "xl/worksheets/sheet1.xml"


def book(*rows, **options):
    """By XlsxWriter. A tuple is a formula and its stored value."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "d mmm yy hh:mm", **options}) as made:
        sheet = made.add_worksheet()
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                if isinstance(cell, tuple):
                    sheet.write_formula(r, c, cell[0], None, cell[1])
                else:
                    sheet.write(r, c, cell)
    return file.getvalue()


def sheets(hidden=(), **tables):
    """By openpyxl."""
    made, file = openpyxl.Workbook(), io.BytesIO()
    made.remove(made.active)
    for name, rows in tables.items():
        sheet = made.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    made.save(file)
    return file.getvalue()


def edited(content, part, old, new):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as source, zipfile.ZipFile(file, "w", 8) as target:
        assert old in source.read(part)
        for name in source.namelist():
            text = source.read(name)
            target.writestr(name, text.replace(old, new) if name == part else text)
    return file.getvalue()


def slope(fit):
    return fit.of("cols").value["b"]


@pytest.mark.parametrize("inline", [False, True])
def test_a_table_between_a_title_and_a_total(inline):
    rows = [["Decisions, 2020"], [], *([None, *row] for row in [HEADER, *ROWS])]
    fit = Fit(MODEL, book(*rows, [None, "Total", None, 1, 2], constant_memory=inline))
    assert slope(fit) == SLOPE and set(fit.table("estimates").player) == {"Zoë & co"}
    assert "from line 16 on ('Total')" in fit.said


def test_rich_text_escapes_and_phonetics():
    runs = b"<r><t>Zo</t></r><r><t>_x00EB_ _x005F_x0041_</t></r><rPh><t>zo</t></rPh>"
    data = edited(book(HEADER, *ROWS), "xl/sharedStrings.xml", "<t>Zoë &amp; co</t>".encode(), runs)
    assert set(Fit(MODEL, data).table("estimates").player) == {"Zoë _x0041_"}


@pytest.mark.parametrize("date_1904", [False, True])
def test_dates_in_both_epochs(date_1904):
    days = [datetime.datetime(2020, 2, 20 + t // 2, 13 * (t % 2), 1) for t in range(12)]
    rows = [[day, *row[1:]] for day, row in zip(days, ROWS, strict=True)]
    data = book(HEADER, *rows, date_1904=date_1904)
    assert list(pd.to_datetime(Fit(MODEL, data).forecast(data)["round"])) == days


@pytest.mark.parametrize(
    "shown", ['0.0" days"', "[Red]0.00", "#,##0.0 [$DM]", "0.00E+00", "[h]:mm"]
)
def test_number_formats_that_are_no_dates(shown):
    made, file = openpyxl.load_workbook(io.BytesIO(sheets(data=[HEADER, *ROWS]))), io.BytesIO()
    for cell in made.active["C"]:
        cell.number_format = shown
    made.save(file)
    assert slope(Fit(MODEL, file.getvalue())) == SLOPE


def test_formulas_give_their_stored_values():
    rows = [[t, ('="a"', "a"), ("=1+1", x), y, ("=1/0", 0)] for t, _, x, y in ROWS]
    assert slope(Fit(MODEL, book([*HEADER, "unused"], *rows))) == SLOPE


@pytest.mark.parametrize("write", [lambda rows: book(*rows), lambda rows: sheets(data=rows)])
def test_formulas_that_were_never_calculated(write):
    said = refusal(
        MODEL, write([["id", "idle", *HEADER], *([0, 0, t, p, "=1+1", y] for t, p, _, y in ROWS)])
    )
    assert "line 2, column 5 (x): the formula has no stored value" in said


def test_error_cells_are_missing():
    data = book(HEADER, *ROWS[:6], [20, "Zoë & co", ("=1/0", "#DIV/0!"), 1], *ROWS[6:])
    assert "line 8, column 3 (x): the value is missing" in refusal(MODEL, data)
    fit = Fit(MODEL, data, format={"missing": "drop_rows"})
    assert slope(fit) == SLOPE and "error cells of 'x', from line 8" in fit.said


def test_numbers_kept_as_text():
    rows = [[t, p, f"{x:.17f}".replace(".", ","), y] for t, p, x, y in ROWS]
    assert slope(Fit(MODEL, book(HEADER, *rows))) == SLOPE
    rows = [[t, p, f"{t + 1},234", y] for t, p, _, y in ROWS]
    assert "decimals or thousands" in refusal(MODEL, book(HEADER, *rows))


def test_the_sheet_is_found_or_named(tmp_path):
    table, notes = [HEADER, *ROWS], [["x", "a driver"], ["y", "the decision"]]
    other = [HEADER, *([t, p, -x, y] for t, p, x, y in ROWS)]
    assert slope(Fit(MODEL, sheets(["old"], notes=notes, old=other, data=table))) == SLOPE
    data = sheets(notes=notes, pilot=other, main=table)
    assert "table: 'pilot', 'main'; name one with format.sheet" in refusal(MODEL, data)
    for sheet in ("Main", 3):
        fit = Fit(MODEL, data, format={"sheet": sheet})
        assert slope(fit) == SLOPE
    assert np.corrcoef(fit.forecast(data).forecast, X)[0, 1] > 0.999
    assert len(fit.forecast(sheets(later=table))) == 12
    assert "its sheets are 'notes', 'pilot', 'main'" in refusal(MODEL, data, format={"sheet": "x"})
    assert 'sheet: "main"' in nashfit("init", written(tmp_path, "d", data), "--sheet=main").stdout


def test_a_misspelt_column_is_found_among_those_not_read():
    data = book([*HEADER, "income"], *ROWS)
    assert "did you mean 'income'" in refusal(MODEL | {"where": "incme > 0"}, data)


def test_no_entity_is_loaded(tmp_path):
    secret = written(tmp_path, "secret", "classified")
    declared = f'<!DOCTYPE w [<!ENTITY e SYSTEM "file://{secret}">]><sst '.encode()
    data = edited(book(HEADER, *ROWS), "xl/sharedStrings.xml", b"<sst ", declared)
    said = refusal(MODEL, edited(data, "xl/sharedStrings.xml", b"<t>p<", b"<t>&e;<"))
    assert "document type" in said and "classified" not in said


@pytest.mark.parametrize(("size", "said"), [(2**31, "limit of 1024 MiB"), (100, "damaged")])
def test_stated_sizes_are_checked(size, said):
    data = bytearray(book(HEADER, *ROWS))
    struct.pack_into("<I", data, data.rindex(SHEET.encode()) - 46 + 24, size)
    assert said in refusal(MODEL, bytes(data))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b"</sheetData>", b""),
        (b'r="C3"', b'r="ZZZZZZZ3"'),
        (b'<row r="4"', b'<row r="2"'),
        (b't="s"><v>4<', b't="s"><v>99999999999<'),
        (b"<sheetData>", b"<a>" * 1000),
        (b"<sheetData>", b"<a b='" + b"c" * 5_000_000),
    ],
    ids=range(6),
)
def test_damage_is_refused(old, new):
    assert "damaged" in refusal(MODEL, edited(book(HEADER, *ROWS), SHEET, old, new))
