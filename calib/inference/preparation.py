"""What a fit of the GMPE takes from a point source: each event's Mw, and any Moho bounce."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.core.magnitude_scales import MW
from calib.core.notes import pass_on, withheld
from calib.core.numerics import Z95
from calib.core.progress import progress
from calib.core.scaling import Spreading
from calib.inference.empirical.plan import Plan
from calib.inference.empirical.small_events import SmallEvents
from calib.inference.events.in_mw import in_mw
from calib.inference.events.magnitudes import warn_of_scales
from calib.inference.events.relations import other_scales
from calib.inference.intake.reference import within_periods
from calib.inference.intake.unknown_sites import SiteOffset
from calib.inference.physical.against_inversion import groups_against
from calib.inference.physical.bounce import reaches_bounce
from calib.inference.physical.fit import PointSourceFit, fit_point_source
from calib.inference.physical.model import has_physical_level, model_of, sampled
from calib.inference.physical.search import rough_bounce
from calib.inference.physical.spectra import Spectra
from calib.inference.segments import has_bounce, leaves_bounce_to_records
from calib.inference.settings import FitSettings
from calib.inference.settings.invert import InvertSettings
from calib.models.magnitudes import MagnitudeRelation
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.scalars import STRESS
from calib.records.dataset import Dataset
from calib.simulation.catalogue import load_simulation
from calib.stats.model import HierarchicalModel

# Those of the run file's priors that are the point source's.
OF_STRESS = (*STRESS, "stress_sd")
# The point source is fitted to a sample of so many records, if there are more.
_MOST_RECORDS = 25_000
_MAG_STEP = 0.1


@dataclass(frozen=True)
class Preparation:
    """It serves any selection of the same flatfile.

    Attributes
    ----------
    relations
        Of the scales other than Mw.
    estimates
        Of Mw, as `in_mw` takes them.
    mw_level_sd
        The error that all the records' magnitudes share.
    spreading
        The point source's, if it found a bounce.
    has_physical_level
        Whether nothing but the physical source fixes the level of Mw.
    small_events
        If there are events below M3.
    """

    sites: SiteOffset
    relations: tuple[MagnitudeRelation, ...] = ()
    estimates: pd.DataFrame | None = None
    mw_level_sd: float = 0.0
    spreading: Spreading | None = None
    has_physical_level: bool = False
    small_events: SmallEvents | None = None

    @classmethod
    def of(cls, fit: PointSourceFit, data: Dataset, settings: FitSettings) -> "Preparation":
        """For the selected `data`, and as yet without estimates."""
        simulation = fit.simulation("")
        spreading = simulation.path.spreading
        has_small = _has_small_events(in_mw(data, fit.relations), settings)
        errors = replace(fit.model.data.magnitudes, relations=fit.relations).errors()
        return cls(
            SiteOffset.of(data),
            fit.relations,
            mw_level_sd=float(np.linalg.norm(errors.mean(axis=0))),
            spreading=spreading if has_bounce(spreading) else None,
            small_events=SmallEvents.of(simulation, data) if has_small else None,
        )

    def to_fit(self, data: Dataset) -> Dataset:
        """In Mw, and with the unknown sites moved to their assumed Vs30."""
        return self.sites.taken_off(in_mw(data, self.relations, self.estimates))

    def to_predict(self, data: Dataset) -> Dataset:
        """As `to_fit`, but an event's own records have no say in its Mw."""
        return self.sites.taken_off(in_mw(data, self.relations))

    def plan(self, plan: Plan, data: Dataset) -> Plan:
        """For records from `to_fit`."""
        start = plan.start.model_copy(update={"magnitudes": self.relations})
        hinges_km = (
            self.spreading.hinges_km if self.spreading and _leaves_bounce_open(plan) else None
        )
        errors = np.column_stack([self.sites.at(data.imts).level_sd, np.zeros(len(data.imts))])
        if self.mw_level_sd:
            sample = data.scenarios.take(np.arange(len(data))[:: 1 + len(data) // 500])
            with withheld():
                weaker, stronger = (
                    start.ln_median(sample.having(mag=sample.mag + by), within_periods(data.imts))
                    for by in (0, _MAG_STEP)
                )
            errors[:, 1] = self.mw_level_sd * np.mean(stronger - weaker, axis=0) / _MAG_STEP
        by_measure = dict(zip(data.imts, map(tuple, errors.tolist()), strict=True))
        level_errors = by_measure if errors.any() else {}
        return replace(
            plan,
            start=start,
            level_errors=level_errors,
            small_events=self.small_events,
            bounce_km=hinges_km,
        )

    def with_intervals(self, events: pd.DataFrame) -> pd.DataFrame:
        """A table of events that took the estimates of Mw as exact, with their intervals."""
        if self.estimates is None:
            return events
        sd = np.hypot(events["event_id"].map(self.estimates["sd"]), self.mw_level_sd)
        reach = Z95 * sd * (events["mag_type"] != MW)
        return events.assign(mw_lo=events["mw"] - reach, mw_hi=events["mw"] + reach)

    def finished(self, model: ParameterSet, data: Dataset) -> ParameterSet:
        """A model of records from `to_fit`, for records as they are."""
        return self.sites.put_back(model, data)


def _has_small_events(data: Dataset, settings: FitSettings) -> bool:
    """An earlier run file keeps its prior."""
    return settings.selection.is_for_networks and SmallEvents.are_in(data)


def _leaves_bounce_open(plan: Plan) -> bool:
    settings = plan.settings
    return settings.model.spreading is None and leaves_bounce_to_records(
        plan.start.spreading, settings
    )


def _point_source_model(
    data: Dataset, plan: Plan
) -> tuple[HierarchicalModel[Spectra], FitSettings]:
    """As `invert` sets it up, and its settings."""
    settings = plan.settings
    has_three = has_bounce(plan.start.spreading) and settings.model.moho_bounce is not False
    bounce = "auto" if _leaves_bounce_open(plan) else has_three
    changes = {
        "priors": {name: prior for name, prior in settings.priors.items() if name in OF_STRESS},
        "invert": InvertSettings(),
        "model": settings.model.model_copy(update={"moho_bounce": bounce}),
    }
    settings = settings.model_copy(update=changes)
    with withheld():
        return model_of(data, load_simulation(settings.invert.simulation), settings), settings


def _estimates(fit: PointSourceFit, whole: Spectra) -> pd.DataFrame:
    """Of every event that needs one. Those of a large table are fitted against the sample's region."""
    if len(fit.model.observed) == len(whole.data):
        return fit.groups.mw_by_event()
    whole = replace(whole, magnitudes=replace(whole.magnitudes, relations=fit.relations))
    simulation, region, events = fit.simulation(""), fit.stored(), whole.data.event_index
    is_needed = whole.magnitudes.is_converted
    block = np.cumsum(is_needed * whole.data.events["n_records"].to_numpy()) // _MOST_RECORDS
    parts = (
        np.flatnonzero((is_needed & (block == n))[events]) for n in np.unique(block[is_needed])
    )
    return pd.concat(
        [groups_against(whole.take(rows), simulation, region).mw_by_event() for rows in parts]
    )


def fitted_point_source(data: Dataset, plan: Plan) -> tuple[Preparation, PointSourceFit]:
    """From the selected records."""
    scales = other_scales(data.catalogue, plan.settings.magnitudes)
    if not scales:
        warn_of_scales(data)
    model, settings = _point_source_model(data, plan)
    whole = model.data
    if len(model.observed) > _MOST_RECORDS:
        model = sampled(model, _MOST_RECORDS)
    with withheld() as notes:
        fit = fit_point_source(model, settings, mcmc=False)
    for message in notes:
        pass_on(message, f"In the point source that gives stress and Mw: {message}")
    found = Preparation.of(fit, data, settings)
    if not scales:
        return found, fit
    with progress("Each event's Mw", None), withheld():
        estimates = _estimates(fit, whole)
    is_physical = has_physical_level(whole.magnitudes, settings)
    return replace(found, estimates=estimates, has_physical_level=is_physical), fit


def prepare(data: Dataset, plan: Plan, for_joint_fit: bool) -> Preparation:
    """With no more of a point source than these selected records need."""
    needs_surface = for_joint_fit and _has_small_events(data, plan.settings)
    if other_scales(data.catalogue, plan.settings.magnitudes) or needs_surface:
        return fitted_point_source(data, plan)[0]
    warn_of_scales(data)
    spreading = None
    if for_joint_fit and _leaves_bounce_open(plan) and reaches_bounce(data):
        with progress("Looking for a Moho bounce", None), withheld():
            spreading = rough_bounce(_point_source_model(data, plan)[0])
    return Preparation(SiteOffset.of(data), spreading=spreading)
