"""The warning that chains have not converged, which every fit that samples gives."""

import numpy as np

from calib.core.notes import Topic, warn
from calib.stats.chains import MAX_R_HAT, MIN_ESS, Chains


def warn_if_unconverged(chains: Chains | None) -> None:
    if chains is not None and not chains.converged:
        warn(
            f"MCMC did not converge in {chains.steps:,} steps, so do not trust the intervals: R-hat is up "
            f"to {np.nanmax(chains.r_hat):.3f}, and the effective sample size down to "
            f"{np.nanmin(chains.ess):,.0f} (needed: {MAX_R_HAT} and {MIN_ESS}). Raise joint.max_steps, "
            "or fix a term.",
            Topic.RESULT_AT_RISK,
        )
