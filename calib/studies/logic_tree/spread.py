"""A tree's branches against magnitude, distance and period, and their spread beside two yardsticks."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.package_data import read_columns
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.inference.intake.hazard_range import LARGE_MAG, NEAR_KM
from calib.models.catalogue import built_in, is_published, published_beside
from calib.models.logic_tree import LogicTree, weighted_moments
from calib.models.regional.backbone import al_atik_youngs_sd
from calib.studies.comparison import Trellis, covered_by, curves

NGA_EAST_TABLE = "nga-east-spread"
NOT_IN_TREE = "not in the tree"
MAG, RRUP_KM = 6.5, 20.0
_PERIODS_S = np.geomspace(0.01, 10, 31).round(5)


@cache
def _nga_east_table() -> pd.DataFrame:
    columns = dict(read_columns("calib.models", NGA_EAST_TABLE))
    return pd.DataFrame(columns).astype(float).set_index(["mag", "rrup_km"])


def nga_east_sd(scenarios: Scenarios, imts: Sequence[str]) -> Array:
    """The sd of ln median among NGA-East's 17 models, at equal weights: (rows, measures), NaN beyond them."""
    from scipy.interpolate import RegularGridInterpolator

    table = _nga_east_table()
    mags, distances_km = (table.index.unique(level).to_numpy() for level in (0, 1))
    values = table.to_numpy() @ imt.interpolation(list(table.columns), imts, "NGA-East")
    grid = RegularGridInterpolator(
        (mags, np.log(distances_km)),
        values.reshape(len(mags), len(distances_km), -1),
        bounds_error=False,
    )
    return np.asarray(grid(np.column_stack([scenarios.mag, np.log(scenarios.rrup_km())])))


def _panels(tree: LogicTree) -> dict[str, tuple[Scenarios, list[str]]]:
    trellis = Trellis()
    imts = covered_by(tree, ["PGA", "SA(1.0)"]) or covered_by(tree, tree.models[0].imts)[:2]
    periods = [m for m in map(imt.sa, _PERIODS_S) if imt.covers(tree.models[0].imts, m)]
    return {
        "magnitude": (trellis.scenarios(np.arange(16, 33) / 4, [RRUP_KM]), imts),
        "distance": (trellis.scenarios([MAG], np.geomspace(1, 400, 30)), imts),
        "period": (trellis.scenarios([5.5, 7.5], [RRUP_KM]), periods),
    }


def roles_of(tree: LogicTree) -> list[str]:
    """A combination leaves the heaviest branch in several sets at once. Figures do not name those."""
    named = {id(model) for model in tree.one_at_a_time()}
    return [
        "published" if is_published(model) else "branch" if id(model) in named else "combination"
        for model in tree.models
    ]


def curve_table(tree: LogicTree) -> pd.DataFrame:
    """Of each branch, and of the tree's mean. A tree without published models is set beside two."""
    drawn = list(zip(tree.models, roles_of(tree), tree.weights, strict=True))
    if not any(map(is_published, tree.models)):
        beside = published_beside(tree.models[0])
        drawn += [(built_in(name), NOT_IN_TREE, np.nan) for name in beside]
    tables = [
        curves(subject, scenarios, own).assign(
            model=subject.name, role=role, weight=weight, against=against
        )
        for subject, role, weight in [*drawn, (tree, "mean", 1.0)]
        for against, (scenarios, imts) in _panels(tree).items()
        if (own := covered_by(subject, imts))
    ]
    columns = [
        "model",
        "role",
        "weight",
        "against",
        "imt",
        "mag",
        "rrup_km",
        "median",
        "extrapolated",
    ]
    return pd.concat(tables, ignore_index=True)[columns]


def _sd(
    models: Sequence[Model], weights: Array, scenarios: Scenarios, imts: Sequence[str]
) -> Array:
    with withheld():
        values = np.array([model.ln_median(scenarios, imts) for model in models])
    return weighted_moments(values, weights / weights.sum())[1]


def spread_table(tree: LogicTree) -> pd.DataFrame:
    """The sd of ln median: in the tree, among its own branches if it has published ones, and by others."""
    weights, is_own = np.array(tree.weights), ~np.array(list(map(is_published, tree.models)))
    own = [model for model in tree.models if not is_published(model)]
    tables = []
    for against, (scenarios, wanted) in _panels(tree).items():
        if not (imts := [m for m in covered_by(tree, wanted) if not imt.is_fas(m)]):
            continue
        columns = {"sd_tree": _sd(tree.models, weights, scenarios, imts)}
        if 1 < len(own) < len(tree.models):
            columns["sd_calibration"] = _sd(own, weights[is_own], scenarios, imts)
        columns["sd_al_atik_youngs"] = al_atik_youngs_sd(scenarios.mag, imts)
        columns["sd_nga_east"] = nga_east_sd(scenarios, imts)
        columns["sd_al_atik_youngs_normal"] = al_atik_youngs_sd(scenarios.mag, imts, is_normal=True)
        about = {
            "against": against,
            "imt": imts * len(scenarios),
            "mag": np.repeat(scenarios.mag, len(imts)),
            "rrup_km": np.repeat(scenarios.rrup_km(), len(imts)),
        }
        tables.append(pd.DataFrame(about | {name: sd.ravel() for name, sd in columns.items()}))
    return pd.concat(tables, ignore_index=True)


def spread_sentence(table: pd.DataFrame) -> str:
    row = table[(table["against"] == "magnitude") & (table["mag"] == MAG)].iloc[0]
    sentence = (
        f"At M{MAG:g} and {RRUP_KM:g} km, the tree's {row['imt']} has an epistemic sd of "
        f"{row['sd_tree']:.2f}."
    )
    if np.isnan(row["sd_al_atik_youngs"]):
        return sentence
    sentence += (
        f" The minimum of Al Atik & Youngs (2014) is {row['sd_al_atik_youngs']:.2f}, or "
        f"{row['sd_al_atik_youngs_normal']:.2f} for normal faulting, and NGA-East's models have "
        f"{row['sd_nga_east']:.2f}."
    )
    near = table[(table["mag"] >= LARGE_MAG) & (table["rrup_km"] <= NEAR_KM)]
    worst = near.iloc[int((near["sd_tree"] / near["sd_al_atik_youngs"]).argmin())]
    if worst["sd_tree"] < worst["sd_al_atik_youngs"] - 1e-6:
        sentence += (
            f" The tree is narrower than that minimum in places: {worst['sd_tree']:.3f} against "
            f"{worst['sd_al_atik_youngs']:.3f} for {worst['imt']} at M{worst['mag']:g} and "
            f"{worst['rrup_km']:.0f} km. By default, a backbone (--backbone) is not."
        )
    return sentence
