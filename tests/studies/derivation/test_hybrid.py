import numpy as np
import pytest

import calib
from tests.support import rms

HOSTS = {"as97": 0.8, "sadigh97": 0.2}


@pytest.fixture(scope="module")
def east():
    target = calib.load_simulation("tp05-east", settings={"source.near": {"model": "ab95"}})
    return calib.hybrid(HOSTS, target=target, imts=[2.0]), target


def test_an_estimate_is_the_weighted_hosts_times_the_ratio_of_the_simulations(east):
    run, target = east
    found = run.tables["simulations"].query("rrup_km <= 70")
    scenarios = found[["mag", "rrup_km"]]

    def ln(model):
        return np.log(calib.predict(model, scenarios, imts=[2.0])["SA(2.0)"].to_numpy())

    expected = (
        sum(weight * ln(host) for host, weight in HOSTS.items()) + ln(target) - ln("tp05-west")
    )
    assert rms(np.log(found["SA(2.0)"]) - expected) < 1e-6


def test_sigma_is_the_weighted_hosts(east):
    def sigma(model):
        return calib.predict(model, mag=[5.2, 6.5, 7.8], rrup_km=30, imts=[2.0], sigma=True)[
            "SA(2.0)_sigma"
        ]

    np.testing.assert_allclose(
        sigma(east[0]), sum(w * sigma(host) for host, w in HOSTS.items()), atol=0.005
    )


@pytest.mark.parametrize(("side", "shape"), [("west", "as00"), ("east", "ab95")])
def test_a_source_near_the_fault_gives_way_without_a_step(side, shape):
    distances = np.geomspace(5, 150, 200)

    def ln(**settings):
        simulation = calib.load_simulation(f"tp05-{side}-two-corner", settings=settings)
        return np.log(calib.simulate(simulation, mag=7, rrup_km=distances, imts=[2.0])["SA(2.0)"])

    blended, far = ln(), ln(**{"source.near": None})
    near = ln(**{"source.near": None, "source.model": shape})
    np.testing.assert_allclose(blended[distances < 10], near[distances < 10])
    np.testing.assert_allclose(blended[distances > 90], far[distances > 90])
    assert np.abs(np.diff(blended - far)).max() < 0.04 * np.abs(near - far).max()


@pytest.mark.slow
def test_the_default_is_near_the_published_models_over_their_whole_range():
    run = calib.hybrid()
    imts = list(run.model.imts)
    grid = {"mag": np.arange(5, 8.1, 0.5)[:, None], "rrup_km": np.geomspace(1, 1000, 25)}
    ours = calib.predict(run, **grid)
    errors = {
        name: np.log(ours[imts] / calib.predict(name, imts=imts, **grid)[imts])
        for name in ("tp05", "campbell03")
    }
    assert imts[-1] == "SA(4.0)" and rms(errors["tp05"]) < 0.2 and rms(errors["campbell03"]) < 0.2
    assert rms(errors["tp05"][(ours["mag"] >= 6) & (ours["rrup_km"] <= 50)]) < 0.45


@pytest.mark.slow
def test_distributions_enter_the_epistemic_table_and_the_tree(tmp_path):
    def uncertain(name, sd):
        return calib.load_simulation(name).replace(
            {"distributions": {"site.ln_factor": {"kind": "normal", "sd": sd}}}
        )

    run = calib.hybrid(
        ["as97"], host=uncertain("tp05-west", 0.3), target=uncertain("tp05-east", 0.4), imts=[1.0]
    )
    np.testing.assert_allclose(run.tables["epistemic"]["SA(1.0)"], 0.5, rtol=0.04)
    calib.save(run, tmp_path / "east", report=False)
    low, high = (
        calib.predict(tmp_path / "east" / "hosts" / f"branch_{n}.json", mag=6, rrup_km=20)[
            "SA(1.0)"
        ][0]
        for n in (1, 3)
    )
    assert np.log(high / low) == pytest.approx(2 * 1.645 * 0.5, rel=0.04)
