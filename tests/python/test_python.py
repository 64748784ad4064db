"""What the Python package adds to the command line."""

import copy
import importlib
import io
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from fitting import PEERS, Fit, peers, read
from helpers import LIGHTING, MODEL, ROOT, endless_job, nashfit, small_data, tables

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EXAMPLES = ROOT / "examples"


def small_frame():
    return pd.DataFrame(small_data(1), columns=["r", "x", "w"]).assign(p="one")


@pytest.fixture(scope="module")
def fitted(package):
    return package.fit(PEERS, peers(200), replicates=2000, tests=["b1 = 0"], by="all")


@pytest.mark.parametrize("fit_mark", [",", "."])
def test_a_decimal_mark_belongs_to_its_file(package, tmp_path, fit_mark):
    small_frame().to_csv(tmp_path / "fit.csv", sep=";", decimal=fit_mark, index=False)
    mark = "comma" if fit_mark == "," else "point"
    result = package.fit(MODEL, tmp_path / "fit.csv", format={"decimal": mark}, estimators="cols")
    expected = pytest.approx(result.estimates.value[0] * 1.234)
    assert result.forecast(pd.DataFrame({"r": [1], "p": "one", "w": 1.234})).forecast[0] == expected
    result.save(tmp_path / "out")
    for text in ["r,p,w\n1,one,1.234\n2,one,0.5\n", "r;p;w\n1;one;1,234\n2;one;0,5\n"]:
        (tmp_path / "new.csv").write_text(text)
        assert result.forecast(tmp_path / "new.csv").forecast[0] == expected
        said = nashfit("forecast", tmp_path / "out", tmp_path / "new.csv").stdout
        assert read(said).forecast[0] == expected


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_outlives_its_result(package, clone):
    result = package.fit(MODEL, small_frame())
    summary, again = result.summary(), clone(result)
    del result
    assert again.summary() == summary


def test_intervals_and_covariance(fitted):
    rows = fitted.estimates.query("estimator == 'iv'")
    np.testing.assert_array_equal(fitted.conf_int(), rows[["lower", "upper"]])
    np.testing.assert_allclose(np.sqrt(np.diag(fitted.cov())), rows.std_error)
    np.testing.assert_allclose(fitted.cov(), np.cov(fitted.replicates_of("iv").T), atol=1e-3)
    assert fitted.cov().index[1] == ("(all)", "b1")
    assert fitted.tests.set_index("test").p_value["b1 = 0"].max() < 1e-3
    with pytest.raises(ValueError, match="no estimator 'ols'"):
        fitted.conf_int("ols")


def test_tables_for_a_paper_keep_names_as_text(package):
    result = package.fit(MODEL, small_frame().assign(p="a|b_&\\x"))
    value = f"{result.parameters().value.iloc[0]:#.4g}"
    assert rf"| a\|b\_\&\\x | a | {value} |" in result.to_markdown()
    assert rf"a\textbar{{}}b\_\&\textbackslash{{}}x & a & ${value}$ &" in result.to_latex()


def test_a_merger_is_the_command_lines(package, tmp_path):
    files = [EXAMPLES / "merger/model.yaml", EXAMPLES / "merger/data.csv"]
    result = package.fit(*files, estimators="iv", replicates=50)
    change = "if(firm = 2, 1, firm)"
    answer = result.what_if(
        pd.read_csv(files[1]), set={"firm": change}, keep_residuals=True, by="firm"
    )
    result.save(tmp_path / "out")
    flags = [f"--set=firm={change}", "--keep-residuals", "--by=firm", "--summary", tmp_path / "s"]
    table = read(nashfit("forecast", tmp_path / "out", files[1], *flags).stdout)
    np.testing.assert_allclose(answer.table.forecast, table.forecast)
    np.testing.assert_allclose(answer.changes.change, pd.read_csv(tmp_path / "s").change)
    assert answer.changes.change.max() > 0 and "before" in repr(answer)


def test_another_network(package):
    folder = EXAMPLES / "peers"
    links = pd.read_csv(folder / "network.csv")
    result = package.fit(folder / "model.yaml", folder / "data.csv", network=links, replicates=20)
    same, fewer = (
        result.forecast(folder / "data.csv", network=table, keep_residuals=True)
        for table in (links, links[::2])
    )
    np.testing.assert_allclose(same.forecast, same.observed)
    assert (fewer.forecast - fewer.observed).abs().max() > 0.01


def test_a_design_is_the_command_lines(package, tmp_path):
    result = package.fit(*LIGHTING, estimators="cfgls", replicates=20)
    result.save(tmp_path / "out")
    aim = "mean(vote) + 0.03 * rho"
    plan = result.design(LIGHTING[1], {"rho": (20, 400)}, minimize=aim, out=tmp_path / "plan")
    flags = ["--lever=rho=20:400", "--minimize", aim]
    assert plan.summary == nashfit("design", tmp_path / "out", LIGHTING[1], *flags).stdout
    assert plan.setting.setting[0] == pytest.approx(
        pd.read_csv(tmp_path / "plan/design.csv").setting[0]
    )
    with pytest.raises(package.InputError, match="one of"):
        result.design(LIGHTING[1], {"rho": (20, 400)})


