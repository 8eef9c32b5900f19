"""The generic GMPE of Yenier & Atkinson (2015): the terms that do not depend on the region."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Self

import numpy as np
from pydantic import PositiveFloat, model_validator

from calib.core.inputs import Range
from calib.core.numerics import Array
from calib.core.scaling import LN_MOMENT_PER_MAG, PseudoDepth, Spreading
from calib.core.values import Floats, Imt, Value
from calib.models.coefficients import Coefficients, Row, read_coefficients

_REFERENCE_BAR = 100
LN_REFERENCE_STRESS = float(np.log(_REFERENCE_BAR))
PATH_HINGE_KM = 150.0
STRESS_COEFFICIENTS = tuple(f"s{index}" for index in range(10))
COEFFICIENTS = ("Mh", "e0", "e1", "e2", "e3", "b3", "b4", *STRESS_COEFFICIENTS)
# The published table ends at the first magnitude, and its continuation at the second.
PUBLISHED_FROM_MAG, CONTINUED_FROM_MAG = 3.0, 1.0
# For each function of M, the coefficients of the continuation's powers of M - 3.
CONTINUED, SMALL_POWERS = ("level", "decay", "low", "high"), (2, 3, 4)
SMALL_COEFFICIENTS = tuple(f"{name}{power}" for name in CONTINUED for power in SMALL_POWERS)
# Those of `GenericTerms`, for readers.
EQUATIONS = (
    "F_M = e0 + e1 (M - Mh) + e2 (M - Mh)² up to Mh, and e0 + e3 (M - Mh) above",
    f"F_stress = e ln(stress/{_REFERENCE_BAR} bar)",
    f"    e = s0 + s1 M + s2 M² + s3 M³ + s4 M⁴ up to {_REFERENCE_BAR} bar; s5 to s9 take their place above",
    "F_Z = ln Z(R) + (b3 + b4 M) ln(R/R_ref),   R = sqrt(Rrup² + h²),   R_ref = sqrt(1 + h_ref²)",
)
CONTINUATION = (
    "From M3 down to M1, with x = M - 3: F_M gains level2 x² + level3 x³ + level4 x⁴; and likewise",
    "    b3 + b4 M gains decay, and e gains low up to 100 bar and high above",
)


class GenericTable(Value):
    """The generic coefficients, with the assumptions of the simulations that they came from."""

    name: str
    imts: tuple[Imt, ...]
    coefficients: dict[str, Floats]
    spreading: Spreading = Spreading()
    pseudo_depth: PseudoDepth = PseudoDepth()
    reference_vs30_mps: PositiveFloat = 760.0
    beta_km_s: PositiveFloat = 3.7
    stress_range_bar: Range = (10.0, 1000.0)
    # Without these, the polynomials above go on below M3, where the stress term turns around.
    small_events: dict[str, Floats] = {}  # noqa: RUF012

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in COEFFICIENTS:
            if len(self.coefficients.get(name, ())) != len(self.imts):
                raise ValueError(f"coefficient {name} needs one value for each of imts")
        for name in SMALL_COEFFICIENTS if self.small_events else ():
            if len(self.small_events.get(name, ())) != len(self.imts):
                raise ValueError(f"small_events: {name} needs one value for each of imts")
        return self

    def extended(self) -> "GenericTable":
        """The published table gets calib's continuation below M3. Any other stays as it is."""
        is_published = self.coefficients == published_table().coefficients
        return _extended_table() if is_published and not self.small_events else self

    def at(self, imts: Sequence[str]) -> "GenericTerms":
        names = tuple(imts)
        if names not in self._by_measures:
            self._by_measures[names] = GenericTerms(self, names)
        return self._by_measures[names]

    @cached_property
    def _by_measures(self) -> dict[tuple[str, ...], "GenericTerms"]:
        return {}

    def convention_tag(self) -> str:
        return f"generic GMPE ({self.name})"

    def convention(self, spreading: Spreading) -> str:
        """What a stress that was fitted with this table means."""
        return (
            f"Stress is Brune's, as the generic GMPE has it (table {self.name}), "
            f"from the shape of response spectra, with b1 = {spreading.slopes[0]:.2f} "
            f"and beta = {self.beta_km_s:g} km/s. Convert it before you compare it with another "
            "convention."
        )


@cache
def published_table() -> GenericTable:
    imts, coefficients = read_coefficients("ya15")
    return GenericTable(name="ya15", imts=imts, coefficients=coefficients)


@cache
def _extended_table() -> GenericTable:
    return GenericTable(
        **dict(published_table()) | {"small_events": read_coefficients("ya15-small")[1]}
    )


