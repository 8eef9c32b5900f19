"""From records to a prior: synthetic regions with a known centre and widths, and the built-in priors."""

import hashlib
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import calib
from calib.core.scenarios import Scenarios
from calib.models.catalogue import load_prior
from calib.studies.priors import stable
from calib.studies.priors.__main__ import refit
from calib.studies.priors.active import fit_active
from calib.studies.priors.first_guess import WIDTHS, first_guess
from calib.studies.priors.information import information_of
from calib.studies.priors.peers import NGA_EAST, NGA_WEST2
from calib.studies.priors.published_geometry import fit_geometry, stored_geometry
from calib.studies.priors.regions import PriorRegion, Regions
from calib.studies.priors.storing import write_prior
from tests import openquake
from tests.support import shared

IMTS = ["PGA", "SA(0.2)", "SA(1.0)"]
CELLS = Scenarios.of(
    mag=np.array([4, 5.5, 7])[:, None], rrup_km=[5, 30, 150], vs30_mps=400, depth_km=8
)


@pytest.mark.slow
def test_known_widths_and_a_known_centre_come_back_from_synthetic_regions(tmp_path):
    """The regions differ in their Vs30 slope twice as much as first guessed, and in nothing else."""
    guess, rng = first_guess().centre.at_measures(IMTS), np.random.default_rng(0)
    x = np.log([0.03, 0.2, 1])
    gaps = np.sqrt(3) * np.abs(x[:, None] - x) / WIDTHS["path_period"]
    slopes = rng.multivariate_normal(np.zeros(3), 0.3**2 * (1 + gaps) * np.exp(-gaps), 14)
    design = {"events": 20, "stations": 120, "records_per_event": 20, "imts": IMTS}
    design |= {"vs30_mps": [150, 760], "mag": [4, 7.5], "phi_s2s": 0.2, "phi_ss": 0.55}
    information = []
    for seed, slope in enumerate(slopes):
        records = calib.synthesize(guess, settings=design, seed=seed)
        added = 0.2 + np.outer(np.log(records["vs30_mps"] / WIDTHS["anchor_vs30_mps"]), slope)
        information.append(information_of(records.assign(**records[IMTS] * np.exp(added))))
    write_prior(fit_active(information), tmp_path / "prior.json")

    prior = load_prior(str(tmp_path / "prior.json"))
    assert prior.widths.terms["vs30_slope"] == pytest.approx(np.sqrt(np.mean(slopes**2)), rel=0.2)
    assert max(prior.widths.level_sd) < 0.6 * WIDTHS["level"]
    change = prior.centre.ln_median(CELLS, IMTS) - guess.ln_median(CELLS, IMTS)
    assert change.mean() == pytest.approx(0.2, abs=0.06)
    parts = prior.centre.sigma_parts(CELLS, IMTS)
    assert parts["phi_ss"].mean() == pytest.approx(0.55, abs=0.03)


def test_an_earthquake_that_two_sets_may_share_is_in_at_most_one(tmp_path):
    def write(name, ids, latitudes):
        table = {"event_id": ids, "event_lat": latitudes, "event_lon": 10.0, "mag": 5.0}
        pd.DataFrame(table | {"rrup_km": 20.0, "PGA": 0.1}).to_csv(tmp_path / name, index=False)

    write("a.csv", ["a1", "a2"], [40.0, 45.0])
    write("b.csv", ["b1", "b2"], [40.1, 50.0])
    write("c.csv", ["a2", "c2"], [45.0, 40.0])
    declared = {name: PriorRegion(file=f"{name}.csv", is_neighbour=True) for name in "ab"}
    regions = Regions(tmp_path, declared | {"c": PriorRegion(file="c.csv", without="a")})
    sets = regions.disjoint_sets()
    assert [list(one["event_id"]) for one in sets.values()] == [["a2"], ["b2"], ["c2"]]
    assert regions.sets_holding("c") == {"a", "c"}
    digest = hashlib.sha256((tmp_path / "b.csv").read_bytes()).hexdigest()
    assert regions.provenance(sets)[1]["sha256"] == {"b.csv": digest}


