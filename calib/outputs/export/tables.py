"""Models and logic trees as tables for hazard codes: OpenQuake's GMPETable, or plain CSV."""

import hashlib
import io
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Literal
from xml.sax.saxutils import quoteattr

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, counted, listing
from calib.core.notes import Topic, note, withheld
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.inference.run import Run
from calib.models.logic_tree import LogicTree
from calib.models.prediction import HasSigmaParts, warn_of_depth
from calib.models.regional.parameter_set import ParameterSet
from calib.studies.comparison import covered_by
from calib.studies.host_to_target import OnTargetRock
from calib.tables.write import write_csv

Target = Literal["openquake", "openquake-gsim", "csv"]
LOGIC_TREE_XML = "gmpe_logic_tree.xml"
# OpenQuake clips magnitudes and returns 1e-20 beyond the last distance, both silently.
MAGS = np.arange(60, 171) / 20
# It interpolates linearly in distance: steps of 4 %, but no less than 0.1 km or more than 10 km.
DISTANCES_KM = np.concatenate(
    [np.arange(0, 2.5, 0.1), np.geomspace(2.5, 250, 118)[:-1], np.arange(250, 1001, 10)]
).round(4)


_OTHER_DEPTHS_KM = (3.0, 5.0, 7.5, 15.0)


@dataclass(frozen=True)
class Export:
    to: Target = "openquake"
    vs30_mps: float = 760.0
    depth_km: float = 10.0
    sigma: float | Model | None = None
    imts: Sequence[str] = ()
    tectonic_region: str = "Active Shallow Crust"
    single_station: bool = False


def measures(tree: LogicTree, options: Export) -> tuple[str, ...]:
    """The first branch's periods and its generic table's, as OpenQuake interpolates between them."""
    if options.imts:
        return imt.ordered(options.imts)
    first = tree.models[0]
    first = first.base if isinstance(first, OnTargetRock) else first
    wanted = {*first.imts, *(first.generic.imts if isinstance(first, ParameterSet) else ())}
    imts = imt.ordered(covered_by(tree, list(wanted)))
    if isinstance(options.sigma, int | float):
        return imts
    owners = [options.sigma] if options.sigma else tree.models
    kept = tuple(name for name in imts if not any(_lacks_sigma(owner, name) for owner in owners))
    if kept and len(kept) < len(imts):
        note(
            f"Left out, for want of a sigma: {listing(name for name in imts if name not in kept)}."
        )
    return kept or imts


def _with_two_periods(imts: tuple[str, ...], tree: LogicTree, options: Export) -> tuple[str, ...]:
    """With a single period OpenQuake computes zero hazard, so the nearest others are added."""
    spectral = list(filter(imt.is_sa, imts))
    with withheld():
        others = [
            m for m in measures(tree, replace(options, imts=())) if imt.is_sa(m) and m not in imts
        ]
    if len(spectral) >= 2:
        ratios = np.diff(np.log(imt.abscissas(spectral)))
        if options.imts and others and ratios.max() > np.log(2.6):
            note(
                "OpenQuake interpolates between a table's periods without a word, and these are far "
                "apart. Ask the job for no others, or leave out --imt."
            )
        return imts
    centre = imt.abscissa(spectral[0]) if spectral else 0.2
    others.sort(key=lambda name: abs(np.log(imt.abscissa(name) / centre)))
    added = others[: 2 - len(spectral)]
    if len(spectral) + len(added) == 2:
        note(f"The tables also hold {listing(added)}, as OpenQuake needs two periods.")
        return imt.ordered([*imts, *added])
    return imts


def _table_name(
    model: str, median: Array, sigma: Array, imts: Sequence[str], taken: Container[str]
) -> str:
    """OpenQuake knows a table by its base name alone, so no two different tables may share one."""
    stem = re.sub(r"[^A-Za-z0-9]+", "-", model).strip("-")[:60] or "model"
    digest = hashlib.sha256(repr(imts).encode() + median.tobytes() + sigma.tobytes()).hexdigest()[
        :12
    ]
    names = (f"{stem}{f'-{n}' if n > 1 else ''}-{digest}.hdf5" for n in count(1))
    return next(name for name in names if name not in taken)


