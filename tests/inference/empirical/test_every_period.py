"""Measures that the records lack, and sigma as a smooth curve."""

import numpy as np
import pytest
from scipy import linalg

import calib
from calib.core.scenarios import Scenarios
from calib.inference.empirical.extension import Extension
from calib.inference.empirical.plan import make_plan
from calib.inference.empirical.sigma_prior import sigma_prior
from calib.inference.residuals.partition import Variances
from calib.inference.residuals.smooth_sigma import smoothed
from calib.inference.settings import FitSettings
from calib.models.catalogue import load_prior
from calib.models.regional.variance import SIGMAS
from tests.support import rms, said_by

FITTED = ("SA(0.2)", "SA(0.5)", "SA(1.0)")
LACKING = ["PGA", "PGV", "SA(0.01)", "SA(3.0)", "SA(10.0)"]
CELLS = Scenarios.of(mag=np.array([4, 5.5])[:, None], rrup_km=[20, 150], vs30_mps=400, depth_km=8)


def plan_of(**priors):
    plan = make_plan(FitSettings(model={"prior": "active"}, priors=priors))
    return plan.with_prior(plan.prior)


def fit_of(excess):
    """Synthetic: three periods of a region that is this much above the prior at all."""
    design = {
        "events": 30,
        "stations": 60,
        "records_per_event": 15,
        "mag": [3.5, 5.5],
        "imts": FITTED,
    }
    records = calib.synthesize("active-crust", settings=design)
    records[list(FITTED)] *= np.exp(excess)
    return calib.calibrate(records, mcmc=False, settings={"model.prior": "active"})


@pytest.fixture(scope="module")
def narrow():
    return fit_of(0.5)


@pytest.mark.slow
def test_the_departure_fades_and_the_interval_widens_away_from_the_records(narrow):
    prior, imts = calib.load_model("active-crust"), ["SA(0.5)", "SA(2.0)", "SA(10.0)"]
    change = np.mean(
        narrow.model.ln_median(CELLS, imts) - fit_of(0).model.ln_median(CELLS, imts), axis=0
    )
    # The Matern correlation with the last fitted period is 0.94 and 0.61.
    assert 0.3 < change[0] < 0.5 and change[1:] / change[0] == pytest.approx([0.94, 0.61], abs=0.06)
    ours, usual = (
        one.ln_median_draws(CELLS, imts).std(axis=0).mean(axis=0) for one in (narrow.model, prior)
    )
    assert 1.15 * ours[0] < ours[1] < ours[2] < usual[2] < 1.5 * ours[2]


def test_it_answers_at_every_measure_says_so_and_keeps_its_tables_to_the_records(narrow, tmp_path):
    scenario = {
        "mag": 6,
        "rrup_km": 20,
        "station_id": "synthetic-S0001",
        "sigma": True,
        "intervals": True,
    }
    assert calib.predict(narrow, imts=LACKING, **scenario).notna().all(axis=None)
    assert "For PGA, PGV" in said_by(calib.predict, narrow, imts=LACKING, **scenario)
    assert "rests on the prior" not in said_by(calib.predict, narrow, imts=[0.2, 0.7], **scenario)
    assert "It predicts PGA, PGV, SA 0.01-10 s" in " ".join(narrow.verdict)
    assert tuple(narrow.tables["coefficients"]["imt"]) == FITTED
    assert tuple(calib.predict(narrow, mag=6, rrup_km=20).columns[2:]) == FITTED
    for to in ("openquake", "openquake-gsim"):
        export = calib.export(narrow, to=to)
        assert "PGA, PGV, SA 0.01-10 s" in export.verdict[0]
        assert "rests on the prior" in " ".join(export.warnings)


def test_a_stations_term_fades_likewise(narrow):
    stations = Scenarios.of(mag=5, rrup_km=20, station_id=list(narrow.model.stations))
    terms = narrow.model.station_terms(stations, [*FITTED, "SA(1.3)", "SA(10.0)"])[0]
    np.testing.assert_allclose(terms[:, :3], narrow.tables["stations"][list(FITTED)], atol=1e-4)
    assert np.corrcoef(terms[:, 2:4].T)[0, 1] > 0.9 and rms(terms[:, 4]) < rms(terms[:, 2])


