"""Every shared flatfile against its raw cells, and the faults that layouts bring."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.records.reading.measures import proper_period
from tests.support import G, shared

NGA = {
    "mag": "Earthquake Magnitude",
    "rrup_km": "ClstD (km)",
    "PGA": "PGA (g)",
    "SA(1.0)": "T1.000S",
}
NGA |= {"vs30_mps": "Vs30 (m/s) selected for analysis", "depth_km": "Hypocenter Depth (km)"}
GMPROCESS = {
    "PGA": ("PGA", 0.01),
    "SA(0.3)": ("SA(0.300)", 0.01),
    "PGV": "PGV",
    "rrup_km": "RuptureDistance",
}
ESM = {
    "PGA": ("rotd50_pga", 1 / G),
    "PGV": "rotd50_pgv",
    "SA(0.15)": ("rotd50_t0_150", 1 / G),
    "mag": "mw",
}
FOURIER = {"FAS(1.0)": "FAS(1.0)", "fmax_hz": "fmax_hz", "mag": "mag"}
FILES = {
    "nga_west2/southern_california.csv.gz": NGA,
    "nga_west2/california_m5.csv": NGA | {"PGV": "PGV (cm/sec)"},
    "nga_west2/official_header.csv": NGA | {"SA(20.0)": "T20.000S"},
    "nga_west2/workbook.xlsx": NGA,
    "nga_west2/global_renamed_columns.csv.gz": {
        "mag": "Magnitude",
        "rjb_km": "JBD",
        "SA(0.667)": "T0.667S",
    },
    "gmprocess/ridgecrest2019.csv.gz": GMPROCESS
    | {"fmin_hz": ("Highpass", 1.25), "vs30_mps": "Measured_VS30"},
    "gmprocess/tutorial.csv": GMPROCESS,
    "esm/balkans.csv.gz": ESM | {"rrup_km": "rup_dist", "vs30_mps": "vs30_m_s"},
    "esm/esm2018_semicolon.csv": ESM | {"vs30_mps": "vs30_m_sec"},
    "esm/web_service.csv": ESM,
    "geonet/sample.csv": {
        "PGV": ("PGV_RotD50", 100),
        "SA(0.075)": "f13.3333SA_RotD50",
        "SA(1.5)": "f0.6667SA_RotD50",
    },
    "fourier/spectra_logmean.csv.gz": FOURIER,
    "fourier/spectra_rms.csv.gz": FOURIER,
}


def table(**columns):
    base = {"event_id": "a", "mag": 4.0, "rrup_km": [10.0, 20, 30], "vs30_mps": 760, "PGA": 0.01}
    return pd.DataFrame(
        {name: value for name, value in (base | columns).items() if value is not None}
    )


@pytest.mark.parametrize("name", FILES)
def test_values_are_those_of_the_raw_cells(name):
    path = shared(f"flatfiles/{name}")
    if name.endswith("xlsx"):
        raw = pd.read_excel(path, engine="calamine")
    else:
        raw = pd.read_csv(path, sep=";" if "semicolon" in name else ",", low_memory=False)
    raw.columns = raw.columns.str.lower()
    records = calib.read_flatfile(path)
    assert len(records) == len(raw)
    for ours, source in FILES[name].items():
        column, factor = source if isinstance(source, tuple) else (source, 1)
        cells = raw[column.lower()].astype(float)
        given = cells > -999
        assert given.any()
        np.testing.assert_allclose(records[ours][given], cells[given] * factor, rtol=1e-9)
        if ours[0].isupper():
            assert records[ours][~given].isna().all()
    assert "SA(90.0)" not in records


def test_the_example_is_the_ridgecrest_table_from_a_tenth_of_a_second():
    example = calib.read_flatfile("example")
    whole = calib.read_flatfile(shared("flatfiles/gmprocess/ridgecrest2019.csv.gz"))
    assert "SA(0.075)" not in example
    np.testing.assert_allclose(example[["PGA", "SA(0.1)"]], whole[["PGA", "SA(0.1)"]], rtol=1e-4)


def test_nga_east_takes_unknown_names_by_position_and_says_so():
    names = {
        1: "Record Sequence Number",
        2: "EQID",
        10: "Earthquake Magnitude",
        16: "Depth Used (km)",
    }
    names |= {34: "Preferred VS30 (m/sec)", 86: "PGA-H RotDnn (g)", 87: "T0.01s"}
    cells = {1: 7, 2: 3, 10: 4.5, 16: 8, 34: 2000, 39: 55.0, 41: 2, 86: 0.002, 87: 0.0021}
    frame = pd.DataFrame({names.get(n, f"other {n}"): [cells.get(n, -999)] for n in range(1, 88)})
    with pytest.warns(calib.CalibWarning, match="by their position"):
        row = calib.read_flatfile(frame).iloc[0]
    assert row[["rrup_km", "event_region", "depth_km", "SA(0.01)"]].tolist() == [55, "2", 8, 0.0021]


@pytest.mark.parametrize(
    "name", ["T0.100S", "T0pt100S", "SA(0.1)", "pSA_0.1", "f10.0000SA", "SA(0,1)"]
)
def test_an_unknown_layout_is_read_by_common_spellings(name):
    frame = pd.DataFrame(
        {"EQID": [1], "Mw": 4, "Rrup (m)": 9000, "PGA (cm/s^2)": G / 100, name: G / 50}
    )
    row = calib.read_flatfile(frame).iloc[0]
    assert row[["rrup_km", "PGA", "SA(0.1)"]].tolist() == pytest.approx([9, 0.01, 0.02])


def test_an_unknown_unit_is_asked_for_with_a_mapping_that_can_be_pasted(run, tmp_path):
    (tmp_path / "f.csv").write_text("shock,Mw,Rrup,pga\nx,4,10,9.80665\n")
    refusal = run("ingest f.csv", ok=False)
    refusal.refused("event id", 'acceleration_unit = "?"')
    pasted = refusal.err.split("\n", 1)[1].replace('"?"', '"cm/s2"', 1).replace('"?"', '"shock"')
    (tmp_path / "run.toml").write_text(pasted)
    assert run("ingest f.csv --config run.toml").out.splitlines()[1].endswith(",0.01")
    assert "Missing: event_id, acceleration_unit" in run("inspect f.csv").out


@pytest.mark.parametrize(
    ("given", "proper"), [(0.0303, 0.03), (1 / 13.3333, 0.075), (3.03, 3), (0.199, 0.199)]
)
def test_periods_from_rounded_frequencies_get_their_names(given, proper):
    assert proper_period(given) == proper


@pytest.mark.parametrize("marker", ["-999", "-999.0", "-9.99E+02", "NA", ""])
def test_missing_markers_in_text_and_number_columns(marker, tmp_path):
    header = "Record Sequence Number,EQID,Station Sequence Number,Station Name,"
    header += "Earthquake Magnitude,ClstD (km)"
    (tmp_path / "f.csv").write_text(
        f"{header},PGA (g),LP-H1 (Hz)\n1,2,{marker},{marker},4,10,{marker},0\n"
    )
    row = calib.read_flatfile(tmp_path / "f.csv").iloc[0]
    assert row[["station_id", "station_name", "PGA", "fmax_hz"]].isna().all()


def test_network_na_and_station_0012_stay_what_they_are(tmp_path):
    (tmp_path / "f.csv").write_text(
        "event_id,ev_depth_km,epi_dist,mw,network_code,station_code,rotD50_pga\ne,3,4,4,NA,0012,9\n"
    )
    row = calib.read_flatfile(tmp_path / "f.csv").iloc[0]
    assert row[["network", "station_code", "station_id"]].tolist() == ["NA", "0012", "NA.0012"]


def test_hypocentral_distance_stands_in_only_where_that_is_sound():
    frame = table(
        event_id=list("abc"), mag=[4, 7, 7], rrup_km=None, repi_km=[4, 4, 400], depth_km=3
    )
    with pytest.warns(calib.CalibWarning, match="Rrup is missing in 2 records; hypocentral"):
        records = calib.read_flatfile(frame)
    np.testing.assert_allclose(records["rrup_km"], [5, np.nan, np.hypot(400, 3)])


def test_several_flatfiles_keep_their_ids_apart(tmp_path):
    for name, mag in (("north", 4), ("south", 5)):
        table(mag=mag).to_csv(tmp_path / f"{name}.csv", index=False)
    records = calib.read_flatfile([tmp_path / "north.csv", tmp_path / "south.csv"])
    assert records.groupby("event_id")["mag"].first().to_dict() == {"north:a": 4, "south:a": 5}


def test_a_station_table_gives_vs30(tmp_path):
    (tmp_path / "stations.csv").write_text("Station;Vs30 (m/s)\n0012;345,5\nNA;500\n")
    frame = table(station_id=["0012", "NA", "12"], vs30_mps=None)
    records = calib.read_flatfile(frame, settings={"flatfile.stations": tmp_path / "stations.csv"})
    np.testing.assert_array_equal(records["vs30_mps"], [345.5, 500, np.nan])


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"mag": [4, 4, 4.3]}, "More than one magnitude for event a .*row 3"),
        ({"depth_km": [5, 9, 5]}, "More than one depth .*row 2"),
        ({"station_id": ["x", "y", "x"]}, "duplicates.*rows 1, 3"),
        ({"rjb_km": [10.4, 21, 5]}, "Rjb more than 0.5 km above Rrup.*row 2"),
        ({"SA(0.01)": [0.01, 0.01, 0.02]}, r"SA\(0.01\) far from PGA .*row 3"),
        ({"PGA": [0.01, 0.01, 9]}, "50 times off .*row 3"),
        ({"PGA": [0.01, 0, -1]}, "zero or negative .*rows 2, 3"),
        ({"damping_percent": 0.5}, "0.5 % damping"),
        ({"component": "V"}, "vertical"),
    ],
)
def test_findings_name_the_rows_and_drop_nothing(columns, words):
    with pytest.warns(calib.CalibWarning, match=words):
        records = calib.read_flatfile(table(**columns))
    assert records["PGA"].tolist() == table(**columns)["PGA"].tolist()


@pytest.mark.parametrize(
    ("name", "words"), [("Flatfile_Vertical.csv", "vertical"), ("RotD50_d005.csv", "0.5 %")]
)
def test_a_files_name_can_show_a_mistake(name, words, tmp_path):
    table().to_csv(tmp_path / name, index=False)
    with pytest.warns(calib.CalibWarning, match=words):
        calib.read_flatfile(tmp_path / name)


@pytest.mark.parametrize("factor", [100, 981, 0.01])
def test_a_column_in_another_unit_stops_a_fit_but_not_ingest(region, factor):
    wrong = region.assign(**{"SA(0.2)": region["SA(0.2)"] * factor})
    with pytest.raises(calib.InputError, match=r"SA\(0.2\) typically .* wrong unit"):
        calib.calibrate(wrong, method="recipe")
    with pytest.warns(calib.CalibWarning, match="wrong unit"):
        assert calib.read_flatfile(wrong)["SA(0.2)"].equals(wrong["SA(0.2)"])
