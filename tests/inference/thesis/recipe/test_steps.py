"""The recipe's steps, on residuals with a known truth."""

import numpy as np
import pandas as pd
import pytest

from calib.inference.thesis.recipe.fit import _anelastic, _calibration_terms
from calib.inference.thesis.recipe.smoothing import _best_ramps
from calib.records.dataset import Dataset

EVENTS, STATIONS = np.indices((12, 12)).reshape(2, -1)
# A Latin square: every event and every station has each distance once.
DISTANCE_KM = np.geomspace(5, 290, 12)[(EVENTS + STATIONS) % 12]
NEAR = np.minimum(np.log(DISTANCE_KM / 150), 0)


def records(distance_km=DISTANCE_KM):
    ids = {"event_id": EVENTS, "station_id": STATIONS}
    frame = pd.DataFrame(ids).astype("str").assign(mag=5.0, depth_km=8.0, rrup_km=distance_km)
    return Dataset(frame, ("PGA",), np.zeros((len(frame), 1)))


def test_gamma_is_the_slope_within_events():
    residuals = -0.004 * (DISTANCE_KM + 20 * EVENTS) + EVENTS
    assert _anelastic(records(DISTANCE_KM + 20 * EVENTS), residuals[:, None]) == pytest.approx(
        -0.004
    )


def test_c_e_is_the_mean_event_and_delta_b3_a_regression_through_the_origin_on_the_rest():
    residuals = 0.2 * NEAR + 0.1 * EVENTS
    c_e, delta_b3 = _calibration_terms(records(), residuals[:, None], DISTANCE_KM)
    assert c_e == pytest.approx(0.2 * NEAR.mean() + 0.55)
    assert delta_b3 == pytest.approx(0.2 * NEAR.var() / np.mean(NEAR**2))


def test_station_terms_do_not_pass_for_delta_b3():
    distance_km = np.geomspace(5, 290, 12)[STATIONS]
    near_stations_are_soft = np.where(distance_km < 30, 0.5, 0.0)
    _, delta_b3 = _calibration_terms(
        records(distance_km), near_stations_are_soft[:, None], distance_km
    )
    assert delta_b3 == pytest.approx(0, abs=1e-12)


def test_the_best_ramp_has_the_least_weighted_misfit():
    x, scale = np.arange(7.0), np.array([3, 3, 3, 3, 0.2, 0.2, 0.2])
    y = np.array([0, 0, 1, 1, 1, 4, 4.0])
    # Unweighted, the ramp would be the later and higher one.
    found = _best_ramps(x, y, scale, 1)
    np.testing.assert_allclose(found[:4], y[:4], atol=0.03)


def test_where_no_event_has_enough_records_c_e_is_the_mean_of_the_fullest():
    rows = np.array([0, 1, 12, 13, 24])
    c_e = _calibration_terms(records().take(rows), np.c_[[1, 1, 2, 2, 9.0]], DISTANCE_KM[rows])[0]
    assert c_e == pytest.approx(1.5)


def test_event_terms_do_not_pass_for_station_terms():
    rows = np.flatnonzero((EVENTS + 2 * STATIONS) % 5 > 1)
    residuals = 0.2 * NEAR[rows, None]
    plain, shifted = (
        _calibration_terms(
            records().take(rows), residuals + size * EVENTS[rows, None], DISTANCE_KM[rows]
        )[1]
        for size in (0, 1)
    )
    assert shifted == pytest.approx(plain)
