import numpy as np
import pandas as pd
import pytest

import calib
from calib.inference.thesis.recipe.smoothing import smooth_over_period
from tests.support import SOUTHERN_CALIFORNIA, shared


@pytest.fixture(scope="module")
def truth():
    """CENA without delta_b3 and with a flat c_e: what the recipe can recover without bias."""
    return calib.load_model(
        "ya15-cena", settings={"terms.c_e": [-0.2] * 33, "terms.delta_b3": [0] * 33}
    )


def test_a_noise_free_region_comes_back(truth):
    records = calib.synthesize(truth, settings={"noise": False, "vs30_mps": 760})
    tables = calib.calibrate(records, method="recipe").tables
    gamma = pd.Series(truth.terms["gamma"], truth.imts)
    found = tables["coefficients"].set_index("imt")["gamma"][lambda s: s.index.isin(gamma.index)]
    np.testing.assert_allclose(found, gamma[found.index], rtol=0.01)
    stress = records.groupby("event_id")["true_stress_bar"].first()
    np.testing.assert_allclose(tables["events"]["stress_bar"], stress, rtol=0.03)


@pytest.mark.parametrize(
    ("model", "form", "expected"),
    [
        (
            "ya15-cena",
            "depth-magnitude",
            {"stress_bar": 300, "stress_depth_slope": 0.29, "stress_mag_slope": 0.229},
        ),
        (
            "ya15-california",
            "depth",
            {
                "stress_bar": 151.4,
                "stress_depth_slope": 0.691,
                "stress_depth_slope_per_mag": -0.0921,
            },
        ),
    ],
)
def test_the_stress_model_and_c_e_come_back(model, form, expected):
    flat = calib.load_model(model, settings={"terms.c_e": [-0.2] * 33, "terms.delta_b3": [0] * 33})
    design = {"noise": False, "stress_sd": 0, "vs30_mps": 760, "mag": [3.5, 6]}
    run = calib.calibrate(
        calib.synthesize(flat, settings=design),
        method="recipe",
        settings={"model.stress_form": form},
    )
    scalars = run.tables["scalars"].set_index("name")["value"]
    assert scalars[list(expected)].to_dict() == pytest.approx(expected, rel=0.01)
    np.testing.assert_allclose(run.tables["coefficients"]["c_e"], -0.2, atol=0.005)


def test_southern_california_gamma():
    run = calib.calibrate(shared(SOUTHERN_CALIFORNIA), method="recipe")
    gamma = run.tables["coefficients"].set_index("imt")["gamma"]
    expected = {
        "PGA": -0.00826,
        "SA(0.1)": -0.01032,
        "SA(0.2)": -0.00802,
        "SA(0.5)": -0.00547,
        "SA(1.0)": -0.00422,
    }
    assert gamma[list(expected)].to_dict() == pytest.approx(expected, rel=0.03)
    assert gamma["SA(10.0)"] == 0
    assert any("gamma came out positive" in warning for warning in run.warnings)


def test_smoothing_recovers_eq_4_23():
    periods = np.geomspace(0.02, 10, 16)
    shape = -0.25 + np.maximum(0, 0.39 * np.log(periods / periods[11]))
    noisy = shape + 0.02 * (-1) ** np.arange(16)
    smooth = smooth_over_period(noisy, tuple(f"SA({t})" for t in periods), np.ones(16), 0.03)
    assert np.abs(smooth - shape).max() < 0.012


def test_doubtful_stresses_are_flagged_and_sparse_periods_named(truth):
    records = calib.synthesize(truth, settings={"noise": False, "stress_sd": 2.5, "mag": [3.2, 5]})
    records.loc[records["event_id"] == "synthetic-E0001", "fmin_hz"] = 40
    run = calib.calibrate(records, method="recipe")
    events = run.tables["events"].fillna({"flag": ""})
    assert "narrow band" in events["flag"][0]
    assert events["flag"][events["stress_bar"] > 1999].str.contains("search bound").all()
    assert (
        events["flag"].str.contains("outside 10-1000") == ~events["stress_bar"].between(10, 1000)
    ).all()
    assert any("too little data" in w and "SA(10.0)" in w for w in run.warnings)
    assert calib.predict(run, mag=4, rrup_km=10, imts=[0.123, 2.5]).notna().all(axis=None)
    with pytest.raises(calib.InputError, match="does not cover"):
        calib.predict(run, mag=4, rrup_km=10, imts=[10])


def test_the_bias_that_the_verdict_states_is_the_recipes():
    design = {"noise": False, "stress_sd": 0, "vs30_mps": 760}
    run = calib.calibrate(calib.synthesize("ya15-cena", settings=design), method="recipe")
    truth = calib.load_model("ya15-cena").term_values(["delta_b3"], run.model.imts)[0]
    assert np.mean(run.model.terms["delta_b3"]) / truth.mean() == pytest.approx(0.15, abs=0.05)
    assert "about 15 % of delta_b3" in " ".join(run.verdict)