def small_powers(mag: Array) -> Array:
    """(M - 3)^2, ^3 and ^4 below M3, so that a continuation keeps the value and the slope there: (n, 3)."""
    below = np.clip(mag, CONTINUED_FROM_MAG, PUBLISHED_FROM_MAG) - PUBLISHED_FROM_MAG
    return np.asarray(below[:, None] ** SMALL_POWERS)


def magnitude_term(mag: Array, hinge: Array, e0: Array, e1: Array, e2: Array, e3: Array) -> Array:
    """F_M = e0 + e1 (M - Mh) + e2 (M - Mh)^2 up to Mh, then e0 + e3 (M - Mh) (eq. 4.3)."""
    excess = mag - hinge
    below = np.minimum(excess, 0)
    return np.asarray(e0 + e3 * excess + below * (e1 - e3 + e2 * below))


class GenericTerms:
    """The terms of eq. 4.1 at chosen measures, as arrays of scenarios by measures in ln units."""

    def __init__(self, table: GenericTable, imts: tuple[str, ...]) -> None:
        self.imts = imts
        self._coefficients = Coefficients("the generic GMPE", table.imts, table.coefficients)
        self._b = self._coefficients.interpolated(imts, ("b3", "b4"))
        self._s = self._coefficients.interpolated(imts, STRESS_COEFFICIENTS)
        self._small: dict[str, Array] = {}
        if table.small_events:
            small = Coefficients("the generic GMPE", table.imts, table.small_events)
            rows = small.interpolated(imts, SMALL_COEFFICIENTS)
            self._small = dict(zip(CONTINUED, np.split(rows, len(CONTINUED)), strict=True))

    def _is_continued(self, mag: Array) -> bool:
        return bool(self._small) and bool(np.any(mag < PUBLISHED_FROM_MAG))

    def magnitude(self, mag: Array) -> Array:
        """F_M. Below the continuation it goes as the moment does."""
        is_continued = self._is_continued(mag)
        within = np.maximum(mag, CONTINUED_FROM_MAG) if is_continued else mag

        def equation(c: Row) -> Array:
            return magnitude_term(within[:, None], c["Mh"], c["e0"], c["e1"], c["e2"], c["e3"])

        result = self._coefficients.evaluate(self.imts, equation)
        if is_continued:
            result += (
                small_powers(mag) @ self._small["level"]
                + LN_MOMENT_PER_MAG * (mag - within)[:, None]
            )
        return result

    def stress_slopes(self, mag: Array) -> tuple[Array, Array]:
        """e_stress below and above 100 bar: two quartics in M (eq. 4.17)."""
        if not self._is_continued(mag):
            powers = np.vander(mag, 5, increasing=True)
            return powers @ self._s[:5], powers @ self._s[5:]
        powers, small = np.vander(np.maximum(mag, CONTINUED_FROM_MAG), 5, True), small_powers(mag)
        return (
            powers @ self._s[:5] + small @ self._small["low"],
            powers @ self._s[5:] + small @ self._small["high"],
        )

    def stress(self, mag: Array, ln_stress_bar: Array) -> Array:
        """F_stress = e_stress ln(stress/100 bar) (eq. 4.4)."""
        excess = (ln_stress_bar - LN_REFERENCE_STRESS)[:, None]
        if self._is_continued(mag):
            return np.asarray(np.where(excess < 0, *self.stress_slopes(mag)) * excess)
        powers = np.vander(mag, 5, increasing=True)
        sides = np.hstack([powers * np.minimum(excess, 0), powers * np.maximum(excess, 0)])
        return np.asarray(sides @ self._s)

    def geometric(
        self, mag: Array, distance_km: Array, reference_km: Array, spreading: Spreading
    ) -> Array:
        """F_Z = ln Z(R) + (b3 + b4 M) ln(R/R_ref) (eq. 4.7), R being the effective distance."""
        ln_ratio = np.log(distance_km / reference_km)
        features = np.column_stack([ln_ratio, mag * ln_ratio, spreading.ln_z(distance_km, mag)])
        result = features @ np.vstack([self._b, np.ones(len(self.imts))])
        if self._is_continued(mag):
            result += (small_powers(mag) * ln_ratio[:, None]) @ self._small["decay"]
        return np.asarray(result)


def effective_distance_km(rrup_km: Array | float, mag: Array, pseudo_depth: PseudoDepth) -> Array:
    """R = sqrt(Rrup^2 + h^2) (eq. 4.5). R_ref is its value at Rrup = 1 km."""
    return np.asarray(np.hypot(rrup_km, pseudo_depth.km(mag)))


def path_feature(distance_km: Array) -> Array:
    """What delta_b3 multiplies: ln(R/150 km) up to 150 km, and zero beyond (eq. 4.24)."""
    return np.asarray(np.minimum(np.log(distance_km / PATH_HINGE_KM), 0))
