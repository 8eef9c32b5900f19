"""The physical constraint and the projection onto it, on cases that can be solved by hand."""

import numpy as np
import pytest

import calib
from calib.models.regional.draws import off_centre, principal_directions, shifted
from calib.models.regional.physical import Axis, Constraint
from calib.models.regional.projection import Projection

CENA = calib.load_model("ya15-cena").at_measures(["PGA"])
FAR = {"mag": np.array([5.0, 7.0]), "rrup_km": np.array([400.0, 300, 100]), "depth_km": 10}
AXIS = Axis("rrup_km", "grows with distance", FAR | {"vs30_mps": 760})
STEPS_KM = np.array([100, 100, 200, 200])


def growth(model):
    ln_pga = np.log(calib.predict(model, **FAR | {"rrup_km": FAR["rrup_km"][:, None]})["PGA"])
    return np.diff(ln_pga.to_numpy().reshape(3, 2), axis=0).ravel()


def with_gamma(gamma):
    return CENA.varied({"gamma": [gamma]})


def test_a_step_may_fall_by_its_slack_or_as_a_reference_does_and_then_by_its_margin():
    axis, rising = Axis(AXIS.column, "", AXIS.table, slack=0.1, margin=0.02), with_gamma(0.004)
    least = Constraint.of(CENA, CENA, rising, axes=(axis,)).least[:, 0]
    assert growth(rising).min() < -0.1 < growth(rising).max()
    np.testing.assert_allclose(least, np.minimum(growth(rising), -0.1) - 0.02)


def test_shortfalls_and_the_worst_fault_are_those_of_the_predictions():
    constraint, rising = Constraint.of(CENA, CENA, axes=(AXIS,)), with_gamma(0.01)
    shortfalls = constraint.shortfalls({"gamma": np.array([[0.01]])})
    np.testing.assert_allclose(shortfalls[0], -growth(rising))
    assert constraint.worst_fault(CENA) is None
    mag = FAR["mag"][growth(rising).argmin() % 2]
    slack = Constraint(CENA, (AXIS,), constraint.least - 0.3)
    assert slack.worst_fault(rising) == (
        f"PGA grows with distance: it is {-growth(rising).min():.2f} (ln units) higher for "
        f"M{mag:g} at 300 km and 760 m/s than for M{mag:g} at 100 km and 760 m/s"
    )


def test_the_effects_of_moves_are_the_changes_of_the_predictions():
    moves = {"gamma": np.array([[1e-3], [0]]), "h_intercept": np.array([0, 0.01])}
    effects = Constraint.of(CENA, CENA, axes=(AXIS,)).effects(moves)
    deeper = CENA.varied({"h_intercept": CENA.scalars()["h_intercept"] + 0.01})
    np.testing.assert_allclose(effects[:, 0], -1e-3 * STEPS_KM)
    np.testing.assert_allclose(effects[:, 1], growth(deeper) - growth(CENA), rtol=0.05)


def test_constrained_draws_keep_their_mean():
    # Motion is level between the last two distances at this gamma.
    limit = np.min(growth(with_gamma(0.0)) / STEPS_KM)
    draws = limit + 1e-3 * np.random.default_rng(0).normal(-0.8, 1, (100, 1))
    kept = Constraint.of(CENA, CENA, axes=(AXIS,)).on_draws({"gamma": draws}, {})["gamma"]
    assert kept.max() == pytest.approx(limit, abs=2e-5)
    assert abs(np.minimum(draws, limit).mean() - draws.mean()) > 5e-5
    assert kept.mean() == pytest.approx(draws.mean(), abs=1e-5)


def test_a_model_beyond_a_bound_moves_to_the_conditional_mean():
    root = np.linalg.cholesky([[4, 1.2], [1.2, 1]])
    projection = Projection({"b1": root[0], "h_slope": root[1]}, {"b1": (-np.inf, 1.0)})
    values = {"b1": np.array([4.0, 0.5]), "h_slope": np.array([0.0, 0.2])}
    np.testing.assert_allclose(projection.gaps(values)[:, 0], [1.5, -0.25])
    np.testing.assert_allclose(projection.steps(np.array([[1.5]])), [[-1.5, 0]], atol=0.002)
    moved = projection.nearest(values)
    np.testing.assert_allclose([*moved.values()], [[1, 0.5], [-3 * 1.2 / 4, 0.2]], atol=0.005)
    clipped = projection.nearest(values, longest=1)
    np.testing.assert_allclose([*clipped.values()], [[1, 0.5], [0, 0.2]])


def test_directions_lose_no_quantity_for_being_small_and_add_none_for_rounding():
    normal = np.random.default_rng(0).normal(size=(3, 50))
    draws = {"b1": 100 * normal[0], "h_slope": 1e-4 * (normal[0] + 0.02 * normal[1])}
    draws["h_intercept"] = normal[0] + 1e-5 * normal[2]
    directions = np.array([*principal_directions(draws).values()])
    assert directions.shape == (3, 2)
    expected = np.cov([*draws.values()], ddof=0)
    np.testing.assert_allclose(directions @ directions.T, expected, rtol=1e-6)


def test_draws_follow_an_edit_by_its_difference_or_by_its_factor():
    draws = {"b1": np.array([-1.2, -1.4]), "stress_bar": np.array([50.0, 200])}
    moved = shifted(draws, {"b1": -1.3, "stress_bar": 100.0}, {"b1": -1.0, "stress_bar": 300.0})
    np.testing.assert_allclose([*moved.values()], [[-0.9, -1.1], [150, 600]])
    assert off_centre(draws, {"b1": -1.22, "stress_bar": 180}) == ["b1"]
    assert off_centre({"b1": np.full(2, 1.0)}, {"b1": 1.000001}) == []


def test_draws_that_follow_an_edit_keep_gamma_below_zero():
    draws = {"gamma": np.array([[-0.012], [-0.002]])}
    moved = (
        with_gamma(-0.001).with_draws(draws).about_own_values(draws, {"gamma": np.array([-0.007])})
    )
    np.testing.assert_allclose(moved["gamma"], [[-0.006], [0]])


def test_draws_are_stored_to_six_digits():
    stored = CENA.with_draws({"gamma": np.array([[-0.001234567], [-123.4567]])}).draws["gamma"]
    assert stored == ((-0.00123457,), (-123.457,))
