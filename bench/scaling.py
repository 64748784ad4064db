"""How the whole command's time and memory grow with the rounds, players and replicates."""

import tempfile
from pathlib import Path

from bench import games
from bench.program import EXAMPLES, PAPER, Cost, measured, print_table

# Players, rounds and replicates
SIZES = {
    "base": (10, 300, 500),
    "10 × rounds": (10, 3000, 500),
    "10 × players": (100, 300, 500),
    "10 × replicates": (10, 300, 5000),
}
LARGE = (1000, 2000, 200)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def cost(model: Path, data: Path, *options: str) -> Cost:
            return measured(folder / "time", "fit", model, data, "--out", folder / "fit", *options)

        rows: list[list[object]] = []
        for label, (firms, rounds, replicates) in {**SIZES, "large": LARGE}.items():
            game = games.market(firms, rounds, 1)
            data = game.simulate(folder / "data.csv", 1)
            five = cost(
                game.model, data, f"--replicates={replicates}", f"--estimators={','.join(PAPER)}"
            )
            rows.append([label, firms, rounds, replicates, five.seconds, five.peak_mb])
            if label in SIZES:
                default = cost(game.model, data, f"--replicates={replicates}")
                rows[-1] += [default.seconds, default.peak_mb]
        header = [
            "market",
            "players",
            "rounds",
            "replicates",
            "the paper's five, s",
            "MB",
            "with best, s",
            "MB",
        ]
        print_table("On every core", header, rows)
        million = cost(
            EXAMPLES / "duopoly/model.yaml", EXAMPLES / "duopoly/data.csv", "--replicates=1000000"
        )
        print(
            f"\nA million duopoly replicates: {million.seconds:.1f} s and {million.peak_mb:.0f} MB"
        )


if __name__ == "__main__":
    main()
