"""Commands that make one fit."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import calib
from calib.cli import options as o
from calib.cli.console import produce


def calibrate(
    output: o.Folder,
    flatfiles: o.Flatfiles = None,
    method: Annotated[
        str | None, Option("--method", metavar="joint|recipe", help="joint by default.")
    ] = None,
    no_mcmc: o.NoMcmc = False,
    generic: o.Generic = None,
    config: o.Config = None,
    sets: o.Set = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    force: o.Force = False,
    no_report: o.NoReport = False,
    verbose: o.Verbose = False,
    by: o.By = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Adjust the generic GMPE to the region of a flatfile.

    \b
    Example:
      calib calibrate example -o ridgecrest --set selection.max_rrup_km=300
    """
    settings = o.changes(
        sets, method=method, model__generic=generic, joint__mcmc=False if no_mcmc else None
    )
    make = partial(
        calib.calibrate,
        flatfiles or None,
        config=config,
        settings=settings,
        seed=seed,
        jobs=jobs,
        by=by,
        scheduler=scheduler,
    )
    produce(make, output, force, no_report, verbose)


def invert(
    output: o.Folder,
    flatfiles: o.Flatfiles = None,
    simulation: Annotated[
        str | None,
        Option("--simulation", metavar="SIMULATION", help="The base; ya15-generic by default."),
    ] = None,
    no_mcmc: o.NoMcmc = False,
    halves: Annotated[
        bool, Option("--halves", help="Check two halves of the events, and of the stations.")
    ] = False,
    config: o.Config = None,
    sets: o.Set = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    force: o.Force = False,
    no_report: o.NoReport = False,
    verbose: o.Verbose = False,
    by: o.By = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Measure a region's stress drops, spreading, Q and kappa.

    It takes response or Fourier spectra. --set priors.NAME fixes a parameter, or gives it a prior.

    \b
    Example:
      calib invert example -o ridgecrest-physics --set priors.b2=-0.5
    """
    settings = o.changes(
        sets,
        invert__simulation=simulation,
        invert__mcmc=False if no_mcmc else None,
        invert__halves=halves or None,
    )
    make = partial(
        calib.invert,
        flatfiles or None,
        config=config,
        settings=settings,
        seed=seed,
        jobs=jobs,
        by=by,
        scheduler=scheduler,
    )
    produce(make, output, force, no_report, verbose)


def stress(
    output: o.Folder,
    flatfiles: o.Flatfiles = None,
    model: Annotated[
        str | None,
        Option(
            "--model",
            metavar="MODEL",
            help="An inversion, a calibration or a parameter set; or ab06.",
        ),
    ] = None,
    free_mag: Annotated[bool, Option("--free-mag", help="Estimate moment magnitude too.")] = False,
    config: o.Config = None,
    sets: o.Set = None,
    seed: o.Seed = None,
    force: o.Force = False,
    no_report: o.NoReport = False,
    verbose: o.Verbose = False,
) -> None:
    """Estimate new events' stress, with the region fixed.

    \b
    Example:
      calib stress example --model ya15-california --set selection.events=ci38457511 -o mainshock
    """
    settings = o.changes(sets, stress__free_mag=free_mag or None, seed=seed)
    make = partial(
        calib.estimate_stress, flatfiles or None, model, config=config, settings=settings
    )
    produce(make, output, force, no_report, verbose)


def fit_simulation(
    output: o.Folder,
    flatfiles: o.Flatfiles = None,
    simulation: Annotated[
        str | None,
        Option(
            "--simulation",
            metavar="SIMULATION",
            help="To start from; ya15-california-scf by default.",
        ),
    ] = None,
    b1: Annotated[
        float | None, Option("--b1", help="The spreading rate; else the simulation's, -1.3.")
    ] = None,
    free_q: Annotated[bool, Option("--free-q", help="Fit Q too.")] = False,
    free_kappa: Annotated[bool, Option("--free-kappa", help="Fit kappa too.")] = False,
    config: o.Config = None,
    sets: o.Set = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    force: o.Force = False,
    no_report: o.NoReport = False,
    verbose: o.Verbose = False,
) -> None:
    """Fit stress and C_sim (Yenier 2015, chapter 3).

    \b
    Example:
      calib fit-simulation example -o ridgecrest-simulation
    """
    settings = o.changes(
        sets,
        fit_simulation__simulation=simulation,
        fit_simulation__b1=b1,
        fit_simulation__free_q=free_q or None,
        fit_simulation__free_kappa=free_kappa or None,
    )
    make = partial(
        calib.fit_simulation,
        flatfiles or None,
        config=config,
        settings=settings,
        seed=seed,
        jobs=jobs,
    )
    produce(make, output, force, no_report, verbose)


def fit_fourier(
    output: o.Folder,
    spectra: Annotated[
        list[str] | None,
        Argument(metavar="SPECTRA", help="Tables with FAS(f) columns, or naming AT2 files."),
    ] = None,
    b1: Annotated[float | None, Option("--b1", help="Fix the spreading rate.")] = None,
    transition: Annotated[
        float | None, Option("--transition", help="Fix the transition distance, in km.")
    ] = None,
    h: Annotated[float | None, Option("--h", help="Fix the pseudo-depth, in km.")] = None,
    config: o.Config = None,
    sets: o.Set = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    force: o.Force = False,
    no_report: o.NoReport = False,
    verbose: o.Verbose = False,
) -> None:
    """Fit large events' Fourier spectra (Yenier 2015, chapter 2).

    It gives the spreading, the pseudo-depth, kappa and Q.

    \b
    Example:
      calib fit-fourier spectra.csv --transition 50 -o large-events
    """
    settings = o.changes(
        sets, fit_fourier__b1=b1, fit_fourier__transition_km=transition, fit_fourier__h_km=h
    )
    make = partial(
        calib.fit_fourier, spectra or None, config=config, settings=settings, seed=seed, jobs=jobs
    )
    produce(make, output, force, no_report, verbose)


def report(folder: Annotated[Path, Argument(metavar="DIR", help="A run folder.")]) -> None:
    """Draw a run folder's report.html again.

    \b
    Example:
      calib report ridgecrest
    """
    from calib.outputs.folders.manifest import REPORT
    from calib.outputs.folders.run_folder import redraw_report

    redraw_report(folder)
    print(f"Wrote {folder / REPORT}")
