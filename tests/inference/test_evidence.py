"""The evidence for a prior, against SciPy's Student t and a covariance that is built record by record."""

import numpy as np
import pytest
from scipy import stats

import calib
from calib.core.scenarios import Scenarios
from calib.inference.empirical.prior_choice import ln_odds_of_active
from calib.inference.intake.evidence import Evidence, ln_prior_odds_of_active
from calib.models.catalogue import load_prior
from tests.support import dataset

IMTS = ["PGA", "SA(1.0)"]


@pytest.fixture(scope="module")
def data():
    """Two cells, M4.5 and M6.5 at 30 km, whose events have unequal numbers of records."""
    design = {"events": 6, "stations": 8, "records_per_event": 6, "imts": IMTS}
    records = calib.synthesize("active-crust", settings=design).drop(index=[0, 1, 2, 13])
    records = records.drop(columns=["rake_deg", "dip_deg", "ztor_km", "width_km", "rx_km", "z1_m"])
    is_large = records["event_id"] > "synthetic-E0004"
    same = {"rrup_km": 30.0, "rjb_km": 30.0, "vs30_mps": 760.0, "depth_km": 10.0}
    return dataset(records.assign(mag=np.where(is_large, 6.5, 4.5), **same))


def student_t(data, name):
    """The distribution of the cells' means, by measure and then cell; and those means."""
    mag, event, station = data.column("mag"), data.event_index, data.station_index
    weights = (mag == np.array([[4.5], [6.5]])) / np.sqrt(np.bincount(event)[event])
    averaging = weights / weights.sum(axis=1, keepdims=True)
    of_records = 0.45**2 * (event[:, None] == event) + 0.45**2 * (station[:, None] == station)
    of_records += 0.5**2 * np.eye(len(data))
    rho = np.exp(-np.log(1.04 / 0.04) / 3)
    covariance = np.kron([[1, rho], [rho, 1]], averaging @ of_records @ averaging.T)

    model, values = load_prior(name).normal_draws(IMTS)
    cells = Scenarios.of(mag=[4.5, 6.5], rrup_km=30, vs30_mps=760, depth_km=10)
    draws = model.ln_medians_for(values, cells, IMTS).swapaxes(1, 2).reshape(-1, 4)
    covariance += np.cov(draws.T) + 0.1**2 * np.eye(4)
    means = (averaging @ (data.ln_amplitude - model.ln_median(data.scenarios, IMTS))).T.ravel()
    return stats.multivariate_t(shape=covariance, df=8), means


def test_the_odds_are_the_ratio_of_two_student_t_densities_and_ten_for_each_large_event(data):
    (active, in_active), (stable, in_stable) = (student_t(data, n) for n in ("active", "stable"))
    assert ln_prior_odds_of_active(data) == pytest.approx(np.log(100))
    expected = active.logpdf(in_active) - stable.logpdf(in_stable) + np.log(100)
    evidence = [Evidence.of(data, load_prior(name)) for name in ("active", "stable")]
    assert ln_odds_of_active(data, *evidence) == pytest.approx(expected, abs=1e-6)
    either = active.logpdf(in_active) - np.log((active.pdf(in_active) + stable.pdf(in_stable)) / 2)
    assert ln_odds_of_active(data, *evidence, evidence[0]) == pytest.approx(either + np.log(100))
    assert np.linalg.slogdet(stable.shape)[1] - np.linalg.slogdet(active.shape)[1] > 0.5


def test_a_shift_is_taken_off_each_measure(data):
    distribution, means = student_t(data, "active")
    evidence = Evidence.of(data, load_prior("active"))
    change = evidence.ln_density(np.array([2.0, -1.0])) - evidence.ln_density()
    expected = distribution.logpdf(means - [2, 2, -1, -1]) - distribution.logpdf(means)
    assert change == pytest.approx(expected)


def test_the_cells_are_all_pairs_of_bins_at_the_periods_nearest_to_three():
    mags, distances_km = [3.5, 4.5, 5.5, 6.5], [10, 30, 70, 120, 200, 300, 450]
    imts = ["SA(0.02)", "SA(0.12)", "SA(0.25)", "SA(0.9)", "SA(3.0)", "SA(10.0)"]
    table = calib.predict("ya15-cena", mag=np.c_[mags], rrup_km=distances_km, imts=imts)
    table = table.assign(event_id=table["mag"].astype(str), vs30_mps=760, depth_km=10)
    found = Evidence.of(dataset(table, max_rrup_km=500), load_prior("stable"))
    assert found.imts == imts[1:4] and len(found.means) == 4 * 7 * 3
