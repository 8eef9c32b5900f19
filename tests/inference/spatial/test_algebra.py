"""The sparse system of the fields, against the dense one."""

from dataclasses import replace

import numpy as np
import pytest

import calib
from calib.core.scenarios import Scenarios
from calib.inference.spatial import fit
from calib.inference.spatial.system import FieldSystem
from calib.models.correlation import nearest_measures
from calib.models.regional.spatial_fields import FIELDS_BY_NAME, PART_OF
from calib.models.regional.spatial_terms import FittedField, SpatialTerms, places_of

RNG = np.random.default_rng(0)
COUNT, MEASURES = 60, 120
COORDINATES = {
    name: RNG.uniform(0, 1, COUNT)
    for name in ("event_lat", "event_lon", "station_lat", "station_lon")
}
PLACES = places_of(
    Scenarios.of(mag=5, rrup_km=30, **COORDINATES), (0.5, 0.5), event=np.arange(COUNT) % 6
)
FIELDS = [FIELDS_BY_NAME[name] for name in ("event", "source_45", "site_30")]
SYSTEM = FieldSystem(FIELDS, PLACES)
SHARES, RECORD_SHARE = np.array([0.5, 0.3, 0.7]), 0.6
ONE_SD = {part: RNG.uniform(0.3, 0.7, (COUNT, 1)) for part in PART_OF.values()}
ADDED = RNG.uniform(0, 0.3, (COUNT, 1))
NOISE = (RECORD_SHARE * ONE_SD["phi_ss"] ** 2 + ADDED + 1e-4)[:, 0]
RESIDUALS = RNG.normal(0, 0.8, (COUNT, MEASURES))
FIT = fit._Fit(
    SYSTEM,
    RESIDUALS,
    {part: np.tile(sd, MEASURES) for part, sd in ONE_SD.items()},
    np.tile(ADDED, MEASURES),
)


def dense_block(field, reached):
    keys, weights = field.nodes(PLACES)
    at_nodes = np.sum(weights[..., None] * (keys[..., None] == reached), axis=1)
    return ONE_SD[PART_OF[field.kind]] * at_nodes


UNIT_DESIGN = np.hstack(list(map(dense_block, FIELDS, SYSTEM.keys)))
DESIGN = UNIT_DESIGN * np.sqrt(SHARES[SYSTEM.owner])
COVARIANCE = np.linalg.inv(np.eye(DESIGN.shape[1]) + DESIGN.T / NOISE @ DESIGN)


def test_the_variance_at_the_records():
    by_node = RNG.uniform(size=DESIGN.shape[1])
    found = SYSTEM.variance(by_node, ONE_SD)[:, 0]
    np.testing.assert_allclose(found, UNIT_DESIGN**2 @ by_node, rtol=1e-5)


def test_the_fitted_fields_and_their_misfits():
    fitted, _, misfits = FIT.solved(SHARES, RECORD_SHARE, 0, 0, 1e-5)
    expected = COVARIANCE @ (DESIGN.T / NOISE) @ RESIDUALS
    np.testing.assert_allclose(fitted[:, 0], expected, atol=1e-3)
    left = (RESIDUALS - DESIGN @ expected) / np.sqrt(NOISE)[:, None]
    np.testing.assert_allclose(misfits[:, 0], left, atol=1e-3)


def test_the_unknown_share_of_each_node_is_its_posterior_variance():
    errors, unknown = fit._errors(FIT, SHARES, RECORD_SHARE, 0)
    np.testing.assert_allclose(unknown, np.diag(COVARIANCE), atol=0.06)
    np.testing.assert_allclose(np.mean(errors**2, axis=(1, 2)), np.diag(COVARIANCE), rtol=0.25)


@pytest.mark.parametrize("power", [1.5, 3])
def test_the_overlap_is_the_power_that_gives_the_actual_error(power):
    count = len(SYSTEM.owner)
    # Independent errors, whose mean square over these "simulations" is exactly 0.6^power.
    errors = (np.sqrt(count * 0.6**power) * np.eye(count))[..., None]
    unseen = np.arange(COUNT) % 2 == 0
    found = fit._overlap(SYSTEM, SHARES, errors, np.full(count, 0.6), ONE_SD, unseen)
    assert found == pytest.approx(power)


def test_nodes_are_stored_in_thousandths():
    count = len(SYSTEM.owner)
    stored = fit._fitted_fields(SYSTEM, SHARES, np.full((count, 1), -0.25), np.full(count, 0.4))
    assert (stored["site_30"].values[0], stored["site_30"].unknown[0]) == ((-250,), 400)


def test_the_table_has_each_kinds_sd_and_length():
    node = {"keys": (1,), "values": ((0,),), "unknown": (0,)}
    fields = {"site_10": FittedField(share=0.2, **node), "site_90": FittedField(share=0.2, **node)}
    terms = SpatialTerms(centre=(0, 0), record_share=1, overlap=1, fields=fields)
    sigmas = {"tau": (0.3,), "phi_s2s": (0.5,), "phi_ss": (0.6,)}
    model = calib.load_model("ya15-cena").at_measures(["PGA"])
    table = fit.spatial_table(model.model_copy(update={"spatial": terms, "sigmas": sigmas}))
    site = table.set_index("term").loc["site"]
    assert site.tolist() == pytest.approx([0.5 * np.sqrt(0.4), 30])


def test_the_records_own_share_comes_back():
    rng = np.random.default_rng(1)
    residuals = DESIGN @ rng.standard_normal((DESIGN.shape[1], MEASURES))
    residuals += np.sqrt(NOISE)[:, None] * rng.standard_normal(residuals.shape)
    found = fit._variances(replace(FIT, residuals=residuals), seed=0)[1]
    assert found == pytest.approx(RECORD_SHARE, abs=0.05)


def test_the_variances_come_from_the_measures_nearest_to_four_periods_each_once():
    imts = ("PGA", "SA(0.12)", "SA(0.25)", "SA(0.5)", "SA(0.9)", "SA(2.5)", "SA(10.0)")
    assert nearest_measures(imts, fit._TYPICAL).tolist() == [1, 2, 4, 5]
    assert nearest_measures(("PGA", "SA(1.0)"), fit._TYPICAL).tolist() == [0, 1]
