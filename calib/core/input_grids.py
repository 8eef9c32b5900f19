"""Values of an input that cover its range: for tables, for checks and for synthetic records."""

import numpy as np

from calib.core.inputs import Input, Range
from calib.core.numerics import Array

# How near to an edge a table has a node on each side.
_BESIDE_EDGE = 1e-6
_NODES_BEYOND_USUAL = 16


def at_quantiles(declared: Input, quantiles: Array, span: Range | None = None) -> Array:
    """The values at these `quantiles`, from 0 to 1, of the input's usual span or of another."""
    ends = np.array(span or declared.usual)
    if (offset := declared.log_offset) is None:
        return np.asarray(np.interp(quantiles, (0, 1), ends))
    values = np.exp(np.interp(quantiles, (0, 1), np.log(ends + offset))) - offset
    return np.asarray(np.clip(values, *ends))


def table_nodes(declared: Input, count: int) -> Array:
    """`count` nodes over the usual span, more about each edge, and a few out to all that is possible."""
    nodes = [at_quantiles(declared, np.linspace(0, 1, count))]
    nodes += [edge + np.array([-_BESIDE_EDGE, 0, _BESIDE_EDGE]) for edge in declared.edges]
    if declared.period is None:
        outwards = np.linspace(0, 1, _NODES_BEYOND_USUAL)
        low, high = declared.possible
        nodes.append(at_quantiles(declared, outwards, (low, declared.usual[0])))
        nodes.append(at_quantiles(declared, outwards, (declared.usual[1], high)))
    return np.asarray(np.unique(np.concatenate(nodes).round(9)))


def trial_values(declared: Input, count: int, rng: np.random.Generator) -> Array:
    """Random values for a check: mostly usual ones, but also edges, rare ones and NaN."""
    usual = at_quantiles(declared, rng.random(count))
    rare = at_quantiles(declared, rng.random(count), declared.possible)
    edges = rng.choice(declared.edges, count) if declared.edges else usual
    kind = rng.choice(4, count, p=(0.7, 0.1, 0.1, 0.1))
    return np.asarray(np.choose(kind, [usual, rare, edges, np.full(count, np.nan)]))