def _effect_of_depth(tree: LogicTree, measure: str, options: Export) -> str:
    """How the motion of one large earthquake would differ at other depths. A large effect warns."""
    if not any("depth_km" in model.inputs for model in tree.models):
        return f"{tree.name} does not depend on depth."
    usual_km = np.linspace(5, 10, 11)
    depths_km = [options.depth_km, *_OTHER_DEPTHS_KM, *usual_km]
    scenarios = Scenarios.of(
        mag=6.5, rrup_km=20, rjb_km=20, vs30_mps=options.vs30_mps, depth_km=depths_km
    )
    with withheld():
        by_branch = [model.ln_median(scenarios, [measure])[:, 0] for model in tree.models]
    chosen, *others = np.average(by_branch, axis=0, weights=tree.weights)
    factors = np.exp(np.array(others[: len(_OTHER_DEPTHS_KM)]) - chosen)
    excess = np.exp(chosen - np.mean(others[len(_OTHER_DEPTHS_KM) :])) - 1
    by_depth = listing(
        f"{f:.2f} at {d:g} km" for f, d in zip(factors, _OTHER_DEPTHS_KM, strict=True)
    )
    sentence = (
        f"The depth matters: at M6.5 and 20 km, the tables' {measure} for {options.depth_km:g} km is "
        f"{100 * abs(excess):.0f} % {'above' if excess >= 0 else 'below'} that of ruptures at 5-10 km. "
        f"Other depths would multiply it by {by_depth}. Choose yours with --depth."
    )
    if np.abs(np.log(factors)).max() > 0.05:
        note(sentence)
        return sentence
    return f"Other depths down to {_OTHER_DEPTHS_KM[-1]:g} km change {measure} by less than 5 %."


def _lacks_sigma(model: Model, measure: str) -> bool:
    if not imt.covers(model.imts, measure):
        return True
    with withheld():
        sigma = model.sigma(Scenarios.of(mag=6, rrup_km=20), [measure])
    return sigma is None or bool(np.isnan(sigma).any())


def sigma_of(
    model: Model, scenarios: Scenarios, imts: Sequence[str], given: float | Model | None
) -> Array:
    if isinstance(given, int | float):
        sigma: Array | None = np.full((len(scenarios), len(imts)), float(given))
    else:
        sigma = (given or model).sigma(scenarios, imts)
    if sigma is None or not np.all((sigma > 0.01) & (sigma < 5)):
        owner = f"--sigma {given:g}" if isinstance(given, int | float) else (given or model).name
        raise InputError(
            f"{owner} has no usable sigma, and a hazard code needs one. Name one with --sigma: a "
            "number in ln units, or a model such as bssa14."
        )
    return sigma


def _single_station_sigma(owner: float | Model, scenarios: Scenarios, imts: Sequence[str]) -> Array:
    parts = owner.sigma_parts(scenarios, imts) if isinstance(owner, HasSigmaParts) else {}
    if not np.any(parts.get("phi_s2s", 0)):
        raise InputError(
            "Single-station sigma needs a model with phi_s2s and phi_ss, such as active-crust or a "
            "calibration whose records have station ids. Name one with --sigma."
        )
    return np.asarray(np.hypot(parts["tau"], parts["phi_ss"]))


def checked_tree(subject: Model | LogicTree, options: Export) -> LogicTree:
    """The subject as a tree, with a word on what no export carries."""
    tree = (
        subject if isinstance(subject, LogicTree) else LogicTree(subject.name, (subject,), (1.0,))
    )
    for model in tree.models:
        base = model.base if isinstance(model, OnTargetRock) else model
        if isinstance(base, ParameterSet) and base.spatial:
            note("The export leaves out the terms by location, and has the ergodic sigma instead.")
        if isinstance(base, ParameterSet):
            base.warn_of_unrecorded(options.imts or base.imts)
        if isinstance(base, ParameterSet) and base.alternative:
            note(
                f"The crust of {base.name} is in doubt, but this export holds only the fit under "
                f"'{base.prior}'. Export the tree of calib branches, which holds both.",
                Topic.RESULT_AT_RISK,
            )
        if options.single_station:
            owner = options.sigma or base
            if (
                isinstance(owner, ParameterSet)
                and "inputs" in owner.provenance
                and not owner.stations
            ):
                note(
                    f"{owner.name} has no station terms, so its single-station sigma is not measured."
                )
            with withheld():
                probe = Scenarios.of(mag=6, rrup_km=20)
                _single_station_sigma(options.sigma or model, probe, measures(tree, options))
            note(
                "Single-station sigma leaves out how sites differ. Use it only with the site's own "
                "amplification, and with the uncertainty of that as branches."
            )
    return tree


