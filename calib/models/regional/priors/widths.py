"""How much regions differ: the covariance of a regional prior."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field, PositiveFloat

from calib.core.numerics import Array
from calib.core.values import Floats, Value
from calib.models.correlation import PeriodKernel
from calib.models.regional.terms.surfaces import REGIONAL_SURFACE
from calib.models.regional.variance import BY_MAGNITUDE, SIGMAS
from calib.stats import kernels

H_MAGS = (4.0, 7.0)
_NODES = np.array(REGIONAL_SURFACE.nodes)


class Widths(Value):
    """Standard deviations between regions, and the lengths over which departures are correlated.

    Attributes
    ----------
    terms, period_lengths
        By term: the sd in its own unit, and the Matern length in ln T. The surface's three parts
        have the lengths `surface`, `level` and `centre`; the last is by default the first.
    gamma_per_mean
        What gamma's sd grows by for each unit of its size.
    surface_sd
        At each node of the regional surface, in ln units.
    level_sd
        Of a further part that is the same at all distances, at each of the surface's magnitudes.
    centre_sd
        At each node, the uncertainty about the centre itself. Small events say little of it at large ones.
    scalars
        By scalar, on the scale on which it is sampled.
    log10_h
        At each of `H_MAGS`.
    sigmas
        Of ln of each part of sigma for small and for large events; and of each further slope.
    is_level_at_pga
        As for the `positions` of the measures, between which departures are correlated.
    """

    terms: dict[str, PositiveFloat]
    period_lengths: dict[str, PositiveFloat]
    gamma_per_mean: PositiveFloat
    surface_sd: Floats = Field(min_length=len(_NODES), max_length=len(_NODES))
    level_sd: Floats = Field(min_length=4, max_length=4)
    centre_sd: Floats = Field((0.0,) * len(_NODES), min_length=len(_NODES), max_length=len(_NODES))
    mag_length: PositiveFloat
    ln_distance_length: PositiveFloat
    scalars: dict[str, PositiveFloat]
    log10_h: tuple[PositiveFloat, PositiveFloat]
    sigmas: dict[str, tuple[PositiveFloat, ...]]
    is_level_at_pga: bool = False

    def widened(self, factor: float) -> "Widths":
        """With the sds of the median's terms, surface and stress times this."""
        by_name = {
            field: {name: factor * sd for name, sd in getattr(self, field).items()}
            for field in ("terms", "scalars")
        }
        by_node = {
            field: tuple(factor * sd for sd in getattr(self, field))
            for field in ("surface_sd", "level_sd", "centre_sd")
        }
        gamma = {"gamma_per_mean": factor * self.gamma_per_mean}
        return self.model_copy(update={**by_name, **by_node, **gamma})

    def term_covariances(self, imts: Sequence[str], gamma: Array) -> dict[str, Array]:
        """By term, as (columns x measures, columns x measures). `gamma` is the centre's."""
        kernel = PeriodKernel(imts, self.is_level_at_pga)
        result = {}
        for name, width in self.terms.items():
            sd = np.full(len(imts), width)
            if name == "gamma":
                sd += self.gamma_per_mean * np.abs(gamma)
            result[name] = np.outer(sd, sd) * kernel.smooth(self.period_lengths[name])

        mag, ln_distance = _NODES[:, 0], np.log(_NODES[:, 1])
        by_mag = kernels.matern32(np.abs(mag[:, None] - mag), self.mag_length)
        gaps = np.abs(ln_distance[:, None] - ln_distance)
        by_distance = kernels.matern32(gaps, self.ln_distance_length)
        shape = np.outer(self.surface_sd, self.surface_sd) * by_mag * by_distance
        is_same_mag = mag[:, None] == mag
        centre = np.outer(self.centre_sd, self.centre_sd) * is_same_mag * by_distance
        level_sd = np.repeat(self.level_sd, len(mag) // len(self.level_sd))
        level = np.outer(level_sd, level_sd) * by_mag
        lengths = {"centre": self.period_lengths["surface"]} | self.period_lengths
        result[REGIONAL_SURFACE.name] = sum(
            np.kron(by_node, kernel.smooth(lengths[name]))
            for name, by_node in (("surface", shape), ("centre", centre), ("level", level))
        )
        return result

    def h_covariance(self) -> Array:
        """Of h_intercept and h_slope, for a line whose values at `H_MAGS` are independent."""
        from_ends = np.linalg.inv(np.column_stack([np.ones(2), H_MAGS]))
        return np.asarray(from_ends @ np.diag(np.square(self.log10_h)) @ from_ends.T)

    def sigma_covariance(self) -> Array:
        """Of `BY_MAGNITUDE.coefficients`. Small and large events depart independently."""
        names = BY_MAGNITUDE.coefficients
        from_ends = np.array([[0.5, 0.5], [-0.5, 0.5]])
        result = np.zeros((len(names), len(names)))
        for name, sds in self.sigmas.items():
            own = slice(names.index(name), names.index(name) + len(sds))
            block = np.diag(np.square(sds))
            result[own, own] = from_ends @ block @ from_ends.T if name in SIGMAS else block
        return result
