"""The report's figures. Each takes a run and draws on `ax`, or on new axes, which it returns."""

from calib.outputs.figures.data import coverage, dropped, locations
from calib.outputs.figures.fourier import pseudo_depth, quality, source_spectrum, surface
from calib.outputs.figures.hazard import added_surface, large_attenuation, large_spectrum
from calib.outputs.figures.inversion import (
    halves,
    regional_pseudo_depth,
    regional_quality,
    regional_spreading,
    station_kappa,
)
from calib.outputs.figures.maps import stress_map, term_map
from calib.outputs.figures.network import amplification, magnitude_relation
from calib.outputs.figures.posterior import convergence, narrowing, trade_off
from calib.outputs.figures.regions import by_region
from calib.outputs.figures.residuals import event_spectrum, predictions, residuals
from calib.outputs.figures.review import hazard_curves, sammon_map, tornado, uniform_hazard
from calib.outputs.figures.studies import (
    branch_spread,
    curves,
    fitted_simulations,
    score_errors,
    scores,
    sweep_scores,
    trend,
)
from calib.outputs.figures.terms import c_sim, sigma, stress, term, trend_tests, ya15_term
from calib.outputs.figures.trees import sigma_branches, tree_branches, tree_spread

__all__ = [
    "added_surface",
    "amplification",
    "branch_spread",
    "by_region",
    "c_sim",
    "convergence",
    "coverage",
    "curves",
    "dropped",
    "event_spectrum",
    "fitted_simulations",
    "halves",
    "hazard_curves",
    "large_attenuation",
    "large_spectrum",
    "locations",
    "magnitude_relation",
    "narrowing",
    "predictions",
    "pseudo_depth",
    "quality",
    "regional_pseudo_depth",
    "regional_quality",
    "regional_spreading",
    "residuals",
    "sammon_map",
    "score_errors",
    "scores",
    "sigma",
    "sigma_branches",
    "source_spectrum",
    "station_kappa",
    "stress",
    "stress_map",
    "surface",
    "sweep_scores",
    "term",
    "term_map",
    "tornado",
    "trade_off",
    "tree_branches",
    "tree_spread",
    "trend",
    "trend_tests",
    "uniform_hazard",
    "ya15_term",
]  # fmt: skip
