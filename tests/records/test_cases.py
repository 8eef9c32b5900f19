"""The shared cases, each of which stands for a kind of fault, and others of the same kinds."""

import io
import json
import warnings

import h5py
import numpy as np
import pandas as pd
import pytest

import calib
from calib.records.choosing.selection import select
from calib.records.settings import FlatfileSettings, Selection
from calib.records.table import read_records
from tests.support import G, said_by, shared

UNITS = {"flatfile.acceleration_unit": "g", "flatfile.velocity_unit": "cm/s"}


def case(name):
    return shared(f"cases/{name}")


def selected(source, **rules):
    return select(read_records(source, FlatfileSettings()), Selection(**rules))


@pytest.fixture
def clean():
    return pd.read_csv(case("clean.csv"))


@pytest.mark.parametrize(
    "name",
    [
        "gmprocess_psa.csv", "gmprocess_sa.csv", "ngasub_T_equals.csv", "taiwan_names.csv",
        "horizontal_with_V_band.csv", "magnitude_and_mw.csv", "snake_nga.csv", "wide_unknown.csv",
        "unused_column_twice.csv", "space_delimited.dat",
    ],
)  # fmt: skip
def test_the_controls_values_are_read_without_a_warning(name, clean):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        records = calib.read_flatfile(case(name), settings=UNITS if "taiwan" in name else None)
    columns = [c for c in clean if not c.endswith("_id") and (c != "PGV" or "and_mw" not in name)]
    np.testing.assert_allclose(records[columns], clean[columns], rtol=1e-4)


def test_psa_is_preferred_to_sa():
    both = pd.read_csv(case("gmprocess_psa.csv")).assign(**{"SA(T=0.1000, D=0.050)": 9.0})
    assert calib.read_flatfile(both)["SA(0.1)"][0] == pytest.approx(0.043341)


def test_eas_is_a_fourier_spectrum(clean):
    assert (calib.read_flatfile(clean.assign(**{"EAS_1.0": 0.1}))["FAS(1.0)"] == 0.1).all()


def test_gmprocess_fourier_spectra():
    assert calib.read_flatfile(case("gmprocess_fas.csv"))["FAS(0.2)"][0] == 0.22253


@pytest.mark.parametrize(
    "name", ["SA(T=1.0, D=0.100)", "obs_PGA", "0.75", "SA010", "PGA (ft/s2)", "SD(1.0)"]
)
def test_an_unused_column_that_looks_like_a_measure_is_named(name, clean):
    assert name in said_by(calib.read_flatfile, clean.assign(**{name: 0.1}))


@pytest.mark.parametrize("name", ["gem_longest_usable_period.csv", "ngasub_T_equals.csv"])
def test_periods_beyond_the_files_own_limit_are_left_out(name):
    data = selected(case(name), band="record").data
    counts = dict(zip(data.imts, data.counts, strict=True))
    assert (counts["SA(1.0)"], counts["SA(2.0)"]) == (40, 0)


@pytest.mark.parametrize(
    "name", ["taiwan_names.csv", "horizontal_with_V_band.csv", "nzgmdb_ver.csv"]
)
def test_the_usable_frequency_is_read(name):
    assert (calib.read_flatfile(case(name), settings=UNITS)["fmin_hz"] == 0.7).all()


@pytest.mark.parametrize(
    ("key", "title", "value"),
    [
        ("longest_period_s", "limit", 2.0),
        ("fmin_hz", "our limit (s)", 2.0),
        ("fmin_hz", "last good period", 2.0),
        ("fmin_hz", "limit", 0.5),
        ("highpass1_hz", "limit", 0.4),
    ],
)
def test_the_user_may_name_a_limit_as_a_period_or_a_frequency(key, title, value, clean):
    table = clean.assign(**{title: value})
    assert (
        calib.read_flatfile(table, settings={"flatfile.columns": {key: title}})["fmin_hz"][0] == 0.5
    )


