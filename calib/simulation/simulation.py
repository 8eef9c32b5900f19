"""A simulation model, and the Fourier spectrum of its equivalent point source."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from calib.core.errors import suggestion
from calib.core.numerics import Array
from calib.core.protocol import Limits
from calib.core.scenarios import Scenarios
from calib.core.values import Floats, Value
from calib.simulation.distributions import Distribution, Suite
from calib.simulation.finite_fault.fault import Fault
from calib.simulation.sigma import Sigma
from calib.simulation.soil import column as soil
from calib.simulation.spectrum.by_magnitude import ByMagnitude
from calib.simulation.spectrum.path import Path
from calib.simulation.spectrum.site import Site
from calib.simulation.spectrum.source import Source, source_shape

FORMAT_VERSION = 3
_NEAREST_KM = 0.01


def _without_nones(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return value
    return {key: item for key, item in value.items() if item != "none"}


class Vertical(Value):
    """What vertical motion needs, and Silva et al. (2002) do not give. The defaults are assumptions."""

    rock_poisson_ratio: float = Field(0.25, gt=0, lt=0.5)
    soil_poisson_ratio: float = Field(0.35, gt=0, lt=0.5)
    # Beyond it, waves that the deeper crust turns back are taken to arrive at this angle.
    max_takeoff_deg: float = Field(60.0, gt=0, lt=90)
    p_corner_ratio: PositiveFloat = 1.5


class Simulation(Value):
    """Source, path and site, with the settings of the methods that turn them into peak motions.

    Attributes
    ----------
    format_version, name, description
        As its file has them.
    rvt
        The correction of the duration in random vibration theory.
    dt_s
        The step of the time domain.
    source, path, site
        The three factors of the Fourier spectrum.
    fault, vertical
        For a finite fault, and for vertical motion.
    limits
        The ranges outside which a run warns.
    suite, distributions
        The scenarios of a Monte Carlo suite, and the numbers that vary in it.
    sigma, draws
        From an inversion: the variability of its records, and the draws for intervals.
    """

    # Version 2 only adds `sigma`. In version 3, a file's `draws` may name a table beside it.
    format_version: Annotated[Literal[3], BeforeValidator(lambda n: 3 if n in (1, 2) else n)] = 3
    name: str = "the simulation"
    description: str = ""
    rvt: Literal["bt15-active", "bt15-stable", "bj84", "time-matched"] = "bt15-active"
    dt_s: float = Field(0.002, ge=0.0002, le=0.02)
    source: Source = Source()
    path: Path = Field(default_factory=Path)
    site: Site = Field(default_factory=Site)
    fault: Fault = Fault()
    vertical: Vertical = Vertical()
    limits: Limits = Limits(mag=(2, 8.5), rrup_km=(0, 1200))
    suite: Suite = Suite()
    # By the dotted key of the number that varies, such as "site.kappa_s".
    distributions: Annotated[dict[str, Distribution], BeforeValidator(_without_nones)] = Field({})
    sigma: Sigma | None = Field(None, repr=False)
    # Joint posterior draws, by the dotted key of the number. See `draws.py`.
    draws: dict[str, Floats] | None = Field(None, repr=False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.draws is not None:
            counts = {len(values) for values in self.draws.values()}
            if len(counts) != 1 or min(counts) < 2:
                raise ValueError("draws: give each key the same number of values, two or more")
        numbers = self.numbers() if self.distributions else {}
        for key, distribution in self.distributions.items():
            if key not in numbers:
                raise ValueError(
                    f"distributions: '{key}' is not a number. {suggestion(key, numbers)}"
                )
            centre = numbers[key]
            if distribution.kind == "lognormal" and isinstance(centre, float) and centre <= 0:
                raise ValueError(f"distributions: {key} is {centre:g}, so it cannot be lognormal")
        return self

    def numbers(self) -> dict[str, float | ByMagnitude]:
        """The numbers that can be given a distribution, by dotted key."""
        found: dict[str, float | ByMagnitude] = {}

        def visit(key: str, value: Any) -> None:
            if isinstance(value, float | ByMagnitude):
                found[key] = value
            elif isinstance(value, Value | tuple):
                for name, item in value if isinstance(value, Value) else enumerate(value):
                    visit(f"{key}.{name}", item)

        for part in ("source", "path", "site", "fault"):
            visit(part, getattr(self, part))
        return found


@dataclass(frozen=True)
class PointSources:
    """Scenarios as a simulation sees them. `distance_km` is the point-source distance R."""

    mag: Array
    distance_km: Array
    fa: Array
    fb: Array
    eps: Array
    duration_s: Array
    # The source's depth, or the pseudo-depth.
    depth_km: Array
    # As in `Corners`.
    lesser: Array

    def __len__(self) -> int:
        return len(self.mag)

    def take(self, index: slice | Array) -> "PointSources":
        return PointSources(*(getattr(self, field.name)[index] for field in fields(self)))


def point_sources(simulation: Simulation, scenarios: Scenarios) -> PointSources:
    """The excitation lasts the source's duration plus the path's."""
    corners = simulation.source.corners(scenarios)
    scenarios.refuse(
        np.isnan(corners.fb),
        "the stress is too low for the two-corner source at this magnitude: its upper corner would "
        'be imaginary. Raise the stress, or set source.model = "two-corner-extended".',
    )
    distance, h = simulation.path.geometry(scenarios)
    scenarios.refuse(
        distance < _NEAREST_KM, "the site is on the point source. Give a pseudo-depth."
    )
    duration = corners.duration_s + simulation.path.duration.seconds(distance, h)
    return PointSources(
        scenarios.mag, distance, corners.fa, corners.fb, corners.eps, duration, h, corners.lesser
    )


def fourier_spectra(simulation: Simulation, sources: PointSources, frequency_hz: Array) -> Array:
    """Fourier acceleration in cm/s, as scenarios by frequencies (Yenier 2015, eq. 3.1).

    A(f) = c_sim C M0 (2 pi f)^2 S(f) Z(R) exp(-pi f R/(Q beta)) Amp(f) exp(-pi kappa f).
    """
    spectra = _rock_spectra(simulation, sources, frequency_hz)
    if column := simulation.site.soil:
        rock = _rock_spectra(simulation, sources, soil.FREQUENCIES_HZ)
        for spectrum, motion, duration in zip(spectra, rock, sources.duration_s, strict=True):
            spectrum *= np.interp(
                frequency_hz, soil.FREQUENCIES_HZ, column.transfer(motion, duration)
            )
    return spectra


def _rock_spectra(simulation: Simulation, sources: PointSources, frequency_hz: Array) -> Array:
    spectra = source_and_path(simulation, sources, frequency_hz)
    spectra *= simulation.site.factor(frequency_hz, simulation.source)
    return spectra


def source_and_path(simulation: Simulation, sources: PointSources, frequency_hz: Array) -> Array:
    """`fourier_spectra` without the site, in the precision of the frequencies."""
    source, precision = simulation.source, np.result_type(frequency_hz, np.float32)
    fa, fb, eps, level = np.array(
        [sources.fa, sources.fb, sources.eps, source.level(sources.mag)], precision
    )[..., None]
    spectra = source_shape(frequency_hz, fa, fb, eps)
    if sources.lesser.size:
        fa, fb, eps, share = sources.lesser.T[..., None].astype(precision)
        spectra *= (source_shape(frequency_hz, fa, fb, eps) / spectra) ** share
    spectra *= simulation.path.factor(
        frequency_hz, sources.distance_km, sources.mag, source.beta_km_s
    )
    spectra *= (2 * np.pi * frequency_hz) ** 2
    spectra *= level
    return spectra