def test_a_set_is_completed_from_a_second_file_at_its_own_periods(tmp_path):
    same = {"event_id": "a", "event_lat": 0.0, "event_lon": 0.0, "mag": 6.0, "rrup_km": 20.0}
    tables = {
        "first": same | {"record_id": [1], "SA(0.2)": 0.1, "SA(2.0)": 0.01},
        "second": same | {"record_id": [1, 2], "z1_m": [50, 300], "SA(0.1)": 0.4, "SA(0.4)": 0.1},
        "geometry": {"record_id": [2, 1], "dip_deg": [45, 60]},
    }
    tables["second"]["SA(3.0)"] = [0.01, None]
    for name, table in tables.items():
        pd.DataFrame(table).to_csv(tmp_path / f"{name}.csv", index=False)
    region = PriorRegion(file="first.csv", geometry="geometry.csv", completed_by="second.csv")
    regions = Regions(tmp_path, {"a": region})
    found = regions.disjoint_sets()["a"][["z1_m", "dip_deg", "SA(0.2)", "SA(2.0)"]]
    np.testing.assert_allclose(found, [[50, 60, 0.1, 0.01], [300, 45, 0.2, np.nan]])
    assert len(regions.records_of("a")) == 1


@pytest.mark.parametrize("name", ["active", "stable"])
def test_a_built_in_prior_records_its_data_and_their_hashes(name):
    provenance = load_prior(name).centre.provenance
    assert tuple(provenance["published_models"]) == (NGA_EAST if name == "stable" else NGA_WEST2)
    assert len(provenance["data"]) == 9
    for file, digest in (item for entry in provenance["data"] for item in entry["sha256"].items()):
        (path,) = shared("flatfiles").rglob(file)
        assert hashlib.sha256(path.read_bytes()).hexdigest() == digest


@pytest.mark.slow
def test_the_built_in_priors_come_back_from_their_data(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENQUAKE_PYTHON", str(openquake.python()))
    for name, row in fit_geometry().drop(columns="imt").items():
        np.testing.assert_allclose(stored_geometry()[name], row, atol=0.002)
    refit(Regions(shared("flatfiles")), tmp_path)
    for name in ("active", "stable"):
        shipped, fresh = load_prior(name), load_prior(str(tmp_path / f"{name}-crust.json"))
        assert fresh.centre.provenance["data"] == shipped.centre.provenance["data"]
        medians = [one.centre.ln_median(CELLS, IMTS) for one in (shipped, fresh)]
        np.testing.assert_allclose(*medians, atol=0.01)
        assert fresh.widths.terms == pytest.approx(shipped.widths.terms, rel=0.05)
        assert fresh.widths.centre_sd == pytest.approx(shipped.widths.centre_sd, abs=0.03)


@pytest.mark.slow
def test_the_stable_prior_has_the_sd_of_synthetic_models_that_part_at_large_events(monkeypatch):
    """Small events differ between regions by more than these models do, so only large ones can tell."""

    def sd_of(scenarios):
        return 0.4 + 0.05 * (scenarios.mag - 4)

    def two_models(_, scenarios, imts):
        centre = load_prior("stable").centre.ln_median(scenarios, imts)
        return centre + np.multiply.outer([-1, 1], sd_of(scenarios))[..., None]

    monkeypatch.setattr(stable, "peer_medians", two_models)
    monkeypatch.setattr(stable, "_centre", lambda _: load_prior("stable").centre)
    monkeypatch.setattr(stable, "_ROUNDS", 2)
    solve, rounds = stable.optimize.least_squares, []

    def watched(misses, *arguments, **options):
        rounds.append(options["args"][0])
        return solve(misses, *arguments, **options)

    monkeypatch.setattr(stable, "optimize", SimpleNamespace(least_squares=watched))
    prior = stable.fit_stable(load_prior("active"))
    cells = stable.hard_rock().having(vs30_mps=prior.anchor_vs30_mps)
    cells = cells.take(np.flatnonzero(cells.mag >= 6))
    sds = prior.model(IMTS).ln_median_draws(cells, IMTS).std(axis=0)
    assert np.mean(sds / sd_of(cells)[:, None]) == pytest.approx(1, abs=0.04)
    # The constraint can only narrow the draws, and does so by little.
    assert 0.7 < np.median(rounds[-1]) < 1.03
