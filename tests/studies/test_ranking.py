"""The criteria, the ranks and the weights of `calib validate`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import calib
from calib.studies.validation.criteria import EventSums, modified_distance
from calib.studies.validation.ranking import _ranks
from calib.studies.validation.stacking import Stack, stacked_weights
from tests.support import ROOT, shared

# Two events. The expected values below are worked from the papers' equations, as they print them.
OBSERVED = np.array([-1.0, -2.2, -3.1, -0.4, -2.6, -4.0, -1.5])
PREDICTED = np.array([-1.4, -2.0, -3.3, -1.2, -2.5, -3.2, -2.1])
SIGMA = np.array([0.6, 0.6, 0.7, 0.5, 0.8, 0.8, 0.6])
TAU = np.array([0.3, 0.3, 0.35, 0.4, 0.4, 0.2, 0.4])
EVENTS = np.array([0, 0, 0, 1, 1, 1, 1])


def criteria(times=(1, 1), rows=slice(None)):
    arrays = (x[rows, None] for x in (OBSERVED, OBSERVED - PREDICTED, SIGMA, TAU))
    found = EventSums.of(*arrays, EVENTS[rows]).criteria(np.array([times]))
    return {name: value.item() for name, value in found.items()}


def binned_mde(mean, sd, step=0.001):
    """Kale & Akkar's sum over bins of |D|."""
    edges = np.arange(0, abs(mean) + 8 * sd, step)
    below = stats.norm.cdf(edges, mean, sd) - stats.norm.cdf(-edges, mean, sd)
    return (edges[:-1] + step / 2) @ np.diff(below)


def test_llh_is_the_mean_information_in_bits():
    """A perfect model of unit sigma has the normal distribution's entropy, log2(2 pi e)/2."""
    ones = np.ones((2, 1))
    sums = EventSums.of(ones, ones * [[1], [-1]], ones, 0 * ones, np.arange(2))
    assert sums.criteria(np.ones((1, 2)))["llh"] == pytest.approx(2.0471, abs=1e-4)
    by_hand = -np.log2(stats.norm.pdf(OBSERVED, PREDICTED, SIGMA)).mean()
    assert criteria()["llh"] == pytest.approx(by_hand)


def test_edr_is_kale_and_akkars():
    assert modified_distance(np.array(0.75), np.array(0.5)) == pytest.approx(0.7793, abs=1e-4)
    mde = np.array([binned_mde(*pair) for pair in zip(OBSERVED - PREDICTED, SIGMA, strict=True)])
    line = np.polyval(np.polyfit(OBSERVED, PREDICTED, 1), OBSERVED)
    corrected = PREDICTED - (line - OBSERVED)
    kappa = np.sum((OBSERVED - PREDICTED) ** 2) / np.sum((OBSERVED - corrected) ** 2)
    assert kappa > 2
    assert criteria()["edr"] == pytest.approx(np.sqrt(kappa * np.mean(mde**2)), rel=1e-5)


def test_the_multivariate_score_is_that_of_the_whole_covariance():
    same_event = EVENTS[:, None] == EVENTS
    covariance = same_event * np.outer(TAU, TAU) + np.diag(SIGMA**2 - TAU**2)
    whole = -stats.multivariate_normal(PREDICTED, covariance).logpdf(OBSERVED)
    assert criteria()["multivariate_score"] == pytest.approx(whole)


def test_a_resample_holds_whole_events():
    twice, once = criteria((2, 0)), criteria((1,), slice(3))
    assert twice == pytest.approx(once | {"multivariate_score": 2 * once["multivariate_score"]})


def test_stacking_finds_the_shares_of_a_true_mixture():
    rng = np.random.default_rng(0)
    values = rng.normal(rng.choice([-1.0, 1.5], 20_000, p=[0.7, 0.3]), 0.6)
    densities = stats.norm.pdf(values, np.array([[-1], [1.5], [4]]), 0.6)
    assert stacked_weights(densities, np.ones(len(values))) == pytest.approx(
        [0.7, 0.3, 0], abs=0.01
    )


