"""A hierarchical model about one point: a linear mixed model, and its marginal likelihood."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import linalg, optimize

from calib.core.numerics import Array
from calib.stats.crossed_covariance import LOOSE, SINGLE, CrossedCovariance, Whitened
from calib.stats.discrepancy import Discrepancy
from calib.stats.effects import SHARED, Effect, EffectVector, design_times
from calib.stats.mean_function import Tangent
from calib.stats.parameters import ParameterPrior

if TYPE_CHECKING:
    from calib.stats.model import HierarchicalModel

# A slope of the ln likelihood, by an ln sd, that is as good as none.
_FLAT = 0.05
# Of the solver. Its square is the relative error.
_FOR_A_CURVATURE = 0.1


class LinearModel:
    """The effects' designs, taken at one tangent of the mean function and then fixed.

    Parameters
    ----------
    model
        Whose records and groupings these are.
    tangent
        Of its mean function.
    effects
        Usually the model's own.

    Attributes
    ----------
    vectors
        The effects of the records, and of the two crossed groupings, by the grouping's name.
    """

    def __init__(
        self, model: "HierarchicalModel[Any]", tangent: Tangent[Any], effects: Sequence[Effect[Any]]
    ) -> None:
        self.model = model
        self.tangent = tangent
        self.effects = effects
        self.vectors = {
            grouping: EffectVector([e for e in effects if e.grouping == grouping], tangent, index)
            for grouping, index in model.levels.items()
        }

    @cached_property
    def discrepancy(self) -> Discrepancy:
        shared = [effect for effect in self.effects if effect.grouping == SHARED]
        return Discrepancy(shared, self.tangent, self.model.parameters, self.model.present)

    def residuals(self, mean: Array) -> Array:
        """From this mean and the groups' own; zero where a record lacks a measure."""
        expected = mean + sum(vector.offset for vector in self.vectors.values())
        return np.where(self.model.present, self.model.observed - expected, 0)

    def covariance(self, sds: Mapping[str, float]) -> CrossedCovariance:
        """Of the records, from all but the shared effects."""
        vectors = self.vectors.values()
        return CrossedCovariance(
            self.model.present,
            self.model.batches,
            [vector.design for vector in vectors],
            [vector.covariance(sds) for vector in vectors],
        )


