import pytest

import calib
from tests.waveforms.answers import SIMULATION
from tests.waveforms.station import Station


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    """A folder of three synthetic events at four stations. Do not change it."""
    folder = tmp_path_factory.mktemp("synthetic") / "network"
    design = {"events": 3, "stations": 4, "mag": [3, 3.8], "repi_km": [20, 80]}
    calib.synthesize(SIMULATION, settings=design, seed=1, waveforms=folder)
    return folder


@pytest.fixture(scope="session")
def processed(network):
    return calib.process(network)


@pytest.fixture
def station(tmp_path):
    return Station(tmp_path)
