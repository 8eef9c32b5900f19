"""A check of the intervals of Mw: events with both magnitudes are estimated as if their Mw were not known.

A local magnitude comes from the same amplitudes as the spectra, and shares their errors. So the two can
agree with each other better than either does with Mw, and no fit to them can see that.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from calib.core.notes import withheld
from calib.core.numerics import Z95, Array
from calib.inference.events.relations import pairs_of
from calib.inference.physical.against_inversion import groups_against
from calib.inference.physical.spectra import Spectra
from calib.inference.physical.stored import StoredRegion
from calib.models.magnitudes import MagnitudeRelation
from calib.records.dataset import SCALE
from calib.simulation.simulation import Simulation

_LEAST_EVENTS, _MOST_EVENTS = 5, 100
# Errors that sound intervals would give more often than this show nothing.
_SIGNIFICANCE = 0.05


def unseen_sd(errors: Array, variances: Array) -> float:
    """What the `variances` lack for a chi-square of one for each error; zero if that may be chance."""
    if special.chdtrc(len(errors), np.sum(errors**2 / variances)) > _SIGNIFICANCE:
        return 0.0
    return float(optimize.brentq(lambda sd: np.mean(errors**2 / (variances + sd**2)) - 1, 0, 10))


def checked_relation(
    relation: MagnitudeRelation, spectra: Spectra, simulation: Simulation, region: StoredRegion
) -> MagnitudeRelation:
    """With its `unseen_sd`. It is one of the `region`'s, which was fitted to these `spectra`."""
    pairs = pairs_of(spectra.data.catalogue, relation.scale)
    if len(pairs) < _LEAST_EVENTS:
        return relation
    pairs = pairs.iloc[:: 1 + (len(pairs) - 1) // _MOST_EVENTS]
    known = spectra.take(np.flatnonzero(np.isin(spectra.data.event_index, pairs.index)))
    other = pairs["other_mag"].to_numpy()[known.data.event_index]
    hidden = {"mag": other, "mag_sd": np.nan * other, SCALE: np.full(len(other), relation.scale)}
    data = known.data.having(**hidden)
    magnitudes = replace(known.magnitudes, catalogue=data.catalogue, relations=(relation,))
    with withheld():
        groups = groups_against(
            replace(known, data=data, magnitudes=magnitudes), simulation, region
        )
        mw, low, high = groups.estimates.mw.quantiles
    of_catalogue = pairs["sd"].fillna(magnitudes.mw_sd or 0).to_numpy()
    variances = ((high - low) / (2 * Z95)) ** 2 + of_catalogue**2
    found = unseen_sd(mw - pairs["mag"].to_numpy(), variances)
    return relation.model_copy(update={"unseen_sd": round(found, 5)})
