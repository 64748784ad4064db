"""A game's true utility, and data from it, in natural units.

The marginal utility of x is  Σ θ_k·column_k + effects + noise + interaction·x − x − tax·[x > kink].
Each term is written twice, by hand: as a formula for nashfit, and as its derivative in NumPy.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, stats

from . import layout, solver
from .features import GROUPED, LINKED

KINK, CROSS, OVERRIDDEN_MIN, CAP, RATE = 1.0, 0.2, 0.5, 1.2, 0.5
BOUNDS = {"none": (-np.inf, np.inf), "min": (0, np.inf), "max": (-np.inf, 2), "both": (0, 2.5)}
TRUTH = {"a": 0.4, "bz": 1.0, "bw": 0.5, "peer": 0.3, "habit": 0.4, "bp": -0.8, "tax": 0.6}
TRUTH |= {"extra": 0.7, "k": 0.6, "curve": 1.0, "b": 1.0, "bv": 0.8, "cross": CROSS, "bend": 1.2}

COVARIATES = {
    "plain": ("w", lambda r: r.w),
    "log": ("log(w)", lambda r: np.log(r.w)),
    "exp": ("exp(-w)", lambda r: np.exp(-r.w)),
    "sqrt": ("sqrt(w)", lambda r: np.sqrt(r.w)),
    "power": ("(-w^2 / 4)", lambda r: -(r.w**2) / 4),
    "ln": ("ln(1 + exp(2 * w)) / 2", lambda r: np.logaddexp(0, 2 * r.w) / 2),
    "steps": ("(floor(w) + ceil(w) - round(w))", lambda r: 2 * (r.w // 1) + 1 - r.w.round()),
    "abs": ("abs(w - 1)", lambda r: abs(r.w - 1)),
    "max": ("max(w, 1)", lambda r: np.maximum(r.w, 1)),
    "min": ("min(w, 1)", lambda r: np.minimum(r.w, 1)),
    "if": ("if(w <= 1, w, -1)", lambda r: np.where(r.w <= 1, r.w, -1)),
    "logic": (
        "(w > 0.5 and not w >= 1.5 or kind != 0 and w < 0.3)",
        lambda r: (r.w > 0.5) & (r.w < 1.5) | (r.kind != 0) & (r.w < 0.3),
    ),
    "text": ('(arm = "treated")', lambda r: r.arm == "treated"),
    "count": ("(w * count() / 34)", lambda r: r.w * r.groupby("round").w.transform("size") / 34),
    "lag": ("lag(w)", lambda r: layout.lag_of(r.w, layout.earlier(r))),
    "lag2": ("lag(w, 2)", lambda r: layout.lag_of(r.w, layout.earlier(r, 2))),
}
# From a standard normal to another law with the same mean and variance.
LAWS = {
    "normal": lambda u: u,
    "skewed": lambda u: (np.exp(0.6 * u) - np.exp(0.18)) / 0.788,
    "heavy": lambda u: stats.t.ppf(stats.norm.cdf(u), 4) / np.sqrt(2),
    "flat": lambda u: np.sqrt(12) * (stats.norm.cdf(u) - 0.5),
}
KINKS = {
    "max": "- tax * max(x - {k}, 0)",
    "min": "+ tax * min({k} - x, 0)",
    "abs": "- tax * (abs(x - {k}) + x) / 2",
    "if": "- tax * if(x >= {k}, x - {k}, 0)",
}


@dataclass
class Term:
    """`values` is its column in the marginal utility of x, or of y."""

    parameter: str
    formula: str
    values: np.ndarray
    decision: str = "x"


def interaction_of(game, rows, peers):
    """What `peer` multiplies in the utility, with S for the unit of x; and its derivative in x."""
    own = sparse.eye_array(len(rows))
    whole, means = peers + own, layout.averaged(peers)
    size = whole.sum(axis=1)
    most = int(size.max())
    per_head = sparse.diags_array(1 / size)
    leader = (rows.i == 0).to_numpy(float)
    to_leader = whole @ sparse.diags_array(leader) + sparse.diags_array(leader)
    alone = sparse.diags_array((size == 1) * 1.0)
    return {
        "none": ("", 0 * own),
        "others_mean": ("x * others_mean(x)", means),
        "observed": ("x * observed(others_mean(x))", means),
        "others_sum": (f"x * others_sum(x) / {most}", peers / most),
        "mean": ("x * mean(x)", per_head @ (whole + own)),
        "sum": (f"x * sum(x) / {most}", (whole + own) / most),
        "sum_by": (f"x * (sum_by(x, team) - x) / {most}", peers / most),
        "mean_by": ("x * mean_by(x, team)", per_head @ (whole + own)),
        "neighbours_mean": ("x * neighbours_mean(x)", means),
        "neighbours_sum": ("x * neighbours_sum(x)", peers),
        "of": ('x * of(x, "LEADER") / 2', to_leader / 2),
        "own": ("(-others_mean((x - own(x))^2) / 2)", means - own + alone),
    }[game.interaction]


class World:
    def __init__(self, game):
        self.game = game
        random = np.random.default_rng(game.seed)
        self.rows = rows = layout.rows_of(game, random)
        self.links = layout.links_of(game.but(network="implied"), rows, random)
        self.peers = layout.peers_of(game, rows, self.links)
        self.means = layout.averaged(self.peers)
        self.formula, self.interaction = interaction_of(game, rows, self.peers)
        self.before = layout.earlier(rows)
        self.draw_columns(random)
        self.draw_noise(random)
        self.draw_parameters(random)
        self.spread_noise()
        self.lower, self.upper = (np.full(len(rows), float(end)) for end in BOUNDS[game.bound])
        if game.override == "bound":
            self.lower[self.overridden] = OVERRIDDEN_MIN
        self.x = np.clip(random.normal(1, 1, len(rows)), self.lower, self.upper)
        self.y = np.ones(len(rows))
        self.x, self.y = self.solve(rows, first=True)

    def draw_columns(self, random):
        game, rows = self.game, self.rows
        source = rows["round"] if game.has("variation") else rows.index

        def normal():
            return random.normal(size=source.max() + 1)[source]

        rows["z"], rows["v"], rows["q"] = normal(), normal(), normal()
        rows["w"] = np.exp(0.6 * normal())
        rows["arm"] = np.where(normal() > 0, "treated", "control")
        rows["region"] = random.integers(3, size=len(rows))
        rows["s"] = random.uniform(0.6, 1.4, len(rows))
        rows["floor"] = random.choice([0, 0, 0.4], len(rows))
        rows["room"] = random.uniform(3, 6, len(rows))
        rows["cost"] = np.exp(0.3 * random.normal(size=len(rows)))
        rows["budget"] = random.uniform(2, 3, len(rows))
        rows["away"] = (random.random(len(rows)) < 0.15 * game.has("fixed")).astype(int)
        rows["mass"] = random.choice([0.5, 1, 2], len(rows)) * 100
        rows["ceiling"] = 50.0
        apart = np.random.default_rng(game.seed + 3).random(len(rows))
        rows["unfitted"] = (apart < 0.15 * game.has("unfitted")).astype(int)
        self.overridden = (rows.kind == 1 if game.sharing == "pool" else rows.i == 1).to_numpy()
        self.pool = {"player": rows.i, "pool": rows.kind}.get(game.sharing, 0 * rows.i).to_numpy()

    def draw_noise(self, random):
        """With the same variance in every row."""
        game, rows = self.game, self.rows
        own, other, common, surprise = random.normal(size=(4, len(rows)))
        own = LAWS[game.law](own)
        if game.noise == "neighbourly":
            near = self.peers + sparse.eye_array(len(rows))
            common = near @ common / np.sqrt(near.power(2).sum(axis=1))
        elif game.has("noise"):
            common = common[rows.i if game.noise == "lasting" else rows.t]
        share = {"independent": 0, "period": 0.15}.get(game.noise, 0.4)
        noise = np.sqrt(1 - share) * own + np.sqrt(share) * common
        rows["p"] = 0.8 * rows.q + surprise
        noise = 0.8 * noise + 0.6 * surprise if game.has("endogenous") else noise
        self.scale = rows.s.to_numpy() if game.has("shock") else np.ones(len(rows))
        if game.unfitted == "subsample" and not game.has("errors"):  # they have other tastes
            noise = noise + 3 * rows.unfitted.to_numpy() * rows.z.to_numpy()
        self.noise = 0.8 * noise * self.scale, 0.5 * (0.9 * other + 0.4 * noise)

    def draw_parameters(self, random):
        """Each parameter's value in each row, and each effect's levels."""
        game, rows = self.game, self.rows
        self.theta = {name: np.full(len(rows), value) for name, value in TRUTH.items()}
        self.levels = {name: self.pool for name in TRUTH}
        if game.sharing == "slope":
            self.levels["bw"] = rows.kind.to_numpy()
        for name in ["bw"] + ["a"] * (not game.has("effects")):
            self.theta[name] += 0.3 * self.levels[name]
        if game.has("loading"):
            self.theta["bw"] += random.uniform(-0.2, 0.6, rows.i.max() + 1)[rows.i]
        self.factors = {
            **{"none": [], "region": ["region"], "player": ["i"]},
            **{"period": ["t"], "two_way": ["i", "t"]},
        }[game.effects]
        self.effects = sum(
            (0.5 * random.normal(size=rows[by].max() + 1)[rows[by]] for by in self.factors),
            np.zeros(len(rows)),
        )

    def spread_noise(self):
        """Larger where the decisions are, so that a cap cuts into it."""
        levels = pd.Series(self.effects + self.theta["a"] + self.theta["bw"])
        large = levels.groupby(self.rows.i).transform("mean") + 0.01 * self.rows.kind
        factor = {
            "even": 1,
            "player": np.where(large > large.mean(), 1.6, 0.3),
            "column": np.exp(0.5 * self.rows.z.to_numpy() - 0.25),
        }[self.game.spread]
        self.noise = factor * self.noise[0], self.noise[1]

    def covariate(self, rows):
        return np.asarray(COVARIATES[self.game.covariate][1](rows), float)

    def lagged(self, x):
        source = self.means @ x if self.game.lag == "rivals" else x
        return layout.lag_of(source, self.before)

    def exogenous_terms(self, rows):
        """The terms that hold no decision."""
        game, ones = self.game, np.ones(len(rows))
        covariate = Term("bw", COVARIATES[game.covariate][0], self.covariate(rows))
        if game.nonlinear == "exp":
            covariate = Term("bw", "exp(-k * w) * 4", 4 * np.exp(-TRUTH["k"] * rows.w.to_numpy()))
        terms = [Term("a", "1", ones), Term("bz", "z", rows.z.to_numpy()), covariate]
        if game.has("endogenous"):
            terms.append(Term("bp", "p", rows.p.to_numpy()))
        if game.override == "utility":
            terms.append(Term("extra", "v", rows.v.to_numpy() * self.overridden))
        if game.decisions == 2:
            terms += [Term("b", "1", ones, "y"), Term("bv", "v", rows.v.to_numpy(), "y")]
        return terms

    @property
    def chooses(self):
        lacks_history = np.isnan(self.covariate(self.rows)) | self.game.has("lag") * (
            self.before < 0
        )
        stands_by = self.rows.away + self.rows.unfitted * (self.game.unfitted != "zero_weights")
        return (stands_by.to_numpy() == 0) & ~lacks_history

    def solve(self, rows, first=False):
        """The equilibrium under these columns and the same noise. `first` makes the data: rows
        without history then choose too, and observed() follows the decisions."""
        game = self.game
        shocks = [noise * (game.errors == "condition") for noise in self.noise]
        index = {"x": self.effects + shocks[0], "y": shocks[1]}
        for term in self.exogenous_terms(rows):
            index[term.decision] += self.theta[term.parameter] * np.nan_to_num(term.values)
        interaction = TRUTH["peer"] * self.interaction
        if game.interaction == "observed" and not first:
            index["x"] += interaction @ self.x
            interaction = 0 * interaction
        recalled = game.has("lag")
        if game.has("history") and not first:  # a column stays as it is
            index["x"] += TRUTH["habit"] * np.nan_to_num(self.lagged(self.x))
            recalled = False
        root = np.sqrt(rows.room.to_numpy())
        lower = {"floor": rows.floor.to_numpy(), "curved": -root}.get(game.constraint, -np.inf)
        upper = root if game.constraint == "curved" else np.inf
        problem = solver.Problem(
            index["x"],
            index["y"] if game.decisions == 2 else None,
            interaction,
            (lambda x: TRUTH["habit"] * np.nan_to_num(self.lagged(x))) if recalled else None,
            CROSS,
            (KINK, TRUTH["tax"] * game.has("kink")),
            np.maximum(self.lower, lower),
            np.minimum(self.upper, np.minimum(upper, rows.ceiling.to_numpy())),
            (rows.cost.to_numpy(), rows.budget.to_numpy()) if game.constraint == "budget" else None,
            TRUTH["bend"] * (game.nonlinear == "cost"),
        )
        free = rows.away.to_numpy() == 0 if first else self.chooses
        x, y = solver.equilibrium(problem, self.x, self.y, free)
        if rows is self.rows:
            self.equilibrium, self.least, self.most = (x, y), problem.lower, problem.upper
            self.problem = problem
        if game.errors == "condition":
            return x, y
        if (
            first and not self.chooses.all()
        ):  # rivals answer what is seen of those who only stand by
            self.x, self.y = x, y
            return self.solve(rows)
        free = self.chooses
        x = np.where(free, np.clip(x + self.noise[0] / 2, problem.lower, problem.upper), x)
        return x, y + free * self.noise[1]

    def rivals_mean(self, formula):
        """The formula of what `means` does to a column, up to the row's own part."""
        kind = self.game.interaction
        if kind in GROUPED:
            return f"mean_by({formula}, team)"
        return f"neighbours_mean({formula})" if kind in LINKED else f"others_mean({formula})"

    def instruments(self):
        """Formulas and values that the noise does not reach."""
        game, rows = self.game, self.rows
        own = {"z": rows.z.to_numpy(), COVARIATES[game.covariate][0]: self.covariate(rows)}
        if game.nonlinear == "exp":
            own["log(w)"] = np.log(rows.w.to_numpy())
        if game.has("endogenous"):
            own["q"] = rows.q.to_numpy()
        if game.decisions == 2 or game.override == "utility":
            own["v"] = rows.v.to_numpy()
        listed = dict(own)
        if game.has("shock"):
            listed |= {"1": np.ones(len(rows)), "1 / s": 1 / self.scale}
        if game.has("interaction"):
            sources = [name for name in ("z", "q") if name in own]
            listed |= {self.rivals_mean(name): self.means @ own[name] for name in sources}
        if game.has("lag"):
            formula = "lag(others_mean(z))" if game.lag == "rivals" else "lag(z)"
            listed[formula] = self.lagged(own["z"])
        if game.has("kink") or game.nonlinear == "cost":
            listed |= {f"(Z > {cut})": own["z"] > cut for cut in (-1, -0.3, 0.3, 1)}
        return listed

    def outcome(self, rows, x):
        """Of the further equation. Its noise follows the game's, so x is endogenous in it."""
        own = np.random.default_rng(self.game.seed + 2).normal(size=len(x))
        curve = np.exp(RATE * rows.v) if self.game.equation == "curved" else 0
        return rows.region + TRUTH["bz"] * x + curve + 0.2 * (self.noise[0] + own)

    def table(self):
        table = self.rows.assign(x=self.x, y=self.y, out=self.outcome(self.rows, self.x))
        if self.game.has("grid"):
            table["x"] = (2 * table.x).round() / 2
        if self.game.has("history"):
            table["last"] = self.lagged(table.x.to_numpy())
        measured = ["x", "y", "z", "v", "q", "p", "s", "room", "cost", "budget"]
        return table.round(dict.fromkeys(measured, 4)) if self.game.has("rounding") else table

    @property
    def changed_column(self):
        shifted = "p" if self.game.has("endogenous") else "z"
        return {"shift": shifted, "cap": "ceiling", "equation": "v"}[self.game.change]

    def mean_change(self):
        """Of x, or else of the equation's outcome, when that column rises by 1 or becomes CAP. Then
        that mean's own error, and the rows that it is over."""
        game, column = self.game, self.changed_column
        after = self.rows.assign(**{column: CAP if game.change == "cap" else self.rows[column] + 1})
        x = self.solve(after)[0]
        change = x - self.x
        if game.change == "equation":
            change = (self.outcome(after, x) - self.outcome(self.rows, self.x)).to_numpy()
        weights = (
            self.chooses * (1 - self.rows.unfitted) * (self.rows.mass if game.has("weight") else 1)
        )
        mean = np.average(change, weights=weights)
        shares = (change - mean) * weights / weights.sum()
        error = max(2 * np.linalg.norm(shares), np.linalg.norm(shares.groupby(self.rows.t).sum()))
        return mean, error, (weights > 0).sum()
