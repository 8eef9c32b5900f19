"""Where the records do not settle the kind of crust, both priors count."""

import json

import numpy as np
import pytest
from scipy import stats

import calib
from calib.core.scenarios import Scenarios
from calib.inference.empirical.prior_choice import by_evidence
from calib.inference.intake.evidence import Evidence
from calib.models.catalogue import load_prior
from calib.models.logic_tree import weighted_moments
from calib.models.tree_files import tree_from
from tests.support import dataset, said_by

IMTS = ["PGA", "SA(0.3)", "SA(1.0)"]
LARGE = Scenarios.of(mag=[6, 7], rrup_km=[15, 40], vs30_mps=760, depth_km=10)


def records_of(events, **design):
    design = {"events": events, "records_per_event": 20, "mag": [4.2, 5.2], "imts": IMTS} | design
    return calib.synthesize("ya15-california", settings=design)


def choice_for(records):
    return by_evidence(dataset(records), load_prior("active"), load_prior("stable"))


@pytest.fixture(scope="module")
def two_events():
    return calib.calibrate(records_of(2), mcmc=False)


@pytest.mark.parametrize(("events", "weight"), [(2, 1 / 5), (3, 1 / 9), (12, 0)])
def test_no_event_does_more_than_double_the_odds(events, weight):
    choice = choice_for(records_of(events, mag=[6, 7]))
    assert choice.prior.name == "active" and choice.other_weight == pytest.approx(weight, abs=0.005)
    assert (choice.other is None) == (weight == 0)
    assert (f"{events} events cannot show" in choice.reason) == (weight > 0)


def test_many_events_that_tell_little_leave_the_doubt():
    near = records_of(12, rrup_km=[8, 15], mag=4, imts=["SA(1.0)"], noise=False, stress_sd=0)
    assert choice_for(near).other_weight > 0.2
    assert "do not show whether" in said_by(choice_for, near)


def test_records_that_fit_neither_prior_widen_both():
    records = records_of(25, mag=[4, 7])
    records[IMTS] = records[IMTS].mul(np.exp(-0.02 * records["rrup_km"]), axis=0)
    choice = choice_for(records)
    assert "fit neither" in choice.reason and choice.other_weight == 0.33
    for found in (choice.prior, choice.other):
        usual = load_prior(found.name).widths
        factor = found.widths.terms["gamma"] / usual.terms["gamma"]
        assert factor > 1.4
        np.testing.assert_allclose(found.widths.surface_sd, factor * np.array(usual.surface_sd))


def test_the_widening_is_where_the_means_are_most_probable():
    rng = np.random.default_rng(0)
    root = rng.standard_normal((12, 5))
    of_prior, noise = root @ root.T, np.diag(rng.uniform(0.5, 1, 12))
    means = 2.5 * root @ rng.standard_normal(5)
    evidence = Evidence([], np.zeros(12), means, of_prior + noise, of_prior, np.eye(12))
    factors = np.arange(10, 41) / 10
    ln_densities = [
        stats.multivariate_normal(cov=noise + s**2 * of_prior).logpdf(means) for s in factors
    ]
    expected = factors[np.argmax(ln_densities)], 2 * (max(ln_densities) - ln_densities[0])
    assert evidence.best_widening() == pytest.approx(expected) and expected[0] > 1.3


@pytest.mark.slow
def test_the_intervals_are_those_of_the_mixture_and_the_median_is_one_priors(two_events, tmp_path):
    assert "is active or stable" in two_events.warnings[0] and "'stable'" in two_events.warnings[0]
    calib.save(two_events.model, tmp_path / "stored.json")
    model = calib.load_model(tmp_path / "stored.json")
    weight = model.alternative.weight
    alone = [
        calib.calibrate(records_of(2), mcmc=False, settings={"model.prior": name}).model
        for name in ("active", "stable")
    ]
    np.testing.assert_allclose(model.ln_median(LARGE, IMTS), alone[0].ln_median(LARGE, IMTS))
    each, mixed = (
        [one.ln_median_draws(LARGE, IMTS) for one in alone],
        model.ln_median_draws(LARGE, IMTS),
    )
    high = np.quantile(mixed, 0.95, axis=0)
    above = (1 - weight) * (each[0] > high).mean(axis=0) + weight * (each[1] > high).mean(axis=0)
    np.testing.assert_allclose(above, 0.05, atol=0.02)
    assert np.all(high[:, 0] > np.quantile(each[0], 0.95, axis=0)[:, 0] + 0.2)
    assert "Export the tree" in calib.export(two_events, imts=[0.2, 0.3]).warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(("count", "crusts"), [(None, (5, 3)), (5, (3, 2)), (2, (1, 1))])
def test_the_tree_holds_both(two_events, count, crusts):
    run = calib.branches(two_events, n=count)
    tree, model = tree_from(run.documents), two_events.model
    is_stable = np.array([branch.crust == "stable" for branch in tree.models])
    assert ((~is_stable).sum(), is_stable.sum()) == crusts
    assert np.array(tree.weights) @ is_stable == pytest.approx(model.alternative.weight)
    assert json.loads(run.documents["branch_1.json"])["alternative"] is None
    if count is None:
        motions = np.array([branch.ln_median(LARGE, IMTS) for branch in tree.models])
        mean, sd = weighted_moments(motions, tree.weights)
        draws = model.ln_median_draws(LARGE, IMTS)
        np.testing.assert_allclose(mean, draws.mean(axis=0), atol=0.04)
        np.testing.assert_allclose(sd, draws.std(axis=0), rtol=0.15)
        assert "only roughly" not in " ".join(run.warnings)
        assert len(calib.export(run, to="openquake-gsim", imts=IMTS).tables["branches"]) == 8


@pytest.mark.slow
def test_a_backbone_has_the_spread_of_both(two_events):
    tree = calib.load_model(calib.branches(two_events, backbone=True, minimum=False))
    motions, draws = tree.ln_medians(LARGE, IMTS), two_events.model.ln_median_draws(LARGE, IMTS)
    mean, sd = weighted_moments(motions, tree.weights)
    assert np.diff(motions, axis=0).min() > 0
    np.testing.assert_allclose(mean, draws.mean(axis=0), atol=0.04)
    np.testing.assert_allclose(sd, draws.std(axis=0), rtol=0.15)
