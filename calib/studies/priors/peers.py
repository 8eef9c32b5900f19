"""The NGA-West2 and NGA-East models, as OpenQuake computes them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.models.openquake.model import OpenQuakeModel
from calib.models.openquake.names import known

NGA_WEST2, NGA_EAST = (tuple(known()["sets"][name]) for name in ("nga-west2", "nga-east"))


def peer_medians(models: Sequence[str], scenarios: Scenarios, imts: Sequence[str]) -> Array:
    """ln medians: (models, scenarios, measures)."""
    return np.array([OpenQuakeModel.named(name).ln_median(scenarios, imts) for name in models])


def nga_east_spread() -> str:
    """The table that a logic tree's spread is set beside."""
    imts = OpenQuakeModel.named(NGA_EAST[0]).imts
    cells = Scenarios.of(
        mag=np.arange(4, 8.1, 0.5)[:, None],
        rrup_km=[1, 2, 5, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 400, 600, 1000],
        vs30_mps=760,
    )
    sds = pd.DataFrame(peer_medians(NGA_EAST, cells, imts).std(axis=0).round(3), columns=list(imts))
    table = pd.DataFrame({"mag": cells.mag, "rrup_km": cells.rrup_km()}).join(sds)
    return (
        "# The sd of ln median among the 17 NGA-East models (Goulet et al. 2018), at equal weights and\n"
        "# 760 m/s, as OpenQuake computes them. calib.studies.priors writes it.\n"
    ) + table.to_csv(index=False, lineterminator="\n", float_format="%g")
