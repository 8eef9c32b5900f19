"""The mode and the draws, for a likelihood whose posterior is known in closed form."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

from calib.inference.empirical.conditional import Conditional
from calib.inference.empirical.fit import _intervals
from calib.inference.empirical.posterior import JointPosterior
from calib.inference.empirical.term_prior import LinearPrior
from calib.inference.settings.priors import JointSettings
from calib.stats.parameters import Parameter, ParameterPrior
from tests.support import said_by

TERM = LinearPrior(("gamma",), np.array([[3.0]]), np.array([[[2.0]]]), {})
SEEN, SEEN_SD = np.array([4.0, -1]), np.array([0.3, 1.5])
MEAN, SD = np.array([3.0, 1]), np.array([0.4, 2])
VARIANCE = 1 / (SEEN_SD**-2 + SD**-2)
MODE = VARIANCE * (SEEN / SEEN_SD**2 + MEAN / SD**2)
Z_SD = 0.01


def z_given(a):
    return 0.5 * a - 0.7 * a**2


def condition(values):
    point = np.array([values["a"], values["b"]])
    ln_likelihood = stats.norm.logpdf(point, SEEN, SEEN_SD).sum()
    return Conditional(ln_likelihood, TERM, np.array([z_given(point[0])]), np.eye(1) / Z_SD)


def posterior(low=-np.inf, high=np.inf, mean=MEAN[0]):
    a = Parameter("a", "", prior_median=mean, prior_sd=SD[0], bounds=(low, high))
    b = Parameter("b", "", prior_median=MEAN[1], prior_sd=SD[1])
    likelihood = SimpleNamespace(condition=condition, prior=TERM)
    return JointPosterior(likelihood, ParameterPrior.of([a, b]))


def assert_terms_follow_the_scalars(draws):
    residuals = draws.coefficients.ravel() - (3 + 2 * z_given(draws.points[:, 0]))
    assert np.abs(residuals.mean()) < 0.003 and residuals.std() == pytest.approx(2 * Z_SD, rel=0.1)


def test_the_mode_and_its_covariance():
    found = posterior()
    assert said_by(found.mode) == ""
    np.testing.assert_allclose(found.prior.sd, SD)
    np.testing.assert_allclose(found.mode(), MODE, atol=0.002)
    np.testing.assert_allclose(found.covariance(MODE), np.diag(VARIANCE), atol=1e-9)
    assert found.coefficients_at(MODE).item() == pytest.approx(3 + 2 * z_given(MODE[0]))


@pytest.mark.parametrize(
    ("options", "bound"),
    [
        ({"high": 3.2}, 3.2),
        ({"low": 3.9}, 3.9),
        ({"low": 20}, 20),
        # No search goes beyond twelve prior sds from the prior's mean.
        ({"mean": 24}, 24 - 12 * 0.4),
        ({"mean": -16}, -16 + 12 * 0.4),
    ],
)
def test_a_mode_on_a_bound_is_reported(options, bound):
    assert posterior(**options).mode()[0] == pytest.approx(bound)
    assert "value of a lies on a bound" in said_by(posterior(**options).mode)


@pytest.mark.parametrize("options", [{"high": MODE[0] + 0.01}, {"low": MODE[0] - 0.01}])
def test_a_mode_near_a_bound_is_not(options):
    assert said_by(posterior(**options).mode) == ""


def test_normal_draws_have_the_covariance_and_their_terms_follow_a_parabola():
    draws = posterior().approximate(MODE, seed=0)
    np.testing.assert_allclose(draws.points.var(axis=0), VARIANCE, rtol=0.15)
    assert_terms_follow_the_scalars(draws)


def drawn_by_mcmc(found, exact=False):
    settings = JointSettings(exact=exact)
    return found.mcmc(found.mode(), settings, seed=0, watched=np.array([True]))


def test_where_the_surrogate_fails_its_check_weights_correct_the_draws():
    def rippled(values):
        smooth = condition(values)
        return replace(smooth, ln_likelihood=smooth.ln_likelihood + 0.5 * np.cos(5 * values["b"]))

    found = posterior()
    found.likelihood.condition = rippled
    draws = drawn_by_mcmc(found)
    assert draws.check.is_corrected
    # The mean of cos x, where the density is exp(k cos x), is I1(k)/I0(k).
    expected = special.i1(0.5) / special.i0(0.5)
    assert np.cos(5 * draws.points[:, 1]).mean() == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(("low", "high"), [(-np.inf, np.inf), (3.0, 3.05)])
def test_mcmc_draws_are_of_the_normal_posterior_within_its_bounds(low, high, exact):
    draws = drawn_by_mcmc(posterior(low, high), exact)
    assert draws.check.is_corrected == exact
    sd = np.sqrt(VARIANCE)
    a = stats.truncnorm((low - MODE[0]) / sd[0], (high - MODE[0]) / sd[0], MODE[0], sd[0])
    assert draws.chains.converged
    assert (np.abs(draws.points.mean(axis=0) - [a.mean(), MODE[1]]) < [0.15 * a.std(), 0.2]).all()
    np.testing.assert_allclose(draws.points.std(axis=0), [a.std(), sd[1]], rtol=0.1)
    assert_terms_follow_the_scalars(draws)


def test_intervals_move_as_the_constraint_moved_the_stored_draws_and_stay_among_them():
    series, sampled = {"a": np.linspace(0, 1, 101)}, {"a": np.linspace(0.1, 0.9, 101)}
    moved = _intervals(series, sampled, {"a": 2 * sampled["a"]})["a"]
    np.testing.assert_allclose(moved, [0.2, 0.95 + 0.86 - 0.01])
    wide = {"a": np.linspace(0, 1, 101)}
    np.testing.assert_allclose(_intervals(series, wide, {"a": wide["a"] + 3})["a"], [3.05, 3.95])


def test_terms_that_the_surrogate_cannot_follow_are_drawn_exactly():
    def rippled(values):
        return replace(condition(values), mean=np.array([np.cos(5 * values["b"])]))

    found = posterior()
    found.likelihood.condition = rippled
    draws = drawn_by_mcmc(found)
    residuals = draws.coefficients.ravel() - (3 + 2 * np.cos(5 * draws.points[:, 1]))
    assert not draws.check.is_corrected and residuals.std() == pytest.approx(2 * Z_SD, rel=0.1)


def test_the_spread_of_the_terms_follows_the_scalars():
    def widening(values):
        sd = Z_SD * np.exp((values["b"] - MODE[1]) / 2)
        return replace(condition(values), precision_factor=np.eye(1) / sd)

    found = posterior()
    found.likelihood.condition = widening
    draws = drawn_by_mcmc(found)
    residuals = draws.coefficients.ravel() - (3 + 2 * z_given(draws.points[:, 0]))
    scores = residuals / (2 * Z_SD * np.exp((draws.points[:, 1] - MODE[1]) / 2))
    assert scores.std() == pytest.approx(1, abs=0.15)
