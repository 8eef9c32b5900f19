"""What each approximation of invert costs, in real regions: python -m benchmarks.inversion_approximations"""

from unittest import mock

import numpy as np
import pandas as pd

import calib
from benchmarks.harness import main
from calib.inference import inversion
from calib.inference.physical import point_source
from calib.stats.linear_model import MarginalLikelihood
from calib.stats.sampling import SurrogateCheck
from tests import support
from tests.support import rms, shared

_REGIONS = {
    "Southern California": support.SOUTHERN_CALIFORNIA,
    "Italy": "flatfiles/world/italy.csv.gz",
    "Ridgecrest": None,
}
_CHECKED, _DRAWN_VARIANCES = 120, 8


def _fit(flatfile):
    fits, original = [], inversion.fit_point_source

    def kept(*arguments):
        fits.append(original(*arguments))
        return fits[0]

    with mock.patch.object(inversion, "fit_point_source", kept):
        calib.invert(flatfile)
    return fits[0]


def _ln_density_of_all_amplitudes(posterior, points):
    at_mode, changes = posterior.mode.likelihood, posterior.whitened_changes(points)
    size, products = at_mode.shared_count, changes.products(at_mode.columns)
    sums = (at_mode.gram[-1] - products) @ at_mode.unknowns[:, :size]
    explained = np.linalg.solve(at_mode.factor[:size, :size], sums.T)
    squares = changes.squares() - 2 * products[:, -1] - np.sum(explained**2, axis=0)
    return posterior.prior.ln_density(points) - squares / 2


def _kept_by_weights(fit):
    """From the surrogate to the posterior, and from that to the one of all amplitudes."""
    pooled, check = fit.draws.chains.pooled, fit.draws.check
    points = pooled[np.linspace(0, len(pooled) - 1, _CHECKED).astype(int)]
    ln_weights = _ln_density_of_all_amplitudes(fit.posterior, points)
    of_all = SurrogateCheck.of(points, ln_weights - fit.posterior.ln_density(points))
    return [f"{one.error:.2f}; {100 * one.effective_share:.0f} %" for one in (check, of_all)]


def _with_drawn_variances(fit, count):
    """The parameters' sds if the variance components vary too, over those at their mode."""
    at_mode, means, variances = fit.mode.likelihood, [], []
    for draw in fit.draws.points[:: len(fit.draws.points) // _DRAWN_VARIANCES]:
        point = np.append(at_mode.point[:count], draw[count:])
        factor, target = MarginalLikelihood(at_mode.linear, point).parameter_system()
        means.append(np.linalg.solve(factor, target))
        variances.append(np.diag(np.linalg.inv(factor.T @ factor)))
    total = np.mean(variances, axis=0) + np.var(means, axis=0, ddof=1)
    return np.sqrt(total / np.diag(fit.mode.covariance)[:count])


def _interpolation_errors(fit):
    source, nodes = fit.model.mean, 2 * np.expm1(0.025 * np.arange(384))
    with mock.patch.multiple(point_source, _FINE_KM=nodes, _COARSE_KM=nodes):
        finer = point_source.PointSource(source.simulation, fit.model.data.data)
    shifts, weights = fit.mode.likelihood.linear.tangent.quadrature(["stress_sd", "station_kappa"])
    return np.subtract(*(one(fit.values, shifts, weights[:, None]) for one in (source, finer)))


def _span(values):
    return f"{np.min(values):.2f}-{np.max(values):.2f}"


def approximations(_):
    columns = {}
    for name, path in _REGIONS.items():
        fit = _fit(shared(path) if path else "example")
        count = len(fit.model.parameters.names)
        sds, sampled = fit.draws.points[:, :count].std(axis=0), fit.draws.chains.pooled.std(axis=0)
        further = fit.model.mode(fit.mode.point, tolerance=0.05).point - fit.mode.point
        errors = _interpolation_errors(fit)
        of_surrogate, of_sums = _kept_by_weights(fit)
        columns[name] = {
            "The surrogate": of_surrogate,
            "The sums": of_sums,
            "Variance components at their mode": _span(_with_drawn_variances(fit, count)),
            "The end of the search": f"{np.abs(further[:count] / sds).max():.2f}",
            "Distance nodes": f"{rms(errors):.4f}; {np.abs(errors).max():.3f}",
            "Without MCMC": _span(np.sqrt(np.diag(fit.posterior.covariance)) / sampled),
            "The unseen discrepancy": _span(sds / sampled),
        }
    yield "", *columns
    yield from pd.DataFrame(columns).itertuples()


if __name__ == "__main__":
    main([approximations])
