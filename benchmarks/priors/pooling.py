"""Regions as draws from one normal distribution, whose centre and covariance are to be learnt."""

import numpy as np
from scipy import optimize


class Pool:
    """Region r has the parameters S w + d_r, with w standard normal and d_r ~ N(0, K).

    Parameters
    ----------
    grams
        For each region, [X r]'[X r] of its whitened linear system in those parameters.
    shared_root : (parameters, rank)
        S.
    own
        The positions of the parameters that d_r moves.
    """

    def __init__(self, grams, shared_root, own):
        self._root = shared_root
        self._regions = []
        self._precision = np.eye(shared_root.shape[1])
        self._pull = np.zeros(shared_root.shape[1])
        for gram in grams:
            information, pull = gram[:-1, :-1], gram[:-1, -1]
            self._precision += shared_root.T @ information @ shared_root
            self._pull += shared_root.T @ pull
            self._regions.append(
                (information[np.ix_(own, own)], information[own] @ shared_root, pull[own])
            )

    def solve(self, covariance):
        """ln of the marginal likelihood of K, its gradient in K, and the mean and precision of w."""
        precision, pull = self._precision.copy(), self._pull.copy()
        ln_likelihood = 0.0
        reduced = []
        for information, cross, own_pull in self._regions:
            system = np.eye(len(covariance)) + information @ covariance
            inverse = np.linalg.inv(system)
            reduced.append((inverse @ information, inverse @ cross, inverse @ own_pull))
            moved = covariance @ cross
            precision -= moved.T @ reduced[-1][1]
            pull -= moved.T @ reduced[-1][2]
            ln_likelihood += own_pull @ covariance @ reduced[-1][2] / 2
            ln_likelihood -= np.linalg.slogdet(system)[1] / 2
        spread = np.linalg.inv(precision)
        mean = spread @ pull
        ln_likelihood += (pull @ mean - np.linalg.slogdet(precision)[1]) / 2

        gradient = np.zeros(covariance.shape)
        for information, cross, own_pull in reduced:
            miss = own_pull - cross @ mean
            gradient += (np.outer(miss, miss) - information + cross @ spread @ cross.T) / 2
        return ln_likelihood, gradient, mean, precision

    def best_factors(self, covariance_of, count, ln_sd):
        """The most probable factors on `count` widths, under a log-normal prior about one."""

        def cost(ln_factors):
            covariance = covariance_of(np.exp(ln_factors))
            ln_likelihood, gradient, _, _ = self.solve(covariance)
            slopes = [
                np.sum(gradient * (covariance_of(np.exp(ln_factors + step)) - covariance)) / 1e-5
                for step in 1e-5 * np.eye(count)
            ]
            penalty = ln_factors @ ln_factors / (2 * ln_sd**2)
            return penalty - ln_likelihood, ln_factors / ln_sd**2 - slopes

        options = {"gtol": 0.2, "ftol": 0, "maxiter": 40}
        best = optimize.minimize(
            cost, np.zeros(count), jac=True, method="L-BFGS-B", options=options
        )
        return np.exp(best.x)
