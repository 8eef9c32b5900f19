"""Sweeps give the same numbers wherever they run, and whatever is killed."""

import os
import signal
import subprocess
import sys
import threading
import time
from functools import partial

import pandas as pd
import pytest

import calib
from calib.studies.execution.executor import Executor
from tests.support import loopback_cluster

GRID = {"sweep.grid": {"b1": [-1.0, -1.3], "stress_form": ["constant", "depth-magnitude"]}}


@pytest.fixture(scope="module")
def serial(region):
    return calib.sweep(region, settings=GRID, jobs=1)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.slow
def test_members_are_ordinary_calibrations_scored_as_validate_does(serial, region):
    members = serial.tables["members"]
    assert members["b1"].tolist() == [-1.0, -1.0, -1.3, -1.3]
    scores = calib.validate(region, settings={"validation.methods": "joint"}, jobs=1).tables[
        "scores"
    ]
    assert members["score"][3] == scores["score"][0]


@pytest.mark.slow
def test_two_processes_give_the_same_numbers(serial, region):
    assert (
        calib.sweep(region, settings=GRID, jobs=2)
        .tables["members"]
        .equals(serial.tables["members"])
    )


@pytest.mark.slow
def test_branches_from_a_sweep(serial):
    assert calib.branches(serial).tables["branches"]["weight"].tolist() == [0.25] * 4
    fewer = calib.branches(serial, n=3).tables["branches"]
    assert len(fewer) <= 3 and fewer["weight"].sum() == pytest.approx(1)


def test_a_failed_member_does_not_sink_the_rest_and_the_run_file_repeats_it(
    run, flatfile, tmp_path
):
    (tmp_path / "sweep.toml").write_text(
        'method = "recipe"\nflatfile.path = "region.csv"\n'
        '[[sweep.members]]\nname = "empty"\nselection.min_mag = 9\n'
        '[[sweep.members]]\npseudo_depth = "ya14"\n'
    )
    assert "Member 1 (empty) failed" in run("sweep --config sweep.toml -o first --jobs 1").err
    run("sweep --config first/run.toml -o second --jobs 1 --no-report")
    first, second = (calib.load_run(name).tables["members"] for name in ("first", "second"))
    assert first["score"].isna().tolist() == [True, False] and first["h_slope"][1] == 0.43
    assert first["score"].equals(second["score"]) and not list(tmp_path.glob("*.partial"))


@pytest.mark.slow
def test_the_bootstrap_agrees_with_the_posterior_on_gamma(region):
    # Under a regional prior gamma also trades off with the surface, which no resample can show.
    settings = {"sweep.bootstrap": 20, "model.prior": "generic"}
    table = calib.sweep(region, settings=settings, jobs=1).tables["bootstrap"]
    assert 0.6 < table.query("term == 'gamma'")["ratio"].median() < 1.5


def _die_once(marker, value):
    if not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return value


@pytest.mark.slow
def test_a_local_worker_that_dies_costs_no_result(tmp_path):
    tasks = [partial(_die_once, tmp_path / "died", value) for value in (1, 2, 3)]
    assert [outcome.value for outcome in Executor(jobs=2).run("Tasks", tasks)] == [1, 2, 3]


@pytest.mark.slow
def test_a_killed_sweep_resumes(serial, flatfile, tmp_path):
    grid = [
        "--set",
        "sweep.grid.b1=[-1.0,-1.3]",
        "--set",
        'sweep.grid.stress_form=["constant","depth-magnitude"]',
    ]
    line = [
        sys.executable,
        "-m",
        "calib",
        "sweep",
        flatfile,
        *grid,
        "--jobs",
        "1",
        "-o",
        tmp_path / "out",
    ]
    with subprocess.Popen(line) as process:
        wait_for(lambda: len(list(tmp_path.glob("out.partial/[!.]*.finished"))) >= 6)
        process.kill()
    assert not (tmp_path / "out").exists()
    assert (
        "already finished"
        in subprocess.run([*line, "--verbose"], capture_output=True, text=True, check=True).stderr
    )
    scores = calib.load_run(tmp_path / "out").tables["members"]["score"]
    assert scores.equals(serial.tables["members"]["score"])


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers_though_a_worker_is_killed(serial, region, tmp_path):
    import distributed

    with loopback_cluster() as cluster, distributed.Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))

        def kill_midway():
            wait_for(lambda: len(list(tmp_path.glob("*.finished"))) >= 4)
            os.kill(victim, signal.SIGKILL)

        killer = threading.Thread(target=kill_midway)
        killer.start()
        run = calib.sweep(
            region, settings=GRID, scheduler=cluster.scheduler_address, checkpoints=tmp_path
        )
        killer.join()
        assert victim not in client.run(os.getpid).values()
    pd.testing.assert_frame_equal(run.tables["members"], serial.tables["members"], check_exact=True)
