"""An inversion's events and residuals, given its region."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from calib.core.numerics import Array
from calib.core.scaling import BAR_PER_MPA
from calib.inference.events.estimate import EventEstimates, estimate_events
from calib.inference.events.magnitudes import EVENT, LN_STRESS, MAG, STRESS_SD
from calib.inference.events.table import estimate_table
from calib.inference.physical.effects import STATION
from calib.inference.physical.model import point_source_of
from calib.inference.physical.spectra import Spectra
from calib.inference.residuals.total import long_table
from calib.records.dataset import Dataset
from calib.stats.group_posterior import GroupPosterior
from calib.stats.mean_function import Tangent

CONVENTION = "point source (invert)"
_STEP = 1e-4
# A band that holds the corner has about six times as much, and one that does not has less.
_RIDGE = 0.1


@dataclass(frozen=True)
class RegionGroups:
    """Records against a region, whose uncertainty widens their groups' intervals.

    Attributes
    ----------
    posterior
        Of the linear model.
    discrepancy : (records, measures)
        Its mean.
    errors : each (errors,)
        By parameter, on its sampled scale: what each of the region's errors adds to it.
    unseen_sds : (events,)
        Of Mw, as the relations have them.
    unknown_sites : (records, measures)
        The part of the discrepancy that is the mean term of the unknown sites.
    has_best_fit_stress
        Whether an event's stress takes all of its spectrum's shape that a stress can mimic.
    """

    posterior: GroupPosterior
    discrepancy: Array
    errors: dict[str, Array]
    unseen_sds: Array
    unknown_sites: Array | float
    has_best_fit_stress: bool

    @property
    def _tangent(self) -> Tangent[Spectra]:
        return self.posterior.linear.tangent

    @property
    def _beta_km_s(self) -> float:
        return point_source_of(self.posterior.linear.model).simulation.source.beta_km_s

    def _prior_errors(self) -> dict[str, Array]:
        """What each of the region's errors adds to the prior's ln stress and Mw: (records, errors)."""
        tangent, source = self._tangent, point_source_of(self.posterior.linear.model)
        values, usual = tangent.values, tangent.shifts({})
        regional = source.ln_stress(values, usual)
        of_stress, of_mw = np.zeros((2, len(regional), self.posterior.error_count), np.float32)
        for name in (name for name in self.errors if name in source.parameters):
            stepped = {**values, name: source.parameters[name].shifted(values[name], _STEP)}
            if (slope := (source.ln_stress(stepped, usual) - regional) / _STEP).any():
                of_stress += np.outer(slope, self.errors[name])
        for spread in tangent.spreads.values():
            for name, column in spread.regressors.items():
                of_mw += np.outer(column, self.errors[name])[spread.index]
        return {LN_STRESS: of_stress, MAG: of_mw}

    @cached_property
    def estimates(self) -> EventEstimates:
        source, values = point_source_of(self.posterior.linear.model), self._tangent.values
        found = estimate_events(
            self.posterior,
            self._tangent.data.data.column("mag"),
            lambda shifts: source.ln_stress(values, shifts),
            self._beta_km_s,
            self._prior_errors(),
            self.unseen_sds,
        )
        mimicked = self._mimicked_stress() * self.has_best_fit_stress
        return replace(
            found,
            ln_stress=found.ln_stress.moved(mimicked),
            ln_corner=found.ln_corner.moved(mimicked / 3),
        )

    def _mimicked_stress(self) -> Array:
        """The change of ln stress that best fits the shape of each event's own spectrum: (events,).

        No real source is Brune's, so an event's stress is defined as the one that fits it best, as the
        region's parameters are. Otherwise its own spectrum would take part of every unusual corner. With
        that spectrum c and the slope s by ln stress, each about its mean over the usable measures,

            change = sum of s c/(sum of s^2 + ridge).
        """
        data, vector = self._tangent.data.data, self.posterior.linear.vectors[EVENT]
        spectrum = self.posterior.coefficients(EVENT)[0][:, vector.spans["event_smooth"], 0]
        slopes = np.where(data.usable, self._tangent.effect_design(STRESS_SD)[..., 0], np.nan)
        by_event = pd.DataFrame(slopes).groupby(data.event_index).mean()
        shape = by_event.sub(by_event.mean(axis=1), axis=0).fillna(0).to_numpy()
        return np.asarray(np.sum(shape * spectrum, axis=1) / (np.sum(shape**2, axis=1) + _RIDGE))

    def mw_by_event(self) -> pd.DataFrame:
        """As `in_mw` takes it."""
        mw, ids = self.estimates.mw, self._tangent.data.data.events["event_id"]
        return pd.DataFrame({"mw": mw.given_model[0], "sd": mw.own_sd}, index=pd.Index(ids))

    def event_table(self) -> pd.DataFrame:
        events = estimate_table(self._tangent.data.data, self.estimates, self._beta_km_s)
        in_mpa = {
            f"stress{end}_mpa": events[f"stress{end}_bar"] / BAR_PER_MPA
            for end in ("", "_lo", "_hi")
        }
        return events.assign(**in_mpa, convention=CONVENTION)

    def regional_motion(self, data: Dataset, ln_stress: Array | None = None) -> Array:
        """On rock, at the magnitudes of these same records, and at the region's stress or at this."""
        tangent, source = self._tangent, point_source_of(self.posterior.linear.model)
        shifts = {MAG: data.column("mag") - tangent.data.data.column("mag")}
        if ln_stress is not None:
            shifts[LN_STRESS] = ln_stress - source.ln_stress(tangent.values, shifts)
        return source(tangent.values, [shifts], np.ones((1, 1)))[..., 0]

    def residual_table(self, data: Dataset) -> pd.DataFrame:
        """total = misfit + event_term + station_term + remaining, for these same records in Mw.

        `stress_term` is what the event's own stress adds to the region's motion.
        """
        tangent, spectra = self._tangent, self._tangent.data
        regional = self.regional_motion(data)
        total = spectra.data.ln_amplitude - spectra.site_terms - regional
        at_prior = tangent.at_effects_means
        parts = {
            "misfit": self.discrepancy - self.unknown_sites + tangent.value - at_prior,
            "event_term": self.posterior.terms(EVENT) + at_prior - regional,
            "station_term": self.posterior.terms(STATION) + self.unknown_sites,
        }
        own = self.regional_motion(data, self.estimates.ln_stress.given_model[0][data.event_index])
        further = {"remaining": total - sum(parts.values()), "stress_term": own - regional}
        return long_table(data, {"total": total, **parts, **further})
