from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from calib.inference.settings.fit_fourier import FourierSettings
from calib.inference.thesis.fourier import event
from calib.inference.thesis.fourier.fit import _line_table, _pseudo_depth_line
from calib.inference.thesis.fourier.search import EventSpectra, Grid, Search
from calib.inference.thesis.fourier.source_spectrum import (
    Shapes,
    WholeSpectrumFit,
    fit_source,
    is_clearly_better,
)
from calib.simulation import Source

FREQUENCIES_HZ = np.geomspace(0.1, 20, 12)
RRUP_KM = np.geomspace(2, 200, 30)
GRID = Grid(b1=np.array([-1.0]), transition_km=np.array([1e6]), h_km=np.array([0.0]), b2=-0.5)


def best_for(c2):
    ln_amplitude = 2 - np.log(RRUP_KM)[:, None] + np.outer(RRUP_KM, c2)
    spectra = EventSpectra(6.0, FREQUENCIES_HZ, RRUP_KM, ln_amplitude, np.ones(ln_amplitude.shape))
    return Search(spectra, GRID, Source()).best()


def test_attenuation_is_recovered_where_it_is_a_loss_and_held_at_zero_where_it_would_be_a_gain():
    c2 = np.linspace(0.003, -0.008, 12)
    best = best_for(c2)
    np.testing.assert_allclose(best.c2, np.minimum(c2, 0), atol=1e-12)
    np.testing.assert_allclose(best.c1, 2 + np.maximum(c2, 0) * RRUP_KM.mean())


def test_beyond_the_transition_the_far_rate_holds_and_the_misfit_is_the_weighted_mean():
    ln_z = -np.log(np.minimum(RRUP_KM, 50)) - 0.5 * np.log(np.maximum(RRUP_KM / 50, 1))
    ln_amplitude = np.tile(2 + ln_z - 0.004 * RRUP_KM, (12, 1)).T
    grid, weights = replace(GRID, transition_km=np.array([50.0])), np.full(ln_amplitude.shape, 3.0)
    best = Search(
        EventSpectra(6.0, FREQUENCIES_HZ, RRUP_KM, ln_amplitude, weights), grid, Source()
    ).best()
    assert best.score < 1e-5
    np.testing.assert_allclose([best.c1, best.c2], np.tile([[2], [-0.004]], 12))

    noisy = ln_amplitude + np.random.default_rng(0).normal(0, 0.1, weights.shape)
    best = Search(EventSpectra(6.0, FREQUENCIES_HZ, RRUP_KM, noisy, weights), grid, Source()).best()
    left = noisy - ln_z[:, None] - best.c1 - np.outer(RRUP_KM, best.c2)
    assert best.score == pytest.approx(np.abs(left).mean(), rel=1e-3)


def test_the_line_of_h_and_its_intervals_are_scipys():
    known = pd.DataFrame({"mag": [6, 6.4, 6.9, 7.2, 7.6], "h_km": [5, 12, 14, 30, 33]})
    line = stats.linregress(known["mag"], np.log10(known["h_km"]))
    table = _line_table(_pseudo_depth_line(known))[["lo", "value", "hi"]][:2]
    errors = np.outer([line.intercept_stderr, line.stderr], [-1.6449, 0, 1.6449])
    np.testing.assert_allclose(table, errors + np.c_[[line.intercept, line.slope]], atol=1e-4)


def test_a_source_fit_counts_a_frequency_by_its_weight():
    f = np.geomspace(0.05, 20, 30)
    brune = np.log(Source().level(6.0) * (2 * np.pi * f) ** 2 / (1 + (f / 0.3) ** 2))
    spectrum = brune - np.pi * 0.03 * f + np.random.default_rng(0).normal(0, 0.1, 30)
    times = 1 + np.arange(30) % 3
    found = fit_source(spectrum, f, times * 1.0, 6.0, Source())
    assert found.score**2 == pytest.approx(
        np.average((spectrum - found.ln_model) ** 2, None, times)
    )
    weighted = WholeSpectrumFit(Shapes.brune(), 6.0, f, times * 1.0, Source())(spectrum)
    repeated = WholeSpectrumFit(Shapes.brune(), 6.0, f.repeat(times), np.ones(60), Source())
    np.testing.assert_allclose(weighted, repeated(spectrum.repeat(times)))


def test_a_sag_must_gain_both_a_share_of_the_misfit_and_a_least_amount():
    assert is_clearly_better(0.06, 0.1) and not is_clearly_better(0.08, 0.1)
    assert not is_clearly_better(0.015, 0.03)


def test_two_corners_are_searched_within_a_factor_of_two_of_a_first_guess():
    corners = Shapes.sagging(7, about_hz=0.3).corner_hz
    assert [corners.min(), corners.max()] == pytest.approx([0.15, 0.6], rel=0.05)
    assert np.ptp(np.log(Shapes.sagging(7).corner_hz)) == pytest.approx(np.log(20), abs=0.1)


@pytest.mark.parametrize(("farthest_km", "bound"), [(19, "lower"), (21, None)])
def test_h_is_only_a_lower_bound_unless_records_reach_twice_as_far(farthest_km, bound):
    row = {"h_km": 10, "h_lo_km": 8, "h_hi_km": 12}
    assert event._h_as_known(row, np.array([2, farthest_km]), np.arange(50))["h_bound"] == bound


def test_an_interval_on_the_grid_reaches_half_a_step_further_but_not_beyond_the_grid(monkeypatch):
    settings = FourierSettings(resamples=2)
    grid = Grid.of(settings)
    best = [grid.b1[3], grid.transition_km[0], grid.h_km[5], 0.03, 100]
    monkeypatch.setattr(event, "_values", lambda *_: best)
    monkeypatch.setattr(event, "_source_of", lambda *_: None)
    monkeypatch.setattr(event, "Search", mock.MagicMock())
    spectra = EventSpectra(6.0, FREQUENCIES_HZ, RRUP_KM, np.zeros((30, 12)), np.ones((30, 12)))
    limits = event._resampled(spectra, settings, Source(), None, np.random.default_rng(0))
    np.testing.assert_allclose(limits[:, 0], [grid.b1[2:4].mean(), grid.b1[3:5].mean()])
    np.testing.assert_allclose(limits[:, 1], [best[1], grid.transition_km[:2].mean()])
