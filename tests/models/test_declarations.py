"""A term or a site model is declared once, and everything else follows from the declaration."""

from dataclasses import replace

import numpy as np
import pytest

import calib
from calib.models.regional.site_model import SiteModel
from calib.models.regional.sites import SITE_MODELS
from calib.models.regional.term import SmoothPrior, Term
from calib.models.regional.terms import TERMS
from calib.outputs import figures
from tests.support import rms

IMTS = ["PGA", "SA(0.2)", "SA(1.0)"]
PHI = 0.4
DESIGN = {"events": 40, "imts": IMTS, "phi_ss": PHI, "phi_s2s": 0}

GAMMA_PER_MAG = Term(
    name="gamma_per_mag",
    label="Change of gamma with magnitude",
    unit="1/km per unit of M",
    equation="gamma_per_mag (M - 5) Rrup",
    needs=("mag", "rrup_km"),
    basis=lambda at: (at.mag - 5) * at.rrup_km,
    prior=SmoothPrior(sd=0.01, length=0.1),
)
RIPPLE = Term(
    name="ripple",
    label="Two waves in distance",
    unit="ln units",
    equation="ripple_1 sin(Rrup/9) + ripple_2 cos(Rrup/9)",
    needs=("rrup_km",),
    basis=lambda at: np.column_stack([np.sin(at.rrup_km / 9), np.cos(at.rrup_km / 9)]),
    prior=SmoothPrior(sd=1.0, length=0.1),
    n_columns=2,
)


@pytest.fixture
def declare():
    terms, sites = list(TERMS), list(SITE_MODELS)
    yield lambda item: (TERMS if isinstance(item, Term) else SITE_MODELS).append(item)
    TERMS[:], SITE_MODELS[:] = terms, sites


def test_a_new_term_is_recovered_with_the_right_interval(declare, tmp_path):
    declare(GAMMA_PER_MAG)
    records = calib.synthesize(
        calib.load_model("ya15-california", settings={"terms.gamma_per_mag": [0.001] * 33}),
        settings=DESIGN,
    )
    run = calib.calibrate(records, mcmc=False, settings={"model.prior": "generic"})
    table = run.tables["coefficients"]

    # The standard error of a plain regression within events, beside the other path terms.
    distance = np.hypot(records["rrup_km"], 10 ** (-0.405 + 0.235 * records["mag"]))
    regressors = records[["rrup_km"]].assign(
        near=np.minimum(np.log(distance / 150), 0), new=(records["mag"] - 5) * records["rrup_km"]
    )
    within = regressors - regressors.groupby(records["event_id"]).transform("mean")
    error = PHI * np.sqrt(np.linalg.inv(within.T @ within)[-1, -1])
    widths = (table["gamma_per_mag_hi"] - table["gamma_per_mag_lo"]) / (2 * 1.645 * error)
    assert widths.between(0.8, 1.5).all()
    assert ((table["gamma_per_mag"] - 0.001).abs() < 3 * error).all()

    calib.save(run, tmp_path / "run", report=False)
    assert (
        calib.load_model(tmp_path / "run").terms["gamma_per_mag"]
        == run.model.terms["gamma_per_mag"]
    )
    assert "1/km per unit of M" in figures.term(run, "gamma_per_mag").get_ylabel()
    fixed = calib.calibrate(records, mcmc=False, settings={"priors.gamma_per_mag": 0.0005})
    assert set(fixed.model.terms["gamma_per_mag"]) == {0.0005}


def test_a_term_may_have_many_columns(declare):
    declare(RIPPLE)
    truth = calib.load_model(
        "ya15-california", settings={"terms.ripple_1": [0.3] * 33, "terms.ripple_2": [-0.2] * 33}
    )
    records = calib.synthesize(truth, settings=DESIGN)
    model = calib.calibrate(records, mcmc=False, settings={"model.prior": "generic"}).model
    error = PHI * np.sqrt(2 / 1200)
    for name, value in (("ripple_1", 0.3), ("ripple_2", -0.2)):
        np.testing.assert_allclose(model.terms[name], value, atol=3 * error)
        np.testing.assert_allclose(np.std(model.draws[name], axis=0), error, rtol=0.2)


def test_one_site_model_serves_the_fit_and_the_prediction(declare):
    declare(
        SiteModel(
            name="bump",
            citation="A test",
            vs30_range_mps=(150, 1500),
            linear=lambda imts, vs30: np.outer(np.abs(vs30 - 450) < 80, np.ones(len(imts))),
            nonlinear=lambda imts, vs30, pga: np.zeros((len(vs30), len(imts))),
        )
    )
    records = calib.synthesize(
        calib.load_model("ya15-california", settings={"site": "bump"}), settings=DESIGN
    )
    run = calib.calibrate(records, mcmc=False, settings={"model.site": "bump"})
    assert rms(run.tables["residuals"]["station_term"]) < 0.1
    on, off = calib.predict(run, mag=5, rrup_km=30, vs30_mps=[500, 560])["PGA"]
    assert np.log(on / off) == pytest.approx(1, abs=0.02)


def test_a_term_on_an_undeclared_input_is_refused_with_the_nearest_name():
    with pytest.raises(ValueError, match=r"needs 'rrup_kn'.*rrup_km.*inputs\.py"):
        replace(GAMMA_PER_MAG, needs=("mag", "rrup_kn"))
