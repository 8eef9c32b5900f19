import tomllib

import numpy as np
import pytest

import calib
from calib.studies.validation.prior_regions import seen_regions
from calib.studies.validation.ranges import resampled_score
from tests.support import ROOT, shared


def test_the_error_of_a_score_is_that_of_its_events():
    """With one value for each event, the rms of n normal values has the error 1/sqrt(2 n)."""
    values = np.random.default_rng(0).standard_normal(400).repeat(20)[:, None]
    score, error = resampled_score(values, np.arange(400).repeat(20), 0)
    assert score == pytest.approx(np.sqrt(np.mean(values**2)))
    assert error == pytest.approx(1 / np.sqrt(800), rel=0.2)
    assert np.isnan(resampled_score(values[:20], np.zeros(20), 0)[1])


@pytest.mark.slow
def test_each_range_is_scored_on_its_own_records():
    records = calib.synthesize(
        "bssa14", settings={"noise": False, "imts": [0.2, 1.0], "events": 20}
    )
    large, near = records["mag"] >= 6, records["rrup_km"] <= 50
    records[["SA(0.2)", "SA(1.0)"]] *= np.exp(np.where(large, np.where(near, 0.3, -0.7), 0))[
        :, None
    ]
    settings = {"validation.methods": "joint", "validation.models": "bssa14", "validation.folds": 2}
    scores = calib.validate(records, settings=settings, jobs=1).tables["scores"].set_index("model")
    theirs = scores.loc["bssa14"]
    assert theirs[
        ["hazard_score", "hazard_bias", "from_small_hazard_score"]
    ].tolist() == pytest.approx([0.3] * 3)
    assert theirs["from_small_score"] == pytest.approx(
        np.sqrt(np.where(near, 0.09, 0.49)[large].mean())
    )
    small = calib.calibrate(records[records["mag"] < 5.5], mcmc=False)
    ours = calib.predict(small, records[large].drop(columns=["station_id", "SA(0.2)", "SA(1.0)"]))
    misses = np.log(records[large][["SA(0.2)", "SA(1.0)"]].to_numpy() / ours.iloc[:, -2:])
    assert scores["from_small_score"]["joint"] == pytest.approx(
        np.sqrt((misses**2).mean()).mean(), abs=1e-3
    )


@pytest.mark.slow
def test_few_events_give_no_standard_error_and_the_prior_is_said_to_have_seen_the_example(region):
    large = region[region["mag"] >= 6]["event_id"].unique()
    records = region[~region["event_id"].isin(large[2:])]
    settings = {"validation.methods": "joint", "validation.folds": 2, "selection.imts": "PGA,0.2"}
    run = calib.validate(records, settings=settings, jobs=1)
    scores = run.tables["scores"]
    assert (
        scores[["hazard_score", "score_se"]].notna().all(axis=None)
        and scores["hazard_score_se"].isna().all()
    )
    assert "too few events" in run.verdict[1] and "±" not in run.verdict[1]
    assert "If these records are from there" in " ".join(run.verdict[: run._headline])
    assert "joint" not in " ".join(run.verdict)


@pytest.mark.parametrize(
    ("place", "words", "is_on_top"),
    [
        ((35, 242), "has seen this region (California)", True),
        ((-42, 173), "not this region", False),
    ],
)
def test_a_prior_that_has_seen_the_region_is_named_at_the_top(region, place, words, is_on_top):
    records = region.assign(event_lat=place[0], event_lon=place[1])
    run = calib.validate(records, models=["active-crust"], settings={"validation.methods": []})
    assert words in " ".join(run.verdict)
    assert (words in " ".join(run.verdict[: run._headline])) == is_on_top


@pytest.mark.slow
def test_the_priors_flatfiles_lie_in_the_regions_that_they_are_said_to_have_seen():
    declared = tomllib.loads((ROOT / "calib/studies/priors/regions.toml").read_text())
    for name, about in declared.items():
        records = calib.read_flatfile(shared(f"flatfiles/{about['file']}"))
        for value in set(about.get("values", [None])) - {"other"}:
            own = records[records["region"] == value] if value else records
            assert seen_regions(about.get("crust", "active"), own), (name, value)
