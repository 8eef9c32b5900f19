"""Exports in real OpenQuake jobs."""

import numpy as np
import pytest

import calib
from calib.studies.priors.peers import NGA_WEST2
from tests import hazard_jobs, openquake
from tests.support import SOUTHERN_CALIFORNIA, shared

pytestmark = pytest.mark.slow
REGIONS = {"ya15-california": "Active Shallow Crust", "ya15-cena": "Stable Shallow Crust"}


def test_two_tables_of_one_period_in_one_job_give_each_region_its_own_hazard(tmp_path):
    alone = []
    for model, region in REGIONS.items():
        export = calib.export(model, sigma=0.6, imts=[0.2], tectonic_region=region)
        calib.save(export, tmp_path / model)
        openquake.write_job(tmp_path / model, [region])
        openquake.run_job(tmp_path / model)
        alone.append(openquake.hazard_curves(tmp_path / model).to_numpy()[0])
    (both := tmp_path / "gmpe_logic_tree.xml").write_text(
        openquake.joined_tree(*(tmp_path / m for m in REGIONS))
    )
    openquake.write_job(both.parent, list(REGIONS.values()))
    openquake.run_job(tmp_path)
    np.testing.assert_allclose(openquake.hazard_curves(tmp_path), alone, rtol=0.001)
    assert 0 < 1.1 * alone[0][7] < alone[1][7]  # So one table for both would show.


def test_hazard_above_a_thrust_is_near_that_of_the_nga_west2_models(tmp_path):
    """Above the middle of the rupture and its lower edge. Both are means of a tree."""
    imts, rx_km = ["PGA", "SA(0.2)", "SA(1.0)"], [10, 15]
    theirs = hazard_jobs.across_a_thrust(tmp_path / "nga", NGA_WEST2, rx_km, imts)
    ratios = {}
    for prior in ("active", "active-1"):
        run = calib.calibrate(
            shared(SOUTHERN_CALIFORNIA), mcmc=False, settings={"model.prior": prior}
        )
        ratios[prior] = (
            hazard_jobs.across_a_thrust(tmp_path / prior, calib.branches(run), rx_km, imts) / theirs
        )
    assert np.abs(ratios["active"] - 1).max() < 0.2 < 1 - ratios["active-1"].mean()


def test_hazard_in_stable_crust_hardly_depends_on_the_depth(tmp_path):
    deep, shallow = (
        hazard_jobs.in_stable_crust(tmp_path / str(km), "stable-crust", km, ["PGA"])
        for km in (10, 5)
    )
    # NGA-East's 17 models give 0.342 g, as `python -m benchmarks.openquake` computes it.
    assert deep[0, -1] == pytest.approx(0.342, rel=0.25)
    # They have no term in depth. Ours weakens shallow events below M6, and only those.
    assert 0.8 < shallow[0, -1] / deep[0, -1] < 1
