"""From a flatfile to a hazard code. `test_new_input.py` runs these, once `declarations` is loaded."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import calib
from calib.outputs.export.gsim.lookup import Tables
from tests import openquake
from tests.support import said_by

IMTS = ["PGA", "SA(1.0)"]
BASIN, REVERSE, NORMAL = 0.6, 0.5, -0.5
SCENARIO = {"mag": 6, "rrup_km": 20, "vs30_mps": 800, "depth_km": 10}
AXES = {"mag": "mag", "rrup": "rrup_km", "rjb": "rjb_km", "depth": "depth_km", "vs30": "vs30_mps"}
AXES |= {"rake": "rake_deg", "z1p4": "z1p4_m"}
NGA_WEST2 = {
    "record_id": "Record Sequence Number",
    "event_id": "EQID",
    "station_id": "Station Sequence Number",
    "mag": "Earthquake Magnitude",
    "depth_km": "Hypocenter Depth (km)",
    "rrup_km": "ClstD (km)",
    "vs30_mps": "Vs30 (m/s) selected for analysis",
    "rake_deg": "Rake Angle (deg)",
    "z1_km": "Basin depth (km)",
}


@pytest.fixture(scope="module")
def flatfile(tmp_path_factory):
    """Synthetic. The terms are added here by hand, and ten stations have no Z1."""
    design = {"events": 45, "stations": 80, "records_per_event": 15, "imts": IMTS}
    design |= {"stress_sd": 0.2, "misfit_sd": 0.1, "phi_s2s": 0.2, "phi_ss": 0.3}
    table = calib.synthesize("ya15-california", settings=design).drop(columns="true_stress_bar")
    event, station = (pd.factorize(table[name])[0] for name in ("event_id", "station_id"))
    z1_km = np.append(np.full(10, np.nan), np.random.default_rng(0).uniform(0, 1.2, 70))[station]
    added = np.nan_to_num(BASIN * (z1_km - 100 / table["vs30_mps"]))
    added += np.array([0, REVERSE, NORMAL])[event % 3]
    table[IMTS] = table[IMTS].mul(np.exp(added), axis=0)
    table = table.assign(z1_km=z1_km, rake_deg=np.array([0, 90, -90])[event % 3])
    path = tmp_path_factory.mktemp("input") / "synthetic.csv"
    table.rename(columns=NGA_WEST2).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def folder(flatfile):
    run = calib.calibrate(flatfile, mcmc=False, settings={"model.prior": "active-1"})
    calib.save(run, flatfile.parent / "run")
    return flatfile.parent / "run"


def ln_motion(model, **scenario):
    return np.log(calib.predict(model, imts=IMTS, **SCENARIO | scenario)[IMTS].to_numpy())


def scenarios(count=600):
    rng = np.random.default_rng(1)
    rrup_km = np.exp(rng.uniform(0, 5, count))
    return pd.DataFrame(
        {
            "mag": rng.uniform(4, 8, count),
            "rrup_km": rrup_km,
            "rjb_km": rrup_km * rng.random(count),
            "depth_km": rng.uniform(0, 20, count),
            "vs30_mps": rng.uniform(180, 1100, count),
            "rake_deg": rng.choice([0, 30, 31, 90, -90, 270, np.nan], count),
            "z1p4_m": np.where(rng.random(count) < 0.2, np.nan, rng.uniform(0, 2500, count)),
        }
    )


def test_the_column_is_read_in_our_unit_and_comes_back_from_a_record_table(flatfile, tmp_path):
    records = calib.read_flatfile(flatfile)
    np.testing.assert_allclose(records["z1p4_m"], 1000 * pd.read_csv(flatfile)["Basin depth (km)"])
    calib.save(records, tmp_path / "records.csv")
    np.testing.assert_allclose(
        calib.read_flatfile(tmp_path / "records.csv")["z1p4_m"], records["z1p4_m"]
    )
    with pytest.raises(calib.InputError, match="impossible for z1p4_m"):
        calib.read_flatfile(records.assign(z1p4_m=-5.0))


def test_the_fit_finds_the_terms_and_counts_the_records_without_the_input(flatfile, folder):
    run = calib.load_run(folder)
    table = run.tables["coefficients"]
    for name, truth in {"sediment": BASIN, "faulting_1": REVERSE, "faulting_2": NORMAL}.items():
        np.testing.assert_allclose(table[name], truth, atol=0.2)
        assert (table[f"{name}_hi"] - table[f"{name}_lo"]).between(0.1, 0.5).all()
    lacking = calib.read_flatfile(flatfile)["z1p4_m"].isna().sum()
    assert [w for w in run.warnings if "z1p4_m" in w] == [
        f"No z1p4_m was given for {lacking} records: it is unspecified. Give it if yours differs."
    ]


def test_predict_uses_them_and_says_what_it_lacks(folder, run):
    model = calib.load_model(folder)
    neither, deep, reverse = ln_motion(folder, z1p4_m=[np.nan, 1125, np.nan], rake_deg=[0, 0, 90])
    np.testing.assert_allclose(deep - neither, model.terms["sediment"])
    np.testing.assert_allclose(reverse - neither, model.terms["faulting_1"])
    line = f"predict {folder} --mag 6 --rrup 20 --rjb 20 --vs30 400 --depth 10 --rake 90"
    assert run(f"{line} --z1p4 100,900").err == ""
    assert "No z1p4_m was given: it is unspecified" in run(line).err
    assert (
        "z1p4_m" in run(f"{line} --z1p4 3000").err
        and "extrapolation" in run(f"{line} --z1p4 3000").err
    )
    assert "does not depend on z1p4_m" in said_by(ln_motion, "ya15-cena", z1p4_m=100)
    table = pd.DataFrame(SCENARIO | {"Z1p4 (km)": [1.125]})
    np.testing.assert_allclose(np.log(calib.predict(folder, table, imts=IMTS)[IMTS])[:1], [deep])


def test_a_basin_does_not_shake_the_rock_that_drives_the_soil(folder):
    shallow, deep = ln_motion(folder, mag=7, rrup_km=3, vs30_mps=200, z1p4_m=[100, 1100])
    np.testing.assert_allclose(deep - shallow, calib.load_model(folder).terms["sediment"])


def test_a_stand_in_takes_the_place_of_an_absent_value():
    model = calib.load_model("ya15-cena", settings={"terms.topography": [0.1] * 33})
    assert "No slope_deg was given: 5 deg is assumed" in said_by(ln_motion, model)
    np.testing.assert_allclose(ln_motion(model) - ln_motion("ya15-cena"), 0.5)


def test_synthetic_records_have_the_inputs_of_their_sites_and_events(folder):
    records = calib.synthesize(folder, settings={"events": 20})
    assert records.groupby("station_id")["z1p4_m"].nunique().eq(1).all()
    assert records.groupby("event_id")["rake_deg"].nunique().eq(1).all()
    assert records["z1p4_m"].std() > 300 and records["rake_deg"].std() > 60


def test_a_tree_holds_the_uncertainty_of_the_terms(folder):
    tree = calib.branches(folder)
    check = tree.tables["check"].dropna()
    assert np.ptp(check["z1p4_m"]) == 1500 and np.ptp(check["rake_deg"]) == 360
    assert np.sqrt(np.mean((check["sd_branches"] / check["sd_full"] - 1) ** 2)) < 0.1
    basins = [
        json.loads(tree.documents[f"branch_{n}.json"])["terms"]["sediment"] for n in range(1, 6)
    ]
    weights = tree.tables["branches"]["weight"]
    mean = np.average(basins, axis=0, weights=weights)
    np.testing.assert_allclose(mean, calib.load_model(folder).terms["sediment"], atol=0.03)


def test_the_report_has_their_equations_coefficients_and_figures(folder):
    page = (folder / "report.html").read_text()
    for words in ("Added in a deep basin", "Z1.4 is z1p4_m", ">faulting_2<", 'id="further_terms"'):
        assert words in page


@pytest.mark.parametrize("target", [None, {"kappa_s": 0.01}])
def test_the_gsim_carries_them(folder, target):
    export = calib.export(folder, to="openquake-gsim", target=target)
    tables = Tables(np.load(io.BytesIO(export.documents[export.tables["branches"]["file"][0]])))
    table = scenarios()
    columns = {axis: table[name].fillna(-999).to_numpy() for axis, name in AXES.items()}
    expected = np.log(calib.predict(folder, table, imts=IMTS, target=target)[IMTS])
    np.testing.assert_allclose(tables.evaluate(columns, tuple(IMTS))["mean"], expected, atol=0.01)
    assert ("z1pt4" in export.documents["sites.csv"]) == (target is None)
    assert any("parameter rake" in message for _, message in tables.omissions(columns))


def test_an_export_that_cannot_carry_a_term_is_refused(folder):
    for to in ("openquake", "csv"):
        with pytest.raises(calib.InputError, match=r"would lose the term sediment .* z1p4_m"):
            calib.export(folder, to=to)
    for term, words in {
        "topography": "OpenQuake has no slope_deg",
        "stripes": "would miss",
    }.items():
        model = calib.load_model("ya15-cena", settings={f"terms.{term}": [0.1] * 33})
        with pytest.raises(calib.InputError, match=words):
            calib.export(model, to="openquake-gsim", sigma=0.6, imts=IMTS)


_COMPUTE = """
import json, sys
import numpy as np, pandas as pd
sys.path.insert(0, sys.argv[1])
import calib_gsim
from openquake.hazardlib.contexts import simple_cmaker
from openquake.hazardlib.gsim_lt import GsimLogicTree
(gsims,) = GsimLogicTree(sys.argv[1] + "/gmpe_logic_tree.xml").values.values()
maker = simple_cmaker(gsims, ["PGA", "SA(1.0)"])
table = pd.read_csv(sys.argv[1] + "/scenarios.csv")
ctx = maker.new_ctx(len(table))
for name in table:
    ctx[name] = table[name]
print(json.dumps(maker.get_mean_stds([ctx], split_by_mag=False)[0, 0].T.tolist()))
"""


@pytest.mark.slow
def test_openquake_gives_what_predict_does_and_its_example_job_runs(folder, tmp_path):
    export = tmp_path / "export"
    calib.save(calib.export(folder, to="openquake-gsim"), export)
    table = scenarios().dropna(subset="rake_deg")
    names = ["mag", "rrup", "rjb", "hypo_depth", "vs30", "rake", "z1pt4"]
    table.fillna(-999).set_axis(names, axis=1).to_csv(export / "scenarios.csv", index=False)
    expected = np.log(calib.predict(folder, table, imts=IMTS)[IMTS])
    np.testing.assert_allclose(openquake.evaluate(_COMPUTE, export), expected, atol=0.01)
    openquake.run_job(export, launcher=export / "run_oq.py")
    assert openquake.hazard_curves(export).to_numpy()[:, 5].min() > 0
