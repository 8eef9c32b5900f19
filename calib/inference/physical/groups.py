"""An inversion's events and stations, given its region."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.errors import counted
from calib.core.notes import note
from calib.core.numerics import Array
from calib.core.scaling import BAR_PER_MPA
from calib.inference.events.estimate import (
    EVENT,
    LN_STRESS,
    estimate_events,
    interval_columns,
    other_estimates,
)
from calib.inference.events.table import estimate_flags, flag_text
from calib.inference.physical.effects import KAPPA, STATION
from calib.inference.physical.model import point_source_of
from calib.inference.physical.point_source import simulation_at
from calib.inference.physical.spectra import Spectra
from calib.inference.residuals.total import long_table
from calib.stats.mean_function import Tangent
from calib.stats.profile import GroupPosterior, GroupProfile

CONVENTION = "point source (invert)"
_STEP = 1e-4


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
    """

    posterior: GroupPosterior
    discrepancy: Array
    errors: dict[str, Array]

    @property
    def _tangent(self) -> Tangent[Spectra]:
        return self.posterior.linear.tangent

    def event_tables(self) -> dict[str, pd.DataFrame]:
        """Those of the events and of the residuals."""
        source, values = point_source_of(self.posterior.linear.model), self._tangent.values
        data, usual = self._tangent.data.data, self._tangent.shifts({})
        regional = source.ln_stress(values, usual)
        errors = np.zeros((len(data), self.posterior.error_count))
        for name in self.errors.keys() & source.parameters.keys():
            stepped = {**values, name: source.parameters[name].shifted(values[name], _STEP)}
            errors += (
                np.outer(source.ln_stress(stepped, usual) - regional, self.errors[name]) / _STEP
            )
        found = estimate_events(
            self.posterior, lambda shifts: source.ln_stress(values, shifts), errors
        )
        events = found.table(data, simulation_at(source.simulation, values).source.beta_km_s)
        in_mpa = {
            f"stress{end}_mpa": events[f"stress{end}_bar"] / BAR_PER_MPA
            for end in ("", "_lo", "_hi")
        }
        events = events.assign(**in_mpa, **interval_columns(found.others), convention=CONVENTION)
        own_stress = found.ln_stress.quantiles[0][data.event_index] - regional
        return {"events": events, "residuals": self._residual_table(own_stress)}

    def _residual_table(self, own_stress: Array) -> pd.DataFrame:
        """total = misfit + event_term + station_term + remaining.

        `stress_term` is what the event's own stress adds to the region's motion.
        """
        tangent, spectra = self._tangent, self._tangent.data
        motions = tangent.function(tangent.values, [{}, {LN_STRESS: own_stress}], np.eye(2))
        regional = motions[..., 0]
        total = spectra.data.ln_amplitude - spectra.site_terms - regional
        parts = {
            "misfit": self.discrepancy + tangent.value - regional,
            "event_term": self.posterior.terms(EVENT),
            "station_term": self.posterior.terms(STATION),
        }
        further = {
            "remaining": total - sum(parts.values()),
            "stress_term": motions[..., 1] - regional,
        }
        return long_table(spectra.data, {"total": total, **parts, **further})

    def station_table(self) -> pd.DataFrame:
        """Of the stations that have an id."""
        table, profile = self._tangent.data.data.stations, GroupProfile(self.posterior, STATION)
        kappa = profile.estimate(KAPPA.name, errors=self.errors.get("kappa_s", 0.0))
        kappa_s, low, high = self._tangent.values["kappa_s"] * np.exp(kappa.quantiles)
        columns = {
            "kappa_s": kappa_s,
            "kappa_lo_s": low,
            "kappa_hi_s": high,
            "flag": flag_text(estimate_flags(kappa)),
        }
        columns |= interval_columns(other_estimates(self.posterior, profile, KAPPA))
        table = table.assign(**{name: values[: len(table)] for name, values in columns.items()})
        if flagged := int(table["flag"].notna().sum()):
            note(f"The kappa of {counted(flagged, 'station')} is flagged in the table of stations.")
        return table
