"""Linear algebra that the fits share."""

from collections.abc import Callable
from typing import Any

import numpy as np

from calib.core.notes import warn
from calib.core.numerics import Array

_MOST_ITERATIONS = 5000
_MOST_WORKING_SETS, _JOINING, _BEYOND_REACH = 60, 16, 1e3


def transposed(matrices: Array) -> Array:
    """Each of a stack of matrices."""
    return matrices.swapaxes(-1, -2)


def orthonormal(columns: Array) -> Array:
    """An orthonormal basis of the columns' span, without directions that are only rounding."""
    if not columns.shape[1]:
        return columns
    values, vectors = np.linalg.eigh(columns.T @ columns)
    kept = values > max(1e-11 * values[-1], 1e-14)
    return np.asarray(columns @ (vectors[:, kept] / np.sqrt(values[kept])))


def low_rank_factor(covariance: Array, tolerance: float = 1e-10) -> Array:
    """S such that S S' is the covariance, less the directions below `tolerance` times the largest.

    S has the shape (n, rank), and so no columns if the covariance is zero.
    """
    values, vectors = np.linalg.eigh(covariance)
    kept = values > tolerance * values[-1]
    return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))


def masked_whitening(covariance: Array, present: Array) -> tuple[Array, float]:
    """The inverse Cholesky factors W of many covariance matrices, over the entries that are present.

    Parameters
    ----------
    covariance : (groups, n, n)
    present : (groups, n), bool

    Returns
    -------
    whitening : (groups, n, n)
        W, so that W'W is the inverse covariance. Rows and columns that are absent are zero.
    ln_determinant
        The sum over the groups of ln det covariance.
    """
    size = present.shape[1]
    pairs = present[:, :, None] & present[:, None, :]
    factor = np.linalg.cholesky(np.where(pairs, covariance, np.eye(size)))
    diagonal = np.diagonal(factor, axis1=1, axis2=2)
    # Forward substitution for all groups at once: NumPy has no stacked triangular solver.
    whitening = np.zeros(factor.shape)
    for row in range(size):
        earlier = factor[:, row : row + 1, :row] @ whitening[:, :row, :row]
        whitening[:, row, :row] = -earlier[:, 0] / diagonal[:, row, None]
        whitening[:, row, row] = present[:, row] / diagonal[:, row]
    return whitening, float(2 * np.log(diagonal).sum())


def shortest_step(normals: Array, gaps: Array) -> Array:
    """The shortest x with normals @ x >= gaps (Lawson & Hanson 1974, chapter 23).

    `normals` has the shape (constraints, n), and `gaps` (constraints,).
    """
    from scipy import optimize

    scale = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    system = np.vstack([normals.T, gaps]) / scale
    target = np.append(np.zeros(normals.shape[1]), 1)
    miss = system @ optimize.nnls(system, target, maxiter=50 * len(gaps))[0] - target
    return np.asarray(-miss[:-1] / miss[-1])


def shortest_step_among_many(normals: Array, gaps: Array, tolerance: float) -> Array:
    """`shortest_step` for each row of `gaps`, where few of very many constraints come to bind.

    Those that are broken most join a working set, until none is broken by more than `tolerance`.
    The result has the shape (rows, n), and is NaN where no step meets the constraints.
    """
    steps = np.zeros((len(gaps), normals.shape[1]))
    working = [np.empty(0, dtype=int)] * len(gaps)
    single = normals.T.astype(np.float32)
    rows = np.arange(len(gaps))
    for _ in range(_MOST_WORKING_SETS):
        broken = gaps[rows].astype(np.float32, copy=False)
        if steps.any():
            broken -= steps[rows].astype(np.float32) @ single
        is_open = broken.max(axis=1, initial=0) > tolerance
        rows = rows[is_open]
        if not len(rows):
            break
        for row, misses in zip(rows, broken[is_open], strict=True):
            # An even sample, as the worst are neighbours that say nearly the same.
            found = np.flatnonzero(misses > max(tolerance, misses.max() / 4))
            joining = [misses.argmax(), *found[:: 1 + len(found) // _JOINING]]
            is_binding = normals[working[row]] @ steps[row] < gaps[row, working[row]] + tolerance
            working[row] = np.union1d(working[row][is_binding], joining)
            with np.errstate(all="ignore"):
                steps[row] = shortest_step(normals[working[row]], gaps[row, working[row]])
        rows = rows[np.abs(steps[rows]).max(axis=1) < _BEYOND_REACH]
    steps[rows] = np.nan
    return np.where((np.abs(steps) < _BEYOND_REACH).all(axis=1, keepdims=True), steps, np.nan)


def conjugate_gradients(
    product: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    targets: Array,
    tolerance: float = 1e-7,
    start: Array | None = None,
) -> Array:
    """x with product(x) = targets, (n, columns), for a positive definite system, by SciPy's solver.

    The columns are solved as one block-diagonal system, so each step is one pass over the matrix.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    scale = np.maximum(np.linalg.norm(targets, axis=0), 1e-30)

    def operator(apply: Callable[[Array], Array]) -> Any:
        def flat(x: Array) -> Array:
            return apply(x.reshape(targets.shape)).ravel()

        return LinearOperator((targets.size, targets.size), flat, dtype=targets.dtype)

    solution, unfinished = cg(
        operator(product),
        (targets / scale).ravel(),
        None if start is None else (start / scale).ravel(),
        rtol=tolerance,
        maxiter=_MOST_ITERATIONS,
        M=operator(precondition),
    )
    if unfinished:
        warn(
            f"A linear solver stopped short of its tolerance after {_MOST_ITERATIONS:,} steps. "
            "Fit part of the records, and compare the results."
        )
    return np.asarray(solution.reshape(targets.shape) * scale)