def test_draws_of_the_prior_at_some_measures_extend_to_the_prior_at_all():
    extension, rng = Extension.of(FITTED, plan_of()), np.random.default_rng(0)
    prior = extension.prior
    whole = prior.mean + np.tensordot(
        rng.standard_normal((4000, prior.factor.shape[-1])), prior.factor, (1, 2)
    )
    by_column = dict(zip(prior.columns, whole.swapaxes(0, 1), strict=True))
    found = extension.draws(extension.at_fitted(by_column), rng)
    for column in ("gamma", "delta_b3", "basin", "regional_surface_6"):
        sd = by_column[column].std(axis=0)
        # One kernel serves all terms, which errs only on the wide side.
        assert np.all(
            (0.95 * sd < found[column].std(axis=0)) & (found[column].std(axis=0) < 1.35 * sd)
        )
        assert np.all(
            np.abs(found[column].mean(axis=0) - by_column[column].mean(axis=0)) < 0.1 * sd
        )
        np.testing.assert_array_equal(
            *(one[column][:, extension.fitted] for one in (found, by_column))
        )
    root = dict(zip(prior.columns, prior.factor[:, extension.fitted].swapaxes(1, 2), strict=True))
    sd = np.linalg.norm(extension.directions(root)["gamma"], axis=0)
    np.testing.assert_allclose(sd, found["gamma"].std(axis=0), rtol=0.05)


def test_a_model_in_the_priors_with_fewer_periods_limits_them(narrow, tmp_path):
    calib.save(narrow.model.at_measures(FITTED), tmp_path / "other.json")
    plan = plan_of(gamma=str(tmp_path / "other.json"))
    assert "lacks PGA" in said_by(Extension.of, FITTED, plan)
    assert Extension.of(FITTED, plan).start.imts[::7] == ("SA(0.2)", "SA(1.0)")


def fits_at(imts, departures, sd):
    """As if each measure's own fit had met these departures from the prior, with this error."""
    prior = sigma_prior(imts, plan_of())
    posterior = np.linalg.inv(np.linalg.inv(prior.covariance) + np.eye(len(prior.mean)) / sd**2)
    values = dict(
        zip(prior.model.coefficients, prior.mean + posterior @ departures / sd**2, strict=True)
    )
    values |= {part: np.exp(values[part]) for part in SIGMAS}
    return Variances(prior.model, values, np.array([posterior] * len(imts)), {}), prior


def test_smooth_sigma_is_the_posterior_of_a_gaussian_process():
    imts, fitted = ("SA(0.1)", "SA(0.3)", "SA(1.0)", "SA(4.0)"), np.arange(3)
    departures = np.random.default_rng(0).normal(0, 0.03, (11, 3))
    variance, prior = fits_at(imts[:3], departures, 0.08)[0], sigma_prior(imts, plan_of())
    found = smoothed(variance, prior, imts, fitted)

    x = np.log(np.array([0.1, 0.3, 1, 4]) ** 3 + 0.03**3) / 3
    gaps = np.abs(x[:, None] - x)
    covariance = np.kron(np.exp(-(gaps**2) / 8), prior.covariance)
    errors = linalg.block_diag(
        *(0.08**2 * n * np.eye(11) for n in np.exp(-gaps[:3, :3] / 1.5).sum(axis=1))
    )
    gain = covariance[:, :33] @ np.linalg.inv(covariance[:33, :33] + errors)
    expected = prior.mean + (gain @ departures.T.ravel()).reshape(4, 11).T
    is_limited = np.char.endswith(prior.model.coefficients, "far_large")
    expected[is_limited] = 0.2 * np.tanh(expected[is_limited] / 0.2)
    ours = [np.log(row) if name in SIGMAS else row for name, row in found.values.items()]
    np.testing.assert_allclose(ours, expected, atol=0.003)
    left = covariance - gain @ covariance[:33]
    np.testing.assert_allclose(found.covariance[3], left[33:, 33:], atol=1e-3)


def test_the_scatter_of_large_events_may_change_only_so_much_with_distance():
    imts = load_prior("active").imts
    departures = np.zeros((11, len(imts)))
    departures[sigma_prior(imts, plan_of()).model.coefficients.index("phi_ss_far_large")] = 0.7
    arguments = (*fits_at(imts, departures, 0.02), imts, np.arange(len(imts)))
    assert "is limited by" in said_by(smoothed, *arguments)
    np.testing.assert_allclose(smoothed(*arguments).values["phi_ss_far_large"], 0.2, atol=0.005)
