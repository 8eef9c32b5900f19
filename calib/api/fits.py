"""Single fits. The arguments that they share are those of `read_flatfile`."""

import os

from calib.api.arguments import (
    Changes,
    ModelLike,
    PathLike,
    SimulationLike,
    as_model,
    as_settings,
    as_simulation,
    at_least,
    on_records,
    reported,
    warn_of_unread,
)
from calib.core.errors import InputError
from calib.inference.intake import checked_records, selected_records
from calib.inference.plan import make_plan
from calib.inference.run import Run
from calib.models.catalogue import parameter_set
from calib.records.table import Flatfiles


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
) -> Run:
    """Adjust the generic GMPE to the region of a flatfile.

    Parameters
    ----------
    method
        ``"joint"`` (the default) or the thesis's ``"recipe"``.
    mcmc
        False gives the joint fit's posterior mode, with approximate intervals.
    jobs
        The number of cores to use; by default all. The result does not depend on it.
    """
    from calib.inference.calibration import calibration_run
    from calib.inference.methods import calibrate_records

    at_least(jobs, 1, "jobs")
    options = {"method": method, "joint.mcmc": mcmc, "seed": seed}
    chosen = as_settings(flatfile, config, settings, options)
    reads = ("method", "selection", "model", "priors", chosen.method, "recipe.stress_range_bar")
    warn_of_unread(settings, f"The {chosen.method} method", reads)
    plan = make_plan(chosen)
    records, selected = selected_records(flatfile, chosen, 3 if chosen.method == "recipe" else 1)
    run = calibration_run(calibrate_records(selected.data, plan, jobs))
    return on_records(run, records, selected, chosen)


@reported
def estimate_stress(
    flatfile: Flatfiles | None = None,
    model: ModelLike | None = None,
    *,
    free_mag: bool | None = None,
    config: PathLike | None = None,
    settings: Changes = None,
) -> Run:
    """Each event's stress and corner frequency, with intervals, against a fixed parameter set.

    With `free_mag`, moment magnitude is estimated too.
    """
    from calib.inference import new_events

    options = {"stress.model": _named(model), "stress.free_mag": free_mag}
    chosen = as_settings(flatfile, config, settings, options)
    warn_of_unread(settings, "stress", ("selection", "stress", "recipe.stress_range_bar"))
    source = chosen.stress.model if model is None else model
    if source is None:
        raise InputError("Name the region's parameter set with --model, such as ya15-california.")
    region = parameter_set(as_model(source), "An event's stress")
    records, selected = selected_records(flatfile, chosen)
    run = new_events.estimate_stress(selected.data, region, chosen)
    return on_records(run, records, selected, chosen)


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
    """Event stress, the stress model and C_sim of a point-source simulation (thesis chapter 3)."""
    from calib.inference import simulation_fit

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
    run = simulation_fit.fit_simulation(selected.data, start, chosen, jobs)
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
    """Each large event's equivalent point source, and h against magnitude (thesis chapter 2).

    `spectra` is a record table with FAS columns, or one whose ``file`` column names AT2 files.
    """
    from calib.inference.fourier import fit

    at_least(jobs, 1, "jobs")
    chosen = as_settings(spectra, config, settings, {"seed": seed})
    warn_of_unread(settings, "fit-fourier", ("selection", "fit_fourier"))
    records = checked_records(spectra, chosen, for_fit=False)
    selected = fit.select_spectra(records, chosen)
    return on_records(fit.fit_fourier(selected.data, chosen, jobs), records, selected, chosen)
