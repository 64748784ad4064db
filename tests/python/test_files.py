"""Files as people save them: each form gives the clean file's result, or names its fault."""

import csv
import datetime
import io
import os
import random
import subprocess
from pathlib import Path

import pytest
from helpers import LIGHTING, ROOT, nashfit, tables

FUEL = Path(os.environ.get("NASHFIT_REAL_DATA", "absent")) / "fuel/weekly.csv"
QUICK = ["--estimators=cfgls", "--replicates=16"]


class Case:
    """A clean table, whose first columns are the round and the player."""

    def __init__(self, model, data, folder, *options):
        self.model, self.folder, self.options = model, folder, options
        self.header, *rows = csv.reader(data.read_text().splitlines())
        self.rows = rows[:700]
        self.clean = self.fit(self.text())

    def text(self, cell=lambda name, value: value, header=None, rows=None, **dialect):
        out = io.StringIO()
        writer = csv.writer(out, **{"lineterminator": "\n", **dialect})
        writer.writerow(header or self.header)
        writer.writerows(map(cell, header or self.header, row) for row in rows or self.rows)
        return out.getvalue()

    def run(self, content, *options, model=None, **keywords):
        data = self.folder / "data.csv"
        data.write_bytes(content if isinstance(content, bytes) else content.encode())
        files = [model or self.model, "-" if "input" in keywords else data]
        options = [*QUICK, *self.options, *options, "--out", self.folder / "out"]
        return nashfit("fit", *files, *options, **keywords)

    def fit(self, content, *options, **keywords):
        self.run(content, *options, **keywords)
        estimates, _, metrics, *_ = tables(self.folder / "out")
        return estimates, metrics


@pytest.fixture(scope="module")
def lighting(tmp_path_factory):
    return Case(*LIGHTING, tmp_path_factory.mktemp("lighting"), "--with=columns.time=round")


@pytest.fixture(scope="module")
def fuel(tmp_path_factory):
    if not FUEL.exists():
        pytest.skip("the fuel data is absent")
    return Case(ROOT / "examples/fuel/model.yaml", FUEL, tmp_path_factory.mktemp("fuel"))


@pytest.fixture(params=["lighting", "fuel"])
def case(request):
    return request.getfixturevalue(request.param)


def decimal_commas(_, value):
    return value.replace(".", ",") if value.replace(".", "").lstrip("-").isdigit() else value


