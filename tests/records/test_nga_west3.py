"""NGA-West3's files, as its documentation describes them. Every amplitude here is synthetic."""

import gzip
import zipfile
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import calib
from calib.core.progress import shown_by
from calib.inference.intake.checked import needs_of
from calib.inference.physical.spectra import inversion_needs
from calib.inference.settings import FitSettings
from calib.records.choosing.selection import select
from calib.records.settings import FlatfileSettings, Selection
from calib.records.table import read_records
from calib.tables import blocks, read
from tests.nga_west3 import as_nga_west3, fourier_records
from tests.support import FEW_IMTS, G, said_by, shared

STAND_IN = "flatfiles/nga_west3/stand_in_rotd50.csv.gz"


@pytest.fixture(scope="module")
def table(region):
    return as_nga_west3(region)


def under_header(table, name):
    header = pd.read_csv(shared(f"flatfiles/nga_west3/header_{name}.csv")).columns
    return table.reindex(columns=header, fill_value=-999)


def saved(table, tmp_path, name="flatfile.csv"):
    table.to_csv(tmp_path / name, index=False)
    return tmp_path / name


def selected(table, **rules):
    return select(read_records(table, FlatfileSettings()), Selection(**rules))


@pytest.fixture
def in_blocks(monkeypatch):
    """Any file counts as large, and has many blocks."""

    def switch():
        monkeypatch.setattr(read, "_LARGE_BYTES", 0)
        monkeypatch.setattr(blocks, "_HEAD_BYTES", 9000)
        monkeypatch.setattr(blocks, "_BLOCK_BYTES", 9000)

    return switch


def test_the_stand_in_holds_the_records_that_it_was_made_from():
    found = calib.read_flatfile(shared(STAND_IN))
    origin = calib.read_flatfile(shared("flatfiles/world/nga_west2_within_80km.csv.gz"))
    keys = ["event_id", "station_id"]
    origin = found[keys].merge(origin.drop_duplicates(keys), how="left")
    assert len(found.filter(regex=r"^SA\(").columns) == 111
    for name in ("mag", "depth_km", "rrup_km", "rjb_km", "vs30_mps", "z1_m", "PGV", "SA(0.075)"):
        np.testing.assert_allclose(found[name], origin[name], rtol=1e-4, err_msg=name)
    np.testing.assert_allclose(found["fmin_hz"], origin["fmin_hz"].replace(0, np.nan), rtol=1e-3)
    assert found["event_subdivision"].equals(origin["region"].rename("event_subdivision"))
    assert (found["damping_percent"] == 5).all() and found["dip_deg"].notna().all()


@pytest.mark.parametrize(
    ("component", "label", "lowest_hz"),
    [("rotd50", None, 0.25), ("RotD50", None, 0.25), ("rotd0", "RotD0", 0.25), ("ROTD100", "RotD100", 0.25),
     ("h1", "H1", 0.125), ("H2", "H2", 0.25), ("v", "vertical", 0.5)],
)  # fmt: skip
def test_each_components_file(region, component, label, lowest_hz):
    table = as_nga_west3(region, component).assign(hpass_fc_h1=0.1, hpass_fc_h2=0.2, hpass_fc_v=0.4)
    found = calib.read_flatfile(table)
    np.testing.assert_allclose(found[FEW_IMTS], region[FEW_IMTS])
    assert set(found.get("component", [None])) == {label} and set(found["fmin_hz"]) == {lowest_hz}
    assert ("models are for" in said_by(calib.read_flatfile, table)) == (label is not None)


def test_the_spelling_of_the_api(table, region):
    names = table.columns.str.replace(r"\((.*)s\)", r"_\1", regex=True)
    assert "psa_rotd50_0p100" in names
    both = table.set_axis(names, axis=1).assign(psa_rotd100_0p100=9.0, event_type_id=3)
    found = calib.read_flatfile(both.drop(columns="event_type"))
    np.testing.assert_allclose(found[FEW_IMTS], region[FEW_IMTS])
    assert set(found["tectonic_class"]) == {"Intraslab"}


def test_regions_are_known_whatever_the_headers_letter_case(table):
    found = calib.read_flatfile(table.rename(columns=str.upper))
    assert set(found["event_country"]) == set(table["event_country"])


