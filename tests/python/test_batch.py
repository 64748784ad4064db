"""`nashfit batch`, and `nashfit-mpi` on one machine."""

import csv
import os
import subprocess

import pytest
from helpers import BUILD, LIGHTING, nashfit, tables

needs_mpi = pytest.mark.skipif(not (BUILD / "nashfit-mpi").exists(), reason="built without MPI")


def mpirun(ranks, *arguments):
    options = "--allow-run-as-root --oversubscribe --mca btl self,vader --mca oob_tcp_if_include lo"
    command = ["mpirun", *options.split(), "-n", ranks, BUILD / "nashfit-mpi", *arguments]
    # Open MPI keeps what it allocates.
    environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=environment, timeout=200
    )


@pytest.fixture
def jobs(tmp_path):
    for seed in (1, 2, 3):
        nashfit(
            "pack",
            *LIGHTING,
            "--replicates",
            700,
            "--seed",
            seed,
            "--out",
            tmp_path / f"jobs/j{seed}.pb",
        )
    (tmp_path / "jobs/broken.pb").write_bytes(b"\x12\xff")
    return tmp_path / "jobs"


def statuses(folder):
    with (folder / "summary.csv").open() as summary:
        return {row["job"]: row["status"] for row in csv.DictReader(summary)}


def test_batch_goes_past_a_failure_and_skips_what_is_done(jobs, tmp_path, local_tables):
    out = tmp_path / "out"
    assert "broken.pb" in nashfit("batch", jobs, "--out", out, status=2).stderr
    assert statuses(out) == {"broken": "failed", "j1": "done", "j2": "done", "j3": "done"}
    assert tables(out / "j1") == local_tables != tables(out / "j2")

    (jobs / "broken.pb").unlink()
    (jobs / "j2.pb").write_bytes((jobs / "j1.pb").read_bytes())
    nashfit("batch", *sorted(jobs.iterdir()), "--out", out)
    assert statuses(out) == {"j1": "skipped", "j2": "done", "j3": "skipped"}
    assert tables(out / "j2") == local_tables


def test_a_brief_batch_is_completed_without_fitting_again(jobs, tmp_path, local_tables):
    out = tmp_path / "out"
    folder = out / "j1"

    def run(*options):
        nashfit("batch", jobs / "j1.pb", "--out", out, *options)
        return statuses(out)["j1"], {path.name: path.read_bytes() for path in folder.iterdir()}

    status, brief = run("--brief")
    assert status == "done"
    assert tables(folder) == local_tables
    assert run("--brief") == ("skipped", brief)

    status, full = run()
    assert status == "skipped"
    assert full.keys() - brief.keys() == {"result.json", "report.html"}
    assert full.items() > brief.items()
    assert full["report.html"].rstrip().endswith(b"</html>")
    assert run("--brief") == ("skipped", full)

    status, other = run("--brief", "--seed", 99)  # the old fit's report must not stay behind
    assert (status, other.keys()) == ("done", brief.keys())
    assert {path.name for path in out.iterdir()} == {"j1", "summary.csv"}


def test_a_brief_folder_with_a_users_file_is_left_alone(jobs, tmp_path):
    out = tmp_path / "out"
    nashfit("batch", jobs / "j1.pb", "--out", out, "--brief")
    (out / "j1/notes.txt").write_text("mine")
    run = nashfit("batch", jobs / "j1.pb", "--out", out, status=2)
    assert "notes.txt" in run.stderr
    assert "0 done, 0 skipped, 1 failed" in run.stdout
    assert (out / "j1/notes.txt").read_text() == "mine"


def test_jobs_of_one_name_get_folders_of_their_own(tmp_path):
    for folder in "ab":
        nashfit("pack", *LIGHTING, "--estimators", "cols", "--out", tmp_path / folder / "job.pb")
    nashfit("batch", "a/job.pb", "b/job.pb", "--out", "out", cwd=tmp_path)
    assert statuses(tmp_path / "out") == {"a_job": "done", "b_job": "done"}


@needs_mpi
@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_ranks_give_the_files_of_a_local_fit(ranks, tmp_path, local_tables):
    run = mpirun(ranks, "fit", *LIGHTING, "--replicates", 700, "--out", tmp_path / "o")
    assert run.returncode == 0, run.stderr
    assert run.stdout.count(f"({ranks} rank") == 1
    assert tables(tmp_path / "o") == local_tables


@needs_mpi
def test_ranks_agree_over_several_calls_and_on_every_kind_of_array(tmp_path):
    options = [
        *LIGHTING,
        "--replicates",
        20_001,
        "--estimators",
        "bagging",
        "--with",
        "bootstrap.scheme=gaussian",
    ]
    for structure in ("block", "hc4"):
        chosen = [
            *options,
            "--with",
            f"noise.structure={structure}",
            "--with",
            "forecast.test_fraction=0.9",
        ]
        nashfit("fit", *chosen, "--out", tmp_path / "alone")
        assert mpirun(2, "fit", *chosen, "--out", tmp_path / "shared").returncode == 0
        assert tables(tmp_path / "shared") == tables(tmp_path / "alone")


@needs_mpi
def test_ranks_share_a_batch(jobs, tmp_path, local_tables):
    assert mpirun(3, "batch", jobs, "--out", tmp_path / "out").returncode == 2
    assert statuses(tmp_path / "out") == {
        "broken": "failed",
        "j1": "done",
        "j2": "done",
        "j3": "done",
    }
    assert tables(tmp_path / "out/j1") == local_tables


@needs_mpi
def test_bad_input_is_reported_once(tmp_path):
    run = mpirun(2, "fit", LIGHTING[0], LIGHTING[0], "--out", tmp_path / "o")
    assert (run.returncode, run.stderr.count("nashfit-mpi:")) == (2, 1)


@needs_mpi
@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="has one core")
def test_a_bound_rank_says_so(tmp_path):
    def said(*binding):
        command = [*binding, BUILD / "nashfit-mpi", "fit", *LIGHTING, "--estimators=cols"]
        environment = {**os.environ, "ASAN_OPTIONS": "detect_leaks=0"}
        run = subprocess.run(
            [*command, "--out", tmp_path / "out"], capture_output=True, text=True, env=environment
        )
        assert run.returncode == 0, run.stderr
        return run.stderr.count("--bind-to none")

    assert said("taskset", "-c", str(min(os.sched_getaffinity(0)))) == 1
    assert said() == (len(os.sched_getaffinity(0)) < os.cpu_count())