def test_a_component_takes_its_own_corners():
    path = case("esm_vertical_corners.csv")
    row = calib.read_flatfile(path, settings={"flatfile.component": "W"}).iloc[0]
    assert row[["fmin_hz", "fmax_hz", "PGA"]].tolist() == pytest.approx([1, 16, 26.181 / G])
    table = pd.read_csv(path).assign(v_pga=1.0, u_pga=1.0, v_hp=0.4, u_hp=1.6)
    row = calib.read_flatfile(table, settings={"flatfile.component": "V"}).iloc[0]
    assert row[["fmin_hz", "component"]].tolist() == [0.5, "H2"]
    gmprocess = calib.read_flatfile(case("proj_default_metrics_channels(component=z).csv"))
    assert gmprocess["fmin_hz"][0] == 0.625


@pytest.mark.parametrize(
    ("name", "column", "value", "count"),
    [
        ("esm/balkans.csv.gz", "proximity", "Inside structure", 281),
        ("esm/balkans.csv.gz", "late_triggered_event_01", "1", 16),
        ("geonet/sample.csv", "S_Trigger_Flag", "1", 23),
        ("nga_west2/california_m5.csv", "Late S-trigger", "Y", 28),
    ],
)
def test_providers_flags_are_counted_and_can_be_filtered_on(name, column, value, count):
    path = shared(f"flatfiles/{name}")
    assert f"{count} '{value}'" in said_by(calib.read_flatfile, path)
    records = selected(path, exclude={column: value}).records
    assert (
        not records["dropped_by"][records[column].astype(str).str.removesuffix(".0") == value]
        .isna()
        .any()
    )


@pytest.mark.parametrize("name", ["fourier_z_control.csv", "fourier_uvw.csv", "fourier_dwn.csv"])
def test_the_vertical_is_found_by_its_convention(name):
    run = calib.fit_fourier(case(name), settings={"fit_fourier.resamples": 0})
    assert run.tables["events"]["stress_b1_1_bar"][0] == pytest.approx(25, abs=1)


def test_an_unknown_component_is_never_guessed():
    table = pd.read_csv(case("fourier_uvw.csv")).replace({"component": {"W": "third"}})
    with pytest.raises(calib.InputError, match="'third' could be vertical or horizontal"):
        calib.fit_fourier(table)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("p_metrics_channels(component=z).csv", "vertical"),
        ("p_metrics_channels(component=h1).csv", "component h1"),
        ("p_metrics_rotd(percentile=100.0).csv", "component rotd100"),
        ("p_metrics_geometricmean().csv", "component geometricmean"),
        ("im_table_ver_flat.csv", "vertical"),
        ("p_metrics_rotd(percentile=50.0).csv", ""),
        ("flatfile_ver_2.csv", ""),
    ],
)
def test_another_component_warns(name, words, clean, tmp_path):
    clean.to_csv(tmp_path / name, index=False)
    said = said_by(calib.read_flatfile, tmp_path / name)
    assert words in said and bool(said) == bool(words)


def test_of_a_records_components_only_the_wanted_one_is_fitted(clean):
    rows = [
        clean.assign(component=c, PGA=clean["PGA"] * k)
        for c, k in (("ver", 2), ("rotd50", 1), ("090", 3))
    ]
    np.testing.assert_allclose(
        np.exp(selected(pd.concat(rows)).data.ln_amplitude[:, 0]), clean["PGA"]
    )


@pytest.mark.slow
def test_stations_are_keyed_on_network_and_code():
    raw = pd.read_csv(case("same_code_two_networks.csv"))
    run = calib.calibrate(case("same_code_two_networks.csv"), mcmc=False)
    assert set(run.tables["stations"]["station_id"]) == set(raw["network"] + "." + raw["station"])
    term = run.tables["stations"].set_index("station_id")["PGA"]["AA.synthetic-S0001"]
    asked = pd.DataFrame({"M": 5, "Rrup": 20, "net": ["AA", "CC"], "sta": "synthetic-S0001"})
    known, unknown = calib.predict(run, asked)["PGA"]
    assert np.log(known / unknown) == pytest.approx(term, abs=1e-4)


