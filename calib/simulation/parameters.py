"""The numbers of a simulation that an inversion can fit. Their priors are centred on its values."""

from functools import partial

from calib.stats.parameters import Parameter, line_covariance

# In ln km. The slope at one point jumps as a hinge passes each record, and a search may halt at a jump.
_OF_HINGE = 0.05
# Of one that scales the whole spectrum.
_factor = partial(Parameter, is_additive=True)
_DECLARED = (
    _factor("c_sim", "Calibration factor", key="source.c_sim", prior_sd=1.2, is_positive=True),
    _factor("b1", "Spreading rate near the source", key="path.spreading.slopes.0", prior_sd=0.3),
    _factor("b2", "Spreading rate beyond the transition", key="path.spreading.slopes.1", prior_sd=0.3),
    _factor(
        "transition_km", "Where the spreading rate changes", "km",
        key="path.spreading.hinges_km.0", prior_sd=0.3, is_positive=True, is_free=False,
        secant=_OF_HINGE,
    ),
    _factor(
        "b3", "Spreading rate beyond the Moho bounce",
        key="path.spreading.slopes.2", prior_sd=0.2, is_free=False,
    ),
    _factor(
        "second_transition_km", "Where the Moho bounce ends", "km",
        key="path.spreading.hinges_km.1", prior_sd=0.25, is_positive=True, is_free=False,
        secant=_OF_HINGE,
    ),
    Parameter("q0", "Q at 1 Hz", key="path.q.q0", prior_sd=1.0, is_positive=True),
    Parameter(
        "q_eta", "Growth of ln Q with ln frequency",
        key="path.q.eta", prior_sd=0.25, bounds=(-0.5, 1.5),
    ),
    Parameter(
        "kappa_s", "Kappa of the median station", "s",
        key="site.kappa_s", prior_sd=0.8, is_positive=True,
    ),
    Parameter(
        "h_intercept", "Level of the pseudo-depth h", "log10 km",
        key="path.pseudo_depth.intercept", prior_sd=0.5, bounds=(-8, 4),
    ),
    Parameter(
        "h_slope", "Growth of log10 h", "per unit of M",
        key="path.pseudo_depth.slope", prior_sd=0.1, bounds=(-1, 1.5),
    ),
    Parameter(
        "sag", "Sag of large events' spectra", "per unit of M",
        key="source.sag", prior_sd=0.15, bounds=(0, 1),
    ),
    Parameter(
        "stress_bar", "Stress of deep, large events", "bar",
        key="source.stress_bar.reference_bar", prior_sd=1.2, is_positive=True,
    ),
    Parameter(
        "stress_depth_slope", "Growth of ln stress down to the hinge depth", "per km",
        key="source.stress_bar.depth_slope", prior_sd=0.2,
    ),
    Parameter(
        "stress_mag_slope", "Growth of ln stress up to the hinge magnitude", "per unit of M",
        key="source.stress_bar.mag_slope", prior_sd=0.6,
    ),
    Parameter(
        "stress_depth_slope_per_mag", "Change of the depth slope with magnitude",
        "per km and unit of M", key="source.stress_bar.depth_slope_per_mag", prior_sd=0.05,
    ),
)  # fmt: skip
PARAMETERS = {parameter.name: parameter for parameter in _DECLARED}
# The prior covariances of the pairs that are a line's intercept and slope.
LINES = {
    ("h_intercept", "h_slope"): line_covariance(0.25, 0.1, centre=5.5),
    ("stress_depth_slope", "stress_depth_slope_per_mag"): line_covariance(0.2, 0.05, centre=4.5),
}
