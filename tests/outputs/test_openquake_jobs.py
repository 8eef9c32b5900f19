"""Exports in real OpenQuake jobs."""

import numpy as np
import pytest

import calib
from tests import openquake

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
