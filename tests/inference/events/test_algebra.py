"""One event's stress and magnitude, against a brute-force posterior."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from calib.inference.events import against_gmpe
from calib.inference.events import table as event_stress
from calib.inference.events.grid_search import best_shape_stress
from calib.inference.priors import undetermined_slopes
from calib.inference.settings import FitSettings
from calib.inference.thesis.stress_model import regress_stress
from calib.models.correlation import c_e_shape_covariance
from calib.models.regional.spatial_fields import LocalEffect
from calib.models.regional.variance import EventVariances
from tests.support import dataset

IMTS = ["SA(0.1)", "SA(0.3)", "SA(1.0)", "SA(3.0)"]
GAPS = np.abs(np.subtract.outer(*[np.log([0.14, 0.34, 1.04, 3.04])] * 2))
CENA = calib.load_model("ya15-cena")
SCATTER = EventVariances(
    stress_sd=0.9,
    stress_sd_large=0.4,
    misfit_sd=0.4,
    misfit_sd_large=0.1,
    misfit_length=2,
    record_length=1.5,
)
SDS = {"tau": 0.3, "phi_s2s": 0.4, "phi_ss": 0.5}
MODEL = CENA.model_copy(
    update={"scatter": SCATTER, "sigmas": {n: (sd,) * len(CENA.imts) for n, sd in SDS.items()}}
)
SITES = {"rrup_km": np.array([15.0, 40, 90]), "vs30_mps": 760, "depth_km": 12}
RECORDS = calib.predict(CENA, mag=5.6, stress_bar=150, imts=IMTS, **SITES).assign(
    event_id="a", mag=5.4
)[["event_id", "mag", *SITES, *IMTS]]
EXACT_MAG = {"magnitudes.estimate": False}
LN_STRESS = np.linspace(2, 9, 141)


def ln_posterior(mag):
    """Over LN_STRESS, at one magnitude. What stress leaves has the sd of the catalogue's, 5.4."""
    large = np.clip(mag - 5, 0, 1)
    covariance = (0.4**2 + 0.5**2) / 3 * np.exp(-GAPS / 1.5) + c_e_shape_covariance(IMTS)
    covariance += (0.4 - 0.3 * 0.4) ** 2 * np.exp(-GAPS / 2) + 0.015**2 * np.eye(4)
    trials = calib.predict(CENA, mag=mag, stress_bar=np.exp(LN_STRESS)[:, None], imts=IMTS, **SITES)
    means = np.log(RECORDS[IMTS].to_numpy() / trials[IMTS].to_numpy().reshape(-1, 3, 4)).mean(1)
    prior = stats.norm(CENA.stress_model.ln_bar(mag, 12), 0.9 - 0.5 * large)
    return stats.multivariate_normal(cov=covariance).logpdf(means) + prior.logpdf(LN_STRESS)


def quantiles(grid, weights):
    return np.interp([0.05, 0.5, 0.95], (weights.cumsum() - weights / 2) / weights.sum(), grid)


def test_the_stress_its_interval_and_its_corner():
    event = calib.estimate_stress(RECORDS, MODEL, settings=EXACT_MAG).tables["events"].iloc[0]
    expected = np.exp(quantiles(LN_STRESS, np.exp(ln_posterior(5.4))))
    found = event[["stress_lo_bar", "stress_bar", "stress_hi_bar"]].to_numpy(float)
    np.testing.assert_allclose(found, expected, rtol=0.005)
    corners = event[["corner_lo_hz", "corner_hz", "corner_hi_hz"]].to_numpy(float)
    np.testing.assert_allclose(corners, 4.906e6 * 3.7 * np.cbrt(found / 10**24.15), rtol=1e-3)


