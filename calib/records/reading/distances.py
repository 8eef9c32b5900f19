"""Distances that a table lacks, from the others and from its coordinates. Scenarios share this."""

from typing import Any

import numpy as np
import pandas as pd

from calib.core.errors import counted
from calib.core.geography import distance_km
from calib.core.inputs import DEFAULT_DEPTH_KM, LOCATION
from calib.core.notes import note
from calib.core.numerics import Array
from calib.core.scaling import rupture_size_km
from calib.records import fields

# Beyond five rupture lengths, or three times the assumed depth, a fallback errs by under 10 %.
_FAR_IN_RUPTURE_LENGTHS = 5.0
_FAR_WITHOUT_DEPTH_KM = 3 * DEFAULT_DEPTH_KM


def complete_repi(table: dict[str, Any], source: str) -> None:
    """In the rows that have no distance at all."""
    if not table.keys() >= LOCATION.keys():
        return
    places = [
        np.where(np.abs(table[n]) <= one.possible[1], table[n], np.nan)
        for n, one in LOCATION.items()
    ]
    repi_km = distance_km(*places).round(3)
    is_taken = np.isfinite(repi_km)
    for name in filter(table.__contains__, fields.DISTANCES):
        is_taken &= np.isnan(table[name])
    if is_taken.any():
        table["repi_km"] = np.where(is_taken, repi_km, table.get("repi_km", np.nan))
        note(f"{source}: Repi of {counted(int(is_taken.sum()), 'row')} comes from the coordinates.")


def complete_rrup(table: dict[str, Any], small_event_mag: float) -> None:
    """Fill in a missing Rrup where another distance is a sound stand-in, and say which."""
    mag, nothing = table["mag"], np.full(len(table["mag"]), np.nan)
    depth, rjb, rrup = (table.get(name, nothing) for name in ("depth_km", "rjb_km", "rrup_km"))
    if not np.isnan(rrup).any():
        return
    repi, rhypo, ztor = (table.get(name, nothing) for name in ("repi_km", "rhypo_km", "ztor_km"))
    length, width = rupture_size_km(mag)

    def slant(horizontal: Array, vertical: Array) -> Array:
        assumed = np.where(horizontal >= _FAR_WITHOUT_DEPTH_KM, DEFAULT_DEPTH_KM, np.nan)
        return np.asarray(np.hypot(horizontal, np.where(np.isnan(vertical), assumed, vertical)))

    hypocentral = np.where(np.isnan(rhypo), slant(repi, depth), rhypo)
    point_like = (mag <= small_event_mag) | (hypocentral >= _FAR_IN_RUPTURE_LENGTHS * length)
    top = np.where(np.isnan(ztor), np.maximum(depth - width / 2, 0), ztor)
    candidates = (
        ("hypocentral", np.where(mag <= small_event_mag, hypocentral, np.nan)),
        ("joyner-boore", slant(rjb, top)),
        ("hypocentral", np.where(point_like, hypocentral, np.nan)),
    )
    source = table.get("rrup_source", pd.Series(nothing, dtype="str"))
    for label, distance in candidates:
        use = np.isnan(rrup) & np.isfinite(distance)
        rrup, source = np.where(use, distance, rrup), source.mask(use, label)
    table["rrup_km"] = rrup
    if source.notna().any():
        table["rrup_source"] = source
