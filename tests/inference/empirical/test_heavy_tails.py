"""Records that contradict a regional prior."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, special, stats

import calib
from calib.core.notes import withheld
from calib.inference.empirical.conditional import Conditional
from calib.inference.empirical.conflict import warn_of_conflict
from calib.inference.empirical.plan import make_plan
from calib.inference.empirical.problem import JointProblem
from calib.inference.empirical.term_prior import LinearPrior
from calib.inference.intake.checked import selected_records
from calib.inference.intake.evidence import Evidence
from calib.inference.settings import FitSettings
from calib.models.catalogue import load_prior
from calib.models.regional.priors.tails import LEVEL_TAILS, level_factor
from tests.support import dataset, shared

IMTS = ["PGA", "SA(1.0)"]
LARGE = calib.core.scenarios.Scenarios.of(mag=7, rrup_km=10, vs30_mps=760, depth_km=8)


@pytest.fixture(scope="module")
def usual():
    """Synthetic records of the prior's own centre, of which a third are of large events."""
    design = {"events": 24, "records_per_event": 12, "imts": IMTS, "mag": [4.5, 7.8]}
    design |= {"rrup_km": [2, 80], "vs30_mps": 760}
    return dataset(calib.synthesize(load_prior("active").centre, settings=design))


def fitted(data, factors, **model):
    """ln PGA at M7 and 10 km over the prior's, and what is said of a conflict."""
    data = replace(data, ln_amplitude=data.ln_amplitude + np.log(np.reshape(factors, (-1, 1))))
    with withheld():
        problem = JointProblem(data, make_plan(FitSettings(model=model)))
        mode = problem.mode()
        best = problem.median_at(mode, problem.posterior.coefficients_at(mode))
        ln_medians = [
            one.ln_median(LARGE, IMTS)[0, 0] for one in (best, load_prior("active").centre)
        ]
        return ln_medians[0] - ln_medians[1], " ".join(warn_of_conflict(problem, mode))


def test_the_further_level_has_a_unit_sd_near_large_faults_and_the_weights_sum_to_one():
    variances = np.sum(level_factor(IMTS, 3) ** 2, axis=-1).reshape(4, 4, 2)
    np.testing.assert_allclose(variances[3, :2], 1, atol=0.01)
    assert sum(LEVEL_TAILS.weights) == pytest.approx(1)


def test_the_conditional_is_the_mixture_of_each_scales_dense_solution():
    rng = np.random.default_rng(0)
    factor, design = rng.normal(size=(3, 1, 4)) * [0.1, 0.1, 1, 1], 3 * rng.normal(size=(9, 3))
    x, y = design @ factor[:, 0], design @ [0.5, -0.3, 0.2] + rng.normal(size=9)
    densities, means, seconds = [], [], []
    for scale, weight in zip(LEVEL_TAILS.scales, LEVEL_TAILS.weights, strict=True):
        root = factor[:, 0] * [1, 1, scale / 2, scale / 2]
        prior, marginal = root @ root.T, design @ root @ root.T @ design.T + np.eye(9)
        gain = prior @ design.T @ np.linalg.inv(marginal)
        densities.append(np.log(weight) + stats.multivariate_normal(cov=marginal).logpdf(y))
        means.append(gain @ y)
        seconds.append(prior - gain @ design @ prior + np.outer(means[-1], means[-1]))
    weights = special.softmax(densities)
    assert np.sort(weights)[-2] > 0.1
    mean = weights @ means
    covariance = np.tensordot(weights, seconds, 1) - np.outer(mean, mean)

    lower = np.linalg.cholesky(x.T @ x + np.eye(4))
    bounds = dict.fromkeys("abc", (-np.inf, np.inf))
    found = Conditional.of(
        stats.multivariate_normal(cov=x @ x.T + np.eye(9)).logpdf(y),
        LinearPrior(tuple("abc"), np.zeros((3, 1)), factor, bounds, tail_rank=2),
        linalg.cho_solve((lower, True), x.T @ y),
        lower,
    )
    assert found.ln_likelihood == pytest.approx(special.logsumexp(densities))
    np.testing.assert_allclose(found.best_coefficients()[:, 0], mean)
    root = np.hstack(list(found.directions().values()))
    np.testing.assert_allclose(root.T @ root, covariance)
    draws = found.draw(rng, np.tile(found.mean, (20_000, 1)))[..., 0]
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.005)
    np.testing.assert_allclose(np.cov(draws.T), covariance, atol=0.001)