def rounded_weights(tree: LogicTree) -> Array:
    weights = np.round(np.array(tree.weights) / sum(tree.weights), 10)
    weights[-1] = round(1 - weights[:-1].sum(), 10)
    return np.asarray(weights)


def _refuse_lost_terms(model: Model) -> None:
    """A table is for one Vs30 and depth, which the user chooses. Any other input is unspecified.

    That loses a term, unless it has an average effect.
    """
    base = model.base if isinstance(model, OnTargetRock) else model
    if not isinstance(base, ParameterSet):
        return
    for term in (term for term in base.declared_terms if not term.factors):
        lost = [name for name in term.further_inputs if name in model.inputs]
        if lost and base.term_values(term.columns, base.imts).any():
            raise InputError(
                f"Tables in magnitude and distance would lose the term {term.name} of {model.name}, "
                f"which depends on {listing(lost)}. Use --to openquake-gsim."
            )


def export_tables(tree: LogicTree, options: Export) -> Run:
    for model in tree.models:
        _refuse_lost_terms(model)
    imts = measures(tree, options)
    if options.to == "openquake":
        imts = _with_two_periods(imts, tree, options)
    elif options.tectonic_region != Export.tectonic_region:
        note("CSV tables have no tectonic region, so that option does not count.")
    warn_of_depth(options.depth_km)
    scenarios = Scenarios.of(
        mag=MAGS[:, None],
        rrup_km=DISTANCES_KM,
        rjb_km=DISTANCES_KM,
        vs30_mps=options.vs30_mps,
        depth_km=options.depth_km,
    )
    files: dict[str, str | bytes] = {}
    for number, model in enumerate(tree.models, start=1):
        with withheld():
            sigma = sigma_of(model, scenarios, imts, options.sigma)
            if options.single_station:
                sigma = _single_station_sigma(options.sigma or model, scenarios, imts)
        median = np.exp(model.ln_median(scenarios, imts))
        metric = "rrup" if "rrup_km" in model.inputs or "rjb_km" not in model.inputs else "rjb"
        if options.to == "openquake":
            name = _table_name(model.name, median, sigma, imts, taken=files)
            files[name] = _gmpe_table(median, sigma, imts, metric)
        else:
            stem = f"branch_{number}" if len(tree.models) > 1 else "model"
            files[f"{stem}.csv"] = _csv_table(scenarios, median, sigma, imts, metric)
        _warn_of_range(model, options)
        if "rake_deg" in model.inputs and "dip_deg" not in model.inputs:
            note(
                f"The tables of {model.name} take no account of the rake; --to openquake-gsim does."
            )
        if {"rrup_km", "rjb_km"} <= set(model.inputs):
            note(
                "The tables take Rjb for Rrup, as for a vertical rupture that reaches the surface. "
                "Above buried or dipping ones the model is higher; --to openquake-gsim has that."
            )
    weights = rounded_weights(tree)
    branches = pd.DataFrame(
        {"file": list(files), "model": [m.name for m in tree.models], "weight": weights}
    )
    if options.to == "openquake":
        models = [f'[GMPETable]\n          gmpe_table = "{file}"' for file in files]
        files[LOGIC_TREE_XML] = logic_tree_xml(models, weights, options.tectonic_region)
    use = (
        f"Set gsim_logic_tree_file = {LOGIC_TREE_XML} in the job; it is for '{options.tectonic_region}'. "
        if options.to == "openquake"
        else ""
    )
    verdict = (
        f"{tree.name}: {counted(len(tree.models), 'table')} for Vs30 = {options.vs30_mps:g} m/s and a "
        f"depth of {options.depth_km:g} km ({imt.describe(imts)}).",
        f"{use}The tables hold for that Vs30 alone. Keep the job within M{MAGS[0]:g}-{MAGS[-1]:g} "
        f"and {DISTANCES_KM[-1]:g} km. For any site and depth, with tau and phi, use --to openquake-gsim.",
        _effect_of_depth(tree, imts[0], options),
    )
    return Run(command="export", verdict=verdict, tables={"branches": branches}, documents=files)


