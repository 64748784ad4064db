"""Time each back end on one core, as a ratio to the scalar reference in the same run."""

import json
import resource
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def seconds_per_replicate(case: str, backend: str, replicates: int) -> float:
    folder = ROOT / "tests/cases" / case
    with tempfile.TemporaryDirectory() as out:
        command = [ROOT / "build/nashfit", "fit", folder / "model.yaml", folder / "data.csv"]
        options = [
            "--out",
            out,
            "--threads=1",
            f"--backend={backend}",
            f"--replicates={replicates}",
        ]
        subprocess.run([*map(str, command), *options], check=True, capture_output=True)
        timings = json.loads(Path(out, "result.json").read_text())["run"]["timings"]
    return next(float(t["seconds"]) for t in timings if t["stage"] == "bootstrap") / replicates


def main() -> None:
    for case in ("duopoly", "lighting", "market"):
        reference = seconds_per_replicate(case, "reference", 500)
        tuned = seconds_per_replicate(case, "cpu", 20_000)
        print(f"{case}: the tuned path is {reference / tuned:.0f} times as fast as the reference")
    seconds_per_replicate("duopoly", "cpu", 1_000_000)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"a million duopoly replicates: {peak:.0f} MB at the peak")


if __name__ == "__main__":
    main()
