"""From a posterior's draws to a backbone's tables: its spread, and the parts that further sets carry."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calib.core.inputs import DEFAULT_DEPTH_KM, DEFAULT_VS30_MPS
from calib.core.notes import Topic, withheld, withheld_but
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.models.prediction import vs30_range
from calib.models.regional.backbone import ABOVE, BELOW, Backbone
from calib.models.regional.parameter_set import ParameterSet

_MAGS = np.arange(6, 18) / 2
_DISTANCES_KM = np.array([0, 2, 5, 10, 15, 22, 35, 50, 75, 110, 160, 230, 330, 500, 750, 1000.0])
_VS30_MPS = (250, 400, DEFAULT_VS30_MPS)
# Of the scenarios that decide most hazard.
HAZARD_MAGS, HAZARD_KM = (5.0, 7.5), (5.0, 110.0)


@dataclass(frozen=True)
class Trait:
    """A property of the median that a branch set varies: its ratio between two groups of scenarios.

    Attributes
    ----------
    labels
        Of the branch with the lower ratio, and of that with the higher.
    column, ends
        The input that tells the groups apart, and its value in the ratio's divisor and its dividend.
    """

    name: str
    labels: tuple[str, str]
    column: str
    ends: tuple[float, float]
    reason: str


TRAITS = {
    "magnitude": Trait(
        "magnitude_scaling",
        ("weaker magnitude scaling", "stronger magnitude scaling"),
        "mag",
        HAZARD_MAGS,
        "Few large earthquakes were recorded, so the growth of motion with magnitude is uncertain.",
    ),
    "attenuation": Trait(
        "attenuation",
        ("faster attenuation", "slower attenuation"),
        "rrup_km",
        HAZARD_KM,
        "Spreading and anelastic attenuation trade off, so the decay with distance is uncertain.",
    ),
}


@dataclass(frozen=True)
class Stated:
    """Uncertainty that the user adds to the posterior's, as the sd of the ln median and of ln stress."""

    sd: float = 0.0
    stress_sd: float = 0.0

    def variances(self, model: ParameterSet, cells: Scenarios) -> Array:
        """Below and above the model: (2, cells, measures)."""
        with withheld():
            stress_bar = np.exp(model.ln_stress(cells))
            lower, own, higher = (
                model.ln_median(cells.having(stress_bar=stress_bar * factor), model.imts)
                for factor in np.exp(self.stress_sd * np.array([-1, 0, 1]))
            )
        return np.asarray(self.sd**2 + np.array([own - lower, higher - own]) ** 2)


def departures(model: ParameterSet, cells: Scenarios) -> Array:
    """Of each draw's ln median from the model's: (draws, cells, measures). Without draws, one of zero."""
    with withheld_but(Topic.DRAWS):
        own = model.ln_median(cells, model.imts)
        if not model.draws:
            return np.zeros((1, *own.shape))
        if not model.records_fitted_values:
            # An edit may be too small to see, so the model's own values are the centre.
            draws = model.ln_median_draws(cells, model.imts)
            return np.asarray(draws - draws.mean(axis=0))
        return np.asarray(model.ln_median_draws(cells, model.imts) - own)


def _cells(mags: Array, distances_km: Array, vs30_mps: Array | float) -> Scenarios:
    grids = np.meshgrid(mags, distances_km, vs30_mps, indexing="ij")
    named = dict(zip(("mag", "rrup_km", "vs30_mps"), grids, strict=True))
    return Scenarios.of(**named, depth_km=DEFAULT_DEPTH_KM)


def hazard_cells() -> Scenarios:
    """On rock."""
    mags, distances_km = (
        nodes[(nodes >= low) & (nodes <= high)]
        for nodes, (low, high) in ((_MAGS, HAZARD_MAGS), (_DISTANCES_KM, HAZARD_KM))
    )
    return _cells(mags, distances_km, DEFAULT_VS30_MPS)


def factors(offsets: Array, cells: Scenarios, traits: Sequence[Trait]) -> Array:
    """For each draw, its level and then each trait, made uncorrelated in turn and of unit variance.

    `offsets` is (draws, cells, measures), and the result (1 + traits, draws, measures).
    """
    contrasts = [offsets.mean(axis=1)]
    for trait in traits:
        low, high = (
            offsets[:, cells.given(trait.column) == end].mean(axis=1) for end in trait.ends
        )
        contrasts.append(high - low)
    found: list[Array] = []
    for contrast in contrasts:
        rest = contrast - contrast.mean(axis=0)
        for earlier in found:
            rest = rest - earlier * np.mean(rest * earlier, axis=0)
        found.append(rest / np.maximum(rest.std(axis=0), 1e-6))
    return np.array(found)


def loadings(offsets: Array, by_draw: Array) -> Array:
    """The regression of the draws on their `factors`: (factors, cells, measures)."""
    return np.asarray(np.einsum("dcm,fdm->fcm", offsets, by_draw, optimize=True) / len(offsets))


def backbone_of(
    model: ParameterSet, traits: Sequence[Trait], stated: Stated, has_minimum: bool
) -> Backbone:
    """On each side, sd^2 = 2 mean(d^2 where d is on that side) + the stated variance.

    d is a draw's departure from the model. The two sides differ, as the physical constraint and an
    uncertain crust make a posterior skew.
    """
    low, high = vs30_range(model)
    vs30_mps = np.unique(np.clip([low, *_VS30_MPS, high], low, high))
    by_draw = factors(departures(model, hazard_cells()), hazard_cells(), traits)[1:]
    blocks = []
    for mag in _MAGS:
        cells = _cells(mag, _DISTANCES_KM, vs30_mps)
        offsets = departures(model, cells)
        sides = np.array(
            [np.mean(side(offsets, 0) ** 2, axis=0) for side in (np.minimum, np.maximum)]
        )
        sds = np.sqrt(2 * sides + stated.variances(model, cells))
        blocks.append(np.concatenate([sds, loadings(offsets, by_draw)]))
    names = (BELOW, ABOVE, *(trait.name for trait in traits))
    tables: Mapping[str, Array] = dict(zip(names, np.hstack(blocks).round(4) + 0.0, strict=True))
    return Backbone(
        name=model.name,
        mags=_MAGS.tolist(),
        distances_km=_DISTANCES_KM.tolist(),
        vs30_mps=vs30_mps.tolist(),
        imts=model.imts,
        has_minimum=has_minimum,
        tables={name: table.tolist() for name, table in tables.items()},
    )
