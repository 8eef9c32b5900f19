"""The whole tree: branches of the median, each with its branches of sigma, as a run."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, called
from calib.core.notes import note, withheld
from calib.core.numerics import THREE_SCORES, THREE_WEIGHTS
from calib.core.protocol import Model
from calib.inference.run import Run
from calib.models.catalogue import is_published
from calib.models.logic_tree import LogicTree, tree_documents, with_unique_names
from calib.models.regional.parameter_set import ParameterSet
from calib.studies.comparison import Trellis, covered_by
from calib.studies.logic_tree import spread
from calib.studies.logic_tree.branches import Branches

SIGMA_LEVELS = ("low", "central", "high")


def has_sigma_posterior(model: Model) -> bool:
    is_fitted = isinstance(model, ParameterSet) and np.any(model.sigma_covariance)
    return bool(is_fitted) and not is_published(model)


def _sigma_branches(model: Model) -> Iterator[tuple[Model, str | None, float]]:
    """At the 5 %, 50 % and 95 % points of sigma's posterior, with their levels and weights."""
    if not (isinstance(model, ParameterSet) and has_sigma_posterior(model)):
        yield model, None, 1.0
        return
    for level, score, weight in zip(SIGMA_LEVELS, THREE_SCORES, THREE_WEIGHTS, strict=True):
        name = f"{model.name}, {level} sigma"
        yield model.model_copy(update={"name": name, "sigma_score": score}), level, weight


def _sigma_table(model: Model) -> pd.DataFrame:
    """Of one branch of the median, on rock."""
    scenarios = Trellis().scenarios([5.0, spread.MAG], [spread.RRUP_KM])
    tables = []
    for branch, level, weight in _sigma_branches(model):
        assert isinstance(branch, ParameterSet)
        with withheld():
            parts = branch.sigma_parts(scenarios, model.imts)
        parts["sigma_single_station"] = np.hypot(parts["tau"], parts["phi_ss"])
        parts["sigma"] = np.hypot(parts["sigma_single_station"], parts["phi_s2s"])
        about = {
            "level": level,
            "weight": weight,
            "mag": np.repeat(scenarios.mag, len(model.imts)),
            "rrup_km": spread.RRUP_KM,
            "imt": model.imts * len(scenarios),
        }
        tables.append(pd.DataFrame(about | {name: sd.ravel() for name, sd in parts.items()}))
    return pd.concat(tables, ignore_index=True)


def _sigma_sentence(table: pd.DataFrame) -> str:
    rows = table[(table["mag"] == spread.MAG) & (table["imt"] == table["imt"].iloc[0])]
    ergodic, at_station = (
        ", ".join(f"{sd:.2f}" for sd in rows[name]) for name in ("sigma", "sigma_single_station")
    )
    return (
        "Each calibrated branch has a low, a central and a high sigma. For "
        f"{rows['imt'].iloc[0]} at M{spread.MAG:g} they "
        f"are {ergodic}; or {at_station} at a single station."
    )


def tree_run(medians: Branches, with_sigma: bool) -> Run:
    medians = replace(medians, models=tuple(with_unique_names(medians.models)))
    fitted = list(filter(has_sigma_posterior, medians.models)) if with_sigma else []
    if with_sigma and not fitted:
        raise InputError(
            f"{called(medians.name, True)} has no posterior of sigma, so there are no branches of "
            "it. Calibrate it "
            "with this release, or leave out --sigma-branches."
        )
    rows = [
        (position, branch, level, weight * share)
        for position, (model, weight) in enumerate(
            zip(medians.models, medians.weights, strict=True)
        )
        for branch, level, share in (_sigma_branches(model) if with_sigma else [(model, None, 1.0)])
    ]
    positions, models, levels, weights = map(list, zip(*rows, strict=True))
    table = pd.DataFrame(
        {"branch": range(1, len(rows) + 1), "name": [one.name for one in models], "weight": weights}
    )
    table = table.assign(sigma=levels) if with_sigma else table
    tables = {"branches": table.join(medians.columns.iloc[positions].reset_index(drop=True))}
    if medians.check is not None:
        tables["check"] = medians.check
    sentences = list(medians.sentences)
    tree = LogicTree("The tree's mean", medians.models, tuple(medians.weights))
    if shared := [m for m in covered_by(tree, models[0].imts) if not imt.is_fas(m)]:
        tables |= {"curves": spread.curve_table(tree), "spread": spread.spread_table(tree)}
        sentences.append(spread.spread_sentence(tables["spread"]))
    if len(shared) < len(models[0].imts):
        note(
            f"All the branches share only {imt.describe(shared) or 'no measure'}. Keep a job within that."
        )
    if fitted:
        tables["sigma"] = _sigma_table(fitted[0])
        sentences.append(_sigma_sentence(tables["sigma"]))
    documents = tree_documents(f"{medians.name} (logic tree)", models, np.array(weights))
    return Run(command="branches", verdict=tuple(sentences), tables=tables, documents=documents)
