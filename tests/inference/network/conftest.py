import pytest

import calib
from tests.networks import SMALL, recorded


@pytest.fixture(scope="package")
def truth():
    """A small synthetic network's Fourier spectra. Do not change it."""
    return recorded(SMALL, 0, method="rvt")


@pytest.fixture(scope="package")
def inversion(truth):
    return calib.invert(truth.records, mcmc=False)
