import pytest

import calib
from tests.physical_regions import Region, records_of

TRUTH = Region(stress_bar=300, kappa_s=0.04, q0=500, b1=-1.1, c_sim=1.5, stress_depth_slope=0.15)


@pytest.fixture(scope="package")
def records():
    """Synthetic, from the time domain, and unlike the priors' centres. Do not change it."""
    return records_of(TRUTH, 1, events=50, per_event=20, stations=60, kappa_sd=0.4)


@pytest.fixture(scope="package")
def inversion(records):
    return calib.invert(records, mcmc=False)


@pytest.fixture(scope="package")
def folder(inversion, tmp_path_factory):
    path = tmp_path_factory.mktemp("inversion") / "run"
    calib.save(inversion, path, report=False)
    return path
