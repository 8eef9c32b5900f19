"""Columns that could be taken to mean the wrong thing: the shared cases, and others of their kinds."""

import re
import tomllib
import warnings

import numpy as np
import pandas as pd
import pytest

import calib
from calib.records.choosing.selection import select
from calib.records.reading.damping import damping_in_title
from calib.records.settings import FlatfileSettings, Selection
from calib.records.table import read_records
from tests.support import said_by, shared

MEASURES = ["PGA", "PGV", "SA(0.1)", "SA(0.3)", "SA(1.0)", "SA(3.0)"]
IN_G = {"flatfile": {"acceleration_unit": "g", "velocity_unit": "cm/s"}}


def case(name):
    return shared(f"cases/meanings/{name}.csv")


def selected(source, **rules):
    return select(read_records(source, FlatfileSettings()), Selection(**rules))


def dropped(source, **rules):
    return (
        selected(source, **rules).counts.query("dropped > 0").set_index("rule")["dropped"].to_dict()
    )


@pytest.fixture
def clean():
    return pd.read_csv(case("clean"))


@pytest.mark.parametrize(
    ("name", "unit", "lacks"),
    [
        ("duration_T5-95", "g", []),
        ("vs30_measured_flag", "g", []),
        ("t0s_is_pga", "g", ["PGV"]),
        ("shakemap_psa10", "%g", ["SA(0.1)"]),
    ],
)
def test_the_controls_values_are_read_without_a_warning(name, unit, lacks, clean):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        settings = {"flatfile": IN_G["flatfile"] | {"acceleration_unit": unit}}
        records = calib.read_flatfile(case(name), settings=settings)
    expected = clean.drop(columns=["event_id", "station_id", *lacks])
    np.testing.assert_allclose(records[expected.columns], expected, rtol=1e-4)
    assert list(records.filter(regex=r"^SA\(")) == list(expected.filter(regex=r"^SA\("))


@pytest.mark.parametrize("name", ["ngasub_class_flag", "class_interplate"])
def test_interface_events_are_left_out_and_counted(name):
    assert dropped(case(name)) == {"a non-crustal event": 112}


@pytest.mark.parametrize(
    ("label", "rule"),
    [
        ("Shallow interface", "a non-crustal event"),
        ("in-slab", "a non-crustal event"),
        ("intraplate", "an unknown tectonic class"),
        ("non-crustal", "an unknown tectonic class"),
        ("7", "an unknown tectonic class"),
        ("Stable Continental", None),
        ("aftershock", None),
    ],
)
def test_a_class_is_never_taken_for_crustal_unless_it_is_known(label, rule):
    table = pd.read_csv(case("class_interplate")).replace("inter-plate", label)
    assert dropped(table) == ({rule: 112} if rule else {})
    if rule == "an unknown tectonic class":
        assert f"does not know '{label}'" in said_by(selected, table)
        assert not dropped(table, crustal_classes=label)
        assert f"'{label}'" in selected(table[table["eq.type"] == label]).caveats[0]


def test_great_earthquakes_and_unclassed_ones_of_nga_sub_are_not_crustal(clean):
    great = clean.assign(mag=clean["mag"].mask(clean["event_id"] == "E0001", 9.0))
    assert dropped(great) == {"a non-crustal event": 14}
    unclassed = pd.read_csv(case("ngasub_class_flag")).drop(columns="Intra_Inter_Flag")
    assert "Perhaps outside the model's scope" in selected(unclassed).caveats[0]


def test_the_verdict_says_when_a_layout_has_never_met_a_real_file(run):
    out = run(f"calibrate {case('ngasub_class_flag')} --method recipe --no-report -o out").out
    assert "never met a real file" in " ".join(out.split()) and "112 records" in out
    assert "never met" in calib.load_run("out").verdict[0]


@pytest.mark.parametrize(
    "name", ["T5_95", "t5.75 (s)", "D5-95", "Ds5-75_RotD50", "T0", "T0_std", "PGA_sigma"]
)
def test_durations_site_periods_and_scatters_are_no_amplitudes(name, clean):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        records = calib.read_flatfile(clean.assign(**{name: 3.0}))
    assert list(records.filter(regex=r"^(SA\(|PG.$)")) == MEASURES and records["PGA"].equals(
        clean["PGA"]
    )


@pytest.mark.parametrize(
    ("title", "percent"),
    [
        ("flatfile_PSA_20pc.csv", 20), ("sa 2% damping.csv", 2), ("SA_damp0.10.csv", 10),
        ("rotd50_0p5pct.csv", 0.5), ("damping_30.xlsx", 30), ("psa_10_percent.csv", 10),
        ("spectra_d0p02.csv", 2), ("NGA-East_RotD50_5pct_v20141118", 5), ("xi07.csv", 7),
        ("rotd50_84pct.csv", None), ("xian_2019.csv", None), ("ridgecrest2019.csv.gz", None),
    ],
)  # fmt: skip
def test_the_damping_in_a_name(title, percent):
    assert (damping_in_title(title) or [None])[0] == percent


def test_another_damping_warns():
    assert "20 % damping" in said_by(calib.read_flatfile, case("flatfile_PSA_20pc"))


def test_periods_that_have_lost_their_point_are_not_guessed(clean):
    names = dict(zip(MEASURES[2:], ["SA010", "SA030", "SA100", "SA300"], strict=True))
    with pytest.warns(calib.CalibWarning, match="SA010, SA030, SA100, SA300"):
        records = calib.read_flatfile(clean.rename(columns=names))
    assert not list(records.filter(regex=r"^SA\("))


