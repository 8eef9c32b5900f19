"""What the priors say, against the numbers in their files and in the run file."""

import numpy as np
import pytest

from calib.core.scenarios import Scenarios
from calib.inference.empirical.plan import make_plan
from calib.inference.empirical.scalar_prior import scalar_prior
from calib.inference.empirical.sigma_prior import sigma_prior
from calib.inference.empirical.term_prior import LinearPrior, fixed_terms, term_priors
from calib.inference.settings import FitSettings
from calib.models.catalogue import load_prior
from calib.models.regional.priors.generic import GenericPrior
from calib.models.regional.term import design_matrix
from tests.support import dataset

IMTS = ("PGA", "SA(0.2)", "SA(1.0)", "SA(3.0)")
GAPS = np.abs(np.subtract.outer(*[np.log([0.04, 0.24, 1.04, 3.04])] * 2))
LEVEL_GAPS = np.abs(np.subtract.outer(*[np.log(np.array([0, 0.2, 1, 3]) ** 3 + 0.03**3) / 3] * 2))
ACTIVE = load_prior("active")


def matern(length, gaps=GAPS):
    return (1 + np.sqrt(3) * gaps / length) * np.exp(-np.sqrt(3) * gaps / length)


def plan_of(prior, model=None, **priors):
    plan = make_plan(FitSettings(model={"prior": prior} | (model or {}), priors=priors))
    return plan.with_prior(plan.prior)


def terms_of(plan):
    start = plan.start.model_copy(update={"imts": IMTS}).varied(fixed_terms(IMTS, plan))
    return start, {prior.term.name: prior for prior in term_priors(start, plan)}


def covariance(prior):
    return prior.covariance_factor @ prior.covariance_factor.T


def sd_of_ln_part(prior, part, mag, rrup_km):
    own = [prior.model.coefficients.index(name) for name in prior.model.coefficients_of(part)]
    design = prior.model.design(part, np.array(mag), np.array(rrup_km))
    return design @ prior.covariance[np.ix_(own, own)] @ design.T


def test_small_and_large_events_have_their_own_independent_widths_of_sigma():
    prior, widths = sigma_prior(IMTS, plan_of("active")), ACTIVE.widths.sigmas
    for part in ("tau", "phi_s2s", "phi_ss"):
        found = sd_of_ln_part(prior, part, [4, 7], [40, 40])
        np.testing.assert_allclose(found, np.diag(np.square(widths[part])), atol=1e-12)
    far = sd_of_ln_part(prior, "phi_ss", [4], [300]).item()
    assert far == pytest.approx(widths["phi_ss"][0] ** 2 + widths["phi_ss_far"][0] ** 2)


@pytest.mark.parametrize("name", ["generic", "active"])
def test_the_run_files_prior_of_a_part_has_its_median_its_sd_and_its_bounds(name):
    asked = {"tau": {"mean": 0.2, "sd": 0.5, "max": 0.6}, "phi_ss": {"min": 0.3}}
    prior = sigma_prior(IMTS, plan_of(name, **asked))
    np.testing.assert_allclose(np.exp(prior.mean[0]), 0.2)
    assert sd_of_ln_part(prior, "tau", [5.5], [40]).item() == pytest.approx(0.25)
    assert np.exp([prior.low[0], prior.high[0], prior.low[-1]]) == pytest.approx(
        [0.2 * np.exp(-4), 0.6, 0.3]
    )


def test_the_generic_prior_is_the_documented_one():
    plan = plan_of("generic")
    np.testing.assert_allclose(sigma_prior(IMTS, plan).covariance, 0.35**2 * np.eye(3))
    terms = terms_of(plan)[1]
    np.testing.assert_allclose(covariance(terms["vs30_slope"]), 0.2**2 * matern(2.5))
    gamma_sd = 0.0015 - 0.5 * terms["gamma"].mean[0]
    np.testing.assert_allclose(
        covariance(terms["gamma"]), np.outer(gamma_sd, gamma_sd) * matern(2.5)
    )
    beyond = np.array([0, 0, 0, np.log(2)])
    level = 2**2 + 0.1**2 * matern(1.5) + 0.4**2 * np.outer(beyond, beyond)
    np.testing.assert_allclose(covariance(terms["c_e"]), level)
    np.testing.assert_allclose(terms["c_e"].mean[0], -0.1 + 0.3 * beyond)
    shaped = GenericPrior(only_ya15_terms=True, c_e_shape_sd=0.5).term_priors(IMTS)
    assert [prior.term.name for prior in shaped] == ["gamma", "delta_b3", "c_e"]
    np.testing.assert_allclose(covariance(shaped[-1]), level + 0.5**2 * matern(1.5))


def test_a_line_has_independent_errors_where_its_prior_says(region):
    def of_line(plan, names, at):
        prior = scalar_prior(dataset(region), plan)
        own = [prior.names.index(name) for name in names]
        return np.array(at) @ prior.covariance[np.ix_(own, own)] @ np.array(at).T

    h = ("h_intercept", "h_slope")
    found = of_line(plan_of("generic"), h, [[1, 5.5], [0, 1]])
    np.testing.assert_allclose(found, np.diag([0.15**2, 0.05**2]), atol=1e-12)
    found = of_line(plan_of("active"), h, [[1, 4], [1, 7]])
    np.testing.assert_allclose(found, np.diag(np.square(ACTIVE.widths.log10_h)), atol=1e-12)
    found = of_line(plan_of("active", h_slope={"sd": 0.2}), h, np.eye(2))
    np.testing.assert_allclose(found, np.diag([0.15**2, 0.2**2]))


