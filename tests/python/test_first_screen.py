"""The summary and the reports, as a reader meets them."""

import re

import numpy as np
import pytest
from browser import errors, overflowing, resize
from fitting import PEERS, Fit, example, laboratory, peers, real
from helpers import LIGHTING, ROOT, nashfit

EXAMPLES = sorted(path.parent.name for path in ROOT.glob("examples/*/data.csv"))
REAL = {"fuel": "weekly.csv", "public-goods": "control.csv", "taxes": "data.csv"}
# The cells that hold one ordinary word, and take more than a line for it.
BROKEN_WORDS = """
return [...document.querySelectorAll("th, td")].filter((cell) => {
  const range = document.createRange();
  range.selectNodeContents(cell);
  return /^\\w{1,12}$/.test(cell.textContent) && range.getClientRects().length > 1;
}).map((cell) => cell.textContent);
"""


def screen(*arguments):
    run = nashfit(*arguments)
    return (run.stdout + run.stderr).splitlines()


def brief(fit, *flags):
    return "\n".join(screen("fit", *fit.files, "--out", fit.out, *flags))


def assert_readable(browser, page):
    for width in (390, 1280):
        resize(browser, width)
        browser.get(page.as_uri())
        assert overflowing(browser) == errors(browser) == []


@pytest.mark.parametrize("name", [*EXAMPLES, *REAL])
def test_each_example_fits_a_screen_and_a_phone(name, browser, tmp_path):
    folder = ROOT / "examples" / name
    data = real(name) / REAL[name] if name in REAL else folder / "data.csv"
    links = ["--network", folder / "network.csv"] * (folder / "network.csv").exists()
    lines = screen("fit", folder / "model.yaml", data, *links, "--out", tmp_path / "out")
    assert len(lines) <= 24 and max(map(len, lines)) <= 100
    assert lines[2].split()[-1] == "status" and re.search(r"\d\.\d", lines[3])
    filled = [line for line in lines if line]
    assert len(set(filled)) == len(filled)
    assert_readable(browser, tmp_path / "out/report.html")
    resize(browser, 390)
    assert not browser.execute_script(
        "return [...document.querySelectorAll('.scroll')]"
        ".filter(e => e.scrollWidth > e.clientWidth).map(e => e.parentElement.id)"
    )
    assert not browser.execute_script(BROKEN_WORDS)
    sections = browser.execute_script(
        "return [...document.querySelectorAll('section:has(svg)')].map(e => e.id)"
    )
    assert sections[:2] == ["parameters", "fit"]


def test_the_check_for_overflow_sees_one(browser, tmp_path):
    (tmp_path / "wide.html").write_text("<pre>" + "wide " * 40 + "<script>missing()</script>")
    resize(browser, 390)
    browser.get((tmp_path / "wide.html").as_uri())
    assert overflowing(browser) and errors(browser)


def test_what_ifs_and_designs_have_reports(browser, tmp_path):
    fit = example("lighting")
    said = screen(
        "forecast",
        fit.out,
        LIGHTING[1],
        "--set=rho=200",
        "--out",
        tmp_path / "table.csv",
        "--report",
        tmp_path / "what-if.html",
    )
    assert len(said) < 12
    assert_readable(browser, tmp_path / "what-if.html")
    text = browser.execute_script("return document.body.textContent")
    assert "Mean vote, before and after" in text and "desk20" in text
    assert " ".join(said[4].split()[6:9]) in text  # the interval of all
    goal = ["--lever=rho=120:400", "--minimize=mean(vote)", "--replicates=5"]
    assert (
        "(now 100)"
        in nashfit("design", fit.out, LIGHTING[1], *goal, "--out", tmp_path / "plan").stdout
    )
    assert_readable(browser, tmp_path / "plan/design.html")
    assert (tmp_path / "plan/design.html").read_text().count(
        "stroke-dasharray='60 40'"
    ) == 2  # and its key


def test_long_names_stay_within_a_phone(browser):
    data = peers(60).assign(p=lambda rows: rows.p + "_" + "w" * 150)
    assert_readable(
        browser, Fit(PEERS | {"forecast": {"test_fraction": 0.2}}, data).out / "report.html"
    )


def test_a_digest_names_its_players_and_hides_no_doubt():
    data = laboratory(lambda z, random: 1 + z + random.normal(size=z.shape), groups=5)
    data.loc[data.i == 7, "z"] = 0
    model = {
        "columns": {"round": ["t", "g"], "player": "subject"},
        "decisions": "x",
        "parameters": ["a", "b"],
        "utility": "x * (a + b * z) - x^2 / 2",
    }
    fit = Fit(model, data.rename(columns={"i": "subject"}))
    said = brief(fit)
    rows = fit.table("estimates").query("estimator == 'structural' and parameter == 'a'")
    assert f"highest: subject {rows.player[rows.value.idxmax()]} " in said
    assert said.count("median of 20: subject") == 2 and "(1 unidentified)" in said


def test_warnings_on_other_estimators_wait_for_verbose():
    fit = example("duopoly")
    assert "not_isolated" in fit.said and "not_isolated" not in brief(fit)
    assert "too few instruments" in brief(fit)
    assert "not_isolated" in brief(fit, "--estimators=cols") and "bias this estimator" in brief(
        fit, "--estimators=cols"
    )


def test_what_puts_the_estimates_in_doubt_is_on_the_first_screen():
    data = peers(2000)
    invalid = PEERS | {"instruments": ["1", "x", "their_x", "echo"], "tests": ["b2 = 1"]}
    said = brief(Fit(invalid, data.assign(echo=data.y + data.z)))
    assert "instruments disagree" in said and "Test of b2 = 1 for p0: p =" in said
    skewed = np.random.default_rng(0).exponential(size=len(data)) ** 1.5
    bounded = PEERS | {"errors": "condition", "decisions": {"name": "y", "min": 0}}
    assert "noise is fitted as a mixture" in brief(
        Fit(bounded, data.assign(y=(data.x + skewed - 1).clip(0)))
    )
