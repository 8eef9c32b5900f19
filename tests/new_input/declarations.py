"""A new input and two terms, as a contributor would declare them: before the rest of calib loads."""

import numpy as np

from calib.core.inputs import INPUTS, Input

Z1 = Input(
    name="z1p4_m",
    label="Depth to a shear-wave velocity of 1.4 km/s",
    symbol="Z1.4",
    unit="m",
    belongs_to="site",
    possible=(0.0, 10_000.0),
    usual=(0.0, 1500.0),
    spellings=("z1p4", "z1pt4", "basin depth"),
    option="--z1p4",
    in_openquake="z1pt4",
)
SLOPE = Input(
    name="slope_deg",
    label="Slope of the ground",
    symbol="slope",
    unit="deg",
    belongs_to="site",
    possible=(0.0, 90.0),
    usual=(0.0, 30.0),
    stand_in=5.0,
)
INPUTS.update({Z1.name: Z1, SLOPE.name: SLOPE})

from calib.models.regional.term import SmoothPrior, Term  # noqa: E402
from calib.models.regional.terms import TERMS  # noqa: E402

BASIN = Term(
    name="sediment",
    label="Added in a deep basin",
    unit="per km",
    equation="sediment (min(Z1, 1200) - 100,000/Vs30)/1000",
    needs=("z1p4_m", "vs30_mps"),
    basis=lambda at: (np.minimum(at.z1p4_m, 1200) - 1e5 / at.vs30_mps) / 1000,
    prior=SmoothPrior(sd=0.5),
)
FAULTING = Term(
    name="faulting",
    label="Added for reverse and for normal faulting",
    unit="ln units",
    equation="faulting_1 if reverse, faulting_2 if normal",
    needs=("rake_deg",),
    basis=lambda at: np.column_stack([np.abs(at.rake_deg % 360 - x) < 60 for x in (90, 270)]) * 1.0,
    prior=SmoothPrior(sd=0.5),
    n_columns=2,
)
# No fit has these. OpenQuake lacks the input of the first, and no table can follow the second.
TOPOGRAPHY = Term(
    "topography", "Added on a slope", "per degree", "topography slope", ("slope_deg",),
    basis=lambda at: at.slope_deg, prior=None,
)  # fmt: skip
STRIPES = Term(
    "stripes", "Stripes in Z1", "ln units", "stripes sin(Z1)", ("z1p4_m",),
    basis=lambda at: np.sin(at.z1p4_m), prior=None,
)  # fmt: skip
TERMS.extend([BASIN, FAULTING, TOPOGRAPHY, STRIPES])