def stack_of(favoured, records):
    """Each event's records are all exactly those of one of two models, and far from the other's."""
    events = np.repeat(np.arange(len(favoured)), records)
    residuals = 6.0 * (np.array(favoured)[events] != np.arange(2)[:, None])[..., None]
    sds = np.ones(residuals.shape)
    return Stack(residuals, 0.5 * sds, 0.3 * sds, events, np.ones(len(events), bool))


def test_weights_are_drawn_towards_equal_and_an_event_counts_less_than_its_records():
    for events, share in ((2, 2 / 12), (30, 30 / 40)):
        stack = stack_of([0] * events, 4)
        assert stack.weights(stack.may_choose)[0] == pytest.approx(0.5 + share / 2, abs=1e-4)
    stack = stack_of([0, 1], [97, 1])
    stacked = 0.97 / (0.97 + 0.25)
    assert stack.weights(stack.may_choose)[0] == pytest.approx(0.5 + (stacked - 0.5) / 6, abs=1e-4)


def test_the_mixture_is_scored_with_weights_that_its_event_did_not_choose():
    """Each event is left with the other's model, at 1/2 + 1/22."""
    residuals, sigma, tau = (x.ravel() for x in stack_of([0, 1], 1).mixture())
    assert residuals == pytest.approx([6 * 12 / 22] * 2, abs=1e-4)
    spread = 36 * 12 / 22 * 10 / 22
    assert [sigma[0] ** 2, tau[0] ** 2] == pytest.approx([0.25 + spread, 0.09 + spread], abs=1e-4)


def ranked(records, models):
    run = calib.validate(records, models=models, settings={"validation.methods": []}, jobs=1)
    return run, run.tables["ranking"].set_index("model")


@pytest.fixture(scope="module")
def large():
    design = {"events": 40, "records_per_event": 10, "mag": [6, 7.5], "rrup_km": [3, 50]}
    return calib.synthesize("bssa14", settings=design | {"imts": [0.2, 1.0]})


def test_the_true_model_is_first_and_gets_most_weight(large):
    """But not by EDR, which is no proper score."""
    run, table = ranked(large, ["campbell03", "tp05"])
    best = table.loc["bssa14"]
    assert (best[["score_rank", "llh_rank", "multivariate_score_rank"]] == 1).all()
    assert best["weight"] > 0.7 and table["weight"].sum() == pytest.approx(1)
    assert table["score_rank_lo"]["tp05"] > 1 and best["llh_rank_hi"] <= 2
    assert table["no_weight"]["ya15-california"] == "it has no sigma"
    assert np.isnan(table["multivariate_score"]["tp05"])  # It has no tau.
    scores = run.tables["scores"].set_index("model")
    columns = ["score", "hazard_score", "bias", "hazard_bias"]
    pd.testing.assert_frame_equal(table.loc[scores.index, columns], scores[columns])
    assert best["hazard_score"] < table["hazard_score"]["mixture"] < table["hazard_score"]["tp05"]
    assert (best["flattered"], best["n_outside_range"]) == ("perhaps", 0)
    assert table["n_outside_range"]["tp05"] == len(large)  # It is for hard rock.


def test_few_events_rank_nothing(large):
    run, table = ranked(large[large["event_id"].isin(large["event_id"].unique()[:3])], ["tp05"])
    models = table.drop("mixture")
    assert (models["score_rank_lo"] == 1).all() and (models["hazard_score_rank_hi"] == 3).all()
    assert "too few events (3)" in run.verdict[1]
    assert table["weight"][["bssa14", "tp05"]].between(0.38, 0.62).all()


