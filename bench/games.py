"""Random games against independent truth: the share that is right, and what goes with failure."""

import argparse
import collections
import contextlib
import itertools
import math
import os
import statistics
import tempfile
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from tests.games import causes, doors, features, properties, world, writing

Findings = dict[str, list[Any]]


def examine(chosen: Sequence[str], text: str) -> Findings:
    with tempfile.TemporaryDirectory() as folder:
        return dict(properties.examine(features.parse(text), folder, chosen))


def timed(text: str) -> float:
    """The default command, which fits more estimators than the properties need."""
    game = features.parse(text).but(door="csv")
    written = writing.Writing(world.World(game))
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(doors.Refused):
        return float(doors.Fit(written, folder).seconds)
    return math.inf


def report_slowest(games: Sequence[Any], seconds: Sequence[float], listed: int) -> None:
    print(
        f"\nThe default command on one core: {statistics.median(seconds):.2f} s at the median, "
        f"and {max(seconds):.1f} s at most. The slowest for their size:"
    )
    ranked = sorted(zip(seconds, games, strict=True), key=lambda pair: -pair[0] / pair[1].rows)
    for spent, game in ranked[:listed]:
        print(f"  {spent:.1f} s for {game.rows} rows\n    {properties.command(game)}")


def suspects(games: Sequence[Any], failed: Sequence[bool]) -> list[str]:
    """The pairs of features that fail most, each among the games that no earlier pair explains."""
    left = [
        ({f"{k}={v}" for k, v in game.marked().items()} | set(game.marked()), bad)
        for game, bad in zip(games, failed, strict=True)
    ]
    lines: list[str] = []
    while len(lines) < 10 and (usual := sum(bad for _, bad in left) / max(len(left), 1)) > 0:
        counts: dict[tuple[str, str], list[int]] = collections.defaultdict(lambda: [0, 0])
        for marks, bad in left:
            for pair in itertools.combinations_with_replacement(sorted(marks - {"seed"}), 2):
                counts[pair][0] += bad
                counts[pair][1] += 1
        excess = {pair: (k - usual * n) / math.sqrt(n) for pair, (k, n) in counts.items() if k > 2}
        if not excess or max(excess.values()) < 3.5 * math.sqrt(usual * (1 - usual)):
            break
        worst = max(excess, key=excess.__getitem__)
        lines.append(
            f"  {' + '.join(dict.fromkeys(worst))}: {counts[worst][0]} of {counts[worst][1]}"
        )
        left = [(marks, bad) for marks, bad in left if not marks.issuperset(worst)]
    return lines


def report(name: str, games: Sequence[Any], found: Sequence[Findings], listed: int) -> None:
    faults = [findings[name] for findings in found]
    wrong = [(game, own) for game, own in zip(games, faults, strict=True) if own]
    silent = sum(not all(fault.flagged for fault in own) for _, own in wrong)
    print(
        f"\n{name}: {len(games) - len(wrong)} of {len(games)} right "
        f"({1 - len(wrong) / len(games):.1%}); {len(wrong) - silent} with a status; "
        f"{silent} wrong in silence"
    )
    print(*suspects(games, [bool(own) for own in faults]), sep="\n")
    unknown = [(game, own) for game, own in wrong if not causes.explaining(name, game)]
    if unknown:
        print(f"{len(unknown)} have no known cause:")
    for game, own in unknown[:listed]:
        said = "; ".join(fault.text[:200] + " (flagged)" * fault.flagged for fault in own[:3])
        print(f"  {said}\n    {properties.command(game)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--games", type=int, default=500)
    parser.add_argument("--first", type=int, default=10_000, help="the first game's number")
    parser.add_argument("--with", dest="held", default="", help="such as 'bound=min lag=own'")
    parser.add_argument("--properties", nargs="*", default=properties.PROPERTIES)
    parser.add_argument("--untimed", action="store_true", help="do not time the default command")
    parser.add_argument("--list", type=int, default=10, help="failures to print")
    parser.add_argument("--repeat", metavar="GAME", help="examine this one game")
    parser.add_argument("--keep", type=Path, help="a folder for that game's files")
    options = parser.parse_args()
    if options.repeat is not None:
        with tempfile.TemporaryDirectory() as folder:
            game = features.parse(options.repeat)
            for name, faults in properties.examine(
                game, options.keep or folder, options.properties
            ).items():
                print(f"{name}: {'; '.join(fault.text for fault in faults) or 'right'}")
        return
    numbers = range(options.first, options.first + options.games)
    games = [features.parse(f"{features.numbered(number)} {options.held}") for number in numbers]
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        chosen = map(str, games if options.properties else [])
        found = list(pool.map(partial(examine, options.properties), chosen))
        seconds = [] if options.untimed else list(pool.map(timed, map(str, games)))
    for name in options.properties:
        report(name, games, found, options.list)
    if seconds:
        report_slowest(games, seconds, options.list)


if __name__ == "__main__":
    main()
