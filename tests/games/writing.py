"""A world as a user would write it down: a model, a table, and perhaps links."""

import re

import numpy as np
import pandas as pd

from . import layout
from .features import LINKED
from .world import BOUNDS, CAP, KINK, KINKS, OVERRIDDEN_MIN, TRUTH

UNITS = {"natural": (1, 1), "large": (1e5, 1e3), "small": (1e-3, 1e-4)}  # of x and y; of z
ODD_NAMES = {"x": "effort", "z": "unit cost", "t": "Year", "i": "who", "w": "größe"}
OPTIONS = {
    "none": {},
    "hc4": {
        "noise": {"structure": "hc4", "iterations": 2, "ridge": 1e-3},
        "boosting": {"shrinkage": 0.2, "max_steps": 100},
        "bootstrap": {"weights": "webb", "replicates": 400, "keep": 300, "seed": 5},
    },
    "gaussian": {"bootstrap": {"scheme": "gaussian", "replicates": 300}, "confidence": 0.97},
    "whole_sample": {"forecast": {"test_fraction": 0}},
    "unshrunk": {"match": {"shrinkage": "none"}},
    "zero_target": {"match": {"shrinkage": 0.01, "target": "zero"}},
}


class Writing:
    def __init__(self, world, game=None):
        """`game` may differ from the world's in its presentation."""
        self.world, self.game = world, game or world.game
        self.unit, self.z_unit = UNITS[self.game.units]
        self.z_origin = 2000 * self.z_unit * self.game.has("origin")
        self.names = ODD_NAMES if self.game.has("names") else {}
        if self.game.door == "sas" and self.names:  # its columns have ASCII names
            self.names = self.names | {"w": "groesse"}
        self.model = self.write_model()
        self.data = self.write_data()
        self.links = self.write_links()

    def name(self, column):
        return self.names.get(column, column)

    def player(self, number):
        return f"Zoë {9999 - number}" if self.game.has("names") else f"p{number}"

    def owner(self, parameter, level):
        """Whose value it is in estimates.csv, or None if there is only one."""
        if self.game.sharing == "player":
            return self.player(level)
        return str(level) if self.world.levels[parameter].max() > 0 else None

    def truth(self, parameter, level):
        """The value in the file's units, and the size there of one natural unit."""
        size = 1 / self.z_unit if parameter == "bz" else 1
        return self.world.theta[parameter][self.world.levels[parameter] == level][0] * size, size

    def spelled(self, formula):
        """With this file's names. S is the unit of x, and Z is z in its natural unit."""
        natural_z = f"((z - {self.z_origin!r}) / {self.z_unit!r})"
        formula = re.sub(r"\bZ\b", natural_z, formula).replace("LEADER", self.player(0))
        if self.game.has("network"):
            formula = formula.replace("others_mean", "neighbours_mean")
        if not self.game.has("formula"):
            formula = re.sub(r"\bS\b", repr(self.unit), formula)
        return re.sub(r"\b[a-z]\b", lambda word: self.quoted(word[0]), formula)

    def quoted(self, column):
        return f"`{self.name(column)}`" if column in self.names else column

    def index(self, decision, overridden):
        """The terms that are linear in the decision."""
        game, terms = self.game, []
        for term in self.world.exogenous_terms(self.world.rows):
            if term.decision != decision or (term.parameter == "extra" and not overridden):
                continue
            if term.parameter == "bz" and game.has("normalised"):
                terms.append("Z")
            elif term.parameter != "a" or not game.has("effects"):
                terms.append(f"{term.parameter} * {term.formula}".removesuffix(" * 1"))
        if decision == "y":
            return " + ".join(terms + ["eta"] * game.has("shock"))
        if game.has("dummies"):
            terms += [f"in_region{level} * (region = {level})" for level in range(3)]
        else:
            terms += [f"by_{by}" for by in self.world.factors]
        if game.has("lag"):
            lag = f"lag({'x' if game.lag == 'own' else 'others_mean(x)'})"
            terms.append(f"habit * {'last' if game.has('history') else lag} / S")
        return " + ".join(terms + ["omega * s"] * game.has("shock"))

    def utility(self, overridden=False):
        game = self.game
        index = "gain" if game.has("formula") and not overridden else self.index("x", overridden)
        text = f"x * ({index}) - {'curve * ' * game.has('normalised')}x^2 / (2 * S)"
        if game.has("interaction"):
            text += f" + peer * {self.world.formula} / S"
        if game.nonlinear == "cost":
            text += " + x - S * exp(bend * x / S) / bend"
        if game.has("kink"):
            text += " " + KINKS[game.kink].format(k=f"{KINK} * S")
        if game.decisions == 2:
            text += f" + y * ({self.index('y', False)}) + (cross * x * y - y^2 / 2) / S"
        return self.spelled(text)

    def columns(self):
        game = self.game
        t, i = self.name("t"), self.name("i")
        columns = {
            "groups": {"round": [t, "g"], "time": t, "player": i},
            "series": {"round": t, "time": t, "player": i},
            "panel": {"round": t, "time": t, "player": i},
            "markets": {"round": "market", "player": ["market", "seat"]},
            "cross_section": {"player": i},
            "individuals": {},
        }[game.shape]
        if game.shape == "markets" and game.interaction in LINKED:
            columns["player"] = i
        if game.sharing == "pool":
            columns["pool"] = "kind"
        if game.has("time"):
            del columns["time"]
        if game.has("weight") or game.unfitted == "zero_weights":
            columns["weight"] = "mass"
        if game.has("fixed"):
            columns["fixed"] = "away"
        if game.has("cluster"):
            columns["cluster"] = "g" if game.cluster == "one_way" else ["g", t]
        return columns

    def decision(self, low=None):
        ends = dict(zip(("min", "max"), BOUNDS[self.game.bound], strict=True))
        ends |= {"max": 50} if self.game.has("idle_bound") else {}
        ends |= {"min": low} if low else {}
        finite = {end: value * self.unit for end, value in ends.items() if np.isfinite(value)}
        return {"name": self.name("x"), **finite}

    def parameters(self, formulas):
        words = set(re.findall(r"\w+", formulas))
        listed = {name: {"name": name} for name in TRUTH if name in words}
        listed |= {w: {"name": w} for w in sorted(words) if w.startswith("in_region")}
        for by in (by for by in self.world.factors if f"by_{by}" in words):
            listed[f"by_{by}"] = {"name": f"by_{by}", "by": self.name(by)}
        if self.game.sharing == "slope":
            listed["bw"]["by"] = "kind"
        if self.game.has("loading"):
            listed["bw"]["by"] = self.name("i")
        if self.game.limits == "bounds":
            listed["bw"] |= {"min": -5, "max": 20}
        if self.game.nonlinear == "cost":
            listed["bend"]["min"] = 0.3  # a cost that falls can fit as well over the data's range
        if self.game.nonlinear == "exp" and self.game.seed % 2:
            listed["k"]["start"] = 1
        return list(listed.values())

    def limits(self):
        """Each is true of the parameters."""
        slope = "curve" if self.game.has("normalised") else f"bz * {self.z_unit!r}"
        return {
            "inequality": {"restrictions": [f"{slope} - bw >= -6"]},
            "equality": {"restrictions": [f"2 * {slope} = 2"]},
            "test": {"tests": [f"{slope} = 1"]},
            "not_concave": {"concave": False},
        }.get(self.game.limits, {})

    def equation(self):
        """The entry of `equations`, and the parameters that only it has."""
        curved = self.game.equation == "curved"
        residual = f"out - level - bz * {self.z_unit!r} * x / S" + " - exp(rate * v)" * curved
        entry = {"name": "outcome", "residual": self.spelled(residual)}
        entry |= {"outcome": "out"} if self.game.seed % 2 else {}
        entry["instruments"] = [self.spelled(text) for text in ["Z", "w", *["v"] * curved]]
        return entry, [{"name": "level", "by": "region"}, *[{"name": "rate", "by": "all"}] * curved]

    def instruments(self):
        dummies = [f"(region = {level})" for level in range(3) if self.game.has("dummies")]
        return [self.spelled(formula) for formula in [*self.world.instruments(), *dummies]]

    def write_model(self):
        game = self.game
        model = {
            "columns": self.columns(),
            "decisions": [self.decision(), *["y"] * (game.decisions - 1)],
            "parameters": self.parameters(self.utility() + " " + self.index("x", False)),
            "utility": self.utility(),
            **self.limits(),
            **OPTIONS[game.options],
        }
        if game.has("equation"):
            entry, parameters = self.equation()
            model |= {"equations": [entry], "parameters": model["parameters"] + parameters}
        if game.has("gmm"):
            model["gmm"] = {"joint": "joint" in game.gmm, "steps": 1 + ("two" in game.gmm)}
        constraints = {
            "floor": "x >= floor * S",
            "curved": "room - (x / S)^2 >= 0",
            "budget": "x + cost * y <= budget * S",
        }
        limits = [constraints[game.constraint]] if game.has("constraint") else []
        limits += ["x <= ceiling * S"] * (game.change == "cap")
        quantities = {"twice": self.spelled("deriv(x^2, x)")} if game.seed % 3 == 0 else {}
        quantities |= {"result": "out"} if game.change == "equation" else {}
        name = "1" if game.sharing == "pool" else self.player(1)
        override = {
            "bound": {"decisions": self.decision(OVERRIDDEN_MIN)},
            "utility": {"parameters": "extra", "utility": self.utility(overridden=True)},
        }.get(game.override, {})
        optional = {
            "by": game.sharing in ("all", "slope") and "all",
            "constraints": [self.spelled(text) for text in limits],
            "constants": game.has("formula") and {"S": self.unit},
            "define": game.has("formula") and {"gain": self.spelled(self.index("x", False))},
            "quantities": quantities,
            "means": game.has("weight", "formula") and "weighted",
            "shock": game.has("shock") and ["omega", "eta"][: game.decisions],
            "half_life": {"long": self.world.rows.t.max() / 2, "cv": "cv"}.get(game.half_life),
            "errors": game.has("errors") and not game.has("placing") and game.errors,
            "players": override and [{"name": name, **override}],
            "where": "unfitted = 0"
            if game.unfitted == "subsample"
            else game.filter == "where" and "practice = 0",
            "left_out": "absent"
            if game.has("filter")
            else game.unfitted == "subsample" and "present",
            "instruments": game.has("instruments") and self.instruments(),
            "network": self.is_linked and self.network(),
            "format": self.format(),
        }
        return model | {key: value for key, value in optional.items() if value}

    def network(self):
        weights = (
            {"weight": "tie"} if self.game.interaction == "neighbours_sum" else {"weighted": False}
        )
        return {"player": "from", "neighbour": "to", **weights}

    def format(self):
        game, keys = self.game, {}
        if game.filter == "missing" or game.unfitted == "missing_cells" or game.has("history"):
            keys["missing"] = "drop_rows"
        if game.door == "decimal_comma":
            keys |= {"decimal": "comma", "encoding": "utf-8"}
        if game.door in ("openpyxl", "xlsxwriter"):
            keys["sheet"] = "study"
        if game.gaps == "jumped":
            keys |= {"gaps": "jump", "age": "rounds"}
        if game.has("time", "formula"):
            keys["order"] = "names"
        if game.has("idle_bound"):
            keys["piles"] = "refuse"
        return keys

    @property
    def is_linked(self):
        return self.game.interaction in LINKED or self.game.has("network")

    def write_data(self):
        game, table = self.game, self.world.table().assign(practice=0)
        random = np.random.default_rng(game.seed + 1)
        if game.has("filter"):
            extra = table.iloc[5::7].assign(practice=1, away=0, i=lambda rows: rows.i + 5000)
            extra["x"] = extra.x.to_numpy()[:: -1 if game.filter == "where" else 1]
            extra["z"] = np.nan if game.filter == "missing" else extra.z
            table = pd.concat([table, extra]).sort_values("round", kind="stable")
        unfitted = table.unfitted == 1
        if game.unfitted == "missing_cells":
            table["w"] = table.w.mask(unfitted)
        if game.unfitted == "zero_weights":
            table["mass"] = np.where(unfitted, 0, table.mass if game.has("weight") else 1)
            table["z"] = table.z.mask(unfitted & (not game.has("errors")), -table.z)
        table[["x", "y", *["last"] * game.has("history")]] *= self.unit
        table["z"] = table.z * self.z_unit + self.z_origin
        table["t"] += 1990 * game.has("origin")
        table["market"], table["seat"] = [f"m{g}" for g in table.g], table.i - 4 * table.g
        table["i"] = [self.player(number) for number in table.i]
        if game.has("order"):
            table = table.iloc[random.permutation(len(table))]
        return (
            table.drop(columns=["round", "clock"]).rename(columns=self.names).reset_index(drop=True)
        )

    def write_links(self):
        if not self.is_linked:
            return None
        links = self.world.links
        if self.game.has("network"):
            links = layout.links_of(self.game, self.world.rows, None)
        ends = {"from": map(self.player, links.i), "to": map(self.player, links.j)}
        return pd.DataFrame({**{k: list(v) for k, v in ends.items()}, "tie": links.weight})

    def change(self):
        """For --set: the column rises by one natural unit, or becomes the cap."""
        column = self.world.changed_column
        if self.game.change == "cap":
            return f"{column}={CAP}"
        return f"{self.name(column)}+={self.z_unit if column == 'z' else 1!r}"
