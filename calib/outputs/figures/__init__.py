"""The report's figures. Each takes a run and draws on `ax`, or on new axes, which it returns."""

from calib.outputs.figures.data import coverage, dropped, locations
from calib.outputs.figures.fourier import pseudo_depth, quality, source_spectrum, surface
from calib.outputs.figures.posterior import convergence, narrowing, trade_off
from calib.outputs.figures.residuals import event_spectrum, predictions, residuals
from calib.outputs.figures.studies import (
    branch_spread,
    curves,
    fitted_simulations,
    scores,
    sweep_scores,
    trend,
)
from calib.outputs.figures.terms import c_sim, sigma, stress, term, trend_tests

__all__ = [
    "branch_spread", "c_sim", "convergence", "coverage", "curves", "dropped", "event_spectrum",
    "fitted_simulations", "locations", "narrowing", "predictions", "pseudo_depth", "quality",
    "residuals", "scores", "sigma", "source_spectrum", "stress", "surface", "sweep_scores", "term",
    "trade_off", "trend", "trend_tests",
]  # fmt: skip
