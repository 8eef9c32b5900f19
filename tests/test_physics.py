"""Medians and sigmas are smooth and ordered, over all inputs and out to M8.5 and 1,000 km."""

import numpy as np
import pytest

import calib
from calib.core.scenarios import Scenarios
from calib.models.tree_files import tree_from
from tests.physics import IMTS, median_faults, sigma_faults
from tests.support import BALKANS, SOUTHERN_CALIFORNIA, shared

# In ln units. The constraint is kept at its nodes, so a little is allowed between them.
MEDIAN_LIMITS = {
    "jump": 0.03,
    "fall with half a magnitude": 0.05 + 0.03,
    "rise with distance": 0.02,
    "lack of decay": 0.08,
    "footwall over hanging wall": 0.01,
    "rise with Vs30 on soil": 0.03,
    "rise with Vs30 on rock": 0.001,
    "fall with basin depth": 0.005,
    "SA(0.01) under PGA": 0.02,
    "SA(0.01) over PGA": 0.08,
    "bend of the spectrum": 0.8,  # BSSA14 has 0.70.
}
# BSSA14 has bends of 0.056 and 0.080.
SIGMA_LIMITS = {"jump": 0.01, "bend": 0.05, "bend on soil": 0.08, "highest from M6": 0.85}
SIGMA_LIMITS |= {"soil over rock": 1e-4, "specified over unspecified": 1e-9}
REAL = {
    "Southern California": SOUTHERN_CALIFORNIA,
    "Italy": "flatfiles/world/italy.csv.gz",
    "Balkans": BALKANS,
    "NGA-East": "flatfiles/stable/nga_east_sample.csv",
}
SLOW = ("stable-crust", "one period", *REAL)


@pytest.fixture(
    scope="module",
    params=["active-crust", "synthetic", *(pytest.param(n, marks=pytest.mark.slow) for n in SLOW)],
)
def model(request):
    name = request.param
    if name in REAL:
        return calib.calibrate(shared(REAL[name]), mcmc=name == "Italy").model
    if name == "one period":
        records = request.getfixturevalue("region")
        return calib.calibrate(records, mcmc=False, settings={"selection.imts": [1]}).model
    return request.getfixturevalue("joint").model if name == "synthetic" else calib.load_model(name)


def beyond(faults, limits):
    return {name: faults[name] for name, limit in limits.items() if not faults[name] <= limit}


def median_limits(model):
    """In NGA-East's mean, SA(0.01) is 0.12 above PGA."""
    return MEDIAN_LIMITS | {"SA(0.01) over PGA": 0.08 + 0.12 * (model.crust == "stable")}


def test_the_median(model):
    assert not beyond(
        median_faults(model, lambda at: model.ln_median(at, IMTS), 1000), median_limits(model)
    )


def test_the_draws(model):
    draws = {name: values[::25] for name, values in model.drawn_values().items()}
    faults = median_faults(model, lambda at: model.ln_medians_for(draws, at, IMTS), 120, seed=1)
    assert not beyond(faults, median_limits(model))


@pytest.mark.slow
def test_no_draw_rises_with_distance_where_a_great_h_moves_the_hinge(model):
    """All draws, since few have such an h; at half the usual limit, as their nodes are closer here."""
    mag, rrup_km = np.arange(7.2, 8.35, 0.1)[:, None], np.arange(10, 50, 2.0)
    near, far = (
        model.ln_medians_for(
            model.drawn_values(), Scenarios.of(mag=mag, rrup_km=km, vs30_mps=760, depth_km=10), IMTS
        )
        for km in (rrup_km, 1.5 * rrup_km + 2)
    )
    assert (far - near).max() <= MEDIAN_LIMITS["rise with distance"] / 2


def sigma_limits(model):
    """The Balkans' own records scatter by 1.0, and by more near their small events."""
    if model.name == "balkans":
        return SIGMA_LIMITS | {"highest from M6": 1.0, "highest": 1.6}
    return SIGMA_LIMITS | {"highest": 1.15}


def test_sigma(model):
    faults = sigma_faults(model, 1000)
    assert not beyond(faults, sigma_limits(model)) and faults["lowest"] > 0.3


@pytest.mark.slow
def test_the_branches(model):
    for branch in tree_from(calib.branches(model).documents).models:
        faults = median_faults(branch, lambda at, one=branch: one.ln_median(at, IMTS), seed=2)
        assert not beyond(faults, median_limits(model))
        assert not beyond(sigma_faults(branch), sigma_limits(model))


def test_the_faults_are_seen_in_models_that_have_them():
    old = calib.load_model("active-crust-1")
    faults = beyond(median_faults(old, lambda at: old.ln_median(at, IMTS)), MEDIAN_LIMITS)
    assert {"SA(0.01) under PGA", "rise with Vs30 on rock"} <= faults.keys()
    centre = calib.load_model("active-crust")
    wrong = {"hanging_wall": -1, "basin": -0.3, "gamma": 0.002, "mag_scaling": -1, "vs30_slope": 1}
    broken = centre.varied(
        {name: np.full(len(centre.imts), value) for name, value in wrong.items()}
    )
    faults = beyond(median_faults(broken, lambda at: broken.ln_median(at, IMTS)), MEDIAN_LIMITS)
    assert len([name for name in faults if name.startswith(("fall", "rise", "lack", "foot"))]) == 6