def test_all_389_frequencies_come_in_cm_per_second(table, tmp_path):
    eas = under_header(table.head(3), "eas")
    eas[eas.filter(like="eas(").columns] = 0.001
    found = calib.read_flatfile(saved(eas, tmp_path)).filter(like="FAS(")
    assert found.columns[[0, -1]].tolist() == ["FAS(0.01318257)", "FAS(100.0)"]
    np.testing.assert_allclose(found, np.full((3, 389), 0.001 * G))


def test_the_band_comes_from_the_corners_and_each_rows_factor(table):
    corners = {
        "hpass_fc_h1": [0.1, 0.4, -1, 0], "hpass_fc_h2": [0.2, -999, -999, 0.08], "hpass_fc_v": 3,
        "lpass_fc_h1": [30, 0, -999, 50], "lpass_fc_h2": [40, 20, -1, -999], "lpass_fc_v": 5,
        "usable_frequency_factor": [1.5, 1.0, 1.25, -999],
    }  # fmt: skip
    rows = table.head(4).assign(**corners)
    expected = [[0.3, 20], [0.4, 20], [np.nan, np.nan], [0.1, 40]]
    np.testing.assert_allclose(calib.read_flatfile(rows)[["fmin_hz", "fmax_hz"]], expected)
    assert "missing in 1 row; 1.25 is used" in said_by(calib.read_flatfile, rows)


def test_a_shallow_z1_is_in_metres_and_a_row_without_an_id_is_named(table):
    rows = table.head(3).assign(z1p0_preferred=[4, 8, -999], motion_id=[7, -999, 9])
    found = calib.read_flatfile(rows)
    np.testing.assert_array_equal(found["z1_m"], [4, 8, np.nan])
    assert found["record_id"].tolist() == ["7", "row 2", "9"]


def test_what_modellers_leave_out_is_left_out_and_counted(table):
    kinds = [
        "Interface",
        "Intraslab",
        "Outer-rise",
        "Undetermined",
        "Induced",
        "Stable Continental",
    ]
    table = table.assign(
        event_type=table["event_id"].map(dict(enumerate(kinds, 1))).fillna("Shallow Crustal")
    )
    late = table.index[table["event_id"] > 6]
    table.loc[late[:3], "sensor_depth"] = [5, 6, 100]
    table.loc[late[20:80:10], "cosmos_station_type"] = [6, 7, 15, 16, 52, -999]
    for source in (table, calib.read_flatfile(table)):
        dropped = selected(source).counts.set_index("rule")["dropped"]
        assert dropped[dropped > 0].to_dict() == {
            "a sensor in a borehole": 2,
            "a station that is not in the free field": 3,
            "a non-crustal event": 45,
            "an unknown tectonic class": 15,
        }
    assert len(selected(table, keep_structures=True, max_sensor_depth_m=100).data) == 240


@pytest.mark.parametrize("form", ["plain", "windows", "gz", "zip", "untidy"])
def test_a_file_read_in_blocks_gives_the_same_table(table, region, tmp_path, in_blocks, form):
    table = table.assign(station_name='Ca\xf1on, "old"', NGA_West2_RSN=1)
    table.loc[::7, "station_name"] = "two\nlines"
    text = table.to_csv(index=False, lineterminator="\r\n" if form == "windows" else "\n")
    if form == "untidy":
        text = "A title\n" + text.replace("\n200,", "\n\n200,").rstrip()
    content = b"\xef\xbb\xbf" + text.encode("cp1252") if form == "windows" else text.encode()
    path = tmp_path / "flatfile"
    path.write_bytes(gzip.compress(content) if form == "gz" else content)
    if form == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("flatfile.csv", content)
    whole = calib.read_flatfile(path)
    in_blocks()
    found = calib.read_flatfile(path)
    pd.testing.assert_frame_equal(found, whole)
    np.testing.assert_allclose(found[FEW_IMTS], region[FEW_IMTS])
    assert found["station_name"][1] == 'Ca\xf1on, "old"'


