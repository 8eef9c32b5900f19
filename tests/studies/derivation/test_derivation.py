"""GMPEs made from simulations: the generic table, Monte Carlo suites and the hybrid method."""

import numpy as np
import pytest

import calib
from calib.studies.derivation.form_regression import regress_form
from tests.support import FEW_IMTS, rms

GRID = {
    "mag": np.arange(5, 8.1, 0.5)[:, None],
    "rrup_km": np.geomspace(1, 200, 12),
    "rjb_km": np.geomspace(1, 200, 12),
}


def ln_ratio(first, second, imts, **scenarios):
    ours, theirs = (
        calib.predict(m, imts=imts, **scenarios)[imts].to_numpy() for m in (first, second)
    )
    return np.log(ours / theirs)


def test_a_hard_rock_table_counts_its_site_once_and_can_be_calibrated(region, tmp_path):
    run = calib.derive("ab06", method="rvt", imts=FEW_IMTS)
    without_q = calib.load_simulation("ab06", settings={"path.q": "none"})
    errors = ln_ratio(run, without_q, FEW_IMTS, vs30_mps=2000, stress_bar=100, **GRID)
    assert abs(errors.mean()) < 0.05 and rms(errors) < 0.2
    calib.save(run, tmp_path / "rock")
    settings = {"model.generic": tmp_path / "rock", "model.moho_bounce": False}
    fitted = calib.calibrate(region, mcmc=False, settings=settings)
    assert fitted.model.spreading.hinges_km == (70, 140)
    assert abs(fitted.tables["residuals"]["total"].mean()) < 0.1
    scenario = {"mag": 6, "rrup_km": 200, "stress_bar": 100, "vs30_mps": 2000, "imts": ["PGA"]}
    swapped = calib.predict("ya15-cena", generic=tmp_path / "rock", **scenario)["PGA"]
    regional_terms = np.log(swapped / calib.predict(run, **scenario)["PGA"])
    assert regional_terms[0] == pytest.approx(-0.004667 * 200 - 0.25)


def test_a_site_of_unknown_vs30_is_refused():
    own = {"site.amplification": {"frequencies_hz": [1], "factors": [1]}}
    with pytest.raises(calib.InputError, match=r"site\.vs30_mps"):
        calib.derive(calib.load_simulation("ya15-generic", settings=own))


@pytest.mark.parametrize(
    ("form", "model"), [("silva02", "silva02-double-corner"), ("tp05", "tp05"), ("ab06", "ab06")]
)
def test_regression_returns_a_published_model_of_its_own_form(form, model):
    distances = np.geomspace(1, 900, 20)
    table = calib.predict(
        model, mag=GRID["mag"], rrup_km=distances, rjb_km=distances, vs30_mps=2500, imts=["PGA"]
    )
    found = regress_form(
        form,
        table["mag"].to_numpy(),
        table["rrup_km"].to_numpy(),
        np.log(table[["PGA"]].to_numpy()),
        ["PGA"],
        0,
    )
    # The anelastic coefficient of AB06 and TP05, and Silva's saturation.
    name, published = {
        "silva02": ("c4", 2.7),
        "tp05": ("c8", -0.004045),
        "ab06": ("c10", -0.0004484),
    }[form]
    assert found[name][0] == pytest.approx(published, rel=0.02)


def test_silvas_table_4_derived_afresh():
    name, imts = "silva02-single-corner-constant-stress", ["PGA", "SA(0.1)", "SA(0.2)", "SA(1.0)"]
    run = calib.derive(name, form="silva02", imts=imts, jobs=1)
    assert rms(ln_ratio(run, name, imts, **GRID)) < 0.2
    assert run.tables["coefficients"]["sigma_parametric"][0] == pytest.approx(0.6886, abs=0.05)
    draws = run.tables["draws"].query("mag == 5.5")
    assert np.log(draws["source.stress_bar"]).std() == pytest.approx(0.7, abs=0.02)
    assert draws["path.source_depth.km"].between(2, 15).all()