@pytest.mark.parametrize(("columns", "sd"), [({}, 0.05), ({"mag_sd": 0.07}, 0.07)])
def test_a_catalogues_mw_is_a_tight_prior_and_the_corner_follows_both(columns, sd):
    mags = 5.4 + sd * np.linspace(-4, 4, 41)
    joint = np.exp([ln_posterior(mag) + stats.norm.logpdf(mag, 5.4, sd) for mag in mags])
    event = calib.estimate_stress(RECORDS.assign(**columns), MODEL).tables["events"].iloc[0]
    found = event[["mw_lo", "mw", "mw_hi"]].to_numpy(float)
    np.testing.assert_allclose(found, quantiles(mags, joint.sum(axis=1)), atol=0.004)
    found = np.log(event[["stress_lo_bar", "stress_bar", "stress_hi_bar"]].to_numpy(float))
    np.testing.assert_allclose(found, quantiles(LN_STRESS, joint.sum(axis=0)), atol=0.01)
    corners = np.log(4.906e6 * 3.7) + (LN_STRESS - np.log(10) * (1.5 * mags[:, None] + 16.05)) / 3
    order = np.argsort(corners.ravel())
    found = np.log(event[["corner_lo_hz", "corner_hz", "corner_hi_hz"]].to_numpy(float))
    expected = quantiles(corners.ravel()[order], joint.ravel()[order])
    np.testing.assert_allclose(np.diff(found), np.diff(expected), atol=0.005)


def test_the_stress_and_the_magnitude_together():
    mags = np.linspace(4.4, 6.4, 101)
    joint = np.exp([ln_posterior(mag) + stats.norm.logpdf(mag, 5.4, 0.25) for mag in mags])
    settings = {"stress.free_mag": True, "stress.mag_sd": 0.25}
    event = calib.estimate_stress(RECORDS, MODEL, settings=settings).tables["events"].iloc[0]
    found = event[["mag_lo", "mag", "mag_hi"]].to_numpy(float)
    np.testing.assert_allclose(found, quantiles(mags, joint.sum(axis=1)), atol=0.004)
    found = np.log(event[["stress_lo_bar", "stress_bar", "stress_hi_bar"]].to_numpy(float))
    np.testing.assert_allclose(found, quantiles(LN_STRESS, joint.sum(axis=0)), atol=0.01)


@pytest.mark.parametrize(("phi_ss", "is_mostly_prior"), [(0.5, False), (6, True)])
def test_a_stress_that_the_records_hardly_narrow_is_flagged(phi_ss, is_mostly_prior):
    model = MODEL.model_copy(
        update={"sigmas": MODEL.sigmas | {"phi_ss": (phi_ss,) * len(CENA.imts)}}
    )
    flag = calib.estimate_stress(RECORDS, model).tables["events"]["flag"][0]
    assert (event_stress.MOSTLY_PRIOR in str(flag)) == is_mostly_prior


def test_a_known_station_leaves_half_of_phi_s2s():
    model = MODEL.model_copy(update={"stations": {"known": (-0.3,) * len(MODEL.imts)}})
    data = dataset(RECORDS.assign(station_id=["new", "known", "other"]))
    found = against_gmpe._local_terms(data, model, SDS)[1]
    np.testing.assert_allclose(found[:, 0], np.hypot(0.5, [0.4, 0.2, 0.4]))


def test_the_draws_of_a_region_widen_the_interval_by_the_spread_of_their_estimates():
    offsets = 0.3 * stats.norm.ppf((np.arange(48) + 0.5) / 48)
    levels = np.add.outer(offsets, MODEL.terms["c_e"])

    def ln_stress(model, level=0.0):
        records = RECORDS.assign(**RECORDS[IMTS] * np.exp(-level))
        event = calib.estimate_stress(records, model).tables["events"].iloc[0]
        return np.log(event[["stress_bar", "stress_hi_bar"]].to_numpy(float))

    certain, drawn = (MODEL.with_draws({"c_e": c_e}) for c_e in (levels[24] + 0 * levels, levels))
    added = np.sqrt(np.diff(ln_stress(drawn)) ** 2 - np.diff(ln_stress(certain)) ** 2) / 1.645
    moved = (ln_stress(certain, -0.3)[0] - ln_stress(certain, 0.3)[0]) / 2
    assert added[0] == pytest.approx(moved, rel=0.05)


