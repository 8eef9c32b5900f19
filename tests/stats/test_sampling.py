import numpy as np
from scipy import stats

from calib.stats.sampling import sample


def test_the_sampler_draws_from_a_known_skewed_distribution():
    target = stats.gamma(3)
    chains = sample(
        lambda x, rng: (2 * np.log(x[0]) - x[0] if x[0] > 0 else -np.inf, np.zeros(1)),
        np.array([2.0]), np.eye(1), seed=0, ensembles=4, max_steps=500, jobs=1,
    )  # fmt: skip
    assert chains.converged
    points = [0.05, 0.5, 0.95]
    np.testing.assert_allclose(
        np.quantile(chains.draws[..., 0], points), target.ppf(points), rtol=0.08
    )