def _warn_of_range(model: Model, options: Export) -> None:
    if described := model.limits.describe():
        note(f"Beyond {described}, the tables are an extrapolation.")
    site = Scenarios({"mag": np.full(1, np.nan), "vs30_mps": np.full(1, options.vs30_mps)})
    with withheld() as outside:
        model.limits.warn_outside(site, model.name)
    if outside:
        effect = (
            "is extrapolated to"
            if "vs30_mps" in model.inputs
            else "has no site term, and is not for"
        )
        note(f"{model.name} {effect} Vs30 = {options.vs30_mps:g} m/s.")


def _gmpe_table(median: Array, sigma: Array, imts: tuple[str, ...], metric: str) -> bytes:
    import h5py

    spectral = [index for index, name in enumerate(imts) if imt.is_sa(name)]
    periods = imt.abscissas(imts)[spectral]
    if len(spectral) == 1:
        # The model has no other period, so the same values stand at a hair's breadth from it.
        periods, spectral = periods * [1, 1.0001], spectral * 2
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file["Mw"] = MAGS
        file["Distances"] = np.tile(DISTANCES_KM[:, None, None], (1, 1, len(MAGS)))
        file["Distances"].attrs["metric"] = metric
        for name, values in (("IMLs", median), ("Total", sigma)):
            cube = values.reshape(len(MAGS), len(DISTANCES_KM), len(imts)).transpose(1, 2, 0)
            members = {peak: cube[:, [imts.index(peak)]] for peak in imt.PEAKS if peak in imts}
            group = file.create_group(name)
            if spectral:
                group["T"], members["SA"] = periods, cube[:, spectral]
            for member, array in members.items():
                group.create_dataset(
                    member, data=array, compression="gzip", compression_opts=1, shuffle=True
                )
    return content.getvalue()


def _csv_table(
    scenarios: Scenarios, median: Array, sigma: Array, imts: tuple[str, ...], metric: str
) -> str:
    columns = [*imts, *(f"{name}_sigma" for name in imts)]
    values = pd.DataFrame(np.hstack([median, sigma]).astype(np.float32), columns=columns)
    content = io.BytesIO()
    cells = pd.DataFrame({"mag": scenarios.mag, f"{metric}_km": scenarios.rrup_km()})
    write_csv([cells.join(values)], content)
    return content.getvalue().decode()


def logic_tree_xml(models: list[str], weights: Array, region: str) -> str:
    # Its own ids, so that the branch set can be pasted into one tree with another export's.
    tag = hashlib.sha256(" ".join([*models, region]).encode()).hexdigest()[:6]
    branches = "".join(
        f'      <logicTreeBranch branchID="b{number}_{tag}">\n'
        f"        <uncertaintyModel>\n          {model}\n"
        "        </uncertaintyModel>\n"
        f"        <uncertaintyWeight>{weight:.10g}</uncertaintyWeight>\n"
        "      </logicTreeBranch>\n"
        for number, (model, weight) in enumerate(zip(models, weights, strict=True), start=1)
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">\n'
        '  <logicTree logicTreeID="calib">\n'
        f'    <logicTreeBranchSet uncertaintyType="gmpeModel" branchSetID="bs_{tag}"\n'
        f"                        applyToTectonicRegionType={quoteattr(region)}>\n"
        f"{branches}    </logicTreeBranchSet>\n  </logicTree>\n</nrml>\n"
    )
