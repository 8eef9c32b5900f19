"""Many scenarios take a quicker way through RVT. A few at a time take the one that is held to SMSIM."""

import numpy as np
import pandas as pd
import pytest

import calib

IMTS = ["PGA", "PGV", *np.geomspace(0.005, 30, 14).round(3)]


def ln_peaks(simulation, scenarios, damping):
    found = calib.simulate(simulation, scenarios, imts=IMTS, damping=damping)
    return np.log(found.iloc[:, -len(IMTS) :].to_numpy(float))


@pytest.mark.parametrize("damping", [0.002, 0.05])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("ya15-california-scf", {}),
        ("ya15-california-dcf", {"rvt": "time-matched"}),
        ("tp05-east-two-corner", {"rvt": "bj84", "site.kappa_s": 0.0}),
        ("ya15-california-scf", {"path.q": {"q0": 50, "eta": 0.8, "floor": 200}}),
        # Far away, these motions are too faint for single precision.
        ("ya15-california-scf", {"path.q": {"q0": 30, "eta": 1.0}}),
    ],
)
def test_many_scenarios_are_the_same_as_a_few_at_a_time(name, settings, damping):
    rng = np.random.default_rng(0)
    scenarios = pd.DataFrame(
        {"mag": rng.uniform(1, 8.5, 4400), "rrup_km": np.exp(rng.uniform(0, 7.1, 4400))}
    )
    simulation = calib.load_simulation(name, settings=settings)
    at_once = ln_peaks(simulation, scenarios, damping)[::5]
    error = np.abs(at_once - ln_peaks(simulation, scenarios[::5], damping)).max()
    assert 0 < error < (2e-4 if damping == 0.05 else 1e-3)
