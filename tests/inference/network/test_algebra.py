"""The parts of a network's fit, each against a calculation by hand or by brute force."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from calib.inference.empirical.hazard_check import headline_mag
from calib.inference.events import relations
from calib.inference.events.level import levelled
from calib.inference.events.magnitudes import Magnitudes
from calib.inference.intake.unknown_sites import SiteOffset
from calib.inference.physical.bounce import _evidence
from calib.inference.physical.hidden_mw import unseen_sd
from calib.inference.physical.stations import _is_band_too_low
from calib.inference.segments import with_room_for_bounce
from calib.inference.settings import FitSettings
from calib.models.magnitudes import MagnitudeRelation
from calib.simulation.sigma import Sigma
from calib.stats.group_posterior import GroupEstimate
from tests.records.test_selection import selected
from tests.support import dataset

Z = stats.norm.ppf(0.95)


def normal_estimate(mean, sd, responses=None):
    given = mean + np.outer([0, -Z, Z], sd * np.ones(len(mean)))
    responses = np.zeros((len(mean), 0)) if responses is None else responses
    return GroupEstimate(given, responses, 0 * mean, np.zeros((2, len(mean)), bool))


def test_a_relation_is_straight_beyond_its_nodes_and_a_published_one_is_its_polynomial():
    relation = MagnitudeRelation(scale="ML", nodes=[2, 4], offsets=[0.2, -0.2], scatter=0.1)
    np.testing.assert_allclose(relation.mw(np.array([1, 3, 5.0])), [1.4, 3, 4.6])
    published, ml = relations.published_relation("ML", (0.53, 0.646, 0.0376)), np.arange(1, 6, 0.3)
    np.testing.assert_allclose(published.mw(ml), 0.53 + 0.646 * ml + 0.0376 * ml**2, atol=1e-3)


def test_pairs_of_magnitudes_give_the_gaussian_process_posterior_at_the_likeliest_scatter():
    rng = np.random.default_rng(0)
    ml, sd = rng.uniform(2, 5, 40), np.full(40, 0.1)
    mw = 1 + 0.7 * ml + rng.normal(0, 0.3, 40)
    prior = relations.wide_relation("ML", ml)
    found, basis = relations.regressed(prior, ml, mw, sd), prior.basis(ml)

    def covariance(scatter):
        return basis @ prior.covariance @ basis.T + (scatter**2 + 0.01) * np.eye(40)

    scatters = np.geomspace(0.1, 0.6, 100)
    ln_density = [stats.multivariate_normal(ml, covariance(x)).logpdf(mw) for x in scatters]
    best = scatters[np.argmax(ln_density + stats.norm(np.log(0.15), 0.6).logpdf(np.log(scatters)))]
    assert found.scatter == pytest.approx(best, rel=0.06)
    gain = prior.covariance @ basis.T @ np.linalg.inv(covariance(found.scatter))
    np.testing.assert_allclose(found.offsets, gain @ (mw - ml), atol=1e-4)
    expected = prior.covariance - gain @ basis @ prior.covariance
    errors = found.errors(np.array(found.nodes))
    np.testing.assert_allclose(errors @ errors.T, expected, atol=1e-6)


def test_a_relative_value_loses_the_shared_error_and_gains_that_of_the_median():
    estimate = normal_estimate(np.arange(5.0), 0.2, np.full((5, 1), 3.0))
    np.testing.assert_allclose(np.diff(estimate.quantiles[1:], axis=0), 2 * Z * np.hypot(0.2, 3))
    median, _, high = estimate.relative().quantiles
    np.testing.assert_allclose(median, [-2, -1, 0, 1, 2])
    np.testing.assert_allclose(high - median, Z * 0.2 * np.sqrt(1 + np.pi / 10))


def test_intervals_are_widened_only_by_what_chance_cannot_explain():
    signs = np.tile([-1.0, 1.0], 10)
    assert unseen_sd(0.11 * signs, np.full(20, 0.01)) == 0
    assert unseen_sd(0.3 * signs, np.full(20, 0.01)) == pytest.approx(np.sqrt(0.08))


@pytest.mark.parametrize("known", [0, 4])
def test_against_another_regions_model_the_known_events_fix_the_level(known):
    """The spectra show each Mw to 0.1, and 0.3 too large. The level's prior has an ln sd of 0.5."""
    table = {
        "event_id": list("abcdef"),
        "mag": 3.0,
        "mag_type": ["Mw"] * known + ["ML"] * (6 - known),
    }
    data = selected(pd.DataFrame(table).assign(rrup_km=9, PGA=1e-3), min_records_per_event=1).data
    per_mag = 1.5 * np.log(10)

    def estimate(own, ln_level):
        precision = 0.1**-2 + own.mw_sd**-2
        shift = (0.3 - ln_level / per_mag) / 0.1**2 / precision
        return normal_estimate(own.mag + shift, precision**-0.5)

    with pytest.warns(calib.CalibWarning, match="4 events" if known else "no event has"):
        found, levels = levelled(Magnitudes.against(data, FitSettings(), ()), estimate, "it")
    of_events, of_prior = known / (0.1**2 + 0.05**2), (per_mag / 0.5) ** 2
    expected = 0.3 * per_mag * of_events / (of_events + of_prior)
    np.testing.assert_allclose(levels, [0] * known + [expected] * (6 - known))
    assert found.unseen_sds()[-1] == pytest.approx((of_events + of_prior) ** -0.5, abs=1e-5)


