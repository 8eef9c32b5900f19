"""The hierarchical model's likelihood and mode, against dense algebra and known truths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from calib.stats import crossed_covariance
from calib.stats.effects import SHARED, Effect, GroupPrior
from calib.stats.linear_model import MarginalLikelihood
from tests.stats.toy import (
    EFFECTS,
    FREQUENCIES,
    PARAMETERS,
    SMOOTH,
    TRUTH,
    constant,
    dense_covariance,
    dense_residuals,
    dense_slopes,
    seen_columns,
    toy,
)


def linearised(model):
    return model.linearised(model.prior.values(model.prior.centre))


def dense_deviance(linear, point, is_restricted=False):
    values = linear.model.prior.values(point)
    covariance = dense_covariance(linear, values)
    deviance = -2 * stats.multivariate_normal(cov=covariance).logpdf(
        dense_residuals(linear, values)
    )
    if is_restricted:
        slopes = dense_slopes(linear)
        information = slopes.T @ np.linalg.solve(covariance, slopes)
        deviance += np.linalg.slogdet(information + linear.model.parameters.precision)[1]
    return deviance - len(covariance) * np.log(2 * np.pi)


def points_near(model, count=3):
    centre = model.prior.centre
    return centre + np.random.default_rng(1).normal(0, 0.4, (count, len(centre)))


def test_the_mean_is_averaged_over_a_nonlinear_effect_and_the_design_is_its_mean_slope():
    """For a normal u, E exp(u) = exp(sd^2/2)."""
    model = toy()
    tangent = model.tangent(TRUTH | {"own_rate": 0.4})
    decay = -TRUTH["rate"] * np.exp(0.4**2 / 2) * np.outer(model.data, FREQUENCIES)
    np.testing.assert_allclose(tangent.value, TRUTH["level"] + decay, atol=1e-3)
    slope, curvature = np.moveaxis(tangent.effect_design("own_rate"), -1, 0)
    np.testing.assert_allclose(slope, decay, rtol=2e-3)
    # The variance of exp(u) is exp(sd^2) - 1 times its squared mean. The slope alone has 8 % less.
    variance = 0.4**2 * (slope**2 + curvature**2)
    np.testing.assert_allclose(variance, np.expm1(0.4**2) * decay**2, rtol=0.015)
    np.testing.assert_allclose(tangent.slope("rate"), decay, rtol=4e-3)


def test_effects_with_one_design_add_their_covariances_and_each_group_has_its_own_prior():
    prior = GroupPrior(np.array([0.0, 1, 3]), np.array([0.5, 0, -1]))
    own = Effect(
        "own", "", "event", 0.2, design=lambda at: at.slopes(["level"]), by_group=lambda _: prior
    )
    model = toy(3, 2, effects=(*EFFECTS[1:3], own, EFFECTS[4]))
    linear = linearised(model)
    of_event = 0.3**2 * SMOOTH + 0.2**2 * np.eye(3) + (0.2 * prior.scale[:, None, None]) ** 2
    vector = linear.vectors["event"]
    found = vector.design @ vector.covariance(linear.tangent.values) @ vector.design.swapaxes(1, 2)
    np.testing.assert_allclose(found[::2], of_event, atol=1e-9)
    moved = linear.residuals(model.observed)
    np.testing.assert_allclose(moved[:, 0], -prior.mean.repeat(2), atol=1e-9)


@pytest.mark.parametrize("is_restricted", [False, True])
def test_the_marginal_likelihood_is_the_dense_normal_density(is_restricted):
    linear = linearised(toy())
    for point in points_near(linear.model):
        found = MarginalLikelihood(linear, point).deviance(is_restricted)
        assert found == pytest.approx(dense_deviance(linear, point, is_restricted), abs=0.01)


def test_the_objective_adds_the_priors_own_deviance():
    linear = linearised(toy())
    prior, (point,) = linear.model.prior, points_near(linear.model, 1)
    found = MarginalLikelihood(linear, point)
    squares = np.sum(((point - prior.mean) / prior.sd) ** 2)
    assert found.objective() - found.deviance(is_restricted=True) == pytest.approx(squares)


def test_the_products_of_whitened_columns_are_the_dense_ones_in_a_crossed_design():
    linear = linearised(toy(20, 6, stations=12))
    values, present = linear.tangent.values, linear.model.present
    columns = np.random.default_rng(0).normal(size=(*present.shape, 4))
    whitened = linear.covariance(values).whiten(columns)
    covariance = dense_covariance(linear, values, shared=False)
    expected = columns[present].T @ np.linalg.solve(covariance, columns[present])
    np.testing.assert_allclose(whitened.products(whitened), expected, atol=0.02)
    np.testing.assert_allclose(whitened.squares(), np.diag(expected), atol=0.02)


@pytest.mark.parametrize("sampled_records", [2000, 40])
def test_the_gradient_in_the_variances_is_the_restricted_likelihoods(sampled_records, monkeypatch):
    """A sample of the records stands for all, in what their groups explain of them."""
    monkeypatch.setattr(crossed_covariance, "_SAMPLED_RECORDS", sampled_records)
    model = toy(12, 6)
    linear, point = linearised(model), model.prior.centre
    step = np.array([0.3, 0.2])
    residuals = dense_residuals(linear, linear.tangent.values) - dense_slopes(linear) @ step

    def half_deviance(ln_sds):
        covariance = dense_covariance(linear, model.variances.values(ln_sds))
        slopes = dense_slopes(linear)
        information = slopes.T @ np.linalg.solve(covariance, slopes) + model.parameters.precision
        density = stats.multivariate_normal(cov=covariance).logpdf(residuals)
        return np.linalg.slogdet(information)[1] / 2 - density

    gradient = MarginalLikelihood(linear, point).variance_system(step)[0]
    expected = optimize.approx_fprime(point[2:], half_deviance, 1e-5)
    np.testing.assert_allclose(gradient, expected, atol=0.02 if sampled_records > 72 else 1.0)


@pytest.mark.parametrize(("stations", "most_sds"), [(None, 0.1), (20, 0.3)])
def test_the_mode_minimises_the_dense_objective_and_has_its_curvature(stations, most_sds):
    """With shared stations, the determinant is approximate."""
    model = toy(25, 6, stations)
    mode = model.mode(tolerance=0.01)
    linear = mode.likelihood.linear

    def cost(point):
        return dense_deviance(linear, point, True) / 2 - model.prior.ln_density(point)

    sds = np.sqrt(np.diag(mode.covariance))
    for axis in mode.covariance / sds[:, None]:
        above, centre, below = (cost(mode.point + 0.3 * sign * axis) for sign in (1, 0, -1))
        assert abs(above - below) / 0.6 < most_sds
        assert (above + below - 2 * centre) / 0.3**2 == pytest.approx(1, rel=0.3)


def test_the_truth_comes_back_from_a_start_that_is_far_off():
    model = toy(150, 8, stations=60)
    mode = model.mode(model.prior.centre + np.array([3, -3, *[1.5, -1.5] * 3]))
    truth = model.prior.point_of(TRUTH | {effect.name: effect.sd for effect in EFFECTS})
    scores = (mode.point - truth) / np.sqrt(np.diag(mode.covariance))
    assert mode.remaining < 0.25 and np.abs(scores).max() < 3


def test_a_step_that_overshoots_is_shortened():
    """Newton's step in ln rate, from far below, goes far beyond the truth."""
    wide = replace(PARAMETERS[1], prior_sd=6.0, prior_median=0.02)
    model = toy(20, 6, parameters=(PARAMETERS[0], wide))
    visited = []

    class Watched(type(model)):
        def likelihood(self, point, guess=None):
            visited.append(np.exp(point[1]))
            return super().likelihood(point, guess)

    fields = {name: getattr(model, name) for name in model.__dataclass_fields__}
    assert Watched(**fields).mode().likelihood.values["rate"] == pytest.approx(1.8, rel=0.2)
    assert max(visited) < 5


