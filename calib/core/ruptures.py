"""Where a site lies about a plane rupture, for scenarios whose distances must agree."""

import numpy as np
from numpy.typing import ArrayLike

from calib.core.numerics import Array
from calib.core.scaling import rupture_size_km

USUAL_ZTOR_EQUATION = "0.7 + 7.3/(1 + exp((M - 5.9)/0.35)) km"
# Strike-slip, reverse and normal: each one's share, its rake, and the span of its dips (degrees).
_STYLES = ((0.5, 0, 70, 90), (0.3, 90, 25, 60), (0.2, -90, 45, 65))
_SEISMOGENIC_KM = 18.0


def usual_ztor_km(mag: Array) -> Array:
    """The mean depth to the top of a rupture: 8 km for small events, and 0.7 km for the largest.

    A logistic curve through the means of NGA-West2's events, in bins of half a magnitude.
    """
    return np.asarray(0.7 + 7.3 / (1 + np.exp((mag - 5.9) / 0.35)))


def ztor_sd_km(mag: Array) -> Array:
    """The variability about `usual_ztor_km` among the same events: from 4 km down to 1.6 km."""
    return np.asarray(1.4 + usual_ztor_km(mag) / 3)


def rx_and_rjb_km(
    rrup_km: ArrayLike,
    is_hanging_wall: ArrayLike,
    dip_deg: ArrayLike,
    ztor_km: ArrayLike,
    width_km: ArrayLike,
    ry0_km: ArrayLike = 0.0,
) -> tuple[Array, Array]:
    """Of the site at this rupture distance, on one side of the trace and `ry0_km` beyond its end.

    The nearest point is on the top edge, on the plane, or on the bottom edge, as the site moves
    out across the hanging wall. Both are NaN where no site is that near. The arguments broadcast.

    >>> [float(x.round(2)) for x in rx_and_rjb_km(5, True, 30, 0, 20)]
    [10.0, 0.0]
    """
    sine, cosine = np.sin(np.radians(dip_deg)), np.cos(np.radians(dip_deg))
    top_km, across_km = np.asarray(ztor_km), np.multiply(width_km, cosine)
    bottom_km = top_km + np.multiply(width_km, sine)
    with np.errstate(invalid="ignore"):
        in_section_km = np.sqrt(np.square(rrup_km) - np.square(ry0_km))
        from_top = np.sqrt(in_section_km**2 - top_km**2)
        from_plane = (in_section_km - top_km * cosine) / sine
        from_bottom = across_km + np.sqrt(in_section_km**2 - bottom_km**2)
    normal_depth_km = in_section_km * cosine
    on_hanging_wall = np.select(
        [normal_depth_km <= top_km, normal_depth_km < bottom_km],
        [from_top, from_plane],
        from_bottom,
    )
    rx_km = np.where(is_hanging_wall, on_hanging_wall, -from_top)
    return rx_km, np.hypot(rx_km - np.clip(rx_km, 0, across_km), ry0_km)


def random_ruptures(mag: Array, rng: np.random.Generator) -> dict[str, Array]:
    """Synthetic ruptures of the usual styles and sizes: their rake, dip, Ztor and width."""
    shares, rakes_deg, flattest_deg, steepest_deg = np.array(_STYLES).T
    style = rng.choice(len(shares), len(mag), p=shares)
    dip_deg = rng.uniform(flattest_deg[style], steepest_deg[style])
    ztor_km = np.maximum(rng.normal(usual_ztor_km(mag), ztor_sd_km(mag)), 0)
    widest_km = np.maximum(_SEISMOGENIC_KM - ztor_km, 1) / np.sin(np.radians(dip_deg))
    return {
        "rake_deg": rakes_deg[style],
        "dip_deg": dip_deg,
        "ztor_km": ztor_km,
        "width_km": np.minimum(rupture_size_km(mag)[1], widest_km),
    }


def mean_distances_km(mag: float, depth_km: float, repi_km: float) -> tuple[float, float]:
    """Rrup and Rjb, averaged over the ruptures that a hypocentre may have (as Thompson & Worden 2018).

    They have the usual size, any strike, and the middle dip of each style. The hypocentre lies anywhere
    along them, and 0.6 of the way down unless they reach the surface.
    """
    length, width = rupture_size_km(mag)
    shares, dips = np.array([(share, (low + high) / 2) for share, _, low, high in _STYLES]).T
    azimuth, along, dip = np.meshgrid(
        np.radians(np.arange(2.5, 360, 5)),
        (np.arange(12) + 0.5) / 12,
        np.radians(dips),
        sparse=True,
    )
    depth_km = max(depth_km, 0.0)
    up = np.minimum(0.6 * width, depth_km / np.sin(dip))
    x, y = repi_km * np.cos(azimuth), repi_km * np.sin(azimuth)

    def beyond(at: Array, first: Array, last: Array) -> Array:
        return np.asarray(at - np.clip(at, first, last))

    off_end = beyond(x, -along * length, (1 - along) * length)
    off_edge = beyond(y * np.cos(dip) - depth_km * np.sin(dip), -up, width - up)
    off_plane = y * np.sin(dip) + depth_km * np.cos(dip)
    rrup = np.sqrt(off_end**2 + off_edge**2 + off_plane**2)
    rjb = np.hypot(off_end, beyond(y, -up * np.cos(dip), (width - up) * np.cos(dip)))
    return float(rrup.mean(axis=(0, 1)) @ shares), float(rjb.mean(axis=(0, 1)) @ shares)
