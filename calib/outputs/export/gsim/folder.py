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
from calib.core.notes import note, warn, withheld
from calib.core.numerics import Array
from calib.core.progress import progress
from calib.core.protocol import Model
from calib.inference.run import Run
from calib.models.openquake.context import UNKNOWN
from calib.models.openquake.model import OpenQuakeModel, short_name
from calib.models.prediction import vs30_range
from calib.models.regional import spatial_fields
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.spatial_terms import THOUSANDTHS
from calib.outputs.export.branches import by_model
from calib.outputs.export.checks import report_range
from calib.outputs.export.gsim import locations, lookup
from calib.outputs.export.gsim.branch import Tabulator
from calib.outputs.export.gsim.example import example_jobs, template
from calib.outputs.export.gsim.resolution import FOR_HAZARD
from calib.outputs.export.gsim.tabulation import TRIALS
from calib.outputs.export.options import Export
from calib.outputs.export.plan import Plan
from calib.outputs.export.tree_xml import Written, branch_table, tree_document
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


def _sigma_words(plan: Plan, has_parts: bool) -> str:
    if plan.has_locations:
        return (
            "terms by location, five branches for what is unknown of those, and the tau and phi "
            "that remain"
        )
    is_single = plan.options.is_for_one_site
    return f"tau and {'single-station ' * is_single}phi" if has_parts else "a total sigma"


def _sites_words(plan: Plan) -> str:
    if plan.is_on_target:
        return "the target site, whatever the job's Vs30"
    lows, highs = zip(*map(vs30_range, plan.options.tabulated(plan.given)), strict=True)
    return f"Vs30 of {max(lows):g}-{min(highs):g} m/s"


def export_gsim(plan: Plan) -> Run:
    tree, imts, options = plan.tree, plan.imts, plan.options
    if options.is_vs30_given or options.depth_km != Export.depth_km:
        warn(
            "A GSIM takes each site's Vs30 and each rupture's depth, so --vs30 and --depth do not count. "
            "Set them in the job."
        )
    documents: dict[str, str | bytes] = {}
    written: list[Written] = []
    errors: list[float] = []
    required, has_parts = set[str](), True
    tabulator = Tabulator(imts, FOR_HAZARD)
    with progress("Tabulating", len(tree.models)) as advance:
        for branches in by_model(tree):
            model = branches[0].model
            advance(len(branches))
            if isinstance(model, OpenQuakeModel) and options.stands_by_name(model):
                written.append(Written(model.toml))
                continue
            with withheld():
                tabulation, error = tabulator.tabulated(branches[0])
            content = _npz(tabulation.arrays)
            documents[file := _file_name(model.name, content, len(errors) + 1)] = content
            toml = f'[CalibGSIM]\nmodel_file = "{file}"'
            if branches[0].has_locations:
                content = locations_file(model)
                documents[shared := _file_name("locations", content)] = content
                toml += f'\nlocations_file = "{shared}"'
            for branch in branches:
                is_local = branch.station or branch.has_locations
                written.append(
                    Written(f"{toml}\nepsilon = {branch.epsilon}" if is_local else toml, file)
                )
            errors.append(error)
            required.update(lookup.Tables(tabulation.arrays).axes)
            has_parts &= "sigma.distance/axes" not in tabulation.arrays
            if described := model.limits.describe():
                report_range(model, f"Beyond {described}, the GSIM is an extrapolation.")
    if not has_parts:
        note("This sigma has no tau and phi, so OpenQuake cannot use spatial correlation with it.")
    if options.imts and len(imts) > 1 and errors:
        note(
            "The GSIM interpolates between the periods of --imt. Without it, it holds all the model's."
        )
    further = [one for n, one in INPUTS.items() if one.stem in required and n not in BASIC_INPUTS]
    of_site = [str(one.in_openquake) for one in further if one.belongs_to == "site"]
    documents |= tree_document(tree, written, options.tectonic_region)
    documents |= {"calib_gsim.py": gsim_source()} | example_jobs(plan, of_site)

    count = f"{len(written)} branch{'es' * (len(written) > 1)}"
    summary = [f"{tree.name}: {count} for '{options.tectonic_region}'."]
    if errors:
        summary[0] += (
            f" The GSIM has {counted(len(errors), 'model')} for {imt.describe(imts)} and "
            f"{_sites_words(plan)}, with {_sigma_words(plan, has_parts)}."
        )
        summary += [
            f"At {TRIALS} random scenarios it is within {max(errors):.3f} (ln units) of calib predict.",
            *_input_sentences(further),
        ]
    summary += plan.sentences()
    if by_name := [short_name(m.name) for m in plan.given.models if options.stands_by_name(m)]:
        summary.append(f"OpenQuake's own models stand by their names: {listing(by_name)}.")
    summary.append(
        "It needs OpenQuake 3.26, and not calib. In the folder, try: python run_oq.py run job.ini"
    )
    return plan.run(summary, branch_table(tree, written), documents)
