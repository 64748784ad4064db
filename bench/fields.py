"""Networks, fixed effects and mergers on one core, beside spreg, pyfixest and PyBLP.

The peers' imports and first calls, which compile, are not timed. Starting our program is.
"""

import argparse
import contextlib
import io
import json
import os
import re
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import threadpoolctl

from bench import examples, markets
from bench.program import (
    EXAMPLES,
    ROOT,
    Fit,
    measured,
    nashfit,
    package,
    print_table,
    require,
    take_turns,
    timed,
    with_range,
)

TURNS = 5
DRAWS = 200
CEREAL = Path(os.environ.get("NASHFIT_REAL_DATA", ROOT / "../shared/data")) / "cereal"
Row = list[object]


def race(name: str, ours: Callable[[], object], peer: Callable[[], object], *more: object) -> Row:
    seconds = take_turns({"ours": partial(timed, ours), "peer": partial(timed, peer)}, TURNS)
    medians = [float(np.median(seconds[who])) for who in ("ours", "peer")]
    return [name, *medians, with_range(seconds["peer"] / seconds["ours"]), *more]


def fit_command(folder: Path, example: str, *options: object) -> list[object]:
    files = [EXAMPLES / example / "model.yaml", folder / "data.csv"]
    return ["fit", *files, "--estimators=iv", "--threads=1", "--out", folder / "out", *options]


def shared_rows(folder: Path) -> pd.DataFrame:
    return Fit(folder / "out").table("estimates").query("player == '(all)'")


def network(folder: Path) -> list[Row]:
    import scipy.sparse
    import spreg

    sample = examples.peers(np.random.default_rng(1), 100_000, 10)
    assert sample.links is not None
    sample.data.to_csv(folder / "data.csv", index=False)
    sample.links.to_csv(folder / "links.csv", index=False)

    def peer() -> Any:
        from libpysal.weights import WSP

        data, links = (pd.read_csv(folder / f"{name}.csv") for name in ("data", "links"))
        place = pd.Index(data.pupil)
        ends = place.get_indexer(links.pupil), place.get_indexer(links.friend)
        share = 1 / np.bincount(ends[0])[ends[0]]
        matrix = scipy.sparse.csr_matrix((share, ends), shape=(len(data), len(data)))
        y, x = data[["hours"]].to_numpy(), data[["ability"]].to_numpy()
        w = WSP(matrix).to_W(silence_warnings=True)
        return spreg.GM_Lag(y, x, w=w, w_lags=2, robust="white", spat_diag=False, spat_impacts=None)

    given = "ability, neighbours_mean(ability), neighbours_mean(neighbours_mean(ability))"
    links = ["--network", folder / "links.csv", f"--with=instruments=[{given}]"]
    command = fit_command(folder, "peers", *links)
    memory = measured(folder / "memory", *command).peak_mb
    with contextlib.redirect_stdout(io.StringIO()):
        expected = peer()
    found = shared_rows(folder)
    require(np.allclose(found.value, expected.betas.ravel(), rtol=1e-8), "GM_Lag")
    # White's variance takes the pupils as independent, which our default on a network does not.
    nashfit(*command, "--with=columns.cluster=pupil")
    errors = shared_rows(folder).std_error
    require(np.allclose(errors, expected.std_err, rtol=0.01), "GM_Lag's standard error")
    fit = partial(nashfit, *command)
    solve = ["forecast", folder / "out", folder / "data.csv", "--replicates=0", "--threads=1"]
    return [
        race("100,000 players with ten links each: spreg's GM_Lag", fit, peer, memory),
        race("that network's equilibrium: our own fit", partial(nashfit, *solve), fit, ""),
    ]


