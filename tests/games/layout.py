"""Who meets whom, and when: the shapes of real data."""

import numpy as np
import pandas as pd
from scipy import sparse

from .features import GROUPED, LINKED

PANEL_PLAYERS = 40


def rows_of(game, random):
    """Period t, group g, player i and round, in the order of time."""
    n = game.rows
    periods, groups, seats = {
        "groups": (20, n // 80, 4),
        "series": (n // 3, 1, 3),
        "markets": (1, n // 4, 4),
        "panel": (n // 34, 1, PANEL_PLAYERS),
        "cross_section": (1, 1, n),
        "individuals": (1, n, 1),
    }[game.shape]
    t, g, seat = (index.ravel() for index in np.indices((periods, groups, seats)))
    rows = pd.DataFrame({"t": t, "g": g, "i": g * seats + seat, "round": t * groups + g})
    rows["team"] = rows.i // (2 if seats == 4 else 5)
    rows["kind"] = rows.i % 2
    present = random.random(len(rows)) < (0.85 if game.shape == "panel" else 1)
    rows = rows[present & ~(game.has("gaps") & rows.t.mod(9).isin([4, 7, 8]))].reset_index(
        drop=True
    )
    return rows.assign(clock=rows.groupby("i").cumcount() if game.gaps == "jumped" else rows.t)


def links_of(game, rows, random):
    """A ring within each group, on which each player names the next two and the one before."""
    players = rows.drop_duplicates("i").sort_values("i")
    size, first = (players.groupby("g").i.transform(how).to_numpy() for how in ("size", "min"))
    own = players.i.to_numpy()
    steps = (1, 2, 3) if game.network == "complete" else (1, 2, -1) if size.max() > 4 else (1, -1)
    ends = [pd.DataFrame({"i": own, "j": first + (own - first + step) % size}) for step in steps]
    links = pd.concat(ends).query("i != j").drop_duplicates(ignore_index=True)
    weighted = game.interaction == "neighbours_sum"
    return links.assign(weight=random.integers(1, 4, len(links)) / 8 if weighted else 1.0)


def same(*keys):
    """1 where two rows agree in all keys."""
    codes = pd.MultiIndex.from_arrays(keys).factorize()[0]
    member = sparse.csr_array((np.ones(len(codes)), (np.arange(len(codes)), codes)))
    return member @ member.T


def averaged(matrix):
    total = matrix.sum(axis=1)
    return sparse.diags_array(1 / np.where(total > 0, total, 1)) @ matrix


def peers_of(game, rows, links):
    """The weight of row j among the others whom row i meets."""
    if game.interaction in LINKED:
        places = rows[["round", "i"]].reset_index()
        pairs = places.merge(links).merge(places.rename(columns={"i": "j"}), on=["round", "j"])
        return sparse.csr_array((pairs.weight, (pairs.index_x, pairs.index_y)), (len(rows),) * 2)
    if game.shape == "cross_section" and game.interaction == "none":
        return sparse.csr_array((len(rows),) * 2)
    keys = [rows["round"], rows.team] if game.interaction in GROUPED else [rows["round"]]
    return same(*keys) - sparse.eye_array(len(rows))


def earlier(rows, steps=1):
    """The row of the same player that many periods before, or -1."""
    places = pd.MultiIndex.from_arrays([rows.i, rows.clock])
    return places.get_indexer(pd.MultiIndex.from_arrays([rows.i, rows.clock - steps]))


def lag_of(values, before):
    return np.where(before >= 0, np.asarray(values)[before], np.nan)
