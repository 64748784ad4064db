"""The simulated games. Each writes its data with `nashfit simulate`."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from bench.program import EXAMPLES, nashfit


@dataclass
class Game:
    model: Path
    parameters: pd.DataFrame
    options: list[str] = field(default_factory=list)

    def simulate(self, data: Path, seed: int) -> Path:
        truth = data.with_suffix(".parameters.csv")
        self.parameters.to_csv(truth, index=False)
        nashfit(
            "simulate",
            self.model,
            "--parameters",
            truth,
            "--seed",
            seed,
            "--out",
            data,
            *self.options,
        )
        return data


def duopoly(shock: str = "--draw=xi=normal(3,0.5)", rounds: int = 600) -> Game:
    """By default each firm has a demand shock of its own, which identifies the parameters."""
    parameters = pd.read_csv(EXAMPLES / "duopoly/parameters.csv")
    return Game(
        EXAMPLES / "duopoly/model.yaml", parameters, [f"--rounds={rounds}", "--noise=0.5", shock]
    )


def papers_duopoly() -> Game:
    return duopoly("--shared=xi=normal(1.5,0.5)")


def lighting(
    occupants: int,
    rounds: int,
    noise: float,
    seed: int,
    presence: float = 0.8,
    at_default: float = 0.35,
) -> Game:
    """Most occupants care for comfort, and every fourth plays to win."""
    random = np.random.default_rng(seed)
    keen = np.arange(occupants) % 4 == 3
    winning = np.where(keen, random.uniform(2, 5, occupants), random.uniform(0, 0.6, occupants))
    parameters = pd.DataFrame(
        {"player": [f"desk{i + 1:02}" for i in range(occupants)], "winning": winning}
    )
    draws = [f"--draw=at_default=bernoulli({at_default})", "--shared=vote=uniform(20,90)"]
    return Game(
        EXAMPLES / "lighting/model.yaml",
        parameters,
        [f"--rounds={rounds}", f"--noise={noise}", f"--presence={presence}", *draws],
    )


def market(firms: int, rounds: int, seed: int) -> Game:
    """Twelve sign-restricted parameters, of which about five are zero."""
    random = np.random.default_rng(seed)
    columns = {
        "player": np.array([f"firm{i + 1:04}" for i in range(firms)]),
        "own": -random.uniform(0.8, 1.2, firms),
        "cross": random.uniform(0.2, 0.6, firms),
        **{
            f"b{k}": random.uniform(0.2, 1, firms) * (random.random(firms) < 0.5) for k in range(10)
        },
    }
    draws = ["--draw=xi=normal(3,0.5)", *(f"--draw=w{k}=uniform(0,1)" for k in range(10))]
    model = EXAMPLES.parent / "tests/cases/market/model.yaml"
    return Game(model, pd.DataFrame(columns), [f"--rounds={rounds}", "--noise=0.25", *draws])
