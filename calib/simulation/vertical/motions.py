"""Vertical spectra and peaks of a point source. P and SV arrive apart, so their energies add."""

from dataclasses import replace

import numpy as np

from calib.core import imt
from calib.core.columns import Columns
from calib.core.errors import InputError
from calib.core.notes import Topic, warn
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.simulation.rvt.peaks import FREQUENCIES_HZ, rvt_peaks
from calib.simulation.simulation import PointSources, Simulation, fourier_spectra, point_sources
from calib.simulation.soil.column import import_pystrata
from calib.simulation.spectrum.site import BAND
from calib.simulation.vertical.layers import Layers, vertical_response

# The mean radiation of P over that of one S component: 0.44/(0.55 x 0.707) (Boore & Boatwright 1984).
_P_RADIATION = 0.44 / (0.55 * 0.707)
_FREE_SURFACE = 2.0
_GRAVITY = 9.81


def _vp_over_vs(poisson_ratio: float) -> float:
    return float(np.sqrt(2 * (1 - poisson_ratio) / (1 - 2 * poisson_ratio)))


def _layers(simulation: Simulation) -> Layers:
    """Any soil at its small-strain properties, on the crust above the source, on the source's rock."""
    site, source, assumed = simulation.site, simulation.source, simulation.vertical
    if site.amplification is not None:
        raise InputError(
            f"Vertical motion needs the crust's layers, and {simulation.name} has only an "
            'amplification. Give site.profile, and set site.amplification = "none".'
        )
    rows = []
    if site.soil is not None:
        ratio = _vp_over_vs(assumed.soil_poisson_ratio)
        for part in site.soil.profile(import_pystrata().site)[:-1]:
            vs = part.initial_shear_vel / 1000
            density = part.soil_type.unit_wt / _GRAVITY
            rows.append(
                (part.thickness / 1000, ratio * vs, vs, density, part.soil_type.damping_min)
            )
    ratio = _vp_over_vs(assumed.rock_poisson_ratio)
    if site.profile is not None:
        crust = site.profile.above(source)
        layers = zip(crust.thickness_km, crust.vs_km_s, crust.density_g_cm3, strict=False)
        rows += [(thickness, ratio * vs, vs, density, 0.0) for thickness, vs, density in layers]
    rows.append((0.0, ratio * source.beta_km_s, source.beta_km_s, source.density_g_cm3, 0.0))
    thickness, *properties = np.array(rows).T
    return Layers(thickness[:-1], *properties)


def _incident_spectra(simulation: Simulation, sources: PointSources, frequency_hz: Array) -> Array:
    """The P and SV waves below the layers, (scenarios, frequencies, 2), in cm/s.

    P has the S wave's Q, as the report has it for the site, so both its path and its kappa lose less
    by vs/vp. Its level is lower by (vs/vp)^3, and its corners are higher.
    """
    bare = simulation.site.model_copy(update={"profile": None, "soil": None})
    ratio = _vp_over_vs(simulation.vertical.rock_poisson_ratio)
    shear = fourier_spectra(simulation.model_copy(update={"site": bare}), sources, frequency_hz)
    fast = {
        "site": bare.model_copy(update={"kappa_s": bare.kappa_s / ratio}),
        "source": simulation.source.model_copy(
            update={"beta_km_s": ratio * simulation.source.beta_km_s}
        ),
    }
    higher = simulation.vertical.p_corner_ratio
    lesser = sources.lesser.copy()
    lesser[:, :2] *= higher
    p_sources = replace(sources, fa=higher * sources.fa, fb=higher * sources.fb, lesser=lesser)
    compression = _P_RADIATION * fourier_spectra(
        simulation.model_copy(update=fast), p_sources, frequency_hz
    )
    return np.asarray(np.stack([compression, shear], axis=-1) / _FREE_SURFACE)


def vertical_power(simulation: Simulation, sources: PointSources, frequency_hz: Array) -> Array:
    """The squared Fourier acceleration, (scenarios, frequencies), for rays straight from the source."""
    layers = _layers(simulation)
    takeoff = np.arccos(np.minimum(sources.depth_km / sources.distance_km, 1))
    takeoff = np.minimum(takeoff, np.radians(simulation.vertical.max_takeoff_deg))
    band = np.outer(frequency_hz, BAND).ravel()
    gains = {}
    for angle in np.unique(takeoff):
        by_wave = [
            vertical_response(layers, np.sin(angle) / speed, band)[:, wave]
            for wave, speed in enumerate((layers.vp[-1], layers.vs[-1]))
        ]
        gains[angle] = np.square(by_wave).reshape(2, len(frequency_hz), -1).mean(axis=-1).T
    incident = _incident_spectra(simulation, sources, frequency_hz)
    return np.asarray(np.sum(incident**2 * [gains[angle] for angle in takeoff], axis=-1))


def with_vertical(
    simulation: Simulation, scenarios: Scenarios, horizontal: Columns, damping: float
) -> Columns:
    """The horizontal motions, then the vertical ones, then V/H."""
    warn(
        "Vertical motion rests on assumed Poisson's ratios, ray angles and P-wave corners "
        "([vertical]). At 12.6 Hz, recordings of large earthquakes have 1.5 for V/H. It gives 0.6 to "
        "0.8 on a site that stays linear, and over 10 on a site.soil that yields near the fault. "
        "Do not use it for hazard.",
        Topic.RESULT_AT_RISK,
    )
    names = horizontal.names
    sources = point_sources(simulation, scenarios)
    is_fourier = np.array([imt.is_fas(name) for name in names])
    vertical = np.empty(horizontal.values.shape)
    if peaks := [name for name in names if not imt.is_fas(name)]:
        power = vertical_power(simulation, sources, FREQUENCIES_HZ)
        vertical[:, ~is_fourier] = rvt_peaks(simulation, sources, peaks, damping, power)
    if is_fourier.any():
        frequency_hz = imt.abscissas(names)[is_fourier]
        vertical[:, is_fourier] = np.sqrt(vertical_power(simulation, sources, frequency_hz))
    added = tuple(name + suffix for suffix in ("_vertical", "_v_over_h") for name in names)
    return Columns(
        names + added, np.hstack([horizontal.values, vertical, vertical / horizontal.values])
    )
