"""What a file says twice: the cases of ../shared/cases/conventions, and others of their kinds."""

import json

import numpy as np
import pandas as pd
import pytest

import calib
from calib.core.notes import withheld
from calib.inference.intake.checked import selected_records
from calib.inference.physical.spectra import select_for_inversion
from calib.inference.settings import FitSettings
from calib.records.table import read_records
from tests.support import FEW_IMTS, dataset, said_by, shared


def case(name):
    return shared(f"cases/conventions/{name}.csv")


def taken(source, **settings):
    with withheld() as notes:
        selected = selected_records(source, FitSettings(**settings))[1]
    return selected, " ".join(notes)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("depths_all_negative", "All 157 records have a negative depth, as with z upward"),
        ("depth_in_metres", r"is in metres.*'Depth \(m\)'"),
        ("depth_divided_twice", "cannot be km"),
        ("repi_deg_unlabelled", "coordinates give 111 times the distance.*degrees"),
        ("ids_rounded_by_excel", "spreadsheet seems to have rounded the event ids"),
        ("long_table", "has a row for each measure.*unit"),
        ("mapped_mlv", "The magnitude may be 'MLv'"),
    ],
)
def test_a_fit_stops_with_the_cause(name, words):
    with pytest.raises(calib.InputError, match=words):
        taken(case(name))


@pytest.mark.parametrize(
    ("name", "words", "records", "stations"),
    [
        ("coordinates_only", "comes from the coordinates", 157, 24),
        ("mw_of_agency_beside_ml", "'Mw_RCMT' is not used", 157, 24),
        ("period_word", "Period0p10, Period0p30, Period1p00", 157, 24),
        ("net_sta", "", 157, 24),
        ("station_name_only", "'StationName'", 157, 0),
        ("flat_spectra", "26 records", 131, 24),
        ("broadbands_wrong_gain", "Channel HH", 120, 18),
        ("one_hertz_channels", "37 records of the channel LN", 120, 18),
    ],
)
def test_a_fit_goes_on_and_says_what_it_found(name, words, records, stations):
    selected, said = taken(case(name))
    assert words in said
    assert (len(selected.data), len(selected.data.station_ids)) == (records, stations)


def test_the_control_and_one_event_above_sea_level_pass_in_silence():
    records = pd.read_csv(case("control"))
    records.loc[records["EQID"] == "Q300", "Depth"] = -1.2
    said = taken(records)[1]
    assert "depth" not in said and "not used" not in said and "faulty" not in said


@pytest.mark.parametrize(
    ("name", "columns", "column", "expected"),
    [
        (
            "repi_deg_labelled",
            {"repi_km": "Repi (deg)"},
            "repi_km",
            pytest.approx(108.09, abs=0.01),
        ),
        ("coordinates_only", {}, "repi_km", pytest.approx(108.09, abs=0.01)),
        ("mapped_mlv", {"mag": "MLv"}, "mag_type", "MLv"),
        ("fas_by_period", {}, "FAS(0.8)", 0.01077),
    ],
)
def test_the_first_row_is_read_rightly(name, columns, column, expected):
    assert (
        calib.read_flatfile(case(name), settings={"flatfile.columns": columns})[column][0]
        == expected
    )


def test_a_files_own_word_on_its_vs30_counts(region):
    sources = calib.read_flatfile(case("esm_vs30_topo"))["vs30_source"]
    assert sources.value_counts().to_dict() == {"slope": 16, "measured": 14}
    path = shared("flatfiles/nga_west2/official_header.csv")
    is_measured = pd.read_csv(path, dtype=str)["Measured/Inferred Class"] == "0"
    assert (calib.read_flatfile(path)["vs30_source"] == "measured").equals(is_measured)
    flagged = calib.read_flatfile(region[:2].assign(vs30_measured=[1, 0]))
    assert flagged["vs30_source"].tolist() == ["measured", "inferred"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f: 1, None),
        (lambda f: 2 * np.pi * f, "those of velocity"),
        (lambda f: (2 * np.pi * f) ** 2, "those of displacement"),
    ],
)
def test_a_fourier_spectrums_shape_shows_its_quantity(change, words):
    records = pd.read_csv(case("control_fas"))
    for name in records.filter(like="FAS"):
        records[name] /= change(float(name[4:-1]))
    settings = FitSettings()
    caveats = select_for_inversion(read_records(records, settings.flatfile), settings).caveats
    assert [words in caveat for caveat in caveats] == [True] * bool(words)


