"""A section's template holds the commands that are run for it, so the page shows what made it."""

import contextlib
import re
import shlex
import warnings
from pathlib import Path

import jinja2
from typer.testing import CliRunner

import calib
from benchmarks.papers.sections import SECTIONS
from calib.cli.main import app
from tests.support import ROOT, shared

PAGE = ROOT / "docs" / "papers.md"
_FLATFILES = {
    "spectra.csv.gz": "fourier/spectra_logmean.csv.gz",
    "southern.csv.gz": "nga_west2/southern_california.csv.gz",
    "within_80km.csv.gz": "world/nga_west2_within_80km.csv.gz",
    "eastern.csv": "stable/nga_east_sample.csv",
}


def _template(name):
    return (Path(__file__).parent / f"{name}.md").read_text("utf-8")


def opening():
    return _template("opening")


def results_of(name, folder):
    """The numbers of a section, once its commands have run in this folder."""
    for alias, path in _FLATFILES.items():
        (folder / alias).symlink_to(shared(f"flatfiles/{path}"))
    with contextlib.chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", calib.CalibWarning)
        for line in re.findall(r"(?m)^calib (.*)$", _template(name)):
            done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
            if done.exit_code:
                raise RuntimeError(f"calib {line}: {done.stderr}")
        return SECTIONS[name]()


def text_of(name, results):
    options = {"trim_blocks": True, "keep_trailing_newline": True}
    environment = jinja2.Environment(undefined=jinja2.StrictUndefined, **options)
    environment.filters["f"] = format
    return environment.from_string(_template(name)).render(results)
