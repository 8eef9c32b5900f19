"""Stress from the high-frequency spectral level, or from felt area (Atkinson & Boore 2006)."""

import numpy as np

from calib.core.numerics import Array
from calib.core.scaling import stress_from_corner
from calib.simulation.simulation import Simulation

REFERENCE_KM = 20.0


def level_from_felt_area(felt_area_km2: Array) -> Array:
    """log10 A_hf(20 km) = -4.78 + 0.92 log10 A_felt, in cm/s (their eq. 4)."""
    return np.asarray(10 ** (-4.78 + 0.92 * np.log10(felt_area_km2)))


def stress_from_level(simulation: Simulation, mag: Array, level_cm_s: Array) -> Array:
    """The Brune stress whose plateau, C M0 (2 pi fc)^2 Z(20 km), is the level at 20 km."""
    spreading = np.exp(simulation.path.spreading.ln_z(np.full(len(mag), REFERENCE_KM), mag))
    corner = np.sqrt(level_cm_s / (simulation.source.level(mag) * spreading)) / (2 * np.pi)
    return stress_from_corner(mag, corner, simulation.source.beta_km_s)
