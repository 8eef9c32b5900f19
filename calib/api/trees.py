"""Logic trees, from a validation, a calibration, a sweep or a stated uncertainty."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calib.api.arguments import (
    ModelLike,
    PathLike,
    as_area_source,
    as_model,
    one_of,
    reported,
    with_sets_spelled_out,
)
from calib.core.errors import InputError, called, suggestion
from calib.core.notes import warn
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.inference.run import Run
from calib.models.catalogue import from_json, is_name, load_model, parameter_set
from calib.models.openquake.names import set_members
from calib.models.regional.parameter_set import ParameterSet
from calib.outputs.folders.manifest import command_of
from calib.outputs.folders.run_folder import open_run

if TYPE_CHECKING:
    from calib.studies.logic_tree.branches import Branches, Rule

    OfPosterior = Callable[[ParameterSet], Branches]


@reported
def branches(
    model: ModelLike,
    *,
    n: int | None = None,
    stress_sd: float | None = None,
    rule: str = "normal",
    sigma_branches: bool | None = None,
    backbone: bool = False,
    branch_sets: str | Sequence[str] = (),
    add_sd: float | None = None,
    minimum: bool = True,
    source: PathLike | Mapping[str, Any] | None = None,
    beside: str | Sequence[ModelLike] = (),
) -> Run:
    """A logic tree of weighted models.

    Parameters
    ----------
    model
        A validation, for its calibration and its published models with the weights of ``ranking.csv``;
        a joint calibration; a sweep; or with `stress_sd` any parameter set, ``ab06`` or ``silva02-...``.
    n
        The number of a calibration's branches: by default 5, or without `backbone` 8 where the crust
        is uncertain. Of a sweep, by default all members.
    stress_sd
        The epistemic standard deviation of ln stress. A backbone adds it to the posterior's
        uncertainty; any other tree uses it instead.
    rule
        The weights: ``"normal"``, ``"silva"`` (0.2, 0.6, 0.2) or ``"equal"``.
    sigma_branches
        Give each calibrated branch a low, a central and a high sigma. By default, for a validation only.
    backbone
        Ordered branches about the central model, at stated quantiles, which never cross.
    branch_sets
        A backbone's further sets of three branches: ``"magnitude"``, ``"attenuation"``, or both.
    add_sd
        An sd of the ln median, which a backbone adds to the posterior's in quadrature.
    minimum
        Keep a backbone's spread from falling under Al Atik & Youngs's (2014) minimum.
    source
        The area source of the report's hazard: a TOML file, or a table such as ``{"max_mag": 7}``.
    beside
        Further models for the report's Sammon map, such as ``"nga-west2"``.

    Returns
    -------
    Run
        With the tables ``branches`` and ``statement``. `predict`, `export` and `compare` take it.

    Examples
    --------
    >>> import calib
    >>> calib.branches("ya15-cena", stress_sd=0.5, rule="silva").tables["branches"]["weight"].tolist()
    [0.2, 0.6, 0.2]
    """
    from calib.studies.logic_tree import assembly
    from calib.studies.logic_tree import branches as study

    weighting = one_of(rule, study.Rule, "rule")
    area = as_area_source(source)
    others = with_sets_spelled_out([beside] if isinstance(beside, str) else beside)
    published = [as_model(one, needs_draws=False) for one in others]
    of_posterior: OfPosterior = partial(study.from_posterior, count=n, rule=weighting)
    if backbone:
        weights = study.branch_weights(n, weighting)
        of_posterior = _backbone(weights, branch_sets, add_sd, stress_sd, minimum)
    elif branch_sets or add_sd is not None or not minimum:
        raise InputError(
            "--branch-set, --add-sd and --no-minimum are for a backbone. Add --backbone."
        )
    command = _command_of(model)
    if command == "validate":
        if stress_sd is not None and not backbone:
            raise InputError(
                "A validation's tree comes from its weights, so it takes no stress sd."
            )
        medians = _of_validation(model, of_posterior)
        if backbone and medians.check is None:
            raise InputError(
                "No calibration with posterior draws has a weight in this validation, so it has no "
                "backbone. Give it one in ranking.csv, or leave out --backbone."
            )
        if sigma_branches is None:
            sigma_branches = any(map(assembly.has_sigma_posterior, medians.tree.models))
    elif command == "sweep":
        if stress_sd is not None or rule != "normal" or backbone:
            raise InputError(
                "A sweep's branches are its members, so it takes no stress sd, rule or backbone."
            )
        medians = _of_sweep(model if isinstance(model, Run) else open_run(Path(str(model))), n)
    elif backbone:
        medians = of_posterior(parameter_set(as_model(model), "A backbone"))
    else:
        medians = _of_model(as_model(model), n, stress_sd, weighting)
    return assembly.tree_run(medians, bool(sigma_branches), area, published)


def _backbone(
    weights: Array,
    sets: str | Sequence[str],
    add_sd: float | None,
    stress_sd: float | None,
    has_minimum: bool,
) -> "OfPosterior":
    from calib.studies.logic_tree.backbone import Design, backbone
    from calib.studies.logic_tree.backbone_tables import TRAITS, Stated

    names = ",".join([sets] if isinstance(sets, str) else sets).replace(",", " ").split()
    for name in set(names) - TRAITS.keys():
        raise InputError(f"There is no branch set '{name}'. {suggestion(name, TRAITS)}")
    for option, sd, most in (("--add-sd", add_sd, 1.5), ("--stress-sd", stress_sd, 3)):
        if sd is not None and not 0 <= sd <= most:
            raise InputError(f"{option} is {sd:g}. Give it in ln units, from 0 to {most:g}.")
    traits = [trait for name, trait in TRAITS.items() if name in names]
    design = Design(weights, traits, Stated(add_sd or 0.0, stress_sd or 0.0), has_minimum)
    return partial(backbone, design=design)


def _command_of(source: ModelLike) -> str | None:
    if isinstance(source, str | os.PathLike) and not is_name(source):
        return command_of(Path(source))
    return source.command if isinstance(source, Run) else None


def _of_validation(source: ModelLike, of_posterior: "OfPosterior") -> "Branches":
    from calib.studies.logic_tree import ranked

    folder = None if isinstance(source, Run) else Path(str(source))
    documents = source.documents if isinstance(source, Run) else {}
    table = (
        source.tables.get("ranking")
        if isinstance(source, Run)
        else Path(str(source)) / "ranking.csv"
    )
    if table is None or (isinstance(table, Path) and not table.is_file()):
        raise InputError(f"{folder or 'The validation'} has no ranking.csv. Repeat calib validate.")

    def load(name: str) -> Model:
        if name in documents:
            return from_json(str(documents[name]), name)
        is_path = folder and not is_name(name) and not set_members(name, folder)
        return load_model(folder / name if folder and is_path else name)

    return ranked.from_ranking(ranked.read_weights(table), load, of_posterior)


def _of_sweep(run: Run, count: int | None) -> "Branches":
    from calib.studies.logic_tree.branches import from_sweep

    done = run.tables["members"].dropna(subset="model")
    members = [
        parameter_set(from_json(str(run.documents[f]), f), "A branch") for f in done["model"]
    ]
    return from_sweep("the sweep", members, done["weight"].to_numpy(float), count)


def _of_model(model: Model, count: int | None, stress_sd: float | None, rule: "Rule") -> "Branches":
    from calib.studies.logic_tree import branches as study

    weights = study.branch_weights(count, rule)
    if stress_sd is None and rule == "silva" and not isinstance(model, ParameterSet):
        stress_sd = study.SILVA_STRESS_SD
        warn(
            f"No --stress-sd was given: it is {stress_sd:g}, as in the example of Silva et al. "
            "Give one for your region."
        )
    if stress_sd is None:
        return study.from_posterior(
            parameter_set(model, "A logic tree without --stress-sd"), count, rule
        )
    if isinstance(model, ParameterSet) and model.draws:
        crust = ", with its uncertainty about the crust" * bool(model.alternative)
        warn(
            f"With --stress-sd, the tree leaves out the posterior of {called(model.name)}{crust}. "
            "--backbone adds the two."
        )
    return study.from_stress(model, weights, stress_sd)
