"""The built-in priors as models."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.core.scenarios import Scenarios
from calib.models.regional.draws import principal_directions
from calib.models.regional.terms.burial import BURIAL
from tests.support import rms, shared

MAGS, DISTANCES_KM = np.arange(3, 8.6, 0.25), np.geomspace(0.5, 600, 40)


def on_grid(model, imts):
    cells = Scenarios.of(
        mag=MAGS[:, None], rrup_km=DISTANCES_KM, rjb_km=DISTANCES_KM, vs30_mps=760, depth_km=10
    )
    return model.ln_median(cells, imts).reshape(len(MAGS), len(DISTANCES_KM), -1)


def test_active_crust_is_physical_beyond_the_data():
    model = calib.load_model("active-crust")
    assert {"PGA", "PGV", "SA(0.01)", "SA(10.0)"} <= set(model.imts)
    ours = on_grid(model, model.imts)
    published = [
        on_grid(calib.load_model(name), model.imts) for name in ("ya15-california", "bssa14")
    ]
    assert np.diff(ours, axis=1).max() < 0
    assert np.diff(ours, axis=0).min() > min(np.diff(one, axis=0).min() for one in published) - 0.01
    bends = [np.abs(np.diff(one[..., 2:], 2)).max() for one in (ours, published[0])]
    assert bends[0] < bends[1] + 0.02
    hazard = np.ix_(MAGS >= 6, (DISTANCES_KM > 5) & (DISTANCES_KM < 50))
    assert np.sqrt(np.mean((ours - published[1])[hazard] ** 2)) < 0.25


def test_regions_differ_much_for_small_events_and_little_near_large_faults():
    cells = Scenarios.of(mag=[3.5, 6.5, 6.5], rrup_km=[20, 15, 250], vs30_mps=450, depth_km=10)
    sd = calib.load_model("active-crust").ln_median_draws(cells, ["SA(0.2)"]).std(axis=0)[:, 0]
    assert sd[0] > 2 * sd[1] < sd[2] and sd[1] > 0.1


@pytest.mark.parametrize(("depth_km", "limit"), [(10, 0.2), (5, 0.3)])
def test_stable_crust_has_the_mean_and_the_spread_of_nga_east(depth_km, limit):
    table = pd.read_csv(shared("verification/nga_east_17_models.csv"))
    model, misses, ratios = calib.load_model("stable-crust"), [], []
    for name, rows in table.query("mag >= 6.5 and 10 <= rrup_km <= 200").groupby("imt"):
        cells = Scenarios.of(**rows[["mag", "rrup_km", "vs30_mps"]], depth_km=depth_km)
        misses.append(model.ln_median(cells, [name])[:, 0] - np.log(rows["mean_g"]))
        ratios.append(model.ln_median_draws(cells, [name]).std(axis=0)[:, 0] / rows["ln_sd"])
    assert np.abs(np.mean(misses, axis=1)).max() < 0.1
    assert rms(misses) < limit and np.mean(ratios) == pytest.approx(1, abs=0.15)


def test_in_stable_crust_depth_matters_for_small_events_and_fades_for_large_ones():
    cells = Scenarios.of(mag=[3.5, 4.5, 5.25, 6, 7], rrup_km=20, depth_km=5)
    model, cena = calib.load_model("stable-crust"), calib.load_model("ya15-cena")
    ours, theirs = (
        m.ln_stress(cells) - m.ln_stress(cells.having(depth_km=10)) for m in (model, cena)
    )
    np.testing.assert_allclose(ours, theirs * [1, 1, 0.5, 0, 0], atol=1e-9)
    np.testing.assert_allclose(theirs, -5 * 0.29)  # Eq. 4.21.


def test_the_first_stable_prior_is_ya15_cena_with_the_doubt_of_the_eastern_models():
    model = calib.load_model("stable-crust-1")
    np.testing.assert_allclose(
        on_grid(model, model.imts), on_grid(calib.load_model("ya15-cena"), model.imts), atol=1e-3
    )
    cells = Scenarios.of(mag=[6, 7, 7], rrup_km=[30, 15, 100], vs30_mps=3000, depth_km=10)
    imts = ["PGA", "SA(0.2)", "SA(1.0)"]
    names = ("ab06", "tp05", "campbell03", "silva02-double-corner")
    misses = [
        calib.load_model(n).ln_median(cells, imts) - model.ln_median(cells, imts) for n in names
    ]
    sd = model.ln_median_draws(cells.having(vs30_mps=760), imts).std(axis=0)
    assert sd.mean() == pytest.approx(np.sqrt(np.mean(np.square(misses))), rel=0.35)


@pytest.mark.parametrize("name", ["active-crust", "stable-crust"])
def test_all_draws_at_once_are_the_draws_one_by_one_and_stress_raises_motion(name):
    model = calib.load_model(name)
    cells = Scenarios.of(mag=[4, 7], rrup_km=[80, 6], rjb_km=[80, 1], vs30_mps=250, depth_km=4)
    imts = ["SA(0.17)", "PGV"]
    together = model.ln_median_draws(cells, imts)
    for index in (0, 7, 499):
        np.testing.assert_allclose(together[index], model.draw(index).ln_median(cells, imts))
    assert np.all(
        model.ln_median(cells.having(stress_bar=200), imts)
        > model.ln_median(cells.having(stress_bar=50), imts)
    )


def test_burial_and_depth_act_on_the_magnitudes_that_they_are_for():
    model = calib.load_model("active-crust")
    cells = Scenarios.of(mag=[4, 5.5, 7], rrup_km=24, rjb_km=0, depth_km=4)
    basis = BURIAL.design(model.predictors(cells))[:, 0]
    np.testing.assert_allclose(basis, np.log(25 / 7) * np.array([0, 0.5, 1]))
    assert model.terms["burial"][0] > 0.2 and min(model.terms["burial"]) > -0.01
    shallower = model.ln_stress(cells) - model.ln_stress(cells.having(depth_km=10))
    np.testing.assert_allclose(
        shallower, -6 * model.stress_model.depth_slope * np.array([1, 0.6, 0])
    )


@pytest.mark.parametrize("name", ["active-crust", "stable-crust"])
def test_a_priors_draws_are_physical_and_stay_about_its_centre(name):
    model, imts = calib.load_model(name), ["PGA", "SA(1.0)"]
    mags, distances = np.arange(3, 8.6, 0.5), [0, 5, 20, 50, 80, 150, 400]
    cells = Scenarios.of(mag=mags[:, None], rrup_km=distances, vs30_mps=760, depth_km=12)
    draws = model.ln_median_draws(cells, imts).reshape(-1, len(mags), len(distances), 2)
    assert np.diff(draws, axis=1).min() / 0.5 > -0.15 and np.diff(draws, axis=2).max() < 0.02
    assert rms(draws.mean(axis=0).reshape(-1, 2) - model.ln_median(cells, imts)) < 0.08


def test_the_principal_directions_have_the_covariance_of_the_draws():
    table = np.random.default_rng(0).multivariate_normal(
        [5, 0, 0], [[1, 0.5, 0], [0.5, 2, 1], [0, 1, 3]], 50
    )
    found = principal_directions({"stress_bar": np.exp(table[:, 0]), "c_e": table[:, 1:]})
    moves = np.column_stack(list(found.values()))
    np.testing.assert_allclose(moves.T @ moves, np.cov(table.T, bias=True))