def test_the_mode_keeps_to_its_bounds():
    bounded = replace(PARAMETERS[1], bounds=(0, 1.2))
    mode = toy(20, 6, parameters=(PARAMETERS[0], bounded)).mode()
    assert mode.likelihood.values["rate"] == pytest.approx(1.2) and mode.gradient[1] < 0


def test_the_seen_discrepancy_is_what_least_squares_by_the_parameters_leaves():
    detail = Effect(
        "detail",
        "",
        SHARED,
        0.3,
        design=lambda at: np.abs(at.data - 0.5)[:, None],
        is_remainder=True,
    )
    model = toy(effects=(*EFFECTS, Effect("flat", "", SHARED, 0.1, design=constant), detail))
    linear, present = linearised(model), model.present
    discrepancy, slopes = linear.discrepancy, dense_slopes(linear)
    shapes = discrepancy.columns[present][:, 2:].astype(float)
    is_detail = discrepancy.owner == 2
    others = shapes[:, ~is_detail]
    shapes[:, is_detail] -= others @ np.linalg.lstsq(others, shapes[:, is_detail])[0]
    mimicry = np.linalg.lstsq(slopes, shapes)[0]
    np.testing.assert_allclose(discrepancy.mimicry, mimicry, atol=2e-3)
    np.testing.assert_allclose(seen_columns(linear), shapes - slopes @ mimicry, atol=3e-3)


@pytest.mark.parametrize("size", [0.0, 0.5, 3.0])
def test_the_unseen_discrepancy_gives_the_mean_square_error_of_the_posterior_that_has_it(size):
    model = toy(effects=(*EFFECTS, Effect("flat", "", SHARED, 0.3, design=constant)))
    mode = model.mode(tolerance=1e-3)
    linear, prior = mode.likelihood.linear, model.parameters
    values, slopes = mode.likelihood.values, dense_slopes(linear)
    unseen = size * slopes @ linear.discrepancy.mimicry * linear.discrepancy.sds(values)
    weights = np.linalg.solve(dense_covariance(linear, values) + unseen @ unseen.T, slopes)
    covariance = np.linalg.inv(slopes.T @ weights + prior.precision)
    pull = weights.T @ dense_residuals(linear, values) + prior.precision @ (
        prior.mean - mode.point[:2]
    )
    expected = covariance + np.outer(covariance @ pull, covariance @ pull)
    found = mode.covariance[:2, :2] + mode.likelihood.unseen_covariance(size)
    np.testing.assert_allclose(found, expected, atol=0.005 * expected.max())


def test_a_declaration_that_cannot_work_is_refused():
    with pytest.raises(TypeError, match="a design or an argument"):
        Effect("none", "", "event", 1.0)
    with pytest.raises(NotImplementedError, match="basin"):
        toy(effects=(Effect("third", "", "basin", 1.0, design=constant),))


def test_the_discrepancys_size_is_settled_without_a_further_solution():
    model = toy(12, 6)
    mode = model.mode(tolerance=0.01)
    is_shared = np.isin(model.prior.names, mode.likelihood.linear.discrepancy.names)
    moved = MarginalLikelihood(mode.likelihood.linear, mode.point + 0.8 * is_shared)
    moved.settle_shared_sds()
    assert is_shared.any()
    np.testing.assert_allclose(moved.point, mode.point, atol=0.05)
