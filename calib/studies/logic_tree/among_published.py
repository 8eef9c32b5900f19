"""Where a tree's branches lie among published models (Scherbaum et al. 2010)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import counted, listing
from calib.core.inputs import DEFAULT_VS30_MPS
from calib.core.notes import note, withheld
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.models.catalogue import PRIOR_MODELS, built_in, citations, crust_of
from calib.models.logic_tree import LogicTree
from calib.models.openquake.model import OpenQuakeModel
from calib.models.prediction import vs30_range
from calib.stats.sammon import sammon_map
from calib.studies.comparison import Trellis, covered_by
from calib.studies.hazard.study import hazard_measures, shown_measures
from calib.studies.logic_tree.spread import NOT_IN_TREE, roles_of

MAGS = np.arange(10, 16) / 2
DISTANCES_KM = (5.0, 10.0, 20.0, 40.0, 70.0, 110.0)
# Most models of stable crust are for such rock alone.
_HARD_ROCK_MPS = 3000.0


def _takes(model: Model, vs30_mps: float) -> bool:
    low, high = vs30_range(model)
    return low <= vs30_mps <= high


def _rock_mps(tree: LogicTree, asked: Sequence[Model]) -> float:
    is_hard = all(_takes(model, _HARD_ROCK_MPS) for model in (*tree.models, *asked))
    return _HARD_ROCK_MPS if is_hard and crust_of(tree.models[0]) == "stable" else DEFAULT_VS30_MPS


def _others(tree: LogicTree, asked: Sequence[Model], vs30_mps: float) -> list[Model]:
    """The built-in models of the tree's crust that are for this rock, and those asked for."""
    crust = crust_of(tree.models[0]) or "active"
    usual = [built_in(name) for name in citations() if name not in PRIOR_MODELS.values()]
    usual = [model for model in usual if crust_of(model) == crust and _takes(model, vs30_mps)]
    taken = {model.name for model in tree.models}
    taken |= {
        m.family.get("built_in", "")
        for m in (*tree.models, *asked)
        if isinstance(m, OpenQuakeModel)
    }
    return list({m.name: m for m in (*usual, *asked) if m.name not in taken}.values())


def _oriented(places: Array, offsets: Array, cells: Scenarios) -> Array:
    """Turned so that motion grows to the right, and mirrored so that its scaling with M grows upward."""
    east = np.linalg.lstsq(places, offsets.mean(axis=1))[0]
    angle = np.arctan2(east[1], east[0])
    x, y = (places @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]).T
    return np.column_stack([x, np.copysign(1, y @ offsets @ (cells.mag - cells.mag.mean())) * y])


def sammon_table(tree: LogicTree, asked: Sequence[Model]) -> pd.DataFrame:
    """Distances are the rms differences of ln medians, and the tree's mean is at the origin.

    `within` is the share of the scenarios in which a model lies between the lowest branch and the highest.
    """
    vs30_mps = _rock_mps(tree, asked)
    cells = Trellis(vs30_mps=vs30_mps).scenarios(MAGS, DISTANCES_KM)
    candidates, tables = _others(tree, asked, vs30_mps), []
    for measure in shown_measures(hazard_measures(tree.imts)):
        others = [model for model in candidates if imt.covers(model.imts, measure)]
        if lacking := [model.name for model in asked if not covered_by(model, [measure])]:
            note(
                f"The Sammon map of {measure} is without {listing(lacking)}, for want of that measure."
            )
        with withheld():
            values = np.array(
                [m.ln_median(cells, [measure])[:, 0] for m in (*tree.models, *others)]
            )
        own, mean = values[: len(tree.models)], tree.weights @ values[: len(tree.models)]
        offsets = np.vstack([values, mean]) - mean
        if not (np.isfinite(offsets).all() and offsets.any()):
            continue
        places, stress = sammon_map(offsets / np.sqrt(len(cells)))
        x, y = _oriented(places - places[-1], offsets, cells).T
        is_within = (own.min(axis=0) - mean <= offsets) & (offsets <= own.max(axis=0) - mean)
        columns = {
            "model": [model.name for model in (*tree.models, *others, tree)],
            "role": [*roles_of(tree), *[NOT_IN_TREE] * len(others), "mean"],
            "imt": measure,
            "vs30_mps": vs30_mps,
            "x": x,
            "y": y,
            "ln_ratio": offsets.mean(axis=1),
            "within": is_within.mean(axis=1),
            "stress": stress,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def span_sentences(table: pd.DataFrame) -> list[str]:
    distances = np.sqrt((table["x"] ** 2 + table["y"] ** 2).groupby(table["model"]).mean())
    outside = table[table["role"] == NOT_IN_TREE]
    if outside.empty:
        return []
    theirs = distances[outside["model"].unique()]
    reach = distances.drop(theirs.index).max()
    return [
        f"On the Sammon map the branches reach {reach:.2f} (ln units) from their mean, and "
        f"{counted(len(theirs), 'published model')} outside the tree lie at {theirs.min():.2f} to "
        f"{theirs.max():.2f}. Those are between its lowest and its highest branch in "
        f"{100 * outside['within'].mean():.0f} % of the map's scenarios."
    ]
