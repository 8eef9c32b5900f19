"""What other commands do with an inversion."""

import shutil

import numpy as np
import pandas as pd
import pytest

import calib
from tests.inference.physical.conftest import TRUTH
from tests.physical_regions import holds, records_of, true_stress
from tests.support import said_by

SCENARIO = {"mag": 6, "rrup_km": [20, 150], "depth_km": 12, "imts": ["PGA", "SA(1.0)"]}


@pytest.mark.slow
def test_the_command_writes_the_designs_files_and_its_run_file_repeats_it(records, run, tmp_path):
    calib.save(records[:200], tmp_path / "records.csv")
    done = run("invert records.csv --no-mcmc --halves -o out")
    assert len(done.out.splitlines()) <= 30 and "kappa_s" in done.out and "MPa" in done.out
    names = "c_sim b1 b2 q0 q_eta kappa_s h_intercept h_slope sag stress_bar stress_sd"
    stored = calib.load_run("out")
    assert set(names.split()) <= set(stored.tables["scalars"].dropna(subset="lo")["name"])
    assert calib.load_model("out/ya15.json").provenance["command"] == "invert"
    page = (tmp_path / "out" / "report.html").read_text()
    assert all(
        f'id="{name}"' in page for name in ("region", "stress", "spectra", "halves", "terms")
    )
    again = calib.invert(config="out/run.toml", halves=False)
    pd.testing.assert_frame_equal(
        *(r.tables["scalars"][["value", "lo", "hi"]] for r in (again, stored))
    )


def test_the_simulations_file_is_short_enough_to_read(folder):
    assert len((folder / "simulation.toml").read_text().splitlines()) < 120
    assert len(pd.read_csv(folder / "simulation_draws.csv")) > 100


def test_intervals_are_those_of_the_draws_and_hold_the_truth(folder):
    table = calib.simulate(folder, intervals=True, **SCENARIO)
    true = calib.simulate(TRUTH.simulation(), stress_bar=300, method="time", **SCENARIO)
    for name in SCENARIO["imts"]:
        assert holds(table, true[name].to_numpy(), (f"{name}_lo", f"{name}_hi")).all()
        assert (table[f"{name}_hi"] / table[f"{name}_lo"]).between(1.15, 2.2).all()
    curves = calib.compare([folder], imts="PGA", mags=[6], distances_km=[20], depth_km=12).tables[
        "curves"
    ]
    drawn = curves.query("against == 'magnitude' and mag == 6").iloc[0]
    assert [drawn["lo"], drawn["hi"]] == pytest.approx([table["PGA_lo"][0], table["PGA_hi"][0]])


def test_intervals_follow_an_edit_and_say_so(folder):
    before = calib.load_simulation(folder)
    doubled = before.replace({"source.c_sim": 2 * before.source.c_sim})
    old, new = (calib.simulate(s, intervals=True, **SCENARIO)["PGA_hi"] for s in (before, doubled))
    np.testing.assert_allclose(new, 2 * old)
    assert "source.c_sim" in said_by(calib.simulate, doubled, intervals=True, **SCENARIO)
    with pytest.raises(calib.InputError, match="no posterior draws"):
        calib.simulate("ya15-generic", intervals=True, **SCENARIO)


def test_a_generic_table_is_derived_from_it(folder):
    table = calib.derive(folder, method="rvt", imts=["PGA", 1.0]).model.generic
    assert table.spreading == calib.load_simulation(folder).path.spreading


def test_stress_against_it_repeats_its_own_events(records, inversion, folder):
    found, own = calib.estimate_stress(records, folder).tables["events"], inversion.tables["events"]
    np.testing.assert_allclose(found["stress_bar"], own["stress_bar"], rtol=0.1)
    np.testing.assert_allclose(found["stress_hi_bar"], own["stress_hi_bar"], rtol=0.12)


@pytest.mark.slow
def test_stress_against_it_repeats_real_events_of_hundreds_of_records():
    inversion = calib.invert("example", mcmc=False)
    found = calib.estimate_stress("example", inversion).tables["events"]
    own = inversion.tables["events"]
    is_dense = own["n_records"] >= 100
    np.testing.assert_allclose(found["stress_bar"][is_dense], own["stress_bar"][is_dense], rtol=0.1)


def test_new_events_at_other_periods_get_true_intervals(folder):
    imts = ["PGA", "SA(0.12)", "SA(0.25)", "SA(0.6)", "SA(2.5)", "SA(10.0)"]
    new = records_of(TRUTH, 7, imts, events=60, per_event=8, kappa_sd=0.0)
    run = calib.estimate_stress(new.assign(station_id="new " + new["station_id"]), folder)
    events = run.tables["events"]
    truth = true_stress(new, events)
    assert holds(events, truth, ("stress_lo_bar", "stress_hi_bar")).mean() >= 0.8
    assert np.log(events["stress_bar"] / truth).std() < 0.6
    assert any("no variances of their own: SA(10.0)" in warning for warning in run.warnings)


def test_stress_needs_the_whole_folder(records, folder, tmp_path):
    shutil.copy(folder / "simulation.toml", tmp_path)
    with pytest.raises(calib.InputError, match="whole folder"):
        calib.estimate_stress(records, tmp_path / "simulation.toml")
    (tmp_path / "inversion.json").write_text(
        (folder / "inversion.json").read_text().replace('"PGA", ', "")
    )
    with pytest.raises(calib.InputError, match="do not match"):
        calib.estimate_stress(records, tmp_path)


def test_as_the_host_its_kappa_replaces_the_assumed_one(inversion, folder, run):
    kappa = inversion.tables["scalars"].set_index("name").loc["kappa_s"]

    def predicted(**host):
        scenario = {"mag": 6, "rrup_km": 20, "imts": ["SA(0.05)"], "intervals": True}
        return np.log(
            calib.predict("active-crust", target={"kappa_s": 0.01, **host}, **scenario).iloc[0]
        )

    measured, given = predicted(host=folder), predicted(host_kappa_s=kappa["value"])
    assert measured["SA(0.05)"] == pytest.approx(given["SA(0.05)"], abs=0.03)
    assert measured["SA(0.05)"] > predicted()["SA(0.05)"] + 0.4
    by_kappa = np.ptp([predicted(host_kappa_s=kappa[end])["SA(0.05)"] for end in ("lo", "hi")])
    widths = [row["SA(0.05)_hi"] - row["SA(0.05)_lo"] for row in (measured, given)]
    assert widths[0] == pytest.approx(np.hypot(widths[1], by_kappa), rel=0.06)
    said = run(f"predict ya15-cena --mag 6 --rrup 20 --kappa 0.01 --host {folder}").err
    assert "that of the inversion" in said and "taken to be" not in said
