"""Fitting a functional form to a table of medians."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize

from calib.core.errors import InputError
from calib.core.numerics import Array
from calib.core.progress import progress
from calib.models.published.form_model import ln_cgs_per_unit
from calib.models.published.forms import FORMS, Form


def regress_form(
    name: str, mag: Array, distance_km: Array, ln_y: Array, imts: Sequence[str], seed: int
) -> dict[str, tuple[float, ...]]:
    """Least-squares coefficients for each column of `ln_y` (ln g, or cm/s for PGV).

    The few coefficients that enter non-linearly are sought by differential evolution with a local
    polish; for each trial of them, the others follow by linear least squares.
    """
    form = FORMS[name]
    if len(mag) < 2 * len(form.coefficients):
        raise InputError(f"{len(mag)} scenarios are too few for the form {name}. Add some.")
    targets = ln_y + form.cgs * ln_cgs_per_unit(imts)
    rows = []
    with progress("Regression", len(imts)) as advance:
        for target in targets.T:
            rows.append(_regress(form, mag[:, None], distance_km[:, None], target, seed))
            advance(1)
    return {key: tuple(row[key] for row in rows) for key in form.coefficients}


def _regress(form: Form, mag: Array, distance: Array, target: Array, seed: int) -> dict[str, float]:
    nonlinear = [name for name, _, _ in form.nonlinear]
    linear = [name for name in form.coefficients if name not in nonlinear]
    # The form, evaluated with one linear coefficient at 1 and the others at 0, is its own design.
    units = dict(zip(linear, np.eye(len(linear)), strict=True))

    def solve(values: Array) -> tuple[Array, float]:
        design = form.ln_median(units | dict(zip(nonlinear, values, strict=True)), mag, distance)
        scale = np.maximum(np.linalg.norm(design, axis=0), 1e-12)
        coefficients = np.linalg.lstsq(design / scale, target, rcond=1e-9)[0] / scale
        return coefficients, float(np.mean((design @ coefficients - target) ** 2))

    def score(values: Array) -> float:
        return solve(values)[1]

    best: Array = np.empty(0)
    if nonlinear:
        _, lows, highs = zip(*form.nonlinear, strict=True)
        bounds = optimize.Bounds(lows, highs)
        best = optimize.differential_evolution(
            score, bounds, rng=seed, popsize=10, maxiter=60, atol=1e-7
        ).x
    return dict(zip([*linear, *nonlinear], map(float, [*solve(best)[0], *best]), strict=True))
