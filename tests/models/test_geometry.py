"""The terms of fault geometry and basins, and what an unspecified input means."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.core.ruptures import random_ruptures, rx_and_rjb_km
from calib.core.scenarios import Scenarios
from calib.models.regional.sites import site_model
from calib.models.regional.term import product_moments
from calib.models.regional.terms.basin import BASIN, usual_z1_m
from calib.models.regional.terms.faulting import NORMAL, REVERSE
from calib.models.regional.terms.hanging_wall import HANGING_WALL
from calib.models.regional.terms.ztor import ZTOR
from tests.support import said_by, shared

IMTS = ["PGA", "SA(1.0)"]
OVER = {"mag": 7, "rrup_km": 8, "rjb_km": 0, "vs30_mps": 760, "depth_km": 10, "rake_deg": 90}
OVER |= {"dip_deg": 45, "ztor_km": 1, "width_km": 20, "rx_km": 10, "z1_m": 40}


@pytest.fixture(scope="module")
def model():
    return calib.load_model("active-crust")


def moments(term, model, **changes):
    scenarios = Scenarios.of(**OVER | changes)
    return product_moments(term.factors, model.predictors(scenarios, [term]))


def test_distances_are_those_to_a_mesh_of_the_rupture():
    rng = np.random.default_rng(0)
    rupture = random_ruptures(rng.uniform(5, 8, 60), rng)
    dip, ztor, width = (rupture[name] for name in ("dip_deg", "ztor_km", "width_km"))
    ry0, side = rng.uniform(0, 5, 60), np.arange(60) % 3 > 0
    rrup = np.hypot(np.hypot(ztor, ry0), rng.uniform(0, 40, 60))
    rx, rjb = rx_and_rjb_km(rrup, side, dip, ztor, width, ry0)
    down_dip = np.linspace(0, 1, 4001)[:, None] * width
    level = np.hypot(down_dip * np.cos(np.radians(dip)) - rx, ry0)
    slant = np.hypot(level, ztor + down_dip * np.sin(np.radians(dip)))
    np.testing.assert_allclose([slant.min(axis=0), level.min(axis=0)], [rrup, rjb], atol=0.01)
    assert np.array_equal(rx > 0, side) and 0 < np.sum(rjb == ry0) < 40


def test_the_hanging_wall_is_its_equation_and_vanishes_where_it_should(model):
    full = np.tanh(10 / 2.5) * np.tanh(np.log(8.5 / 0.5))
    by_dip = np.cos(np.radians([30, 30, 45, 70])) / np.sqrt(0.5)
    np.testing.assert_allclose(
        moments(HANGING_WALL, model, dip_deg=[10, 30, 45, 70])[0], full * by_dip
    )
    np.testing.assert_allclose(moments(HANGING_WALL, model, mag=[5.5, 6])[0], [0, full / 2])
    for nowhere in ({"dip_deg": 90}, {"rx_km": -10}, {"rjb_km": 8}, {"rjb_km": 9}):
        np.testing.assert_allclose(moments(HANGING_WALL, model, **nowhere), 0, atol=1e-12)


def test_the_styles_the_depth_and_the_basin_are_their_equations(model):
    rakes = [0, 180, 90, 135, 30, -90, 270, -150]
    np.testing.assert_allclose(
        moments(REVERSE, model, rake_deg=rakes)[0] + 0.3, [0, 0, 1, 1, 0.5, 0, 0, 0]
    )
    np.testing.assert_allclose(
        moments(NORMAL, model, rake_deg=rakes)[0] + 0.2, [0, 0, 0, 0, 0, 1, 1, 0.5]
    )
    np.testing.assert_allclose(moments(REVERSE, model, mag=[4, 4.5])[0], [0, 0.35])
    usual_km = 0.7 + 7.3 / 2
    found = moments(ZTOR, model, mag=5.9, ztor_km=[-1, usual_km, 30])[0]
    np.testing.assert_allclose(found, 0.76 * np.array([-usual_km, 0, 15 - usual_km]), atol=1e-12)
    # OpenQuake's calculate_z1pt0 for California.
    np.testing.assert_allclose(usual_z1_m(np.array([260.0, 760.0])), [485.5, 41.3], rtol=0.003)
    found = moments(BASIN, model, vs30_mps=[260, 1500], z1_m=[985.5, 41.3])[0]
    np.testing.assert_allclose(found, [np.tanh(1), 0], atol=0.002)


def test_an_unspecified_input_has_the_mean_and_variance_over_its_usual_values(model):
    rng = np.random.default_rng(0)
    ruptures = random_ruptures(np.full(20_000, 6.0), rng)
    widths = rng.choice([8, 15, 25], 20_000)
    for term, name, values, held in (
        (REVERSE, "rake_deg", ruptures["rake_deg"], {}),
        (NORMAL, "rake_deg", ruptures["rake_deg"], {}),
        (ZTOR, "ztor_km", ruptures["ztor_km"], {"mag": 6}),
        (HANGING_WALL, "width_km", widths, {"rx_km": 2}),
        (HANGING_WALL, "dip_deg", ruptures["dip_deg"], {"rake_deg": np.nan}),
        (HANGING_WALL, "rx_km", rng.choice([-1, 1], 20_000) * 40, {"rjb_km": 20, "rrup_km": 30}),
    ):
        each = moments(term, model, **held, **{name: values})[0]
        mean, variance = moments(term, model, **held, **{name: np.nan})
        assert mean[0] == pytest.approx(each.mean(), abs=0.25 * each.std()), name
        assert np.sqrt(variance[0]) == pytest.approx(each.std(), rel=0.3), name
    # Over the rupture there is no doubt of the side.
    np.testing.assert_allclose(
        moments(HANGING_WALL, model, rx_km=np.nan), [[0.894], [0.0395]], rtol=0.01
    )


@pytest.mark.parametrize(("rake_deg", "rakes"), [(90, (30, 150)), (-90, (-150, -30))])
def test_an_unspecified_dip_is_that_of_real_ruptures_of_its_style(model, rake_deg, rakes):
    records = pd.read_csv(shared("flatfiles/world/nga_west2_within_80km.csv.gz"))
    geometry = pd.read_csv(shared("flatfiles/world/nga_west2_geometry.csv.gz"))
    events = records.merge(geometry, on="record_id").drop_duplicates("event_id")
    dips = events["dip_deg"][(events["mag"] >= 5.5) & events["rake_deg"].between(*rakes)]
    each = moments(HANGING_WALL, model, rake_deg=rake_deg, dip_deg=dips.to_numpy())[0]
    mean, variance = moments(HANGING_WALL, model, rake_deg=rake_deg, dip_deg=np.nan)
    assert mean[0] == pytest.approx(each.mean(), abs=0.25 * each.std())
    assert np.sqrt(variance[0]) == pytest.approx(each.std(), rel=0.3)


@pytest.mark.parametrize(
    ("name", "part", "terms"),
    [
        ("rake_deg", "tau", [REVERSE, NORMAL]),
        ("ztor_km", "tau", [ZTOR]),
        ("z1_m", "phi_s2s", [BASIN]),
        ("dip_deg", "phi_ss", [HANGING_WALL]),
    ],
)
def test_its_variance_goes_into_one_part_of_sigma(name, part, terms, model):
    given, absent = (
        model.sigma_parts(Scenarios.of(**OVER | c), IMTS) for c in ({}, {name: np.nan})
    )
    added = sum(
        moments(term, model, **{name: np.nan})[1] * model.term_values(term.columns, IMTS) ** 2
        for term in terms
    )
    assert added.max() > 1e-3
    for one in given:
        np.testing.assert_allclose(
            absent[one] ** 2 - given[one] ** 2, added * (one == part), atol=1e-12
        )


def test_what_is_unspecified_is_said_once(run):
    scenario = OVER | {"dip_deg": [np.nan, 45, 45], "z1_m": np.nan}
    assert said_by(calib.predict, "active-crust", **scenario).count("Unspecified") == 1
    assert "dip_deg for 1 scenario, z1_m." in said_by(calib.predict, "active-crust", **scenario)
    line = "predict active-crust --mag 7 --rrup 8 --rjb 0 --vs30 760 --depth 10 --rake 90 --dip 45"
    assert run(f"{line} --ztor 1 --width 20 --rx 5,10 --z1 40").err == ""
    run(line.replace("45", "120"), ok=False).refused("dip_deg is 120")


def test_sigma_on_soil_is_that_of_random_rock_motions_through_the_site_model(model):
    """Small scatter, so that the site model is linear in it; a fifth of the variance is the soil's own."""
    imts, rho = ["PGA", "SA(0.2)", "SA(1.0)"], np.array([1, 0.871, 0.689])
    rock, soil = (Scenarios.of(**OVER | {"vs30_mps": v}) for v in (760, 200))
    common, own = 0.01 * np.random.default_rng(0).standard_normal((2, 50_000, 1))
    pga_g = model.rock_pga_g(rock) * np.exp(common[:, 0])
    on_rock = rho * common + np.sqrt(1 - rho**2) * own
    on_soil = on_rock + site_model("bssa14").nonlinear(imts, np.full(len(pga_g), 200.0), pga_g)
    expected = np.sqrt(0.2 + 0.8 * on_soil.var(axis=0) / on_rock.var(axis=0))
    np.testing.assert_allclose(
        model.sigma(soil, imts) / model.sigma(rock, imts), [expected], rtol=0.01
    )


def test_sigma_on_soft_soil_is_near_that_of_the_nga_west2_models(model):
    """The mean of ASK14, CB14 and CY14 in OpenQuake, for M7 at 3 km from a vertical strike-slip fault."""
    vertical = {"rrup_km": 3, "rjb_km": 3, "dip_deg": 90, "rake_deg": 0, "ztor_km": 0}
    found = model.sigma(
        Scenarios.of(**OVER | vertical | {"vs30_mps": [180, 260]}), ["PGA", "SA(0.2)"]
    )
    np.testing.assert_allclose(found, [[0.42, 0.41], [0.47, 0.46]], atol=0.1)
