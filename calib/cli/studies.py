"""Commands that make many fits or simulations."""

from functools import partial
from typing import Annotated

from typer import Argument, Option

import calib
from calib.cli import options as o
from calib.cli.console import checkpoints_for, produce
from calib.core.errors import InputError


def validate(
    output: o.Folder,
    flatfiles: o.Flatfiles = None,
    models: Annotated[
        list[str] | None,
        Option(
            "--model",
            metavar="MODEL",
            help="Score this too: a model, openquake:NAME, or a set such as europe. Repeatable.",
        ),
    ] = None,
    config: o.Config = None,
    sets: o.Set = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    no_report: o.NoReport = False,
    verbose: o.Verbose = False,
) -> None:
    """Rank models on held-out events, and propose weights.

    \b
    Example:
      calib validate example -o scores
      calib validate example --model nga-west2 --model openquake:Idriss2014 -o ranked
    """
    settings = o.changes(sets, seed=seed)
    make = partial(
        calib.validate,
        flatfiles or None,
        models=models or None,
        config=config,
        settings=settings,
        jobs=jobs,
        scheduler=scheduler,
    )
    produce(make, output, force, no_report, verbose)


def sweep(
    output: o.Folder,
    flatfiles: o.Flatfiles = None,
    config: o.Config = None,
    sets: o.Set = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    no_report: o.NoReport = False,
    verbose: o.Verbose = False,
) -> None:
    """Recalibrate and score alternative settings.

    The alternatives are the run file's [sweep.grid] and [[sweep.members]]; sweep.bootstrap
    resamples the events. After an interruption, the same command goes on where it stopped.

    \b
    Example:
      calib sweep example --set 'sweep.grid.b1=[-1.0,-1.3]' -o alternatives
    """
    workers = o.given(seed=seed, jobs=jobs, scheduler=scheduler)
    with checkpoints_for(output) as kept:
        make = partial(
            calib.sweep,
            flatfiles or None,
            config=config,
            settings=o.changes(sets),
            checkpoints=kept,
            **workers,
        )
        produce(make, output, force, no_report, verbose)


def derive(
    simulation: o.SimulationName,
    output: o.Folder,
    form: Annotated[
        str, Option("--form", metavar="generic|ab06|silva02|tp05", help="The form to fit.")
    ] = "generic",
    method: Annotated[
        str | None,
        Option("--method", metavar="rvt|time|finite", help="time, or the suite's, by default."),
    ] = None,
    realizations: Annotated[
        int | None,
        Option("--realizations", help="Of each scenario; 100, or the suite's trials, by default."),
    ] = None,
    imts: o.Imts = None,
    flatfile: o.Flatfile = None,
    config: o.Config = None,
    sets: o.Set = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    force: o.Force = False,
    no_report: o.NoReport = False,
    verbose: o.Verbose = False,
) -> None:
    """Derive a GMPE's coefficients from simulations.

    --set changes the simulation. With a --form other than generic, --flatfile adds the modelling
    variability to sigma, and after an interruption the same command goes on where it stopped.

    \b
    Example:
      calib derive ya15-generic --set site.kappa_s=0.04 -o generic
      calib derive silva02-double-corner --form silva02 -o silva
    """
    options = o.given(
        method=method,
        realizations=realizations,
        imts=imts,
        flatfile=flatfile,
        config=config,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
    )
    chosen = calib.load_simulation(simulation, settings=o.changes(sets))
    with checkpoints_for(output) as kept:
        produce(
            lambda: calib.derive(chosen, form=form, checkpoints=kept, **options),
            output,
            force,
            no_report,
            verbose,
        )


def _weighted(hosts: list[str]) -> dict[str, float]:
    weights = {}
    for host in hosts:
        name, _, weight = host.rpartition("=") if "=" in host else (host, "", "1")
        if name in weights:
            raise InputError(f"The host {name} is given twice. Give it once, with its weight.")
        try:
            weights[name] = float(weight)
        except ValueError:
            raise InputError(f"'{host}' has no number for its weight. Write MODEL=0.5.") from None
    return weights


def hybrid(
    output: o.Folder,
    hosts: Annotated[
        list[str] | None,
        Argument(metavar="MODEL=WEIGHT", help="Host GMPEs; as97 and sadigh97 by default."),
    ] = None,
    host: Annotated[
        str, Option("--host", metavar="SIMULATION", help="The host region.")
    ] = "tp05-west",
    target: Annotated[
        str, Option("--target", metavar="SIMULATION", help="The target region.")
    ] = "tp05-east",
    anchor: Annotated[
        float | None,
        Option(
            "--anchor",
            help="Beyond this many km, decay as the target does; 70 if the paths differ.",
        ),
    ] = None,
    imts: o.Imts = None,
    sets: o.Set = None,
    seed: o.Seed = None,
    force: o.Force = False,
    no_report: o.NoReport = False,
    verbose: o.Verbose = False,
) -> None:
    """Carry GMPEs to another region (hybrid empirical method).

    --set changes the target's simulation.

    \b
    Example:
      calib hybrid as97=0.6 sadigh97=0.4 --host tp05-west --target tp05-east -o east
    """
    options = o.given(
        hosts=_weighted(hosts) if hosts else None, anchor_km=anchor, imts=imts, seed=seed
    )
    chosen = calib.load_simulation(target, settings=o.changes(sets))
    produce(
        lambda: calib.hybrid(host=host, target=chosen, **options), output, force, no_report, verbose
    )
