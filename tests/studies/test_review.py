"""The reviewer's pages: hazard from an area source, the tornado, the Sammon map, and their labels."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from scipy.spatial.distance import pdist

import calib
from calib.outputs import figures
from calib.stats.sammon import sammon_map
from calib.studies.hazard.curves import exceedance_rates, motions_at
from calib.studies.hazard.source import AreaSource
from tests import site_studies


def test_a_hazard_curve_sums_truncated_lognormal_distributions():
    medians, sigmas, rates = (
        np.log([[0.05], [0.3]]),
        np.array([[0.7], [0.5]]),
        np.array([0.02, 0.001]),
    )
    levels = np.geomspace(0.002, 2, 200)[None]
    chances = stats.truncnorm.sf(np.log(levels), -3, 3, medians, sigmas)
    curve = exceedance_rates(medians, sigmas, rates, levels)
    np.testing.assert_allclose(curve[0], rates @ chances, atol=1e-12)
    (motion,) = motions_at(curve, levels, [475])[0]
    exceeded = rates @ stats.truncnorm.sf(np.log(motion), -3, 3, medians, sigmas)
    assert exceeded.item() == pytest.approx(1 / 475, rel=0.002)
    assert np.isnan(motions_at(curve, levels, [10]))


def test_the_source_has_its_rates_and_is_uniform():
    source = AreaSource(annual_rate=0.2, b_value=0.8, min_mag=4.5, max_mag=6.5, radius_km=80)
    ruptures, rates = source.ruptures()
    assert rates.sum() == pytest.approx(0.2)
    assert rates[ruptures.mag > 5.5].sum() == pytest.approx(
        0.2 * (10**-0.8 - 10**-1.6) / (1 - 10**-1.6)
    )
    assert rates[ruptures.given("repi_km") < 20].sum() == pytest.approx(0.2 / 16, rel=0.02)


@pytest.mark.parametrize(("mag", "rake_deg", "area_km2"), [(6.05, -90, 123.3), (7.45, 90, 2046.4)])
def test_distances_are_those_to_a_rectangle_through_the_hypocentre(mag, rake_deg, area_km2):
    """The areas are Wells & Coppersmith's. The larger rupture fills the layer, so its centre is deeper."""
    ruptures, _ = AreaSource(rake_deg=rake_deg, dip_deg=40, depth_km=6).ruptures()
    at = ruptures.take(ruptures.mag == mag)
    sine, cosine = np.sin(np.radians(40)), np.cos(np.radians(40))
    width = min(np.sqrt(area_km2 / 1.5), 20 / sine)
    ztor = max(6 - width * sine / 2, 0)
    np.testing.assert_allclose(
        [at.given("width_km")[0], at.given("ztor_km")[0]], [width, ztor], 1e-3
    )
    across = at.given("rx_km") - (6 - ztor) * cosine / sine
    along = np.sqrt(np.maximum(at.given("repi_km") ** 2 - across**2, 0))
    x, down = np.meshgrid(
        np.linspace(-0.5, 0.5, 150) * area_km2 / width, np.linspace(0, width, 100)
    )
    flat = np.hypot(along[:, None] - x.ravel(), at.given("rx_km")[:, None] - down.ravel() * cosine)
    rrup = np.hypot(flat, ztor + down.ravel() * sine).min(axis=1)
    np.testing.assert_allclose(at.given("rjb_km"), flat.min(axis=1), atol=0.25)
    np.testing.assert_allclose(at.rrup_km(), rrup, atol=0.05)


@pytest.fixture(scope="module")
def scaled():
    """Each branch is the model times one factor, so each of its motions is too."""
    model = calib.load_model("ya15-california").at_measures(["PGA", "SA(0.2)", "SA(1.0)"])
    source = {"max_mag": 7, "vs30_mps": 400}
    return calib.branches(model, backbone=True, add_sd=0.3, minimum=False, source=source)


