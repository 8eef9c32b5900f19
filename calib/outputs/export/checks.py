"""What an export cannot carry, said before any file is made."""

from calib.core import imt
from calib.core.errors import InputError, called, counted, listing
from calib.core.notes import Topic, note, withheld
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.models.logic_tree import LogicTree
from calib.models.openquake.model import OpenQuakeModel, short_name
from calib.models.regional.parameter_set import ParameterSet
from calib.outputs.export.options import (
    Export,
    base_of,
    component_of,
    measures,
    require_phi_s2s,
    single_station_sigma,
)
from calib.outputs.export.station import local_branches
from calib.records.reading import components

# OpenQuake gives each branch of a set one of so many characters.
_MOST_BRANCHES = 183


def checked_tree(subject: Model | LogicTree, options: Export) -> LogicTree:
    """The subject as a tree."""
    tree = (
        subject if isinstance(subject, LogicTree) else LogicTree(subject.name, (subject,), (1.0,))
    )
    _check_branch_count(tree, options)
    if options.sigma is None:
        require_phi_s2s(m for m in tree.models if options.for_branch(m).single_station)
    for sentence in component_sentences(tree):
        note(sentence, Topic.RESULT_AT_RISK)
    for model in tree.models:
        if isinstance(base := base_of(model), ParameterSet):
            _warn_of_parameter_set(base, options)
        if options.for_branch(model).single_station and not options.has_locations(model):
            _check_single_station(model, tree, options)
    _check_ergodic_branches(tree, options)
    _warn_of_published([m for m in tree.models if isinstance(m, OpenQuakeModel)], tree, options)
    return tree


def _check_branch_count(tree: LogicTree, options: Export) -> None:
    count = sum(len(local_branches(model, options)) for model in tree.models)
    if options.to == "csv" or count <= _MOST_BRANCHES:
        return
    local = f" ({len(tree.models)} models, with the branches of their local terms)"
    raise InputError(
        f"The export would have {count} branches{local * (count > len(tree.models))}, but OpenQuake "
        f"reads at most {_MOST_BRANCHES} in a set. Make a smaller tree, with a lower -n or "
        "--no-sigma-branches in calib branches; or leave out the local terms."
    )


def component_sentences(tree: LogicTree) -> list[str]:
    """For the calibrations that are not of RotD50."""
    own = [component_of(one) for one in tree.models if not isinstance(one, OpenQuakeModel)]
    return [
        f"{counted(own.count(name), 'model')} of this export {'is' if own.count(name) == 1 else 'are'} for "
        f"the component '{name}', and not for RotD50. Only a GSIM declares that; a table cannot."
        for name in dict.fromkeys(own)
        if name != components.USUAL
    ]


def _warn_of_parameter_set(model: ParameterSet, options: Export) -> None:
    if model.spatial and not options.has_locations(model):
        note(
            "The export leaves out the terms by location, and the smaller sigma that goes with them. Only "
            "--to openquake-gsim has them, without --ergodic, --single-station, --sigma or another rock."
        )
    model.warn_of_unrecorded(options.imts or model.imts)
    if model.alternative:
        note(
            f"The crust of {called(model.name)} is uncertain, but this export holds only the fit under "
            f"'{model.prior}'. Export the tree of calib branches, which holds both.",
            Topic.RESULT_AT_RISK,
        )


def _check_single_station(model: Model, tree: LogicTree, options: Export) -> None:
    owner = options.sigma or base_of(model)
    if isinstance(owner, ParameterSet) and "inputs" in owner.provenance and not owner.stations:
        note(
            f"{called(owner.name, True)} has no station terms, so its single-station sigma is not measured."
        )
    with withheld():
        probe = Scenarios.of(mag=6, rrup_km=20)
        single_station_sigma(options.sigma or model, probe, measures(tree, options))
    if options.station is None:
        note(
            "Single-station sigma leaves out how sites differ. Use it only with the site's own "
            "amplification, and with the uncertainty of that as branches, as --station gives them."
        )


def _check_ergodic_branches(tree: LogicTree, options: Export) -> None:
    if options.station is None and not options.single_station:
        return
    owns = ((model, options.for_branch(model)) for model in tree.models)
    ergodic = [
        short_name(m.name) for m, own in owns if own.station is None and not own.single_station
    ]
    if len(ergodic) == len(tree.models):
        raise InputError(
            f"{called(tree.name, True)} has no station terms. Export a calibration whose records "
            "have station ids, or "
            "leave out --station and --single-station."
        )
    if ergodic:
        note(
            f"These have no term for the site, so they keep their ergodic sigma: {listing(ergodic)}."
        )


def _warn_of_published(models: list[OpenQuakeModel], tree: LogicTree, options: Export) -> None:
    with withheld():
        imts = measures(tree, options)
    for model in models:
        model.warn_of_kind()
        name = short_name(model.name)
        if lacking := [m for m in imts if not imt.covers(model.imts, m)]:
            if options.imts:
                raise InputError(
                    f"{name} has no {listing(lacking)}. Ask for {imt.describe(model.imts)}."
                )
            note(f"{name} has only {imt.describe(model.imts)}. Keep the job within that.")
        if options.sigma is not None:
            note("OpenQuake's own models keep their own sigma, whatever --sigma says.")
        if model.about["component"] != "RotD50" and options.to != "csv":
            note(
                "The tree mixes components. With horiz_comp_to_geom_mean = true in the job, OpenQuake "
                "converts each GSIM that declares its own to the geometric mean."
            )
        if files := [key for key, _ in model.gsim.arguments if key.endswith(("_file", "_table"))]:
            note(
                f"{name} names a file in {listing(files)}. OpenQuake seeks it from the tree's folder."
            )
