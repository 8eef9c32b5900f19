"""Plane P and SV waves in linear layers."""

from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array


@dataclass(frozen=True)
class Layers:
    """From the surface down, in km, km/s and g/cm³. All but `thickness_km` end with the half-space."""

    thickness_km: Array
    vp: Array
    vs: Array
    density: Array
    damping: Array


def _waves(layers: Layers, slowness: float) -> tuple[Array, Array]:
    """The motion and stress of unit waves, (layers, 4, 4), and their vertical slownesses, (layers, 2).

    Rows: horizontal and downward motion, shear and normal stress over i omega. Columns: P and SV going
    down, then going up (Aki & Richards 2002, section 5.4).
    """
    loss = np.sqrt(1 - 2j * layers.damping)
    vp, vs = layers.vp * loss, layers.vs * loss
    vertical = np.sqrt(1 / np.column_stack([vp, vs]) ** 2 - slowness**2 + 0j)
    # A wave must fade in the direction in which it travels.
    vertical = np.where(vertical.imag < 0, -vertical, vertical)
    xi, eta = vertical.T
    shear = 2 * layers.density * vs**2 * slowness
    normal = layers.density * (1 - 2 * vs**2 * slowness**2)
    along = np.full(len(vp), slowness)

    def pair(sign: int) -> list[Array]:
        p_wave = vp * np.array([along, sign * xi, sign * shear * xi, normal])
        s_wave = vs * np.array([eta, -sign * along, sign * normal, -shear * eta])
        return [p_wave, s_wave]

    return np.transpose([*pair(1), *pair(-1)], (2, 1, 0)), vertical


def vertical_response(layers: Layers, slowness: float, frequency_hz: Array) -> Array:
    """|vertical motion| at the surface for unit P and SV waves from the half-space: (frequencies, 2).

    The reflection matrix of all that lies above is carried down, layer by layer. Only fading
    exponentials occur, so thick layers and waves beyond their critical angle are safe (Kennett 1983).

    `slowness` is horizontal, in s/km.
    """
    waves, vertical = _waves(layers, slowness)
    # At the free surface, stress is zero: down = reflection @ up.
    reflection = -np.linalg.solve(waves[0, 2:, :2], waves[0, 2:, 2:])
    to_surface = waves[0, 1:2, :2] @ reflection + waves[0, 1:2, 2:]
    to_surface = np.broadcast_to(to_surface, (len(frequency_hz), 1, 2))
    for layer, thickness in enumerate(layers.thickness_km):
        phase = np.exp(2j * np.pi * frequency_hz[:, None] * vertical[layer] * thickness)
        reflection = phase[:, :, None] * reflection * phase[:, None, :]
        across = np.linalg.solve(waves[layer + 1], waves[layer])
        below = across[:, :2] @ reflection + across[:, 2:]
        upward = np.linalg.inv(below[:, 2:])
        reflection = below[:, :2] @ upward
        to_surface = (to_surface * phase[:, None, :]) @ upward
    return np.asarray(np.abs(to_surface[:, 0]))
