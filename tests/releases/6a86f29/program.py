"""python program.py: prints what the Python package says of the files beside it, as JSON."""

import json
import warnings
from pathlib import Path

import nashfit
import pandas as pd

here = Path(__file__).parent
warnings.simplefilter("ignore", nashfit.FitWarning)
model, data, links = here / "model.yaml", pd.read_csv(here / "data.csv"), here / "links.csv"
result = nashfit.fit(model, data, network=links, seed=1, threads=1, backend="cpu", progress=False)
stored = nashfit.load(here / "result")
rounds = pd.read_csv(here / "rounds.csv")
answer = stored.what_if(rounds, set={"prize+": 1}, estimator="iv", keep_residuals=True)
goal = {"maximize": "sum(effort) - sum(prize^2)", "estimator": "iv"}
design = stored.design(rounds, {"prize": (0, 3)}, **goal)
assert "peer" in nashfit.check(model, data, network=links) + result.to_latex()
assert "peer" in result.to_markdown() and "peer" in result.summary()
said = {
    "parameters": result.parameters()[["value", "std_error"]].to_numpy(),
    "intervals": result.conf_int().to_numpy(),
    "covariance": result.cov().to_numpy()[:2, :2],
    "replicates": result.replicates_of("iv")[:3, :2],
    "tests": result.tests.query("estimator == 'iv'").statistic.to_numpy()[:1],
    "what_if": answer.table.forecast.to_numpy(),
    "design": design.setting.select_dtypes("number").to_numpy()[:, :1],
}
print(json.dumps({name: values.ravel().tolist() for name, values in said.items()}, indent=1))