def test_response_spectra_of_velocity_are_told_by_their_shape(region):
    spectra = {name: region[name] * float(name[3:-1]) * 4 for name in FEW_IMTS[1:]}
    with pytest.raises(calib.InputError, match="those of velocity"):
        taken(region.assign(**spectra))


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"depth_km": -8}, "negative depth"),
        ({"depth_km": [8, 8, -8]}, "above the ground.* Check depth_km, such as -8"),
        ({"ztor_km": 12, "depth_km": 15, "rrup_km": 5}, "Ztor beyond Rrup"),
        ({"ztor_km": 9, "depth_km": 4}, "Ztor below the hypocentre"),
        ({"rjb_km": 0, "rx_km": -10}, "Rx that Rjb contradicts.*sign turned"),
        ({"rjb_km": 2, "rx_km": 19, "dip_deg": 60, "width_km": 20}, "Rx that Rjb contradicts"),
        ({"rjb_km": 30}, "Rjb more than 0.5 km above Rrup"),
        ({"z1_m": 0.6, "vs30_mps": 300}, "look like km"),
        ({"dip_deg": 0.79}, "radians"),
        ({"event_lat": 0, "event_lon": 0, "station_lat": 0, "station_lon": 1}, "coordinates"),
    ],
)
def test_options_scenario_tables_and_flatfiles_get_one_check(columns, words):
    columns = {"mag": 6, "rrup_km": 20} | columns
    table = pd.DataFrame(columns, index=range(3))
    calls = (
        lambda: calib.predict("bssa14", imts="PGA", **columns),
        lambda: calib.predict("bssa14", table, imts="PGA"),
        lambda: calib.read_flatfile(table.assign(event_id=["a", "b", "c"], PGA=0.1)),
    )
    for call in calls:
        with pytest.warns(calib.CalibWarning, match=words):
            call()


def test_possible_geometry_is_not_doubted():
    """A rupture of 20 km that dips at 60 degrees from a depth of 2 km; and a rock site."""
    columns = {"mag": 6.5, "dip_deg": 60, "width_km": 20, "ztor_km": 2, "depth_km": 12, "z1_m": 4}
    columns |= {"rx_km": [-10, 5, 30], "rjb_km": [10, 0, 20], "rrup_km": [10.2, 5.4, 27.8]}
    said = said_by(calib.predict, "bssa14", imts="PGA", vs30_mps=1100, **columns)
    assert "scenario" not in said


def test_real_geometry_passes_until_it_is_turned():
    records = pd.read_csv(shared("cases/fits/m6.csv.gz"))
    assert not said_by(calib.read_flatfile, records)
    assert "sign turned" in said_by(calib.read_flatfile, records.assign(rx_km=-records["rx_km"]))


def test_a_scenario_file_is_read_as_a_flatfile_is(run):
    shallow = pd.DataFrame({"mag": [5], "rrup_km": 20, "vs30": 300, "z1pt0": 0.6})
    with pytest.warns(calib.CalibWarning, match=r"names no unit.*\(km\)"):
        doubted = calib.predict("active-crust", shallow, imts=3)["SA(3.0)"]
    assert doubted.equals(calib.predict("active-crust", shallow.iloc[:, :3], imts=3)["SA(3.0)"])
    places = pd.DataFrame({"event_lat": [0], "event_lon": 0, "station_lat": 0, "station_lon": 1})
    found = calib.predict("bssa14", places, mag=5, depth_km=10, imts="PGA").iloc[0]
    assert found[["rjb_km", "rrup_km"]].tolist() == pytest.approx([111.195, 111.644], abs=1e-3)
    with pytest.raises(calib.InputError, match="so near a large earthquake"):
        calib.predict("bssa14", places, mag=7.5, depth_km=10)
    out = run(f"predict ya15-cena {case('scenario_sites_only')} --mag 5.9 --imt PGA").out
    expected = calib.predict("ya15-cena", mag=5.9, rrup_km=14.2, imts="PGA")["PGA"][0]
    assert float(out.splitlines()[1].split(",")[-1]) == pytest.approx(expected)


