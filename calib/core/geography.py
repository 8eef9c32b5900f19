"""A flat map about a centre, on which longitudes may run either way round and across 180 degrees."""

from typing import Any

import numpy as np

from calib.core.numerics import Array

_EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = _EARTH_RADIUS_KM * np.pi / 180


def wrapped_deg(angle_deg: Any, about_deg: float = 0.0) -> Any:
    """The same angle, or array of angles, within half a turn of `about_deg`.

    >>> wrapped_deg(190), wrapped_deg(-170, about_deg=180.0)
    (-170.0, 190.0)
    """
    return (angle_deg - about_deg + 180) % 360 - 180 + about_deg


def _unit_vectors(lat: Array, lon: Array) -> Array:
    lat, lon = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def centre_of(lat: Array, lon: Array) -> tuple[float, float]:
    """The latitude and longitude of the mean of the places that are known."""
    x, y, z = np.nanmean(_unit_vectors(lat, lon)[np.isfinite(lat + lon)], axis=0)
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))


def east_north_km(lat: Array, lon: Array, centre: tuple[float, float]) -> Array:
    """The azimuthal equidistant projection: (places, 2), with NaN where a place is not known.

    >>> east_north_km(np.array([0.0]), np.array([-179.0]), (0, 180)).round().tolist()
    [[111.0, 0.0]]
    """
    lat0, lon0 = centre
    east, north, up = _unit_vectors(
        np.array([0, lat0 + 90, lat0]), np.array([lon0 + 90, lon0, lon0])
    )
    places = _unit_vectors(np.asarray(lat, float), np.asarray(lon, float))
    flat = np.column_stack([places @ east, places @ north])
    sine = np.hypot(*flat.T)
    angle = np.arctan2(sine, places @ up)
    return np.asarray(flat * (_EARTH_RADIUS_KM * angle / np.maximum(sine, 1e-12))[:, None])


def distance_km(lat: Array, lon: Array, other_lat: Array, other_lon: Array) -> Array:
    """Along the great circle."""
    chord = np.linalg.norm(_unit_vectors(lat, lon) - _unit_vectors(other_lat, other_lon), axis=-1)
    return np.asarray(2 * _EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1)))
