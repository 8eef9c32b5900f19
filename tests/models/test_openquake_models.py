"""OpenQuake's models through calib, beside hazardlib called directly."""

import json

import numpy as np
import pandas as pd
import pytest

import calib
from tests import openquake
from tests.support import shared

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("with_openquake")]
TEN = [
    "AbrahamsonEtAl2014", "BooreEtAl2014", "CampbellBozorgnia2014", "ChiouYoungs2014", "Idriss2014",
    "AkkarEtAlRhyp2014", "BindiEtAl2014Rjb", "CauzziEtAl2014", "KothaEtAl2020ESHM20", "NGAEastUSGSSammons3",
]  # fmt: skip
IMTS = ["SA(0.1)", "SA(0.3)", "SA(1.0)"]
# Record by record, with hazardlib's own conversion of every model to the geometric mean.
_DIRECT = """
import json, sys
import numpy as np, pandas as pd
from openquake.hazardlib import const, valid
from openquake.hazardlib.contexts import simple_cmaker
table, names, imts = pd.read_csv(sys.argv[1]), *map(json.loads, sys.argv[2:])
mags = [f"{mag:.2f}" for mag in table["mag"].unique()]
maker = simple_cmaker([valid.gsim(name) for name in names], imts, mags=mags, horiz_comp_to_geom_mean=True)
found = []
for row in table.to_dict("records"):
    context = maker.new_ctx(1)
    for name in row.keys() & set(context.dtype.names):
        context[name] = row[name]
    found.append(maker.get_mean_stds([context])[..., 0])
to_rotd50 = [const.IMC.RotD50.apply_conversion(m)[0] for m in maker.imts]
print(json.dumps([np.array(found).tolist(), np.log(to_rotd50).tolist()]))
"""


@pytest.fixture(scope="module")
def records():
    """Real ones that have all of their geometry."""
    table = calib.read_flatfile(shared("flatfiles/world/nga_west2_within_80km.csv.gz"))
    geometry = pd.read_csv(
        shared("flatfiles/world/nga_west2_geometry.csv.gz"), dtype={"record_id": "str"}
    )
    table = table.merge(geometry[["record_id", *geometry.columns.difference(table.columns)]])
    needed = [
        "rake_deg",
        "dip_deg",
        "ztor_km",
        "width_km",
        "rx_km",
        "z1_m",
        "z2p5_km",
        "rhypo_km",
        "depth_km",
    ]
    table = table.dropna(subset=[*needed, *IMTS]).query(
        "vs30_mps >= 200 and mag >= 5 and fmin_hz < 0.5"
    )
    table = table[table.groupby("event_id")["mag"].transform("size") >= 3]
    return table.drop(columns=[c for c in table if c.startswith(("SA(", "PG")) and c not in IMTS])


def test_the_scores_of_ten_models_equal_a_direct_calculation(records, tmp_path):
    records = records.assign(oq_ry0=np.linspace(0, 8, len(records)), oq_vs30measured=1)
    run = calib.validate(
        records, models=[f"openquake:{n}" for n in TEN], settings={"validation.methods": []}
    )
    records = records[run.tables["records"]["dropped_by"].isna().to_numpy()]
    names = {"depth_km": "hypo_depth", "z1_m": "z1pt0", "z2p5_km": "z2pt5"}
    context = records.rename(columns=lambda c: names.get(c, c.removeprefix("oq_").split("_")[0]))
    # Rock at the surface is the limit of a shallow Z1, but CY14 takes 0 itself for unknown.
    assert (context["z1pt0"] == 0).any()
    context["z1pt0"] = context["z1pt0"].clip(lower=1e-9)
    context.select_dtypes("number").to_csv(tmp_path / "context.csv")
    found, to_rotd50 = openquake.evaluate(
        _DIRECT, tmp_path / "context.csv", json.dumps(TEN), json.dumps(IMTS)
    )
    mean, sigma = np.transpose(found, (1, 2, 0, 3))[:2]
    residuals = np.log(records[IMTS].to_numpy()) - mean - to_rotd50
    bits = (residuals / sigma) ** 2 / 2 + np.log(sigma * np.sqrt(2 * np.pi))
    direct = {
        "score": np.sqrt(np.mean(residuals**2, axis=1)).mean(axis=1),
        "bias": residuals.mean(axis=(1, 2)),
        "llh": bits.mean(axis=(1, 2)) / np.log(2),
    }
    table = run.tables["ranking"].set_index("model")
    assert len(records) > 200 and run.tables["filled"]["parameter"].tolist() == ["region"]
    ours = table.loc[[f"openquake:{name}" for name in TEN], list(direct)]
    np.testing.assert_allclose(ours, pd.DataFrame(direct), atol=1e-5)
    assert table["weight"]["bssa14"] == 0 < table["weight"]["openquake:BooreEtAl2014"]
    assert table["n_outside_range"]["openquake:Idriss2014"] >= (records["vs30_mps"] < 450).sum() > 0


def test_a_model_that_refuses_small_events_has_no_rank_there_but_has_a_weight(region):
    run = calib.validate(
        region, models=["openquake:NGAEastUSGSSammons1"], settings={"validation.methods": []}
    )
    row = run.tables["ranking"].set_index("model").loc["openquake:NGAEastUSGSSammons1"]
    assert np.isnan(row["score_rank"]) and row["hazard_score_rank"] >= 1 and row["weight"] > 0
    assert np.isfinite(run.tables["ranking"]["score"]).all()
    assert any("do not compare" in line for line in run.verdict[: run._headline])


def test_predict_compare_and_their_errors(run, tmp_path):
    asked = {
        "mag": [5, 7],
        "rrup_km": 20,
        "vs30_mps": 300,
        "rake_deg": 90,
        "imts": ["PGA", 1],
        "sigma": True,
    }
    pd.testing.assert_frame_equal(
        *(calib.predict(m, **asked) for m in ("bssa14", "openquake:BooreEtAl2014"))
    )
    plain, japan, their_alias = (
        calib.predict(f"openquake:ChiouYoungs2014{end}", **asked)["PGA"]
        for end in ("", "(region=JPN)", "Japan")
    )
    assert japan.equals(their_alias) and (np.abs(japan / plain - 1) > 0.05).all()
    (tmp_path / "s.csv").write_text("mag,rrup_km,rhypo_km\n6,20,25\n6,20,50\n")
    done = run("predict openquake:AkkarEtAlRhyp2014 s.csv --imt PGA -o out.csv")
    near, far = pd.read_csv("out.csv")["PGA"]
    assert near > 2 * far and "geometric mean" in done.err and "resembles" not in done.err
    assert "extrapolation" in run("predict openquake:Idriss2014 --mag 4 --rrup 20").err
    run("predict openquake:ChiouYoung2014 --mag 6 --rrup 9", ok=False).refused("'ChiouYoungs2014'?")
    run("predict 'openquake:ChiouYoungs2014(regoin=JPN)' --mag 6 --rrup 9", ok=False).refused(
        "regoin"
    )
    run("predict openquake:BindiEtAl2014Rjb --mag 6 --rrup 9 --imt 5s", ok=False).refused(
        "0.02-3 s"
    )
    run("validate example --model openquake:BozorgniaCampbell2016 -o x", ok=False).refused(
        "horizontal"
    )
    run("compare europe bssa14 -o plots")
    assert pd.read_csv("plots/curves.csv")["model"].nunique() == 6
