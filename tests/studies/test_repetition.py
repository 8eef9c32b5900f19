"""A stored run file keeps its rules, and a run says how it differs from the stored one."""

import json
import shutil

import pandas as pd
import pytest

import calib
from calib.core.notes import withheld
from calib.inference.intake.checked import selected_records
from calib.inference.settings import FitSettings
from calib.studies.repetition import difference
from tests.support import FEW_IMTS, ROOT, said_by

FROZEN = ROOT / "tests" / "frozen"


def taken(records, version):
    with withheld() as notes:
        return selected_records(records, FitSettings(format_version=version))[1], " ".join(notes)


def with_rows(region, rows):
    return pd.concat(
        [region, rows.assign(record_id="more " + rows["record_id"])], ignore_index=True
    )


@pytest.mark.parametrize(
    ("since", "rows"),
    [
        (2, lambda rows: rows.assign(event_id="deep", depth_km=60)),
        (2, lambda rows: rows.assign(event_id="buried", sensor_depth_m=100)),
        (3, lambda rows: rows.assign(station_id=rows["station_id"] + "b")),
        (3, lambda rows: rows.assign(event_id="odd", tectonic_class="volcanic")),
        (4, lambda rows: rows.assign(event_id="loud", **rows[FEW_IMTS] * 200)),
        (4, lambda rows: rows.assign(event_id="slow", channel="LN")),
    ],
)
def test_a_rule_that_drops_records_is_off_before_its_version(region, since, rows):
    records = with_rows(region, rows(region[:15]))
    assert len(taken(records, since - 1)[0].data) == len(records)
    assert len(taken(records, since)[0].data) == len(region)


@pytest.mark.parametrize(
    ("since", "words", "change"),
    [
        (3, "wrong unit", lambda region: region.assign(**region[FEW_IMTS] * 9.81)),
        (4, "negative depth", lambda region: region.assign(depth_km=-region["depth_km"] / 3)),
    ],
)
def test_a_check_only_warns_before_its_version(region, since, words, change):
    assert words in taken(change(region), since - 1)[1]
    with pytest.raises(calib.InputError, match=words):
        taken(change(region), since)


def test_an_earlier_file_keeps_its_prior_and_takes_no_distance_from_coordinates(region):
    assert not FitSettings(format_version=3).model.heavy_tails and FitSettings().model.heavy_tails
    records = region.assign(event_lat=0.0, event_lon=0.0, station_lat=0.0, station_lon=1.0)
    records.loc[0, ["rrup_km", "rjb_km"]], records["mag"] = None, records["mag"].clip(upper=5.5)
    assert [taken(records, version)[0].records["rrup_km"].notna()[0] for version in (3, 4)] == [
        False,
        True,
    ]


@pytest.mark.slow
def test_a_repeated_run_is_silent_until_the_stored_one_is_another(flatfile, tmp_path):
    calib.save(calib.calibrate(flatfile, method="recipe"), folder := tmp_path / "old", report=False)
    config = folder / "run.toml"
    assert "differs" not in said_by(calib.calibrate, config=config)
    model = json.loads((folder / "parameters.json").read_text())
    model["terms"]["c_e"][-1] -= 0.1
    (folder / "parameters.json").write_text(json.dumps(model))
    said = said_by(calib.calibrate, config=config)
    assert "differs from the stored one" in said and "the median by up to +11 % (SA(3.0)" in said
    assert "differs" not in said_by(
        calib.calibrate, config=config, settings={"selection.min_mag": 4}
    )
    pd.read_csv(flatfile)[15:].to_csv(flatfile, index=False)
    assert "the flatfile is not the same" in said_by(calib.calibrate, config=config)


def test_a_corrected_sigma_is_given_with_its_size_and_its_cause():
    run = calib.load_run(FROZEN / "v2" / "calibration")
    zeros = run.model.sigmas | {"phi_s2s": (0.0,) * len(run.model.imts)}
    stored = calib.Run(
        command="calibrate", verdict=(), model=run.model.model_copy(update={"sigmas": zeros})
    )
    words = difference(stored, run, 2, False)
    assert words.startswith("sigma by up to +") and "phi_s2s is no longer zero" in words
    assert "phi_s2s" not in difference(stored, run, 3, False)
    assert difference(run, run, 2, False) is None


def test_the_closer_constraint_is_a_cause_only_in_stable_crust():
    model = calib.load_run(FROZEN / "v4" / "calibration").model
    higher = model.with_draws(model.drawn_values() | {"c_e": model.drawn_values()["c_e"] + 0.1})

    def words(prior, version):
        stored, run = (
            calib.Run(command="calibrate", verdict=(), model=m.model_copy(update={"prior": prior}))
            for m in (model, higher)
        )
        return difference(stored, run, version, False)

    assert "rises with distance" in words("stable", 4)
    assert "rises with distance" not in words("stable", 5) + words("active", 4)


def test_a_run_file_without_its_run_says_that_it_cannot_be_compared(tmp_path):
    (tmp_path / "old").mkdir()
    shutil.copy(FROZEN / "v1" / "calibration" / "run.toml", tmp_path / "old")
    shutil.copy(FROZEN / "v1" / "records.csv", tmp_path)
    text = (path := tmp_path / "old" / "run.toml").read_text()
    path.write_text(text.replace('method = "joint"', 'method = "recipe"'))
    assert "cannot tell how far" in said_by(calib.calibrate, config=path)
