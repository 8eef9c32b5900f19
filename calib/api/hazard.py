"""From models to hazard studies: export and comparison."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from calib.api.arguments import (
    Changes,
    Imts,
    ModelLike,
    PathLike,
    as_area_source,
    as_imts,
    as_model,
    as_model_or_tree,
    as_settings,
    as_target,
    one_of,
    reported,
    warn_of_unread,
    with_sets_spelled_out,
)
from calib.core.errors import InputError
from calib.core.notes import note, warn
from calib.core.protocol import Model
from calib.inference.events.magnitudes import warn_of_scales
from calib.inference.intake.checked import selected_records
from calib.inference.intake.unknown_sites import SiteOffset
from calib.inference.run import Run
from calib.models.catalogue import PARAMETERS_FILE, is_name
from calib.models.logic_tree import LogicTree
from calib.models.openquake.model import OpenQuakeModel
from calib.models.tree_files import TREE_FILE
from calib.outputs.export import tables
from calib.outputs.export.gsim.folder import export_gsim
from calib.outputs.export.options import Export, Target
from calib.outputs.export.plan import Plan
from calib.outputs.export.tectonic_region import region_type
from calib.records.table import Flatfiles
from calib.studies import comparison

_USUAL_MAGS = (4.5, 6.0, 7.5)


class _NotGiven(str):
    """A default that can be told from the same text, when a caller gives that."""


class _NoNumberGiven(float):
    """Likewise for a number."""


_OWN_REGION = _NotGiven(Export.tectonic_region)
_USUAL_VS30 = _NoNumberGiven(Export.vs30_mps)


@reported
def export(
    model: ModelLike,
    *,
    to: str = "openquake",
    vs30_mps: float = _USUAL_VS30,
    depth_km: float = 10.0,
    sigma: float | ModelLike | None = None,
    imts: Imts = None,
    tectonic_region: str = _OWN_REGION,
    single_station: bool = False,
    target: PathLike | Mapping[str, Any] | None = None,
    station: str | None = None,
    ergodic: bool = False,
    max_branches: int | None = None,
    source: PathLike | Mapping[str, Any] | None = None,
) -> Run:
    """A model or logic tree as files for a hazard code; `save` writes them.

    Parameters
    ----------
    model
        Any model, or a logic tree. OpenQuake's own models stand in it by their names.
    to
        ``"openquake-gsim"``, a full model for any site and depth; ``"openquake"``, GMPETable files
        for one site and depth; or ``"csv"``.
    vs30_mps, depth_km
        The one site and depth that a table is for.
    sigma
        A number in ln units, or a model whose sigma to take. Needed if `model` has none.
    imts
        Such as ``["PGA", "SA(0.2)", 1.0]``; by default all that there are.
    tectonic_region
        As the source model names it. If it is not given, a model of stable crust gets
        ``"Stable Shallow Crust"``.
    single_station
        Leave phi_s2s out of sigma. A model that lacks it takes the sigma of its crust's prior.
    target
        The site's rock or soil column, as for `predict`. The host's kappa, the target's and its profile
        each make a branch set where they are uncertain.
    station
        A station's id. The export is then for its site alone: with its term, three branches for the
        term's uncertainty, and single-station sigma. A `target` is weighed against that term.
    ergodic
        Leave any terms by location out of a GSIM.
    max_branches
        A larger tree is reduced to so many branches; by default to the 183 that OpenQuake reads.
    source
        The area source of the report and of ``area_job.ini``, as for `branches`; by default the tree's.

    Returns
    -------
    Run
        With the files as `documents`. For a station or a target it also has a report.

    Examples
    --------
    >>> import calib
    >>> "gmpe_logic_tree.xml" in calib.export("bssa14", imts=["PGA", 0.2, 1.0]).documents
    True
    """
    given = (
        sigma
        if sigma is None or isinstance(sigma, int | float)
        else as_model(sigma, needs_draws=False)
    )
    kind = one_of(to, Target, "export format")
    options = Export(
        kind,
        float(vs30_mps),
        depth_km,
        given,
        as_imts(imts),
        tectonic_region,
        single_station,
        None if station is None else str(station),
        ergodic or target is not None,
        vs30_mps is not _USUAL_VS30,
        max_branches,
        target is not None,
    )
    tree = LogicTree.of(as_model_or_tree(model, needs_draws=False))
    if tectonic_region is _OWN_REGION and kind != "csv":
        options = replace(options, tectonic_region=region_type(tree))
    if target is not None and vs30_mps != Export.vs30_mps:
        raise InputError("The target rock is the site, so it takes no --vs30. Leave one out.")
    if target is not None and options.is_vs30_given:
        warn("The target rock is the site, so --vs30 does not count. Give only one of them.")
    if source and kind != "openquake-gsim" and target is None and station is None:
        note("--source does not count, as tables have a report only for a station or a target.")
    site = None if target is None else as_target(target)
    plan = Plan.of(tree, options, site, as_area_source(source, model))
    return export_gsim(plan) if kind == "openquake-gsim" else tables.export_tables(plan)


@reported
def compare(
    models: Sequence[ModelLike],
    *,
    imts: Imts = None,
    mags: Sequence[float] = _USUAL_MAGS,
    distances_km: Sequence[float] = (10.0, 50.0, 150.0),
    vs30_mps: float = 760.0,
    depth_km: float = 10.0,
    flatfile: Flatfiles | None = None,
    config: PathLike | None = None,
    settings: Changes = None,
) -> Run:
    """Trellis plots of models and logic trees, with epistemic bands and any flatfile's recordings.

    Parameters
    ----------
    models
        Built-in names, paths, runs or models.
    imts
        Such as ``["PGA", "SA(0.2)", 1.0]``; by default three that all have.
    mags, distances_km
        The panels' magnitudes and rupture distances. With a flatfile, the magnitudes are by default
        those of its events, up to the largest.
    vs30_mps, depth_km
        The site and the hypocentre's depth.
    flatfile
        Recordings to show, as for `calibrate`.
    config
        A run file.
    settings
        Changes to the run file's settings, as nested dictionaries or with dotted keys.

    Returns
    -------
    Run
        With the table ``curves``; `save` draws them.

    Examples
    --------
    >>> import calib
    >>> calib.compare(["ya15-california", "bssa14"]).tables["curves"]["model"].nunique()
    2
    """
    sources = with_sets_spelled_out([models] if isinstance(models, str) else models)
    subjects = [as_model_or_tree(source) for source in sources]
    subjects = [s.as_component("RotD50") if isinstance(s, OpenQuakeModel) else s for s in subjects]
    data = None
    if flatfile is not None or config is not None:
        data = selected_records(flatfile, as_settings(flatfile, config, settings, {}))[1].data
        warn_of_scales(data)
        data = SiteOffset.of(data).taken_off(data)
        warn_of_unread(settings, "compare", ("selection",))
        if mags is _USUAL_MAGS:
            mags = comparison.mags_with_recordings(data)
    elif settings:
        warn(
            "The settings are for a flatfile's recordings, and none was given. "
            "Name one with --flatfile."
        )
    trellis = comparison.Trellis(as_imts(imts), mags, distances_km, vs30_mps, depth_km)
    trellis.scenarios(mags[:1], distances_km[:1]).warn_of_contradictions()
    labels = [_label(*pair, sources) for pair in zip(sources, subjects, strict=True)]
    return comparison.compare(subjects, labels, trellis, data)


def _label(source: ModelLike, subject: Model, sources: Sequence[ModelLike]) -> str:
    """A stored model goes by its folder or file; by the whole path if another ends the same."""

    def short(one: ModelLike) -> str | None:
        if not isinstance(one, str | os.PathLike) or is_name(one) or not Path(one).exists():
            return None
        path = Path(one).resolve()
        return path.parent.name if path.name in (PARAMETERS_FILE, TREE_FILE) else path.name

    if (name := short(source)) is None:
        return subject.name
    return name if list(map(short, sources)).count(name) == 1 else str(source)
