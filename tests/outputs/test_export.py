"""Exported tables, and OpenQuake's reading of them."""

import io
import json

import h5py
import numpy as np
import pandas as pd
import pytest

import calib
from tests import openquake

_READ_WITH_OPENQUAKE = """
import json, sys
import numpy as np
from openquake.hazardlib.contexts import simple_cmaker
from openquake.hazardlib.gsim_lt import GsimLogicTree
xml, scenarios, *imts = sys.argv[1:]
mag, distance = np.array(json.loads(scenarios))
results = []
for branch in GsimLogicTree(xml).branches:
    maker = simple_cmaker([branch.gsim], imts, mags=[f"{m:.2f}" for m in np.unique(mag)])
    rows = []
    for one_mag, one_distance in zip(mag, distance):
        context = maker.new_ctx(1)
        context.mag = one_mag
        for name in branch.gsim.REQUIRES_DISTANCES:
            context[name] = one_distance
        rows.append(maker.get_mean_stds([context])[:2, 0, :, 0].tolist())
    results.append([float(branch.weight["weight"]), rows])
print(json.dumps(results))
"""


@pytest.mark.parametrize("sigma", [None, 0, "ya15-california"])
def test_export_never_writes_a_missing_or_zero_sigma(sigma):
    with pytest.raises(calib.InputError, match="--sigma"):
        calib.export("ya15-cena", sigma=sigma)


def test_tables_have_openquakes_shapes_and_the_models_values():
    run = calib.export("ya15-cena", sigma=0.7, vs30_mps=400, imts=["PGA", 0.2, 1])
    with h5py.File(io.BytesIO(run.documents[run.tables["branches"]["file"][0]])) as file:
        mags, distances = file["Mw"][:], file["Distances"][:]
        assert file["Distances"].attrs["metric"] == "rrup"
        assert file["IMLs/SA"].shape == (len(distances), 2, len(mags))
        assert file["IMLs/PGA"].shape == distances.shape and (file["Total/SA"][:] == 0.7).all()
        expected = calib.predict(
            "ya15-cena", mag=mags[40], rrup_km=distances[90, 0, 0], vs30_mps=400
        )
        assert file["IMLs/SA"][90, 1, 40] == pytest.approx(expected["SA(1.0)"][0])
    plain = pd.read_csv(
        io.StringIO(calib.export("bssa14", to="csv", imts=["PGV"]).documents["model.csv"])
    )
    np.testing.assert_allclose(
        plain["PGV"], calib.predict("bssa14", plain[["mag", "rjb_km"]])["PGV"], rtol=1e-6
    )


def test_different_tables_never_share_a_name():
    def name(model, **options):
        return calib.export(model, sigma=0.6, imts=["PGA"], **options).tables["branches"]["file"][0]

    names = [name("ya15-cena"), name("ya15-california"), name("ya15-cena", vs30_mps=400)]
    assert (
        len(set(names)) == 3 and names[0].startswith("ya15-cena-") and names[0] == name("ya15-cena")
    )


@pytest.mark.parametrize("imts", [["PGA"], [0.2], ["PGA", 10]])
def test_a_table_always_has_two_periods(imts):
    run = calib.export("bssa14", imts=imts)
    with h5py.File(io.BytesIO(run.documents[run.tables["branches"]["file"][0]])) as file:
        assert len(set(file["IMLs/T"])) == file["Total/SA"].shape[1] == 2


def test_a_model_of_one_period_is_written_with_two(region):
    settings = {"selection.imts": [1], "model.prior": "generic"}
    run = calib.export(calib.calibrate(region, mcmc=False, settings=settings))
    with h5py.File(io.BytesIO(run.documents[run.tables["branches"]["file"][0]])) as file:
        assert file["IMLs/T"][0] == 1 < file["IMLs/T"][1] and file["IMLs/SA"].shape[1] == 2


def test_the_export_says_how_much_its_depth_matters():
    shallow, deep = calib.predict("ya15-cena", mag=6.5, rrup_km=20, depth_km=[5, 10])["PGA"]
    run = calib.export("ya15-cena", sigma=0.6, imts=["PGA"])
    assert f"{shallow / deep:.2f} at 5 km" in run.verdict[-1] and run.verdict[-1] in run.warnings
    assert "does not depend on depth" in calib.export("bssa14", imts=["PGA"]).verdict[-1]


@pytest.mark.slow
@pytest.mark.parametrize("subject", ["tree", "bssa14", "ya15-california"])
def test_openquake_reads_the_export(subject, joint, tmp_path):
    models, source, sigma = [subject], subject, 0.65 if subject.startswith("ya15") else None
    if subject == "tree":
        calib.save(calib.branches(joint), source := tmp_path / "tree", report=False)
        models = sorted(source.glob("branch_*.json"))
    calib.save(calib.export(source, vs30_mps=450, sigma=sigma), tmp_path / "out")
    rng, imts = np.random.default_rng(0), ["PGA", "SA(0.1)", "SA(0.35)", "SA(2.2)"]
    mag, distance = rng.uniform(3.5, 8, 60).round(2), np.exp(rng.uniform(-1, 6.8, 60))
    arguments = [
        tmp_path / "out" / "gmpe_logic_tree.xml",
        json.dumps([list(mag), list(distance)]),
        *imts,
    ]
    results = openquake.evaluate(_READ_WITH_OPENQUAKE, *arguments)
    assert sum(weight for weight, _ in results) == pytest.approx(1, abs=1e-8)
    for model, (_, rows) in zip(models, results, strict=True):
        ours = calib.predict(
            model, mag=mag, rrup_km=distance, vs30_mps=450, imts=imts, sigma=sigma is None
        )
        np.testing.assert_allclose(np.exp(np.array(rows)[:, 0]), ours[imts], rtol=0.02)
        np.testing.assert_allclose(
            np.array(rows)[:, 1], sigma or ours[[f"{m}_sigma" for m in imts]], rtol=0.005
        )
