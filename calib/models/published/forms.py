"""The functional forms of the eastern North America models and of their western hosts.

Each takes columns of magnitude and distance (km) and a row of coefficients for each measure, and
gives ln g (ln cm/s for PGV) unless it says otherwise.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calib.core.numerics import LN10, Array
from calib.models.coefficients import Row


def _beyond(distance: Array, hinge_km: float) -> Array:
    return np.asarray(np.log(np.maximum(distance / hinge_km, 1)))


def _saturation(mag: Array) -> Array:
    """(8.5 - M)^2.5, which has no value above M8.5 and is fixed at zero there."""
    return np.asarray(np.maximum(8.5 - mag, 0) ** 2.5)


def ab06(c: Row, mag: Array, rrup: Array) -> Array:
    """Atkinson & Boore (2006), eq. 5, as ln of cgs units; Rrup is at least 1 km.

    log10 Y = c1 + c2 M + c3 M^2 + (c4 + c5 M) f1 + (c6 + c7 M) f2 + (c8 + c9 M) f0 + c10 R, with
    f0 = max(log10(10/R), 0), f1 = log10 min(R, 70) and f2 = max(log10(R/140), 0).
    """
    r = np.maximum(rrup, 1)
    return np.asarray(
        LN10 * (c["c1"] + c["c2"] * mag + c["c3"] * mag**2 + c["c10"] * r)
        + (c["c4"] + c["c5"] * mag) * np.log(np.minimum(r, 70))
        + (c["c6"] + c["c7"] * mag) * _beyond(r, 140)
        + (c["c8"] + c["c9"] * mag) * np.log(np.maximum(10 / r, 1))
    )


def silva02(c: Row, mag: Array, rjb: Array) -> Array:
    """Silva et al. (2002), eq. 3: c1 + c2 M + (c6 + c7 M) ln(Rjb + e^c4) + c10 (M - 6)^2."""
    spreading = (c["c6"] + c["c7"] * mag) * np.log(rjb + np.exp(c["c4"]))
    return np.asarray(c["c1"] + c["c2"] * mag + spreading + c["c10"] * (mag - 6) ** 2)


def tp05(c: Row, mag: Array, rrup: Array) -> Array:
    """Tavakoli & Pezeshk (2005).

    c1 + c2 M + c3 (8.5 - M)^2.5 + c9 ln(r + 4.5) + c10 ln max(r/70, 1) + c11 ln max(r/130, 1)
    + (c4 + c13 M) ln R + (c8 + c12 M) R, with R^2 = r^2 + (c5 exp(c6 M + c7 (8.5 - M)^2.5))^2.
    """
    r = np.hypot(rrup, c["c5"] * np.exp(c["c6"] * mag + c["c7"] * _saturation(mag)))
    return np.asarray(
        c["c1"] + c["c2"] * mag + c["c3"] * _saturation(mag)
        + c["c9"] * np.log(rrup + 4.5) + c["c10"] * _beyond(rrup, 70) + c["c11"] * _beyond(rrup, 130)
        + (c["c4"] + c["c13"] * mag) * np.log(r) + (c["c8"] + c["c12"] * mag) * r
    )  # fmt: skip


def campbell03(c: Row, mag: Array, rrup: Array) -> Array:
    """Campbell (2003).

    c1 + c2 M + c3 (8.5 - M)^2 + c4 ln sqrt(r^2 + (c7 exp(c8 M))^2) + (c5 + c6 M) r
    + c9 ln max(r/70, 1) + c10 ln max(r/130, 1).
    """
    return np.asarray(
        c["c1"] + c["c2"] * mag + c["c3"] * (8.5 - mag) ** 2
        + c["c4"] * np.log(np.hypot(rrup, c["c7"] * np.exp(c["c8"] * mag)))
        + (c["c5"] + c["c6"] * mag) * rrup
        + c["c9"] * _beyond(rrup, 70) + c["c10"] * _beyond(rrup, 130)
    )  # fmt: skip


def as97(c: Row, mag: Array, rrup: Array) -> Array:
    """Abrahamson & Silva (1997), rock and strike-slip.

    a1 + (a2 below c1, else a4)(M - c1) + a12 (8.5 - M)^n + (a3 + a13 (M - c1)) ln sqrt(r^2 + c4^2).
    """
    x = mag - c["c1"]
    source = c["a1"] + np.where(x <= 0, c["a2"], c["a4"]) * x + c["a12"] * (8.5 - mag) ** c["n"]
    return np.asarray(source + (c["a3"] + c["a13"] * x) * np.log(np.hypot(rrup, c["c4"])))


def sadigh97(c: Row, mag: Array, rrup: Array) -> Array:
    """Sadigh et al. (1997), rock and strike-slip, with other coefficients above M6.5.

    c1 + c2 M + c3 (8.5 - M)^2.5 + c4 ln(r + exp(c5 + c6 M)) + c7 ln(r + 2).
    """
    c1, c2, c3, c4, c5, c6, c7 = (
        np.where(mag <= 6.5, c[f"c{i}"], c[f"c{i}_large"]) for i in range(1, 8)
    )
    spreading = c4 * np.log(rrup + np.exp(c5 + c6 * mag)) + c7 * np.log(rrup + 2)
    return np.asarray(c1 + c2 * mag + c3 * _saturation(mag) + spreading)


@dataclass(frozen=True)
class Form:
    """An equation with the coefficients it needs. `sigma` is the published model's own rule."""

    ln_median: Callable[[Row, Array, Array], Array]
    coefficients: tuple[str, ...]
    distance: str = "rrup_km"
    sigma: Callable[[Row, Array], Array] | None = None
    cgs: bool = False
    # What multiplies the motion for a rake of 45 to 135 degrees.
    reverse_factor: float = 1.0
    # The coefficients that enter non-linearly, with the bounds within which a fit seeks them.
    nonlinear: tuple[tuple[str, float, float], ...] = ()


def _numbered(last: int) -> tuple[str, ...]:
    return tuple(f"c{index}" for index in range(1, last + 1))


FORMS = {
    "ab06": Form(ab06, _numbered(10), cgs=True),
    "silva02": Form(
        silva02, ("c1", "c2", "c4", "c6", "c7", "c10"), "rjb_km", nonlinear=(("c4", 0.0, 4.5),)
    ),
    "tp05": Form(
        tp05,
        _numbered(13),
        sigma=lambda c, mag: np.where(mag < 7.2, c["c14"] + c["c15"] * mag, c["c16"]),
        nonlinear=(("c5", 0.05, 5.0), ("c6", 0.0, 0.8), ("c7", -0.03, 0.03)),
    ),
    "campbell03": Form(
        campbell03,
        _numbered(10),
        sigma=lambda c, mag: np.where(mag < 7.16, c["c11"] + c["c12"] * mag, c["c13"]),
    ),
    "as97": Form(
        as97,
        ("a1", "a2", "a3", "a4", "a12", "a13", "c1", "c4", "n"),
        sigma=lambda c, mag: c["b5"] - c["b6"] * np.clip(mag - 5, 0, 2),
    ),
    "sadigh97": Form(
        sadigh97,
        (*_numbered(7), *(f"{name}_large" for name in _numbered(7))),
        sigma=lambda c, mag: np.where(mag <= 7.21, c["sigma0"] - 0.14 * mag, c["sigma_min"]),
        reverse_factor=1.2,
    ),
}
