"""The draws of a hierarchical model, and the effects of its groups, against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

from calib.stats.effects import SHARED, Effect, GroupPrior
from calib.stats.posterior import ModelPosterior
from calib.stats.profile import GroupPosterior, GroupProfile
from calib.stats.profile_grid import Pieces
from tests.stats.toy import (
    EFFECTS,
    PARAMETERS,
    TRUTH,
    constant,
    dense_covariance,
    dense_design,
    dense_residuals,
    dense_slopes,
    seen_columns,
    toy,
)

QUANTILES = [0.5, 0.05, 0.95]
SDS = {effect.name: effect.sd for effect in EFFECTS}


@pytest.fixture(scope="module")
def mode():
    """So few records that the rate's posterior is skewed."""
    return toy(3, 3, effects=(*EFFECTS, Effect("flat", "", SHARED, 0.3, design=constant))).mode()


def dense_ln_posterior(mode, points):
    linear, values = mode.likelihood.linear, mode.likelihood.values
    density = stats.multivariate_normal(cov=dense_covariance(linear, values))
    prior = linear.model.parameters
    residuals = [dense_residuals(linear, prior.values(point)) for point in points]
    return density.logpdf(residuals) + stats.multivariate_normal(
        prior.mean, prior.covariance
    ).logpdf(points)


def quantiles(grid, ln_density):
    weights = np.exp(ln_density - ln_density.max())
    return np.interp(QUANTILES, (weights.cumsum() - weights / 2) / weights.sum(), grid)


def test_the_sums_lose_nothing_where_the_mean_stays_in_the_span_of_its_slopes(mode):
    points = mode.point[:2] + np.random.default_rng(0).normal(0, 0.6, (6, 2))
    gaps = ModelPosterior(mode, 0).ln_density(points) - dense_ln_posterior(mode, points)
    assert np.ptp(gaps) < 0.01


@pytest.mark.parametrize("is_exact", [False, True])
def test_the_draws_are_those_of_the_dense_posterior(mode, is_exact):
    levels, ln_rates = (
        mode.point[0] + np.linspace(-2.5, 2.5, 41),
        mode.point[1] + np.linspace(-3, 1.5, 91),
    )
    grid = np.stack(np.meshgrid(levels, ln_rates), axis=-1).reshape(-1, 2)
    marginal = np.logaddexp.reduce(dense_ln_posterior(mode, grid).reshape(91, 41), axis=1)
    expected = quantiles(ln_rates, marginal)
    rng = np.random.default_rng(0)
    draws = ModelPosterior(mode, 0).mcmc(chains=4, max_steps=800, rng=rng, is_exact=is_exact)
    assert draws.chains.converged and draws.check.is_corrected == is_exact
    shares = (draws.points[:, 1, None] < expected).mean(axis=0)
    errors = np.sqrt(np.multiply(QUANTILES, 1 - np.array(QUANTILES)) / draws.chains.ess[1])
    assert (np.abs(shares - QUANTILES) < 3 * errors).all()
    assert expected[0] - expected[1] > 1.15 * (expected[2] - expected[0])


def test_the_unseen_discrepancy_only_widens_the_draws(mode):
    plain, wide = (
        ModelPosterior(mode, size).approximate(np.random.default_rng(0)).points for size in (0, 4)
    )
    added = (wide - plain)[:, :2]
    expected = mode.likelihood.unseen_covariance(4)
    np.testing.assert_allclose(np.cov(added.T), expected, atol=0.06 * expected.max())
    assert np.abs(added.mean(axis=0)).max() < 0.05 * np.sqrt(expected.max())
    np.testing.assert_allclose(
        plain[:, 2:].std(axis=0)[:5], np.sqrt(np.diag(mode.covariance))[2:7], rtol=0.06
    )


def test_between_close_bounds_the_normal_approximation_is_the_uniforms_variance():
    close = replace(PARAMETERS[0], bounds=(0.69, 0.71))
    posterior = ModelPosterior(toy(3, 3, parameters=(close, PARAMETERS[1])).mode(), 0)
    assert posterior.covariance[0, 0] == pytest.approx(0.02**2 / 12, rel=0.02)