def test_the_tornado_and_the_fractiles_of_a_scaled_model_are_its_factors(scaled):
    factors = np.exp(0.3 * stats.norm.ppf([0.04, 0.18, 0.5, 0.82, 0.96]))
    tornado = scaled.tables["tornado"].query("imt == 'SA(1.0)' and return_period_yr == 2475")
    motions = tornado["motion"].to_numpy()
    np.testing.assert_allclose(motions / motions[2], factors, rtol=0.005)
    spectrum = scaled.tables["uniform_hazard"].query(
        "imt == 'SA(1.0)' and return_period_yr == 2475"
    )
    np.testing.assert_allclose(spectrum.query("role == 'fractile'")["motion"], motions[[1, 3]])
    curves = scaled.tables["hazard_curves"].query("imt == 'PGA'")
    by_branch = curves.query("role == 'branch'")["annual_rate"].to_numpy().reshape(5, -1)
    mean = curves.query("role == 'mean'")["annual_rate"]
    np.testing.assert_allclose(mean, tornado["weight"].to_numpy() @ by_branch)
    assert mean.iloc[0] == pytest.approx(0.1, rel=0.01)
    said = " ".join(scaled.verdict)
    assert "M5-7 " in said and "400 m/s" in said and "has that of active-crust" in said


def test_a_source_too_quiet_for_the_return_periods_says_so(tmp_path):
    tree = calib.branches("ab06", stress_sd=0.3, n=2, source={"annual_rate": 0.001})
    assert "annual_rate" in " ".join(tree.warnings)
    assert tree.tables["uniform_hazard"].query("return_period_yr == 475")["motion"].isna().all()
    calib.save(tree, tmp_path / "tree")
    assert 'id="tornado"' in (tmp_path / "tree" / "report.html").read_text()


def test_sammons_map_keeps_a_plane_and_is_at_the_least_stress():
    rng = np.random.default_rng(0)
    flat = rng.normal(size=(9, 2)) @ np.linalg.qr(rng.normal(size=(6, 2)))[0].T
    np.testing.assert_allclose(pdist(sammon_map(flat)[0]), pdist(flat), atol=1e-4)
    vectors = rng.normal(size=(9, 4))
    wanted, (places, stress) = pdist(vectors), sammon_map(vectors)

    def stress_of(places):
        return np.sum((wanted - pdist(places)) ** 2 / wanted) / wanted.sum()

    assert stress == pytest.approx(stress_of(places))
    assert all(stress_of(places + rng.normal(0, 0.01, places.shape)) > stress for _ in range(50))


def test_the_map_has_the_branches_in_order_and_the_published_models_at_their_distance(scaled):
    table = scaled.tables["sammon"].query("imt == 'PGA'").set_index("model")
    own = table.query("role == 'branch'")
    np.testing.assert_allclose(own["x"], own["ln_ratio"], atol=0.03)
    np.testing.assert_allclose(own["ln_ratio"].iloc[-1], 0.3 * 1.751, atol=1e-3)
    asked = {
        "mag": np.arange(5, 8, 0.5)[:, None],
        "rrup_km": [5, 10, 20, 40, 70, 110],
        "imts": "PGA",
    }
    apart = np.log(
        calib.predict("sadigh97", **asked)["PGA"] / calib.predict(scaled, **asked)["PGA"]
    )
    assert np.hypot(*table.loc["sadigh97", ["x", "y"]]) == pytest.approx(
        np.sqrt(np.mean(apart**2)), rel=0.1
    )
    assert table.loc["sadigh97", "within"] == np.mean(apart.abs() <= 0.3 * 1.751)


def test_every_figure_names_the_branches_as_the_table_does(scaled, tmp_path):
    names = set(scaled.tables["branches"]["name"])
    for figure in ("tree_branches", "sammon_map", "hazard_curves", "uniform_hazard"):
        ax = getattr(figures, figure)(scaled, ax=Figure().subplots())
        assert names <= set(ax.get_legend_handles_labels()[1])
    ticks = figures.tornado(scaled, ax=Figure().subplots()).get_yticklabels()
    assert ticks[0].get_text() == "scale: very low (0.101)"
    calib.save(scaled, tmp_path / "tree")
    page = (tmp_path / "tree" / "report.html").read_text()
    for part in ("set-scale", "ratios", "sammon", "hazard", "tornado", "equation"):
        assert f'id="{part}"' in page
    assert "ln Y - 1.751 s_below" in page


@pytest.mark.slow
def test_the_reports_hazard_is_openquakes(joint, tmp_path):
    source = {"radius_km": 60, "rake_deg": -90, "dip_deg": 50, "vs30_mps": 350, "depth_km": 8}
    tree = calib.branches(joint, backbone=True, n=3, source=source)
    export = calib.export(tree, to="openquake-gsim", imts=site_studies.IMTS)
    assert np.abs(site_studies.report_over_openquake(tree, export, tmp_path) - 1).max() < 0.03
