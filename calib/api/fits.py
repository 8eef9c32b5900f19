"""Single fits. The arguments that they share are those of `read_flatfile`."""

import os
from dataclasses import replace
from functools import partial

from calib.api.arguments import (
    Changes,
    ModelLike,
    PathLike,
    SimulationLike,
    as_given,
    as_model,
    as_settings,
    as_simulation,
    at_least,
    document_beside,
    on_records,
    reported,
    warn_of_sampling,
    warn_of_unread,
    warn_of_unversioned,
)
from calib.core import imt
from calib.core.errors import InputError, called
from calib.core.values import with_values
from calib.inference.empirical.plan import make_plan
from calib.inference.events.magnitudes import warn_of_scales
from calib.inference.intake.checked import checked_records, needs_of, selected_records
from calib.inference.run import Run
from calib.inference.thesis.form.region import YA15_FILE, with_location_terms
from calib.models.catalogue import from_json, parameter_set
from calib.models.regional.backbone import BackboneBranch
from calib.records.table import Flatfiles
from calib.simulation.model import SimulationModel
from calib.studies.settings import Settings


def _named(source: object) -> str | None:
    """A name or path as the run file would hold it; an object in memory has none."""
    return os.fspath(source) if isinstance(source, str | os.PathLike) else None


@reported
def calibrate(
    flatfile: Flatfiles | None = None,
    *,
    method: str | None = None,
    mcmc: bool | None = None,
    config: PathLike | None = None,
    settings: Changes = None,
    seed: int | None = None,
    jobs: int | None = None,
    by: str | None = None,
    scheduler: str | None = None,
) -> Run:
    """Adjust the generic GMPE to the region of a flatfile.

    Parameters
    ----------
    flatfile
        A path, a DataFrame, a list of those, or ``"example"``. By default the run file's.
    method
        ``"joint"`` (the default) or YA15's ``"recipe"``.
    mcmc
        False gives the joint fit's posterior mode, with approximate intervals.
    config
        A run file.
    settings
        Changes to the run file's settings, as nested dictionaries or with dotted keys.
    seed
        The same seed gives the same numbers.
    jobs
        The number of cores for the regions of `by`; by default all. A single fit needs one.
    by
        A column, such as ``event_country``: fit each of its values alone, and compare them.
    scheduler
        The address of a Dask cluster on which to fit those.

    Returns
    -------
    Run
        With the parameter set as `model`, and the tables ``hazard``, ``ya15`` and ``events``.
        With `by`, it has the table ``regions``, and each one's run in `regions`.

    Examples
    --------
    >>> import calib
    >>> design = {"events": 8, "records_per_event": 10, "imts": ["PGA", 0.1, 0.3, 1.0]}
    >>> records = calib.synthesize("ya15-california", settings=design)
    >>> run = calib.calibrate(records, mcmc=False)
    >>> run.tables["coefficients"]["imt"].tolist()
    ['PGA', 'SA(0.1)', 'SA(0.3)', 'SA(1.0)']
    """
    from calib.api.regions import Calibrating, fitted
    from calib.inference.intake.measures import measures_to_read

    at_least(jobs, 1, "jobs")
    options = {"method": method, "joint.mcmc": mcmc, "seed": seed, "regions.by": by}
    chosen = as_settings(flatfile, config, settings, options)
    reads = (
        "method",
        "selection",
        "magnitudes",
        "model",
        "priors",
        chosen.method,
        "recipe.stress_range_bar",
    )
    warn_of_unread(settings, f"The {chosen.method} method", (*reads, *_of_regions(chosen)))
    needs = needs_of(chosen)
    if chosen.method == "joint":
        warn_of_unversioned(config, chosen)
        if not chosen.joint.mcmc:
            warn_of_sampling(settings)
        needs = needs_of(chosen, partial(measures_to_read, max_periods=chosen.joint.max_periods))
    return fitted(Calibrating(make_plan(chosen)), flatfile, chosen, needs, jobs, scheduler)


def _of_regions(settings: Settings) -> tuple[str, ...]:
    return ("regions",) if settings.regions.by else ()


