"""How the whole command's time and memory grow with the rounds, players and replicates."""

import tempfile
from pathlib import Path

from bench import games
from bench.program import EXAMPLES, PAPER, Cost, measured, print_table

SIZES = {"base": (20, 1000, 1000), "10 × rounds": (20, 10_000, 1000), "10 × players": (200, 1000, 1000), "10 × replicates": (20, 1000, 10_000),
         "large": (1000, 2000, 2000)}


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def cost(model: Path, data: Path, *options: str) -> Cost:
            return measured(folder / "time", "fit", model, data, "--out", folder / "fit", *options)

        rows: list[list[object]] = []
        for label, (firms, rounds, replicates) in SIZES.items():
            game = games.market(firms, rounds, 1)
            data = game.simulate(folder / "data.csv", 1)
            five = cost(game.model, data, f"--replicates={replicates}", f"--estimators={','.join(PAPER)}")
            default = cost(game.model, data, f"--replicates={replicates}")
            rows.append([label, firms, rounds, replicates, five.seconds, five.peak_mb, default.seconds, default.peak_mb])
        header = ["market", "players", "rounds", "replicates", "the paper's five, s", "MB", "with best, s", "MB"]
        print_table("On every core", header, rows)
        million = cost(EXAMPLES / "duopoly/model.yaml", EXAMPLES / "duopoly/data.csv", "--replicates=1000000")
        print(f"\nA million duopoly replicates: {million.seconds:.1f} s and {million.peak_mb:.0f} MB")


if __name__ == "__main__":
    main()
