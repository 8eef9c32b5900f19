"""The records and measures that a joint fit can use."""

from calib.core import imt
from calib.core.errors import listing
from calib.core.notes import note, warn
from calib.inference.empirical.plan import Plan
from calib.inference.intake.depths import with_depths
from calib.inference.intake.measures import spaced_periods
from calib.inference.residuals.trigger import allowing_for_trigger
from calib.inference.spatial.fit import require_coordinates
from calib.records.dataset import Dataset


def fitted_records(data: Dataset, plan: Plan) -> Dataset:
    """Those of the selected ones that the models cover. All that is left out is reported."""
    settings = plan.settings
    data = data.within(plan.start.imts, "the generic GMPE")
    data = data.within(plan.prior.imts or data.imts, "the regional prior")
    if settings.selection.trigger_g is not None:
        data = allowing_for_trigger(data, settings.selection.trigger_g)
    data = data.without_sparse_measures(settings.selection.min_records_per_period)
    data = with_depths(_thinned(data, settings.joint.max_periods))
    if settings.model.spatial:
        require_coordinates(data)
    if len(data.events) == 1:
        warn(
            "With one event, the stress model, its variability and tau are set by their priors, "
            "and c_e is that event's. calib stress is the command for a single event."
        )
    return data


def _thinned(data: Dataset, max_periods: int) -> Dataset:
    kept = spaced_periods(data.imts, max_periods)
    if len(kept) == sum(map(imt.is_sa, data.imts)):
        return data
    dropped = [name for name in data.imts if imt.is_sa(name) and name not in kept]
    note(
        f"{len(dropped)} closely spaced periods are interpolated rather than fitted "
        f"({listing(dropped)}); joint.max_periods sets how many are fitted."
    )
    return data.only([name for name in data.imts if name not in dropped])
