import numpy as np
import pandas as pd
import pytest

from calib.stats.crossed import fit_crossed
from tests.support import shared


def test_reml_matches_lme4():
    table = pd.read_csv(shared("verification/lme4_residuals.csv"))
    groups = [pd.factorize(table[name])[0] for name in ("event_id", "station_id")]
    design = np.column_stack([np.ones(len(table)), table["rrup_km"]])
    fit = fit_crossed(table["residual"].to_numpy(), design, *groups)
    np.testing.assert_allclose(
        [*fit.coefficients, *fit.standard_errors, *fit.sds],
        [-0.191549, -0.0080693, 0.045689, 0.000168, 0.464052, 0.411695, 0.513134],
        rtol=0.001,
    )


@pytest.mark.parametrize("shape", [(12, 30), (30, 12)])
def test_reml_equals_the_analysis_of_variance_on_a_balanced_design(shape):
    rng, (n, m) = np.random.default_rng(0), shape
    y = 0.5 * rng.normal(size=(n, 1)) + 0.3 * rng.normal(size=m) + 0.4 * rng.normal(size=shape)
    within = np.sum((y - y.mean(0) - y.mean(1)[:, None] + y.mean()) ** 2) / ((n - 1) * (m - 1))
    expected = [y.mean(1).var(ddof=1) - within / m, y.mean(0).var(ddof=1) - within / n, within]
    fit = fit_crossed(y.ravel(), np.ones((y.size, 1)), *np.indices(shape).reshape(2, -1))
    np.testing.assert_allclose(fit.sds**2, expected, rtol=0.002)
