"""The inversion's random effects. The fit, its tables, its report and `calib stress` read this list.

Each standard deviation is estimated; the number here is the median of its prior.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from calib.core.numerics import Array
from calib.inference.events.magnitudes import EVENT, LN_STRESS, MW_PRIOR, MW_SCATTER, STRESS_SD
from calib.inference.intake import unknown_sites
from calib.inference.physical import discrepancy
from calib.inference.physical.discrepancy import (
    BETWEEN_DISTANCES,
    BETWEEN_MAGS,
    ONE_NODE,
    over_frequency,
)
from calib.inference.physical.spectra import Spectra
from calib.models.correlation import PeriodKernel
from calib.records.dataset import ASSUMED_VS30, UNKNOWN_SITE
from calib.stats.effects import RECORD, SHARED, Effect
from calib.stats.mean_function import Tangent

STATION = "station"
# The groupings as scatter.csv names them.
GROUP_NAMES = {EVENT: "event", STATION: "station", RECORD: "path", SHARED: "misfit"}
_SPREADING_PIVOT_KM = 50.0
_SOIL_AND_ROCK_MPS = (300.0, 760.0)
SPECTRUM_PARTS: dict[str, tuple[str, Callable[[PeriodKernel], Array]]] = {
    "level": ("the same at all frequencies", lambda kernel: np.ones(kernel.distance.shape)),
    "smooth": ("smooth over frequency", lambda kernel: kernel.smooth(1.5)),
    "rough": ("rough over frequency", lambda kernel: kernel.rough(2.0)),
    "single": ("at one frequency alone", lambda kernel: np.eye(len(kernel.distance))),
    "high": ("at one high frequency alone", lambda kernel: np.diag(kernel.stiffness)),
}


def slope_by(parameter: str, less: float = 0.0) -> Callable[[Tangent[Spectra]], Array]:
    """The design of a group's own value of a parameter, taken as linear."""
    return lambda at: at.slope(parameter)[..., None] - less


def _kernel(correlation: Callable[[PeriodKernel], Array], spectra: Spectra) -> Array:
    return correlation(PeriodKernel(spectra.data.imts))


def _spectrum(grouping: str, sds: Sequence[float]) -> list[Effect[Spectra]]:
    """A group's own spectrum, as a sum of parts that are ever less correlated between measures."""
    return [
        Effect(
            f"{GROUP_NAMES[grouping]}_{name}", f"Amplitude, {words}", grouping, sd,
            design=discrepancy.constant, kernel=partial(_kernel, correlation),
        )
        for (name, (words, correlation)), sd in zip(SPECTRUM_PARTS.items(), sds, strict=True)
    ]  # fmt: skip


def _by_unknown_vs30(at: Tangent[Spectra]) -> Array:
    """The site model's slope with ln Vs30, between soil and soft rock."""
    soil, rock = at.data.linear_site_terms(np.array(_SOIL_AND_ROCK_MPS))
    slope = (rock - soil) / np.log(_SOIL_AND_ROCK_MPS[1] / _SOIL_AND_ROCK_MPS[0])
    is_unknown = at.data.data.marked(ASSUMED_VS30) & at.data.data.marked(UNKNOWN_SITE)
    return np.asarray(np.outer(is_unknown, slope)[..., None])


def _of_unknown_sites(spectra: Spectra) -> Array:
    """Mostly a level, and less a shape."""
    return np.asarray(0.75 + 0.25 * PeriodKernel(spectra.data.imts).smooth(1.5))


