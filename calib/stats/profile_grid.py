"""Where a profile takes the mean function, and how it interpolates between those places."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import linalg
from scipy.interpolate import make_interp_spline

from calib.core.numerics import Array

NODES, POINTS = 17, 241


@dataclass(frozen=True)
class Pieces:
    """A standard normal as a sum of normal pieces, over each of which the mean is taken as linear.

    A piece has its centre and the `sd`, and its slope is the secant over the `width` about its centre.
    That is taken at the `slope_nodes` of t, and is linear between them.
    """

    centres: Array
    sd: float
    width: float
    slope_nodes: Array

    @property
    def ln_weights(self) -> Array:
        return np.asarray(-(self.centres**2) / (2 * max(1 - self.sd**2, 1e-9)))

    def between(self, t: Array) -> Array:
        """The weights of the nodes: (points, nodes)."""
        nodes = self.slope_nodes
        return np.array([np.interp(t, nodes, row) for row in np.eye(len(nodes))]).T

    def intercepts(self) -> Array:
        """Of each piece's line, as a sum of all the slopes: (pieces, pieces)."""
        low, high = self.centres - self.width / 2, self.centres + self.width / 2
        passed = np.clip(self.centres[:, None], low, high) - np.clip(0, low, high)
        return np.asarray(passed - np.diag(self.centres))


WHOLE = Pieces(np.zeros(1), 1.0, 3.0, np.array([-0.4, 0.0, 0.4]))
SPLIT = Pieces(np.linspace(-3.5, 3.5, 15), 0.25, 0.5, np.linspace(-0.5, 0.5, 5))


class ProfileGrid:
    """A function of t, from -1 to 1, and of standard normals v, as w'c with coefficients c from its values.

    w holds a spline in t at v = 0, and slopes by each v. A *point*
    is a t on the grid, with one piece of each v. There, w = `level` + v `slopes`.

    Attributes
    ----------
    nodes
        The t and the v at which the function is needed.
    contrasts : (nodes, coefficients)
        What turns its values there into c.
    t, ln_weights : (points,)
    centres, precisions : (points, others)
        Of the pieces.
    level : (points, coefficients)
    slopes : (points, others, coefficients)
    """

    def __init__(self, others: list[Pieces]) -> None:
        count, grid = len(others), np.linspace(-1, 1, POINTS)
        self.nodes = [(at, np.zeros(count)) for at in np.linspace(-1, 1, NODES)]
        secants = []
        for unit, own in zip(np.eye(count), others, strict=True):
            ends = np.append(own.centres, own.centres[-1] + own.width) - own.width / 2
            self.nodes += [(at, end * unit) for end in ends for at in own.slope_nodes]
            secants.append(
                np.kron(np.diff(np.eye(len(ends))), np.eye(len(own.slope_nodes))) / own.width
            )
        self.contrasts = linalg.block_diag(np.eye(NODES), *secants)

        spline = make_interp_spline(np.linspace(-1, 1, NODES), np.eye(NODES))(grid)
        choices = list(product(*(range(len(own.centres)) for own in others)))
        starts = np.cumsum([NODES, *(secant.shape[1] for secant in secants)])
        level = np.zeros((len(choices), POINTS, starts[-1]))
        slopes = np.zeros((len(choices), POINTS, count, starts[-1]))
        centres, ln_weights = np.zeros((len(choices), count)), np.zeros(len(choices))
        level[..., :NODES] = spline
        for row, choice in enumerate(choices):
            for n, (own, piece) in enumerate(zip(others, choice, strict=True)):
                span, between = slice(starts[n], starts[n + 1]), own.between(grid)
                level[row, :, span] = np.kron(own.intercepts()[piece], between)
                slopes[row, :, n, span] = np.kron(np.eye(len(own.centres))[piece], between)
                centres[row, n] = own.centres[piece]
                ln_weights[row] += own.ln_weights[piece]
        self.t = np.tile(grid, len(choices))
        self.level = level.reshape(len(self.t), starts[-1])
        self.slopes = slopes.reshape(len(self.t), count, starts[-1])
        self.centres, self.ln_weights = (np.repeat(x, POINTS, 0) for x in (centres, ln_weights))
        self.precisions = np.array([own.sd**-2 for own in others]) + 0 * self.centres

    def at_points(self, coefficients: Array) -> tuple[Array, Array]:
        """Of (groups, coefficients): the level, (groups, points), and slopes, (groups, points, others)."""
        return coefficients @ self.level.T, np.tensordot(coefficients, self.slopes, (1, 2))