def test_a_regional_prior_has_the_widths_of_its_file():
    widths, found = ACTIVE.widths, ACTIVE.widths.term_covariances(IMTS, np.full(4, -0.01))
    sd = widths.terms["gamma"] + 0.01 * widths.gamma_per_mean
    np.testing.assert_allclose(
        found["gamma"], sd**2 * matern(widths.period_lengths["gamma"], LEVEL_GAPS)
    )

    def correlation(gap, length):
        return (1 + np.sqrt(3) * gap / length) * np.exp(-np.sqrt(3) * gap / length)

    # Nodes are 1.25 apart in magnitude and a factor of 3 in distance, four to a row.
    surface = found["regional_surface"].reshape(16, 4, 16, 4)
    by_mag, by_distance = correlation(1.25, 2.0), correlation(np.log(3), 1.5)
    for other, of_mag, same_mag in ((2, 1, 1), (6, by_mag, 0)):
        shape = widths.surface_sd[1] * widths.surface_sd[other] * of_mag
        shape += widths.centre_sd[1] * widths.centre_sd[other] * same_mag
        level = widths.level_sd[0] * widths.level_sd[other // 4] * of_mag
        expected = shape * by_distance * matern(widths.period_lengths["surface"], LEVEL_GAPS)
        expected += level * matern(widths.period_lengths["level"], LEVEL_GAPS)
        np.testing.assert_allclose(surface[1, :, other], expected)


def test_the_path_and_site_terms_leave_the_motion_at_the_anchor_alone():
    others = dict.fromkeys(("mag_scaling", "small_mag_scaling", "regional_surface"), 0)
    plan = plan_of("active", gamma={"mean": -0.02}, **others)
    start, terms = terms_of(plan)
    prior = LinearPrior.of(list(terms.values()), plan.prior.anchor)
    anchor = Scenarios.of(
        mag=6.5, rrup_km=ACTIVE.anchor_km, vs30_mps=ACTIVE.anchor_vs30_mps, depth_km=8
    )
    fitted = [one.term for one in terms.values()]
    bases = design_matrix(fitted, start.predictors(anchor, fitted))[0]
    sd = np.linalg.norm(np.tensordot(bases, prior.factor, 1), axis=1)
    np.testing.assert_allclose(sd, ACTIVE.widths.terms["c_e"], rtol=0.01)
    centre = start.varied(dict(zip(prior.columns, prior.mean, strict=True)))
    # That gamma would take 0.13 off. What is left is the soil's answer to the stronger PGA.
    np.testing.assert_allclose(
        centre.ln_median(anchor, IMTS), ACTIVE.centre.ln_median(anchor, IMTS), atol=0.02
    )


def test_a_free_spreading_rate_frees_the_level_by_what_it_does_at_the_anchor():
    fixed, free = (terms_of(plan_of("active", **b1))[1]["c_e"] for b1 in ({}, {"b1": {"sd": 0.3}}))
    added = (0.3 * np.log(ACTIVE.anchor_km)) ** 2
    np.testing.assert_allclose(covariance(free) - covariance(fixed), added)


def test_a_priors_draws_have_the_covariance_that_a_fit_gives_it():
    plan = plan_of("active")
    prior = LinearPrior.of(list(terms_of(plan)[1].values()), plan.prior.anchor)
    centre, draws = ACTIVE.normal_draws(IMTS)
    for column in ("c_e", "delta_b3", "regional_surface_2"):
        sd = np.linalg.norm(prior.factor[prior.columns.index(column)], axis=1)
        np.testing.assert_allclose(draws[column].std(axis=0), sd, rtol=0.15)
        np.testing.assert_allclose(draws[column].mean(axis=0), centre.terms[column], atol=0.01)
    assert draws["gamma"].max() <= 0
    widths, stress = ACTIVE.widths, centre.stress_model
    series = {
        "stress_bar": np.log(draws["stress_bar"] / stress.reference_bar),
        "stress_mag_slope": draws["stress_mag_slope"] - stress.mag_slope,
    }
    for name, values in series.items():
        assert [values.mean(), values.std()] == pytest.approx([0, widths.scalars[name]], 0.15, 1e-9)
    for mag, sd in zip((4, 7), widths.log10_h, strict=True):
        change = (
            draws["h_intercept"] + mag * draws["h_slope"] - np.log10(centre.pseudo_depth.km(mag))
        )
        assert [change.mean(), change.std()] == pytest.approx([0, sd], 0.15, 1e-9)


def test_the_thinned_surface_keeps_just_the_directions_with_an_rms_sd_above_0_02():
    gamma = ACTIVE.centre.term_values(["gamma"], IMTS)[0]
    whole = np.linalg.eigvalsh(ACTIVE.widths.term_covariances(IMTS, gamma)["regional_surface"])
    kept = covariance(terms_of(plan_of("active"))[1]["regional_surface"])
    expected = whole[whole / len(IMTS) > 0.02**2]
    assert np.linalg.matrix_rank(kept) == len(expected) < len(whole)
    assert np.trace(kept) == pytest.approx(expected.sum())
