"""Sigma and the variability of events, by hand from the equations of calib/inference/empirical/README.md."""

import numpy as np
import pytest

from calib.core.scenarios import Scenarios
from calib.models.correlation import (
    PeriodKernel,
    c_e_shape_covariance,
    mean_covariance,
    nearest_to_tenth_second,
)
from calib.models.regional.spatial_fields import FIELDS_BY_NAME, LocalEffect
from calib.models.regional.spatial_terms import FittedField, SpatialTerms, places_of, warn_of_places
from calib.models.regional.variance import BY_MAGNITUDE, EventVariances
from calib.stats.parameters import line_covariance
from tests.support import said_by


def test_small_events_have_the_first_scatter_and_large_ones_the_second():
    lengths = {"misfit_length": 1, "record_length": 1}
    scatter = EventVariances(
        stress_sd=0.9, stress_sd_large=0.5, misfit_sd=0.4, misfit_sd_large=0.2, **lengths
    )
    mags = np.array([3, 5, 5.25, 6, 8])
    np.testing.assert_allclose(scatter.stress_sd_at(mags), [0.9, 0.9, 0.8, 0.5, 0.5])
    np.testing.assert_allclose(scatter.misfit_sd_at(mags), [0.4, 0.4, 0.35, 0.2, 0.2])


@pytest.mark.parametrize(
    ("mag", "rrup_km", "by_size", "far", "far_large", "near"),
    [
        (4, 0, -1, 0, 0, 1),
        (5, 16, -1, 0, 0, 0.5),
        (5.25, 100, -0.5, 0.375, 0.125, 0),
        (5.75, 4, 0.5, 0, 0, 0.25),
        (7, 900, 1, 0, 1, 0),
    ],
)
def test_each_slope_of_sigma_acts_where_it_is_said_to(mag, rrup_km, by_size, far, far_large, near):
    values = {name: np.array([0.1 * n]) for n, name in enumerate(BY_MAGNITUDE.coefficients, 1)}
    parts = BY_MAGNITUDE.parts(values, np.array([mag]), np.array([rrup_km]))
    bases = {"by_size": by_size, "far": far, "far_large": far_large, "near": near}
    for part, found in parts.items():
        exponent = sum(values.get(f"{part}_{name}", 0) * basis for name, basis in bases.items())
        assert found.item() == pytest.approx((values[part] * np.exp(exponent)).item())


ERGODIC = {"tau": 0.4, "phi_s2s": 0.5, "phi_ss": 0.6}
PLACES = {
    "both": {"event_lat": 0.3, "event_lon": 0.2, "station_lat": 0.1, "station_lon": 0.4},
    "event": {"event_lat": 0.3, "event_lon": 0.2},
    "neither": {},
}


def local_effect(known, station):
    """Of a station's own term, which is 0.5 sd with a fifth unknown, and a site field that records missed."""
    places = places_of(
        Scenarios.of(mag=5, rrup_km=30, **PLACES[known]), (0, 0), station=np.array([station])
    )
    key = FIELDS_BY_NAME["station"].nodes(
        places_of(Scenarios.of(mag=5, rrup_km=30), (0, 0), station=np.array([3]))
    )[0]
    terms = SpatialTerms(
        centre=(0, 0),
        record_share=0.7,
        overlap=2,
        fields={
            "event": FittedField(share=0.9),
            "station": FittedField(share=0.6, keys=(key.item(),), values=((500,),), unknown=(200,)),
            "site_30": FittedField(share=0.3, keys=(-7,), values=((900,),), unknown=(0,)),
        },
    )
    effect = terms.field_sum.effect(
        places, {n: np.full((1, 1), sd) for n, sd in ERGODIC.items()}, np.eye(1)
    )
    aleatory = [effect.aleatory[part].item() for part in ERGODIC]
    return effect.term.item(), effect.epistemic_variance.item(), aleatory


@pytest.mark.parametrize(
    ("known", "station", "term", "epistemic_share", "share_in_sigma"),
    [
        ("both", 3, 0.5 * np.sqrt(0.6) * 0.5, 0.9 * ((0.6 * 0.2 + 0.3) / 0.9) ** 2, 0),
        ("both", -1, 0, 0.3, 0.6),
        ("event", 3, 0.5 * np.sqrt(0.6) * 0.5, 0.6 * 0.2**2, 0.3),
        ("event", -1, 0, 0, 0.9),
    ],
)
def test_the_variance_of_a_site_is_in_the_interval_if_it_is_known_and_else_in_sigma(
    known, station, term, epistemic_share, share_in_sigma
):
    found = local_effect(known, station)
    assert found[:2] == pytest.approx((term, epistemic_share * 0.5**2))
    assert found[2] == pytest.approx([0.9 * 0.4**2, share_in_sigma * 0.5**2, 0.7 * 0.6**2])


def test_without_coordinates_sigma_is_ergodic():
    assert local_effect("neither", 3) == (0, 0, [sd**2 for sd in ERGODIC.values()])


