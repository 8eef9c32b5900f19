"""An input and a term are each declared once, and everything else follows.

The declarations must come before calib's tables of them are built, so they get a process of their own.
"""

import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.parametrize("marks", ["not slow", pytest.param("slow", marks=pytest.mark.slow)])
def test_a_new_input_and_its_terms_go_from_a_flatfile_to_the_gsim(marks, tmp_path):
    line = [sys.executable, "-m", "pytest", "-p", "tests.new_input.declarations", "-m", marks]
    line += [
        "-p",
        "no:cacheprovider",
        f"--basetemp={tmp_path}",
        "-rs",
        "tests/new_input/journey.py",
    ]
    done = subprocess.run(line, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    if " passed" not in done.stdout:
        pytest.skip(done.stdout)
