"""What a network's table has in place of Mw and Vs30: other scales, a table of events, reference stations."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.records.dataset import UNKNOWN_SITE
from tests.records.test_selection import selected

RECORDS = pd.DataFrame(
    {
        "event_id": list("aaabbb"),
        "station_id": list("123123"),
        "ML": [3.6] * 3 + [2.0] * 3,
        "rrup_km": [10, 20, 30] * 2,
        "vs30_mps": [400, 900, np.nan] * 2,
        "PGA (g)": 0.001,
    }
)


def by_event(records):
    return records.groupby("event_id").first()


def with_events(text, tmp_path, records=RECORDS):
    (tmp_path / "mt.csv").write_text(text)
    return calib.read_flatfile(records, settings={"flatfile.events": tmp_path / "mt.csv"})


def test_beside_an_mw_the_other_magnitude_is_kept():
    events = by_event(calib.read_flatfile(RECORDS.assign(Mw=[3.4] * 3 + [np.nan] * 3)))
    assert events["mag"].tolist() == [3.4, 2.0] and events["mag_type"].tolist() == ["Mw", "ML"]
    assert events.loc["a", ["other_mag", "other_mag_type"]].tolist() == [3.6, "ML"]


def test_a_table_of_events_gives_mw_and_its_uncertainty(tmp_path):
    with pytest.warns(calib.CalibWarning, match="Mw of 1 event .* also lists z"):
        events = by_event(with_events("event_id;Mw;mw_sd\na;3,4;0,1\nz;5;\n", tmp_path))
    assert events.loc["a", ["mag", "mag_sd", "other_mag"]].tolist() == [3.4, 0.1, 3.6]
    assert events["mag_type"].tolist() == ["Mw", "ML"] and events["mag"]["b"] == 2


def test_beside_that_table_a_magnitude_without_a_scale_is_not_mw(tmp_path):
    records = with_events("event_id,mw\na,3.4\n", tmp_path, RECORDS.rename(columns={"ML": "mag"}))
    assert selected(records).data.catalogue["scale"].tolist() == ["Mw", "unspecified"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,size\na,3\n", "needs the columns event_id and mw"),
        ("event_id,ML\na,3\n", "has no moment magnitude"),
        ("event_id,mw\na,3\na,3.2\n", "two values of Mw for a"),
        ("event_id,mw\nx,3\n", "Give both the same ids"),
        ("event_id,mw\na,3\n,4\n", "is no event id"),
        ("event_id,mw\na,34\n", "34"),
    ],
)
def test_a_bad_table_of_events_is_refused(text, words, tmp_path):
    with pytest.raises(calib.InputError, match=words) as refusal:
        with_events(text, tmp_path)
    assert "mt.csv" in str(refusal.value)


def test_the_run_file_can_say_what_scale_a_catalogue_has():
    records = RECORDS.rename(columns={"ML": "Mw"})
    records = calib.read_flatfile(records, settings={"flatfile.mag_type": "md"})
    assert selected(records).data.catalogue["scale"].tolist() == ["Md", "Md"]


def sites(records, **rules):
    frame = selected(records, **rules).data.frame[:3]
    return frame["vs30_mps"].tolist(), frame[UNKNOWN_SITE].tolist()


def test_a_station_without_vs30_is_centred_on_the_known_ones_or_else_on_rock():
    assert sites(RECORDS) == ([400, 900, 600], [False, False, True])
    assert sites(RECORDS, default_vs30_mps=300)[0][2] == 300
    assert sites(RECORDS.drop(columns="vs30_mps")) == ([760] * 3, [True] * 3)


def test_a_reference_is_known_and_beside_it_a_proxy_is_not():
    records = RECORDS.assign(vs30_source=["slope", "measured", None] * 2)
    expected = [400, 900, 760], [True, False, False]
    assert sites(records, reference_stations=["3"]) == expected
    assert sites(records.assign(reference_station=["no", "", "yes"] * 2)) == expected
    with pytest.raises(calib.InputError, match="reference_stations"):
        sites(records, reference_stations=["9"])
    with pytest.raises(calib.InputError, match="has maybe"):
        sites(records.assign(reference_station=["no", "maybe", "yes"] * 2))


def test_a_table_of_stations_can_mark_the_references(tmp_path):
    (tmp_path / "stations.csv").write_text("station,reference\n3,yes\n1,no\n")
    settings = {"flatfile.stations": tmp_path / "stations.csv"}
    records = calib.read_flatfile(RECORDS.drop(columns="vs30_mps"), settings=settings)
    assert sites(records)[1] == [True, True, False]
