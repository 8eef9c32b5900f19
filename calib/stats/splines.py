"""Smooth bases that stay level beyond their ends."""

import numpy as np

from calib.core.numerics import Array


def level_ended(values: Array, nodes: Array) -> Array:
    """Quadratic B-splines about evenly spaced nodes: (values, nodes).

    They sum to one, and their slope is continuous. The outer two take over all beyond the nodes, so
    a sum of them is level from half a step outside. Each is the difference of two smooth steps,

        S(t) = (1 + t)^2/2 for -1 < t < 0,   1 - (1 - t)^2/2 for 0 < t < 1,

    where t counts steps from the point halfway between two nodes.

    >>> level_ended(np.array([-9.0, 1.0]), np.array([0.0, 1.0, 2.0])).tolist()
    [[1.0, 0.0, 0.0], [0.125, 0.75, 0.125]]
    """
    halfway = (nodes[:-1] + nodes[1:]) / 2
    t = np.clip((values[:, None] - halfway) / (nodes[1] - nodes[0]), -1, 1)
    steps = np.ones((len(values), len(nodes) + 1))
    steps[:, 1:-1] = 0.5 + t * (1 - np.abs(t) / 2)
    steps[:, -1] = 0
    return np.asarray(steps[:, :-1] - steps[:, 1:])