def test_a_baseline_of_another_crust_has_no_weight_and_a_chosen_model_warns():
    design = {"events": 8, "records_per_event": 10, "mag": [4, 5.5], "imts": [0.2, 1.0]}
    settings = {"validation.methods": "joint", "validation.folds": 2, "model.prior": "stable"}
    records = calib.synthesize("ya15-cena", settings=design)
    run = calib.validate(records, models=["tp05", "as97"], settings=settings, jobs=1)
    table = run.tables["ranking"].set_index("model")
    assert table["weight"][["joint", "tp05", "as97", "bssa14"]].tolist() == pytest.approx(
        [1 / 3, 1 / 3, 1 / 3, 0], abs=0.001
    )
    assert "not for stable crust" in table["no_weight"]["bssa14"]
    assert "have a weight and are not: as97." in run.warnings[0]


def test_models_that_were_fitted_to_the_files_database_are_called_flattered():
    run, table = ranked(shared("flatfiles/nga_west2/california_m5.csv"), ["ya15-cena"])
    assert table["flattered"][["bssa14", "ya15-cena"]].tolist() == ["yes", "perhaps"]
    assert any("NGA-West2" in s and "flattered" in s and "bssa14" in s for s in run.verdict)


@pytest.mark.parametrize(("wins", "may_be_best"), [(3, False), (8, True), (40, True)])
def test_a_model_may_be_best_unless_it_is_beaten_in_95_of_100_samples(wins, may_be_best):
    samples = pd.DataFrame({"first": 0.0, "second": [1.0] * (100 - wins) + [-1.0] * wins})
    table = _ranks(samples, events=20)
    assert table["may_be_best"].tolist() == [True, may_be_best]
    assert table["rank_hi"].tolist() == [1 + may_be_best, 2]
    assert table["rank_lo"].tolist() == [1, 2 - may_be_best]


def test_a_run_that_has_seen_the_records_has_no_rank_and_no_weight(region, joint, tmp_path):
    calib.save(joint.model.model_copy(update={"name": "ours"}), path := tmp_path / "ours.json")
    # Another file, with some of the same events.
    run, table = ranked(region[45:], [path])
    assert table["weight"]["ours"] == 0 and np.isnan(table["score_rank"]["ours"])
    assert table["no_weight"]["ours"] == "it was fitted to 17 of these events"
    assert any("without a rank or a weight: ours" in sentence for sentence in run.verdict)
    # Other earthquakes, whose ids are the same by chance.
    design = {"events": 20, "records_per_event": 8, "imts": [0.2, 1.0]}
    _, table = ranked(calib.synthesize("ya15-california", settings=design, seed=7), [path])
    assert table["weight"]["ours"] > 0 and table["score_rank"]["ours"] >= 1


def test_an_earlier_run_is_told_by_the_records_in_its_folder():
    _, table = ranked(ROOT / "tests/frozen/v3/records.csv", [ROOT / "tests/frozen/v3/calibration"])
    assert table["fitted_to"].eq("these records").sum() == 1


def test_an_inversion_is_scored_with_its_site_term():
    """At 380 m/s, BSSA14's linear term at 1 s is -1.05 ln(380/760)."""
    folder = ROOT / "tests/frozen/inversion/run"
    design = {"events": 6, "records_per_event": 5, "mag": 4, "rrup_km": [80, 150], "imts": [1.0]}
    rock = calib.synthesize("bssa14", settings=design | {"vs30_mps": 760})
    biases = [
        ranked(rock.assign(vs30_mps=vs30_mps), [folder])[1]["bias"].drop(
            ["bssa14", "ya15-california", "mixture"], errors="ignore"
        )
        for vs30_mps in (760.0, 380.0)
    ]
    assert (biases[0] - biases[1]).item() == pytest.approx(1.05 * np.log(2), abs=0.01)


def test_the_recipe_is_left_out_where_it_cannot_run(region):
    settings = {"validation.methods": "recipe", "selection.imts": "PGA,0.2,1"}
    run = calib.validate(region, settings=settings, jobs=1)
    assert set(run.tables["scores"]["model"]) == {"bssa14", "ya15-california"}
    assert "The recipe cannot run on these records, and is left out" in " ".join(run.warnings)
