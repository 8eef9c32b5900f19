"""A tree's hazard from an area source: its curves, its spectrum, and the effect of each branch set."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import listing
from calib.core.notes import note, withheld
from calib.core.numerics import Array
from calib.core.progress import progress
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.models.catalogue import prior_model_of
from calib.models.logic_tree import FRACTILES, LogicTree, weighted_fractiles
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.terms.basin import BASIN, usual_z1_m, z1_of_basis_m
from calib.studies.hazard.curves import RETURN_PERIODS_YR, exceedance_rates, levels_of, motions_at
from calib.studies.hazard.source import AreaSource

MEAN = "The mean"
_SPECTRUM = ("PGA", *map(imt.sa, (0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 2, 3)))


def typical_z1_m(model: Model, vs30_mps: Array) -> Array:
    """The region's average for this Vs30, at which a calibration's basin term is as without a Z1."""
    if isinstance(model, ParameterSet) and BASIN.name in model.averages:
        return z1_of_basis_m(model.averages[BASIN.name], vs30_mps).round(1)
    return usual_z1_m(vs30_mps).round(1)


def hazard_measures(available: Sequence[str]) -> list[str]:
    usual = [name for name in _SPECTRUM if imt.covers(available, name)]
    return usual or [name for name in available if not imt.is_fas(name)][:3]


def shown_measures(imts: Sequence[str]) -> list[str]:
    """Two for the figures."""
    usual = [name for name in ("PGA", "SA(1.0)") if name in imts]
    return usual if len(usual) == 2 else list(dict.fromkeys([imts[0], imts[-1]]))


@dataclass
class _Calculator:
    """It keeps each model's curves, and the name of any sigma that stood in."""

    ruptures: Scenarios
    rates: Array
    imts: Sequence[str]
    borrowed: set[str] = field(default_factory=set)
    _curves: dict[int, Array] = field(default_factory=dict)

    def _sigma(self, model: Model) -> Array:
        sigma = model.sigma(self.ruptures, self.imts)
        if sigma is not None and np.all(sigma > 0):
            return sigma
        self.borrowed.add((owner := prior_model_of(model)).name)
        other = owner.sigma(self.ruptures, self.imts)
        assert other is not None
        return other if sigma is None else np.where(sigma > 0, sigma, other)

    def curves(self, model: Model) -> Array:
        """(measures, levels); NaN for a model that lacks a value for some rupture."""
        if id(model) not in self._curves:
            with withheld():
                ln_median, sigma = model.ln_median(self.ruptures, self.imts), self._sigma(model)
            found = exceedance_rates(ln_median, sigma, self.rates, levels_of(self.imts))
            self._curves[id(model)] = found if np.isfinite(ln_median).all() else np.nan * found
        return self._curves[id(model)]


def _motions(curves: Array, imts: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "imt": np.repeat(imts, len(RETURN_PERIODS_YR)),
            "return_period_yr": RETURN_PERIODS_YR * len(imts),
            "motion": motions_at(curves, levels_of(imts)).ravel(),
        }
    )


def _tornado(tree: LogicTree, calculator: _Calculator) -> pd.DataFrame:
    """Each branch of each set, with the other sets on their heaviest. The widest set comes first."""
    tables = []
    for choice in tree.choices:
        model = tree.models[tree.heaviest_with(choice)]
        about = {name: getattr(choice, name) for name in ("branch_set", "branch", "weight")}
        motions = _motions(calculator.curves(model), calculator.imts)
        tables.append(pd.DataFrame(about | {"model": model.name} | dict(motions)))
    table = pd.concat(tables, ignore_index=True)
    shown = table[table["imt"].isin(shown_measures(calculator.imts))]
    widths = _ratios(shown).groupby("branch_set").mean()
    return table.sort_values("branch_set", key=lambda sets: -sets.map(widths), kind="stable")


def _ratios(tornado: pd.DataFrame) -> "pd.Series[float]":
    """Of each set's highest motion to its lowest."""
    motions = tornado.groupby(["branch_set", "imt", "return_period_yr"])["motion"]
    return motions.max() / motions.min()


