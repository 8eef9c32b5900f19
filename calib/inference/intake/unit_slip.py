"""Whether a common slip of unit explains the records better than any region does.

A factor of ten is within what a stable continent can add at a distance, so it is not told by its
size, but by being the same at every magnitude, distance and period.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from calib.core import imt
from calib.core.errors import InputError, listing
from calib.core.notes import Topic, warn
from calib.core.numerics import G_CM_S2, Array
from calib.inference.intake.amplitudes import OTHER_CAUSES
from calib.inference.intake.evidence import Evidence, ln_prior_odds_of_active
from calib.models.catalogue import PRIOR_PAIRS, load_prior
from calib.records.choosing.checks import UNLESS_RIGHT
from calib.records.dataset import Dataset
from calib.records.table import Flatfile

# Numbered ones, so that a file that has passed will always pass.
JUDGING_PRIORS = PRIOR_PAIRS["auto-1"]
_G = G_CM_S2 / 100
# By how much the values are too high, and how that comes about.
_OF_ACCELERATION = {
    _G: "m/s2 taken for g, or mg for %g",
    1 / _G: "g taken for m/s2, or %g for mg",
    100: "%g taken for g, or cm/s2 for m/s2",
    1 / 100: "g taken for %g, or m/s2 for cm/s2",
    G_CM_S2: "cm/s2 or mg taken for g",
    1 / G_CM_S2: "g taken for cm/s2 or mg",
}
_OF_VELOCITY = {
    10: "mm/s taken for cm/s",
    1 / 10: "cm/s taken for mm/s",
    100: "cm/s taken for m/s",
    1 / 100: "m/s taken for cm/s",
}
# Before the amplitudes are seen: of one slip; of one in only some columns of a kind; and of a
# setting that converts a record table again.
_ODDS, _ODDS_IN_PART, _ODDS_OF_SECOND_CONVERSION = 1 / 30, 1 / 300, 10.0
# Against a usual region, and against any region, however unusual its level.
_ODDS_TO_WARN, _ODDS_TO_STOP = (1.0, 1.0), (1000.0, 50.0)
# One or two events may simply have an extreme stress.
_EVENTS_TO_STOP = 3


@dataclass(frozen=True)
class _Slip:
    measures: tuple[str, ...]
    factor: float
    cause: str
    setting: str
    odds: float

    def describe(self) -> str:
        ratio = max(self.factor, 1 / self.factor)
        return (
            f"{imt.describe(self.measures)} {ratio:.3g} times too "
            f"{'high' if self.factor > 1 else 'low'} ({self.cause})"
        )


def _slips(measures: tuple[str, ...], source: Flatfile) -> Iterator[list[_Slip]]:
    """For accelerations and then for velocities, the slips that each may have."""
    accelerations = tuple(name for name in measures if imt.unit(name) == "g")
    spectral = tuple(filter(imt.is_sa, measures))
    parts = [("PGA",), spectral] if spectral and "PGA" in measures else []
    for whole, in_part, causes, setting in (
        (accelerations, parts, _OF_ACCELERATION, "acceleration_unit"),
        (("PGV",) if "PGV" in measures else (), [], _OF_VELOCITY, "velocity_unit"),
    ):
        slips = []
        for factor, cause in causes.items() if whole else ():
            is_again = np.isclose(source.second_conversions.get(setting, 1), factor, rtol=0.03)
            odds = _ODDS_OF_SECOND_CONVERSION if is_again else _ODDS
            slips.append(_Slip(whole, factor, cause, setting, odds))
            slips += [_Slip(part, factor, cause, setting, _ODDS_IN_PART) for part in in_part]
        yield slips


def likeliest_slips(data: Dataset, source: Flatfile) -> tuple[list[_Slip], Array]:
    """The slips that best explain the records; and ln of their odds against a usual region, and any."""
    evidence = [Evidence.of(data, load_prior(name)) for name in JUDGING_PRIORS]
    ln_crusts = np.array([ln_prior_odds_of_active(data), 0])

    def ln_probability(slips: list[_Slip]) -> float:
        shift: Array = np.zeros(len(evidence[0].imts))
        for slip in slips:
            shift = shift + np.log(slip.factor) * np.isin(evidence[0].imts, slip.measures)
        by_crust = ln_crusts + [one.ln_density(shift) for one in evidence]
        return float(np.logaddexp.reduce(by_crust) + sum(np.log(slip.odds) for slip in slips))

    choices = product(*([None, *slips] for slips in _slips(data.imts, source)))
    best = max(filter(None, (list(filter(None, pair)) for pair in choices)), key=ln_probability)
    of_any = ln_crusts + [one.with_heavy_tails().ln_density() for one in evidence]
    return best, ln_probability(best) - np.array([ln_probability([]), np.logaddexp.reduce(of_any)])


def check_for_slips(data: Dataset, source: Flatfile, may_stop: bool) -> list[str]:
    """Stop if a slip is all but certain. If one is likely, warn, and return that caveat."""
    slips, ln_odds = likeliest_slips(data, source)
    if np.any(ln_odds < np.log(_ODDS_TO_WARN)):
        return []
    settings = listing(f"flatfile.{slip.setting}" for slip in slips)
    is_again = any(slip.odds == _ODDS_OF_SECOND_CONVERSION for slip in slips)
    remedy = (
        f"It is a record table, in g and cm/s already, so {settings} converts it twice. Remove that."
        if is_again
        else f"If so, correct the columns, or set {settings}. Other possible causes are "
        f"{OTHER_CAUSES}; or the region may truly differ."
    )
    message = (
        f"{source.name} seems to have a wrong unit: its records are better explained by "
        f"{' and '.join(slip.describe() for slip in slips)} than by active or stable crust. {remedy}"
    )
    is_certain = np.all(ln_odds > np.log(_ODDS_TO_STOP)) and len(data.events) >= _EVENTS_TO_STOP
    if may_stop and (is_again or is_certain):
        raise InputError(f"{message} {UNLESS_RIGHT}")
    warn(message, Topic.RESULT_AT_RISK)
    return [message]
