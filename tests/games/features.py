"""What a random game is drawn from. A game is a choice of one option for each feature, and a seed.

The first option is the plainest, and is what a failure shrinks toward. One that is listed twice is
twice as likely.
"""

import random

# What the players face and do.
WORLD = {
    "rows": [1200, 2400],
    "shape": ["groups", "groups", "series", "markets", "panel", "cross_section", "individuals"],
    "interaction": [
        *["none", "others_mean", "others_mean", "others_mean", "others_sum", "mean", "sum"],
        *["sum_by", "mean_by", "neighbours_mean", "neighbours_sum", "of", "own", "observed"],
    ],
    "covariate": [
        *["plain", "log", "exp", "sqrt", "power", "abs", "max", "min", "if", "logic", "text"],
        *["count", "lag", "lag2", "ln", "steps"],
    ],
    "variation": ["own"] * 11 + ["shared"],  # "shared": a round's players have the same columns
    "bound": ["none", "none", "min", "min", "max", "both"],
    "constraint": ["none"] * 4 + ["floor", "curved", "budget"],
    "kink": ["none"] * 10 + ["max", "min", "abs", "if"],
    "effects": ["none"] * 4 + ["region", "region", "player", "period", "two_way"],
    "lag": ["none"] * 4 + ["own", "rivals"],
    "endogenous": ["none", "none", "none", "price"],
    "decisions": [1, 1, 1, 1, 2],
    "shock": ["none"] * 5 + ["scaled"],
    "nonlinear": ["none"] * 9 + ["exp", "cost", "cost"],  # in a column, or in the decision
    "errors": ["condition"] * 5 + ["decision"],
    "normalised": ["curvature"] * 5 + ["covariate"],  # the term that has no parameter
    "sharing": ["all"] * 4 + ["player", "pool", "slope"],
    "override": ["none"] * 3 + ["bound", "utility"],
    "fixed": ["none"] * 5 + ["some"],
    "gaps": ["none"] * 3 + ["periods", "jumped"],  # unrecorded; "jumped": nothing happened in them
    "unfitted": ["none"] * 5 + ["missing_cells", "subsample", "zero_weights"],  # but they played
    "noise": ["independent"] * 5 + ["lasting", "period", "neighbourly"],
    "equation": ["none"] * 8 + ["linear", "curved"],  # a further one, which gives the game's bz
    "loading": ["none", "player"],  # each player has a factor of its own before exp(-k * w)
    "rounding": ["none", "none", "four_decimals"],
}

# What the model asks for.
MODEL = {
    "instruments": ["default", "default", "given"],
    "limits": ["none"] * 3 + ["bounds", "inequality", "equality", "test", "not_concave"],
    "gmm": ["none", "none", "joint", "two_steps", "joint_two_steps"],
    "weight": ["none"] * 4 + ["column"],
    "cluster": ["none"] * 4 + ["one_way", "two_way"],
    "half_life": ["none"] * 6 + ["long", "cv"],
    "options": ["none"] * 6 + ["hc4", "gaussian", "whole_sample", "unshrunk", "zero_target"],
}

# How the same game is written down. No answer may depend on these.
FORMATS = ["openpyxl", "xlsxwriter", "spss", "sas"]
PRESENTATION = {
    "units": ["natural", "natural", "large", "small"],
    "origin": ["zero", "zero", "calendar"],
    "names": ["short", "short", "odd"],
    "order": ["sorted", "sorted", "shuffled"],
    "time": ["column", "column", "names"],
    "filter": ["none", "none", "none", "where", "missing"],
    "formula": ["inline", "inline", "define"],
    "dummies": ["absorbed", "absorbed", "written"],
    "network": ["implied", "implied", "implied", "complete"],
    "idle_bound": ["none", "none", "far"],
    "door": ["csv"] * 4 + ["decimal_comma", "stata", "frame", "service", *FORMATS],
}

# What its what-if asks, and whose shocks are larger.
QUESTION = {
    "change": ["shift", "shift", "cap", "equation"],  # of a column, a constraint, or its column
    "shocks": ["draw", "draw", "keep"],
    "spread": ["even", "even", "even", "player", "column"],
}

# How real data breaks a default's assumptions.
DEPARTURES = {
    "law": ["normal"] * 3 + ["skewed", "heavy", "flat"],
    "grid": ["none"] * 4 + ["halves"],
    "placing": ["stated", "unstated"],  # of errors in the decisions; the conditions' never are
    "history": ["lag", "column"],  # how the model gets a lagged decision
}

FEATURES = WORLD | MODEL | PRESENTATION | QUESTION | DEPARTURES
PLAIN = {name: options[0] for name, options in FEATURES.items()} | {"seed": 0}
GROUPED = ("sum_by", "mean_by")
WITHOUT_OWN_W = ("lag", "lag2", "text")
LINKED = ("neighbours_mean", "neighbours_sum")


class Game(dict):
    __getattr__ = dict.__getitem__

    def __str__(self):
        return " ".join(f"{name}={value}" for name, value in self.marked().items())

    __repr__ = __str__

    def marked(self):
        return {name: value for name, value in self.items() if value != PLAIN[name]}

    def has(self, *names):
        return all(self[name] != PLAIN[name] for name in names)

    def has_any(self, *names):
        return any(self.has(name) for name in names)

    def but(self, **changes):
        return consistent(self | changes)

    @property
    def censored(self):
        return self.has_any("bound", "constraint", "kink") or self.override == "bound"

    @property
    def timed(self):
        return self.shape in ("groups", "series", "panel")


