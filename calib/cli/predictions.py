"""Commands that predict and simulate."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import calib
from calib.cli import options as o
from calib.cli.console import emit
from calib.cli.input_options import InputOptions, scenario_columns, with_input_options
from calib.core.errors import InputError
from calib.core.inputs import DEPTH, INPUTS, MAG, RJB, RRUP, STRESS
from calib.core.notes import Topic, pass_on, topic_of, withheld

ScenarioFile = Annotated[
    Path | None,
    Argument(metavar="SCENARIOS", help="A table with mag and rrup_km; or use --mag and --rrup."),
]
Intervals = Annotated[bool, Option("--intervals", help="Add the median's epistemic 90 % interval.")]


@with_input_options(*INPUTS.values())
def predict(
    model: o.ModelName,
    scenarios: ScenarioFile = None,
    output: o.File = None,
    imts: o.Imts = None,
    inputs: InputOptions = None,
    station: Annotated[
        list[str] | None,
        Option("--station", metavar="ID", help="Add this station's term. Repeatable."),
    ] = None,
    sigma: Annotated[bool, Option("--sigma", help="Add sigma and its parts.")] = False,
    intervals: Intervals = False,
    fractiles: Annotated[
        list[float] | None,
        Option("--fractile", help="An epistemic fractile of the median, such as 0.84. Repeatable."),
    ] = None,
    branches: Annotated[bool, Option("--branches", help="Add each branch of a tree.")] = False,
    generic: o.Generic = None,
    rock: o.Rock = None,
    kappa: o.Kappa = None,
    kappa_sd: o.KappaSd = None,
    host_kappa: o.HostKappa = None,
    host: o.Host = None,
    host_kappa_sd: o.HostKappaSd = None,
    vs_sd: o.VsSd = None,
    sets: o.Set = None,
) -> None:
    """Predict ground motion with any model or logic tree.

    Medians are in g and cm/s. A tree gives the weighted mean of its ln medians, and its fractiles.
    --set changes a model, by the keys of its parameter file.

    \b
    Example:
      calib predict ya15-cena --mag 6 --rrup 20
      calib predict ridgecrest scenarios.csv --imt PGA --imt 'SA(0.2)' --sigma -o out.csv
    """
    columns = scenario_columns(inputs, station_id=station)
    chosen = calib.load_model(model, settings=o.changes(sets)) if sets else model
    with withheld() as notes:
        table = calib.predict(
            chosen,
            scenarios,
            imts=imts,
            sigma=sigma,
            intervals=intervals,
            generic=generic,
            target=o.target(rock, kappa, kappa_sd, host_kappa, host, host_kappa_sd, vs_sd),
            fractiles=fractiles or None,
            branches=branches,
            **columns,
        )
    emit([table], output, readable=scenarios is None)
    # Few one-off questions name a fault, so there that is a footnote to the answer, on standard output.
    is_one_off = scenarios is None and output is None
    for message in notes:
        (print if is_one_off and topic_of(message) == Topic.USUAL_GEOMETRY else pass_on)(message)


@with_input_options(MAG, RRUP, RJB, DEPTH, STRESS)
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
    inputs: InputOptions = None,
    sets: o.Set = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
) -> None:
    """Simulate spectra and peaks by the stochastic method.

    --set changes the simulation, by the keys of its file.

    \b
    Example:
      calib simulate ya15-california-scf --mag 6 --rrup 20 --set site.kappa_s=0.04
      calib simulate ab06 scenarios.csv --method finite -o out.csv
    """
    from calib.api.predictions import checked_sampling, simulate_in_pieces

    chosen = calib.load_simulation(simulation, settings=o.changes(sets))
    sampling = checked_sampling(imts, realizations, seed or 0, jobs, damping)
    columns = scenario_columns(inputs)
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
    """Stress from a level or felt area (Atkinson & Boore 2006).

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
