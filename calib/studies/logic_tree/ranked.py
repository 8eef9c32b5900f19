"""The tree of a validation: the calibration's branches and the published models, as it weighs them."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from calib.core.errors import InputError, called, listing
from calib.core.notes import Topic, warn, withheld
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.models.catalogue import is_built_in
from calib.models.logic_tree import LogicTree, choice_of_model, with_unique_names
from calib.models.openquake.model import OpenQuakeModel, short_name
from calib.models.regional.parameter_set import ParameterSet
from calib.studies.logic_tree.branches import Branches
from calib.studies.validation.ranking import MIXTURE
from calib.tables.read import TableSource, read_table

_NEEDED = ("model", "weight")
_REASON = (
    "The weights of the validation's ranking.csv, from scores on held-out events unless edited."
)


def read_weights(source: TableSource) -> pd.DataFrame:
    """The rows of a ranking, which a user may have edited, that have a weight: model, source and weight."""
    raw = read_table(
        source, lambda names: len(set(_NEEDED) & {str(n).strip().lower() for n in names})
    )
    model, weight, file = (raw.find(name) for name in (*_NEEDED, "file"))
    if model is None or weight is None:
        raise InputError(f"{raw.name} needs the columns model and weight. Restore them.")
    names, given = raw.text(model), raw.numbers(weight)
    weights = np.nan_to_num(given)
    sources = names if file is None else raw.text(file).fillna(names)
    is_used = weights > 0
    for wrong, column, problem in (
        (weights < 0, weight, "is no weight. Write 0, or a positive number."),
        (is_used & names.isna(), weight, "is the weight of no model. Name one."),
        (
            is_used & sources.isin((MIXTURE, "joint", "recipe")),
            model,
            "has no file, and cannot be a branch. Set its weight to 0.",
        ),
        (is_used & names.where(is_used).duplicated(), model, "stands twice. Keep one row."),
    ):
        if np.any(wrong):
            raw.refuse(np.asarray(wrong), column, problem)
    if not is_used.any():
        raise InputError(f"{raw.name} gives no model a weight. Write some into its column weight.")
    if len(blank := names[np.isnan(given)].dropna()):
        warn(
            f"Left out, as {raw.name} has no number for their weight: {listing(blank)}. "
            "Give one to keep it."
        )
    if abs(weights.sum() - 1) > 1e-6:
        warn(
            f"The weights of {raw.name} sum to {weights.sum():g}, so each is divided by that. "
            "Check them."
        )
    return pd.DataFrame({"model": names, "source": sources, "weight": weights / weights.sum()})[
        is_used
    ]


def _branches_of(model: Model, from_posterior: Callable[[ParameterSet], Branches]) -> Branches:
    if isinstance(model, ParameterSet) and model.draws and not is_built_in(model):
        return from_posterior(model)
    if isinstance(model, OpenQuakeModel):
        model.warn_of_kind()
    else:
        with withheld():
            sigma = model.sigma(Scenarios.of(mag=6, rrup_km=20), model.imts[:1])
        if sigma is None:
            warn(
                f"{called(model.name, True)} has no sigma, so an export of the tree needs --sigma.",
                Topic.RESULT_AT_RISK,
            )
        if isinstance(model, ParameterSet) and not is_built_in(model):
            warn(
                f"{called(model.name, True)} has no posterior draws, so it is one branch. "
                "Use the joint fit for its uncertainty."
            )
    return Branches(LogicTree.of(model), pd.DataFrame(index=range(1)))


def from_ranking(
    ranking: pd.DataFrame,
    load: Callable[[str], Model],
    from_posterior: Callable[[ParameterSet], Branches],
) -> Branches:
    """`ranking` is from `read_weights`. A calibration's weight is shared among its own branches."""
    # A calibration and a run of the same flatfile have one name.
    models = with_unique_names([load(source) for source in ranking["source"]])
    found = [
        (model, weight, _branches_of(model, from_posterior))
        for model, weight in zip(models, ranking["weight"], strict=True)
    ]
    found.sort(key=lambda row: row[2].check is None)
    ordered, weights, parts = zip(*found, strict=True)
    paths = tuple((choice_of_model(model, weight, _REASON),) for model, weight, _ in found)
    own = {id(model): part.tree for model, _, part in found}
    tree = LogicTree(ordered[0].name, ordered, weights, paths).branched(
        lambda model: zip(own[id(model)].models, own[id(model)].paths, strict=True)
    )
    shares = listing((f"{w:.3g} for {called(short_name(m.name))}" for m, w, _ in found), 12)
    return Branches(
        tree,
        pd.concat([part.columns for part in parts], ignore_index=True),
        parts[0].check,
        (
            f"The models of a validation, with its weights: {shares}.",
            *(sentence for part in parts for sentence in part.sentences),
        ),
    )