def test_the_evidence_is_the_mixture_of_each_scales(usual):
    plain = Evidence.of(usual, load_prior("active"))
    densities = [
        replace(plain, covariance=plain.covariance + scale**2 * plain.of_level).ln_density()
        for scale in LEVEL_TAILS.scales
    ]
    expected = np.log(np.exp(densities) @ LEVEL_TAILS.weights)
    assert plain.with_heavy_tails().ln_density() == pytest.approx(expected)
    # A cell of M7 nearby has a unit sd.
    assert np.abs(np.diag(plain.of_level) - 1).min() < 0.05


def test_usual_records_fit_as_without_the_tails_and_a_third_of_them_is_followed(usual):
    (with_tails, said), (without, _) = (fitted(usual, 1, heavy_tails=one) for one in (True, False))
    assert with_tails == pytest.approx(without, abs=0.02) and not said
    low, said = fitted(usual, 1 / 3)
    assert low - with_tails == pytest.approx(np.log(1 / 3), abs=0.15)
    assert "contradict the prior 'active'" in said and "wrong unit" in said


def test_large_events_alone_move_the_level(usual):
    factors = 3 ** -np.clip(usual.column("mag") - 5, 0, 1)
    assert fitted(usual, factors)[0] - fitted(usual, 1)[0] == pytest.approx(np.log(1 / 3), abs=0.2)


def test_moderate_events_set_no_level_for_large_ones(usual):
    """Those of M5-6 are a third of the usual, and smaller ones are not."""
    moderate = usual.take(np.flatnonzero(usual.column("mag") < 6))
    factors = np.where(moderate.column("mag") > 5, 1 / 3, 1)
    with_tails, without = (fitted(moderate, factors, heavy_tails=one)[0] for one in (True, False))
    assert with_tails == pytest.approx(without, abs=0.15)


def test_a_level_that_the_run_file_sets_has_no_tails():
    assert make_plan(FitSettings(model={"prior": "active"})).has_heavy_tails
    assert not make_plan(FitSettings(model={"prior": "generic"})).has_heavy_tails
    narrow = FitSettings(model={"prior": "active"}, priors={"c_e": {"sd": 0.01}})
    assert not make_plan(narrow).has_heavy_tails


def test_four_times_the_usual_is_no_slip_of_units_but_9_81_is():
    records = calib.read_flatfile(shared("cases/fits/x4.csv.gz"))
    assert not selected_records(records, FitSettings())[1].caveats
    slipped = records.assign(**records.filter(regex="^(PGA|SA)") * 9.81 / 4)
    with pytest.raises(calib.InputError, match=r"m/s2 taken for g.*Other possible causes"):
        selected_records(slipped, FitSettings())


@pytest.mark.slow
def test_real_records_move_the_level_smoothly_and_the_interval_holds_their_own():
    """Three large events cannot settle a factor of two, so the interval need only come near that one."""
    records = calib.read_flatfile(shared("cases/fits/ca40.csv.gz"))
    factors, rows = np.array([1 / 3, 0.5, 0.7, 1, 1.4, 2, 2.8, 4]), []
    for factor in factors:
        scaled = records.assign(**records.filter(regex="^(PGA|SA)") * factor)
        run = calib.calibrate(scaled, mcmc=factor == 0.5)
        assert run.model.prior == "active"
        assert ("contradict" in " ".join(run.verdict[:2])) == (abs(np.log(factor)) > 1)
        rows.append(run.tables["hazard"].loc[0, ["median", "lo", "hi"]].to_numpy(float))
    median, low, high = np.transpose(rows)
    truth = median[3] * factors
    slack = np.where(np.isin(factors, (0.5, 2)), 1.15, 1)
    assert np.all((low / slack < truth) & (truth < high * slack))
    slopes = np.diff(np.log(median)) / np.diff(np.log(factors))
    assert slopes.min() > 0.2 and slopes.max() < 2