def test_the_residuals_are_those_at_the_events_own_stress():
    run = calib.estimate_stress(RECORDS, MODEL)
    mw, stress_bar = run.tables["events"].loc[0, ["mw", "stress_bar"]]
    own = calib.predict(CENA, mag=mw, stress_bar=stress_bar, imts=IMTS, **SITES)
    found = run.tables["residuals"].pivot(index="record_id", columns="imt", values="total")
    np.testing.assert_allclose(found[IMTS], np.log(RECORDS[IMTS] / own[IMTS]), atol=1e-9)


@pytest.mark.parametrize("bounds_bar", [(10, 1000), (150, 400), (20, 60)])
def test_the_best_shape_is_that_of_a_fine_search(bounds_bar):
    rng = np.random.default_rng(0)
    terms, *slopes = rng.normal([[[2]], [[0.5]], [[0.5]]], 0.3, (3, 40, 4))
    terms[::3, 1] = np.nan
    excess = np.linspace(*np.log(bounds_bar), 2001)[:, None, None] - np.log(100)
    scatter = np.nanstd(terms - excess * np.where(excess < 0, *slopes), axis=2)
    found = best_shape_stress(terms, slopes, IMTS, bounds_bar)
    np.testing.assert_allclose(found, excess.ravel()[scatter.argmin(0)] + np.log(100), atol=0.003)


@pytest.mark.parametrize(("mag", "is_outside"), [(3, True), (5, False), (7.5, True)])
def test_a_corner_beyond_either_end_of_the_band_is_flagged(mag, is_outside):
    table = event_stress.event_table(dataset(RECORDS.assign(mag=mag)), np.log([300]), 3.7)
    assert (event_stress.CORNER_OUTSIDE in str(table["flag"][0])) == is_outside


def test_a_constant_stress_is_the_geometric_mean_and_large_events_tell_no_slope():
    events = pd.DataFrame({"mag": [5.5, 6, 7], "depth_km": 8.0, "stress_bar": [10, 100, 1000]})
    model, scatter = regress_stress(events, FitSettings(model={"stress_form": "constant"}).model)
    assert [model.reference_bar, scatter] == pytest.approx([100, np.log(10) * np.sqrt(2 / 3)])
    assert "stress_mag_slope" in undetermined_slopes(events, CENA.stress_model)


def test_at_a_known_place_a_record_scatters_by_what_is_aleatory_and_what_is_unknown(monkeypatch):
    ones = np.ones((3, 4))
    aleatory = {"phi_s2s": 0.04 * ones, "phi_ss": 0.16 * ones}
    effect = LocalEffect(0.2 * ones, 0.05 * ones, aleatory, np.zeros(3))
    monkeypatch.setattr(type(MODEL), "local_effect", lambda *_: effect)
    data = dataset(RECORDS.assign(station_lat=[10, 10, np.nan], station_lon=20))
    terms, sd, _ = against_gmpe._local_terms(data, MODEL, SDS)
    np.testing.assert_allclose([terms[:, 0], sd[:, 0] ** 2], [[0.2, 0.2, 0], [0.25, 0.25, 0.41]])


@pytest.mark.parametrize(("count", "is_on_bound"), [(5, True), (6, False)])
def test_a_slope_of_stress_needs_three_events_for_each_parameter(count, is_on_bound):
    events = pd.DataFrame({"depth_km": np.arange(2.0, 2 + count), "mag": 5.0})
    events["stress_bar"] = 20 * np.exp(0.2 * events["depth_km"])
    settings = FitSettings(model={"stress_form": "depth"}).model
    assert regress_stress(events, settings)[0].depth_slope == pytest.approx(
        0 if is_on_bound else 0.2
    )
