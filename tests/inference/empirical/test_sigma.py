"""Sigma where the records are thin, and under the run file's bounds."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import calib
from calib.core.scenarios import Scenarios
from calib.inference.calibration import best_model
from calib.inference.empirical.plan import make_plan
from calib.inference.empirical.sigma_prior import sigma_prior
from calib.inference.residuals.partition import varying_partition
from calib.inference.residuals.trigger import Truncation
from calib.inference.settings import FitSettings
from tests.support import dataset, said_by

IMTS = ["PGA", "SA(1.0)"]
CELLS = Scenarios.of(mag=np.array([4, 5.5, 7])[:, None], rrup_km=[3, 20, 100, 300], vs30_mps=760)


@pytest.fixture(scope="module")
def small_events():
    design = {"events": 30, "stations": 150, "records_per_event": 25, "mag": [3.5, 5], "imts": IMTS}
    return calib.synthesize("active-crust", settings=design)


def fitted(records, prior="active", **priors):
    settings = FitSettings(model={"prior": prior}, priors=priors)
    return best_model(dataset(records), make_plan(settings), "joint")


def first(table, column, count):
    return table[table[column].isin(table[column].value_counts().index[:count])]


THIN = {
    "no station ids": lambda t: t.drop(columns="station_id"),
    "no station repeats": lambda t: t.assign(station_id=t["record_id"]),
    "none repeats at 1 s": lambda t: t.assign(
        **{"SA(1.0)": t["SA(1.0)"].mask(t.duplicated("station_id"))}
    ),
    "one id for all": lambda t: t.assign(station_id="UNKNOWN"),
    "one event": lambda t: first(t, "event_id", 1),
    "three records each": lambda t: t.groupby("event_id").head(3),
    "only far records": lambda t: t[t["rrup_km"] > 100],
}


@pytest.mark.parametrize("way", THIN)
def test_thin_records_of_small_events_leave_large_ones_the_true_sigma(way, small_events):
    large = Scenarios.of(mag=7, rrup_km=20)
    truth = calib.load_model("active-crust").sigma(large, IMTS)
    np.testing.assert_allclose(fitted(THIN[way](small_events)).sigma(large, IMTS), truth, rtol=0.08)


@pytest.mark.parametrize("prior", ["active", "generic"])
def test_without_station_ids_the_total_is_that_with_them(prior, small_events):
    whole, without = (
        fitted(records, prior).sigma(CELLS.take(slice(1, 3)), IMTS)
        for records in (small_events, small_events.drop(columns="station_id"))
    )
    np.testing.assert_allclose(without, whole, rtol=0.05)


def test_the_recipe_warns_of_a_sigma_from_few_events(region):
    few = first(region, "event_id", 6)
    assert "Sigma is likely too low" in said_by(calib.calibrate, few, method="recipe")


def test_bounds_hold_at_every_magnitude_and_distance(small_events):
    bounds = {"tau": {"max": 0.3}, "phi_s2s": {"min": 0.5}, "phi_ss": {"min": 0.42, "max": 0.45}}
    with pytest.warns(calib.CalibWarning, match=r"tau is fixed at its bound of 0\.3"):
        parts = fitted(small_events, **bounds).sigma_parts(CELLS, IMTS)
    assert parts["tau"].max() == pytest.approx(0.3) and parts["phi_s2s"].min() == pytest.approx(0.5)
    # Smoothing over period may leave a part just inside its bound.
    assert (
        0.42 - 1e-9 < parts["phi_ss"].min() < 0.422 and 0.448 < parts["phi_ss"].max() < 0.45 + 1e-9
    )
    # Large events, which lie within the bound, keep the prior's value.
    usual = calib.load_model("active-crust").fitted_parts(CELLS, IMTS)
    assert parts["tau"][-1, 0] == pytest.approx(usual["tau"][-1, 0], abs=0.01)


def test_records_that_say_nothing_leave_the_prior_of_sigma_as_it_is(small_events):
    data = dataset(small_events)
    prior = sigma_prior(data.imts, make_plan(FitSettings(model={"prior": "active"})))
    none = Truncation.none(data)
    drowned = replace(none, variance=none.variance + 1e8)
    fit = varying_partition(data, np.zeros(data.usable.shape), prior, drowned).variance
    np.testing.assert_allclose(fit.covariance[0], prior.covariance, atol=1e-6)
    for name, values in (calib.load_model("active-crust").at_measures(IMTS).sigma_slopes).items():
        np.testing.assert_allclose(fit.values[name], values, atol=1e-5)


def test_terms_by_location_without_station_ids_keep_the_total(small_events):
    rng = np.random.default_rng(0)
    events, stations = (pd.factorize(small_events[name])[0] for name in ("event_id", "station_id"))
    places = {
        f"{kind}_{axis}": rng.uniform(30, 33, 150)[index]
        for kind, index in (("event", events), ("station", stations))
        for axis in ("lat", "lon")
    }
    records = small_events.assign(**places).drop(columns="station_id")
    plan = make_plan(FitSettings(model={"prior": "active", "spatial": True}))
    model = best_model(dataset(records), plan, "joint")
    cells = CELLS.take(np.array([1, 9]))
    unseen = cells.having(event_lat=40.0, event_lon=40.0, station_lat=40.1, station_lon=40.1)
    effect = model.local_effect(unseen, IMTS)
    total = np.sqrt(model.sigma(unseen, IMTS) ** 2 + effect.epistemic_variance)
    np.testing.assert_allclose(total, calib.load_model("active-crust").sigma(cells, IMTS), rtol=0.1)
