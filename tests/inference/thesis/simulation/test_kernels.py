"""The small calculations of the fits by simulation, against brute force."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from calib.inference.settings import FitSettings
from calib.inference.thesis.simulation import finite_fault, fit, model_bias, stress_search, terms
from tests.support import dataset


def records(mags, rrup_km):
    table = pd.DataFrame({"mag": np.repeat(mags, len(rrup_km)), "vs30_mps": 2000.0})
    table = table.assign(event_id=table["mag"].astype(str), rrup_km=np.tile(rrup_km, len(mags)))
    return table.assign(**{"SA(0.1)": 0.01 * (1 + table.index / 100)})


def test_c_sim_has_the_posterior_of_a_normal_sample_under_its_prior_on_the_sd():
    ln_c_sim = np.array([1.0, 1.05, 1.15, 1.3])
    mean, ln_sd = np.meshgrid(np.linspace(-2, 4, 601), np.linspace(-5, 2, 141))
    density = stats.norm.pdf(ln_c_sim[:, None, None], mean, np.exp(ln_sd)).prod(axis=0)
    density *= stats.norm.pdf(ln_sd, np.log(0.5))
    draws = fit._sample_c_sim(ln_c_sim, FitSettings()).draws
    for column, grid in enumerate((mean, ln_sd)):
        expected = np.quantile(grid, [0.25, 0.5, 0.75], weights=density, method="inverted_cdf")
        found = np.quantile(draws[..., column], [0.25, 0.5, 0.75])
        np.testing.assert_allclose(found, expected, atol=0.15 * np.ptp(expected))


def test_trends_are_slopes_in_ln_distance_by_magnitude_bin():
    data = dataset(records([4.2, 5.7], np.geomspace(0.1, 90, 30)))
    slopes = np.where(data.column("mag") > 5, 0.3, -0.1)
    table = fit._trend_tests(data, (slopes * np.log(data.column("rrup_km").clip(1)))[:, None])
    np.testing.assert_allclose(
        table[["mag_from", "mag_to", "slope"]], [[4, 4.5, -0.1], [5.5, 6, 0.3]]
    )


def test_a_finite_faults_interval_is_the_standard_error_with_two_usual_records_added(monkeypatch):
    own = np.array([-0.3, 0.1, 0.2, 0.8, -0.8])
    nodes = np.log([10, 30, 100, 300, 1000])
    curve = own[:, None] + 0.7 * (np.log(120) - nodes[:, None, None])
    monkeypatch.setattr(finite_fault, "stress_curve", lambda *_: (nodes, curve))
    event = calib.estimate_stress(records([5], np.arange(20, 70, 10)), "ab06").tables["events"]
    error = np.sqrt((own @ own + 2 * 0.6**2) / 6 / 5)
    found = np.log(event[["stress_lo_bar", "stress_bar", "stress_hi_bar"]].iloc[0] / 120)
    np.testing.assert_allclose(found, np.array([-1.645, 0, 1.645]) * error / 0.7, atol=0.012)


def test_nodes_are_no_further_apart_than_the_step():
    nodes = finite_fault._nodes(np.linspace(3, 6, 50), 0.5, np.array([4.2, 9]))
    np.testing.assert_allclose(nodes, [3, 3.5, 4, 4.2, 4.5, 5, 5.5, 6])


@pytest.mark.parametrize("best", [0.3, -1.4])
def test_an_events_best_trial_is_refined_between_its_neighbours(best):
    data = dataset(records([5], [20, 40, 80]))
    slope, rest = np.array([[1.0], [2], [0]]), np.array([[0.0], [0], [0.4]])
    trials = -np.arange(-3, 4)[:, None, None] * slope
    found = model_bias._best_for_each_event(best * slope + rest, [trials], data)
    np.testing.assert_allclose(found, rest, atol=1e-12)


def test_the_search_interpolates_simulations_to_a_hundredth():
    simulation, data = calib.load_simulation("ya15-generic"), dataset(records([5], [20, 40, 80]))
    search = stress_search.StressSearch.over(simulation, data, (20, 500))
    for step in (7, 50, 101):
        stress = np.full(3, np.exp(search.ln_stress[step]))
        exact = stress_search.residuals_from(simulation, data, stress).mean()
        assert search.residuals[step].item() == pytest.approx(exact, abs=0.01)


def test_a_best_trial_on_the_edge_is_passed_by_at_most_a_quarter_of_a_step():
    data = dataset(records([5], [20, 40, 80]))
    trials = -np.arange(-3.0, 4)[:, None, None] * np.ones((3, 1))
    found = model_bias._best_for_each_event(np.full((3, 1), 9.0), [trials], data)
    np.testing.assert_allclose(found, 9 - 3.25)


def test_the_share_without_a_trend_is_by_records():
    tests = pd.DataFrame({"b1": -1.0, "n_records": [10, 30], "p_value": [0.5, 1e-6]})
    one = fit._FitAtRate(None, pd.DataFrame({"stress_bar": [50]}), None, {"c_sim": 1})
    assert (
        fit._spreading_table({-1.0: one}, {-1.0: np.ones(1)}, tests)["share_without_trend"][0]
        == 0.25
    )


def test_an_error_of_level_does_not_pass_for_a_sag():
    simulation = calib.load_simulation("ya15-california-dcf")
    table = records([6.5, 7.2], [20, 40, 80])[["event_id", "mag", "rrup_km"]].assign(vs30_mps=760)
    imts = ["SA(0.1)", "SA(0.5)", "SA(2.0)", "SA(5.0)"]
    table[imts] = 3 * calib.simulate(simulation, table[["mag", "rrup_km"]], imts=imts)[imts]
    assert terms.fit_sag(simulation, dataset(table)) == (0.3, True)


def test_a_finite_fault_without_a_varied_stress_is_measured_at_its_own(monkeypatch):
    data = dataset(records([5], np.arange(20, 70, 10)))
    monkeypatch.setattr(model_bias, "ln_motion_by_stress", lambda *_: [data.ln_amplitude - 0.3])
    simulation = calib.load_simulation("ab06", settings={"distributions": {}})
    settings = FitSettings(selection={"min_records_per_period": 3})
    monkeypatch.setattr(model_bias, "at_site_of", lambda _, data: data)
    table = model_bias.modelling_variability(simulation, data, settings)
    assert table["bias"].tolist() == pytest.approx([0.3])


@pytest.mark.parametrize(("best", "is_on_bound"), [(0, True), (1, False), (2, True)])
def test_the_search_knows_both_its_bounds(best, is_on_bound):
    search = stress_search.StressSearch(np.arange(3.0), np.arange(3.0)[:, None, None] - best)
    assert search.best(by_shape=False)[2] == is_on_bound


def test_the_stress_curve_is_of_residuals(monkeypatch):
    data = dataset(records([5], [20, 40, 80]))
    monkeypatch.setattr(finite_fault, "ln_motion_by_stress", lambda *_: data.ln_amplitude - 0.3)
    np.testing.assert_allclose(finite_fault.stress_curve(None, data, (10, 1000), 0)[1], 0.3)