def test_an_id_of_two_places_is_named(region):
    records = region.assign(event_lat=np.where(region.index == 1, 36.0, 35.0), event_lon=-118.0)
    assert "different earthquakes: synthetic-E0001" in said_by(calib.read_flatfile, records)


@pytest.mark.parametrize(
    "names",
    [["Resp_0.1", "Resp_0.3", "Resp_1.0"], ["X0p1", "X0p3", "X1p0"], ["Peak Accel"], ["Sensor"]],
)
def test_a_column_that_looks_like_a_measure_or_a_station_is_named(region, names):
    records = region.drop(columns="station_id").assign(**dict.fromkeys(names, 0.1))
    said = said_by(calib.read_flatfile, records)
    assert all(name in said for name in names)


def test_a_unit_that_cannot_be_converted_is_not_passed_over(region):
    records = region.rename(columns={"depth_km": "Depth (s)"})
    settings = {"flatfile.columns": {"depth_km": "Depth (s)"}}
    assert "names the unit s" in said_by(calib.read_flatfile, records, settings=settings)
    miles = calib.read_flatfile(region.assign(**{"Repi (mi)": 100.0}))
    assert miles["repi_km"][0] == pytest.approx(160.9344)


@pytest.mark.parametrize("form", ["names", "periods", "units"])
def test_a_table_with_a_row_for_each_measure_is_the_same_table(region, form):
    wide = region.drop(columns="record_id")[:40]
    about = [name for name in wide if name not in FEW_IMTS]
    long = wide.melt(about, FEW_IMTS, "imt").assign(residual=lambda table: table.index)
    if form == "periods":
        long["period"] = long["imt"].str[3:-1].replace("", "0")
        long = long.drop(columns="imt").rename(columns={"value": "PSA (g)"})
    if form == "units":
        long = long.assign(value=100 * long["value"], unit="%g")
    with pytest.warns(calib.CalibWarning, match="280 rows make 40 records.*not kept: residual"):
        found = calib.read_flatfile(long)
    pd.testing.assert_frame_equal(found, calib.read_flatfile(wide))


def test_a_long_table_loses_no_repeat_and_refuses_a_record_of_two_magnitudes():
    long = pd.DataFrame({"event_id": "a", "mag": 5, "rrup_km": 20, "imt": ["PGA", "PGV"] * 2})
    assert calib.read_flatfile(long.assign(value=[0.1, 5, 0.2, 6]))["PGV"].tolist() == [5, 6]
    with pytest.raises(calib.InputError, match=r"row 2, column 'mag'.*differs"):
        calib.read_flatfile(long.assign(value=0.1, mag=[5, 6, 5, 5]))
    with pytest.raises(calib.InputError, match="Name that one 'value'"):
        calib.read_flatfile(long.assign(measured=0.1))


def test_a_slow_channel_gives_way_to_a_faster_one_and_keeps_its_long_periods(region):
    both = pd.concat([region.assign(channel="LN"), region.assign(channel="HH")])
    assert set(dataset(both).frame["channel"]) == {"HH"}
    assert len(dataset(region.assign(channel="LH"), imts=[3], band="record")) == len(region)


def test_a_polygons_long_edge_crosses_the_date_line(tmp_path):
    def box(west, east, half):
        return [[west, -half], [east, -half], [east, half], [west, half], [west, -half]]

    area = {"type": "Polygon", "coordinates": [box(177, -177, 5), box(-179, 179, 1)]}
    (path := tmp_path / "area.geojson").write_text(json.dumps(area))
    lon = [178, -178, 180, 0, 176]
    records = pd.DataFrame(
        {"event_id": lon, "event_lon": lon, "event_lat": 0.0, "mag": 5, "PGA": 0.1}
    )
    records = records.assign(rrup_km=20, vs30_mps=400)
    rules = {"event_polygon": str(path), "min_records_per_event": 1}
    assert dataset(records, **rules).column("event_lon").tolist() == [178, -178]
    area["coordinates"].pop()
    path.write_text(json.dumps(area))
    with pytest.warns(calib.CalibWarning, match="long way round"):
        assert dataset(records, rules_version=3, **rules).column("event_lon").tolist() == [0, 176]
