"""The region's physical parameters. Priors, the fit, the tables and the draws all read these."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np


class Action(Enum):
    """How a parameter changes the motion, which tells how its derivative is best found."""

    # By one factor at all frequencies.
    LEVEL = auto()
    STRESS = auto()
    SPECTRUM = auto()


@dataclass(frozen=True)
class Parameter:
    """One number of a simulation. A positive one is fitted as its logarithm.

    Attributes
    ----------
    key
        Its dotted key in a simulation.
    prior_sd, longest_step, bounds
        On the scale on which it is fitted. The prior's mean is the base simulation's value.
    thesis
        Its value for California, in Table 3.1 and eqs 3.9-3.13 of the thesis.
    """

    name: str
    label: str
    unit: str
    key: str
    action: Action
    prior_sd: float
    longest_step: float
    thesis: float = np.nan
    is_positive: bool = False
    is_free: bool = True
    bounds: tuple[float, float] = (-np.inf, np.inf)


_DECLARED = (
    Parameter(
        "c_sim", "Calibration factor", "", "source.c_sim", Action.LEVEL,
        prior_sd=1.2, longest_step=3.0, thesis=3.16, is_positive=True,
    ),
    Parameter(
        "b1", "Spreading rate near the source", "", "path.spreading.slopes.0", Action.LEVEL,
        prior_sd=0.3, longest_step=1.0, thesis=-1.3,
    ),
    Parameter(
        "b2", "Spreading rate beyond the transition", "", "path.spreading.slopes.1", Action.LEVEL,
        prior_sd=0.3, longest_step=1.0, thesis=-0.5,
    ),
    Parameter(
        "transition_km", "Where the spreading rate changes", "km", "path.spreading.hinges_km.0",
        Action.LEVEL, prior_sd=0.3, longest_step=0.2, thesis=50, is_positive=True, is_free=False,
    ),
    Parameter(
        "q0", "Q at 1 Hz", "", "path.q.q0", Action.SPECTRUM,
        prior_sd=1.0, longest_step=0.6, thesis=170.3, is_positive=True,
    ),
    Parameter(
        "q_eta", "Growth of ln Q with ln frequency", "", "path.q.eta", Action.SPECTRUM,
        prior_sd=0.25, longest_step=0.2, thesis=0.45, bounds=(-0.5, 1.5),
    ),
    Parameter(
        "kappa_s", "Kappa of the median station", "s", "site.kappa_s", Action.SPECTRUM,
        prior_sd=0.8, longest_step=0.6, thesis=0.025, is_positive=True,
    ),
    Parameter(
        "h_intercept", "Level of the pseudo-depth h", "log10 km", "path.pseudo_depth.intercept",
        Action.SPECTRUM, prior_sd=0.5, longest_step=0.8, thesis=-0.405, bounds=(-8, 4),
    ),
    Parameter(
        "h_slope", "Growth of log10 h", "per unit of M", "path.pseudo_depth.slope",
        Action.SPECTRUM, prior_sd=0.1, longest_step=0.12, thesis=0.235, bounds=(-1, 1.5),
    ),
    Parameter(
        "sag", "Sag of large events' spectra", "per unit of M", "source.sag", Action.SPECTRUM,
        prior_sd=0.15, longest_step=0.15, thesis=0.3, bounds=(0, 1),
    ),
    Parameter(
        "stress_bar", "Stress of deep, large events", "bar", "source.stress_bar.reference_bar",
        Action.STRESS, prior_sd=1.2, longest_step=1.5, thesis=151.4, is_positive=True,
    ),
    Parameter(
        "stress_depth_slope", "Growth of ln stress down to the hinge depth", "per km",
        "source.stress_bar.depth_slope", Action.STRESS, prior_sd=0.2, longest_step=0.4,
    ),
    Parameter(
        "stress_mag_slope", "Growth of ln stress up to the hinge magnitude", "per unit of M",
        "source.stress_bar.mag_slope", Action.STRESS, prior_sd=0.6, longest_step=1.0,
    ),
    Parameter(
        "stress_depth_slope_per_mag", "Change of the depth slope with magnitude",
        "per km and unit of M", "source.stress_bar.depth_slope_per_mag", Action.STRESS,
        prior_sd=0.05, longest_step=0.08,
    ),
)  # fmt: skip
PARAMETERS = {parameter.name: parameter for parameter in _DECLARED}