@pytest.mark.parametrize("is_large", [False, True])
def test_a_run_reads_only_its_own_rows_and_columns(table, tmp_path, in_blocks, is_large):
    if is_large:
        in_blocks()
    rules = {"include": {"event_country": "Japan"}, "max_period_s": 0.5}
    spoilt = table.astype(object)
    spoilt.loc[table["event_country"] != "Japan", "psa_rotd50(0p200s)"] = "not read"
    spoilt["psa_rotd50(1p000s)"] = "not read"
    settings = FitSettings(selection=rules)
    records = read_records(saved(spoilt, tmp_path), settings.flatfile, needs_of(settings))
    found, expected = select(records, settings.selection), selected(table, **rules)
    np.testing.assert_allclose(found.data.ln_amplitude, expected.data.ln_amplitude)
    assert found.counts.equals(expected.counts) and len(found.data) == 105

    spoilt.loc[290, "psa_rotd50(0p100s)"] = "wrong"
    with pytest.raises(calib.InputError, match=r"row 292, column 'psa_rotd50\(0p100s\)'"):
        read_records(saved(spoilt, tmp_path), settings.flatfile, needs_of(settings))


def test_faults_far_down_a_large_file_are_named(table, tmp_path, in_blocks):
    in_blocks()
    twice = table.assign(psa_rotd50_0p100=table["psa_rotd50(0p100s)"].mask(table.index == 280, 9))
    with pytest.raises(calib.InputError, match="mean the same but differ"):
        calib.read_flatfile(saved(twice, tmp_path))
    path = saved(table, tmp_path)
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(calib.InputError, match=r"row 301: \d+ cells where the header has"):
        calib.read_flatfile(path)
    path.write_bytes(gzip.compress(table.to_csv().encode())[:-60])
    with pytest.raises(calib.InputError, match="damaged or cut short"):
        calib.read_flatfile(path)


def test_reading_shows_its_progress(table, tmp_path, in_blocks):
    bars = []

    @contextmanager
    def display(label, total):
        bars.append((label, total, steps := []))
        yield steps.append

    in_blocks()
    with shown_by(display):
        calib.read_flatfile(saved(table, tmp_path))
    assert len(bars) == 2 and all(len(s) > 5 and sum(s) == total for _, total, s in bars)


def test_an_inversion_reads_a_few_frequencies_of_those_that_hold_values(region, tmp_path):
    frequencies_hz = np.geomspace(0.02, 90, 200).round(6)
    table = as_nga_west3(fourier_records(region, frequencies_hz))
    table[table.filter(like="eas(").columns[::2]] = -999
    settings = FitSettings()
    records = read_records(saved(table, tmp_path), settings.flatfile, inversion_needs(settings))
    read_hz = [float(name[4:-1]) for name in records.imts]
    assert len(read_hz) == 40 and set(read_hz) <= set(frequencies_hz[1::2])
    assert 0.1 <= read_hz[0] < 0.11 and 27 < read_hz[-1] <= 30


@pytest.mark.slow
def test_invert_finds_the_region_of_an_eas_file(run, tmp_path):
    design = {"events": 40, "stations": 80, "imts": ["PGA"]}
    names = pd.read_csv(shared("flatfiles/nga_west3/header_eas.csv")).filter(like="eas(").columns
    frequencies_hz = [float(name[4:-3].replace("p", ".")) for name in names]
    records = fourier_records(calib.synthesize("ya15-california", settings=design), frequencies_hz)
    saved(under_header(as_nga_west3(records), "eas"), tmp_path, "NGA_West3_EAS_Flatfile.csv")
    run("invert NGA_West3_EAS_Flatfile.csv --no-mcmc --no-report -o out")
    found = pd.read_csv(tmp_path / "out" / "scalars.csv").set_index("name")
    truth = calib.load_simulation("ya15-california-dcf")
    for name, value in {"c_sim": 3.16, "b1": -1.3, "kappa_s": truth.site.kappa_s}.items():
        assert found["lo"][name] < value < found["hi"][name], name


def test_inspect_counts_the_regions(table, run, tmp_path):
    table = table.assign(event_subdivision=table["event_subdivision"].mask(table["event_id"] == 1))
    lines = [line.split() for line in run(f"inspect {saved(table, tmp_path)}").out.splitlines()]
    start = lines.index(["event_country", "event_subdivision", "records", "events"])
    assert sorted(lines[start + 1 : start + 5]) == [
        ["Italy", "Umbria", "90", "6"],
        ["Japan", "Chubu", "105", "7"],
        ["USA", "(none)", "15", "1"],
        ["USA", "California", "90", "6"],
    ]
