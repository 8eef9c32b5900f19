"""Models and logic trees as tables for hazard codes: OpenQuake's GMPETable, or plain CSV."""

import hashlib
import io
import re
from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import count

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, called, counted, listing
from calib.core.notes import note, warn, withheld
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.inference.run import Run
from calib.models.catalogue import is_published
from calib.models.logic_tree import LogicTree, notes_of_trunk
from calib.models.openquake.context import USUAL_CONTEXT
from calib.models.openquake.model import OpenQuakeModel, short_name
from calib.models.prediction import warn_of_depth
from calib.models.regional.parameter_set import ParameterSet
from calib.outputs.export.branches import ExportBranch
from calib.outputs.export.checks import report_range
from calib.outputs.export.options import Export, measures
from calib.outputs.export.plan import Plan
from calib.outputs.export.tree_xml import LOGIC_TREE_XML, Written, branch_table, tree_document
from calib.studies.site.host_to_target import base_of
from calib.tables.write import write_csv

# OpenQuake clips magnitudes and returns 1e-20 beyond the last distance, both silently.
MAGS = np.arange(60, 171) / 20
# It interpolates linearly in distance: steps of 4 %, but no less than 0.1 km or more than 10 km.
DISTANCES_KM = np.concatenate(
    [np.arange(0, 2.5, 0.1), np.geomspace(2.5, 250, 118)[:-1], np.arange(250, 1001, 10)]
).round(4)


