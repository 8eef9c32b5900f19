"""Terms by location, on synthetic regions whose fields are smooth functions, not the model's lattices."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.core.geography import distance_km
from calib.stats.lattice import simplex_nodes
from tests.support import rms, said_by

IMTS = ["SA(0.1)", "SA(0.3)", "SA(1.0)"]
PLACE = ["event_lat", "event_lon", "station_lat", "station_lon"]
INPUTS = ["mag", "rrup_km", "vs30_mps", "depth_km"]


def fields(table):
    """The source, site and path terms, over a region of 2 by 2 degrees astride 180 degrees."""
    ex, sx = (table[f"{kind}_lon"] % 360 - 180 for kind in ("event", "station"))
    ey, sy = table["event_lat"] + 38, table["station_lat"] + 38
    return (
        0.4 * np.sin(3 * ex),
        0.4 * np.cos(4 * sy),
        0.5 * np.sin(2.5 * (ey - sy)) * np.cos(2 * sx),
    )


def region(strength, seed=0):
    rng = np.random.default_rng(seed)
    tables = []
    for kind, count in (("event", 100), ("station", 90)):
        lon = (rng.uniform(179, 181, count) + 180) % 360 - 180
        ids = [f"synthetic-{kind}-{n:03d}" for n in range(count)]
        tables.append(
            pd.DataFrame(
                {f"{kind}_id": ids, f"{kind}_lat": rng.uniform(-39, -37, count), f"{kind}_lon": lon}
            )
        )
    events = tables[0].assign(
        mag=rng.uniform(4, 5, 100).round(1), depth_km=8.0, tau=rng.normal(0, 0.25, 100)
    )
    stations = tables[1].assign(vs30_mps=500.0, s2s=rng.normal(0, 0.25, 90))
    table = events.merge(stations, how="cross").sample(frac=0.3, random_state=0, ignore_index=True)
    table["rrup_km"] = np.hypot(distance_km(*table[PLACE].to_numpy().T), 8)
    scatter = (table["tau"] + table["s2s"] + strength * sum(fields(table))).to_numpy()[:, None]
    noise = rng.normal(0, 0.3, (len(table), 3))
    table[IMTS] = calib.predict("active-crust", table[INPUTS], imts=IMTS)[IMTS] * np.exp(
        scatter + noise
    )
    return table.drop(columns=["tau", "s2s"])


def fit(records):
    return calib.calibrate(
        records, mcmc=False, settings={"model.spatial": True, "model.prior": "active"}
    )


def split(records):
    unseen = records["event_id"].str[-3:].astype(int) % 4 == 0
    return fit(records[~unseen]), records[unseen].reset_index(drop=True)


def ln(model, table, columns):
    return np.log(calib.predict(model, table[columns])[IMTS].to_numpy())


@pytest.fixture(scope="module")
def with_fields():
    return split(region(1))


def test_known_fields_are_recovered(with_fields):
    run, unseen = with_fields
    found = (ln(run, unseen, INPUTS + PLACE) - ln(run, unseen, INPUTS)).mean(axis=1)
    assert np.corrcoef(found, sum(fields(unseen)))[0, 1] > 0.85
    columns = [*INPUTS, *PLACE, "station_id"]
    errors = np.log(unseen[IMTS].to_numpy()) - ln(run, unseen, columns)
    by_station = np.log(unseen[IMTS].to_numpy()) - ln(run, unseen, [*INPUTS, "station_id"])
    # Within events, where only the noise of 0.3 cannot be known.
    located, plain = (
        np.mean(pd.DataFrame(one).groupby(unseen["event_id"]).var()) for one in (errors, by_station)
    )
    assert located - 0.3**2 < 0.5 * (plain - 0.3**2)
    assert run.tables["spatial"]["sd"].between(0.15, 0.45).all()


@pytest.mark.slow
def test_sigma_and_the_interval_together_have_the_scatter_of_new_events(with_fields):
    # One region's 25 new events give this ratio only to about 0.12.
    scores = []
    for run, unseen in (with_fields, *(split(region(1, seed)) for seed in (1, 2, 3))):
        scenarios = unseen[[*INPUTS, *PLACE, "station_id"]]
        table = calib.predict(run, scenarios, imts="SA(0.3)", sigma=True, intervals=True)
        interval_sd = np.log(table["SA(0.3)_hi"] / table["SA(0.3)_lo"]) / 3.29
        errors = np.log(unseen["SA(0.3)"] / table["SA(0.3)"])
        scores.extend(errors / np.hypot(table["SA(0.3)_sigma"], interval_sd))
    assert rms(scores) == pytest.approx(1, abs=0.1)


@pytest.mark.slow
def test_a_region_without_fields_gains_and_loses_nothing():
    run, unseen = split(region(0))
    observed = np.log(unseen[IMTS].to_numpy())
    located, plain = (
        rms(observed - ln(run, unseen, [*INPUTS, "station_id", *c])) for c in (PLACE, [])
    )
    assert located == pytest.approx(plain, abs=0.01)


def test_far_from_the_records_the_terms_fade_and_their_variance_returns(with_fields):
    run, unseen = with_fields
    near = unseen[INPUTS + PLACE].head(30)
    far = near.assign(event_lat=near["event_lat"] + 30, station_lat=near["station_lat"] + 30)
    tables = [
        calib.predict(run, one, imts=0.3 * np.ones(1), sigma=True, intervals=True)
        for one in (near, far, near[INPUTS])
    ]
    np.testing.assert_allclose(tables[1]["SA(0.3)"], tables[2]["SA(0.3)"])
    sigma = [rms(table["SA(0.3)_sigma"]) for table in tables]
    interval = [rms(np.log(table["SA(0.3)_hi"] / table["SA(0.3)_lo"]) / 3.29) for table in tables]
    assert sigma[0] < 0.85 * sigma[2] and interval[0] < 0.7 * interval[1]
    assert np.hypot(sigma[1], interval[1]) == pytest.approx(
        np.hypot(sigma[2], interval[2]), rel=0.12
    )
    assert "far from the records" in said_by(calib.predict, run, far)


@pytest.mark.slow
def test_longitudes_run_either_way_and_the_terms_are_stored(with_fields, tmp_path):
    run, unseen = with_fields
    calib.save(run, tmp_path / "fit")
    turned = unseen.assign(
        event_lon=unseen["event_lon"] % 360, station_lon=unseen["station_lon"] % 360 - 360
    )
    turned.loc[0, PLACE] = np.nan
    expected = ln(run, unseen, INPUTS + PLACE)
    expected[0] = ln(run, unseen, INPUTS)[0]
    np.testing.assert_allclose(ln(tmp_path / "fit", turned, INPUTS + PLACE), expected)
    assert 'id="maps"' in (tmp_path / "fit" / "report.html").read_text()
    assert "leaves out the terms by location" in " ".join(calib.export(run, to="csv").warnings)


def test_stress_is_corrected_by_the_site_and_path_terms(with_fields):
    run, unseen = with_fields
    scatter = [
        calib.estimate_stress(table, run)
        .tables["residuals"]
        .groupby(["event_id", "imt"])["total"]
        .std()
        .mean()
        for table in (unseen, unseen.drop(columns=PLACE))
    ]
    assert scatter[0] < 0.93 * scatter[1]


def test_missing_coordinates_are_an_error_or_a_count():
    records = region(0).head(600)
    with pytest.raises(calib.InputError, match="no selected record has station_lat"):
        fit(records.drop(columns=PLACE[2:]))
    records.loc[:6, "station_lon"] = np.nan
    assert "7 records without the event's or the station's coordinates" in " ".join(
        fit(records).warnings
    )


@pytest.mark.slow
def test_validate_scores_new_events_and_new_sites():
    settings = {"model.spatial": True, "validation.methods": "joint", "validation.folds": 3}
    row = calib.validate(region(1), models=[], settings=settings).tables["scores"].iloc[0]
    assert row["score_with_locations"] < 0.9 * row["score_with_stations"]
    assert (
        row["score_with_locations"] < row["new_sites_score"] < 0.92 * row["new_sites_ergodic_score"]
    )


def test_lattice_weights_interpolate_a_plane_and_keep_the_variance():
    points = np.random.default_rng(0).uniform(-5, 5, (50, 4))
    keys, weights = simplex_nodes(points)
    nodes = (keys[..., None] >> (12 * np.arange(4))) % 4096 - 2048
    np.testing.assert_allclose(
        np.einsum("pn,pnd->pd", weights, nodes) / weights.sum(axis=1)[:, None], points
    )
    np.testing.assert_allclose(np.sum(weights**2, axis=1), 1)
    assert weights.min() >= 0
