"""The posterior's draws, in a form from which the picker finds an interval as `predict` does.

On rock, a draw's departure from the ln median is a sum of parts, each of few inputs:

    departure(draw, measure) = sum over j of basis_j(inputs) coefficient_j(draw, measure).

`interval` in ``tables.js`` adds what the soil makes of each draw's PGA.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.models.prediction import vs30_range
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.term import Term, columns_of
from calib.outputs.export.gsim.tabulation import Tabulation, on_grid
from calib.outputs.report.explorer.lookup_tables import FARTHEST_KM, lookup_table
from calib.outputs.report.explorer.packing import Rounded

Grids = dict[str, Array]
_MAGS = np.arange(24, 69) / 8
_DISTANCES_KM = np.concatenate([[0, 0.2, 0.4, 0.7], np.geomspace(1, FARTHEST_KM, 37)])
_USUAL_DEPTH_KM = 10.0
_DEPTHS_KM = np.linspace(0, _USUAL_DEPTH_KM, 6)
# All the draws are evaluated at one node in `_STRIDE`, and only about `_FEW_DRAWS` at all nodes.
_STRIDE, _FEW_DRAWS = 4, 15
# Where no soil yields.
_WEAK_MOTION = {"mag": 4.0, "rrup": 200.0}
# In ln units: the rms that a part may lose at any of its nodes, and the step of its coefficients.
_TOLERANCE, _STEP = 0.005, 2.0**-6


def _departures(
    model: ParameterSet, grids: Grids, less: Mapping[str, float], **fixed: float
) -> Array:
    """(nodes, draws by measures), less those with one input at the value that `less` gives it."""

    def at(scenarios: Scenarios) -> Array:
        draws = model.ln_median_draws(scenarios, model.imts)
        draws -= model.ln_median(scenarios, model.imts)
        return draws.astype(np.float32).transpose(1, 0, 2).reshape(len(scenarios), -1)

    values = on_grid(at, grids, **fixed)
    if less:
        values -= on_grid(at, grids | {n: np.array([value]) for n, value in less.items()}, **fixed)
    return values.reshape(-1, values.shape[-1])


def _factored(
    model: ParameterSet, grids: Grids, less: Mapping[str, float], **fixed: float
) -> list[dict[str, Any]]:
    """The principal components of the departures on these grids; or none, if those are zero.

    A few nodes give the coefficients of all draws, and a few draws then give the basis at all nodes.
    """
    # Staggered, since a draw's hinge of spreading may lie at any distance.
    coarse = [{n: nodes[first::_STRIDE] for n, nodes in grids.items()} for first in range(_STRIDE)]

    def at_few_nodes(one: ParameterSet) -> Array:
        return np.vstack([_departures(one, own, less, **fixed) for own in coarse])

    rows = at_few_nodes(model)
    variances, bases = np.linalg.eigh((rows @ rows.T).astype(float) / rows.shape[1])
    bases = bases[:, np.cumsum(variances * bases**2, axis=1).max(axis=0) > _TOLERANCE**2]
    if not bases.size:
        return []
    coefficients = (bases.T.astype(np.float32) @ rows).reshape(bases.shape[1], model.n_draws, -1)
    # A component may be that of a few draws, which the physical constraint has moved.
    shares = np.sum(coefficients**2, axis=2) / np.sum(coefficients**2, axis=(1, 2))[:, None]
    few = _with(model, [], np.union1d(shares.argmax(axis=1), np.arange(model.n_draws)[:_FEW_DRAWS]))
    of_few = bases.T @ at_few_nodes(few)
    basis = _departures(few, grids, less, **fixed) @ np.linalg.pinv(of_few)
    largest = np.abs(basis).max(axis=0)
    by = Rounded(largest[:, None, None] * coefficients, _STEP)
    return [{"table": lookup_table("basis", grids, basis / largest, _STEP / 2), "by": by}]


def _with(model: ParameterSet, left_out: list[Term], draws: Array) -> ParameterSet:
    """Without these terms, and with only those draws."""
    kept = {
        name: tuple(row[n % len(row)] for n in draws)
        for name, row in model.draws.items()
        if name not in columns_of(left_out)
    }
    other = model.alternative
    other = other and other.model_copy(update={"model": _with(other.model, left_out, draws)})
    return model.without_terms(left_out).model_copy(update={"draws": kept, "alternative": other})


def _of_basic_inputs(model: ParameterSet) -> list[dict[str, Any]]:
    """As the median parts: in magnitude and distance, in magnitude and depth, and in Vs30."""
    depths_km = np.union1d(_DEPTHS_KM, [model.stress_model.hinge_depth_km])
    vs30_mps = np.union1d(np.geomspace(*vs30_range(model), 14), [760, model.vs30_slope_to_mps])
    return [
        *_factored(model, {"mag": _MAGS, "rrup": _DISTANCES_KM}, {}),
        *_factored(model, {"mag": _MAGS, "depth": depths_km}, {"depth": _USUAL_DEPTH_KM}),
        *_factored(model, {"vs30": vs30_mps}, {"vs30": 760}, **_WEAK_MOTION),
    ]


def _coefficient_draws(model: ParameterSet, columns: Sequence[str]) -> Array:
    """(draws, columns, measures)."""
    best, drawn = model.term_values(columns, model.imts), model.drawn_values()
    draws = np.tile(best, (model.n_draws, 1, 1))
    for position, column in enumerate(columns):
        draws[:, position] = drawn.get(column, best[position])
    return model.with_alternatives_share(draws, lambda other: _coefficient_draws(other, columns))


def _basis_of(model: ParameterSet, term: Term, tabulation: Tabulation) -> dict[str, Any]:
    if term.factors:
        factors = tabulation.arrays[f"{tabulation.product(model, term, None)}/factors"]
        return {"factors": factors.tolist()}
    grids = {"mag": _MAGS[::4], "rrup": _DISTANCES_KM[::2], "rjb": _DISTANCES_KM[::2]}
    basis = on_grid(lambda scenarios: term.design(model.predictors(scenarios, [term])), grids)
    return {"table": lookup_table("basis", grids, basis)}


def draw_data(model: ParameterSet, tabulation: Tabulation) -> dict[str, Any]:
    """It adds any factors that it needs to the `tabulation` of the median."""
    apart = [term for term in model.declared_terms if term.factors or "rjb_km" in term.needs]
    parts = _of_basic_inputs(_with(model, apart, np.arange(model.n_draws)))
    columns = columns_of(apart)
    departures = _coefficient_draws(model, columns) - model.term_values(columns, model.imts)
    for term in apart:
        own = departures[:, list(map(columns.index, term.columns))].transpose(1, 0, 2)
        parts.append(_basis_of(model, term, tabulation) | {"by": Rounded(own, _STEP)})
    return {"count": model.n_draws, "parts": parts}
