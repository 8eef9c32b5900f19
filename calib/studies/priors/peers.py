"""The NGA-West2 and NGA-East models, as OpenQuake computes them in an environment of its own."""

import os
import subprocess
import tempfile
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import numpy as np

from calib.core.errors import InputError
from calib.core.inputs import INPUTS
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios

NGA_WEST2 = ("AbrahamsonEtAl2014", "BooreEtAl2014", "CampbellBozorgnia2014", "ChiouYoungs2014")
NGA_EAST = tuple(f"NGAEastUSGSSammons{number}" for number in range(1, 18))
# OpenQuake's mark for a basin depth that each model is to take from Vs30.
_UNKNOWN = -999.0
# Z2.5 = 0.519 km + 3.595 Z1 (Campbell & Bozorgnia 2007, PEER report 2007/02, eq. 6.3).
_Z2P5_LINE = (0.519, 3.595)


def peer_predictions(
    models: Sequence[str], scenarios: Scenarios, imts: Sequence[str], **further: Array
) -> tuple[Array, Array]:
    """ln medians and total sigmas, each (models, scenarios, measures).

    `further` are columns under OpenQuake's own names. OPENQUAKE_PYTHON names its interpreter.
    """
    if not (python := os.environ.get("OPENQUAKE_PYTHON")):
        raise InputError(
            "This needs OpenQuake. Set OPENQUAKE_PYTHON to an interpreter that has it."
        )
    z1_km = scenarios.given("z1_m") / 1000
    columns = {
        one.in_openquake: scenarios.given(n) for n, one in INPUTS.items() if one.in_openquake
    }
    columns |= {
        "z1pt0": np.nan_to_num(columns["z1pt0"], nan=_UNKNOWN),
        "z2pt5": np.nan_to_num(_Z2P5_LINE[0] + _Z2P5_LINE[1] * z1_km, nan=_UNKNOWN),
        "vs30measured": np.ones(len(scenarios)),
    }
    script = files(__package__).joinpath("openquake_means.py.txt").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder:
        asked, answer = Path(folder) / "asked.npz", Path(folder) / "answer.npy"
        np.savez(asked, allow_pickle=False, models=models, imts=imts, **columns, **further)
        line = [python, "-I", "-c", script, str(asked), str(answer)]
        done = subprocess.run(line, capture_output=True, text=True, check=False)
        if done.returncode:
            raise InputError(f"OpenQuake failed in {python}: {done.stderr.strip()[-400:]}")
        means, sigmas = np.load(answer)
    return means, sigmas
