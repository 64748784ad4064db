"""An input past a stated limit is refused under a cap on memory and processor time."""

import json
import os
import resource

import pytest
from helpers import MODEL, SANITIZED, nashfit, small_csv


def refusal(folder, model, data=None, *options):
    def cap():
        resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
        if not SANITIZED:  # AddressSanitizer reserves terabytes
            resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))

    (folder / "model.yaml").write_text(model if isinstance(model, str) else json.dumps(model))
    if data is not None or not (folder / "data.csv").exists():
        (folder / "data.csv").write_text(data or small_csv(1))
    files = [folder / "model.yaml", folder / "data.csv", "--out", folder / "out"]
    said = nashfit("fit", *files, *options, status=2, preexec_fn=cap).stderr
    assert not (folder / "out").exists()
    return said


LAUGHS = "a0: &a0 x\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}x]\n" for i in range(12))
MODELS = {
    "file size": "#" * (5 << 20),
    "YAML depth": "utility: " + "[" * 100_000,
    "aliases": LAUGHS,
    "formula length": {**MODEL, "utility": "a * x" + " + x" * 6000},
    "formula depth": {**MODEL, "utility": "(" * 5000 + "a * x" + ")" * 5000},
    "parameters": {**MODEL, "parameters": [f"a{i}" for i in range(501)]},
    "decisions": {**MODEL, "decisions": [f"x{i}" for i in range(17)]},
    "replicates": {**MODEL, "bootstrap": {"replicates": 2_000_000_000}},
}


@pytest.mark.parametrize("what", MODELS)
def test_a_model_past_a_limit(tmp_path, what):
    assert "limit" in refusal(tmp_path, MODELS[what])


def test_a_data_file_past_its_size(tmp_path):
    (tmp_path / "data.csv").touch()
    os.truncate(tmp_path / "data.csv", 3 << 30)
    assert "limit" in refusal(tmp_path, MODEL)


def test_too_many_rows(tmp_path):
    assert "limit of 20000000 rows" in refusal(
        tmp_path, MODEL, "r,p,x,w\n" + "1,a,,\n" * 20_000_001
    )


def test_too_many_players(tmp_path):
    rows = "".join(f"1,{i},1,1\n" for i in range(1_000_001))
    said = refusal(tmp_path, MODEL, "r,p,x,w\n" + rows)
    assert "(p): more than the limit of 1000000" in said


def test_a_small_log_that_would_make_too_many_rounds(tmp_path):
    events = {"form": "snapshots", "every": "0.000001"}
    model = {**MODEL, "columns": {"time": "r", "player": "p"}, "events": events}
    assert "limit" in refusal(tmp_path, model, small_csv(1, 2000))