def test_against_a_bound_it_falls_off_as_the_posterior_does():
    mode = toy(parameters=(replace(PARAMETERS[0], bounds=(2.5, 9)), PARAMETERS[1])).mode(
        tolerance=0.01
    )
    nudged = dense_ln_posterior(mode, mode.point[:2] + np.array([[0, 0], [1e-4, 0]]))
    rate = (nudged[0] - nudged[1]) / 1e-4
    expected = 1 / (1 / mode.covariance[0, 0] + rate**2)
    assert ModelPosterior(mode, 0).covariance[0, 0] == pytest.approx(expected, rel=0.05)


def test_the_departure_has_the_dense_mean_and_covariance_and_the_unseen_part_moves_no_record(mode):
    linear, values = mode.likelihood.linear, mode.likelihood.values
    departure = ModelPosterior(mode, 2).departure()
    found = linear.discrepancy.columns[linear.model.present] @ departure.columns
    shared, slopes = seen_columns(linear) * linear.discrepancy.sds(values), dense_slopes(linear)
    gain = shared @ shared.T @ np.linalg.inv(dense_covariance(linear, values))
    np.testing.assert_allclose(found[:, 0], gain @ dense_residuals(linear, values), atol=1e-3)
    design = np.hstack([shared, slopes])
    precision = design.T @ np.linalg.solve(dense_covariance(linear, values, shared=False), design)
    precision += linalg.block_diag(np.eye(shared.shape[1]), linear.model.parameters.precision)
    np.testing.assert_allclose(
        found[:, 1:] @ found[:, 1:].T, design @ np.linalg.solve(precision, design.T), atol=1e-3
    )
    whole = mode.covariance[:2, :2] + mode.likelihood.unseen_covariance(2)
    np.testing.assert_allclose(departure.parameters @ departure.parameters.T, whole, atol=1e-6)


def against_truth(model, errors=(), **sds):
    linear = model.linearised(TRUTH | SDS | sds)
    return GroupPosterior.of(linear, np.dstack([np.zeros(model.observed.shape), *errors]))


def brute_force(groups, without, shifts, ln_prior):
    """The ln posterior of one group at each of these shifts, with the effects `without` in their place."""
    linear = groups.linear
    values = linear.tangent.values
    density = stats.multivariate_normal(
        cov=dense_covariance(linear, values | dict.fromkeys(without, 0), False)
    )
    means = [linear.model.mean.at(values, shift) for shift in shifts]
    return (
        density.logpdf([(linear.model.observed - mean)[linear.model.present] for mean in means])
        + ln_prior
    )


def profiled(groups, argument="rate", grouping="event", **options):
    profile = GroupProfile(groups, grouping)
    return profile.estimates({argument: profile.shift_of(argument)}, **options)[argument]


@pytest.mark.parametrize("has_prior", [True, False])
@pytest.mark.parametrize("grouping", ["event", "station"])
def test_a_groups_profile_is_the_brute_force_posterior(grouping, has_prior):
    model = toy(1, 5, effects=(replace(EFFECTS[0], grouping=grouping), *EFFECTS[1:5]))
    if grouping == "station":
        model = replace(model, groups={"event": np.arange(5), "station": np.zeros(5, int)})
    groups, grid = against_truth(model, own_rate=0.6), np.linspace(-3, 3, 601)
    ln_density = brute_force(
        groups,
        ["own_rate"],
        [{"rate": u} for u in grid],
        has_prior * stats.norm(0, 0.6).logpdf(grid),
    )
    found, expected = (
        profiled(groups, grouping=grouping, has_prior=has_prior),
        quantiles(grid, ln_density),
    )
    np.testing.assert_allclose(found.quantiles[:, 0], expected, atol=0.004)
    assert found.contraction[0] == pytest.approx(
        1 - (expected[2] - expected[1]) / (3.29 * 0.6), abs=0.005
    )
    assert not found.is_open.any()


