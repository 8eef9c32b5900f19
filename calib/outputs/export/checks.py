"""What an export cannot carry, said before any file is made."""

from calib.core import imt
from calib.core.errors import InputError, called, counted, listing
from calib.core.notes import Topic, note, warn, withheld
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.inference.intake.hazard_range import LARGE_MAG
from calib.models.catalogue import trunk_name
from calib.models.logic_tree import LogicTree, notes_of_trunk
from calib.models.openquake.model import OpenQuakeModel, short_name
from calib.models.regional.parameter_set import ParameterSet
from calib.outputs.export.options import Export, component_of, single_station_sigma
from calib.records.reading import components


def check_tree(
    tree: LogicTree, imts: tuple[str, ...], options: Export, has_site_branches: bool
) -> None:
    """`has_site_branches` says whether a target's uncertainty has branches."""
    for sentence in component_sentences(tree):
        warn(sentence, Topic.RESULT_AT_RISK)
    distinct = tree.one_at_a_time()
    for model in distinct:
        with notes_of_trunk(model):
            if isinstance(model, ParameterSet):
                _warn_of_parameter_set(model, options)
            if isinstance(model, OpenQuakeModel):
                _warn_of_published(model, imts, options)
            if (own := options.for_branch(model)).single_station:
                _check_single_station(own.sigma or model, imts)
    if options.is_for_one_site:
        _warn_of_stand_ins([m for m in distinct if not options.stands_by_name(m)], options)
    if options.single_station and options.station is None and not has_site_branches:
        warn(
            "Single-station sigma leaves out how sites differ. Use it only with the site's own "
            "amplification, and with the uncertainty of that as branches, as --station or an uncertain "
            "target gives them."
        )
    if has_site_branches and not options.is_for_one_site:
        warn(
            "The target's branches and the phi_s2s in sigma both stand for how the site may differ. If the "
            "branches hold all that is unknown of it, add --single-station."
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
        warn(
            "The export leaves out the terms by location, and the smaller sigma that goes with them. Only "
            "--to openquake-gsim has them, without --ergodic, --single-station, --sigma or another rock."
        )
    model.warn_of_unrecorded(options.imts or model.imts)
    if model.alternative:
        warn(
            f"The crust of {called(model.name)} is uncertain, but this export holds only the fit under "
            f"'{model.prior}'. Export the tree of calib branches, which holds both.",
            Topic.RESULT_AT_RISK,
        )


def _check_single_station(owner: float | Model, imts: tuple[str, ...]) -> None:
    if isinstance(owner, ParameterSet) and "inputs" in owner.provenance and not owner.stations:
        warn(
            f"{called(owner.name, True)} has no station terms, so its single-station sigma is not measured. "
            "Calibrate with station ids, or leave out --single-station."
        )
    with withheld():
        single_station_sigma(owner, Scenarios.of(mag=6, rrup_km=20), imts)


def _warn_of_stand_ins(models: list[Model], options: Export) -> None:
    borrowers: dict[str, dict[str, None]] = {}
    for model in models if options.sigma is None else ():
        if isinstance(owner := options.for_branch(model).sigma, Model):
            borrowers.setdefault(owner.name, {})[short_name(trunk_name(model))] = None
    for name, own in borrowers.items():
        warn(
            f"These have no single-station sigma, and take that of {name}: {listing(own, 12)}. "
            "Check that it suits them."
        )
    lacking = (m for m in models if not (isinstance(m, ParameterSet) and m.stations))
    if options.station and (names := dict.fromkeys(short_name(trunk_name(m)) for m in lacking)):
        warn(
            "These have no term for the station, and add the calibration's to their own site term: "
            f"{listing(names, 12)}. "
            "Check that it suits them."
        )


def _warn_of_published(model: OpenQuakeModel, imts: tuple[str, ...], options: Export) -> None:
    model.warn_of_kind()
    name = short_name(model.name)
    if lacking := [m for m in imts if not imt.covers(model.imts, m)]:
        if options.imts:
            raise InputError(
                f"{name} has no {listing(lacking)}. Ask for {imt.describe(model.imts)}."
            )
        warn(f"{name} has only {imt.describe(model.imts)}. Keep the job within that.")
    if options.sigma is not None and not options.is_for_one_site:
        warn(
            "OpenQuake's own models keep their own sigma, whatever --sigma says. "
            "Change theirs in the job."
        )
    if model.about["component"] != "RotD50" and options.to != "csv":
        warn(
            "The tree mixes components. With horiz_comp_to_geom_mean = true in the job, OpenQuake "
            "converts each GSIM that declares its own to the geometric mean."
        )
    if not (files := listing(model.gsim.file_arguments)):
        return
    if options.has_target and options.to == "openquake-gsim":
        raise InputError(
            f"{name} names a file in {files}, which a GSIM on a target cannot carry. Export tables, "
            "with --to openquake."
        )
    if options.stands_by_name(model):
        ergodic = (
            " So it takes no term of the site, and keeps its ergodic sigma."
            * options.is_for_one_site
        )
        warn(
            f"{name} names a file in {files}, which OpenQuake seeks from the tree's folder.{ergodic}"
        )


def report_range(model: Model, sentence: str) -> None:
    """Every export goes beyond its model's range. That matters if the range has no large earthquake."""
    if model.limits.mag and model.limits.mag[1] < LARGE_MAG:
        warn(f"{sentence} Give published models weight too, for large earthquakes.", Topic.ASSUMED)
    else:
        note(sentence)
