import numpy as np
import pandas as pd
import pytest

import calib
from calib.inference.settings import FitSettings
from calib.inference.thesis.simulation.model_bias import modelling_variability
from tests.support import dataset, said_by

IMTS = ["SA(0.1)", "SA(0.2)"]


@pytest.fixture(scope="module")
def records():
    """Synthetic: one finite-fault realisation at each station."""
    events = pd.DataFrame({"event_id": ["a", "b"], "mag": [4.7, 6.0], "stress_bar": [400, 60]})
    table = events.merge(pd.DataFrame({"rrup_km": np.geomspace(15, 200, 40)}), how="cross")
    motions = calib.simulate("ab06", table, imts=IMTS, realizations=1, seed=5)
    return motions[["event_id", "mag", "rrup_km", *IMTS]].assign(vs30_mps=2000)


@pytest.mark.slow
def test_event_stress_by_finite_fault(records, tmp_path):
    run = calib.estimate_stress(records, "ab06")
    events = run.tables["events"]
    np.testing.assert_allclose(np.log(events["stress_bar"] / [400, 60]), 0, atol=0.15)
    assert (events["stress_lo_bar"] < [400, 60]).all() and (
        events["stress_hi_bar"] > [400, 60]
    ).all()
    assert abs(run.tables["residuals"]["total"].mean()) < 0.02
    calib.save(run, tmp_path / "stress")


@pytest.mark.slow
def test_a_finite_fault_is_measured_against_records_by_its_own_method(records):
    table = modelling_variability(
        calib.load_simulation("ab06"),
        dataset(records),
        FitSettings(selection={"min_records_per_period": 3}),
    )
    assert table["bias"].abs().max() < 0.06 and table["sigma_modelling"].max() < 0.3


def test_a_finite_fault_model_defaults_to_its_own_method():
    scenario = {"mag": 7, "rrup_km": 10, "imts": "PGA"}
    ours = calib.simulate("ab06", **scenario, realizations=30)["PGA"][0]
    assert ours == calib.simulate("ab06", **scenario, realizations=30, method="finite")["PGA"][0]
    assert "as a point source" in said_by(calib.simulate, "ab06", method="rvt", **scenario)


def test_beta_is_that_at_the_faults_depth_after_it_is_raised():
    def level(rrup_km, depth_km, **settings):
        simulation = calib.load_simulation("ab06", settings=settings | {"path.q": None})
        table = calib.simulate(
            simulation, mag=4, rrup_km=rrup_km, depth_km=depth_km, imts="FAS(0.01)", realizations=1
        )
        return table["FAS(0.01)"][0]

    for rrup_km, depth_km, beta in ((50, 5, 3.1), (50, 9, 3.4), (50, 20, 3.8), (2, 20, 3.1)):
        ratio = level(rrup_km, depth_km) / level(rrup_km, depth_km, **{"fault.beta_by_depth": None})
        assert ratio == pytest.approx((3.7 / beta) ** 3, rel=1e-3)
    seconds = calib.load_simulation("ab06").path.duration.seconds(
        np.array([0, 10, 70, 130, 230.0]), 0.0
    )
    np.testing.assert_allclose(seconds, [1, 1, 10.6, 8.8, 12.8])


def test_q_and_depth_are_fitted_with_the_stress_so_that_nothing_counts_twice():
    name = "silva02-single-corner-constant-stress"
    tables = []
    for event, (stress, q0, depth) in enumerate([(60, 200, 4), (250, 600, 11), (120, 450, 3.5)]):
        truth = calib.load_simulation(
            name, settings={"path.q.q0": q0, "path.source_depth.km": depth}
        )
        motions = calib.simulate(
            truth,
            mag=5.5,
            rjb_km=np.geomspace(1, 380, 20),
            stress_bar=stress,
            imts=["PGA", 0.1, 1.0],
        )
        tables.append(
            motions.drop(columns="stress_bar").assign(
                event_id=event, rrup_km=motions["rjb_km"], vs30_mps=2830
            )
        )
    data, simulation = dataset(pd.concat(tables)), calib.load_simulation(name)
    only_stress = simulation.replace(
        {"distributions": {"source.stress_bar": {"kind": "lognormal", "sd": 0.7}}}
    )
    fitted, unfitted = (
        modelling_variability(one, data, FitSettings())["sigma_modelling"]
        for one in (simulation, only_stress)
    )
    assert fitted.max() < 0.08 and unfitted.min() > 0.15