@reported
def invert(
    flatfile: Flatfiles | None = None,
    *,
    simulation: SimulationLike | None = None,
    mcmc: bool | None = None,
    halves: bool | None = None,
    config: PathLike | None = None,
    settings: Changes = None,
    seed: int | None = None,
    jobs: int | None = None,
    by: str | None = None,
    scheduler: str | None = None,
) -> Run:
    """Measure a region's source, path and site parameters, and its events' stress, in one posterior.

    Parameters
    ----------
    flatfile
        Response or Fourier spectra: a path, a DataFrame, a list of those, or ``"example"``. By
        default the run file's.
    simulation
        The base, which gives all that is not fitted; by default ``"ya15-generic"``.
    mcmc
        False gives the posterior mode, with a normal approximation.
    halves
        Also fit two halves of the events, and two of the stations, and compare them.
    config
        A run file.
    settings
        Changes to the run file's settings, as nested dictionaries or with dotted keys.
    seed
        The same seed gives the same numbers.
    jobs
        The number of cores for the halves or the regions; by default all. The result does not depend on it.
    by
        A column, such as ``event_country``: fit each of its values alone, and compare them.
    scheduler
        The address of a Dask cluster on which to fit those.

    Returns
    -------
    Run
        With the simulation and its draws as `model`, and the tables ``scalars``, ``events`` and
        ``stations``. With `by`, it has the table ``regions``, and each one's run in `regions`.

    Examples
    --------
    >>> import calib
    >>> design = {"events": 8, "records_per_event": 10, "imts": ["PGA", 0.1, 0.3, 1.0]}
    >>> records = calib.synthesize("ya15-california-dcf", settings=design)
    >>> run = calib.invert(records, mcmc=False, settings={"priors.b2": -0.5})
    >>> run.tables["scalars"]["name"].tolist()[:6]
    ['c_sim', 'b1', 'b2', 'transition_km', 'q0', 'q_eta']
    """
    from calib.api.regions import Inverting, fitted
    from calib.inference.inversion import SETTINGS_READ
    from calib.inference.physical import spectra

    at_least(jobs, 1, "jobs")
    options = {
        "invert.simulation": _named(simulation),
        "invert.mcmc": mcmc,
        "invert.halves": halves,
        "regions.by": by,
        "seed": seed,
    }
    chosen = as_settings(flatfile, config, settings, options)
    base = as_simulation(chosen.invert.simulation if simulation is None else simulation)
    warn_of_unread(settings, "invert", (*SETTINGS_READ, *_of_regions(chosen)))
    needs = spectra.inversion_needs(chosen)
    return fitted(Inverting(base), flatfile, chosen, needs, jobs, scheduler)


@reported
def estimate_stress(
    flatfile: Flatfiles | None = None,
    model: ModelLike | None = None,
    *,
    free_mag: bool | None = None,
    config: PathLike | None = None,
    settings: Changes = None,
) -> Run:
    """Each event's stress and corner frequency, with intervals, against a region that is fixed.

    Parameters
    ----------
    flatfile
        A path, a DataFrame, a list of those, or ``"example"``. By default the run file's.
    model
        An inversion; a calibration, whose ``ya15.json`` is taken; any parameter set; or a
        finite-fault simulation, such as ``"ab06"``.
    free_mag
        Estimate moment magnitude too.
    config
        A run file.
    settings
        Changes to the run file's settings, as nested dictionaries or with dotted keys.

    Returns
    -------
    Run
        With the table ``events``; stress is in bar.

    Examples
    --------
    >>> import calib
    >>> design = {"events": 8, "records_per_event": 10, "imts": ["PGA", 0.1, 0.3, 1.0]}
    >>> records = calib.synthesize("ya15-california", settings=design)
    >>> events = calib.estimate_stress(records, "ya15-california").tables["events"]
    >>> bool((events["stress_lo_bar"] < events["stress_hi_bar"]).all())
    True
    """
    from calib.api.regions import Inverting
    from calib.inference.events.against_gmpe import event_stresses
    from calib.inference.physical.against_inversion import stress_against_inversion
    from calib.inference.physical.spectra import inversion_needs
    from calib.inference.physical.stored import INVERSION_FILE, StoredRegion
    from calib.inference.thesis.simulation.finite_fault import finite_fault_stress
    from calib.outputs.text import stress as text

    options = {"stress.model": _named(model), "stress.free_mag": free_mag}
    chosen = as_settings(flatfile, config, settings, options)
    warn_of_unread(
        settings, "stress", ("selection", "magnitudes", "stress", "recipe.stress_range_bar")
    )
    source = chosen.stress.model if model is None else model
    if source is None:
        raise InputError("Name the region's parameter set with --model, such as ya15-california.")
    # ab06 names both the published equations and their simulation; only that has a stress to fit.
    region = as_model(as_simulation("ab06") if source == "ab06" else source)
    if not isinstance(region, SimulationModel):
        region = parameter_set(region, "An event's stress")
        if isinstance(region, BackboneBranch):
            raise InputError(
                f"{called(region.name, True)} is a branch of a backbone, whose scale belongs to no stress. "
                "Give the calibration that it came from."
            )
        if form := document_beside(source, YA15_FILE):
            ya15 = parameter_set(from_json(*form), "An event's stress")
            region = with_location_terms(ya15, region)
        records, selected = selected_records(flatfile, chosen)
        run = text.gmpe_stress_run(
            event_stresses(selected.data, region, chosen, chosen.stress.free_mag), region
        )
    elif stored := document_beside(source, INVERSION_FILE):
        inverted = StoredRegion.from_json(*stored)
        spectra = "fourier" if imt.is_fas(inverted.imts[0]) else "response"
        chosen = with_values(chosen, {"invert.spectra": spectra})
        needs = replace(inversion_needs(chosen), thinned=tuple)
        records = checked_records(flatfile, chosen, for_fit=True, needs=needs)
        selected, chosen = Inverting.selected(records, chosen)
        found = stress_against_inversion(selected.data, region.simulation, inverted, chosen)
        run = text.inversion_stress_run(found, region.simulation)
    else:
        records, selected = selected_records(flatfile, chosen)
        data = as_given(selected.data, chosen)
        run = text.finite_fault_stress_run(
            finite_fault_stress(data, region.simulation, chosen), region.simulation
        )
    return on_records(run, records, selected, chosen, fits_sites=False)