def test_a_filters_corner_may_be_a_period():
    mapped = {"flatfile.columns": {"highpass_hz": "high_pass_period"}}
    for settings in (None, mapped):
        records = calib.read_flatfile(case("egsim_high_pass_period"), settings=settings)
        assert set(records["fmin_hz"]) == {0.625} and set(records["fmax_hz"]) == {20}
        assert records["PGA"][0] == 0.0083527


def test_an_id_that_is_the_same_within_every_event_is_no_station_id(clean):
    with pytest.warns(calib.CalibWarning, match="'ST' is not taken as station_id"):
        assert calib.read_flatfile(case("st_is_source_type"))["station_id"].isna().all()
    by_class = clean.rename(columns={"station_id": "Site"}).assign(Site=np.resize(list("BCD"), 224))
    assert calib.read_flatfile(by_class)["station_id"].isna().all()
    in_part = clean.assign(station_id=clean["station_id"].mask(clean.index % 3 == 0, "unknown"))
    assert "no stations: unknown" in said_by(selected, in_part)
    assert "unknown" not in selected(in_part).data.station_ids


def test_a_flag_alone_is_no_vs30():
    table = pd.read_csv(case("vs30_measured_flag")).drop(columns="Vs30_best")
    for flags in (table["Vs30_measured"], table["Vs30_measured"] == 1, 1):
        with pytest.warns(calib.CalibWarning, match="'Vs30_measured' is not taken"):
            assert calib.read_flatfile(table.assign(Vs30_measured=flags))["vs30_mps"].isna().all()


def test_copies_of_a_record_count_once(clean):
    table = pd.read_csv(case("same_record_two_networks"))
    reprocessed = table.assign(
        **{"SA(1.0)": table["SA(1.0)"] * np.where(table["Network"] == "ZZ", 1.02, 1)}
    )
    for source in (table, reprocessed, table.drop(columns=["Station", "StaLat", "StaLon"])):
        assert dropped(source) == {"being a copy of another": 78}
    assert len(selected(table).data.station_ids) == 30
    assert not dropped(table, keep_copies=True)
    assert not dropped(reprocessed.assign(StaLat=table["StaLat"] + (table["Network"] == "ZZ")))


@pytest.mark.parametrize("column", ["component", "channel"])
@pytest.mark.parametrize("has_stations", [True, False])
def test_two_horizontals_count_once_as_their_geometric_mean(column, has_stations, clean):
    assert len(selected(case("two_horizontals_as_rows")).data) == 224
    about = clean if has_stations else clean.drop(columns="station_id")
    rows = [
        about.assign(**{column: label}, **clean[MEASURES] * k)
        for label, k in (("HNE", 2), ("HNN", 0.5))
    ]
    data = selected(pd.concat(rows)).data
    np.testing.assert_allclose(data.ln_amplitude, selected(clean).data.ln_amplitude)


def test_a_providers_flags_are_counted_with_the_setting_that_drops_them():
    said = said_by(selected, case("nzgmdb_not_ground_level"))
    assert "T0_std" not in said
    for name, count in (("is_ground_level", 78), ("score_X", 36)):
        setting = re.search(rf"{count} records under '{name}'.*?set (selection.*?}})\.( |$)", said)[
            1
        ]
        rules = tomllib.loads(setting)["selection"]
        assert dropped(case("nzgmdb_not_ground_level"), **rules)[f"{name} excluded"] == count


def test_a_geometric_mean_is_read_and_advice_on_an_unknown_suffix_keeps_every_period(clean):
    with pytest.warns(calib.CalibWarning, match="component geomean"):
        records = calib.read_flatfile(case("geonet_geomean"))
    np.testing.assert_allclose(records[MEASURES], clean[MEASURES], rtol=1e-4)
    odd = pd.read_csv(case("geonet_geomean")).rename(
        columns=lambda n: re.sub("(?i)geomean", "Odd", n)
    )
    with pytest.raises(calib.InputError) as refusal:
        calib.read_flatfile(odd)
    advice = tomllib.loads(str(refusal.value).partition("\n")[2])
    np.testing.assert_allclose(
        calib.read_flatfile(odd, settings=advice)[MEASURES], records[MEASURES]
    )


def test_distances_from_two_origins_name_their_rows_and_ids_and_not_the_depth():
    said = said_by(calib.read_flatfile, case("distances_from_two_origins"))
    assert "Rhyp below Repi" in said and "rows 3, 4, 5, 9; record_id 2, 3, 4, 8" in said
    assert "The depth of" not in said
    kept = selected(case("distances_from_two_origins"), exclude={"record_id": "2,3,4,8"}).data.frame
    assert len(kept) == 220 and (kept["rhypo_km"] >= kept["repi_km"]).all()


def test_a_class_is_known_by_its_values_under_any_name():
    table = pd.read_csv(case("class_interplate")).rename(columns={"eq.type": "Ftype"})
    assert dropped(table) == {"a non-crustal event": 112}


def test_a_code_that_is_named_like_a_vs30_gives_way_to_the_real_one(clean):
    table = clean.rename(columns={"vs30_mps": "Vs30_proxy"}).assign(
        Vs30_measured=np.resize([1, 2, 3], 224)
    )
    np.testing.assert_array_equal(calib.read_flatfile(table)["vs30_mps"], clean["vs30_mps"])


def test_a_row_of_dashes_for_units_is_no_record(tmp_path):
    header, *rows = case("clean").read_text().splitlines()
    (tmp_path / "dashes.csv").write_text("\n".join([header, ",,-,-,-,-,-,,-,,,,", *rows]))
    assert len(calib.read_flatfile(tmp_path / "dashes.csv")) == 224
