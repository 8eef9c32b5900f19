"""Logic trees, from a validation, a calibration, a sweep or a stated uncertainty."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from calib.api.arguments import ModelLike, as_model, one_of, reported
from calib.core.errors import InputError, called
from calib.core.notes import note
from calib.core.protocol import Model
from calib.inference.run import Run
from calib.models.catalogue import from_json, is_name, load_model, parameter_set
from calib.models.openquake.names import set_members
from calib.models.regional.parameter_set import ParameterSet
from calib.outputs.folders.manifest import command_of
from calib.outputs.folders.run_folder import open_run

if TYPE_CHECKING:
    from calib.studies.logic_tree.branches import Branches, Rule


@reported
def branches(
    model: ModelLike,
    *,
    n: int | None = None,
    stress_sd: float | None = None,
    rule: str = "normal",
    sigma_branches: bool | None = None,
) -> Run:
    """A logic tree of weighted models.

    Parameters
    ----------
    model
        A validation, for its calibration and its published models with the weights of ``ranking.csv``;
        a joint calibration; a sweep; or with `stress_sd` any parameter set, ``ab06`` or ``silva02-...``.
    n
        The number of a calibration's branches: by default 5, or 8 where the crust is uncertain. Of a
        sweep, by default all members.
    stress_sd
        The epistemic standard deviation of ln stress, to use instead of a posterior.
    rule
        The weights: ``"normal"``, ``"silva"`` (0.2, 0.6, 0.2) or ``"equal"``.
    sigma_branches
        Give each calibrated branch a low, a central and a high sigma. By default, for a validation only.

    Returns
    -------
    Run
        With the table ``branches``. `export` and `compare` take it.

    Examples
    --------
    >>> import calib
    >>> calib.branches("ya15-cena", stress_sd=0.5, rule="silva").tables["branches"]["weight"].tolist()
    [0.2, 0.6, 0.2]
    """
    from calib.studies.logic_tree import assembly
    from calib.studies.logic_tree import branches as study

    weighting = one_of(rule, study.Rule, "rule")
    command = _command_of(model)
    if command == "validate":
        if stress_sd is not None:
            raise InputError(
                "A validation's tree comes from its weights, so it takes no stress sd."
            )
        medians = _of_validation(model, n, weighting)
        if sigma_branches is None:
            sigma_branches = any(map(assembly.has_sigma_posterior, medians.models))
    elif command == "sweep":
        if stress_sd is not None or rule != "normal":
            raise InputError(
                "A sweep's branches are its members, so it takes no stress sd or rule."
            )
        medians = _of_sweep(model if isinstance(model, Run) else open_run(Path(str(model))), n)
    else:
        medians = _of_model(as_model(model), n, stress_sd, weighting)
    return assembly.tree_run(medians, bool(sigma_branches))


def _command_of(source: ModelLike) -> str | None:
    if isinstance(source, str | os.PathLike) and not is_name(source):
        return command_of(Path(source))
    return source.command if isinstance(source, Run) else None


def _of_validation(source: ModelLike, count: int | None, rule: "Rule") -> "Branches":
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

    return ranked.from_ranking(ranked.read_weights(table), load, count, rule)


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
        note(f"No --stress-sd was given: it is {stress_sd:g}, as in the example of Silva et al.")
    if stress_sd is None:
        return study.from_posterior(
            parameter_set(model, "A logic tree without --stress-sd"), count, rule
        )
    if isinstance(model, ParameterSet) and model.alternative:
        note(
            f"With --stress-sd, the tree leaves out the uncertainty about the crust of {called(model.name)}."
        )
    return study.from_stress(model, weights, stress_sd)
