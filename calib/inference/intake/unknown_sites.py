"""What unknown sites add on average, for the fits of a GMPE. An inversion has an effect for it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.core.errors import counted
from calib.core.notes import Topic, warn
from calib.core.numerics import Array
from calib.core.stations import find_stations
from calib.inference.intake.reference import ln_reference
from calib.models.correlation import positions
from calib.models.regional.parameter_set import ParameterSet
from calib.records.dataset import ASSUMED_VS30, UNKNOWN_SITE, Dataset
from calib.stats.groups import Crossing

# Of the unknown sites' mean term, about that of their assumed Vs30 (ln units).
PRIOR_SD = 1.0
# Of records about their station's term, which only weights the stations.
_PHI_S2S, _PHI_SS = 0.4, 0.5


@dataclass(frozen=True)
class SiteOffset:
    """The mean term of the unknown sites, over that of the known ones.

    Attributes
    ----------
    ln_factor : (measures,)
    level_sd : (measures,)
        What its error leaves in the level of all records, once it is taken off.
    """

    imts: tuple[str, ...]
    ln_factor: Array
    level_sd: Array

    @classmethod
    def of(cls, data: Dataset) -> "SiteOffset":
        """From the residuals of a published model, with each event's level and the decay free."""
        found = np.zeros((2, len(data.imts)))
        if data.has_both_kinds_of_site:
            residuals = data.ln_amplitude - ln_reference(data.scenarios, data.imts)
            for column, usable in enumerate(data.usable.T):
                if len(rows := np.flatnonzero(usable)):
                    found[:, column] = _offset(data, rows, residuals[rows, column])
        return cls(data.imts, found[0], found[1])

    def at(self, imts: tuple[str, ...]) -> "SiteOffset":
        """At other measures. Beyond its own it keeps its nearest value."""
        if all(name in self.imts for name in imts):
            columns = np.array([self.imts.index(name) for name in imts])
        else:
            columns = np.abs(positions(self.imts)[:, None] - positions(imts)).argmin(axis=0)
        return SiteOffset(imts, self.ln_factor[columns], self.level_sd[columns])

    def taken_off(self, data: Dataset) -> Dataset:
        """The records, with the unknown sites moved to their assumed Vs30."""
        offsets = np.outer(data.marked(UNKNOWN_SITE), self.at(data.imts).ln_factor)
        return replace(data, ln_amplitude=data.ln_amplitude - offsets) if offsets.any() else data

    def put_back(self, model: ParameterSet, data: Dataset) -> ParameterSet:
        """With the whole term of each unknown site, for a model that was fitted without the offset."""
        unknown, added = unknown_stations(data), self.at(model.imts).ln_factor
        stations = {
            name: tuple(np.add(terms, added).round(4).tolist()) if name in unknown else terms
            for name, terms in model.stations.items()
        }
        return model.model_copy(update={"stations": stations})


def unknown_stations(data: Dataset) -> set[str]:
    return set(data.frame["station_id"][data.marked(UNKNOWN_SITE)].dropna())


def _offset(data: Dataset, rows: Array, residuals: Array) -> tuple[float, float]:
    """By generalised least squares, with fixed event terms and random station terms."""
    is_unknown, mag = data.marked(UNKNOWN_SITE)[rows], data.column("mag")[rows]
    events, stations = (
        np.unique(index[rows], return_inverse=True)[1]
        for index in (data.event_index, data.station_index)
    )
    distance = np.hypot(data.column("rrup_km")[rows], 3) / 50
    path = [
        np.log(distance),
        np.log(np.maximum(distance, 1)),
        distance,
        np.log(distance) * (mag - 4),
    ]
    columns = np.column_stack([is_unknown, *path, residuals])
    crossing, ratio = Crossing(events, stations), _PHI_S2S / _PHI_SS
    within = columns - crossing.fixed_effects(columns, ratio)[events]
    within -= (crossing.shrinkage(ratio)[:, None] * (crossing.eliminated @ within))[stations]
    gram = columns.T @ within / _PHI_SS**2
    covariance = np.linalg.inv(gram[:-1, :-1] + np.eye(len(gram) - 1) / PRIOR_SD**2)
    return float(covariance[0] @ gram[:-1, -1]), float(is_unknown.mean() * covariance[0, 0] ** 0.5)


def on_known_sites(data: Dataset, model: ParameterSet) -> Dataset:
    """For a model that is fixed: a station that has a term there takes the Vs30 that this is measured from.

    The other unknown sites lose their mean term, as far as the known ones show it.
    """
    if not data.marked(UNKNOWN_SITE).any():
        return data
    sites = [site.vs30_mps or np.nan for site in model.station_sites.values()]
    ids = pd.Series(data.frame["station_id"], dtype="str")
    own_mps = np.append(sites, np.nan)[find_stations(ids, list(model.station_sites))]
    has_term = np.isfinite(own_mps)
    vs30_mps = np.where(has_term & data.marked(ASSUMED_VS30), own_mps, data.column("vs30_mps"))
    is_new = data.marked(UNKNOWN_SITE) & ~has_term
    if is_new.any() and not data.has_both_kinds_of_site:
        warn(
            f"{counted(int(is_new.sum()), 'record')} at stations without a Vs30 or a term, taken to be on "
            f"{data.assumed_vs30_mps:g} m/s. What their ground adds goes into Mw and stress. "
            "Give their Vs30, or leave them out.",
            Topic.RESULT_AT_RISK,
        )
    offset = SiteOffset.of(data)
    return offset.taken_off(data.having(vs30_mps=vs30_mps, **{UNKNOWN_SITE: is_new}))
