"""The search for an inversion's mode. It begins on a sample, where it also settles the model's form."""

from dataclasses import replace

import numpy as np

from calib.core.notes import withheld
from calib.core.scaling import Spreading
from calib.core.values import with_values
from calib.inference.events.magnitudes import MW_SCATTER, STRESS_SD
from calib.inference.physical.bounce import bounce_in, reaches_bounce
from calib.inference.physical.model import model_about, point_source_model, point_source_of, sampled
from calib.inference.physical.spectra import Spectra
from calib.inference.segments import (
    HINGES,
    SLOPES,
    leaves_bounce_to_records,
    with_bounce,
)
from calib.inference.settings import FitSettings
from calib.stats.group_posterior import GroupPosterior
from calib.stats.mode import SETTLED, Mode
from calib.stats.model import HierarchicalModel

Model = HierarchicalModel[Spectra]
# A sample has about so many records, and is taken of over twice as many.
_PILOT_RECORDS = 3000
_ROUGHLY = 3 * SETTLED
# Of the prior on a relation's `per_ln_stress`, about zero. A Wood-Anderson amplitude gives -0.05 to -0.3.
_PER_LN_STRESS_SD = 0.15
# A step of it by more standard errors than this is followed by another.
_FAR_STEP, _MOST_ROUNDS = 2.0, 3


def _pilot(model: Model) -> Model:
    return sampled(model, _PILOT_RECORDS) if len(model.observed) > 2 * _PILOT_RECORDS else model


def mode_of(model: Model) -> Mode:
    """Of a model as it is."""
    pilot = _pilot(model)
    return model.mode(None if pilot is model else pilot.mode(tolerance=_ROUGHLY).point)


def may_show_bounce(model: Model, settings: FitSettings) -> bool:
    """Whether the run file leaves it to the records, and those reach far enough."""
    spreading = point_source_of(model).simulation.path.spreading
    return leaves_bounce_to_records(spreading, settings) and reaches_bounce(model.data.data)


def rough_bounce(model: Model) -> Spreading | None:
    """The three segments that a sample asks for, if it does."""
    bounce = bounce_in(_pilot(model).mode(tolerance=_ROUGHLY).likelihood)
    return bounce.spreading if bounce.is_asked_for else None


def _with_any_bounce(model: Model, mode: Mode, settings: FitSettings) -> tuple[Model, Mode]:
    bounce = bounce_in(mode.likelihood)
    if not bounce.is_asked_for:
        return model, mode
    start, found = point_source_of(model).simulation, bounce.spreading
    start = with_values(start, {"path.spreading": with_bounce(start.path.spreading)})
    with withheld():
        model = model_about(start, model.data, settings)
    values = dict(zip((*SLOPES, *HINGES), (*found.slopes, *found.hinges_km), strict=True))
    point = model.prior.point_of(mode.likelihood.values | values)
    return model, _pilot(model).mode(np.clip(point, model.prior.low, model.prior.high), _ROUGHLY)


def _with_stress_in_relations(model: Model, mode: Mode) -> tuple[Model, float]:
    """After a Newton step of each relation's `per_ln_stress`; and the largest, in standard errors.

    Steps of under one are not taken.
    """
    at_mode = mode.likelihood
    step = np.zeros(len(model.parameters.names))
    weights = np.eye(len(at_mode.gram))[-1]
    weights = weights - at_mode.unknowns @ np.append(at_mode.shared_coefficients(step), step)
    groups = GroupPosterior(
        at_mode.linear, at_mode.covariance, at_mode.refined(weights[:, None]), np.eye(1)
    )
    in_sds = at_mode.values[STRESS_SD] / at_mode.values[MW_SCATTER.name]
    relations, largest = [], 0.0
    for relation, is_own in at_mode.linear.model.data.magnitudes.by_relation():
        score, information = groups.missed_slope(MW_SCATTER.name, STRESS_SD, in_sds * is_own)
        information += _PER_LN_STRESS_SD**-2
        change = (score - relation.per_ln_stress / _PER_LN_STRESS_SD**2) / information
        largest = max(largest, abs(change) * information**0.5)
        slope = round(relation.per_ln_stress + change, 4)
        relations.append(relation.model_copy(update={"per_ln_stress": slope}))
    if largest < 1:
        return model, largest
    spectra = replace(
        model.data, magnitudes=replace(model.data.magnitudes, relations=tuple(relations))
    )
    simulation = point_source_of(model).simulation
    return point_source_model(spectra, simulation, model.parameters, model.variances), largest


def adapted(model: Model, settings: FitSettings) -> tuple[Model, Mode]:
    """The model with the form that a sample of its records asks for, and that sample's rough mode."""
    mode = _pilot(model).mode(tolerance=_ROUGHLY)
    if may_show_bounce(model, settings):
        model, mode = _with_any_bounce(model, mode, settings)
    for _ in range(_MOST_ROUNDS if model.data.magnitudes.has_free_scatter else 0):
        model, step = _with_stress_in_relations(model, mode)
        if step < _FAR_STEP:
            break
        mode = _pilot(model).mode(mode.point, _ROUGHLY)
    return model, mode


def searched(model: Model, settings: FitSettings) -> tuple[Model, Mode]:
    """The `adapted` model, and its mode."""
    if not (may_show_bounce(model, settings) or model.data.magnitudes.has_free_scatter):
        return model, mode_of(model)
    model, rough = adapted(model, settings)
    if rough.likelihood.linear.model is model and rough.remaining < SETTLED:
        return model, rough
    start = rough.point
    del rough  # It holds arrays of the records' size.
    return model, model.mode(start)
