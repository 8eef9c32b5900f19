"""Fault geometry and basins in a fit: known effects come back, given or not."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.core.scenarios import Scenarios
from calib.inference.calibration import best_model
from calib.inference.empirical.averages import regional_averages
from calib.inference.empirical.plan import make_plan
from calib.inference.settings import FitSettings
from calib.models.regional.term import product_moments
from calib.models.regional.terms import TERMS
from calib.models.regional.terms.basin import BASIN
from tests.support import dataset

IMTS = ["PGA", "SA(1.0)"]


def fitted(records):
    return best_model(dataset(records), make_plan(FitSettings(model={"prior": "active"})), "joint")


@pytest.fixture(scope="module")
def centre():
    return calib.load_model("active-crust")


def effects(table):
    """Of shapes that no term has: Chiou & Youngs's (2014) hanging wall, a step in the rake, and ln Z1."""
    across = (table["rx_km"] > 0) * (0.85 + 0.15 * np.tanh(table["rx_km"] / 6.5))
    nearness = 1 - np.hypot(table["rjb_km"], table["ztor_km"]) / (table["rrup_km"] + 1)
    hanging_wall = 0.6 * np.cos(np.radians(table["dip_deg"])) * across * nearness
    return hanging_wall + 0.25 * (table["rake_deg"] == 90) + 0.12 * np.log(table["z1_m"] / 200)


@pytest.fixture(scope="module")
def usual_records(centre):
    """Of so many events that they outweigh the prior, which would hold back a third of a step of 0.25."""
    design = {
        "events": 240,
        "records_per_event": 12,
        "mag": [6.3, 7.5],
        "rrup_km": [3, 50],
        "vs30_mps": [300, 760],
        "imts": IMTS,
    }
    design |= {"stress_sd": 0.1, "misfit_sd": 0.1, "phi_s2s": 0.2, "phi_ss": 0.3}
    return calib.synthesize(centre, settings=design)


@pytest.fixture(scope="module")
def records(usual_records):
    return usual_records.assign(**usual_records[IMTS].mul(np.exp(effects(usual_records)), axis=0))


def test_effects_from_outside_the_form_come_back(records, usual_records):
    """Beside a fit to the same noise without them."""
    over = {
        "mag": 7,
        "rrup_km": 8,
        "rjb_km": 0,
        "rx_km": 10,
        "dip_deg": 45,
        "ztor_km": 1,
        "width_km": 20,
    }
    over |= {"rake_deg": 90, "vs30_mps": 400, "z1_m": 150, "depth_km": 10}
    changes = [{}, {"rjb_km": 7.9, "rx_km": -7.9}, {"rake_deg": 0}, {"z1_m": 900}]
    table = pd.DataFrame([over | change for change in changes])
    found = fitted(records).ln_median(Scenarios.of(**table), IMTS)
    found -= fitted(usual_records).ln_median(Scenarios.of(**table), IMTS)
    truth = effects(table).to_numpy()[:, None]
    np.testing.assert_allclose((found - found[0])[1:] / (truth - truth[0])[1:], 1, atol=0.3)


@pytest.mark.slow
def test_without_its_inputs_a_region_gets_its_own_average_and_a_wider_sigma(records):
    """Its earthquakes are all reverse, and its basins deep. The hanging wall has no regional average."""
    own = records[(records["rake_deg"] == 90) & (records["z1_m"] > 250)]
    model, data = fitted(own), dataset(own)
    plain = data.scenarios.without("rake_deg", "z1_m")
    given, unspecified = (
        model.ln_median(one, IMTS).mean(axis=0) for one in (data.scenarios, plain)
    )
    elsewhere = model.model_copy(update={"averages": {}}).ln_median(plain, IMTS).mean(axis=0)
    assert np.abs(unspecified - given).max() < 0.06 < 0.12 < np.abs(elsewhere - given).max()
    assert np.all(
        model.sigma(plain, IMTS).mean(axis=0) > model.sigma(data.scenarios, IMTS).mean(axis=0)
    )


def test_an_average_counts_each_event_once_and_as_far_as_the_term_acts(centre):
    events = pd.DataFrame({"mag": [7, 7, 4.5, 3.5, 7], "rake_deg": [90, 90, 0, 0, np.nan]})
    table = events.assign(event_id=list("abcde")).loc[np.repeat(range(5), [9, 3, 3, 3, 3])]
    table = table.assign(rrup_km=np.arange(21) + 10, vs30_mps=760, PGA=0.1, station_id="s")
    data = dataset(table.assign(station_id=np.arange(21)))
    found = regional_averages([term for term in TERMS if term.factors], data, centre)
    expected = {
        "reverse_faulting": (2 * 0.7 - 0.5 * 0.3) / 7.5,
        "normal_faulting": -0.2 * 2.5 / 7.5,
    }
    assert found == pytest.approx(expected, abs=1e-4)


def test_a_fit_without_the_inputs_does_not_count_their_scatter_twice(centre):
    strong = centre.varied({"basin": np.full(len(centre.imts), 0.9)})
    design = {"events": 40, "stations": 300, "vs30_mps": [250, 500], "mag": [4, 5], "imts": IMTS}
    table = calib.synthesize(strong, settings=design | {"phi_s2s": 0.3, "phi_ss": 0.3})
    settings = FitSettings(model={"prior": "active"}, priors={"basin": 0.9})
    cell = Scenarios.of(mag=4.5, rrup_km=60, vs30_mps=350)
    found = [
        best_model(dataset(one), make_plan(settings), "joint").fitted_parts(cell, IMTS)["phi_s2s"]
        for one in (table, table.drop(columns="z1_m"))
    ]
    # These basins scatter somewhat more than is usual, and only that excess may stay.
    basis = BASIN.design(strong.predictors(dataset(table).scenarios))
    usual_variance = np.mean(product_moments(BASIN.factors, strong.predictors(cell))[1])
    expected = np.sqrt(0.3**2 + 0.9**2 * (basis.var() - usual_variance))
    np.testing.assert_allclose(np.squeeze(found), [[0.3] * 2, [expected] * 2], atol=0.05)
    assert expected < 0.8 * np.sqrt(0.3**2 + 0.9**2 * basis.var())
