"""A fit for each region, and their comparison."""

import numpy as np
import pandas as pd
import pytest

import calib
from calib.models.catalogue import from_json
from calib.outputs.report.summary import priors_marked
from calib.studies.regions.split import _folder
from tests.nga_west3 import as_nga_west3, fourier_records
from tests.support import loopback_cluster, said_by

IMTS = ["PGA", "SA(0.3)", "SA(1.0)"]
QUICK = {"mcmc": False, "settings": {"model.prior": "generic"}, "jobs": 1}


@pytest.fixture(scope="module")
def world():
    """Synthetic: two regions of which one shakes twice as much, a tiny one, and one of slab events."""
    design = {"events": 14, "stations": 40, "records_per_event": 12, "mag": [4, 6], "imts": IMTS}
    one = calib.synthesize("active-crust", settings=design).assign(tectonic_class="Crustal")
    parts = {
        "Weak/<b>": one,
        "strong": one.assign(**2 * one[IMTS]),
        "tiny": one.head(5),
        "deep": one.assign(tectonic_class="Slab"),
        None: one.tail(7),
    }
    ids = ["record_id", "event_id", "station_id"]
    return pd.concat(
        [
            part.assign(area=name, **f"{n}-" + part[ids])
            for n, (name, part) in enumerate(parts.items())
        ],
        ignore_index=True,
    )


@pytest.fixture(scope="module")
def compared(world):
    return calib.calibrate(world, by="area", **QUICK)


def test_the_table_shows_the_difference_and_names_what_was_skipped(compared):
    table = compared.tables["regions"].set_index("region")
    assert list(compared.regions) == ["Weak/<b>", "strong"] and table["n_records"]["strong"] == 168
    assert table["PGA_M5_20km"]["strong"] == pytest.approx(
        2 * table["PGA_M5_20km"]["Weak/<b>"], rel=0.05
    )
    assert (
        "5 records of 1 event" in table["skipped"]["tiny"] and "crustal" in table["skipped"]["deep"]
    )
    assert "Skipped: deep, tiny" in compared.verdict[0]
    said = " ".join(compared.warnings)
    assert "tiny is skipped" in said and "7 records without a value of area" in said


def test_each_row_is_its_regions_own_fit(world, compared):
    settings = QUICK["settings"] | {"selection.include.area": "strong"}
    alone = calib.calibrate(world, mcmc=False, settings=settings)
    row = compared.tables["regions"].set_index("region").loc["strong"]
    scenario = {"mag": 7, "rrup_km": 10, "rjb_km": 10, "vs30_mps": 760, "depth_km": 10}
    expected = calib.predict(alone, imts=1.0, intervals=True, **scenario).iloc[0]
    for end in ("", "_lo", "_hi"):
        assert row[f"SA(1.0)_M7_10km{end}"] == pytest.approx(expected[f"SA(1.0){end}"])
        assert row[f"gamma_PGA{end}"] == pytest.approx(alone.tables["ya15"][f"gamma{end}"][0])
    thesis = from_json(alone.documents["ya15.json"], "ya15.json").stress_model
    assert np.log(row["stress_bar"]) == pytest.approx(thesis.ln_bar(5.0, 10.0), abs=1e-3)
    assert row["stress_bar_lo"] < row["stress_bar"] < row["stress_bar_hi"]


def test_a_value_that_is_the_priors_has_a_star():
    table = pd.DataFrame({"q0": [180.0, 300.0], "b1": -1.3, "the_priors": ["b2 q0", "b2"]})
    assert priors_marked(table).to_numpy().tolist() == [["180*", "-1.3"], ["300", "-1.3"]]


def test_a_column_that_names_no_regions_is_refused(world):
    for changed, by, words in (
        (world, "aera", "Did you mean"),
        (world.assign(area=np.nan), "area", "has a value of area"),
        (world.head(20), "area", "No value of area can be fitted"),
    ):
        with pytest.raises(calib.InputError, match=words):
            calib.calibrate(changed, by=by, **QUICK)


def test_a_scheduler_without_regions_is_said_to_be_idle(world):
    said = said_by(calib.calibrate, world.head(60), scheduler="unused", **QUICK)
    assert "scheduler is not used" in said


@pytest.mark.slow
def test_the_folder_holds_each_regions_run_and_repeats_it(world, compared, run, tmp_path):
    calib.save(world, tmp_path / "world.csv")
    line = "calibrate world.csv --by area --no-mcmc --set model.prior=generic -o out --jobs 2"
    assert "Weak/<b>" in run(line).out
    opened = calib.load_run(tmp_path / "out")
    numbers = (one.tables["regions"].filter(like="km").astype(float) for one in (opened, compared))
    np.testing.assert_allclose(*numbers, rtol=1e-6)
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Weak/&lt;b&gt;" in page and "Weak/<b>" not in page
    again = calib.calibrate(config=tmp_path / "out" / "strong" / "run.toml")
    assert again.model.terms["c_e"] == pytest.approx(
        opened.regions["strong"].model.terms["c_e"], abs=1e-5
    )
    run("predict out/Weak_b --mag 6 --rrup 20")
    run("predict out --mag 6 --rrup 20", ok=False).refused("out/Weak_b")

    (tmp_path / "out" / "Weak_b" / "mine.txt").write_text("mine")
    run("report out/strong")
    run(
        "calibrate --config out/run.toml --set selection.include.area=strong -o out --force --no-report"
    )
    assert [path.name for path in (tmp_path / "out" / "Weak_b").iterdir()] == ["mine.txt"]
    assert not list(tmp_path.glob("out/**/report*.html"))


@pytest.mark.slow
def test_inversions_by_country_find_each_ones_kappa(run, tmp_path):
    design = {"events": 45, "stations": 60, "records_per_event": 20, "imts": ["PGA"]}
    frequencies_hz = np.geomspace(0.3, 25, 10).round(3)
    records = fourier_records(calib.synthesize("ya15-california", settings=design), frequencies_hz)
    table = as_nga_west3(records)
    spectra = table.filter(like="eas(").columns
    table.loc[table["event_country"] == "Japan", spectra] *= np.exp(-np.pi * 0.02 * frequencies_hz)
    table.to_csv(tmp_path / "eas.csv", index=False)
    shown = run("invert eas.csv --by event_country --no-mcmc -o out").out
    assert all(country in shown for country in ("USA", "Italy", "Japan"))
    kappa_s = pd.read_csv(tmp_path / "out" / "regions.csv").set_index("region")["kappa_s"]
    np.testing.assert_allclose(
        kappa_s[["USA", "Italy", "Japan"]], [0.025, 0.025, 0.045], atol=0.005
    )
    run("simulate out/Japan --mag 6 --rrup 20")


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table(world, compared):
    with loopback_cluster() as cluster:
        found = calib.calibrate(world, by="area", scheduler=cluster.scheduler_address, **QUICK)
    pd.testing.assert_frame_equal(found.tables["regions"], compared.tables["regions"])


def test_no_folder_has_a_name_that_windows_reserves():
    names = ("CON", "aux", "Com1", "nul.", "Congo")
    assert [_folder(name, set()) for name in names] == [
        "CON_2",
        "aux_2",
        "Com1_2",
        "nul_2",
        "Congo",
    ]
