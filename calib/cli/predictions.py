"""Commands that predict and simulate."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import calib
from calib.cli import options as o
from calib.cli.console import emit
from calib.core.errors import InputError

ScenarioFile = Annotated[
    Path | None,
    Argument(metavar="SCENARIOS", help="A table with mag and rrup_km; or use --mag and --rrup."),
]
Rjbs = Annotated[
    list[float] | None, Option("--rjb", help="Joyner-Boore distance in km; one for each --rrup.")
]
Vs30s = Annotated[
    list[float] | None, Option("--vs30", help="Vs30 in m/s; 760 by default. Repeatable.")
]
Depths = Annotated[
    list[float] | None, Option("--depth", help="Focal depth in km; 10 by default. Repeatable.")
]
Stresses = Annotated[
    list[float] | None, Option("--stress", help="Stress in bar; else the model's. Repeatable.")
]
Intervals = Annotated[bool, Option("--intervals", help="Add the median's epistemic 90 % interval.")]


def _columns(**options: Sequence[Any] | None) -> dict[str, Any]:
    """Every combination of the options' values, but each Rjb goes with its own Rrup."""
    given = o.given(**options)
    paired = "rrup_km" in given and len(given.get("rjb_km", ())) > 1
    if paired and len(given["rjb_km"]) != len(given["rrup_km"]):
        raise InputError("Give one --rjb for each --rrup, in the same order.")
    axes = [name for name in given if not (paired and name == "rjb_km")]
    positions = product(*(range(len(given[name])) for name in axes))
    chosen = dict(zip(axes, zip(*positions, strict=True), strict=True))
    if paired:
        chosen["rjb_km"] = chosen["rrup_km"]
    return {name: [values[at] for at in chosen[name]] for name, values in given.items()}


def predict(
    model: o.ModelName,
    scenarios: ScenarioFile = None,
    output: o.File = None,
    imts: o.Imts = None,
    mags: o.Mags = None,
    rrups: o.Rrups = None,
    rjb: Rjbs = None,
    vs30: Vs30s = None,
    depth: Depths = None,
    rake: Annotated[
        list[float] | None, Option("--rake", help="Rake in degrees; else unspecified. Repeatable.")
    ] = None,
    stress: Stresses = None,
    station: Annotated[
        list[str] | None,
        Option("--station", metavar="ID", help="Add this station's term. Repeatable."),
    ] = None,
    sigma: Annotated[bool, Option("--sigma", help="Add sigma and its parts.")] = False,
    intervals: Intervals = False,
    generic: o.Generic = None,
    rock: o.Rock = None,
    kappa: o.Kappa = None,
    kappa_sd: o.KappaSd = None,
    host_kappa: o.HostKappa = None,
    host: o.Host = None,
    sets: o.Set = None,
) -> None:
    """Predict median ground motion, in g and cm/s, with any model.

    --set changes the model, by the keys of its parameter file.

    \b
    Example:
      calib predict ya15-cena --mag 6 --rrup 20
      calib predict ridgecrest scenarios.csv --imt PGA --imt 'SA(0.2)' --sigma -o out.csv
    """
    columns = _columns(
        mag=mags,
        rrup_km=rrups,
        rjb_km=rjb,
        vs30_mps=vs30,
        depth_km=depth,
        rake_deg=rake,
        stress_bar=stress,
        station_id=station,
    )
    chosen = calib.load_model(model, settings=o.changes(sets)) if sets else model
    table = calib.predict(
        chosen,
        scenarios,
        imts=imts,
        sigma=sigma,
        intervals=intervals,
        generic=generic,
        target=o.target(rock, kappa, kappa_sd, host_kappa, host),
        **columns,
    )
    emit([table], output, readable=scenarios is None)


def simulate(
    simulation: o.SimulationName,
    scenarios: ScenarioFile = None,
    output: o.File = None,
    method: Annotated[
        str | None,
        Option(
            "--method",
            metavar="rvt|time|finite|finite-rvt",
            help="By default RVT, or a finite-fault model's own.",
        ),
    ] = None,
    realizations: Annotated[
        int, Option("--realizations", help="Of each scenario, for time and finite.")
    ] = 100,
    imts: Annotated[
        list[str] | None,
        Option("--imt", metavar="IMT", help="PGA, PGV, 'SA(0.2)' or 'FAS(5)'. Repeatable."),
    ] = None,
    damping: Annotated[float, Option("--damping", help="Fraction of critical.")] = 0.05,
    accelerograms: Annotated[
        Path | None,
        Option("--accelerograms", metavar="DIR", help="Write each realisation, as CSV and AT2."),
    ] = None,
    vertical: Annotated[bool, Option("--vertical", help="Add vertical motion and V/H.")] = False,
    intervals: Intervals = False,
    mags: o.Mags = None,
    rrups: o.Rrups = None,
    rjb: Rjbs = None,
    depth: Depths = None,
    stress: Stresses = None,
    sets: o.Set = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
) -> None:
    """Simulate Fourier spectra and peak motions by the stochastic method.

    --set changes the simulation, by the keys of its file.

    \b
    Example:
      calib simulate ya15-california-scf --mag 6 --rrup 20 --set site.kappa_s=0.04
      calib simulate ab06 scenarios.csv --method finite -o out.csv
    """
    from calib.api.predictions import checked_sampling, simulate_in_pieces

    chosen = calib.load_simulation(simulation, settings=o.changes(sets))
    sampling = checked_sampling(imts, realizations, seed or 0, jobs, damping)
    columns = _columns(mag=mags, rrup_km=rrups, rjb_km=rjb, depth_km=depth, stress_bar=stress)
    pieces = simulate_in_pieces(
        chosen, scenarios, columns, method, sampling, accelerograms, vertical, intervals
    )
    emit(pieces, output, readable=scenarios is None)


def spectral_stress(
    mag: Annotated[float, Option("--mag", help="Moment magnitude.")],
    level: Annotated[
        float | None, Option("--level", help="High-frequency Fourier level at 20 km, in cm/s.")
    ] = None,
    felt_area: Annotated[
        float | None, Option("--felt-area", help="Felt area in square km.")
    ] = None,
    simulation: Annotated[
        str, Option("--simulation", metavar="SIMULATION", help="Gives the crust and spreading.")
    ] = "ab06",
    output: o.File = None,
) -> None:
    """Stress from a spectral level or a felt area (Atkinson & Boore 2006).

    \b
    Example:
      calib spectral-stress --mag 5.5 --felt-area 800000
    """
    table = calib.spectral_stress(
        mag, level_cm_s=level, felt_area_km2=felt_area, simulation=simulation
    )
    emit([table], output, readable=True)


def models(
    name: Annotated[
        str | None, Argument(metavar="NAME", help="Write this one's file, to read or edit.")
    ] = None,
    output: o.File = None,
    simulation: Annotated[
        bool, Option("--simulation", help="The simulation, where a model has the same name.")
    ] = False,
) -> None:
    """List the built-in models and simulations.

    \b
    Example:
      calib models
      calib models ya15-cena -o parameters.json
    """
    from calib.api.files import as_text
    from calib.outputs.report.summary import catalogue_text

    if name is None:
        if output:
            raise InputError("Name the model whose file to write.")
        print(catalogue_text())
        return
    chosen = calib.load_simulation(name) if simulation else calib.load_model(name)
    if output:
        calib.save(chosen, output)
    else:
        print(as_text(chosen), end="")
