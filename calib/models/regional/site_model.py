"""What a site model declares. The same one corrects records in a fit and serves its predictions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calib.core.inputs import Range
from calib.core.notes import are_many, warn_if
from calib.core.numerics import Array
from calib.models.coefficients import published
from calib.models.regional.site_drivers import BY_BSSA14, Driver

REFERENCE_VS30_MPS = 760.0
_NUDGE = 0.01


@dataclass(frozen=True)
class SiteModel:
    """F_S = linear + nonlinear, in ln units and relative to 760 m/s, as (records, measures).

    Attributes
    ----------
    linear
        From the measures and Vs30 (m/s).
    nonlinear
        From the measures, Vs30, and the median PGA at 760 m/s (g).
    driver
        The built-in model whose PGA drives the nonlinear part where records are corrected, since
        the region's own is not known yet (Yenier 2015, section 4.5).
    """

    name: str
    citation: str
    vs30_range_mps: Range
    linear: Callable[[Sequence[str], Array], Array]
    nonlinear: Callable[[Sequence[str], Array, Array], Array]
    driver: Driver = BY_BSSA14
    # The name of its table of coefficients, whose periods an export keeps.
    table: str | None = None

    @property
    def imts(self) -> tuple[str, ...]:
        return published(self.table, self.name).imts if self.table else ()

    def ln_amplification(
        self,
        imts: Sequence[str],
        vs30_mps: Array,
        rock_pga_g: Array,
        reference_mps: float = REFERENCE_VS30_MPS,
    ) -> Array:
        """F_S relative to a linear site of `reference_mps`."""
        self.warn_outside(vs30_mps)
        result = self.linear(imts, vs30_mps) + self.nonlinear(imts, vs30_mps, rock_pga_g)
        if reference_mps != REFERENCE_VS30_MPS:
            result -= self.linear(imts, np.array([reference_mps]))
        return np.asarray(result)

    def nonlinear_slope(self, imts: Sequence[str], vs30_mps: Array, rock_pga_g: Array) -> Array:
        """dF_S/dln PGA, as (records, measures)."""
        below, above = (
            self.nonlinear(imts, vs30_mps, rock_pga_g * np.exp(step)) for step in (-_NUDGE, _NUDGE)
        )
        return np.asarray((above - below) / (2 * _NUDGE))

    def warn_outside(self, vs30_mps: Array) -> None:
        low, high = self.vs30_range_mps
        if harder := float(np.mean(vs30_mps > high)):
            advice = " The site model nga-east reaches 3000 m/s." if high < 3000 else ""
            warn_if(
                are_many(harder),
                f"The site model {self.name} ends at {high:g} m/s: harder sites get its value there.{advice}",
            )
        if softer := float(np.mean(vs30_mps < low)):
            warn_if(
                are_many(softer),
                f"The site model {self.name} begins at {low:g} m/s, and is not for softer sites. "
                "They need a soil column.",
            )
