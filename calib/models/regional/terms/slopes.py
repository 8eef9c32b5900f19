"""Regional corrections to the scaling with Vs30 and with magnitude."""

import numpy as np

from calib.models.regional.term import CAPPED_VS30, SmoothPrior, Term

_HINGE_MAG = 5.5
_REFERENCE_MPS = 760.0

VS30_SLOPE = Term(
    name="vs30_slope",
    label="Added to the site model's slope",
    unit="per ln Vs30",
    equation=f"vs30_slope ln(min(Vs30, V_top)/{_REFERENCE_MPS:g})",
    needs=(CAPPED_VS30,),
    basis=lambda at: np.log(at.capped_vs30_mps / _REFERENCE_MPS),
    prior=SmoothPrior(sd=0.2),
)
MAG_SCALING = Term(
    name="mag_scaling",
    label=f"Added magnitude scaling above M{_HINGE_MAG:g}",
    unit="per unit of M",
    equation=f"mag_scaling max(0, M - {_HINGE_MAG:g})",
    needs=("mag",),
    basis=lambda at: np.maximum(at.mag - _HINGE_MAG, 0),
    prior=SmoothPrior(sd=0.2, length=4.0),
)
SMALL_MAG_SCALING = Term(
    name="small_mag_scaling",
    label=f"Added magnitude scaling below M{_HINGE_MAG:g}",
    unit="per unit of M",
    equation=f"small_mag_scaling min(0, M - {_HINGE_MAG:g})",
    needs=("mag",),
    basis=lambda at: np.minimum(at.mag - _HINGE_MAG, 0),
    prior=SmoothPrior(sd=0.15, length=8.0),
)