def _sentences(
    tables: dict[str, pd.DataFrame], source: AreaSource, site: str, borrowed: set[str]
) -> Iterator[str]:
    spectrum = tables["uniform_hazard"]
    measure, years = spectrum["imt"].iloc[0], RETURN_PERIODS_YR[-1]
    rows = spectrum[(spectrum["imt"] == measure) & (spectrum["return_period_yr"] == years)]
    mean, low, high = rows["motion"].iloc[-3:]
    sigma = f" A branch without a sigma has that of {listing(sorted(borrowed))}." * bool(borrowed)
    yield (
        f"A synthetic area source shows which uncertainty matters, and is no hazard study: "
        f"{source.describe()}, {site}.{sigma}"
    )
    if np.isnan([mean, low, high]).any():
        return
    sentence = (
        f"Its {years:,}-year {measure} is {mean:.3g} {imt.unit(measure)} in the mean, with fractiles of "
        f"{low:.3g} (16 %) and {high:.3g} (84 %)."
    )
    if "tornado" in tables:
        ratios = _ratios(tables["tornado"]).loc[:, measure, years].sort_values(ascending=False)
        by_set = listing((f"{ratio:.2f} by {name}" for name, ratio in ratios.items()), 9)
        sentence += f" From a set's lowest branch to its highest, it grows by a factor of {by_set}."
    yield sentence


def tree_hazard(
    tree: LogicTree,
    imts: Sequence[str],
    source: AreaSource,
    z1_m: float,
    whole: LogicTree | None = None,
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Its tables and sentences. If the tree was reduced, the tornado is of the `whole` one."""
    whole = whole or tree
    if not imts:
        return {}, []
    ruptures, rates = source.ruptures()
    calculator = _Calculator(ruptures.having(z1_m=z1_m), rates, imts)
    by_branch = []
    with progress("Hazard", len(tree.models)) as advance:
        for model in tree.models:
            by_branch.append(calculator.curves(model))
            advance(1)
    if lacking := [m.name for m in tree.models if np.isnan(calculator.curves(m)).any()]:
        note(
            f"The report has no hazard, as {listing(lacking, 3)} cannot predict all the source's "
            "ruptures. Narrow it with --source."
        )
        return {}, []
    low, high = weighted_fractiles(np.array(by_branch), tree.weights, FRACTILES[::2])
    lines = [(model.name, "branch", calculator.curves(model)) for model in whole.one_at_a_time()]
    lines += [(MEAN, "mean", np.tensordot(tree.weights, by_branch, 1))]
    lines += [("16 %", "fractile", low), ("84 %", "fractile", high)]
    levels = levels_of(imts)
    points = {"imt": np.repeat(imts, levels.shape[1]), "level": levels.ravel()}
    curves = (
        pd.DataFrame({"model": name, "role": role, **points, "annual_rate": own.ravel()})
        for name, role, own in lines
    )
    spectra = (
        pd.DataFrame({"model": name, "role": role, **_motions(own, imts)})
        for name, role, own in lines
    )
    tables = {"hazard_curves": pd.concat(curves, ignore_index=True)}
    tables["uniform_hazard"] = pd.concat(spectra, ignore_index=True)
    if whole.choices:
        tables["tornado"] = _tornado(whole, calculator).reset_index(drop=True)
    if tables["uniform_hazard"]["motion"].isna().any():
        note(
            f"Some motions of {listing(RETURN_PERIODS_YR)} years are blank, as the source gives none "
            f"within {levels.min():g}-{levels.min(axis=0).max():g} g. Change its annual_rate with --source."
        )
    site = f"at a Vs30 of {source.vs30_mps:g} m/s and a Z1 of {z1_m:.0f} m"
    site = site if "vs30_mps" in tree.inputs else "at the site that the tree is for"
    return tables, list(_sentences(tables, source, site, calculator.borrowed))