@pytest.mark.parametrize(
    ("is_level_first", "along"), [(False, {}), (False, {"rate": 0.1}), (True, {})]
)
def test_two_effects_with_a_groups_own_prior_are_profiled_together(
    is_level_first, along, monkeypatch
):
    """The mean is linear in the level alone. In any other direction it is taken in pieces, here fine ones."""
    fine = Pieces(np.linspace(-4, 4, 33), 0.125, 0.25, np.linspace(-0.6, 0.6, 9))
    monkeypatch.setattr("calib.stats.profile.SPLIT", fine)
    prior = GroupPrior(np.array([0.4]), np.array([0.5]))
    level = Effect("own_level", "", "event", 1.0, argument="level", by_group=lambda _: prior)
    level = replace(level, along=along, linear_within=0.1 if along else np.inf)
    rate = replace(EFFECTS[0], linear_within=0.1)
    pair = (level, rate) if is_level_first else (rate, level)
    groups = against_truth(toy(1, 5, effects=(*pair, *EFFECTS[1:5])), own_level=1.0)
    levels, rates = np.linspace(-1.5, 2.5, 81), np.linspace(-1.5, 1.5, 61)
    shifts = [{"level": a, "rate": b} for a in levels for b in rates]
    ln_prior = np.add.outer(
        stats.norm(0.5, 0.4).logpdf(levels), stats.norm(0, 0.3).logpdf(rates)
    ).ravel()
    joint = brute_force(groups, ["own_level", "own_rate"], shifts, ln_prior).reshape(81, 61)
    for name, grid, axis in (("level", levels, 1), ("rate", rates, 0)):
        expected = quantiles(grid, np.logaddexp.reduce(joint, axis=axis))
        np.testing.assert_allclose(profiled(groups, name).quantiles[:, 0], expected, atol=0.006)


def test_a_posterior_that_the_reach_cuts_short_is_marked():
    model = toy(2, 5, effects=(replace(EFFECTS[0], reach=0.8), *EFFECTS[1:5]))
    observed = model.observed - 4 * np.outer(model.data * (model.groups["event"] == 1), [0.5, 1, 2])
    estimate = profiled(against_truth(replace(model, observed=observed)))
    assert estimate.is_open.tolist() == [[False, False], [False, True]]


def test_the_models_error_widens_an_interval_by_as_much_as_it_would_move_the_estimate():
    model = toy(1, 5, effects=EFFECTS[:5])
    error = 0.3 * np.outer(model.data, [0.5, 1, 2])

    def estimate(model, errors=(), own=0.0):
        return profiled(against_truth(model, errors), errors={"rate": own}).quantiles[:, 0]

    above, below = (
        estimate(replace(model, observed=model.observed - sign * error))[0] for sign in (1, -1)
    )
    plain = estimate(model)
    for own in (0.0, 0.1):
        widened = estimate(model, [error], own)
        assert widened[0] == pytest.approx(plain[0], abs=1e-4)
        added = np.sqrt((widened[2] - widened[0]) ** 2 - (plain[2] - plain[0]) ** 2) / 1.645
        assert added == pytest.approx(abs((above - below) / 2 + own), rel=0.04)


def test_the_groups_terms_and_a_linear_effects_interval_are_the_dense_ones():
    prior = GroupPrior(np.array([0.5, 2.0]), np.array([0.3, -0.1]))
    own = Effect(
        "own", "", "event", 0.2, design=lambda at: at.slopes(["level"]), by_group=lambda _: prior
    )
    model = toy(2, 4, effects=(own, *EFFECTS[1:5]))
    groups = against_truth(model, own=0.2)
    linear, present = groups.linear, model.present
    precision = np.linalg.inv(dense_covariance(linear, linear.tangent.values, False))
    offset = prior.mean[model.groups["event"], None] * np.ones(3)
    scores = precision @ (dense_residuals(linear, TRUTH) - offset[present])
    design = dense_design(linear, "station")
    covariance = linalg.block_diag(*[linear.vectors["station"].covariance(SDS)] * 8)
    np.testing.assert_allclose(
        groups.terms("station")[present], design @ covariance @ design.T @ scores, atol=1e-4
    )

    members = (model.groups["event"][:, None, None] == np.arange(2)) * np.ones((8, 3, 1))
    factor = members[present] * (0.2 * prior.scale) ** 2
    sd = np.sqrt((0.2 * prior.scale) ** 2 - np.diag(factor.T @ precision @ factor))
    expected = stats.norm(prior.mean + factor.T @ scores, sd).ppf(np.array(QUANTILES)[:, None])
    np.testing.assert_allclose(groups.linear_estimate("own").quantiles, expected, atol=1e-4)
