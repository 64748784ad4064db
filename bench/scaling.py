"""How the whole command's time and memory grow with the rounds, players and replicates."""

import tempfile
from pathlib import Path

from bench import simulated
from bench.program import DUOPOLY, PAPER, Cost, measured, print_table

# Players, rounds and replicates
SIZES = {
    "base": (10, 300, 500),
    "10 × rounds": (10, 3000, 500),
    "10 × players": (100, 300, 500),
    "10 × replicates": (10, 300, 5000),
    "the market workload": (50, 2000, 2000),
}


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def cost(*arguments: object) -> Cost:
            return measured(folder / "time", "fit", *arguments, "--out", folder / "fit")

        rows: list[list[object]] = []
        for label, (firms, rounds, replicates) in SIZES.items():
            game = simulated.market(firms, rounds, 1)
            data = game.simulate(folder / "data.csv", 1)
            five = cost(
                game.model, data, f"--replicates={replicates}", f"--estimators={','.join(PAPER)}"
            )
            rows.append([label, firms, rounds, replicates, five.seconds, five.peak_mb])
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
        million = cost(*DUOPOLY, "--replicates=1000000")
        print(
            f"\nA million duopoly replicates: {million.seconds:.1f} s and {million.peak_mb:.0f} MB"
        )


if __name__ == "__main__":
    main()
