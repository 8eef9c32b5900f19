"""The normal distribution with its lower tail cut off."""

import numpy as np
from scipy import special

from calib.core.numerics import Array


def inverse_mills(margin: Array) -> Array:
    """pdf(d)/cdf(d): how far the mean of a standard normal is raised by leaving out all below -d."""
    return np.asarray(np.exp(-(margin**2) / 2 - special.log_ndtr(margin)) / np.sqrt(2 * np.pi))
