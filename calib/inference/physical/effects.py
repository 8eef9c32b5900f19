"""How events, stations and paths scatter about the region, and how the model misses them all.

Each effect has one standard deviation, which is estimated. `prior_median` only starts that.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calib.core.numerics import Array
from calib.models.correlation import PeriodKernel

Group = Literal["event", "station", "path", "misfit"]
OF_RECORDS: tuple[Group, ...] = ("event", "station", "path")
GROUPS: tuple[Group, ...] = (*OF_RECORDS, "misfit")


@dataclass(frozen=True)
class Effect:
    """A spectrum with a `correlation` between measures, a change of one `parameter`, or a misfit."""

    name: str
    label: str
    group: Group
    prior_median: float
    parameter: str | None = None
    correlation: Callable[[PeriodKernel], Array] | None = None
    prior_ln_sd: float = 1.0
    # Taken off the derivative by the parameter: the spreading turns about 50 km, and not 1 km.
    centre: float = 0.0


_SPECTRA: tuple[tuple[str, str, Callable[[PeriodKernel], Array]], ...] = (
    ("level", "the same at all frequencies", lambda kernel: np.ones(kernel.distance.shape)),
    ("smooth", "smooth over frequency", lambda kernel: kernel.smooth(1.5)),
    ("rough", "rough over frequency", lambda kernel: kernel.rough(2.0)),
    ("single", "at one frequency alone", lambda kernel: np.eye(len(kernel.distance))),
    ("high", "at one high frequency alone", lambda kernel: np.diag(kernel.stiffness)),
)


def _spectra(group: Group, medians: Sequence[float]) -> list[Effect]:
    return [
        Effect(f"{group}_{name}", f"Amplitude, {words}", group, median, correlation=correlation)
        for (name, words, correlation), median in zip(_SPECTRA, medians, strict=True)
    ]


STRESS_SD = Effect("stress_sd", "ln stress", "event", 0.7, "stress_bar", prior_ln_sd=0.5)
STATION_KAPPA = Effect("station_kappa", "ln kappa", "station", 0.3, "kappa_s")
MISFIT_DETAIL = Effect(
    "misfit_detail", "The fine detail of a parameter's effect, in prior sds", "misfit", 0.3
)
# A group's vector holds its changes of parameters, and then its spectrum. Stress and a station's
# kappa come first, and are followed through the forward model. The others are linear.
EFFECTS = (
    STRESS_SD,
    Effect("event_kappa", "ln kappa, near the source", "event", 0.1, "kappa_s"),
    Effect("event_q", "ln Q", "event", 0.1, "q0"),
    Effect("event_eta", "The exponent of Q", "event", 0.04, "q_eta"),
    Effect("event_b1", "The spreading rate", "event", 0.06, "b1", centre=np.log(50)),
    *_spectra("event", (0.25, 0.1, 0.1, 0.04, 0.04)),
    STATION_KAPPA,
    Effect("station_q", "ln Q", "station", 0.1, "q0"),
    *_spectra("station", (0.2, 0.2, 0.25, 0.08, 0.08)),
    Effect("path_q", "ln Q", "path", 0.08, "q0"),
    *_spectra("path", (0.2, 0.2, 0.3, 0.1, 0.1)),
    Effect("misfit_spectrum", "By frequency: the crust is not the generic one", "misfit", 0.1),
    Effect("misfit_distance", "By distance and frequency", "misfit", 0.07),
    Effect("misfit_mag", "By magnitude and frequency", "misfit", 0.07),
    Effect("misfit_surface", "By magnitude and distance", "misfit", 0.07),
    Effect("misfit_vs30", "The slope with ln Vs30, by frequency", "misfit", 0.15),
    Effect("misfit_network", "By a station's mean distance, and frequency", "misfit", 0.07),
    MISFIT_DETAIL,
)


def effects_of(group: Group) -> list[Effect]:
    return [effect for effect in EFFECTS if effect.group == group]


def changed_by(group: Group) -> list[str]:
    """The parameters of which a group has its own values."""
    return [effect.parameter for effect in effects_of(group) if effect.parameter]


def kernels_of(group: Group, imts: Sequence[str]) -> Array:
    """What each effect's variance multiplies: (effects, n, n). The misfit has its own."""
    count = len(changed_by(group))
    result = np.zeros((len(effects_of(group)), count + len(imts), count + len(imts)))
    for position, effect in enumerate(effects_of(group)):
        if effect.correlation is None:
            result[position, position, position] = 1
        else:
            result[position, count:, count:] = effect.correlation(PeriodKernel(imts))
    return result
