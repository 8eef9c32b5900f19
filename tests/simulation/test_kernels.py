"""Peak factors, oscillators and the statistics of realisations, against SciPy and closed forms."""

import numba
import numpy as np
import pytest
from scipy import integrate, signal

import calib
from calib.core.scenarios import Scenarios
from calib.simulation import Profile, Source
from calib.simulation.rvt import peak_factors
from calib.simulation.time_domain import oscillators
from calib.simulation.time_domain.motions import padding, window
from calib.simulation.time_domain.oscillators import peak_motions
from calib.simulation.time_domain.realisations import Sampling, ln_peak_statistics
from tests.support import said_by


@pytest.mark.parametrize(("count", "shape"), [(2.5, 0.7), (40, 0.05), (3000, 0.3), (1e7, 1.0)])
def test_peak_factors_are_the_integrals_of_their_distributions(count, shape):
    def vanmarcke(x):
        rayleigh = 1 - np.exp(-x * x / 2)
        clumps = (1 - np.exp(-np.sqrt(np.pi / 2) * shape * x)) / (np.exp(x * x / 2) - 1)
        return 1 - rayleigh * np.exp(-count * clumps)

    def cartwright(z):
        return np.sqrt(2) * (1 - (1 - shape * np.exp(-z * z)) ** count)

    for ours, exceedance in (
        (peak_factors._vanmarcke, vanmarcke),
        (peak_factors._cartwright, cartwright),
    ):
        found = ours(np.array([count]), np.array([shape]))
        assert found == pytest.approx(integrate.quad(exceedance, 0, 9)[0], rel=1e-3)


def test_a_motion_has_at_least_two_extrema():
    one = np.ones(1)
    on = peak_factors.Excitation(5 * one, one, 0.1 * one, 0 * one, {}, 0.05)
    # The mean of the greater of two Rayleigh peaks is sqrt(pi/2) (2 - 1/sqrt(2)).
    expected = np.sqrt(np.pi / 2) * (2 - 2**-0.5) / np.sqrt(0.1)
    assert peak_factors.BooreJoyner84().peak(one, one, one, on) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("period", "substeps"), [(0.03, 7), (0.09, 3), (1.0, 1)])
def test_an_oscillator_is_scipys_linear_system(period, substeps):
    record, dt = np.random.default_rng(0).normal(0, 100, 150), 0.02
    omega, seconds = 2 * np.pi / period, np.arange(150 * substeps + 1) * dt / substeps
    ground = np.interp(seconds, np.arange(151) * dt, np.append(0, record))
    response = signal.lsim(([omega**2], [1, 0.2 * omega, omega**2]), ground, seconds)[1]
    # The first of a bank sets its step.
    found = peak_motions(record[None], dt, [f"SA({0.99 * period})", f"SA({period})"], 0.1)
    assert found[0, 1] == pytest.approx(np.abs(response).max() / 980.665, rel=1e-4)


def test_the_window_peaks_at_eps_and_ends_at_eta():
    shape = window(50, eta=0.05)
    assert (len(shape), shape.argmax()) == (50, 9)
    assert shape[[9, -1]] == pytest.approx([1, 0.05], rel=1e-5)


def test_padding_outlasts_the_spread_of_a_low_corner():
    before, length = padding(corner_hz=0.02, shaking_s=30, dt=0.01)
    assert before == 2200 and 7400 < length < 7700


class Spikes:
    def accelerograms(self, rng, count):
        peaks = np.exp(rng.normal(5, 0.4, (count, 1))).astype(np.float32)
        yield from np.array_split(peaks, 2)


def test_the_statistics_of_realisations_are_numpys_of_the_records():
    seen = {}
    sampling = Sampling(("PGA",), 107, jobs=1).into(lambda _, n, a: seen.update({n: a.item()}))
    steps = []
    mean, sd = ln_peak_statistics(lambda _: Spikes(), [0], 0.01, sampling, steps.append)
    assert sorted(seen) == list(range(107)) and sum(steps) == 107
    ln_peaks = np.log(np.array(list(seen.values())) / 980.665)
    assert (mean.item(), sd.item()) == pytest.approx((ln_peaks.mean(), ln_peaks.std(ddof=1)))


@pytest.mark.parametrize(
    ("shape", "hinge", "intercept"), [("ab95", 4, 2.678), ("as00", 2.4, 2.631)]
)
def test_below_its_hinge_a_published_source_has_one_corner(shape, hinge, intercept):
    mag = hinge - 0.4
    corners = Source(model=shape).corners(Scenarios.of(mag=mag, rrup_km=10))
    corner_hz = 10 ** (intercept - mag / 2)
    found = np.ravel([corners.fa, corners.fb, corners.eps, corners.duration_s])
    np.testing.assert_allclose(found, [corner_hz, corner_hz, 1, 0.5 / corner_hz])


def test_a_layered_crust_resonates_at_its_quarter_wavelength():
    layers = {"thickness_km": [0.1], "vs_km_s": [0.8, 3.7], "density_g_cm3": [2.0, 2.8]}
    source = Source(beta_km_s=3.7, density_g_cm3=2.8)
    found = Profile(**layers, response="layered").amplification(np.array([2.0, 4.0]), source)
    np.testing.assert_allclose(found, [3.7 * 2.8 / (0.8 * 2), 1], rtol=0.01)


@pytest.mark.parametrize(
    ("settings", "scenario", "words"),
    [
        ({}, {"mag": 8.4}, "beyond Boore & Thompson's tables"),
        ({}, {"rrup_km": 1500}, "beyond Boore & Thompson's tables"),
        ({"site.kappa_s": 0.0}, {}, "has not died away"),
    ],
)
def test_rvt_says_where_its_tables_or_its_frequencies_end(settings, scenario, words):
    def said(settings, scenario):
        simulation = calib.load_simulation("ab06", settings={"rvt": "bt15-stable"} | settings)
        scenario = {"mag": 6, "rrup_km": 50, "imts": ["PGA"], "method": "rvt"} | scenario
        return said_by(lambda: calib.simulate(simulation, **scenario))

    assert words in said(settings, scenario) and words not in said({}, {})


@pytest.mark.parametrize(("kappa_s", "is_cut_off"), [(0.009, True), (0.013, False)])
def test_the_time_domain_says_when_the_spectrum_is_alive_at_its_nyquist_frequency(
    kappa_s, is_cut_off
):
    simulation = calib.load_simulation("ab06", settings={"site.kappa_s": kappa_s, "dt_s": 0.01})
    scenario = {"mag": 4, "rrup_km": 50, "imts": ["PGA"], "method": "time", "realizations": 1}
    assert ("died away by 50 Hz" in said_by(calib.simulate, simulation, **scenario)) == is_cut_off


def test_on_the_fault_the_near_source_holds_alone():
    blended = Source(model="brune", near={"model": "ab95"})
    on_fault = Scenarios.of(mag=6, rrup_km=0)
    assert blended.corners(on_fault).fa == pytest.approx(10 ** (2.41 - 0.533 * 6))


def test_a_kernel_compiles_where_numba_can_keep_no_cache():
    """numba refuses to cache a function without a file, as it does one without a writable folder."""
    names = {}
    exec("def doubled(x): return 2 * x", names)
    with pytest.raises(RuntimeError, match="no locator"):
        numba.njit(names["doubled"], cache=True)
    assert oscillators._compiled(names["doubled"])(np.ones(2)).tolist() == [2, 2]