_OTHER_DEPTHS_KM = (3.0, 5.0, 7.5, 15.0)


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
            warn(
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


def _effect_of_depth(plan: Plan, measure: str, options: Export) -> str:
    """How the motion of one large earthquake would differ at other depths. A large effect warns."""
    tree = plan.tree
    if not any("depth_km" in model.inputs for model in options.tabulated(plan.given)):
        return f"What is tabulated of {called(tree.name)} does not depend on depth."
    usual_km = np.linspace(5, 10, 11)
    depths_km = [options.depth_km, *_OTHER_DEPTHS_KM, *usual_km]
    scenarios = Scenarios.of(
        mag=6.5, rrup_km=20, rjb_km=20, vs30_mps=options.vs30_mps, depth_km=depths_km
    )
    with withheld():
        chosen, *others = tree.ln_median(scenarios, [measure])[:, 0]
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
        warn(sentence)
        return sentence
    return f"Other depths down to {_OTHER_DEPTHS_KM[-1]:g} km change {measure} by less than 5 %."


def _refuse_lost_terms(model: Model) -> None:
    """A table is for one Vs30 and depth, which the user chooses. Any other input is unspecified.

    That loses a term, unless it has an average effect.
    """
    base = base_of(model)
    if not isinstance(base, ParameterSet):
        return
    for term in (term for term in base.declared_terms if not term.factors):
        lost = [name for name in term.further_inputs if name in model.inputs]
        if lost and base.term_values(term.columns, base.imts).any():
            raise InputError(
                f"Tables in magnitude and distance would lose the term {term.name} of {called(model.name)}, "
                f"which depends on {listing(lost)}. Use --to openquake-gsim."
            )


def _at_site(plan: Plan) -> Export:
    """A station or a target has its own Vs30."""
    options, station = plan.options, plan.station
    if station and options.is_vs30_given and options.vs30_mps != station.site.vs30_mps:
        raise InputError(
            f"The term of station {station.station_id} is for its Vs30 of {station.site.vs30_mps:g} m/s. "
            "Leave out --vs30."
        )
    return replace(options, vs30_mps=plan.site.vs30_mps) if station or plan.target else options


def _median_and_sigma(
    branch: ExportBranch, scenarios: Scenarios, imts: Sequence[str]
) -> tuple[Array, Array]:
    base = base_of(branch.model)
    is_openquake = isinstance(base, OpenQuakeModel)
    with withheld() if is_openquake else notes_of_trunk(base):
        ln_median = branch.ln_median(scenarios, imts)
    if is_openquake and np.isnan(ln_median).any() and (span := base.limits.mag):
        warn(
            f"{short_name(base.name)} has only M{span[0]:g}-{span[1]:g}, so its tables are level beyond. "
            "Keep the job within that."
        )
        scenarios = scenarios.having(mag=np.clip(scenarios.mag, *span))
        with withheld():
            ln_median = branch.ln_median(scenarios, imts)
    with withheld():
        sigma = branch.sigma(scenarios, imts)
    if not np.isfinite(ln_median).all():
        raise InputError(
            f"{called(branch.trunk_name, True)} has no value in parts of a table. Use --to openquake-gsim."
        )
    return np.exp(ln_median), sigma


def _warn_of_geometry(model: Model) -> None:
    if isinstance(base_of(model), OpenQuakeModel):
        note(USUAL_CONTEXT)
    elif "rake_deg" in model.inputs and "dip_deg" not in model.inputs:
        warn(
            f"The tables of {called(model.name)} take no account of the rake; --to openquake-gsim does."
        )
    if {"rrup_km", "rjb_km"} <= set(model.inputs):
        warn(
            "The tables take Rjb for Rrup, as for a vertical rupture that reaches the surface. "
            "Above buried or dipping ones the model is higher; --to openquake-gsim has that."
        )


def export_tables(plan: Plan) -> Run:
    tree, imts, options = plan.tree, plan.imts, _at_site(plan)
    for branch in plan.branches:
        _refuse_lost_terms(branch.model)
    if options.to == "openquake":
        imts = _with_two_periods(imts, plan.given, options)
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
    scenarios.take(slice(1)).warn_of_contradictions()
    if plan.station and plan.station.site.z1_m is not None:
        scenarios = scenarios.having(z1_m=plan.station.site.z1_m)
    files: dict[str, str | bytes] = {}
    written: list[Written] = []
    for branch in plan.branches:
        model = branch.model
        if isinstance(model, OpenQuakeModel) and options.stands_by_name(model):
            warn(f"OpenQuake's own models take the job's Vs30. Make it {options.vs30_mps:g} m/s.")
            written.append(Written(model.toml))
            continue
        median, sigma = _median_and_sigma(branch, scenarios, imts)
        metric = "rrup" if "rrup_km" in model.inputs or "rjb_km" not in model.inputs else "rjb"
        if options.to == "openquake":
            name = _table_name(model.name, median, sigma, imts, taken=files)
            files[name] = _gmpe_table(median, sigma, imts, metric)
        else:
            name = "model.csv" if len(tree.models) == 1 else f"branch_{len(written) + 1}.csv"
            files[name] = _csv_table(scenarios, median, sigma, imts, metric)
        written.append(Written(f'[GMPETable]\ngmpe_table = "{name}"', name))
        with notes_of_trunk(model):
            _warn_of_range(model, options)
            _warn_of_geometry(model)
    use = (
        f"Set gsim_logic_tree_file = {LOGIC_TREE_XML} in the job; it is for '{options.tectonic_region}'. "
        if options.to == "openquake"
        else ""
    )
    summary = (
        f"{tree.name}: {counted(len(files), 'table')} for Vs30 = {options.vs30_mps:g} m/s and a "
        f"depth of {options.depth_km:g} km ({imt.describe(imts)}).",
        f"{use}The tables hold for that Vs30 alone. Keep the job within M{MAGS[0]:g}-{MAGS[-1]:g} "
        f"and {DISTANCES_KM[-1]:g} km. For any site and depth, with tau and phi, use --to openquake-gsim.",
        _effect_of_depth(plan, imts[0], options),
        *plan.sentences(),
    )
    if options.to == "openquake":
        files |= tree_document(tree, written, options.tectonic_region)
    return plan.run(summary, branch_table(tree, written), files)


def _of_whom(model: Model) -> str:
    """A calibration's branches go unnamed, so that they share one warning."""
    return f" of {short_name(base.name)}" if is_published(base := base_of(model)) else ""


def _warn_of_range(model: Model, options: Export) -> None:
    if described := model.limits.describe():
        report_range(
            model, f"Beyond {described}, the tables{_of_whom(model)} are an extrapolation."
        )
    site = Scenarios({"mag": np.full(1, np.nan), "vs30_mps": np.full(1, options.vs30_mps)})
    with withheld() as outside:
        model.limits.warn_outside(site, model.name)
    if outside:
        effect = (
            "is extrapolated to"
            if "vs30_mps" in model.inputs
            else "has no site term, and is not for"
        )
        warn(
            f"{called(model.name, True)} {effect} Vs30 = {options.vs30_mps:g} m/s. "
            "Choose another --vs30, or another model."
        )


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