FORMS = {
    "byte-order mark": lambda c: c.text().encode("utf-8-sig"),
    "UTF-16": lambda c: c.text(delimiter="\t").encode("utf-16"),
    "a title in Windows-1252": lambda c: "Verð í €\n".encode("cp1252") + c.text().encode(),
    "semicolons": lambda c: c.text(delimiter=";"),
    "decimal commas": lambda c: c.text(decimal_commas, delimiter=";"),
    "quoted decimal commas": lambda c: c.text(decimal_commas),
    "all quoted": lambda c: c.text(quoting=csv.QUOTE_ALL),
    "CRLF": lambda c: c.text(lineterminator="\r\n"),
    "CR": lambda c: c.text(lineterminator="\r"),
    "title": lambda c: "Prices, votes and more\nExported 3/4/2020,,\n\n" + c.text(),
    "empty rows": lambda c: c.text().replace("\n", "\n\n,,,\n"),
    "loud headers": lambda c: c.text(header=[f" {h.upper().replace('_', ' ')} " for h in c.header]),
    "any order": lambda c: c.text(rows=random.Random(1).sample(c.rows, len(c.rows))),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_result(case, form):
    assert case.fit(FORMS[form](case)) == case.clean


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_file_gets_the_same_care(case, encoding):
    model = case.folder / "model.yaml"
    model.write_text("# Café\n" + case.model.read_text(), encoding=encoding, newline="\r\n")
    assert case.fit(case.text(), model=model) == case.clean


def test_standard_input(case):
    assert case.fit("", input=case.text()) == case.clean


def test_a_locale_with_decimal_commas(case):
    subprocess.run(["localedef", "-ide_DE", "-fUTF-8", case.folder / "de"], check=True)
    german = {**os.environ, "LOCPATH": str(case.folder), "LC_ALL": "de"}
    german["ASAN_OPTIONS"] = "detect_leaks=0"  # glibc's newlocale loses its copy of LOCPATH
    assert subprocess.check_output(["locale", "decimal_point"], env=german) == b",\n"
    assert case.fit(case.text(), env=german) == case.clean


@pytest.mark.parametrize("words", [("FALSE", "TRUE"), ("no", "Yes")])
def test_truth_values(lighting, words):
    text = lighting.text(lambda name, value: words[int(value)] if name == "at_default" else value)
    assert lighting.fit(text) == lighting.clean


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y"])
def test_dates_order_the_rounds(lighting, spelling):
    def respell(name, value):
        day = datetime.date(2019, 12, 20) + datetime.timedelta(int(value)) if name == "round" else 0
        return day.strftime(spelling) if day else value

    assert lighting.fit(lighting.text(respell, rows=lighting.rows[::-1])) == lighting.clean


def test_ambiguous_dates_name_their_option(lighting):
    def respell(name, value):
        day = int(value) if name == "round" else None
        return value if day is None else f"{day % 12 + 1:02}/{day // 12 + 1:02}/2020"

    text = lighting.text(respell)
    assert "dates: day_first" in lighting.run(text, status=2).stderr
    assert lighting.fit(text, "--with=format.dates=day_first") == lighting.clean
    assert lighting.fit(text, "--with=format.dates=month_first") != lighting.clean


def test_thousands_and_ambiguous_numbers(lighting):
    def spelled(spell):
        return lighting.text(
            lambda name, value: spell(round(float(value) * 1000)) if name == "vote" else value,
            delimiter=";",
        )

    unbounded = "--with=decisions={name: vote, min: -inf, max: inf}"
    plain = lighting.fit(spelled(str), unbounded)
    grouped = spelled("{:,}".format)
    assert "decimal: point" in lighting.run(grouped, unbounded, status=2).stderr
    assert lighting.fit(grouped, unbounded, "--with=format.decimal=point") == plain
    assert lighting.fit(spelled("{:,.1f}".format), unbounded) == plain
    assert lighting.fit(spelled(lambda x: f"{x:,}".replace(",", ".") + ",0"), unbounded) == plain


@pytest.mark.parametrize("mark", ["", "NA", "NaN", "."])
def test_missing_values_are_refused_or_dropped_and_counted(lighting, mark):
    rows = [list(row) for row in lighting.rows]
    rows[40][2] = mark
    text = lighting.text(rows=rows)
    said = lighting.run(text, status=2).stderr
    assert "line 42" in said and "missing: drop_rows" in said
    other_rounds = [row for row in rows if row[0] != rows[40][0]]
    for rule, kept in [("drop_rows", rows[:40] + rows[41:]), ("drop_rounds", other_rounds)]:
        option = f"--with=format.missing={rule}"
        options = [option, "--with=left_out=absent"]
        assert lighting.fit(text, *options) == lighting.fit(lighting.text(rows=kept))
        assert f"{len(rows) - len(kept)} row" in lighting.run(text, *options).stdout
    option = "--with=format.missing=drop_rows"
    said = lighting.run(text, option, status=2).stderr
    assert "line 42" in said and "left_out" in said
    present = lighting.fit(text, option, "--with=left_out=present")
    assert present == lighting.fit(lighting.text(rows=other_rounds))


@pytest.mark.parametrize("pattern", ["{variable}_{player}", "{player} {variable}"])
def test_a_wide_table(case, pattern):
    players = sorted({row[1] for row in case.rows})
    variables = case.header[2:]
    cells = {(row[0], row[1]): row[2:] for row in case.rows}
    header = [pattern.format(variable=v, player=p) for p in players for v in variables]
    rows = [
        [r, *(cell for p in players for cell in cells.get((r, p), [""] * len(variables)))]
        for r in dict.fromkeys(row[0] for row in case.rows)
    ]
    text = case.text(header=[case.header[0], *header], rows=rows)
    assert case.fit(text, "--with=format.wide=true") == case.clean


@pytest.mark.parametrize("name", ["=1+1", "+cmd", "-2+3", "@SUM(A1)"])
def test_names_stay_text_in_a_spreadsheet(lighting, name):
    lighting.run(lighting.text().replace("desk01", name))
    for table in tables(lighting.folder / "out"):
        cells = {cell for row in csv.reader(table.decode().splitlines()) for cell in row}
        assert "'" + name in cells and name not in cells
