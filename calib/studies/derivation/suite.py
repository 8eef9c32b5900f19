"""Monte Carlo GMPEs: draw parameters, simulate, regress a functional form, report sigma."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, counted, listing
from calib.core.notes import Topic, note, warn, withheld
from calib.core.numerics import Array, rms
from calib.core.protocol import Limits
from calib.core.scenarios import Scenarios
from calib.inference.run import Run
from calib.models.published.form_model import FormModel
from calib.models.published.forms import FORMS
from calib.simulation.catalogue import load_simulation, simulation_files
from calib.simulation.finite_fault.scenarios import warn_of_subevents
from calib.simulation.model import ON_A_FAULT, simulated
from calib.simulation.simulation import Simulation
from calib.simulation.spectrum.by_magnitude import at_magnitude
from calib.simulation.time_domain.realisations import Sampling
from calib.studies.derivation.form_regression import regress_form
from calib.studies.execution.executor import Executor

_TRIALS_PER_TASK = {"rvt": 100, "time": 20, "finite": 5, "finite-rvt": 5}


def draw_parameters(simulation: Simulation, mag: float, rng: np.random.Generator) -> pd.DataFrame:
    """A Latin hypercube sample: a row for each trial, a column for each distribution."""
    trials, centres = simulation.suite.trials, simulation.numbers()
    columns = {
        key: distribution.quantiles(
            (rng.permutation(trials) + rng.uniform(size=trials)) / trials,
            float(at_magnitude(centres[key], mag)),
            mag,
        )
        for key, distribution in simulation.distributions.items()
    }
    return pd.DataFrame(columns, index=range(trials))


def _simulate_trials(
    simulation: Simulation,
    mag: float,
    draws: pd.DataFrame,
    sampling: Sampling,
    seed: tuple[int, ...],
) -> Array:
    """ln motion, as trials by distances by measures."""
    distances = simulation.suite.distances_km
    scenarios = Scenarios.of(mag=mag, rrup_km=distances, rjb_km=distances)
    fixed = simulation.model_copy(update={"distributions": {}})
    results = []
    for trial, draw in zip(draws.index, draws.to_numpy().tolist(), strict=True):
        try:
            drawn = fixed.replace(dict(zip(draws.columns, draw, strict=True)))
            own = replace(sampling, seed=(*seed, trial), realizations=1, jobs=1)
            with withheld():
                pieces = list(simulated(drawn, scenarios, simulation.suite.method, own))
        except InputError as error:
            raise InputError(
                f"A draw at M{mag:g} is impossible. {error} Bound its distribution."
            ) from None
        results.append(
            np.log(np.vstack([piece.values[:, : len(sampling.imts)] for piece in pieces]))
        )
    return np.array(results)


def _run_suite(
    simulation: Simulation, sampling: Sampling, seed: int, executor: Executor
) -> tuple[Array, pd.DataFrame]:
    """ln motion as magnitudes by trials by distances by measures, and the drawn parameters."""
    suite, tasks, keys, drawn = simulation.suite, [], [], []
    size = _TRIALS_PER_TASK[suite.method]
    for index, mag in enumerate(suite.mags):
        draws = draw_parameters(simulation, mag, np.random.default_rng([seed, index]))
        drawn.append(draws)
        for first in range(0, suite.trials, size):
            part = draws.iloc[first : first + size]
            tasks.append(partial(_simulate_trials, simulation, mag, part, sampling, (seed, index)))
            keys.append(f"{simulation.model_dump_json()} {sampling.imts} {seed} {index} {first}")
    outcomes = executor.run("Simulating the suite", tasks, keys)
    ln_y = np.concatenate([outcome.result() for outcome in outcomes])
    parameters = pd.concat(drawn, keys=suite.mags, names=["mag", "trial"]).reset_index()
    return ln_y.reshape(len(suite.mags), suite.trials, *ln_y.shape[1:]), parameters


def _check_suite(simulation: Simulation, form: str) -> None:
    suite = simulation.suite
    uses = "rrup_km" if suite.method in ON_A_FAULT else simulation.path.distance_name
    if uses != FORMS[form].distance:
        note(
            f"The form {form} takes {FORMS[form].distance}, which is set equal to the simulation's {uses}."
        )
    if not simulation.distributions and not (
        simulation.site.soil and simulation.site.soil.variation
    ):
        note(f"{simulation.name} has no distributions, so sigma holds no parametric variability.")
    if suite.method in ON_A_FAULT:
        note(
            "Where a site is nearer than the fault's top could be, the fault is raised to reach it."
        )
    if suite.method == "finite-rvt":
        warn_of_subevents()
    # One pass with the median parameters reports what the trials would, once.
    scenarios = Scenarios.of(mag=np.array(suite.mags)[:, None], rrup_km=suite.distances_km)
    simulation.limits.warn_outside(scenarios, simulation.name)
    if suite.method == "rvt":
        list(
            simulated(
                simulation, scenarios.having(rjb_km=scenarios.rrup_km()), "rvt", Sampling(("PGA",))
            )
        )


def site_limits(simulation: Simulation) -> tuple[float, float] | None:
    """The Vs30 for which a form fitted to this simulation may be used without a warning."""
    vs30 = simulation.site.known_vs30_mps
    if vs30 is None:
        return None
    return (2000.0, 6000.0) if vs30 >= 2000 else (round(0.8 * vs30), round(1.25 * vs30))


def derive_form(
    simulation: Simulation,
    form: str,
    imts: tuple[str, ...],
    seed: int,
    executor: Executor,
    modelling: pd.DataFrame | None,
) -> Run:
    """`modelling` is the simulation's variability against records, if it was measured."""
    _check_suite(simulation, form)
    suite = simulation.suite
    ln_y, parameters = _run_suite(simulation, Sampling(imts), seed, executor)
    cells = Scenarios.of(
        mag=np.array(suite.mags)[:, None],
        **dict.fromkeys(("rrup_km", "rjb_km"), suite.distances_km),
    )
    means = ln_y.mean(axis=1).reshape(len(cells), len(imts))
    ranges = {"mag": suite.mags, FORMS[form].distance: suite.distances_km}
    model = FormModel(
        name=f"{form} form of {simulation.name}",
        form=form,
        imts=imts,
        coefficients=regress_form(form, cells.mag, cells.rrup_km(), means, imts, seed),
        limits=Limits(
            **{n: (min(v), max(v)) for n, v in ranges.items()}, vs30_mps=site_limits(simulation)
        ),
    )
    residuals = means - model.ln_median(cells, imts)
    parametric = np.sqrt(ln_y.var(axis=1).mean(axis=(0, 1)) + np.mean(residuals**2, axis=0))
    coefficients = pd.DataFrame({"imt": imts, **model.coefficients, "sigma_parametric": parametric})
    caveat = ""
    if suite.sigma_from is not None:
        lender = load_simulation(suite.sigma_from)
        lender = lender.replace({"suite.trials": suite.trials, "suite.sigma_from": None})
        with withheld():
            borrowed = derive_form(lender, form, imts, seed, executor, None).tables["coefficients"]
        coefficients = coefficients.assign(
            sigma_own_suite=parametric, sigma_parametric=borrowed["sigma_parametric"]
        )
        caveat = (
            f" No stress varies in this source, so the model takes that of {lender.name} instead, "
            f"{borrowed['sigma_parametric'].min():.2f} to {borrowed['sigma_parametric'].max():.2f}."
        )
    elif not simulation.source.has_stress:
        caveat = (
            " DO NOT USE THIS SIGMA FOR HAZARD: no stress varies in this source, so it is far too low. "
            "Set suite.sigma_from to a single-corner simulation."
        )
        warn(caveat.strip(), Topic.RESULT_AT_RISK)
    coefficients = _with_total_sigma(coefficients, modelling)
    sigmas = coefficients.dropna(subset="sigma").set_index("imt")["sigma"]
    summary = (
        f"The form {form} was fitted to {ln_y[..., 0].size:,} simulations ({suite.method}) of "
        f"{simulation.name}: {counted(suite.trials, 'draw')} at {counted(len(suite.mags), 'magnitude')} and "
        f"{len(suite.distances_km)} distances ({imt.describe(imts)}).",
        f"It misses their medians by {rms(residuals):.2f} rms. The parametric sigma, which includes "
        f"those residuals, is {parametric.min():.2f} to {parametric.max():.2f} (ln units).{caveat}",
    )
    tables = {
        "coefficients": coefficients,
        "draws": parameters,
        "simulations": pd.DataFrame(cells.columns).join(pd.DataFrame(np.exp(means), columns=imts)),
    }
    return Run(
        command="derive",
        verdict=summary,
        model=model.model_copy(update={"sigmas": sigmas.to_dict()}),
        tables=tables | ({} if modelling is None else {"model_bias": modelling}),
        documents=simulation_files(simulation),
    )


def _with_total_sigma(table: pd.DataFrame, modelling: pd.DataFrame | None) -> pd.DataFrame:
    """sigma^2 = parametric^2 + modelling^2 (Silva et al. 2002, eq. A-11)."""
    if modelling is None:
        warn("The model's sigma is parametric only. --flatfile adds the modelling variability.")
        return table.assign(sigma=table["sigma_parametric"])
    measured = list(modelling["imt"])
    covered = table["imt"].map(partial(imt.covers, measured))
    if not covered.all():
        note(f"The records lack {listing(table['imt'][~covered], 12)}, which get no total sigma.")
    weights = imt.interpolation(measured, list(table["imt"][covered]), "the records")
    for name in ("bias", "sigma_modelling"):
        table.loc[covered, name] = modelling[name].to_numpy() @ weights
    return table.assign(sigma=np.hypot(table["sigma_parametric"], table["sigma_modelling"]))