@pytest.mark.slow
def test_two_sensors_at_a_site_are_one_station():
    run = calib.calibrate(case("gmprocess_colocated.csv"), mcmc=False)
    kept = run.tables["records"].query("dropped_by.isna()")
    assert (len(run.tables["stations"]), len(kept), set(kept["channel"])) == (13, 40, {"HN"})
    ids = ["XX.synthetic-S0010", "XX.synthetic-S0010.HH", "XX.synthetic-S0010.00.HNZ", "other"]
    *known, unknown = calib.predict(run, mag=5, rrup_km=20, station_id=ids)["PGA"]
    assert len(set(known)) == 1 and known[0] != unknown
    fewer = selected(case("gmprocess_colocated.csv"), exclude_stations="XX.synthetic-S0010.HN")
    assert len(fewer.data) == 37


def test_one_id_at_two_places_warns():
    table = pd.read_csv(case("same_code_two_networks.csv")).drop(columns="network")
    assert "kilometres apart" in said_by(calib.read_flatfile, table)


@pytest.mark.slow
def test_borehole_sensors_are_left_out_and_counted():
    run, control = (
        calib.calibrate(case(name), mcmc=False) for name in ("borehole.csv", "clean.csv")
    )
    assert run.model.terms == control.model.terms
    assert any("borehole: 40 records" in warning for warning in run.warnings)


