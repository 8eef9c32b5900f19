"""What OpenQuake's models are told, and their names. None of this needs OpenQuake."""

import numpy as np
import pytest

import calib
from calib.core.scenarios import Scenarios
from calib.models.openquake import process
from calib.models.openquake.context import FURTHER_COLUMNS, Context
from calib.models.openquake.names import Gsim, set_members
from calib.outputs.folders.run_file import load_settings


def context(knows_mark=(), **columns):
    further = {n: columns.pop(n) for n in list(columns) if n in FURTHER_COLUMNS or "oq_" in n}
    return Context(Scenarios.of(**columns).having(**further), "the model", knows_mark)


def test_given_geometry_is_kept_and_the_rest_is_counted():
    at = context(
        mag=6.5,
        rrup_km=[30, 30, 30],
        depth_km=12,
        dip_deg=[20, np.nan, np.nan],
        mechanism=np.array(["SS", "TF", None]),
    )
    assert at["dip"].tolist() == [20, 40, 90]
    # Wells & Coppersmith's width is 11.75 km, of which 60 % is above the hypocentre.
    assert at["ztor"] == pytest.approx(12 - 0.6 * 11.75 * np.array([0.342, 0.643, 1]), abs=0.01)
    counts = [(one.parameter, one.count) for one in at.filled]
    assert counts == [("rake", 2), ("rake", 1), ("dip", 2), ("width", 3), ("ztor", 3)]


def test_distances_agree_with_the_rupture():
    """It dips at 60 degrees, so its projection is 5 km across."""
    at = context(
        mag=7,
        rrup_km=20,
        rjb_km=[5, 5, 0, 7],
        rx_km=[8, -4, np.nan, np.nan],
        dip_deg=60,
        width_km=10,
        ztor_km=1,
    )
    assert at["rx"] == pytest.approx([8, -4, 2.5, -7])
    assert at["ry0"] == pytest.approx([4, 3, 0, 0])
    assert at["hypo_depth"] == pytest.approx(1 + 6 * 0.866, abs=0.001)
    point = context(mag=4, rrup_km=[12, 12], rjb_km=9, depth_km=12, rhypo_km=np.array([13, np.nan]))
    assert [*point["repi"], *point["rhypo"]] == pytest.approx([5, 9, 13, 15])


def test_rjb_is_its_own_or_else_the_nearer_of_repi_and_rrup():
    repi_km = np.array([9, 9, 40, np.nan])
    at = context(mag=5, rrup_km=15, rjb_km=[7, np.nan, np.nan, np.nan], repi_km=repi_km)
    assert at["rjb"].tolist() == [7, 9, 15, 15]
    assert [one.count for one in at.filled] == [2, 1]


def test_a_basin_depth_is_the_models_own_or_else_a_relations():
    columns = {"mag": 6, "rrup_km": 20, "vs30_mps": 760, "z1_m": [np.nan, 400]}
    assert context(("z1pt0", "z2pt5"), **columns)["z2pt5"] == pytest.approx([-999, 1.957])
    at = context(**columns)
    # As the NGA-West2 models' authors give them for 760 m/s.
    assert [at["z1pt0"][0], at["z2pt5"][0]] == pytest.approx([41.3, 0.607], rel=0.005)


def test_a_parameter_without_a_relation_needs_its_column():
    with pytest.raises(calib.InputError, match="column oq_slope"):
        context(mag=6, rrup_km=20)["slope"]
    with pytest.raises(calib.InputError, match="row 2: oq_slope is not a number"):
        context(mag=6, rrup_km=[1, 2], oq_slope=np.array([0.1, "steep"], object))["slope"]
    at = context(mag=6, rrup_km=20, oq_slope=0.1, oq_siteclass="B")
    assert (at["slope"][0], at["siteclass"][0]) == (0.1, b"B")


@pytest.mark.parametrize(
    "spelling",
    [
        "X(region=JPN, on=True, k=1.5)",
        "X(region = 'JPN',on=true,k=1.5)",
        '[X]\nregion = "JPN"\non = true\nk = 1.5',
    ],
)
def test_arguments_in_any_spelling(spelling):
    label = Gsim.parse(f"openquake:{spelling}").label
    assert label == 'openquake:X(region="JPN", on=true, k=1.5)' == Gsim.parse(label).label


def test_a_folder_wins_over_a_set_and_a_run_file_keeps_the_names(tmp_path):
    (tmp_path / "europe").mkdir()
    assert (
        not set_members("europe", tmp_path) and len(set_members("openquake:europe", tmp_path)) == 5
    )
    (path := tmp_path / "run.toml").write_text(
        'validation.models = ["nga-east", "openquake:X(a=1)", "europe"]'
    )
    first, second, third = load_settings(path, {}).validation.models
    assert (len(set_members(first)), second) == (17, "openquake:X(a=1)") and third.endswith(
        "/europe"
    )


def test_without_openquake_one_message_says_how_to_get_it(run, monkeypatch):
    monkeypatch.setattr(process, "_is_importable", lambda: False)
    monkeypatch.delenv("OPENQUAKE_PYTHON", raising=False)
    run("validate example --model nga-west2 -o x", ok=False).refused(
        "OPENQUAKE_PYTHON", "pip install"
    )
    run("predict 'openquake:X(' --mag 6 --rrup 9", ok=False).refused("NAME(key=value")
    run("predict ChiouYoungs2014 --mag 6 --rrup 9", ok=False).refused("openquake:ChiouYoungs2014")
    run("branches europe -o x", ok=False).refused("a set of models")
    for python in ("/no/such/python", "false"):
        monkeypatch.setenv("OPENQUAKE_PYTHON", python)
        run("compare openquake:BooreEtAl2014 -o x", ok=False).refused(python, "pip install")


def test_a_rake_is_wrapped_and_a_z1_of_zero_is_not_taken_for_unknown():
    at = context(mag=6, rrup_km=20, rake_deg=[270, -90, 180, 200], z1_m=[0, 40, 0, 0])
    assert at["rake"].tolist() == [-90, -90, 180, -160]
    assert 0 < at["z1pt0"][0] < 0.1 and at["z1pt0"][1] == 40