def test_simulate_check_and_init_are_the_command_lines(package):
    model, truth = EXAMPLES / "duopoly/model.yaml", EXAMPLES / "duopoly/parameters.csv"
    frame = package.simulate(
        model, parameters=pd.read_csv(truth), rounds=30, draw={"xi": "normal(1.5,0.5)"}, noise=0.5
    )
    flags = ["--parameters", truth, "--rounds=30", "--draw=xi=normal(1.5,0.5)", "--noise=0.5"]
    pd.testing.assert_frame_equal(
        frame, pd.read_csv(io.StringIO(nashfit("simulate", model, *flags).stdout))
    )
    assert package.check(*LIGHTING) == nashfit("check", *LIGHTING).stdout
    assert package.init(LIGHTING[1]) == nashfit("init", LIGHTING[1]).stdout


def under(top, frame):
    return frame.set_axis(pd.MultiIndex.from_product([[top], frame.columns]), axis="columns")


FORMS = {
    "polars": lambda frame: pl.DataFrame(frame.to_dict("list")),
    "lazy": lambda frame: pl.DataFrame(frame.to_dict("list")).lazy(),
    "arrow": lambda frame: pa.table(frame.to_dict("list")),
    "quarters": lambda frame: frame.assign(r=pd.period_range("2000Q1", periods=20, freq="Q")),
    "weeks": lambda frame: frame.set_index(
        pd.period_range("2000", periods=20, freq="W", name="r")
    ).drop(columns="r"),
    "durations": lambda frame: frame.assign(r=pd.to_timedelta(frame.r, unit="h")),
    "an idle level": lambda frame: under("sales", frame),
    "aggregated": lambda frame: frame.groupby(["r", "p"])
    .agg({"x": ["mean"], "w": ["mean"]})
    .reset_index(),
    "NA": lambda frame: frame.assign(p="NA"),
}


@pytest.mark.parametrize("form", FORMS)
def test_other_tables_give_the_same(package, form):
    """In reverse, so that the time must be understood."""
    keys = {"columns": {"time": "r"}, "estimators": "cols"}
    expected = package.fit(MODEL, small_frame(), **keys).estimates.value
    table = FORMS[form](small_frame())
    result = package.fit(MODEL, table[::-1] if isinstance(table, pd.DataFrame) else table, **keys)
    np.testing.assert_array_equal(result.estimates.value, expected)
    assert result.estimates.player[0] == ("NA" if form == "NA" else "one")


def test_columns_with_two_meanings_are_refused(package):
    with pytest.raises(package.InputError, match="flatten"):
        package.fit(
            MODEL, pd.concat([under("a", small_frame()), under("b", small_frame())], axis=1)
        )


def test_a_long_fit_shows_its_progress(package, monkeypatch, capsys):
    monkeypatch.setattr(importlib.import_module("nashfit._progress"), "QUIET_SECONDS", 0)
    keys = {"replicates": 20_000, "backend": "reference", "threads": 1, "estimators": "cfgls"}
    package.fit(PEERS, peers(100), **keys)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    package.fit(PEERS, peers(100), **keys)
    shown = capsys.readouterr().err
    assert "\rbootstrap [" in shown and shown.endswith(" \r")


def test_the_client(package, serve, local_tables, tmp_path, monkeypatch):
    monkeypatch.setenv("http_proxy", "http://127.0.0.1:1")
    monkeypatch.setenv("no_proxy", "")
    server = serve(token="sesame")
    client = package.Client(server.url, "sesame")
    job = client.submit(*LIGHTING, replicates=700, name="é")
    client.result(job).save(tmp_path / "out")
    assert tables(tmp_path / "out") == local_tables
    with pytest.raises(package.InputError, match="no column"):
        client.fit(LIGHTING[0], small_frame().assign(round=1, occupant="a"))
    endless = server.submit(endless_job())
    client.cancel(endless)
    client.delete(job)
    assert list(client.jobs().state) == ["failed", "cancelled"]
    with pytest.raises(package.ServiceError) as refusal:
        package.Client(server.url, "wrong").status(job)
    assert refusal.value.code == "unauthenticated"


def test_generated_code_is_imported_beside_the_package(package, tmp_path, monkeypatch):
    subprocess.run(
        ["protoc", f"-I{ROOT}/proto", f"--py_out={tmp_path}", *ROOT.glob("proto/nashfit/v1/*")],
        env={"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
        check=True,
    )
    monkeypatch.syspath_prepend(tmp_path)
    result = Fit(PEERS, peers(30))
    packed = (result.out / "result.pb").read_bytes()
    message = importlib.import_module("nashfit.v1.result_pb").Result.from_binary(packed)
    assert message.estimates[0].value == package.load(result.out).estimates.value[0]