def effects(folder: Path) -> list[Row]:
    import pyfixest

    examples.panel(np.random.default_rng(1), 12_500, 4, 20).data.to_csv(
        folder / "data.csv", index=False
    )

    def peer() -> Any:
        data = pd.read_csv(folder / "data.csv")
        totals = data.groupby(["year", "town"])[["cost", "price"]].transform("sum")
        data[["their_cost", "their_price"]] = (totals - data[["cost", "price"]]) / 3
        formula = "price ~ cost | store + year | their_price ~ their_cost"
        return pyfixest.feols(formula, data, vcov={"CRV1": "town"})

    command = fit_command(folder, "panel", "--with=instruments=[cost, others_mean(cost)]")
    memory = measured(folder / "memory", *command).peak_mb
    expected, found, order = peer(), shared_rows(folder), ["cost", "their_price"]
    require(np.allclose(found.value, expected.coef()[order], rtol=1e-6), "pyfixest")
    require(
        np.allclose(found.std_error, expected.se()[order], rtol=0.02), "pyfixest's standard error"
    )
    name = "1,000,000 rows, 50,000 player and 20 time effects: pyfixest"
    return [race(name, partial(nashfit, *command), peer, memory)]


def merger(folder: Path) -> list[Row]:
    import pyblp

    if not CEREAL.is_dir():
        return [["the cereal data is absent", "", "", "", ""]]
    pyblp.options.verbose = False
    data = pd.read_csv(CEREAL / "data.csv")
    fitted = package().fit(CEREAL / "model.yaml", CEREAL / "data.csv", estimators="iv")
    fitted.save(folder / "out")
    alpha = Fit(folder / "out").result()["model"]["constants"]["alpha"]
    # An instrument that is orthogonal to the demand shock at alpha makes that PyBLP's estimate.
    delta = np.log(data.shares / (1 - data.groupby("market_ids").shares.transform("sum")))
    shock = delta - alpha * data.prices
    instrument = data.prices - shock * (data.prices @ shock) / (shock @ shock)
    columns = data[["market_ids", "firm_ids", "shares", "prices"]]
    problem = pyblp.Problem(
        pyblp.Formulation("0 + prices"), columns.assign(demand_instruments0=instrument)
    )
    solved = problem.solve(method="1s")

    def peer() -> Any:
        return solved.compute_prices(data.firm_ids.replace(2, 1), costs=solved.compute_costs())

    change = "--set=firm_ids=if(firm_ids = 2, 1, firm_ids)"
    options = [
        "--keep-residuals",
        change,
        "--replicates=0",
        "--threads=1",
        "--out",
        folder / "p.csv",
    ]
    ours = partial(nashfit, "forecast", folder / "out", CEREAL / "data.csv", *options)
    ours()
    found = pd.read_csv(folder / "p.csv", index_col=["round", "player"]).forecast
    found = found[list(zip(data.market_ids, data.product_ids, strict=True))]
    require(np.allclose(found, peer().ravel(), rtol=0, atol=1e-8), "PyBLP")
    return [race("the cereal merger: PyBLP's compute_costs and compute_prices", ours, peer, "")]


def demand_and_merger(folder: Path) -> list[Row]:
    """PyBLP's 200 draws take minutes, so they are timed once."""
    import pyblp

    source = CEREAL.with_name("cereal-demand")
    if not source.is_dir():
        return [["the cereal-demand data is absent", "", "", "", ""]]
    pyblp.options.verbose = False
    files = [source / "model.yaml", source / "data.csv"]
    merge = ["--shocks=keep", "--set=firm_ids=if(firm_ids = 2, 1, firm_ids)"]
    outputs = ["--summary", folder / "summary.csv", "--out", folder / "prices.csv"]
    both = [f"--replicates={DRAWS}", "--threads=1"]
    rises = []

    def ours() -> None:
        nashfit("fit", *files, *both, "--out", folder / "out")
        nashfit("forecast", folder / "out", files[1], *merge, *both, *outputs)

    def peer() -> None:
        data = pd.read_csv(files[1])
        data = data.rename(columns={f"z{i}": f"demand_instruments{i}" for i in range(20)})
        demand = pyblp.Formulation("0 + prices", absorb="C(product_ids)")
        problem = pyblp.Problem(demand, data.assign(clustering_ids=data.market_ids))
        draws = problem.solve(method="1s", se_type="clustered").bootstrap(DRAWS, seed=1)
        owners = data.firm_ids.replace(2, 1).to_numpy()
        prices = draws.compute_prices(owners, costs=draws.compute_costs())
        rises.extend((prices - draws.bootstrapped_prices).mean(axis=(1, 2)))

    seconds = float(np.median([timed(ours) for _ in range(TURNS)])), timed(peer)
    found = pd.read_csv(folder / "summary.csv").iloc[0]
    # Its draws move the shares too, so only the middle of its interval is comparable.
    require(np.isclose(found.change, np.median(rises), rtol=0.05), "PyBLP's bootstrap")
    name = f"the cereal fit and merger with {DRAWS} replicates: PyBLP and its bootstrap"
    return [[name, *seconds, seconds[1] / seconds[0], ""]]