def consistent(choices):
    """The game, less each option that has no meaning beside the others."""
    game = Game(PLAIN | choices)

    def drop(name, unless):
        game[name] = game[name] if unless else PLAIN[name]

    drop("interaction", game.shape != "individuals")
    if game.shape == "cross_section" and game.interaction not in ("none", *GROUPED, *LINKED):
        game["interaction"] = "neighbours_mean"
    if game.interaction in (GROUPED + LINKED if game.shape == "series" else ("of",)):
        game["interaction"] = "others_mean"
    if game.constraint == "budget":
        game["decisions"] = 2
    drop("covariate", game.timed or game.covariate not in ("lag", "lag2"))
    drop("covariate", game.shape == "panel" or game.covariate != "count")
    drop("half_life", game.timed)
    drop("lag", game.timed and (game.lag == "own" or game.interaction == "others_mean"))
    drop("effects", game.timed or game.effects == "region")
    drop("effects", game.shape != "series" or game.effects in ("region", "player"))
    # In a single market a period's effect is the total itself, and the conditions fit exactly.
    drop(
        "effects",
        game.shape != "panel"
        or game.interaction not in ("sum", "mean", "others_sum")
        or game.effects in ("region", "player"),
    )
    drop("sharing", game.shape == "series" or game.sharing != "player")
    drop("sharing", game.shape != "individuals" or game.sharing != "pool")
    drop("effects", game.sharing != "player" or game.effects != "player")
    drop("override", game.shape == "series" or game.sharing == "pool")
    drop("variation", game.interaction == "others_mean" and game.shape != "panel")
    drop("variation", not game.has("lag"))
    drop("noise", game.shape != "series" or game.noise != "lasting")  # three tastes have no mean
    drop("noise", game.timed or game.noise == "neighbourly")
    drop("noise", game.has("interaction") or game.noise != "neighbourly")
    drop("cluster", game.shape in ("groups", "markets"))
    drop("cluster", game.timed or game.cluster == "one_way")
    drop("cluster", game.noise != "period" or game.cluster == "two_way")
    drop("normalised", not game.has_any("shock", "variation") and game.decisions == 1)
    drop("nonlinear", game.covariate == "plain" or game.nonlinear == "cost")
    drop("loading", game.nonlinear == "exp" and game.shape == "groups" and game.sharing == "all")
    drop("loading", not game.has_any("effects", "errors", "limits", "gmm", "equation"))
    # The reference solver takes a curved cost for one decision, on a fixed slope.
    simple = game.decisions == 1 and not game.has_any("kink", "normalised")
    drop("nonlinear", game.nonlinear != "cost" or simple)
    drop("errors", not game.has_any("shock", "endogenous") and game.interaction != "observed")
    drop("errors", game.constraint != "budget" and not game.has("lag"))
    # In a game, errors in the decisions give each effect a column.
    few_effects = game.effects in ("none", "region") or game.shape == "series"
    drop("errors", few_effects or not game.has("interaction"))
    # Knowing bz would identify what the reference takes to be unidentified.
    drop("equation", not game.has_any("normalised", "variation", "kink"))
    drop("equation", game.limits != "inequality")
    drop("change", game.equation == "curved" or game.change != "equation")
    drop("placing", game.has("errors"))
    drop("grid", game.has("bound") and not game.has("constraint"))  # whose limits lie off the grid
    drop("gmm", game.change != "cap")
    drop("gmm", not game.censored and not game.has_any("errors", "cluster", "variation"))
    drop("gmm", game.has("equation") or game.gmm == "two_steps")
    if game.has("errors"):
        game["instruments"] = "default"
    elif game.has_any("kink", "endogenous") or game.nonlinear == "cost":
        game["instruments"] = "given"
    # Written dummies would add their rivals' means to the default instruments, and would be
    # instruments of both decisions.
    drop("dummies", game.has("instruments") and not game.has("shock") and game.decisions == 1)
    drop("dummies", game.effects == "region" and game.sharing in ("all", "slope"))
    drop("network", game.interaction == "others_mean" and game.shape in ("groups", "series"))
    drop("idle_bound", game.bound in ("none", "min"))
    drop("filter", game.shape != "series" or game.filter != "missing")
    # Slopes of their own need intercepts of their own to take up an origin.
    drop("origin", not game.has("effects") or game.sharing in ("all", "slope"))
    drop("gaps", game.timed)
    drop("time", game.timed)
    drop("unfitted", game.unfitted != "missing_cells" or game.covariate not in WITHOUT_OWN_W)
    drop("filter", not game.has("unfitted"))  # `left_out` has one value for all rows
    drop("history", game.has("lag") and not game.has("filter"))
    return game


def draw(choose, seed):
    """`choose` picks one of a list."""
    choices = {name: choose(options) for name, options in FEATURES.items()} | {"seed": seed}
    if choices["loading"] == "player" and choices["nonlinear"] == "exp":  # too rare by chance
        apart = ("covariate", "effects", "errors", "limits", "gmm", "equation")
        choices |= {name: PLAIN[name] for name in apart} | {"shape": "groups", "sharing": "all"}
    if choices["change"] == "equation":
        choices["equation"] = "curved"
    return consistent(choices)


def numbered(number):
    return draw(random.Random(number).choice, number)


def parse(text):
    """The inverse of str(game)."""
    pairs = dict(word.split("=") for word in text.split())
    choices = {name: int(value) if value.isdigit() else value for name, value in pairs.items()}
    for name, value in choices.items():
        if name != "seed" and value not in FEATURES.get(name, ()):
            raise ValueError(f"there is no {name}={value}")
    return consistent(choices)
