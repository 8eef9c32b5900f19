import numpy as np

from calib.inference.fourier.search import Grid, Search, Spectra
from calib.simulation import Source

FREQUENCIES_HZ = np.geomspace(0.1, 20, 12)
RRUP_KM = np.geomspace(2, 200, 30)
GRID = Grid(b1=np.array([-1.0]), transition_km=np.array([1e6]), h_km=np.array([0.0]), b2=-0.5)


def best_for(c2):
    ln_amplitude = 2 - np.log(RRUP_KM)[:, None] + np.outer(RRUP_KM, c2)
    spectra = Spectra(6.0, FREQUENCIES_HZ, RRUP_KM, ln_amplitude, np.ones(ln_amplitude.shape))
    return Search(spectra, GRID, Source()).best()


def test_attenuation_is_recovered_where_it_is_a_loss_and_held_at_zero_where_it_would_be_a_gain():
    c2 = np.linspace(0.003, -0.008, 12)
    best = best_for(c2)
    np.testing.assert_allclose(best.c2, np.minimum(c2, 0), atol=1e-12)
    np.testing.assert_allclose(best.c1, 2 + np.maximum(c2, 0) * RRUP_KM.mean())
