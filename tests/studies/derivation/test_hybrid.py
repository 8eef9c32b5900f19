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


def test_the_built_in_pair_has_two_corner_sources_near_the_fault():
    shapes = [calib.load_simulation(f"tp05-{side}").source.near.model for side in ("west", "east")]
    assert shapes == ["as00", "ab95"]
