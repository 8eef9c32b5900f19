import numpy as np
import pytest

import calib
from tests.support import SOUTHERN_CALIFORNIA, shared

PERIODS = [0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5]


def simulated_region(name, changes, stress_sd):
    """Synthetic, noise-free records on B/C sites, and each event's stress."""
    design = {
        "events": 16,
        "records_per_event": 12,
        "vs30_mps": 760,
        "mag": [3.8, 7.2],
        "imts": ["PGA"],
    }
    records = calib.synthesize("ya15-cena", settings=design).drop(
        columns=["PGA", "true_stress_bar"]
    )
    stress = 80 * np.exp(stress_sd * np.random.default_rng(0).standard_normal(16))
    truth = calib.load_simulation(name, settings=changes)
    scenarios = records[["mag", "rrup_km"]].assign(stress_bar=np.repeat(stress, 12))
    return records.join(calib.simulate(truth, scenarios, imts=PERIODS).iloc[:, 3:]), stress


def test_stress_c_sim_and_the_spreading_rate_come_back(tmp_path):
    records, stress = simulated_region("ya15-california-scf", {"source.c_sim": 2.5}, 0.5)
    run = calib.fit_simulation(records)
    np.testing.assert_allclose(run.tables["events"]["stress_bar"], stress, rtol=0.02)
    c_sim = run.tables["scalars"].set_index("name").loc["c_sim"]
    assert c_sim["value"] == pytest.approx(2.5, rel=0.01) and c_sim["lo"] < 2.5 < c_sim["hi"]
    spreading = run.tables["spreading"].set_index("b1")
    assert spreading["share_without_trend"][-1.3] > spreading["share_without_trend"][-1.0]
    calib.save(run, tmp_path / "fit")
    assert calib.load_simulation(tmp_path / "fit").source.c_sim == c_sim["value"]


def test_an_event_whose_band_misses_the_plateau_is_flagged_and_the_assumptions_are_said():
    records, stress = simulated_region("ya15-california-scf", {}, 0.5)
    run = calib.fit_simulation(records, settings={"fit_simulation.compare_b1": []})
    events, summary = run.tables["events"], " ".join(run.verdict)
    corner_hz = 4.906e6 * 3.7 * np.cbrt(stress / 10 ** (1.5 * events["mag"] + 16.05))
    is_flagged = events["flag"].fillna("").str.contains("plateau")
    assert is_flagged.any() and (is_flagged == (corner_hz < 3 / max(PERIODS))).all()
    assert f"Do not quote the stress of {events['event_id'][events['mag'].idxmax()]}" in summary
    assert "intervals assume the path" in summary and "kappa (0.025 s)" in summary


def test_the_sag_comes_back():
    records, _ = simulated_region("ya15-california-dcf", {}, 0)
    run = calib.fit_simulation(
        records, simulation="ya15-california-dcf", settings={"fit_simulation.compare_b1": []}
    )
    assert run.tables["scalars"].set_index("name")["value"]["sag"] == pytest.approx(0.3, abs=0.011)


def test_freed_q_and_kappa_come_back():
    changes = {"path.q.q0": 300, "path.q.eta": 0.6, "site.kappa_s": 0.04}
    records, _ = simulated_region("ya15-california-scf", changes, 0.5)
    run = calib.fit_simulation(
        records, settings={"fit_simulation": {"free_q": True, "free_kappa": True, "compare_b1": []}}
    )
    found = run.tables["scalars"].set_index("name")["value"][["q0", "eta", "kappa_s"]]
    np.testing.assert_allclose(found, list(changes.values()), rtol=0.02)


@pytest.mark.slow
def test_southern_california():
    run = calib.fit_simulation(shared(SOUTHERN_CALIFORNIA))
    c_sim = run.tables["spreading"].set_index("b1")["c_sim"]
    assert c_sim[-1.3] / c_sim[-1.0] == pytest.approx(3.16 / 1.08, rel=0.05)
    events = run.tables["events"]
    assert np.abs(np.log(events["stress_bar"] / events["stress_bar_b1_-1"])).median() < 0.03
