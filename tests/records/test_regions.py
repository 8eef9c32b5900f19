"""Choosing a region by its name, a box or a polygon."""

import json
import pickle

import numpy as np
import pytest

import calib
from calib.inference.intake.checked import selected_records
from calib.inference.settings import FitSettings
from calib.records.choosing.polygons import Area
from tests.nga_west3 import as_nga_west3
from tests.support import said_by


@pytest.fixture(scope="module")
def table(region):
    return as_nga_west3(region)


def selected(table, **rules):
    return selected_records(table, FitSettings(selection=rules))[1]


def box(west, east, south, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def written(tmp_path, content):
    (path := tmp_path / "area.geojson").write_text(json.dumps(content))
    return str(path)


def test_a_name_a_box_and_a_polygon_choose_the_same_records(table, tmp_path):
    expected = table["motion_id"][table["event_country"] == "Japan"].astype(str).tolist()
    for rules in (
        {"include": {"event_country": "japan"}},
        {"include": {"Event Subdivision": ["Chubu"]}},
        {"event_box": [30, 45, 130, 145]},
        {"event_polygon": written(tmp_path, polygon([[130, 30], [150, 30], [138, 45]]))},
    ):
        assert selected(table, **rules).data.frame["record_id"].tolist() == expected
        assert "mix" not in said_by(selected, table, **rules)


def test_holes_several_parts_and_the_date_line(tmp_path):
    parts = {
        "type": "MultiPolygon",
        "coordinates": [[box(170, 190, -50, -30)], [box(-125, -115, 30, 40)]],
    }
    shapes = [parts, polygon(box(0, 10, 0, 10), box(4, 6, 4, 6)), None]
    features = [{"type": "Feature", "geometry": shape} for shape in shapes]
    area = Area.read(written(tmp_path, {"type": "FeatureCollection", "features": features}))
    inside = [(-40, 175), (-40, -175), (35, -120), (35, 240), (2, 5)]
    outside = [(-40, 0), (-40, -169), (-35, -120), (5, 5), (5, 11), (np.nan, 5)]
    (tmp_path / "area.geojson").unlink()
    found = pickle.loads(pickle.dumps(area)).contains(*np.array(inside + outside, float).T)
    assert found.tolist() == [True] * len(inside) + [False] * len(outside)
    across = Area.read(written(tmp_path, polygon(box(170, -170, 0, 9))))
    assert across.contains(np.full(3, 5), np.array([175, -175, 0])).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (polygon(box(30, 45, 130, 145)), r"not \[longitude, latitude\]"),
        (polygon(box(4e5, 5e5, 4e6, 5e6)), "WGS 84"),
        (polygon([[0, 0], [1, 1], [0, 0]]), "3 corners"),
        (polygon([0, 0, 1, 1]), "not GeoJSON"),
        ({"type": "Point", "coordinates": [1, 2]}, "no Polygon"),
        ([1, 2], "not GeoJSON"),
    ],
)
def test_a_faulty_polygon_is_refused(table, tmp_path, content, words):
    with pytest.raises(calib.InputError, match=rf"area\.geojson.*{words}"):
        calib.calibrate(table, settings={"selection.event_polygon": written(tmp_path, content)})


def test_a_record_without_coordinates_is_counted_apart(table):
    table = table.assign(
        hypocenter_latitude=table["hypocenter_latitude"].mask(table["event_id"] == 2)
    )
    dropped = selected(table, event_box=[30, 45, 130, 145]).counts.set_index("rule")["dropped"]
    assert dropped[["missing event coordinates", "event outside the box"]].tolist() == [15, 195]


def test_a_selection_may_name_any_column_of_the_file(table):
    table = table.assign(housing=np.where(table["event_id"] > 4, "vault", "hut"))
    assert len(selected(table, exclude={"housing": "hut"}).data) == 240


def test_mixing_warns_by_names_or_else_by_places(table):
    assert "mix 3 regions" in said_by(selected, table) and "Italy 90" in said_by(selected, table)
    in_one_country = table.assign(event_country="USA")
    assert "--by event_subdivision" in said_by(selected, in_one_country)
    unnamed = table.drop(columns=["event_country", "event_subdivision"])
    assert "seem to mix several regions" in said_by(selected, unnamed)