def test_the_unknown_sites_mean_term_and_its_error_are_those_of_two_groups_of_stations():
    """Each station has all events. Near ones are as many in each group, so the path takes nothing."""
    event, station = np.divmod(np.arange(200), 20)
    table = pd.DataFrame({"event_id": event, "station_id": station, "mag": 4.0, "vs30_mps": 760.0})
    table["rrup_km"] = 10.0 * (1 + (event + station) % 5)
    is_unknown = station >= 5
    table["PGA"] = calib.predict("bssa14", table, imts="PGA")["PGA"] * np.where(is_unknown, 2, 1)
    data = selected(
        table.assign(vs30_mps=table["vs30_mps"].mask(is_unknown)), keep_copies=True
    ).data
    found, variance = SiteOffset.of(data), (0.4**2 + 0.5**2 / 10) * (1 / 5 + 1 / 15)
    assert found.ln_factor[0] == pytest.approx(np.log(2) / (1 + variance), abs=1e-3)
    assert found.level_sd[0] == pytest.approx(0.75 * (1 / variance + 1) ** -0.5, rel=0.01)
    left = (data.ln_amplitude - found.taken_off(data).ln_amplitude)[:, 0]
    np.testing.assert_allclose(left, found.ln_factor * is_unknown)


def test_the_evidence_of_a_spreading_is_its_marginal_likelihood():
    columns = np.random.default_rng(0).normal(size=(9, 3))
    residual, unknowns = np.array([1.0, 0, 0]), np.array([[0, 0], [0.3, 0], [0, 0.2]])
    design = columns @ unknowns
    density = stats.multivariate_normal(cov=np.eye(9) + design @ design.T)
    found = _evidence(columns.T @ columns, residual, unknowns)[0]
    assert found - 4.5 * np.log(2 * np.pi) == pytest.approx(density.logpdf(columns[:, 0]))


def test_room_for_a_bounce_changes_nothing_outside_its_hinges():
    two = calib.load_model("ya15-cena").spreading
    distance_km = np.array([5, 40, 130, 400.0])
    three = with_room_for_bounce(two, (40, 130))
    np.testing.assert_allclose(three.ln_z(distance_km, 5), two.ln_z(distance_km, 5))


@pytest.mark.parametrize(
    ("period_s", "kappa_s", "is_flagged"),
    [(0.1, 0.03, False), (0.1, 0.15, True), (0.2, 0.03, True)],
)
def test_a_band_that_cannot_resolve_kappa_is_flagged(period_s, kappa_s, is_flagged):
    table = {"event_id": "a", "station_id": "s", "mag": 4, "rrup_km": 9, "vs30_mps": 760}
    data = dataset(
        pd.DataFrame([table | {f"SA({period_s})": 0.01, "SA(1.0)": 1e-3}]), min_records_per_event=1
    )
    assert _is_band_too_low(data, np.array([kappa_s]))[0] == is_flagged


@pytest.mark.parametrize(("largest", "mag"), [(2.8, 4), (4.1, 4.5), (5.0, 5.5), (6.0, 7)])
def test_the_headline_is_a_little_above_the_largest_event(largest, mag):
    assert headline_mag(pd.DataFrame({"mag": [2, largest]})) == mag


def test_an_oscillator_takes_the_sigma_of_its_own_frequency_up_to_8_hz():
    values = (0.2, 0.4, 0.8)
    sigma = Sigma(
        imts=("FAS(2.0)", "FAS(8.0)", "FAS(20.0)"), tau=values, phi_s2s=values, phi_ss=values
    )
    found = sigma.at(["SA(0.25)", "SA(3.0)", "PGA", "FAS(20.0)"])["tau"]
    np.testing.assert_allclose(found, [0.3, 0.2, 0.4, 0.8])
