"""The folder of `calib export --to openquake-gsim`."""

import hashlib
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from importlib.resources import files
from string import Template
from xml.sax.saxutils import quoteattr

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import counted, listing
from calib.core.inputs import BASIC_INPUTS, INPUTS, Input
from calib.core.notes import note, withheld
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.inference.run import Run
from calib.models.logic_tree import LogicTree
from calib.models.prediction import HasSigmaParts, vs30_range
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.variance import VARIANCE_MODELS
from calib.outputs.export import tables
from calib.outputs.export.gsim.lookup import Tables
from calib.outputs.export.gsim.tabulation import TRIALS, HasSiteTerm, Quantity, Tabulation
from calib.studies.host_to_target import OnTargetRock

# OpenQuake's mark for a site parameter that is not known.
_UNKNOWN = -999


def _template(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _sigmas(model: Model, imts: tuple[str, ...], options: tables.Export) -> dict[str, Quantity]:
    """tau and phi where the owner of the sigma has them, and else the total."""
    owner = model if options.sigma is None else options.sigma
    probe = Scenarios.of(mag=6, rrup_km=20)
    tables.sigma_of(model, probe, imts, options.sigma)
    if not (isinstance(owner, HasSigmaParts) and owner.sigma_parts(probe, imts)):
        return {"sigma": lambda s: tables.sigma_of(model, s, imts, options.sigma)}
    return _tau_and_phi(lambda s: owner.sigma_parts(s, imts), options)


def _tau_and_phi(
    parts_at: Callable[[Scenarios], dict[str, Array]], options: tables.Export
) -> dict[str, Quantity]:
    def phi(scenarios: Scenarios) -> Array:
        parts = parts_at(scenarios)
        if options.single_station:
            return parts["phi_ss"]
        return np.asarray(np.sqrt(sum(v**2 for name, v in parts.items() if name != "tau")))

    return {"tau": lambda s: parts_at(s)["tau"], "phi": phi}


def _add_median(result: Tabulation, model: Model, imts: tuple[str, ...]) -> None:
    """A term on further inputs has a table of its own, as it need not part in them as the rest does."""
    base = model.base if isinstance(model, OnTargetRock) else model
    if not isinstance(base, ParameterSet):
        result.add_rock("mean", lambda s: model.ln_median(s, imts))
        if isinstance(model, HasSiteTerm):
            result.add_published_site(model)
        return
    rest = base.without_terms(base.further_terms)
    if isinstance(model, OnTargetRock):
        result.add_rock("mean", lambda s: rest.ln_median(model.on_host_rock(s), imts))
        result.add_remainder("mean", lambda s: model.ln_adjustment(s, imts))
    else:
        result.add_rock("mean", lambda s: rest.ln_median(s, imts))
        result.add_site(rest)
        result.add_driver("ln_pga", base)
    for term in base.further_terms:
        result.add_term("mean", base, term, _rock_of(model))


def _rock_of(model: Model) -> float | None:
    """The one Vs30 at which a model takes its parameter set, if it is for one rock."""
    return model.base.generic.reference_vs30_mps if isinstance(model, OnTargetRock) else None


def _add_sigma(
    result: Tabulation, model: Model, imts: tuple[str, ...], options: tables.Export
) -> None:
    """A parameter set's in its pieces, as it follows the soil and the inputs that are unspecified."""
    owner = model if options.sigma is None else options.sigma
    base = owner.base if isinstance(owner, OnTargetRock) else owner
    if isinstance(owner, int | float) or not (isinstance(base, ParameterSet) and base.sigmas):
        for name, quantity in _sigmas(model, imts, options).items():
            result.add_rock(name, quantity)
            result.add_vs30(name, quantity)
        return
    for name, quantity in _tau_and_phi(lambda s: base.fitted_parts(s, imts), options).items():
        result.add_rock(name, quantity, is_smooth=True)
    if not VARIANCE_MODELS[base.variance_model].is_adjusted:
        return
    for term in (term for term in base.declared_terms if term.factors):
        if not (options.single_station and term.scatters_in == "phi_s2s"):
            part = "tau" if term.scatters_in == "tau" else "phi"
            result.add_term(f"unspecified_{part}", base, term, _rock_of(owner))
    if _rock_of(owner) is None:
        if owner is not model:
            result.add_driver("ln_pga_of_sigma", base)
        result.add_soil(base, "ln_pga" if owner is model else "ln_pga_of_sigma")


def _tabulated(
    model: Model, imts: tuple[str, ...], options: tables.Export
) -> tuple[Tabulation, float]:
    if not options.imts:
        # Its own periods too, where another branch has fewer.
        own = (m for m in model.imts if imt.covers(imts, m))
        imts = imt.ordered({*imts, *own})
    result = Tabulation(model, imts, options.tectonic_region)
    sigmas = _sigmas(model, imts, options)
    _add_median(result, model, imts)
    _add_sigma(result, model, imts, options)
    error = result.largest_error(model, sigmas | {"mean": lambda s: model.ln_median(s, imts)})
    return result, error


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


def _example(
    imts: tuple[str, ...], model: Model, region: str, further: list[Input]
) -> dict[str, str]:
    shown = [m for m in ("PGA", "SA(0.2)", "SA(1.0)") if imt.covers(imts, m)] or imts[:1]
    levels = ", ".join(
        f'"{m}": logscale({"1, 300" if m == "PGV" else "0.01, 3"}, 20)' for m in shown
    )
    low, high = vs30_range(model)
    of_site = [one for one in further if one.belongs_to == "site"]
    values = {
        "SITE_NAMES": "".join(f",{one.in_openquake}" for one in of_site),
        "SITE_VALUES": f",{_UNKNOWN}" * len(of_site),
        "LEVELS": f"{{{levels}}}",
        "REGION": quoteattr(region),
        "SOFT": f"{np.clip(260, low, high):g}",
        "ROCK": f"{np.clip(760, low, high):g}",
    }
    texts = {}
    for name in ("job.ini", "sources.xml", "sites.csv", "run_oq.py", "README.txt"):
        texts[name] = Template(_template(f"{name}.in")).substitute(values)
    return texts


def _input_sentences(further: list[Input]) -> Iterator[str]:
    if further:
        names = listing((str(one.in_openquake) for one in further), len(further))
        yield f"It also takes the job's {names}."
    for one in (one for one in further if one.belongs_to == "site"):
        yield (
            f"OpenQuake then needs {one.in_openquake}, in the site model or as a reference value in "
            f"job.ini. {_UNKNOWN} leaves it unspecified."
        )


def export_gsim(tree: LogicTree, options: tables.Export) -> Run:
    imts = tables.measures(tree, options)
    if (options.vs30_mps, options.depth_km) != (tables.Export.vs30_mps, tables.Export.depth_km):
        note(
            "A GSIM takes each site's Vs30 and each rupture's depth, so --vs30 and --depth do not count."
        )
    documents: dict[str, str | bytes] = {}
    errors = []
    required: set[str] = set()
    has_parts = True
    for number, model in enumerate(tree.models, start=1):
        with withheld():
            tabulation, error = _tabulated(model, imts, options)
        content = _npz(tabulation.arrays)
        # OpenQuake knows a GSIM by its file's base name.
        stem = re.sub(r"[^A-Za-z0-9]+", "-", model.name).strip("-")[:60] or "model"
        digest = hashlib.sha256(content + bytes([number])).hexdigest()[:12]
        documents[f"{stem}-{digest}.npz"] = content
        errors.append(error)
        required.update(Tables(tabulation.arrays).axes)
        has_parts &= "tau.distance/axes" in tabulation.arrays
        if described := model.limits.describe():
            note(f"Beyond {described}, the GSIM is an extrapolation.")
    if not has_parts:
        note("This sigma has no tau and phi, so OpenQuake cannot use spatial correlation with it.")
    if options.imts and len(imts) > 1:
        note(
            "The GSIM interpolates between the periods of --imt. Without it, it holds all the model's."
        )
    weights = tables.rounded_weights(tree)
    branches = pd.DataFrame(
        {"file": list(documents), "model": [m.name for m in tree.models], "weight": weights}
    )
    models = [f'[CalibGSIM]\n          model_file = "{file}"' for file in documents]
    documents[tables.LOGIC_TREE_XML] = tables.logic_tree_xml(
        models, weights, options.tectonic_region
    )
    documents["calib_gsim.py"] = _template("lookup.py") + _template("gsim_class.py.txt")
    further = [one for n, one in INPUTS.items() if one.stem in required and n not in BASIC_INPUTS]
    documents |= _example(imts, tree.models[0], options.tectonic_region, further)
    lows, highs = zip(*map(vs30_range, tree.models), strict=True)
    low, high = max(lows), min(highs)
    phi = "single-station phi" if options.single_station else "phi"
    verdict = (
        f"{tree.name}: a GSIM with {counted(len(tree.models), 'model')} for "
        f"{imt.describe(imts)} and Vs30 of {low:g}-{high:g} m/s, with "
        f"{f'tau and {phi}' if has_parts else 'a total sigma'}, for '{options.tectonic_region}'.",
        f"At {TRIALS} random scenarios it is within {max(errors):.3f} (ln units) of calib predict.",
        *_input_sentences(further),
        "It needs OpenQuake 3.26, and not calib. In the folder, try: python run_oq.py run job.ini",
    )
    return Run(
        command="export", verdict=verdict, tables={"branches": branches}, documents=documents
    )
