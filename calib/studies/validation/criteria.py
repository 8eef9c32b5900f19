"""The criteria by which models are ranked, from sums over each event, so that events can be resampled.

r is ln(observed/predicted), sigma its predicted variability, and a is ln observed. Each criterion is found
at each measure, and averaged over the measures. Lower is better.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from calib.core.numerics import Array
from calib.stats.groups import indicator

RANKED = ("score", "llh", "multivariate_score", "edr")


def ln_density(residuals: Array, sigma: Array) -> Array:
    """Of the normal distribution."""
    return np.asarray(-0.5 * (residuals / sigma) ** 2 - np.log(sigma * np.sqrt(2 * np.pi)))


def modified_distance(residuals: Array, sigma: Array) -> Array:
    """MDE, the mean of |D| for a normal D of mean r and sd sigma (Kale & Akkar 2013), in ln units.

    MDE = sigma sqrt(2/pi) exp(-r^2/(2 sigma^2)) + r erf(r/(sigma sqrt 2)), the limit of their sum over bins.
    """
    z = residuals / sigma
    return np.asarray(
        sigma * np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) + residuals * special.erf(z / np.sqrt(2))
    )


@dataclass(frozen=True)
class EventSums:
    """One model's sums by name, each (events, measures). One that needs a sigma that it lacks is NaN."""

    sums: dict[str, Array]

    @classmethod
    def of(
        cls, observed: Array, residuals: Array, sigma: Array, tau: Array, events: Array
    ) -> "EventSums":
        """The first four are (records, measures), in ln units; `events` numbers each record's event.

        Mak, Clements & Schorlemmer (2017) give an event's records the covariance V = diag(phi^2) + tau tau',
        and score (n ln 2 pi + ln|V| + r' V^-1 r)/2. With p = sum tau^2/phi^2 and q = sum tau r/phi^2,
        that is (ln(1 + p) - q^2/(1 + p))/2, less the records' ln densities under phi alone.
        """
        by_event, is_used = indicator(events, events.max() + 1), np.isfinite(residuals)

        def summed(values: Array | float) -> Array:
            return np.asarray(by_event @ np.where(is_used, values, 0))

        phi = np.sqrt(np.where(sigma > tau, sigma**2 - tau**2, np.nan))
        p, q = summed(tau**2 / phi**2), summed(tau * residuals / phi**2)
        return cls(
            {
                "n": summed(1.0),
                "r": summed(residuals),
                "rr": summed(residuals**2),
                "a": summed(observed),
                "aa": summed(observed**2),
                "ar": summed(observed * residuals),
                "bits": summed(-ln_density(residuals, sigma) / np.log(2)),
                "mde2": summed(modified_distance(residuals, sigma) ** 2),
                "joint": (np.log1p(p) - q**2 / (1 + p)) / 2 - summed(ln_density(residuals, phi)),
            }
        )

    def criteria(self, times: Array) -> dict[str, Array]:
        """For samples that hold each event so many `times`, (samples, events): each as (samples,).

        - score = sqrt(mean r^2), and bias = mean r.
        - llh = -mean log2 of the density (Scherbaum, Delavaud & Riggelsen 2009).
        - edr = sqrt(kappa mean MDE^2). kappa is the mean of r^2, over that which remains once a line
          in a has been taken out of the predictions (Kale & Akkar 2013).
        """
        count = times @ self.sums["n"]
        has_data = count > 0
        mean = {name: times @ own / np.maximum(count, 1) for name, own in self.sums.items()}
        with np.errstate(all="ignore"):
            covariance = mean["ar"] - mean["a"] * mean["r"]
            remaining = mean["rr"] - mean["r"] ** 2 - covariance**2 / (mean["aa"] - mean["a"] ** 2)
            kappa = np.where(remaining > 1e-12, mean["rr"] / remaining, np.nan)
            by_measure = {
                "score": np.sqrt(mean["rr"]),
                "bias": mean["r"],
                "llh": mean["bits"],
                "multivariate_score": mean["joint"] * count,
                "edr": np.sqrt(kappa * mean["mde2"]),
            }
            return {
                name: np.where(has_data, own, 0).sum(axis=1) / has_data.sum(axis=1)
                for name, own in by_measure.items()
            }
