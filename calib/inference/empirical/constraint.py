"""Keeping a calibration and its draws physical beyond the data."""

import numpy as np

from calib.core.notes import Topic, warn, withheld
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.models.regional.draws import Directions, Values, shifted
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.physical import Constraint
from calib.models.regional.physical_steps import OVERSATURATION
from calib.models.regional.projection import Bounds, Projection

# In standard deviations of the posterior: further than this, the data or the run file insist.
# By `constraint_version`: the second has more steps that may bind together.
_LONGEST_STEPS = {1: 4.0, 2: 8.0}
_NOTABLE_CHANGE = 0.02
_COMPARED = Scenarios.of(
    mag=np.arange(4, 8.1)[:, None], rrup_km=[2, 10, 50, 150], vs30_mps=760, depth_km=10
)


def physical_model(constraint: Constraint, directions: Directions, bounds: Bounds) -> ParameterSet:
    """The nearest to the constraint's model that meets it, with the same scalars.

    Parameters
    ----------
    constraint
        About the model that was fitted without it.
    directions, bounds
        Of the terms' posterior at that model's scalars, by which nearness is measured.
    """
    model = constraint.model
    longest = _LONGEST_STEPS[model.constraint_version]
    values = {name: np.array([model.terms[name]]) for name in directions}
    found = Projection(directions, bounds, constraint).nearest(values, longest)
    physical = model.varied({name: rows[0] for name, rows in found.items()})
    if fault := constraint.worst_fault(physical):
        warn(
            f"{fault}. Check the records and [priors] before using the model there.",
            Topic.RESULT_AT_RISK,
        )
    return physical


def warn_of_constraint(free: ParameterSet, physical: ParameterSet) -> list[str]:
    """What the constraint did to the best model, if that is notable. It warns too."""
    with withheld():
        change = physical.ln_median(_COMPARED, free.imts) - free.ln_median(_COMPARED, free.imts)
    cell, measure = np.unravel_index(np.abs(change).argmax(), change.shape)
    if abs(change[cell, measure]) < _NOTABLE_CHANGE:
        return []
    sentence = (
        f"Left free, the fit would be unphysical, as by falling with magnitude by more than "
        f"{OVERSATURATION:g} (ln units) for each unit, or too slowly with distance. A constraint holds "
        "the model and its draws. It "
        f"changes the median by up to {change[cell, measure]:+.2f}, for {free.imts[measure]} of "
        f"M{_COMPARED.mag[cell]:g} at {_COMPARED.rrup_km()[cell]:g} km."
    )
    warn(f"{sentence} Check the records there.")
    return [sentence]


def physical_draws(
    draws: Values, free: ParameterSet, constraint: Constraint, bounds: Bounds
) -> dict[str, Array]:
    """Draws that follow the best model to its physical place, and are physical themselves.

    Parameters
    ----------
    draws : each (draws,) or (draws, measures)
        By the name of a scalar or of a term's column.
    free
        The model that they lie about.
    constraint
        About the physical model.
    bounds
        By the same names.
    """
    old, new = (model.values_of(draws) for model in (free, constraint.model))
    return constraint.on_draws(shifted(draws, old, new), bounds)
