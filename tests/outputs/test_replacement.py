"""Replacing a run never costs the user a file, whenever it is stopped."""

import errno
import itertools
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import calib
from tests.support import ROOT

MINE = {"mydata.csv": "a,b", "members/notes.txt": "mine", "jobs/deep/job.ini": "[general]"}


def a_run(label, *tables):
    return calib.Run(
        command="export",
        verdict=(label,),
        tables={name: pd.DataFrame({"label": [label]}) for name in ("shared", *tables)},
        documents={f"members/{label}.json": "{}"},
    )


def files(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


def add_mine(folder):
    for name, text in MINE.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return {name: text.encode() for name, text in MINE.items()}


@pytest.fixture
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected") / "run"
    calib.save(a_run("new", "only_new"), folder)
    return files(folder) | add_mine(folder)


def stop_at_rename(number, stop, monkeypatch):
    calls = itertools.count()

    def renaming(self, target):
        if next(calls) == number:
            stop()
        os.replace(self, target)  # noqa: PTH105
        return Path(target)

    monkeypatch.setattr(Path, "rename", renaming)
    monkeypatch.setattr(Path, "replace", renaming)


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("step", range(8))
def test_a_kill_at_any_step_loses_nothing_and_a_rerun_mends_all(
    step, expected, tmp_path, monkeypatch
):
    folder = tmp_path / "run"
    calib.save(a_run("old", "only_old"), folder)
    mine = add_mine(folder)
    if not (child := os.fork()):
        try:
            stop_at_rename(step, lambda: os._exit(9), monkeypatch)
            calib.save(a_run("new", "only_new"), folder, force=True)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    assert mine.items() <= files(folder).items()
    if step == 0:
        assert calib.load_run(folder).verdict == ("old",)
    else:
        with pytest.raises(calib.InputError, match="was stopped"):
            calib.load_run(folder)
    calib.save(a_run("new", "only_new"), folder, force=True)
    assert files(folder) == expected and names(tmp_path) == ["run"]


@pytest.mark.parametrize("step", range(8))
def test_a_failure_at_any_step_leaves_the_earlier_run_and_names_the_path(
    step, tmp_path, monkeypatch
):
    folder = tmp_path / "run"
    calib.save(a_run("old", "only_old"), folder)
    add_mine(folder)
    before = files(folder)

    def fill_the_disk():
        raise OSError(errno.ENOSPC, "No space left on device")

    stop_at_rename(step, fill_the_disk, monkeypatch)
    with pytest.raises(OSError, match="No space") as failure:
        calib.save(a_run("new", "only_new"), folder, force=True)
    assert failure.value.filename == str(folder) and files(folder) == before


def test_a_users_file_under_a_needed_name_or_an_edited_one_is_kept_aside(tmp_path):
    calib.save(a_run("old", "only_old"), tmp_path)
    (tmp_path / "only_new.csv").write_text("mine")
    (tmp_path / "only_old.csv").write_text("edited")
    with pytest.warns(calib.CalibWarning, match=r"kept as only_(new|old)\.kept\.csv"):
        calib.save(a_run("new", "only_new"), tmp_path, force=True)
    kept = [(tmp_path / f"only_{name}.kept.csv").read_text() for name in ("new", "old")]
    assert (
        kept == ["mine", "edited"]
        and calib.load_run(tmp_path).tables["only_new"]["label"][0] == "new"
    )


def test_a_folder_of_the_first_format_is_replaced_too(expected, tmp_path):
    shutil.copytree(ROOT / "tests/frozen/v1/calibration", tmp_path / "run")
    add_mine(tmp_path / "run")
    calib.save(a_run("new", "only_new"), tmp_path / "run", force=True)
    assert files(tmp_path / "run") == expected


def test_nothing_is_removed_through_a_link(tmp_path):
    calib.save(a_run("old"), tmp_path / "run")
    shutil.move(tmp_path / "run/members", tmp_path / "archive")
    (tmp_path / "run/members").symlink_to(tmp_path / "archive")
    calib.save(a_run("new"), tmp_path / "run", force=True)
    assert names(tmp_path / "archive") == ["old.json"]


def test_the_drafts_of_killed_runs_are_cleared(tmp_path):
    (tmp_path / ".draft-0123abcd-run").mkdir()
    for name in (".draft-0123abcd-out.csv", ".draft-0123abcd-other.csv"):
        (tmp_path / name).touch()
    calib.save(a_run("new"), tmp_path / "run")
    calib.save(pd.DataFrame({"a": [1]}), tmp_path / "out.csv")
    assert names(tmp_path) == [".draft-0123abcd-other.csv", "out.csv", "run"]


@pytest.mark.slow
def test_the_flatfile_may_stand_in_the_run_folder(run, flatfile, tmp_path):
    run("calibrate region.csv --method recipe --no-report -o a")
    content = flatfile.read_bytes()
    flatfile.rename(tmp_path / "a/mydata.csv")
    (tmp_path / "a/report.html").write_text("my own report")
    run("calibrate a/mydata.csv --method recipe --no-report -o a --force")
    run("report a")
    assert (tmp_path / "a/mydata.csv").read_bytes() == content
    assert (tmp_path / "a/report.kept.html").read_text() == "my own report"
