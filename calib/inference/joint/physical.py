"""Keeping a calibration and its draws physical beyond the data."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from calib.core.notes import Topic, note, withheld
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.inference.joint.likelihood import Conditional
from calib.inference.joint.scalar_prior import ScalarPrior
from calib.inference.joint.term_prior import LinearPrior
from calib.models.regional.draws import Values, shifted
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.physical import OVERSATURATION, Bounds, Constraint

# In standard deviations of the posterior: further than this, the data or the run file insist.
_LONGEST_STEP = 4.0
_NOTABLE_CHANGE = 0.02
_COMPARED = Scenarios.of(
    mag=np.arange(4, 8.1)[:, None], rrup_km=[2, 10, 50, 150], vs30_mps=760, depth_km=10
)


def bounds_of(columns: Sequence[str], terms: LinearPrior, scalars: ScalarPrior) -> Bounds:
    names = (*columns, *scalars.names)
    limits = zip([*terms.low, *scalars.low], [*terms.high, *scalars.high], strict=True)
    return dict(zip(names, limits, strict=True))


def physical_model(
    model: ParameterSet,
    centre: ParameterSet,
    columns: Sequence[str],
    prior: LinearPrior,
    given: Conditional,
    bounds: Bounds,
) -> ParameterSet:
    """The nearest model, in the posterior's own metric and with the same scalars, that is physical."""
    factor = prior.factor.reshape(-1, prior.factor.shape[-1])
    moves = linalg.solve_triangular(given.precision_factor, factor.T, lower=True)
    by_column = moves.reshape(len(moves), *prior.mean.shape).swapaxes(0, 1)
    constraint = Constraint.of(model, centre)
    values = {name: np.array([model.terms[name]]) for name in columns}
    directions = dict(zip(columns, by_column, strict=True))
    found = constraint.nearest(values, directions, bounds, _LONGEST_STEP)
    physical = model.varied({name: rows[0] for name, rows in found.items()})
    if fault := constraint.worst_fault(physical):
        note(
            f"{fault}. Check the records and [priors] before using the model there.",
            Topic.RESULT_AT_RISK,
        )
    return physical


def constraint_sentences(free: ParameterSet, physical: ParameterSet) -> list[str]:
    """What the constraint did to the best model, if that is notable. It warns too."""
    with withheld():
        change = physical.ln_median(_COMPARED, free.imts) - free.ln_median(_COMPARED, free.imts)
    cell, measure = np.unravel_index(np.abs(change).argmax(), change.shape)
    if abs(change[cell, measure]) < _NOTABLE_CHANGE:
        return []
    sentence = (
        f"Left free, the fit would be unphysical, as by falling with magnitude by more than "
        f"{OVERSATURATION:g} (ln units) for each unit. A constraint holds the model and its draws. It "
        f"changes the median by up to {change[cell, measure]:+.2f}, for {free.imts[measure]} of "
        f"M{_COMPARED.mag[cell]:g} at {_COMPARED.rrup_km()[cell]:g} km."
    )
    note(sentence)
    return [sentence]


def physical_draws(
    draws: Values, free: ParameterSet, physical: ParameterSet, centre: ParameterSet, bounds: Bounds
) -> dict[str, Array]:
    """The draws about the `free` model, under the constraint that made the `physical` one."""
    old, new = (model.values_of(draws) for model in (free, physical))
    return Constraint.of(physical, centre, physical).on_draws(shifted(draws, old, new), bounds)
