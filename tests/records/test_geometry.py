"""Fault geometry and Z1, against the raw cells of each layout that has them."""

import numpy as np
import pandas as pd
import pytest

import calib
from tests.support import RIDGECREST, SOUTHERN_CALIFORNIA, said_by, shared

PEER = {"dip_deg": "Dip (deg)", "ztor_km": "Depth to Top Of Fault Rupture Model", "rx_km": "Rx"}
ESM = {"dip_deg": "es_dip", "width_km": "es_width"}
FILES = {
    SOUTHERN_CALIFORNIA: PEER,
    "flatfiles/nga_west2/california_m5.csv": PEER | {"width_km": "Fault Rupture Width (km)"},
    "flatfiles/nga_west2/global_renamed_columns.csv.gz": {"dip_deg": "Dip", "rx_km": "Rx"},
    RIDGECREST: {"rx_km": "GC2_rx", "ztor_km": "ztor"},
    "flatfiles/esm/balkans.csv.gz": {"dip_deg": "es_dip", "rx_km": "rx_dist"},
    "flatfiles/esm/esm2018_semicolon.csv": ESM | {"rx_km": "Rx_dist", "ztor_km": "es_z_top"},
    "flatfiles/geonet/sample.csv": {
        "dip_deg": "Dip",
        "width_km": "WIDTH_km",
        "rx_km": "Rx_km",
        "z1_m": "Z1",
    },
    "flatfiles/world/nga_west2_within_80km.csv.gz": {"z1_m": "z1_m"},
}
TABLE = {"event_id": "a", "mag": 6.0, "rrup_km": [10.0, 20.0, 30.0], "PGA": 0.1}


def raw_cells(name):
    return pd.read_csv(
        shared(name), sep=";" if "semicolon" in name else ",", na_values=[-999, -99999]
    )


@pytest.mark.parametrize("name", FILES)
def test_each_layout_gives_its_own_cells(name):
    records, raw = calib.read_flatfile(shared(name)), raw_cells(name)
    for ours, theirs in FILES[name].items():
        assert raw[theirs].notna().any()
        np.testing.assert_allclose(records[ours], raw[theirs], err_msg=ours)


def test_peers_z1_is_that_of_the_first_velocity_model_that_has_one():
    name = "flatfiles/nga_west2/california_m5.csv"
    s4, h11 = (
        raw_cells(name)[f"Northern CA/Southern CA - {model} Z1 (m)"] for model in ("S4", "H11")
    )
    records = calib.read_flatfile(shared(name))
    np.testing.assert_array_equal(records["z1_m"], s4.fillna(h11))
    assert records["z1_source"].eq("H11").equals(s4.isna() & h11.notna())


@pytest.mark.parametrize(
    ("column", "cells", "field", "expected", "words"),
    [
        ("Dip", [45, 120, 90], "dip_deg", [45, np.nan, 90], "1 value outside 0 to 90 (row 3)"),
        ("Dip", ["45", "45NE", "90"], "dip_deg", [np.nan] * 3, "'45NE' is not a number"),
        ("Z1.0", [0.05, 0.4, 1.2], "z1_m", [np.nan] * 3, "look like km"),
        ("Z1.0 (km)", [0.05, 0.4, 1.2], "z1_m", [50, 400, 1200], ""),
    ],
)
def test_a_faulty_value_is_reported_and_unspecified_and_the_column_is_kept(
    column, cells, field, expected, words, tmp_path
):
    pd.DataFrame(TABLE | {column: cells}).to_csv(path := tmp_path / "records.csv", index=False)
    assert words in said_by(calib.read_flatfile, path)
    records = calib.read_flatfile(path)
    np.testing.assert_allclose(records[field], expected)
    assert records[column].tolist() == cells
    calib.save(records, tmp_path / "tidy.csv")
    pd.testing.assert_frame_equal(calib.read_flatfile(tmp_path / "tidy.csv"), records)


def test_a_station_table_gives_z1_too(tmp_path):
    stations = {"station_id": ["A", "B"], "vs30_mps": [300, 500], "Z1 (km)": [0.4, None]}
    pd.DataFrame(stations).to_csv(path := tmp_path / "stations.csv", index=False)
    table = pd.DataFrame(TABLE | {"station_id": ["B", "A", "C"]})
    records = calib.read_flatfile(table, settings={"flatfile.stations": str(path)})
    np.testing.assert_allclose(
        records[["vs30_mps", "z1_m"]].T, [[500, 300, np.nan], [np.nan, 400, np.nan]]
    )