class MarginalLikelihood:
    """A linear model's likelihood at some values, with all effects integrated out.

    With residuals r, and the columns X = [M J] that the shared coefficients z and the changes of the
    parameters multiply, let A = X'V^-1 X + their prior precision = L L', and v = L^-1 X'V^-1 r. Then

        -2 ln likelihood = r'V^-1 r - v_z'v_z + ln det V + ln det A_zz + constant.

    The restricted likelihood has all of ln det A (Harville 1977, JASA 72).

    Parameters
    ----------
    linear
        The designs.
    point : (free parameters + free variance components,)
        On their sampled scale.
    guess : (first groups, coefficients, columns), optional
        At `columns.first`, from a point nearby.

    Attributes
    ----------
    columns, residuals
        The discrepancy's columns and r, whitened.
    gram : (columns + 1, columns + 1)
        The products of those.
    factor : (unknowns, unknowns)
        L.
    """

    def __init__(self, linear: LinearModel, point: Array, guess: Array | None = None) -> None:
        model, discrepancy = linear.model, linear.discrepancy
        self.linear = linear
        values = model.prior.values(point)
        self.covariance = linear.covariance(values)
        tangent = linear.tangent
        self.mean = tangent.value if values == tangent.values else tangent.averaged(values)
        residuals = linear.residuals(self.mean)[..., None]
        self.columns = self.covariance.whiten(
            discrepancy.columns, residuals, guess=guess, tolerance=LOOSE
        )
        self.gram = self.columns.products(self.columns)
        self.gram[-1, -1] = Whitened(*(part[..., -1:] for part in self.columns)).squares()[0]

        self.shared_count = len(discrepancy.owner)
        self._solve_at(point)

    def _solve_at(self, point: Array) -> None:
        """Only the shared effects' sds may differ from those of the `gram`, which is free of them."""
        model, discrepancy = self.linear.model, self.linear.discrepancy
        self.point, self.values = point, model.prior.values(point)
        self.unknowns = np.pad(discrepancy.unknowns(discrepancy.sds(self.values)), ((0, 1), (0, 0)))
        prior_precision = linalg.block_diag(np.eye(self.shared_count), model.parameters.precision)
        self.factor = np.linalg.cholesky(
            self.unknowns.T @ self.gram @ self.unknowns + prior_precision
        )
        self.explained = np.linalg.solve(self.factor, self.unknowns.T @ self.gram[:, -1])

    def _free_shared(self, prior: ParameterPrior) -> tuple[Array, Array]:
        """The shared effects' places in a prior that has their sds, and which z are each one's."""
        discrepancy = self.linear.discrepancy
        free = [n for n, name in enumerate(discrepancy.names) if name in prior.names]
        places = prior.positions([discrepancy.names[n] for n in free])
        return places, np.equal.outer(free, discrepancy.owner)

    def settle_shared_sds(self) -> None:
        """Move them to the least `objective` that a step of the parameters can reach.

        That takes no pass over the records.
        """
        prior, start, size = self.linear.model.prior, self.point, self.shared_count
        places, is_own = self._free_shared(prior)
        if not len(places):
            return

        def cost(ln_sds: Array) -> tuple[float, Array]:
            point = start.copy()
            point[places] = ln_sds
            self._solve_at(point)
            factor, target = self.parameter_system()
            z = self.shared_coefficients(np.linalg.solve(factor, target))
            variances = np.sum(np.linalg.inv(self.factor)[:, :size] ** 2, axis=0)
            of_prior = (prior.precision @ (point - prior.mean))[places]
            slope = is_own @ (1 - variances - z**2) + of_prior
            return (self.objective() - target @ target) / 2, slope

        bounds = optimize.Bounds(prior.low[places], prior.high[places])
        found = optimize.minimize(
            cost,
            start[places],
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"gtol": _FLAT, "ftol": 0},
        )
        cost(found.x)

    def refined(self, weights: Array) -> Whitened:
        """Combinations of the columns and r, (columns + 1, k), solved for so that their effects hold too."""
        combined = self.linear.discrepancy.columns @ weights[:-1].astype(SINGLE)
        combined += self.linear.residuals(self.mean)[..., None] * weights[-1]
        return self.covariance.whiten(combined, guess=self.columns.first @ weights)

    def deviance(self, is_restricted: bool = False) -> float:
        """-2 ln likelihood, less a constant."""
        of_shared = self.explained[: self.shared_count]
        diagonal = np.diag(self.factor)[: None if is_restricted else self.shared_count]
        determinants = self.covariance.ln_determinant + 2 * np.log(diagonal).sum()
        return float(self.gram[-1, -1] - of_shared @ of_shared + determinants)

    def objective(self) -> float:
        """What the mode minimises: the restricted deviance, and that of the prior."""
        return self.deviance(True) - 2 * float(self.linear.model.prior.ln_density(self.point))

    def parameter_system(self) -> tuple[Array, Array]:
        """R and b, such that a step d of the parameters changes the objective as |R d - b|^2 does."""
        prior, start = self.linear.model.parameters, self.shared_count
        factor = self.factor[start:, start:]
        pull = prior.precision @ (prior.mean - self.point[: len(prior.names)])
        return factor.T, self.explained[start:] + np.linalg.solve(factor, pull)

    def unseen_covariance(self, size: float) -> Array:
        """What an unseen discrepancy adds to the parameters' mean square error: (parameters, parameters).

        The estimate is kept where it is. With the prior's covariance C, let D be what the records take
        off that, and E the covariance of the estimate's response to the discrepancy. The posterior
        with it would be wider by E - E (D + E)^-1 E, and would move by -E (D + E)^-1 (estimate - prior's
        mean). The result is that widening plus the square of that move.

        Parameters
        ----------
        size
            Its sd, as a share of what the shared effects' own priors give it.
        """
        prior, discrepancy = self.linear.model.parameters, self.linear.discrepancy
        factor = self.factor[self.shared_count :, self.shared_count :]
        resolved = prior.covariance - np.linalg.inv(factor @ factor.T)
        response = (
            resolved @ prior.precision @ discrepancy.mimicry * size * discrepancy.sds(self.values)
        )
        unseen = response @ response.T
        gain = np.linalg.solve(resolved + unseen + 1e-9 * prior.covariance, unseen).T
        move = gain @ (self.point[: len(prior.names)] - prior.mean)
        added = unseen - gain @ unseen + np.outer(move, move)
        return np.asarray((added + added.T) / 2)

    def shared_coefficients(self, step: Array) -> Array:
        """The posterior mean of the standardised z, after this step of the parameters."""
        size = self.shared_count
        target = self.explained[:size] - step @ self.factor[size:, :size]
        return np.asarray(np.linalg.solve(self.factor[:size, :size].T, target))

    def variance_system(self, step: Array) -> tuple[Array, Array]:
        """The gradient and the information of minus the restricted ln likelihood in the free ln sds.

        They are those after this step of the parameters. With each effect's covariance G, its fitted
        term t = Z G Z'P y, and the restricted precision P,

            gradient = expected - observed,   expected = trace(G Z'P Z),   observed = y'P t.

        The average information is 2 t_k'P t_l (Gilmour, Thompson & Cullis 1995, Biometrics 51). Each t
        is scaled to its expected size, which brings that near to Fisher's.
        """
        linear, prior = self.linear, self.linear.model.variances
        discrepancy = linear.discrepancy
        z = self.shared_coefficients(step)
        weights = np.eye(len(self.gram))[-1] - self.unknowns @ np.append(z, step)
        inverse = np.linalg.inv(self.factor).T
        scores = self.covariance.scores(self.refined(weights[:, None]))
        information = self.covariance.information(self.columns, self.unknowns @ inverse)

        expected, observed = np.zeros((2, len(prior.names)))
        places, terms = [], []
        for vector, score, own in zip(linear.vectors.values(), scores, information, strict=True):
            parts = {n: g for n, g in vector.covariances(self.values).items() if n in prior.names}
            if parts:
                positions, kernels = prior.positions(list(parts)), np.array(list(parts.values()))
                score = score[..., 0].astype(float)
                expected[positions] = np.tensordot(kernels, own)
                observed[positions] = np.tensordot(kernels, score.T @ score)
                places.append(positions)
                terms.append(vector.terms(np.tensordot(score, kernels.T, 1)))
        positions, is_own = self._free_shared(prior)
        expected[positions] = is_own @ (1 - np.sum(inverse[: len(z)] ** 2, axis=1))
        observed[positions] = is_own @ z**2

        of_columns = self.unknowns[:-1, : len(z)] @ (z * is_own).T
        terms.append(design_times(discrepancy.columns, of_columns.astype(SINGLE)))
        whitened = self.covariance.whiten(*terms, tolerance=_FOR_A_CURVATURE)
        fitted = inverse.T @ self.unknowns.T @ self.columns.products(whitened)
        average = 2 * (whitened.products(whitened) - fitted.T @ fitted)
        order = np.argsort(np.concatenate([*places, positions]))
        scale = np.sqrt(np.maximum(expected, 0) / np.maximum(observed, 1e-12))
        # Where a term is larger than expected, the curvature lies between the two.
        scale = np.maximum(scale, np.sqrt(scale))
        return expected - observed, average[np.ix_(order, order)] * np.outer(scale, scale)
