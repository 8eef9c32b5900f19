"""The GSIM export: its tables here, and the class in OpenQuake."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import calib
from calib.outputs.export.gsim.lookup import Tables
from tests import openquake
from tests.support import ROOT

V1 = ROOT / "tests" / "frozen" / "v1"
IMTS = ("PGA", "SA(0.17)", "SA(1.0)")
NAMES = {"mag": "mag", "rrup": "rrup_km", "rjb": "rjb_km", "depth": "depth_km", "vs30": "vs30_mps"}
NAMES |= {"rake": "rake_deg", "dip": "dip_deg", "ztor": "ztor_km", "width": "width_km"}
NAMES |= {"rx": "rx_km", "z1": "z1_m"}
HARD = {"amplification": "ab06-hard-rock", "kappa_s": 0.006}


def scenarios(hardest=1100, count=1500):
    rng = np.random.default_rng(1)
    rrup = np.exp(rng.uniform(0, np.log(300), count))

    def mostly(low, high):
        return np.where(rng.random(count) < 0.2, np.nan, rng.uniform(low, high, count))

    return pd.DataFrame(
        {
            "mag": rng.uniform(4, 8, count),
            "rrup_km": rrup,
            "rjb_km": rrup * rng.uniform(0, 1.5, count).clip(max=1),
            "depth_km": rng.uniform(0, 35, count),
            "vs30_mps": np.exp(rng.uniform(np.log(200), np.log(hardest), count)),
            "rake_deg": mostly(-180, 180),
            "dip_deg": mostly(10, 90),
            "ztor_km": mostly(0, 20),
            "width_km": mostly(1, 80),
            "rx_km": mostly(-1, 1) * rrup,
            "z1_m": mostly(0, 1500),
        }
    )


def expected(model, table, imts, sigma=None, single_station=False, target=None):
    """The mean, tau and phi that `calib predict` gives."""
    mean = np.log(calib.predict(model, table, imts=imts, target=target)[list(imts)])
    parts = calib.predict(sigma or model, table, imts=imts, sigma=True, target=target)
    tau, total = (parts[[f"{m}_{part}" for m in imts]].to_numpy() for part in ("tau", "sigma"))
    phi = (
        parts[[f"{m}_phi_ss" for m in imts]].to_numpy()
        if single_station
        else np.sqrt(total**2 - tau**2)
    )
    return [mean.to_numpy(), tau, phi]


def tables_of(run):
    return Tables(np.load(io.BytesIO(run.documents[run.tables["branches"]["file"][0]])))


@pytest.fixture(scope="module")
def cases(joint, region):
    without_pga = calib.calibrate(region.drop(columns="PGA"), method="recipe")
    return {
        "version 1": (V1 / "calibration", {}),
        "version 2": (joint, {}),
        "single-station": (joint, {"single_station": True}),
        "without PGA": (without_pga, {}),
        "stable": ("stable-crust", {}),
        "borrowed sigma": ("ya15-california", {"sigma": "bssa14"}),
        "another rock": (joint, {"target": HARD}),
        "sigma of another's soil": ("ya15-cena", {"sigma": "active-crust"}),
    }


CASES = [
    "version 1",
    "version 2",
    "single-station",
    "without PGA",
    "stable",
    "borrowed sigma",
    "another rock",
    "sigma of another's soil",
]


@pytest.mark.parametrize("case", CASES)
def test_the_tables_give_what_predict_does(case, cases):
    model, options = cases[case]
    imts = IMTS[case == "without PGA" :]
    table = scenarios(3000 if case == "stable" else 1100)
    tables = tables_of(calib.export(model, to="openquake-gsim", **options))
    found = tables.evaluate({axis: table[name].to_numpy() for axis, name in NAMES.items()}, imts)
    ours = [found[name] for name in ("mean", "tau", "phi")]
    np.testing.assert_allclose(ours, expected(model, table, imts, **options), atol=0.01)


def test_what_the_gsim_lacks_is_a_clear_error(joint, run):
    tables = tables_of(calib.export(joint, to="openquake-gsim", imts=["PGA", 0.05, 3]))
    columns = {axis: scenarios()[name].to_numpy() for axis, name in NAMES.items()}
    for lacking in ("SA(5.0)", "PGV"):
        with pytest.raises(ValueError, match=r"has no .* It has PGA, SA from 0.05 to 3 s"):
            tables.evaluate(columns, (lacking,))
    with pytest.raises(ValueError, match="tabulated for mag"):
        tables.evaluate(columns | {"mag": columns["mag"] + 3}, IMTS)
    line = "--to openquake-gsim --imt PGA -o out"
    run(f"export ya15-cena {line}", ok=False).refused("--sigma")
    run(f"export ya15-cena --sigma 0.6 --single-station {line}", ok=False).refused("phi_s2s")
    assert "cannot use spatial correlation" in run(f"export ya15-cena --sigma 0.6 {line}").err


def columns_of(table):
    return {axis: table[name].to_numpy() for axis, name in NAMES.items() if name in table}


@pytest.mark.parametrize("name", ["bssa14", "ab06", "sadigh97"])
def test_a_published_model_keeps_its_soil_its_hard_rock_and_its_rake(name):
    table = scenarios(3000).assign(
        rake_deg=np.resize([0, 30, 31, 45, 90, -90, 150, 180, 270, np.nan], 1500)
    )
    imts = ("PGA", "SA(0.2)", "SA(1.0)")
    found = tables_of(calib.export(name, to="openquake-gsim", imts=imts)).evaluate(
        columns_of(table), imts
    )
    theirs = calib.predict(name, table, imts=imts, sigma=True)
    np.testing.assert_allclose(found["mean"], np.log(theirs[list(imts)]), atol=0.01)
    sigma = found["sigma"] if "sigma" in found else np.hypot(found["tau"], found["phi"])
    np.testing.assert_allclose(sigma, theirs.filter(like="_sigma"), atol=0.01)


def mixed_tree(calibration, folder):
    """The tree of docs/formats.md."""
    calib.save(calibration, folder / "region", report=False)
    (folder / "tree").mkdir()
    branches = [
        {"model": "../region/parameters.json", "weight": 0.6},
        {"model": "bssa14", "weight": 0.4},
    ]
    (folder / "tree" / "logic_tree.json").write_text(
        json.dumps({"format_version": 1, "branches": branches})
    )
    return folder / "tree"


def test_a_branch_is_small_to_send_and_tells_where_it_extrapolates(joint):
    tables = tables_of(calib.export(joint, to="openquake-gsim"))
    columns = columns_of(scenarios())
    before = tables.evaluate(columns, IMTS)["mean"]
    sent = pickle.dumps(tables)
    assert len(sent) < 1e6
    np.testing.assert_array_equal(pickle.loads(sent).evaluate(columns, IMTS)["mean"], before)

    def said(**changes):
        usual = {"mag": 5.5, "rrup": 30, "rjb": 30, "depth": 10, "vs30": 400}
        return dict(tables.extrapolations({n: np.array([v]) for n, v in (usual | changes).items()}))

    assert not said()
    for axis, value in {"mag": 9, "rrup": 1000, "depth": 70, "vs30": 2500}.items():
        (message,) = said(**{axis: value}).values()
        assert f"for {axis} from" in message and f"has {value}" in message
    assert said(mag=8).keys() != said(mag=9).keys() == said(mag=9.1).keys()


def test_a_file_with_whole_tables_is_still_read():
    arrays = {"name": "old", "imts": ["PGA"], "vs30_range": [150, 1500], "mag_range": [2, 9.5]}
    arrays |= {"rrup_range": [0, 2000], "mean.a/axes": ["mag"], "mean.a/mag": [4.0, 8.0]}
    arrays |= {"mean.a/values": [[-3.0], [-1.0]], "mean.a/imts": ["PGA"]}
    tables = Tables({name: np.array(value) for name, value in arrays.items()})
    columns = columns_of(scenarios())
    np.testing.assert_allclose(
        tables.evaluate(columns, ("PGA",))["mean"][:, 0], columns["mag"] / 2 - 5
    )


@pytest.mark.parametrize(
    ("model", "options", "region"),
    [
        ("stable-crust", {"to": "openquake-gsim"}, "Stable"),
        ("ya15-cena", {"sigma": 0.6}, "Stable"),
        ("tp05", {}, "Stable"),
        (ROOT / "tests" / "frozen" / "v2" / "ab06", {}, "Stable"),
        ("active-crust", {}, "Active"),
        ("stable-crust", {"tectonic_region": "Active Shallow Crust"}, "Active"),
    ],
)
def test_an_export_is_for_its_models_crust_unless_another_is_named(model, options, region):
    run = calib.export(model, imts=[0.2, 0.3], **options)
    assert f'RegionType="{region} Shallow Crust"' in run.documents["gmpe_logic_tree.xml"]
    assert "--tectonic-region" not in " ".join(run.warnings)


def test_a_crust_that_is_not_known_is_named():
    assert "--tectonic-region" in " ".join(
        calib.export(V1 / "calibration", imts=[0.2, 0.3]).warnings
    )


_COMPUTE = """
import importlib.util, json, sys
import numpy as np, pandas as pd
assert importlib.util.find_spec("calib") is None
sys.path.insert(0, sys.argv[1])
import calib_gsim
from openquake.hazardlib.gsim_lt import GsimLogicTree
from openquake.hazardlib.imt import from_string
results = []
for folder, imts in json.loads(sys.argv[2]):
    (gsims,) = GsimLogicTree(folder + "/gmpe_logic_tree.xml").values.values()
    table = pd.read_csv(folder + "/scenarios.csv")
    names = "mag,rrup,rjb,hypo_depth,vs30,rake,dip,ztor,width,rx,z1pt0"
    ctx = np.rec.fromarrays(table.to_numpy().T, names=names)
    mean, sig, tau, phi = np.zeros((4, len(imts), len(ctx)))
    gsims[0].compute(ctx, [from_string(name) for name in imts], mean, sig, tau, phi)
    assert np.allclose(sig, np.hypot(tau, phi))
    results.append([x.T.tolist() for x in (mean, tau, phi)])
