"""The level of Mw against a model that knows neither the events' scales nor their stations."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from calib.core.errors import counted
from calib.core.magnitude_scales import MW
from calib.core.notes import Topic, warn, withheld
from calib.core.numerics import Z95, Array
from calib.core.scaling import LN_MOMENT_PER_MAG
from calib.inference.events.magnitudes import Magnitudes
from calib.stats.group_posterior import GroupEstimate

# Of ln amplitude about a physical source's, or another region's, where no known Mw fixes it.
UNKNOWN_LEVEL_SD = 0.5
# Of a prior on Mw that leaves it to the spectra.
_WIDE_SD = 0.5
_STEPS = 3
# From the events' prior, and what to take off all their ln amplitudes, to their Mw.
Estimator = Callable[[Magnitudes, float], GroupEstimate]


def _ln_level(magnitudes: Magnitudes, estimate: Estimator) -> tuple[float, float]:
    """What the records have over the model, and the sd of that in units of Mw.

    Each event with a known Mw is freed. Its normal posterior, divided by that prior, shows how much
    larger the model finds it. At a given corner, amplitude goes as the moment.
    """
    is_known = ~magnitudes.is_converted
    freed = Magnitudes(magnitudes.catalogue.assign(scale=MW, sd=np.nan), (), _WIDE_SD)
    ln_level, precision = 0.0, (LN_MOMENT_PER_MAG / UNKNOWN_LEVEL_SD) ** 2
    of_prior = precision
    for _ in range(_STEPS * bool(is_known.any())):
        with withheld():
            mw = estimate(freed, ln_level)
        of_spectra = np.maximum(mw.own_sd**-2 - _WIDE_SD**-2, 1e-9)
        excess = (mw.given_model[0] - magnitudes.mag) / mw.own_sd**2 / of_spectra
        weights = is_known / (1 / of_spectra + magnitudes.known_prior().scale ** 2)
        precision = of_prior + weights.sum()
        ln_level += (LN_MOMENT_PER_MAG * weights @ excess - of_prior * ln_level) / precision
    return ln_level, float(precision**-0.5)


def levelled(
    magnitudes: Magnitudes, estimate: Estimator, model_name: str
) -> tuple[Magnitudes, Array]:
    """With the level's error in each relation; and what to take off each event's ln amplitudes."""
    ln_level, sd = _ln_level(magnitudes, estimate)
    count = int(np.sum(~magnitudes.is_converted))
    source = (
        f"comes from the {counted(count, 'event')} with a known one"
        if count
        else f"is that of {model_name}, as no event has a known one (flatfile.events takes those)"
    )
    warn(
        f"The level of Mw {source}. The intervals allow {Z95 * sd:.2f} units for it. A model from "
        "calib invert on these records would do better.",
        Topic.ASSUMED if count else Topic.RESULT_AT_RISK,
    )
    relations = (one.model_copy(update={"unseen_sd": round(sd, 5)}) for one in magnitudes.relations)
    return replace(magnitudes, relations=tuple(relations)), ln_level * magnitudes.is_converted
