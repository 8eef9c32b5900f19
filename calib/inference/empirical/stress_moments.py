"""The mean and covariance of the stress term, when an event's stress is not known."""

import numpy as np
from scipy import special

from calib.core.numerics import Array
from calib.models.regional.generic import LN_REFERENCE_STRESS


def stress_moments(
    ln_median_bar: Array, sd: Array, slopes: tuple[Array, Array]
) -> tuple[Array, Array]:
    """The exact moments of F_stress = e_low x + (e_high - e_low) max(x, 0), x = ln(stress/100 bar).

    For x normal with mean m and standard deviation s, and P = Phi(m/s), D = s phi(m/s):

        E max(x, 0) = m P + D,   E max(x, 0)^2 = (m^2 + s^2) P + m D,   cov(x, max(x, 0)) = s^2 P.

    Parameters
    ----------
    ln_median_bar, sd : (events,)
        The median and standard deviation of ln stress.
    slopes : two of (events, measures)
        e_low and e_high, the stress term's slopes below and above 100 bar (Yenier 2015, eq. 4.17).

    Returns
    -------
    mean : (events, measures)
    covariance : (events, measures, measures)
    """
    centre = ln_median_bar - LN_REFERENCE_STRESS
    share_above = special.ndtr(centre / sd)
    density = sd * np.exp(-0.5 * (centre / sd) ** 2) / np.sqrt(2 * np.pi)
    excess_mean = centre * share_above + density
    excess_variance = (centre**2 + sd**2) * share_above + centre * density - excess_mean**2

    slope_below = slopes[0]
    kink = slopes[1] - slopes[0]
    mean = slope_below * centre[:, None] + kink * excess_mean[:, None]
    # F_stress is a part that is linear in x, and an uncorrelated rest that the kink makes.
    linear_part = sd[:, None] * (slope_below + kink * share_above[:, None])
    rest_sd = np.sqrt(np.maximum(excess_variance - (sd * share_above) ** 2, 0))
    covariance_factors = np.stack([linear_part, kink * rest_sd[:, None]], axis=-1)
    return mean, covariance_factors @ covariance_factors.transpose(0, 2, 1)
