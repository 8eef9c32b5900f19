"""The folder of `calib export --to openquake-gsim`."""

import hashlib
import inspect
import io
import re
import zipfile
from collections.abc import Iterator

import numpy as np

from calib.core import geography, imt
from calib.core.errors import counted, listing
from calib.core.inputs import BASIC_INPUTS, INPUTS, Input
from calib.core.notes import note, withheld
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.inference.run import Run
from calib.models.logic_tree import LogicTree
from calib.models.openquake.context import UNKNOWN
from calib.models.openquake.model import OpenQuakeModel, short_name
from calib.models.prediction import vs30_range
from calib.models.regional import spatial_fields
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.spatial_terms import THOUSANDTHS
from calib.outputs.export.checks import component_sentences
from calib.outputs.export.gsim import locations, lookup
from calib.outputs.export.gsim.branch import Tabulator
from calib.outputs.export.gsim.example import example_job, template
from calib.outputs.export.gsim.resolution import FOR_HAZARD
from calib.outputs.export.gsim.tabulation import TRIALS
from calib.outputs.export.options import Export, measures
from calib.outputs.export.station import local_branches, station_of
from calib.outputs.export.tree_xml import Branch, branch_table, tree_document
from calib.stats import lattice


def gsim_source() -> str:
    """calib_gsim.py: these modules one after another, without their imports of calib, and the class."""
    sources = map(inspect.getsource, (lookup, geography, lattice, spatial_fields, locations))
    first, *others = (re.sub(r"(?m)^from calib\b.*\n", "", source) for source in sources)
    return "\n\n".join([first, "Array = Any", *others, template("gsim_class.py.txt")])


def _npz(arrays: dict[str, Array]) -> bytes:
    """As numpy.savez_compressed writes it, but without dates, so that equal models give equal files."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, array in arrays.items():
            member = io.BytesIO()
            np.save(member, array)
            archive.writestr(
                zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED, 1
            )
    return content.getvalue()


def _file_name(stem: str, content: bytes, number: int = 0) -> str:
    """OpenQuake knows a GSIM by its file's base name."""
    stem = re.sub(r"[^A-Za-z0-9]+", "-", stem).strip("-")[:60] or "model"
    return f"{stem}-{hashlib.sha256(content + str(number).encode()).hexdigest()[:12]}.npz"


def locations_file(model: Model) -> bytes:
    """As `locations.Locations` reads it."""
    assert isinstance(model, ParameterSet) and model.spatial is not None
    terms = model.spatial
    arrays = {name: getattr(terms, name) for name in ("centre", "record_share", "overlap")}
    for name, nodes in terms.field_sum.fields.items():
        arrays |= {f"{name}/share": nodes.share, f"{name}/keys": nodes.keys}
        for key, values in (("values", nodes.values), ("unknown", nodes.unknown)):
            arrays[f"{name}/{key}"] = np.round(values * THOUSANDTHS).astype(np.int32)
    return _npz(
        {name: np.array(values) for name, values in (arrays | {"imts": model.imts}).items()}
    )


def _input_sentences(further: list[Input]) -> Iterator[str]:
    if further:
        names = listing((str(one.in_openquake) for one in further), len(further))
        yield f"It also takes the job's {names}."
    for one in (one for one in further if one.belongs_to == "site"):
        yield (
            f"OpenQuake then needs {one.in_openquake}, in the site model or as a reference value in "
            f"job.ini. {UNKNOWN:g} leaves it unspecified, from OpenQuake 3.26."
        )


def _sigma_words(tree: LogicTree, options: Export, has_parts: bool) -> str:
    if any(map(options.has_locations, tree.models)):
        return (
            "terms by location, five branches for what is unknown of those, and the tau and phi "
            "that remain"
        )
    is_single = options.single_station or options.station is not None
    return f"tau and {'single-station ' * is_single}phi" if has_parts else "a total sigma"


def export_gsim(tree: LogicTree, options: Export) -> Run:
    imts, station = measures(tree, options), station_of(tree, options)
    if options.is_vs30_given or options.depth_km != Export.depth_km:
        note(
            "A GSIM takes each site's Vs30 and each rupture's depth, so --vs30 and --depth do not count."
        )
    documents: dict[str, str | bytes] = {}
    branches: list[Branch] = []
    errors, required, has_parts = [], set[str](), True
    tabulator = Tabulator(imts, options, FOR_HAZARD)
    for number, (model, weight) in enumerate(zip(tree.models, tree.weights, strict=True), start=1):
        if isinstance(model, OpenQuakeModel):
            branches.append(Branch(model.name, weight, model.toml))
            continue
        with withheld():
            tabulation, error = tabulator.tabulated(model)
        content = _npz(tabulation.arrays)
        documents[file := _file_name(model.name, content, number)] = content
        toml = f'[CalibGSIM]\nmodel_file = "{file}"'
        if options.has_locations(model):
            content = locations_file(model)
            documents[shared := _file_name("locations", content)] = content
            toml += f'\nlocations_file = "{shared}"'
        for epsilon, share in local_branches(model, options):
            own = f"{toml}\nepsilon = {epsilon + 0.0}" if share < 1 else toml
            branches.append(Branch(model.name, weight * share, own, file, epsilon + 0.0))
        errors.append(error)
        required.update(lookup.Tables(tabulation.arrays).axes)
        has_parts &= "tau.distance/axes" in tabulation.arrays
        if described := model.limits.describe():
            note(f"Beyond {described}, the GSIM is an extrapolation.")
    if not has_parts:
        note("This sigma has no tau and phi, so OpenQuake cannot use spatial correlation with it.")
    if options.imts and len(imts) > 1 and errors:
        note(
            "The GSIM interpolates between the periods of --imt. Without it, it holds all the model's."
        )
    further = [one for n, one in INPUTS.items() if one.stem in required and n not in BASIC_INPUTS]
    of_site = [str(one.in_openquake) for one in further if one.belongs_to == "site"]
    documents |= tree_document(branches, options.tectonic_region)
    documents |= {"calib_gsim.py": gsim_source()} | example_job(
        tree, imts, options, of_site, station
    )

    count = f"{len(branches)} branch{'es' * (len(branches) > 1)}"
    summary = [f"{tree.name}: {count} for '{options.tectonic_region}'."]
    if errors:
        lows, highs = zip(*map(vs30_range, options.tabulated(tree)), strict=True)
        summary[0] += (
            f" The GSIM has {counted(len(errors), 'model')} for {imt.describe(imts)} and Vs30 of "
            f"{max(lows):g}-{min(highs):g} m/s, with {_sigma_words(tree, options, has_parts)}."
        )
        summary += [
            f"At {TRIALS} random scenarios it is within {max(errors):.3f} (ln units) of calib predict.",
            *_input_sentences(further),
        ]
    summary += component_sentences(tree)
    if station:
        summary.append(station.sentence(imts, options.has_locations(station.model)))
    if by_name := [short_name(one.model) for one in branches if one.file is None]:
        summary.append(f"OpenQuake's own models stand by their names: {listing(by_name)}.")
    summary.append(
        "It needs OpenQuake 3.26, and not calib. In the folder, try: python run_oq.py run job.ini"
    )
    tables = {"branches": branch_table(branches)} | (
        {"station": station.table(imts)} if station else {}
    )
    return Run(command="export", verdict=tuple(summary), tables=tables, documents=documents)