@reported
def fit_simulation(
    flatfile: Flatfiles | None = None,
    *,
    simulation: SimulationLike | None = None,
    config: PathLike | None = None,
    settings: Changes = None,
    seed: int | None = None,
    jobs: int | None = None,
) -> Run:
    """Event stress, the stress model and C_sim of a point-source simulation (Yenier 2015, chapter 3).

    Parameters
    ----------
    flatfile
        A path, a DataFrame, a list of those, or ``"example"``. By default the run file's.
    simulation
        A built-in name, a TOML file, a run, or a `calib.simulation.Simulation`.
    config
        A run file.
    settings
        Changes to the run file's settings, as nested dictionaries or with dotted keys.
    seed
        The same seed gives the same numbers.
    jobs
        The most cores to use. This fit needs one.

    Returns
    -------
    Run
        With the fitted simulation as `model`, and the tables ``scalars`` and ``events``.

    Examples
    --------
    >>> import calib
    >>> design = {"events": 8, "records_per_event": 10, "imts": ["PGA", 0.1, 0.3, 1.0]}
    >>> records = calib.synthesize("ya15-california", settings=design)
    >>> run = calib.fit_simulation(records, settings={"fit_simulation.compare_b1": []}, jobs=1)
    >>> "c_sim" in run.tables["scalars"]["name"].tolist()
    True
    """
    from calib.inference.thesis.simulation import fit as simulation_fit
    from calib.outputs.text.fit_simulation import simulation_fit_run

    at_least(jobs, 1, "jobs")
    options = {"fit_simulation.simulation": _named(simulation), "seed": seed}
    chosen = as_settings(flatfile, config, settings, options)
    start = as_simulation(chosen.fit_simulation.simulation if simulation is None else simulation)
    shared = (
        "recipe.stress_range_bar",
        "model.hinge_depth_km",
        "model.hinge_mag",
        "joint.ensembles",
        "joint.max_steps",
    )
    warn_of_unread(settings, "fit-simulation", ("selection", "fit_simulation", *shared))
    records, selected = selected_records(flatfile, chosen, min_events=3)
    data = as_given(selected.data, chosen)
    run = simulation_fit_run(
        simulation_fit.fit_simulation(data, start, chosen), chosen.fit_simulation
    )
    return on_records(run, records, selected, chosen)


@reported
def fit_fourier(
    spectra: Flatfiles | None = None,
    *,
    config: PathLike | None = None,
    settings: Changes = None,
    seed: int | None = None,
    jobs: int | None = None,
) -> Run:
    """Each large event's equivalent point source, and h against magnitude (Yenier 2015, chapter 2).

    Parameters
    ----------
    spectra
        A record table with FAS columns (cm/s), or one whose ``file`` column names AT2 files.
    config
        A run file.
    settings
        Changes to the run file's settings, as nested dictionaries or with dotted keys.
    seed
        The same seed gives the same numbers.
    jobs
        The number of cores to use; by default all. The result does not depend on it.

    Returns
    -------
    Run
        With the table ``events``: spreading, pseudo-depth, kappa and stress.

    Examples
    --------
    >>> import calib
    >>> imts = [f"FAS({f})" for f in (0.1, 0.15, 0.2, 0.3, 0.5, 1, 2, 3, 5, 8, 12, 16, 20)]
    >>> spectra = calib.simulate("ya15-generic", mag=6, rrup_km=range(2, 160, 6), imts=imts)
    >>> settings = {"fit_fourier.resamples": 10, "fit_fourier.amplification": "ab06-bc"}
    >>> run = calib.fit_fourier(spectra.assign(event_id="synthetic"), settings=settings, jobs=1)
    >>> run.tables["events"]["event_id"].tolist()
    ['synthetic']
    """
    from calib.inference.intake.faulty import screened
    from calib.inference.intake.fourier_shape import shape_caveats
    from calib.inference.intake.noise import clear_of_noise
    from calib.inference.thesis.fourier import fit
    from calib.inference.thesis.fourier.spectra import select_spectra
    from calib.outputs.text.fit_fourier import fourier_fit_run

    at_least(jobs, 1, "jobs")
    chosen = as_settings(spectra, config, settings, {"seed": seed})
    warn_of_unread(settings, "fit-fourier", ("selection", "fit_fourier"))
    records = checked_records(spectra, chosen, for_fit=False)
    selected = clear_of_noise(records, select_spectra(records, chosen), chosen.selection)
    selected = screened(records, selected, chosen.selection)
    selected = replace(selected, caveats=(*selected.caveats, *shape_caveats(selected.data)))
    warn_of_scales(selected.data)
    run = fourier_fit_run(
        fit.fit_fourier(selected.data, chosen, jobs), chosen.fit_fourier.beta_km_s
    )
    return on_records(run, records, selected, chosen)