STRESS: Effect[Spectra] = Effect(
    STRESS_SD, "ln stress", EVENT, 0.7, argument=LN_STRESS, ln_sd_uncertainty=0.5
)
# Sites differ at high frequencies by more than a positive kappa can say. Unbounded, its sd would then
# grow, and its median fall, without end.
KAPPA: Effect[Spectra] = Effect(
    "station_kappa", "ln kappa", STATION, 0.3, argument="kappa_s", largest_sd=1.0, reach=3.0
)
STATION_Q: Effect[Spectra] = Effect("station_q", "ln Q", STATION, 0.1, design=slope_by("q0"))
VS30_MISFIT: Effect[Spectra] = Effect(
    "misfit_vs30", "The slope with ln Vs30, by frequency", SHARED, 0.15,
    design=discrepancy.by_vs30, kernel=over_frequency(ONE_NODE, 3.0),
)  # fmt: skip
# Its prior is wide, so that the known sites alone fix the level of rock.
UNKNOWN_SITES: Effect[Spectra] = Effect(
    "unknown_sites", "The mean term of the unknown sites", SHARED, unknown_sites.PRIOR_SD,
    design=lambda at: at.data.data.marked(UNKNOWN_SITE)[:, None] * 1.0, kernel=_of_unknown_sites,
    applies=lambda spectra: spectra.data.has_both_kinds_of_site, ln_sd_uncertainty=0,
    rank_tolerance=1e-3, is_discrepancy=False,
)  # fmt: skip
EFFECTS: list[Effect[Any]] = [
    STRESS,
    MW_SCATTER,
    Effect("event_kappa", "ln kappa, near the source", EVENT, 0.1, design=slope_by("kappa_s")),
    Effect("event_q", "ln Q", EVENT, 0.1, design=slope_by("q0")),
    Effect("event_eta", "The exponent of Q", EVENT, 0.04, design=slope_by("q_eta")),
    Effect(
        "event_b1", "The spreading rate", EVENT, 0.06,
        design=slope_by("b1", less=np.log(_SPREADING_PIVOT_KM)),
    ),
    *_spectrum(EVENT, (0.25, 0.1, 0.1, 0.04, 0.04)),
    KAPPA,
    STATION_Q,
    Effect(
        "station_vs30", "ln Vs30, where that is not known", STATION, 0.3, design=_by_unknown_vs30,
        applies=lambda spectra: spectra.data.assumed_vs30_mps is not None,
    ),
    *_spectrum(STATION, (0.2, 0.2, 0.25, 0.08, 0.08)),
    Effect("path_q", "ln Q", RECORD, 0.08, design=slope_by("q0")),
    *_spectrum(RECORD, (0.2, 0.2, 0.3, 0.1, 0.1)),
    Effect(
        "misfit_spectrum", "By frequency: the crust is not the generic one", SHARED, 0.1,
        design=discrepancy.constant, kernel=over_frequency(ONE_NODE, 1.0), rank_tolerance=1e-6,
    ),
    Effect(
        "misfit_distance", "By distance and frequency", SHARED, 0.07,
        design=discrepancy.by_distance, kernel=over_frequency(BETWEEN_DISTANCES, 3.0),
    ),
    Effect(
        "misfit_mag", "By magnitude and frequency", SHARED, 0.07,
        design=discrepancy.by_mag, kernel=over_frequency(BETWEEN_MAGS, 3.0),
    ),
    Effect(
        "misfit_surface", "By magnitude, distance and frequency", SHARED, 0.07,
        design=discrepancy.by_mag_and_distance,
        kernel=over_frequency(np.kron(BETWEEN_MAGS, BETWEEN_DISTANCES), 3.0),
    ),
    VS30_MISFIT,
    Effect(
        "misfit_network", "By a station's mean distance, and frequency", SHARED, 0.07,
        design=discrepancy.by_station_distance, kernel=over_frequency(BETWEEN_DISTANCES, 3.0),
    ),
    Effect(
        "misfit_detail", "The fine detail of a parameter's effect, in prior sds", SHARED, 0.3,
        design=discrepancy.fine_detail, is_remainder=True,
    ),
    UNKNOWN_SITES,
]  # fmt: skip
# It comes from PGA alone, so it is fully correlated between measures.
TRIGGER: Effect[Spectra] = Effect(
    "trigger", "What a trigger level adds", RECORD, 1.0,
    design=lambda at: at.data.trigger_sd[..., None], ln_sd_uncertainty=0,
)  # fmt: skip
# These have no standard deviation to estimate or to list.
KNOWN: tuple[Effect[Any], ...] = (MW_PRIOR, TRIGGER)