print(json.dumps(results))
"""


@pytest.mark.slow
def test_openquake_without_calib_gives_what_predict_does(cases, tmp_path):
    jobs, wanted = [], []
    for case, (model, options) in cases.items():
        imts, table = IMTS[case == "without PGA" :], scenarios(3000 if case == "stable" else 1100)
        calib.save(calib.export(model, to="openquake-gsim", **options), tmp_path / case)
        table.to_csv(tmp_path / case / "scenarios.csv", index=False)
        jobs.append([str(tmp_path / case), imts])
        wanted.append(expected(model, table, imts, **options))
    found = openquake.evaluate(_COMPUTE, jobs[0][0], json.dumps(jobs))
    for ours, theirs in zip(found, wanted, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=0.01)


@pytest.mark.slow
def test_the_nga_east_site_term_is_openquakes():
    assert np.abs(openquake.nga_east_site_errors()).max() < 0.005


@pytest.mark.slow
def test_the_example_job_runs_and_soil_has_more_hazard_than_rock(joint, tmp_path):
    folder = tmp_path / "export"
    calib.save(calib.export(calib.branches(joint, n=3), to="openquake-gsim"), folder)
    openquake.run_job(folder, launcher=folder / "run_oq.py")
    soil, rock = (
        pd.read_csv(next(folder.rglob("hazard_curve-mean-SA(1.0)*.csv")), skiprows=1)
        .sort_values("lon")
        .filter(like="poe-")
        .to_numpy()
    )
    assert soil[10] > 2 * rock[10] > 0


@pytest.mark.slow
def test_two_exports_in_classical_disaggregation_and_correlated_event_based_jobs(tmp_path):
    regions = {"active-crust": "Active Shallow Crust", "stable-crust": "Stable Shallow Crust"}
    for model, region in regions.items():
        calib.save(
            calib.export(model, to="openquake-gsim", tectonic_region=region), tmp_path / model
        )
    (tmp_path / "gmpe_logic_tree.xml").write_text(
        openquake.joined_tree(*(tmp_path / m for m in regions))
    )
    launcher = tmp_path / "active-crust" / "run_oq.py"

    def run(processes=1, **settings):
        openquake.write_job(tmp_path, list(regions.values()), reference_vs30_value=300, **settings)
        openquake.run_job(tmp_path, launcher=launcher, processes=processes)

    run(processes=2)
    classical = openquake.hazard_curves(tmp_path).to_numpy()
    assert classical[0, 8] > 0 and abs(np.log(classical[1, 8] / classical[0, 8])) > 0.1
    run(
        calculation_mode="event_based",
        ses_per_logic_tree_path=3000,
        hazard_curves_from_gmfs="true",
        ground_motion_correlation_model="JB2009",
        ground_motion_correlation_params='{"vs30_clustering": False}',
    )
    np.testing.assert_allclose(
        openquake.hazard_curves(tmp_path).to_numpy()[:, :7], classical[:, :7], rtol=0.12
    )
    run(
        calculation_mode="disaggregation",
        poes_disagg=0.1,
        mag_bin_width=0.5,
        distance_bin_width=10,
        coordinate_bin_width=1,
        num_epsilon_bins=3,
        disagg_outputs="Mag",
    )
    by_mag = pd.read_csv(sorted(tmp_path.rglob("Mag-*.csv"))[0], skiprows=1)
    assert 1 - np.prod(1 - by_mag.iloc[:, -1]) == pytest.approx(0.1, rel=0.1)


@pytest.mark.slow
def test_a_mixed_tree_runs_inside_modifiable_gmpe_and_logs_its_extrapolation(joint, tmp_path):
    export = calib.export(mixed_tree(joint, tmp_path), to="openquake-gsim")
    job = tmp_path / "job"
    calib.save(export, job / "models")
    # As when it is copied into OpenQuake: far from the model files.
    (tmp_path / "elsewhere").mkdir()
    for name in ("calib_gsim.py", "run_oq.py"):
        (job / "models" / name).rename(tmp_path / "elsewhere" / name)
    ours, published = export.tables["branches"]["file"]
    plain = (job / "models" / "gmpe_logic_tree.xml").read_text()
    doubled = "\nset_scale_median_scalar.scaling_factor = 2.0"
    wrapped = plain.replace("[CalibGSIM]", f"[ModifiableGMPE]{doubled}")
    trees = {
        "plain": plain,
        "theirs": plain.replace(
            f'[CalibGSIM]\n          model_file = "{published}"', "[BooreEtAl2014]"
        ),
        "doubled": wrapped.replace("model_file", "gmpe.CalibGSIM.model_file"),
    }
    assert len(set(trees.values())) == 3 and ours in plain
    curves = {}
    for name, text in trees.items():
        (job / "models" / "gmpe_logic_tree.xml").write_text(text)
        levels = np.array([0.1, 0.2, 0.4]) * (2 if name == "doubled" else 1)
        openquake.write_job(
            job,
            gsim_logic_tree_file="models/gmpe_logic_tree.xml",
            intensity_measure_types_and_levels=json.dumps({"SA(0.2)": levels.tolist()}),
            reference_vs30_value=300,
        )
        done = openquake.run_job(job, launcher=tmp_path / "elsewhere" / "run_oq.py", processes=2)
        curves[name] = openquake.hazard_curves(job).to_numpy()
        assert "There it is an extrapolation" in done.stderr
    np.testing.assert_allclose(curves["plain"], curves["theirs"], rtol=0.01)
    np.testing.assert_allclose(curves["plain"], curves["doubled"], rtol=0.001)
