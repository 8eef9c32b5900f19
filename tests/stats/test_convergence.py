"""R-hat and the effective sample size, against ArviZ."""

import numpy as np
import pytest
from scipy import signal

from calib.stats.convergence import r_hat_and_ess
from tests.support import import_arviz


@pytest.mark.parametrize("length", [101, 600])
def test_they_are_arvizs(length):
    noise = np.random.default_rng(0).standard_normal((4, length))
    chain = np.arange(4)[:, None]
    draws = np.array(
        [
            noise,
            signal.lfilter([1], [1, -0.9], noise),  # Slow to mix.
            signal.lfilter([1], [1, 0.5], noise),  # Better than independent.
            noise + 0.3 * chain,  # Chains that disagree in their middles,
            noise * (1 + chain),  # and in their tails alone.
            noise + np.linspace(0, 2, length),  # A drift.
            np.repeat(noise, 3, axis=1)[:, :length] ** 3,  # Rejected proposals, and long tails.
        ]
    )
    arviz = import_arviz()
    r_hat, ess = r_hat_and_ess(draws)
    np.testing.assert_allclose(r_hat, [arviz.rhat(one) for one in draws], rtol=1e-9)
    np.testing.assert_allclose(ess, [arviz.ess(one) for one in draws], rtol=1e-6)