def test_the_covariance_of_a_weighted_mean_is_that_of_the_dense_sum():
    weights, sd = (
        np.array([[1.0, 2], [3, 0], [2, 5]]),
        np.array([[0.3, 0.4], [0.5, 0.6], [0.7, 0.2]]),
    )
    correlation = np.array([[1, 0.6], [0.6, 1]])
    dense = np.outer(sd, sd) * np.kron(np.eye(3), correlation)
    averaging = np.hstack([np.diag(row) for row in weights / weights.sum(axis=0)])
    np.testing.assert_allclose(
        mean_covariance(weights, sd, correlation), averaging @ dense @ averaging.T
    )


def test_correlations_between_measures():
    kernel = PeriodKernel(["PGA", "PGV", "SA(0.04)", "SA(0.4)"])
    np.testing.assert_allclose(kernel.rough(2)[0], [1, 0.95 / np.sqrt(11), 2**-0.5, 11**-0.5])
    np.testing.assert_allclose(kernel.stiffness, [1, 1 / 11, 1 / 2, 1 / 11])
    assert kernel.smooth(1)[1, 3] == 0.95
    assert kernel.length_of(kernel.rough(3.0)) == pytest.approx(3, rel=0.02)
    np.testing.assert_allclose(PeriodKernel(["FAS(1.0)", "FAS(400.0)"]).stiffness, [0.04, 1])


@pytest.mark.parametrize("count", [10, 4000])
def test_an_estimated_correlation_is_the_samples_as_far_as_there_are_rows(count):
    values = np.random.default_rng(0).multivariate_normal([0, 0], [[4, -0.8], [-0.8, 1]], count)
    sample = values[:, 0] @ values[:, 1] / np.prod(np.linalg.norm(values, axis=0))
    weight = 0.95 * count / (count + 10)
    found = PeriodKernel(["PGA", "SA(0.12)"]).estimated(values)
    np.testing.assert_allclose(found[0], [1, weight * sample + (1 - weight) * 0.5])


def test_correlations_from_different_rows_are_made_consistent():
    signs = np.array([[1, 1, np.nan], [np.nan, 1, 1], [1, np.nan, -1]])
    found = PeriodKernel(["PGA", "SA(0.2)", "SA(1.0)"]).estimated(np.tile(signs, (300, 1)))
    assert np.linalg.eigvalsh(found).min() > 0.01
    np.testing.assert_allclose(np.diag(found), 1)


def test_an_events_misfit_has_its_variance_and_a_small_floor():
    found = PeriodKernel(["PGA", "SA(0.12)"]).event_residual(0.3, 2)
    np.testing.assert_allclose(found, 0.09 * np.array([[1, 0.5], [0.5, 1]]) + 0.015**2 * np.eye(2))


def test_pgv_has_its_own_freedom_in_the_shape_of_c_e():
    variances = np.diag(c_e_shape_covariance(["PGA", "PGV", "SA(3.0)"]))
    np.testing.assert_allclose(variances, [0.01, 0.02, 0.01 + (0.4 * np.log(2)) ** 2])


def test_terms_are_compared_at_the_measure_nearest_a_tenth_of_a_second():
    assert nearest_to_tenth_second(["PGA", "SA(0.12)", "SA(1.0)", "SA(10.0)"]) == 1


def test_a_line_has_its_sd_at_its_centre_and_grows_from_there():
    covariance = line_covariance(0.2, 0.05, centre=6)
    sds = [np.sqrt([1, x] @ covariance @ [1, x]) for x in (3, 6, 9)]
    np.testing.assert_allclose(sds, [0.25, 0.2, 0.25])


@pytest.mark.parametrize(
    ("rrup_km", "is_far"), [(140, False), (525, False), (115, True), (550, True)]
)
def test_coordinates_must_agree_with_the_distance_to_40_km_a_fifth_and_two_rupture_lengths(
    rrup_km, is_far
):
    place = {"event_lat": 0, "event_lon": 0, "station_lat": 0, "station_lon": 3}
    nothing = LocalEffect(np.zeros((1, 1)), np.zeros((1, 1)), {}, np.zeros(1))
    said = said_by(warn_of_places, Scenarios.of(mag=7, rrup_km=rrup_km, **place), nothing, "it")
    assert ("far from rrup_km apart" in said) == is_far


def test_a_stations_term_by_magnitude_is_level_beyond_m3_and_m7():
    places = places_of(Scenarios.of(mag=[2, 3, 5, 7, 8], rrup_km=30), (0, 0), station=np.zeros(5))
    keys, weights = FIELDS_BY_NAME["station_by_size"].nodes(places)
    nodes = np.hstack([keys, weights])
    np.testing.assert_array_equal(nodes[[0, 4]], nodes[[1, 3]])
    assert len(set(keys[1:4, 0])) == 3


def test_the_unknown_share_of_a_place_is_that_of_its_smooth_fields():
    places = places_of(Scenarios.of(mag=5, rrup_km=30, **PLACES["both"]), (0, 0))
    keys = tuple(np.unique(FIELDS_BY_NAME["site_30"].nodes(places)[0]).tolist())
    field = FittedField(
        share=0.3, keys=keys, values=((0,),) * len(keys), unknown=(400,) * len(keys)
    )
    terms = SpatialTerms(centre=(0, 0), record_share=0.7, overlap=2, fields={"site_30": field})
    effect = terms.field_sum.effect(
        places, {n: np.full((1, 1), sd) for n, sd in ERGODIC.items()}, np.eye(1)
    )
    assert effect.unknown_share == pytest.approx(0.4)