@pytest.mark.parametrize(
    "change", [{"depth_km": 150.0}, {"tectonic_class": "Subduction Interface"}]
)
def test_non_crustal_events_are_left_out_unless_kept(change, clean):
    deep = clean[:10].assign(event_id="deep", **change)
    assert len(selected(pd.concat([clean, deep])).data) == 40
    assert "non-crustal event: 10 records" in said_by(selected, pd.concat([clean, deep]))
    kept = selected(pd.concat([clean, deep]), keep_non_crustal=True)
    assert len(kept.data) == 50 and "10 records of 1 event" in kept.caveats[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cases/great_deep_events.csv", "flatfiles/geonet/sample.csv"])
def test_if_little_else_remains_they_are_fitted_and_the_verdict_opens_so(name):
    verdict = calib.calibrate(shared(name), mcmc=False).verdict
    assert verdict[0].startswith("Outside the model's scope") and "too little else" in verdict[0]


def test_predict_warns_of_a_depth_below_the_crust():
    assert "below the crust" in said_by(calib.predict, "bssa14", mag=6, rjb_km=200, depth_km=150)


def test_nga_sub_classes_are_named():
    table = pd.read_csv(case("ngasub_T_equals.csv")).assign(
        Intra_Interface_Flag=[1] * 20 + [2] * 20
    )
    assert len(selected(table).data) == 20


def test_mw_comes_first_and_other_magnitudes_fill_its_gaps(tmp_path):
    records = calib.read_flatfile(case("mw_gaps_ml.csv"))
    assert records["mag"].unique().tolist() == [6.2, 5.38, 5.19, 4.93]
    assert records.groupby("event_id", sort=False)["mag_type"].first().tolist() == [
        "Mw",
        *["ML"] * 3,
    ]
    calib.save(records, tmp_path / "records.csv")
    pd.testing.assert_frame_equal(calib.read_flatfile(tmp_path / "records.csv"), records)


@pytest.mark.parametrize("mark", ["", "_", ".", " "])
def test_nga_names_without_their_punctuation(mark):
    path = shared("flatfiles/nga_west2/official_header.csv")
    table = pd.read_csv(path)
    table.columns = table.columns.str.replace(r"[\W_]+", mark, regex=True)
    whole = calib.read_flatfile(path)
    columns = [name for name in whole if " " not in name and name != "Quality_Flag"]
    pd.testing.assert_frame_equal(calib.read_flatfile(table)[columns], whole[columns])


def test_egsim():
    names = (
        "gmid event_id station_id event_longitude event_latitude event_depth magnitude rake "
        "depth_top_of_rupture repi rhypo rjb rrup station_longitude station_latitude vs30 "
        "longest_period PGA PGV SA(0.010)"
    )
    cells = [1, "e", "s", 13, 42, 9, 6, -90, 3, 12, 15, 8, 10, 13.1, 42.1, 500, 4, 0.2, 15, 0.21]
    row = calib.read_flatfile(pd.DataFrame([cells], columns=names.split())).iloc[0]
    expected = {
        "depth_km": 9,
        "ztor_km": 3,
        "rrup_km": 10,
        "fmin_hz": 0.25,
        "event_lat": 42,
        "PGV": 15,
    }
    assert row[list(expected)].to_dict() == expected and row["SA(0.01)"] == 0.21


def test_a_scenario_in_other_units():
    table = calib.predict("ya15-cena", case("scenario_stress_mpa.csv"))
    expected = calib.predict(
        "ya15-cena", mag=6, rrup_km=20, vs30_mps=400, depth_km=8, stress_bar=200
    )
    assert table["PGA"][0] == pytest.approx(expected["PGA"][0])
    assert table[["Stress (MPa)", "stress_bar"]].iloc[0].tolist() == [20, 200]


@pytest.mark.parametrize(
    "name", ["stres", "Vs30_ref", "Rhypo", "mechanism", "site", "depth (yd)", "ML"]
)
def test_a_scenario_column_that_resembles_an_input_is_named(name):
    asked = pd.DataFrame({"mag": [6], "rrup_km": 20, name: 5, "remark": "x"})
    assert f"'{name}' resembles an input" in said_by(calib.predict, "ya15-cena", asked)


def test_a_row_of_units_is_read_and_obeyed(clean, tmp_path):
    header, *rows = clean.assign(rrup_km=clean["rrup_km"] * 1000).to_csv(index=False).splitlines()
    units = ",,Mw,km,m,m/s,%g,cm/s" + ",g" * 8
    path = tmp_path / "units.csv"
    path.write_text("\n".join([header.replace("rrup_km", "Rrup"), units, *rows]))
    found = calib.read_flatfile(path)
    np.testing.assert_allclose(
        found[["rrup_km", "PGA", "SA(0.1)"]], clean[["rrup_km", "PGA", "SA(0.1)"]] * [1, 0.01, 1]
    )
    path.write_text("\n".join([header, units, *rows]))
    with pytest.raises(calib.InputError, match="says 'm', but the name says km"):
        calib.read_flatfile(path)


def _hdf5():
    content = io.BytesIO()
    h5py.File(content, "w").close()
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (json.dumps([{"event_id": "a", "mag": 4}], indent=1).encode(), "a JSON file"),
        (json.dumps({"event_id": ["a"], "mag": [4]}).encode(), "a JSON file"),
        (_hdf5(), "an HDF5 file"),
        (b'# A run.\n[flatfile]\npath = "a.csv"\n', "--config"),
        (b"<!DOCTYPE html><html>Sign in</html>", "a web page"),
    ],
    ids=["records", "columns", "hdf5", "toml", "html"],
)
def test_what_is_not_a_table_is_called_what_it_is(content, words, tmp_path):
    (tmp_path / "flatfile.csv").write_bytes(content)
    with pytest.raises(calib.InputError, match=words):
        calib.read_flatfile(tmp_path / "flatfile.csv")


def test_unquoted_commas_in_the_header_are_named():
    with pytest.raises(
        calib.InputError, match=r"'Site \(A, N, U\)' is cut in pieces by the commas"
    ):
        calib.read_flatfile(case("header_with_commas.csv"))


def test_a_wrong_depth_is_not_taken_for_a_wrong_unit():
    table = pd.read_csv(shared("flatfiles/gmprocess/tutorial.csv")).assign(Vs30=500)
    said = said_by(calib.read_flatfile, table)
    assert "0.01 km for 14" in said and "unit" not in said


def test_our_own_synthetic_flatfile_raises_no_doubt():
    assert "SA(0.01)" not in said_by(calib.read_flatfile, calib.synthesize("ya15-cena"))


def test_inspect_lists_the_columns_that_it_does_not_use(run):
    unused = run(f"inspect {case('snake_nga.csv')}").out.split("Not used")[1]
    assert unused.split() == ["(1):", "depth"]
