"""Studies of many fits or simulations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from calib.api.arguments import (
    Changes,
    Imts,
    ModelLike,
    PathLike,
    SimulationLike,
    as_given,
    as_imts,
    as_model,
    as_settings,
    as_simulation,
    at_least,
    inputs_of,
    on_records,
    one_of,
    reported,
    warn_of_unread,
    warn_of_unversioned,
    with_provenance,
    with_sets_spelled_out,
)
from calib.api.predictions import checked_sampling
from calib.core import imt
from calib.core.errors import InputError, listing
from calib.core.notes import note
from calib.core.values import build, spelled_out
from calib.inference.empirical.plan import make_plan
from calib.inference.intake.checked import (
    checked_records,
    needs_of,
    selected_from,
    selected_records,
)
from calib.inference.run import Run
from calib.models.catalogue import StoredModel, to_json
from calib.models.openquake.context import OWN_PREFIX
from calib.models.openquake.model import OpenQuakeModel
from calib.outputs.folders import run_file
from calib.records.table import Flatfiles
from calib.simulation.model import Method
from calib.studies.execution.executor import Executor
from calib.studies.settings import Settings
from calib.studies.sweep import settings as sweep_file

Form = Literal["generic", "ab06", "silva02", "tp05"]


def _executor(
    jobs: int | None, scheduler: str | None, checkpoints: PathLike | None = None
) -> Executor:
    at_least(jobs, 1, "jobs")
    if jobs is not None and scheduler:
        note("With a scheduler, the cluster's size counts, and jobs does not.")
    return Executor(jobs, scheduler, None if checkpoints is None else Path(checkpoints))


@reported
def validate(
    flatfile: Flatfiles | None = None,
    *,
    models: Sequence[ModelLike] | None = None,
    config: PathLike | None = None,
    settings: Changes = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Run:
    """Rank the recipe, the joint fit and published models on held-out events, and propose weights.

    Parameters
    ----------
    flatfile
        A path, a DataFrame, a list of those, or ``"example"``. By default the run file's.
    models
        Scored as they are, beside the baselines of ``validation.models``. An empty list leaves out
        the baselines. ``openquake:NAME`` is one of OpenQuake's models, and ``nga-west2``, ``europe``
        and ``nga-east`` are sets of those.
    config
        A run file.
    settings
        Changes to the run file's settings, as nested dictionaries or with dotted keys.
    seed
        The same seed gives the same numbers.
    jobs
        The number of cores to use; by default all. The result does not depend on it.
    scheduler
        The address of a Dask cluster to use instead of local cores.

    Returns
    -------
    Run
        With the tables ``ranking`` and ``scores``; lower is better. `branches` takes it.

    Examples
    --------
    >>> import calib
    >>> design = {"events": 8, "records_per_event": 10, "imts": ["PGA", 0.1, 0.3, 1.0]}
    >>> records = calib.synthesize("ya15-california", settings=design)
    >>> run = calib.validate(records, settings={"validation.methods": "recipe"}, jobs=1)
    >>> run.tables["scores"]["model"].tolist()
    ['recipe', 'ya15-california', 'bssa14']
    """
    from calib.api.origins import origin_of
    from calib.studies.validation import study as validation

    chosen = as_settings(flatfile, config, settings, {"seed": seed})
    reads = ("selection", "magnitudes", "model", "priors", "joint", "recipe", "validation")
    warn_of_unread(settings, "validate", reads)
    warn_of_unversioned(config, chosen)
    given = [models] if isinstance(models, str | Path) else models
    listed = chosen.validation.models if given is None or len(given) else ()
    baselines = spelled_out(listed, [name for name in listed if Path(name).exists()])
    subjects: list[ModelLike] = []
    for subject in with_sets_spelled_out([*(given or ()), *baselines]):
        if not isinstance(subject, str | Path) or subject not in subjects:
            subjects.append(subject)
    names = [str(subject) for subject in subjects if isinstance(subject, str | Path)]
    chosen = chosen.replace({"validation.models": names})
    others = [as_model(subject, needs_draws=False) for subject in subjects]
    plan, executor = make_plan(chosen), _executor(jobs, scheduler)
    named = [OWN_PREFIX + n for one in others if isinstance(one, OpenQuakeModel) for n in one.needs]
    records = checked_records(flatfile, chosen, for_fit=True, needs=needs_of(chosen), named=named)
    selected = selected_from(records, chosen, chosen.validation.folds)
    origins = list(map(origin_of, subjects, others))
    run = validation.validate(
        selected.scored, plan, chosen.validation, others, origins, executor, records.inputs
    )
    run = on_records(run, records, selected, chosen)
    if not isinstance(run.model, StoredModel):
        return run
    # With its provenance, but as one of the ranked models, and not as the run's own.
    documents = {**run.documents, validation.CALIBRATION_FILE: to_json(run.model)}
    return replace(run, model=None, documents=documents)


@reported
def sweep(
    flatfile: Flatfiles | None = None,
    *,
    config: PathLike | None = None,
    settings: Changes = None,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoints: PathLike | None = None,
) -> Run:
    """Calibrate and score each alternative of the ``sweep`` section of the run file or `settings`.

    Parameters
    ----------
    flatfile
        A path, a DataFrame, a list of those, or ``"example"``. By default the run file's.
    config
        A run file.
    settings
        Changes to the run file's settings, as nested dictionaries or with dotted keys.
    seed
        The same seed gives the same numbers.
    jobs
        The number of cores to use; by default all. The result does not depend on it.
    scheduler
        The address of a Dask cluster to use instead of local cores.
    checkpoints
        A folder that keeps finished work, so that a call that is repeated goes on from there.

    Returns
    -------
    Run
        With the table ``members``. `branches` takes it.

    Examples
    --------
    >>> import calib
    >>> design = {"events": 8, "records_per_event": 10, "imts": ["PGA", 0.1, 0.3, 1.0]}
    >>> records = calib.synthesize("ya15-california", settings=design)
    >>> members = [{"name": name, "model.pseudo_depth": name} for name in ("ya15", "as00")]
    >>> run = calib.sweep(records, settings={"method": "recipe", "sweep.members": members}, jobs=1)
    >>> run.tables["members"]["name"].tolist()
    ['ya15', 'as00']
    """
    from calib.studies.sweep import study

    stored = {} if config is None else run_file.read_run_file(Path(config))
    data = run_file.changed(stored, settings or {})
    section = build(
        sweep_file.SweepSection, data.pop("sweep", {}), f"[sweep] of {config or 'the settings'}"
    )
    chosen = as_settings(flatfile, None, data, {"seed": seed})
    warn_of_unversioned(config, chosen)
    folder = Path() if config is None else Path(config).parent
    members = []
    for alternative in sweep_file.alternatives(section):
        changes = run_file.map_paths(
            run_file.changed({}, alternative.changes), run_file.relative_to(folder)
        )
        own = build(
            Settings,
            run_file.changed(data | {"seed": chosen.seed}, changes),
            f"Member {alternative.name}",
        )
        members.append(study.Member(alternative.name, alternative.weight, own, changes))
    # Each member has a selection of its own, so all is read.
    rules = [member.settings.selection for member in members]
    named = [name for own in rules for name in (*own.include, *own.exclude)]
    records = checked_records(flatfile, chosen, for_fit=True, named=named)
    selected = selected_from(records, chosen, chosen.validation.folds)
    executor = _executor(jobs, scheduler, checkpoints)
    run = study.sweep(
        records,
        selected.scored,
        make_plan(chosen),
        chosen.validation,
        members,
        section.bootstrap,
        executor,
    )
    repeat = {"members": [{"name": m.name, "weight": m.weight, **m.changes} for m in members]}
    run = replace(run, _sweep=repeat | {"bootstrap": section.bootstrap})
    return on_records(run, records, selected, chosen)


@reported
def derive(
    simulation: SimulationLike,
    *,
    form: str = "generic",
    method: str | None = None,
    realizations: int | None = None,
    imts: Imts = None,
    flatfile: Flatfiles | None = None,
    config: PathLike | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoints: PathLike | None = None,
) -> Run:
    """A GMPE's coefficients from simulations.

    Parameters
    ----------
    simulation
        A built-in name, a TOML file, a run, or a `calib.simulation.Simulation`.
    form
        ``"generic"`` (Yenier 2015, section 4.3); or ``"ab06"``, ``"silva02"`` or ``"tp05"``, which are
        fitted to the simulation's Monte Carlo suite.
    method
        By default ``"time"`` for the generic form, and the suite's own for the others.
    realizations
        Of each scenario: by default 100, or the suite's trials.
    imts
        Such as ``["PGA", "SA(0.2)", 1.0]``; by default all that there are.
    flatfile, config
        Records against which to measure the modelling variability, and a run file to select them.
    seed
        The same seed gives the same numbers.
    jobs
        The number of cores to use; by default all. The result does not depend on it.
    scheduler
        The address of a Dask cluster to use instead of local cores.
    checkpoints
        A folder that keeps finished work, so that a call that is repeated goes on from there.

    Returns
    -------
    Run
        With the GMPE as `model`, and the table ``coefficients``.

    Examples
    --------
    >>> import calib
    >>> calib.derive("ya15-generic", method="rvt", imts=["PGA", 1.0]).model.imts
    ('PGA', 'SA(1.0)')
    """
    from calib.inference.thesis.simulation.model_bias import modelling_variability
    from calib.studies.derivation import generic as generic_derivation
    from calib.studies.derivation import suite

    chosen, executor = as_simulation(simulation), _executor(jobs, scheduler, checkpoints)
    how = None if method is None else one_of(method, Method, "method")
    sampling = checked_sampling(imts, 100 if realizations is None else realizations, seed, jobs)
    if fourier := list(filter(imt.is_fas, sampling.imts)):
        raise InputError(f"These forms are for PGA, PGV and SA, not {listing(fourier)}.")
    sampling = replace(sampling, imts=imt.ordered(sampling.imts))
    origin: dict[str, Any] = {"seed": seed}
    with_records = flatfile is not None or config is not None
    if one_of(form, Form, "form") == "generic":
        if with_records or scheduler:
            raise InputError(
                "The generic form takes no flatfile, run file or scheduler. Leave it out."
            )
        if how == "rvt" and realizations is not None:
            note("RVT has no randomness, so it takes no account of the realizations.")
        run = generic_derivation.derive_generic(chosen, how or "time", sampling)
        origin |= {"method": how or "time", "realizations": sampling.realizations}
    else:
        changes = {"suite.method": how, "suite.trials": realizations}
        chosen = chosen.replace({key: value for key, value in changes.items() if value is not None})
        modelling = None
        if with_records:
            settings = as_settings(flatfile, config, None, {})
            records, selected = selected_records(flatfile, settings)
            data = as_given(selected.data, settings)
            modelling = modelling_variability(chosen, data, settings)
            origin["inputs"] = inputs_of(records)
        run = suite.derive_form(chosen, form, sampling.imts, seed, executor, modelling)
    return with_provenance(
        run, simulation=chosen.model_dump(mode="json", exclude_none=True), **origin
    )


@reported
def hybrid(
    hosts: Mapping[str, float] | Sequence[ModelLike] = ("as97", "sadigh97"),
    *,
    host: SimulationLike = "tp05-west",
    target: SimulationLike = "tp05-east",
    imts: Imts = None,
    anchor_km: float | None = None,
    seed: int = 0,
) -> Run:
    """Carry GMPEs from the `host` region to the `target` by the ratio of their simulations.

    Parameters
    ----------
    hosts
        The host region's GMPEs, equally weighted or with their weights.
    host, target
        The two regions' simulations.
    imts
        Such as ``["PGA", "SA(0.2)", 1.0]``; by default all that there are.
    anchor_km
        Beyond it, motion decays as the target's simulation does. By default 70 km, or nowhere if
        the two simulations have the same path.
    seed
        The same seed gives the same numbers.

    Returns
    -------
    Run
        With the GMPE as `model`, and the table ``coefficients``.

    Examples
    --------
    >>> import calib
    >>> calib.hybrid(imts=["PGA", 1.0]).model.imts
    ('PGA', 'SA(1.0)')
    """
    from calib.studies.derivation import hybrid as study

    at_least(seed, 0, "seed")
    hosts = [hosts] if isinstance(hosts, str) else hosts
    weights = np.array(
        list(hosts.values()) if isinstance(hosts, Mapping) else [1] * len(hosts), float
    )
    if not len(weights) or not np.all(np.isfinite(weights) & (weights > 0)):
        raise InputError("Give at least one host model, each with a positive weight.")
    if anchor_km is not None and not anchor_km >= 10:
        raise InputError(f"The anchor is at {anchor_km:g} km. It must be 10 km or more.")
    models, weights = [as_model(model) for model in hosts], weights / weights.sum()
    simulations = as_simulation(host), as_simulation(target)
    run = study.hybrid(models, weights, simulations, as_imts(imts), anchor_km, seed)
    shares = {model.name: float(weight) for model, weight in zip(models, weights, strict=True)}
    return with_provenance(run, hosts=shares, anchor_km=anchor_km, seed=seed)
