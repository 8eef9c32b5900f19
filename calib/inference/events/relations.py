"""What is known of a magnitude scale's relation to Mw, before the spectra are fitted."""

import numpy as np
import pandas as pd

from calib.core.errors import listing
from calib.core.magnitude_scales import MW
from calib.core.notes import warn
from calib.core.numerics import Array
from calib.inference.settings.magnitudes import MagnitudeSettings
from calib.models.magnitudes import MagnitudeRelation
from calib.stats import kernels

# The prior of Mw less another magnitude: the sds of its level, its slope and its bends, and their length.
_LEVEL_SD, _SLOPE_SD, _BEND_SD, _BEND_LENGTH = 0.5, 0.25, 0.15, 1.2
# The median and the ln sd of the prior on the scatter about it.
USUAL_SCATTER, _LN_SCATTER_SD = 0.15, 0.6
_NODE_STEP, _MOST_NODES, _EVENTS_PER_NODE = 1.0, 4, 10
_PUBLISHED_NODES = np.linspace(-1, 8, 19)


def wide_relation(scale: str, mag: Array) -> MagnitudeRelation:
    """The prior: Mw is about the catalogue's magnitude. Its nodes span `mag`, (events,)."""
    count = min(round(np.ptp(mag) / _NODE_STEP), len(mag) // _EVENTS_PER_NODE, _MOST_NODES - 1) + 1
    nodes = (np.linspace(mag.min(), mag.max(), count) if count > 1 else np.median(mag)[None]).round(
        1
    )
    centred = nodes - np.median(mag)
    covariance = _LEVEL_SD**2 + _SLOPE_SD**2 * np.outer(centred, centred)
    covariance += _BEND_SD**2 * kernels.gaussian(nodes[:, None] - nodes, _BEND_LENGTH)
    flat = MagnitudeRelation(scale=scale, nodes=nodes, offsets=0 * nodes, scatter=USUAL_SCATTER)
    return flat.having(0 * nodes, covariance)


def published_relation(scale: str, polynomial: tuple[float, ...]) -> MagnitudeRelation:
    offsets = np.polynomial.polynomial.polyval(_PUBLISHED_NODES, polynomial) - _PUBLISHED_NODES
    return MagnitudeRelation(
        scale=scale, nodes=_PUBLISHED_NODES, offsets=offsets.round(6), scatter=USUAL_SCATTER
    )


def regressed(prior: MagnitudeRelation, mag: Array, mw: Array, sd: Array) -> MagnitudeRelation:
    """The posterior, from events whose Mw is known to `sd`, at the most probable scatter.

    With the basis B, the prior's covariance K, the residuals r and the weights W = 1/(scatter^2 + sd^2),
    the offsets have the precision A = K^-1 + B'W B, and

        -2 ln likelihood = r'W r - r'W B A^-1 B'W r + ln det A - sum of ln W + constant.
    """
    basis, residuals = prior.basis(mag), mw - prior.mw(mag)
    ln_ratios = np.linspace(-2.5, 2, 46)
    weights = 1 / np.add.outer((USUAL_SCATTER * np.exp(ln_ratios)) ** 2, sd**2)
    precisions = np.linalg.inv(prior.covariance) + np.einsum("se,ei,ej->sij", weights, basis, basis)
    sums = weights * residuals @ basis
    changes = np.linalg.solve(precisions, sums[..., None])[..., 0]
    deviance = weights @ residuals**2 - np.sum(sums * changes, axis=1) - np.log(weights).sum(axis=1)
    best = np.argmin(
        deviance + np.linalg.slogdet(precisions)[1] + (ln_ratios / _LN_SCATTER_SD) ** 2
    )
    return prior.having(
        prior.offsets + changes[best],
        np.linalg.inv(precisions[best]),
        scatter=float(USUAL_SCATTER * np.exp(ln_ratios[best])),
    )


def pairs_of(catalogue: pd.DataFrame, scale: str) -> pd.DataFrame:
    """The events that have an Mw, and a magnitude on this scale too."""
    is_pair = (catalogue["scale"] == MW) & (catalogue["other_scale"] == scale)
    return catalogue[is_pair & catalogue["other_mag"].notna()]


def prior_relation(
    catalogue: pd.DataFrame, scale: str, settings: MagnitudeSettings
) -> MagnitudeRelation:
    """The run file's; or else a wide one, narrowed by the events that have both magnitudes."""
    if scale in settings.relations:
        return published_relation(scale, settings.relations[scale])
    pairs, own = pairs_of(catalogue, scale), catalogue["mag"][catalogue["scale"] == scale]
    prior = wide_relation(scale, np.append(own, pairs["other_mag"]))
    if pairs.empty:
        return prior
    mag, mw, sd = pairs[["other_mag", "mag", "sd"]].fillna(settings.mw_sd).to_numpy(float).T
    return regressed(prior, mag, mw, sd)


def other_scales(catalogue: pd.DataFrame, settings: MagnitudeSettings) -> list[str]:
    """Those that need a relation. A run file's relation for any other is reported."""
    scales = sorted(set(catalogue["scale"]) - {MW}) if settings.estimate else []
    if idle := sorted(settings.relations.keys() - set(scales)):
        why = (
            "no selected event is on that scale. flatfile.mag_type can name a flatfile's scale"
            if settings.estimate
            else "magnitudes.estimate is false"
        )
        warn(
            f"magnitudes.relations: that of {listing(idle)} is not used, as {why}. "
            "Check its name against the flatfile's mag_type."
        )
    return scales
