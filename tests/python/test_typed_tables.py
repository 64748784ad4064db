"""Tables of typed columns, from Python and in a Job."""

import datetime
import decimal
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from fitting import PEERS, Fit, peers
from helpers import MODEL, least_squares, small_data

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
GAME = PEERS | {"by": "all", "estimators": "structural"}


class Untouchable:
    def __str__(self):
        raise AssertionError("an unused cell was read")

    __repr__ = __float__ = __hash__ = __str__


def frame():
    return peers(30, 3).round(3)[["t", "p", "x", "y"]]


FORMS = {
    "an unused column": lambda t: t.assign(note=[Untouchable()] * len(t), line="a\rb\0"),
    "nullable": lambda t: t.convert_dtypes(),
    "arrow dtypes": lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    "categories": lambda t: t.astype("category"),
    "single precision": lambda t: t.astype({"x": "float32", "y": "Float32"}),
    "objects": lambda t: t.astype(object),
    "sparse": lambda t: t.astype({"x": pd.SparseDtype(float)}),
    "texts": lambda t: t.astype(str),
    "mixed": lambda t: t.assign(x=[str(x) if i % 2 else x for i, x in enumerate(t.x)]),
    "decimals": lambda t: t.assign(x=[decimal.Decimal(str(x)) for x in t.x]),
    "days": lambda t: t.assign(t=[datetime.date(2020, 1, 1 + day) for day in t.t]),
    "long ids": lambda t: t.assign(t=2**62 + t.t),
    "blank rows": lambda t: t.reindex([0, -1, *range(1, len(t))]),
    "arrow": lambda t: pa.table(t.assign(tags=[[1, 2]] * len(t), p=t.p.astype("category"))),
    "arrow batch": lambda t: pa.RecordBatch.from_pandas(t),
    "polars": lambda t: pl.from_pandas(t).with_columns(
        s=pl.struct("x"), p=pl.col("p").cast(pl.Categorical)
    ),
    "lazy": lambda t: pl.from_pandas(t).lazy().with_columns(bad=pl.col("p").cast(pl.Int8)),
}


@pytest.fixture(scope="module")
def from_file():
    return Fit(GAME, frame()).of("structural")


@pytest.mark.parametrize("form", FORMS)
def test_any_dtype_gives_the_files_result(package, from_file, form):
    fit = package.estimate(GAME, FORMS[form](frame()))
    np.testing.assert_allclose(fit.params, from_file.value, rtol=1e-12)
    assert len(fit.what_if(set={"x+": 1}).table) == 90


def test_a_what_if_may_name_a_further_column(package):
    fit = package.estimate(GAME, frame().assign(Rise=2.0, region="north"))
    further = fit.what_if(set={"x": "x + rise"}, by="region")
    assert further.changes.change[0] == pytest.approx(fit.what_if(set={"x+": 2}).changes.change[0])


def test_an_error_has_its_place_as_fields(package):
    def error_of(model, data):
        with pytest.raises(package.InputError) as caught:
            package.estimate(model, data)
        return caught.value

    data = frame().set_axis(range(500, 590))
    for cell, said in [(np.nan, "missing"), (np.inf, "'inf' is not"), ([1], "'[1]' is not")]:
        error = error_of(GAME, data.assign(x=[cell if i == 7 else 1.0 * i for i in range(90)]))
        assert (error.row, error.column, error.line) == (7, "x", None) and said in error.cause
        assert str(error) == f"the DataFrame, row 507 (column x): {error.cause}"
    assert "position 3" in str(error_of(GAME, pd.concat([data[:3], data])))
    error = error_of(GAME, data.rename(columns={"x": "xs"}))
    assert error.key == "utility" and "columns are t, p, y, xs" in error.cause
    assert "no rows" in str(error_of(GAME, data[:0]))


def test_a_pickle_keeps_the_index(package):
    late = frame().query("t > 10").set_index("p")
    fit = pickle.loads(pickle.dumps(package.estimate(GAME, late)))
    assert fit.resid.index.equals(late.index)


def test_one_players_parameters_go_by_their_names(package):
    result = package.fit(
        PEERS, frame().query("p == 'p0'"), utility="y * (b0 + b1 * x + b2 * t) - y^2 / 2"
    )
    for table in (result.structural.params, result.structural.cov_params(), result.conf_int()):
        assert list(table.index) == ["b0", "b1", "b2"]
    assert "| p0 | b1 |" in result.to_markdown()


def test_a_job_may_carry_typed_columns(serve):
    rounds, x, w = zip(*small_data(2), strict=True)
    columns = [
        {"name": "r", "numbers": [86400 * r for r in rounds], "kind": "time"},
        {"name": "p", "texts": ["one"], "codes": [1] * 20},
        {"name": "x", "numbers": x},
        {"name": "w", "texts": list(map(repr, w))},
        {"name": "unread"},
    ]
    server = serve()
    job = server.submit({"model": MODEL, "table": {"columns": columns}})
    assert server.estimate(job) == pytest.approx(least_squares(2), rel=1e-12)
    asked = {"fit": job, "data": {"table": {"columns": columns}}, "estimator": "cols"}
    assert (
        server.ended(server.call("SubmitJob", question=asked)["job"]["id"])["state"] == "succeeded"
    )
    for fault in ({"codes": [2] * 20}, {"codes": [1] * 19}):
        broken = [columns[0], columns[1] | fault, *columns[2:]]
        ended = server.ended(server.submit({"model": MODEL, "table": {"columns": broken}}))
        assert ended["bad_input"] and "one value for each of 20 rows" in ended["error"]
