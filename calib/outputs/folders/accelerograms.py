"""A folder of synthetic accelerograms."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from calib.core.errors import InputError
from calib.core.numerics import G_CM_S2, Array
from calib.simulation.simulation import Simulation
from calib.simulation.time_domain.realisations import Sink
from calib.tables.at2 import at2_text
from calib.tables.atomic import new_folder
from calib.tables.write import write_draft


@contextmanager
def accelerogram_folder(folder: Path, simulation: Simulation) -> Iterator[Sink]:
    """Yield what writes each realisation, numbered from 1, as CSV and as PEER AT2."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists. Name a new folder for the accelerograms.")
    with new_folder(folder) as draft:

        def write(row: int, number: int, acceleration_cm_s2: Array) -> None:
            stem, in_g = f"scenario{row + 1:04d}_{number + 1:04d}", acceleration_cm_s2 / G_CM_S2
            time = (np.arange(len(in_g)) * simulation.dt_s).round(9)
            table = pd.DataFrame({"time_s": time, "acceleration_g": in_g})
            write_draft([table], draft / f"{stem}.csv")
            title = f"{simulation.name}, scenario {row + 1}, realisation {number + 1}"
            (draft / f"{stem}.AT2").write_text(at2_text(in_g, simulation.dt_s, title), "utf-8")

        yield write
