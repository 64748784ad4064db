"""Totals are known by what the file says or by their numbers, and never by their labels."""

import io

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from fitting import Fit, fault

LINE = {
    "by": "all",
    "decisions": "y",
    "parameters": ["a", "b"],
    "utility": "y * (a + b * x + 0.5) - y^2 / 2",
    "estimators": "cols",
    "forecast": {"test_fraction": 0},
    "format": {"piles": "accept"},
}
PANEL = {"round": "week", "player": "firm"}


def sales(whole=False, weeks=12):
    random = np.random.default_rng(3)
    week, firm = (index.ravel() for index in np.indices((weeks, 4)))
    x = random.uniform(2, 9, len(week))
    table = pd.DataFrame({"week": week + 1, "firm": np.array(list("ACUZ"))[firm], "x": x})
    return table.assign(y=1 + 0.5 * x + random.normal(size=len(x))).round(0 if whole else 2)


def summed(rows, how="sum", **labels):
    return pd.DataFrame([labels | rows[["x", "y"]].agg(how).round(2).to_dict()])


def with_subtotals(table, by, label, above=False):
    parts = [[rows, summed(rows, **label(key))] for key, rows in table.groupby(by)]
    return pd.concat([part for pair in parts for part in (pair[::-1] if above else pair)])


LAYOUTS = {
    "at the end": lambda t: pd.concat([t, summed(t, week="合計")]),
    "at the top": lambda t: pd.concat([summed(t, firm="Итого"), t]),
    "in the middle": lambda t: pd.concat([t[:9], summed(t, week=99, firm="Razem"), t[9:]]),
    "with a mean": lambda t: pd.concat([t, summed(t, firm="Σ"), summed(t, "mean", firm="Ø")]),
    "Excel's subtotals": lambda t: pd.concat(
        [with_subtotals(t, "week", lambda w: {"week": f"{w} Ergebnis"}), summed(t, week="Gesamt")]
    ),
    "above their rows": lambda t: with_subtotals(t, "firm", lambda f: {"firm": f}, above=True),
    "as a firm": lambda t: with_subtotals(t, "week", lambda w: {"week": w, "firm": "Ogółem"}),
    "as a firm, sorted": lambda t: LAYOUTS["as a firm"](t).sort_values(["firm", "week"]),
    "as a week": lambda t: with_subtotals(t, "firm", lambda f: {"week": 0, "firm": f}).sort_values(
        ["week", "firm"]
    ),
    "two levels": lambda t: pd.concat(
        part
        for _, half in t.groupby(t.week > 6)
        for part in (with_subtotals(half, "week", lambda w: {"week": w}), summed(half, week="H"))
    ),
}


def assert_fits(data, rows, **keys):
    fit = Fit(LINE, data, **keys)
    assert fit.of("cols").value["b"] == pytest.approx(np.polyfit(rows.x, rows.y, 1)[0], rel=1e-9)
    return fit


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_sums_are_left_out_wherever_they_stand(layout, whole):
    table = sales(whole)
    saved = LAYOUTS[layout](table)[table.columns].astype({"week": object})
    assert "left out" in assert_fits(saved, table, columns=PANEL).said


@pytest.mark.parametrize("layout", ["at the end", "as a firm, sorted", "Excel's subtotals"])
def test_so_they_are_in_a_long_table_and_a_frame(layout, package):
    table = sales(weeks=3000)
    saved = LAYOUTS[layout](table)[table.columns]
    expected = assert_fits(saved, table, columns=PANEL).of("cols").value
    with pytest.warns(package.FitWarning, match="left out"):
        result = package.fit(LINE, saved, columns=PANEL)
    np.testing.assert_allclose(result.estimates.value, expected, rtol=1e-12)


@pytest.mark.parametrize("name", ["Total", "Sum", "Average", "Source Energy"])
def test_a_label_alone_makes_no_total(name):
    table = sales().head(10).assign(firm=[*"ABCDEFGHJ", name])[["firm", "x", "y"]]
    assert assert_fits(table, table, columns={"player": "firm"}).said == ""


@pytest.mark.parametrize("draw", ["counts", "rare counts", "signs", "centred", "heavy tails"])
def test_rows_that_agree_by_chance_are_kept(draw, package):
    random = np.random.default_rng(0)
    laws = {
        "counts": lambda n: random.integers(0, 4, n),
        "rare counts": lambda n: random.poisson(0.1, n),
        "signs": lambda n: random.integers(-1, 2, n),
        "centred": lambda n: random.normal(size=n).round(1),
        "heavy tails": lambda n: random.pareto(1, n).round(1),
    }
    for rows in [6, 12, 30, 300] * 50:
        table = pd.DataFrame({"week": np.arange(rows) // 3, "firm": np.arange(rows) % 3})
        table = table.assign(x=laws[draw](rows), y=laws[draw](rows))
        assert f"rows         {rows}," in package.check(LINE, table, columns=PANEL)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("excel-totals-row", 0.437886),
        ("excel-merged-cells", 0.525940),
        ("xlsx-stored-beside-comma-text", 0.806680),
        ("xlsx-time-of-day", 0.811674),
        ("xlsx-dotted-target", 0.809804),
    ],
)
def test_reported_workbooks(name, expected):
    assert fault(name).of("structural").value["b"] == pytest.approx(expected, abs=1e-6)


def workbook(table, finish, first_row=0):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for place, row in enumerate([table.columns, *table.to_numpy()]):
            sheet.write_row(first_row + place, 0, row)
        finish(sheet)
    return file.getvalue()


def test_a_workbook_says_which_rows_are_totals():
    table = sales()

    def declared(sheet):
        headers = [{"header": name} for name in table.columns]
        sheet.add_table("A1:D50", {"total_row": True, "columns": headers})
        sheet.write_row("A50", [13, "A", 7.5, 3.25])

    def computed(sheet):
        sheet.write_row("A50", [13, "A"])
        for column in "CD":
            sheet.write_formula(f"{column}50", f"=MEDIAN({column}2:{column}49)", None, 5)

    for finish in (declared, computed):
        assert (
            "line 50 is left out" in assert_fits(workbook(table, finish), table, columns=PANEL).said
        )


def test_a_sum_across_a_row_is_data():
    def finish(sheet):
        for line, y in enumerate(sales().y, 2):
            sheet.write_formula(f"D{line}", f"=SUM(E{line}:F{line})", None, y)

    assert_fits(workbook(sales(), finish), sales(), columns=PANEL)


def test_merged_cells_fill_their_range():
    table = sales().assign(x=lambda rows: rows.groupby("week").x.transform("first"))

    def finish(sheet):
        sheet.merge_range("A1:D1", "Sales by week")
        sheet.merge_range("A2:A3", "week")
        sheet.merge_range("B2:B3", "firm")
        sheet.merge_range("C2:D2", "Results")
        for week, rows in table.groupby("week"):
            for column, value in (("A", week), ("C", rows.x.iloc[0])):
                sheet.merge_range(f"{column}{4 * week}:{column}{4 * week + 3}", value, None)
        sheet.merge_range("A53:D53", "Figures are in thousands")

    fit = assert_fits(workbook(table, finish, first_row=2), table, columns=PANEL)
    assert fit.result()["sample"]["rounds"] == 12
