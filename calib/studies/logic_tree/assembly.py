"""The whole tree: branches of the median, each with its branches of sigma, as a run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import tomli_w

from calib.core import imt
from calib.core.errors import InputError, called
from calib.core.notes import warn, withheld
from calib.core.numerics import THREE_SCORES, THREE_WEIGHTS
from calib.core.protocol import Model
from calib.inference.run import Run
from calib.models.catalogue import is_published
from calib.models.logic_tree import CENTRAL, Choice, LogicTree, Path
from calib.models.regional.backbone import BackboneBranch
from calib.models.regional.parameter_set import ParameterSet
from calib.models.tree_files import tree_documents
from calib.studies.comparison import Trellis
from calib.studies.hazard.source import SOURCE_FILE, AreaSource
from calib.studies.hazard.study import hazard_measures, tree_hazard, typical_z1_m
from calib.studies.logic_tree import spread
from calib.studies.logic_tree.among_published import sammon_table, span_sentences
from calib.studies.logic_tree.branches import Branches

_SIGMA_CHOICES = tuple(
    Choice(
        branch_set="sigma",
        branch=level,
        weight=weight,
        description=f"The {percent} % point of sigma's posterior, in each scenario.",
        equation=f"sigma exp({score:+.3f} sd of ln sigma)" if score else "sigma",
        reason="Sigma is estimated from few large earthquakes.",
    )
    for level, percent, score, weight in zip(
        ("low", CENTRAL, "high"), (5, 50, 95), THREE_SCORES, THREE_WEIGHTS, strict=True
    )
)


def has_sigma_posterior(model: Model) -> bool:
    is_fitted = isinstance(model, ParameterSet) and np.any(model.sigma_covariance)
    return bool(is_fitted) and not is_published(model)


def _sigma_branches(model: Model) -> Iterator[tuple[Model, Path]]:
    if not (isinstance(model, ParameterSet) and has_sigma_posterior(model)):
        yield model, ()
        return
    for choice, score in zip(_SIGMA_CHOICES, THREE_SCORES, strict=True):
        is_named = score or not isinstance(model, BackboneBranch)
        name = f"{model.name}, {choice.branch} sigma" if is_named else model.name
        yield model.model_copy(update={"name": name, "sigma_score": score}), (choice,)


def _sigma_table(model: Model) -> pd.DataFrame:
    """Of one branch of the median, on rock."""
    scenarios = Trellis().scenarios([5.0, spread.MAG], [spread.RRUP_KM])
    tables = []
    for branch, (choice,) in _sigma_branches(model):
        assert isinstance(branch, ParameterSet)
        with withheld():
            parts = branch.sigma_parts(scenarios, model.imts)
        parts["sigma_single_station"] = np.hypot(parts["tau"], parts["phi_ss"])
        parts["sigma"] = np.hypot(parts["sigma_single_station"], parts["phi_s2s"])
        about = {
            "level": choice.branch,
            "weight": choice.weight,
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


def _branch_table(tree: LogicTree, columns: pd.DataFrame) -> pd.DataFrame:
    names = [model.name for model in tree.models]
    table = pd.DataFrame(
        {"branch": range(1, len(names) + 1), "name": names, "weight": tree.weights}
    )
    return table.join(tree.path_table()).join(columns.reset_index(drop=True))


def tree_run(
    medians: Branches, with_sigma: bool, source: AreaSource, beside: Sequence[Model]
) -> Run:
    """`source` is for the report's hazard, and `beside` are further models for its Sammon map."""
    of_medians, columns = medians.tree, medians.columns
    tree = replace(of_medians, name=f"{of_medians.name} (logic tree)")
    fitted = list(filter(has_sigma_posterior, tree.models)) if with_sigma else []
    if with_sigma and not fitted:
        raise InputError(
            f"{called(of_medians.name, True)} has no posterior of sigma, so there are no branches of "
            "it. Calibrate it with this release, or leave out --sigma-branches."
        )
    if with_sigma:
        by_median = [[branch for branch, _ in _sigma_branches(model)] for model in tree.models]
        columns = columns.iloc[np.repeat(range(len(by_median)), list(map(len, by_median)))]
        # The figures of medians name the branches of central sigma, as the table does.
        of_medians = replace(of_medians, models=tuple(own[len(own) // 2] for own in by_median))
        tree = tree.branched(_sigma_branches)
    tables = {"branches": _branch_table(tree, columns), "statement": tree.statement()}
    if medians.check is not None:
        tables["check"] = medians.check
    sentences = list(medians.sentences)
    if shared := [name for name in tree.imts if not imt.is_fas(name)]:
        of_medians = replace(of_medians, name="The tree's mean")
        tables["curves"] = spread.curve_table(of_medians)
        tables["spread"] = spread.spread_table(of_medians)
        sentences.append(spread.spread_sentence(tables["spread"]))
        if len(sammon := sammon_table(of_medians, beside)):
            tables["sammon"] = sammon
            sentences += span_sentences(sammon)
    if len(shared) < len(tree.models[0].imts):
        warn(
            f"All the branches share only {imt.describe(shared) or 'no measure'}. Keep a job within that."
        )
    if fitted:
        tables["sigma"] = _sigma_table(fitted[0])
        sentences.append(_sigma_sentence(tables["sigma"]))
    (z1_m,) = typical_z1_m(tree.models[0], np.array([source.vs30_mps]))
    of_hazard, about_hazard = tree_hazard(tree, hazard_measures(tree.imts), source, z1_m)
    return Run(
        command="branches",
        verdict=(*sentences, *about_hazard),
        tables=tables | of_hazard,
        documents=tree_documents(tree) | {SOURCE_FILE: tomli_w.dumps(source.model_dump())},
    )
