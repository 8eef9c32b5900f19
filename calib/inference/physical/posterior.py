"""The posterior of the parameters, of stress_sd and of the misfit's sds, on a surrogate of the model.

The surrogate is the last linearisation, in the quantities that motion is nearly linear in: kappa
and 1/Q, rather than their logarithms. `surrogate_error` holds it to the forward model. The effects
of events, stations and paths, and the misfit itself, are integrated out in closed form.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from calib.core.numerics import Array, rms
from calib.inference.physical.mixed_model import Records
from calib.inference.physical.mode import Mode, averaged_motion
from calib.inference.physical.prior import InversionPrior
from calib.inference.settings.priors import JointSettings
from calib.stats.linear import thin_root
from calib.stats.sampling import Chains, normal_within, sample

_NORMAL_DRAWS = 4000
_CHECKED_DRAWS = 3
# Directions of the departure whose variance is below this share of the largest are left out.
_NEGLIGIBLE = 1e-6
# Events whose stress is told about equally well are taken together, in so many classes.
_EVENT_CLASSES = 6
_LN_CENTRE_HZ = float(np.log(3))


@dataclass(frozen=True)
class Draws:
    """Joint draws, on the scales on which they are sampled.

    Attributes
    ----------
    best : (parameters,)
        By MCMC those that give the posterior's mean motion, and otherwise the mode.
    parameters : (draws, parameters)
    ln_sds : (draws, 1 + the misfit's effects)
        Of stress_sd, then the misfit's.
    """

    best: Array
    parameters: Array
    ln_sds: Array
    chains: Chains | None = None


class Posterior:
    """A point is the free parameters, then the free ln sds."""

    def __init__(self, mode: Mode, prior: InversionPrior) -> None:
        self._mode, self._parameters = mode, prior.parameters
        self._count = len(prior.parameters.names)
        self._prior_precision = np.linalg.inv(prior.parameters.covariance)
        # The misfit comes first here, so that one factorisation integrates it out.
        size = len(mode.misfit.effect)
        self._unknowns = mode.unknowns[
            :, np.r_[self._count : self._count + size, : self._count, -1]
        ]
        self._gram = self._unknowns.T @ mode.solution.gram @ self._unknowns
        self._gram[size:-1, size:-1] += self._prior_precision
        # A constant, which keeps the factorisation clear of rounding where the fit is perfect.
        self._gram[-1, -1] += 1

        def of_sampled(event: Array, misfit: Array) -> Array:
            return np.append(event[0], misfit)

        event, misfit = prior.scatter["event"], prior.scatter["misfit"]
        self._ln_sds = of_sampled(mode.state.ln_sds["event"], mode.state.ln_sds["misfit"])
        prior_sd = of_sampled(event.sd, misfit.sd)
        self.is_free_sd: Array = prior_sd > 0
        free = self.is_free_sd
        self._sd_prior = of_sampled(event.mean, misfit.mean)[free], prior_sd[free]
        self._start = np.append(mode.state.point, self._ln_sds[free])
        self._low = np.append(prior.parameters.low, of_sampled(event.low, misfit.low)[free])
        self._high = np.append(prior.parameters.high, of_sampled(event.high, misfit.high)[free])
        of_sds = linalg.block_diag(
            mode.ln_sd_covariance["event"][0, 0], mode.ln_sd_covariance["misfit"]
        )
        self._covariance = linalg.block_diag(mode.covariance, of_sds[np.ix_(free, free)])
        self._class_events()
        self._stand_in_for_bounds()

    def _class_events(self) -> None:
        """P and Q'Q of `stats.components`, for the events' stress, with a Q for every column."""
        variance = np.exp(2 * self._ln_sds[0])
        precision = (1 - self._mode.stress_variance / variance) / variance
        scores = self._mode.solution.first[:, 0] @ self._unknowns / variance
        classes = np.array_split(np.argsort(precision), min(_EVENT_CLASSES, len(precision)))
        self._class_sizes = np.array([len(events) for events in classes])
        self._class_precision = np.array([precision[events].mean() for events in classes])
        self._class_products = np.array(
            [(scores[events].T @ scores[events]).ravel() for events in classes]
        )

    def _stand_in_for_bounds(self) -> None:
        """A normal precision for each bound that binds, in the approximation and in the standard units.

        Between close bounds it is the uniform distribution's. Against one bound, the posterior falls
        off exponentially, and it is the square of that rate.
        """
        count, point, prior = self._count, self._mode.state.point, self._parameters
        reduced = self._reduced(self._ln_sds)
        assert reduced is not None
        rate = reduced[0][:-1] @ reduced[0][-1] + self._prior_precision @ (prior.mean - point)
        is_on_bound = np.isclose(point, prior.low) | np.isclose(point, prior.high)
        between = 12 / (prior.high - prior.low) ** 2
        precision = np.diag(
            is_on_bound * rate**2 + between * (between * np.diag(self._mode.covariance) > 1)
        )
        self._gram[-1 - count : -1, -1 - count : -1] += precision
        self._added_precision = self._prior_precision + precision
        self._covariance[:count, :count] = np.linalg.inv(
            np.linalg.inv(self._mode.covariance) + precision
        )

    def straightened(self, parameters: Array) -> Array:
        """What the derivatives multiply, for the changes d from the mode.

        kappa: exp(d) - 1. Attenuation goes as exp(-d_q - d_eta ln f), which about 3 Hz is
        a (1 - d_eta ln(f/3)), with a = exp(-d_q - d_eta ln 3).
        """
        change = dict(zip(self._parameters.names, parameters - self._mode.state.point, strict=True))
        if "kappa_s" in change:
            change["kappa_s"] = np.expm1(change["kappa_s"])
        if "q0" in change:
            of_eta = change.get("q_eta", 0.0)
            attenuation = np.exp(-change["q0"] - of_eta * _LN_CENTRE_HZ)
            change["q0"] = 1 - attenuation * (1 + of_eta * _LN_CENTRE_HZ)
            if "q_eta" in change:
                change["q_eta"] = attenuation * of_eta
        return np.array(list(change.values()))

    def _of_mean_motion(self, draws: Array) -> Array:
        """The parameters at which `straightened`, and so the motion, is the mean of the draws'."""
        mean = np.mean([self.straightened(point) for point in draws], axis=0)
        change = dict(zip(self._parameters.names, mean, strict=True))
        if "kappa_s" in change:
            change["kappa_s"] = np.log1p(change["kappa_s"])
        if "q0" in change:
            attenuation = 1 - change["q0"] - change.get("q_eta", 0.0) * _LN_CENTRE_HZ
            if "q_eta" in change:
                change["q_eta"] /= attenuation
            change["q0"] = -np.log(attenuation) - change.get("q_eta", 0.0) * _LN_CENTRE_HZ
        point = self._mode.state.point + list(change.values())
        return np.asarray(np.clip(point, self._parameters.low, self._parameters.high))

    def _all_sds(self, points: Array) -> Array:
        ln_sds = np.tile(self._ln_sds, (*points.shape[:-1], 1))
        ln_sds[..., self.is_free_sd] = points[..., self._count :]
        return ln_sds

    def _system(self, ln_sds: Array) -> tuple[Array, float]:
        """The products of [misfit, J, residuals], with the priors' precisions; and ln of the determinants."""
        change = np.exp(2 * ln_sds[0]) - np.exp(2 * self._ln_sds[0])
        growth = 1 + self._class_precision * change
        gram = self._gram - (change / growth @ self._class_products).reshape(self._gram.shape)
        of_misfit = ln_sds[1:][self._mode.misfit.effect]
        entries = np.arange(len(of_misfit))
        gram[entries, entries] += np.exp(-2 * of_misfit)
        return gram, float(self._class_sizes @ np.log(growth) + 2 * of_misfit.sum())

    def _reduced(self, ln_sds: Array) -> tuple[Array, float] | None:
        """With the misfit integrated out: the lower Cholesky factor L of the products of [J, residuals].

        Also the deviance that does not depend on the parameters. None if the sds are impossible.
        """
        gram, deviance = self._system(ln_sds)
        factor, failed = linalg.lapack.dpotrf(gram.T, lower=True, overwrite_a=True)
        if failed:
            return None
        size = len(gram) - self._count - 1
        deviance += 2 * np.log(np.diag(factor)[:size]).sum()
        deviance += np.sum(((ln_sds[self.is_free_sd] - self._sd_prior[0]) / self._sd_prior[1]) ** 2)
        return factor[size:, size:], deviance

    def _deviance(self, parameters: Array, factor: Array) -> float:
        """|L'w|^2, with w = (-straightened, 1); and the parameters' own prior in place of the one in L."""
        change = self.straightened(parameters)
        left = factor[-1] - change @ factor[:-1]
        departure = parameters - self._parameters.mean
        of_prior = (
            departure @ self._prior_precision @ departure - change @ self._added_precision @ change
        )
        return float(left @ left + of_prior)

    def ln_density(self, point: Array, _: object = None) -> tuple[float, Array]:
        """Less a constant, and the parameters, at a point whose parameters are in standard units.

        The misfit's sds set how far the parameters can stray. In units of that, x = L'(parameters -
        mode), the posterior has no funnel, and mixes several times faster.
        """
        count = self._count
        impossible = -np.inf, np.zeros(count + 1)
        if np.any((point[count:] < self._low[count:]) | (point[count:] > self._high[count:])):
            return impossible
        if (reduced := self._reduced(self._all_sds(point))) is None:
            return impossible
        factor, deviance = reduced
        parameters = self._mode.state.point + np.linalg.solve(factor[:-1, :-1].T, point[:count])
        if np.any((parameters < self._low[:count]) | (parameters > self._high[:count])):
            return impossible
        deviance += self._deviance(parameters, factor) + 2 * np.log(np.diag(factor)[:-1]).sum()
        return -deviance / 2, np.append(parameters, deviance)

    def approximate(self, seed: int) -> Draws:
        """Normal draws about the mode, within the bounds."""
        rng = np.random.default_rng(seed)
        bounds = (self._low, self._high)
        points = normal_within(self._start, self._covariance, bounds, _NORMAL_DRAWS, rng)
        return Draws(self._mode.state.point, points[:, : self._count], self._all_sds(points))

    def mcmc(self, settings: JointSettings, seed: int) -> Draws:
        rough, count = self.approximate(seed), self._count
        reduced = self._reduced(self._ln_sds)
        assert reduced is not None
        if not len(self._start):
            return rough
        # The draws' own spread, as a bound may be much narrower than the curvature suggests.
        standard = (rough.parameters - rough.best) @ reduced[0][:-1, :-1]
        points = np.hstack([standard, rough.ln_sds[:, self.is_free_sd]])
        size = points.shape[1]
        chains = sample(
            self.ln_density,
            points.mean(axis=0),
            np.atleast_2d(np.cov(points.T)),
            seed=seed,
            ensembles=settings.ensembles,
            max_steps=settings.max_steps,
            # A call is too short for threads to gain anything.
            jobs=1,
            watched=np.repeat([False, True, False], [count, size, 1]),
        )
        values = chains.draws.reshape(-1, chains.draws.shape[-1])
        parameters = values[:, size:-1]
        order = np.r_[size : size + count, count:size]
        chains = replace(
            chains, draws=chains.draws[..., order], r_hat=chains.r_hat[order], ess=chains.ess[order]
        )
        return Draws(
            self._of_mean_motion(parameters), parameters, self._all_sds(values[:, :size]), chains
        )

    def departure(self, draws: Draws) -> Array:
        """How the region departs from the best simulation: the mean, and then a root of the covariance.

        The rows are the changes of the parameters, and then all that multiplies [J, the misfit's
        shapes] in the mean motion: those changes and the misfit together.
        """
        count = self._count
        # Given the sds, the misfit is linear in the parameters. It varies little with the sds.
        gram = self._system(np.log(np.mean(np.exp(2 * draws.ln_sds), axis=0)) / 2)[0]
        size = len(gram) - count - 1
        covariance = np.linalg.inv(gram[:size, :size])
        changes = np.array([self.straightened(point) for point in draws.parameters])
        misfits = (gram[:size, -1] - changes @ gram[size:-1, :size]) @ covariance
        to_columns = self._mode.unknowns[:-1, :-1]
        in_motion = np.hstack([changes - self.straightened(draws.best), misfits]) @ to_columns.T
        rows = np.hstack([draws.parameters - draws.best, in_motion])
        total = np.cov(rows.T)
        total[count:, count:] += to_columns[:, count:] @ covariance @ to_columns[:, count:].T
        return np.column_stack([rows.mean(axis=0), thin_root(total, _NEGLIGIBLE)])


def surrogate_error(records: Records, prior: InversionPrior, mode: Mode, draws: Draws) -> float:
    """The rms of the surrogate less the forward model, in ln units, at a few of the draws."""
    posterior = Posterior(mode, prior)
    derivatives = [mode.linear.derivatives[name] for name in prior.parameters.names]
    errors = []
    for point in draws.parameters[:: len(draws.parameters) // _CHECKED_DRAWS][:_CHECKED_DRAWS]:
        exact = averaged_motion(records, prior, replace(mode.state, point=point)).ln_motion
        changes = zip(posterior.straightened(point), derivatives, strict=True)
        surrogate = mode.linear.ln_motion + sum(change * slope for change, slope in changes)
        errors.append((surrogate - exact)[records.data.usable])
    return rms(np.array(errors))
