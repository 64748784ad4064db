"""python program.py: prints what the Python package says of the files beside it, as JSON."""

import json
import pickle
import warnings
from pathlib import Path

import nashfit
import pandas as pd

here = Path(__file__).parent
warnings.simplefilter("ignore", nashfit.FitWarning)
model, data = here / "model.yaml", pd.read_csv(here / "data.csv")
fit = nashfit.estimate(model, data, threads=1, progress=False)
result = pickle.loads(pickle.dumps(nashfit.fit(model, data, estimators=["iv", "cols"], seed=1)))
answer = fit.what_if(data.head(3), set={"cost+": 1}, keep_residuals=True)
goal = {"maximize": "price - cost^2 / 2", "estimator": "iv"}
design = result.design(data.head(3), {"cost": (0, 3)}, **goal)
assert "rivals" in nashfit.check(model, data) + nashfit.compare([fit, fit]).to_latex()
assert "price" in nashfit.init(data) and list(answer.table.firm) == list(data.firm[:3])
said = {
    "params": fit.params[["base", "pass_through", "rivals"]].to_numpy(),
    "resid": fit.resid.loc[[0, 5]].to_numpy(),
    "iv": result.parameters().loc[("(all)", "rivals"), ["value"]].to_numpy(float),
    "what_if": answer.table.forecast.to_numpy(),
    "design": design.setting.select_dtypes("number").to_numpy()[:, :1].round(1),
}
print(json.dumps({name: values.ravel().tolist() for name, values in said.items()}, indent=1))
