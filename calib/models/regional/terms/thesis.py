"""The regional terms of the generic GMPE itself (Yenier 2015, eqs 4.9 and 4.23-4.26)."""

import numpy as np

from calib.models.correlation import beyond_c_e_hinge, c_e_shape_covariance
from calib.models.regional.generic import PATH_HINGE_KM, path_feature
from calib.models.regional.term import EFFECTIVE_DISTANCE, SmoothPrior, Term

PUBLISHED_REGIONS = ("ya15-cena", "ya15-california")

GAMMA = Term(
    name="gamma",
    label="Anelastic attenuation",
    unit="1/km",
    equation="gamma Rrup",
    needs=("rrup_km",),
    basis=lambda at: at.rrup_km,
    prior=SmoothPrior(mean=PUBLISHED_REGIONS, sd=0.0015, sd_per_mean=0.5),
    is_in_ya15=True,
    highest=0.0,
    why_bounded="it is never positive, or motion would grow with distance",
)
DELTA_B3 = Term(
    name="delta_b3",
    label=f"Change of the spreading rate within {PATH_HINGE_KM:g} km",
    unit="per ln distance",
    equation=f"delta_b3 min(0, ln(R/{PATH_HINGE_KM:g}))",
    needs=(EFFECTIVE_DISTANCE,),
    basis=lambda at: path_feature(at.distance_km),
    prior=SmoothPrior(mean=PUBLISHED_REGIONS, sd=0.15),
    is_in_ya15=True,
)
C_E = Term(
    name="c_e",
    label="Overall level",
    unit="ln units",
    equation="c_e",
    needs=(),
    basis=lambda at: np.ones(len(at)),
    prior=SmoothPrior(
        mean=-0.1,
        sd=2.0,
        length=np.inf,
        mean_shape=lambda imts: 0.3 * beyond_c_e_hinge(imts),
        shape_covariance=c_e_shape_covariance,
    ),
    is_in_ya15=True,
)