def test_bias_and_total_sigma_against_records():
    suite = {"distributions": {"site.ln_factor": {"kind": "normal", "sd": 0.4}}, "suite.trials": 50}
    simulation = calib.load_simulation("ya15-california-scf", settings=suite)
    design = {"vs30_mps": 760, "misfit_sd": 0, "phi_s2s": 0, "phi_ss": 0.5, "imts": ["PGA"]}
    records = calib.synthesize(simulation, settings=design)
    run = calib.derive(
        simulation,
        form="ab06",
        imts=["PGA"],
        flatfile=records.assign(PGA=records["PGA"] * np.exp(0.3)),
        jobs=1,
    )
    row = run.tables["coefficients"].iloc[0]
    assert row["bias"] == pytest.approx(0.3, abs=0.03)
    assert row["sigma"] == pytest.approx(np.sqrt(0.4**2 + 0.5**2 + 0.3**2), abs=0.04)


def test_a_suite_resumes_and_gives_the_same_numbers(tmp_path):
    small = calib.load_simulation(
        "ab06",
        settings={
            "suite": {
                "method": "finite",
                "mags": [4, 4.5, 5],
                "distances_km": [5, 9, 20, 50, 100, 200, 300],
                "trials": 6,
            }
        },
    )
    options = {"form": "ab06", "imts": ["PGA"], "checkpoints": tmp_path, "jobs": 1}
    first = calib.derive(small, **options)
    next(tmp_path.iterdir()).unlink()
    second = calib.derive(small, **options)
    assert any("5 tasks of 6 had already finished" in warning for warning in second.warnings)
    assert second.model.coefficients == first.model.coefficients


def test_a_hybrid_whose_target_is_its_host_returns_the_host():
    imts = ["PGA", "SA(1.0)"]
    run = calib.hybrid(["as97"], host="tp05-west", target="tp05-west", imts=imts)
    estimates = run.tables["simulations"]
    np.testing.assert_allclose(
        estimates[imts], calib.predict("as97", estimates[["mag", "rrup_km"]], imts=imts)[imts]
    )
    assert rms(ln_ratio(run, "as97", imts, **GRID)) < 0.05


@pytest.mark.slow
def test_west_to_east_is_near_the_published_hybrids_and_has_a_spread(tmp_path):
    imts = ["PGA", "SA(0.2)"]
    run = calib.hybrid(imts=imts)
    assert rms(ln_ratio(run, "campbell03", imts, **GRID)) < 0.35
    first = {"mag": 5, "rrup_km": 1, "imts": ["PGA"]}
    gap = np.log(calib.predict("as97", **first)["PGA"] / calib.predict("sadigh97", **first)["PGA"])
    assert run.tables["epistemic"]["PGA"][0] == pytest.approx(abs(gap[0]) / 2)
    calib.save(run, tmp_path / "east")
    assert len(calib.export(tmp_path / "east" / "hosts").tables["branches"]) == 2


def test_without_distributions_a_suites_sigma_is_the_misfit_of_its_form():
    simulation = calib.load_simulation("ya15-california-dcf", settings={"suite.trials": 1})
    run = calib.derive(simulation, form="silva02", imts=["SA(1.0)"], jobs=1)
    grid = {
        "mag": np.array(simulation.suite.mags)[:, None],
        "rrup_km": simulation.suite.distances_km,
    }
    misfit = rms(ln_ratio(run, simulation, ["SA(1.0)"], **grid))
    assert run.tables["coefficients"]["sigma"][0] == pytest.approx(misfit) and misfit > 0.05


@pytest.mark.slow
def test_silvas_two_corner_model_has_their_level_and_borrows_the_single_corners_sigma():
    name, imts = (
        "silva02-double-corner",
        ["PGA", "SA(0.05)", "SA(0.2)", "SA(1.0)", "SA(5.0)", "SA(10.0)"],
    )
    run = calib.derive(name, form="silva02", imts=imts)
    suite = calib.load_simulation(name).suite
    grid = {"mag": np.array(suite.mags)[:, None], "rjb_km": suite.distances_km, "imts": imts}
    errors = np.log(calib.predict(run, **grid)[imts] / calib.predict(name, **grid)[imts])
    assert abs(errors.mean(axis=None)) < 0.06
    assert run.model.sigmas["PGA"] == pytest.approx(0.69, abs=0.06)
    own = calib.load_simulation(name, settings={"suite.sigma_from": None})
    alone = calib.derive(own, form="silva02", imts=["PGA"], realizations=10, jobs=1)
    assert "DO NOT USE THIS SIGMA" in " ".join(alone.warnings) and "DO NOT USE" in " ".join(
        alone.verdict
    )
