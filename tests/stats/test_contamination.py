"""Gross errors among synthetic crossed effects, and the heavy-tailed prior against quadrature."""

import numpy as np
import pytest
from scipy import stats

from calib.stats.contamination import Expected, Grouping, _Mixture, gross_errors
from calib.stats.scale_mixture import ScaleMixture

EXPECTED = Expected(scale=0.4, share=0.005, least_error=np.log(8))


def crossed(rng, noise, events=40, stations=80, count=2000):
    event, station = rng.integers(events, size=count), rng.integers(stations, size=count)
    x = rng.normal(size=count)
    values = 1 + 0.5 * x + rng.normal(0, 0.4, events)[event] + rng.normal(0, 0.4, stations)[station]
    return values + noise, np.column_stack([np.full(count, 3.0), x]), event, station


def judged(values, regressors, event, station):
    groupings = [Grouping(event, EXPECTED), Grouping(station, EXPECTED)]
    return gross_errors(values, regressors, groupings, EXPECTED)


def test_the_probability_is_bayes_rule_between_students_t_and_an_added_error():
    departure, unknown = np.array([0.5, -2.0, 2.6, 9.0]), np.array([0.0, 0.09, 0.2, 0.0])
    mixture = _Mixture(EXPECTED, departure)
    mixture.judge(departure, unknown, np.ones(4, bool))
    sd = np.sqrt(0.16 + unknown)
    excess = np.abs(departure) - np.log(8)
    error = stats.norm.cdf(excess / sd) * stats.expon.pdf(np.maximum(excess, 0), scale=3) / 2
    odds = 0.005 * error / (0.995 * stats.t.pdf(departure, 8, scale=sd))
    np.testing.assert_allclose(mixture.judged.probability, odds / (1 + odds))


def test_the_scale_is_that_of_the_sound_values_less_what_is_unknown_of_them():
    rng = np.random.default_rng(0)
    departure = np.append(0.25 * rng.standard_t(8, 20_000), np.full(2000, 6.0))
    mixture = _Mixture(EXPECTED, departure)
    for _ in range(30):
        mixture.judge(departure, np.full(22_000, 0.04), np.ones(22_000, bool))
        mixture.learn()
    assert mixture.scale == pytest.approx(0.15, abs=0.01)
    assert mixture.judged.probability.mean() == pytest.approx(1 / 11, abs=0.005)


def test_a_departure_is_what_the_other_values_leave_by_dense_algebra():
    """But for the covariance between effects, which is neglected. A plain residual has a slope of 0.75."""
    rng = np.random.default_rng(1)
    values, regressors, event, station = crossed(rng, rng.normal(0, 0.4, 600), 30, 150, 600)
    found = judged(values, regressors, event, station)[2].departure
    same = sum(0.16 * (index[:, None] == index) for index in (event, station, np.arange(600)))
    precision = np.linalg.inv(same + regressors @ regressors.T)
    exact = precision @ values / np.diag(precision)
    assert np.polyfit(exact, found, 1)[0] == pytest.approx(1, abs=0.05)
    assert np.std(found - exact) < 0.06


@pytest.mark.parametrize("share", [0.03, 0.2])
def test_errors_do_not_hide_behind_the_scatter_that_they_add(share):
    rng = np.random.default_rng(2)
    is_wrong = rng.random(2000) < share
    noise = rng.normal(0, 0.45, 2000) + is_wrong * rng.choice([-3.4, 3.4], 2000)
    is_found = judged(*crossed(rng, noise))[2].probability > 0.5
    assert is_found[is_wrong].mean() > 0.98 and is_found[~is_wrong].mean() < 0.003


def test_long_tails_are_sound():
    rng = np.random.default_rng(3)
    noise = 0.35 * rng.standard_t(6, 2000)
    assert np.sum(np.abs(noise) > 3 * noise.std()) > 10
    assert sum(np.sum(one.probability > 0.5) for one in judged(*crossed(rng, noise))) <= 2


def test_a_wrong_group_takes_the_blame_and_not_its_values():
    rng = np.random.default_rng(4)
    values, regressors, event, station = crossed(rng, rng.normal(0, 0.45, 2000))
    values += 3.2 * (station < 16) - 3.0 * (event == 7)
    events, stations, own = judged(values, regressors, event, station)
    assert np.flatnonzero(events.probability > 0.5).tolist() == [7]
    assert np.flatnonzero(stations.probability > 0.5).tolist() == list(range(16))
    assert stations.departure[:16].mean() == pytest.approx(3.2, abs=0.3)
    assert own.probability.max() < 0.5


def test_a_scale_mixtures_posterior_is_that_of_quadrature():
    prior = ScaleMixture((0.1, 0.5, 2.0), (0.8, 0.15, 0.05))
    observed, covariance = np.array([0.9, -0.3]), np.array([[0.09, 0.03], [0.03, 0.16]])
    grid = np.stack(np.meshgrid(*[np.linspace(-3, 3, 301)] * 2), axis=-1).reshape(-1, 2)
    likelihood = stats.multivariate_normal(observed, covariance).pdf(grid)
    densities = [likelihood * stats.norm.pdf(grid, scale=sd).prod(axis=1) for sd in prior.scales]
    posterior = np.array(prior.weights) @ densities
    mean = np.average(grid, axis=0, weights=posterior)

    precision = 4 * np.linalg.inv(covariance) + np.eye(2)
    wide = np.linalg.solve(precision, 2 * np.linalg.solve(covariance, observed))
    factor = np.linalg.cholesky(precision)
    found, to_z = prior.given(wide, factor), 2 * np.linalg.inv(factor.T)
    assert found.ln_ratio == pytest.approx(np.log(posterior.sum() / densities[-1].sum()), abs=1e-6)
    np.testing.assert_allclose(2 * wide + to_z @ found.mean, mean, atol=1e-6)
    exact, root = np.cov(grid.T, aweights=posterior, bias=True), to_z @ found.covariance_factor()
    np.testing.assert_allclose(root @ root.T, exact, atol=1e-6)

    rng, many = np.random.default_rng(0), prior.given(np.tile(wide, (20_000, 1)), factor)
    draws = 2 * wide + many.draw(rng.standard_normal((20_000, 2)), rng.random(20_000)) @ to_z.T
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.01)
    np.testing.assert_allclose(np.cov(draws.T), exact, atol=0.01)
