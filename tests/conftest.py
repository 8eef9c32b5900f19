import os
import shlex
from dataclasses import dataclass

import pytest
from typer.testing import CliRunner

import calib
from calib.cli.main import app
from tests import openquake
from tests.support import FEW_IMTS

os.environ.setdefault("MPLBACKEND", "Agg")


@dataclass
class Finished:
    status: int
    out: str
    err: str

    def refused(self, *words):
        """Exit status 2, with one plain message that holds these words."""
        assert self.status == 2, self.err
        assert self.err.startswith("Error: ") and self.err.count("Error: ") == 1
        assert "Warning" not in self.err and "Traceback" not in self.err
        for word in words:
            assert word in self.err


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def invoke(line, ok=True):
        result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == 0 or not ok, result.stderr
        return Finished(result.exit_code, result.stdout, result.stderr)

    return invoke


@pytest.fixture(scope="session")
def region():
    """A small synthetic flatfile from the published California model. Do not change it."""
    design = {"events": 20, "stations": 40, "records_per_event": 15, "imts": FEW_IMTS}
    return calib.synthesize("ya15-california", settings=design, seed=1)


@pytest.fixture(scope="session")
def joint(region):
    return calib.calibrate(region, mcmc=False)


@pytest.fixture
def flatfile(region, tmp_path):
    calib.save(region, tmp_path / "region.csv")
    return tmp_path / "region.csv"


@pytest.fixture
def with_openquake(monkeypatch):
    monkeypatch.setenv("OPENQUAKE_PYTHON", str(openquake.python()))