def joint_gmm(folder: Path) -> list[Row]:
    markets.draw(np.random.default_rng(1), markets=200).table().to_csv(folder / "data.csv")
    keys = {"gmm": {"joint": True, "steps": 2}, "instruments": markets.SUPPLY}
    changes = [f"--with={key}={json.dumps(value)}" for key, value in keys.items()]
    # The peer reports no quantities.
    model = re.sub(r"quantities:\n(  .*\n)+", "", (EXAMPLES / "logit/model.yaml").read_text())
    (folder / "model.yaml").write_text(model)
    files = [folder / "model.yaml", folder / "data.csv"]
    ours = partial(nashfit, "fit", *files, *changes, "--threads=1", "--out", folder / "out")

    def peer() -> Any:
        return markets.by_pyblp(pd.read_csv(folder / "data.csv"), 2, gtol=1e-7)

    ours()
    found = shared_rows(folder).set_index("parameter").value
    expected = peer()
    require(np.allclose(found[list(expected)], list(expected.values()), rtol=1e-5), "PyBLP")
    return [race("joint two-step GMM on 2,400 rows: PyBLP", ours, peer, "")]


def workbook(folder: Path) -> list[Row]:
    """200,000 rows. The same four columns are used among 4, and among 20."""
    random = np.random.default_rng(1)
    row = np.arange(200_000)
    used = {"t": row // 4, "p": [f"firm {i % 4}" for i in row], "x": random.normal(size=len(row))}
    used["y"] = random.normal(size=len(row))
    unused: dict[str, Any] = {f"u{i}": random.normal(size=len(row)).round(3) for i in range(14)}
    unused |= {name: [f"{name} {i}" for i in row] for name in ("note", "address")}
    model = {"columns": {"round": "t", "player": "p"}, "decisions": "y", "parameters": "b"}
    (folder / "model.json").write_text(json.dumps(model | {"utility": "y * b * x - y^2 / 2"}))
    command = ["check", folder / "model.json", folder / "data.xlsx"]
    rows: list[Row] = []
    for columns in (used, used | unused):
        pd.DataFrame(columns).to_excel(folder / "data.xlsx", index=False, engine="xlsxwriter")
        peer = partial(pd.read_excel, folder / "data.xlsx", engine="openpyxl", usecols=list(used))
        seconds = timed(partial(nashfit, *command)), timed(peer)
        peak = measured(folder / "time", *command).peak_mb
        name = f"a workbook of 200,000 rows and {len(columns)} columns: pandas with openpyxl"
        rows.append([name, *seconds, seconds[1] / seconds[0], peak])
    return rows


def main() -> None:
    every = (network, effects, merger, demand_and_merger, joint_gmm, workbook)
    races = {one.__name__: one for one in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(races))
    names = parser.parse_args().names
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    threadpoolctl.threadpool_limits(1)
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            "From the CSV files to the answer, on one core",
            ["task and peer", "our seconds", "the peer's", "times as fast", "our peak MB"],
            (row for name in names for row in races[name](Path(folder))),
        )


if __name__ == "__main__":
    main()
