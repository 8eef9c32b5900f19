"""An inversion, from selected records to its run."""

import numpy as np
import pandas as pd

from calib.core.findings import under
from calib.core.numerics import Array
from calib.core.progress import progress
from calib.core.protocol import Limits
from calib.inference.physical import findings, halves, tables
from calib.inference.physical.context import CONTEXT_FILE, Context, nested, with_stations
from calib.inference.physical.local import LocalFit
from calib.inference.physical.mixed_model import Records
from calib.inference.physical.mode import Mode, find_mode
from calib.inference.physical.posterior import Draws, Posterior, surrogate_error
from calib.inference.physical.prior import InversionPrior, inversion_prior
from calib.inference.physical.spectra import (
    check_level,
    corrected,
    fitted_records,
    site_model_of,
    thinned,
)
from calib.inference.physical.thesis_form import thesis_form_of
from calib.inference.run import Run
from calib.inference.settings import FitSettings
from calib.inference.thesis.form.region import THESIS_TERMS
from calib.models.catalogue import compact_json
from calib.models.regional.variance import SIGMAS
from calib.records.dataset import Dataset
from calib.simulation.catalogue import SIMULATION_FILE, simulation_toml
from calib.simulation.draws import with_draws
from calib.simulation.model import SimulationModel
from calib.simulation.parameters import PARAMETERS
from calib.simulation.simulation import Simulation

_STORED_DRAWS = 400
_OF_THESIS_FORM = (*THESIS_TERMS, *SIGMAS, "misfit_sd", "misfit_length")
SETTINGS_READ = (
    "selection",
    "invert",
    *(f"priors.{name}" for name in (*PARAMETERS, "stress_sd", *_OF_THESIS_FORM)),
    *(
        f"model.{name}"
        for name in ("site", "generic", "stress_form", "hinge_depth_km", "hinge_mag")
    ),
    *(f"joint.{name}" for name in ("ensembles", "max_steps", "max_periods")),
)


def invert(selected: Dataset, base: Simulation, settings: FitSettings, jobs: int | None) -> Run:
    own = settings.invert
    data = thinned(fitted_records(selected, settings), own.max_measures)
    prior = inversion_prior(base, data, settings)
    site = site_model_of(prior.start, settings)
    records = Records(corrected(data, prior.start, site, settings), prior.start)
    check_level(records.spectra, records.forward(prior.start).ln_motion(), settings)
    if own.halves:
        halves.require_halves(records.spectra)

    mode = find_mode(records, prior)
    findings.warn_of_extremes(prior.parameters, mode.state.point)
    posterior = Posterior(mode, prior)
    draws = (
        posterior.mcmc(settings.joint, settings.seed)
        if own.mcmc
        else posterior.approximate(settings.seed)
    )
    series = tables.named_draws(draws, prior)
    simulation = _simulation(prior, draws, series, data.limits(), settings.name or base.name)
    context = _context(data, site, prior, mode, posterior.departure(draws))
    with progress("Each event's stress and each station's kappa", None):
        context, of_groups = _local_results(records, data, simulation, context)

    constraints, scatter = (
        tables.constraint_table(mode, draws, prior),
        tables.scatter_table(mode, draws),
    )
    scalars = tables.scalar_table(draws, prior, scatter, constraints)
    stress_sd = float(scatter["sd"].iloc[0])
    thesis = thesis_form_of(simulation, stress_sd, site, selected, settings)
    results = {
        "scalars": scalars,
        **of_groups,
        "scatter": scatter,
        "constraints": constraints,
        "trade_offs": tables.trade_off_table(draws, prior),
        **thesis.tables(),
    }
    by_chain = {}
    if draws.chains is not None:
        results["diagnostics"] = draws.chains.table(list(series))
        by_chain = {n: values.reshape(len(draws.chains.draws), -1) for n, values in series.items()}
    of_sampling = findings.sampling_sentence(draws, surrogate_error(records, prior, mode, draws))
    of_halves = []
    if own.halves:
        results["halves"] = halves.halves_table(records.spectra, prior, jobs)
        of_halves.append(halves.halves_sentence(results["halves"]))
    opening = (
        f"A stochastic point source was fitted to {data.describe()}.",
        findings.region_sentence(scalars),
        findings.stress_sentence(results["events"]),
        findings.untold_sentence(constraints),
        *of_halves,
    )
    verdict = (
        *opening,
        *under("Fit", findings.misfit_sentence(results["residuals"])),
        *under("Stress", findings.convention_sentence(simulation)),
        *findings.constraint_sentences(constraints, results["trade_offs"]),
        *under("Sampling", of_sampling),
        *under("Which file", findings.thesis_sentence(data)),
    )
    documents = {
        SIMULATION_FILE: simulation_toml(simulation),
        CONTEXT_FILE: compact_json(context.model_dump(mode="json")),
    }
    return Run(
        command="invert",
        verdict=verdict,
        model=SimulationModel(simulation),
        tables=results,
        posterior=by_chain,
        documents=documents,
        _headline=len(opening),
        _thesis_form=thesis.model,
    )


def _local_results(
    records: Records, data: Dataset, simulation: Simulation, context: Context
) -> tuple[Context, dict[str, pd.DataFrame]]:
    """The context with its stations; and the tables of events, stations and residuals."""
    local = LocalFit(records, simulation, context)
    stress, kappa = local.ln_stress(), local.ln_kappa()
    stations = dict(zip(data.station_ids, local.stations(), strict=False))
    return with_stations(context, stations), {
        "events": tables.event_table(data, stress, simulation),
        "stations": tables.station_table(data, kappa),
        "residuals": tables.residual_table(data, local, stress),
    }


def _simulation(
    prior: InversionPrior, draws: Draws, series: dict[str, Array], limits: Limits, name: str
) -> Simulation:
    about = {
        "name": name,
        "description": f"{prior.start.name}, inverted from records",
        "limits": limits,
    }
    best = prior.simulation_at(draws.best).model_copy(update=about)
    stored = np.linspace(0, len(draws.parameters) - 1, _STORED_DRAWS).astype(int)
    return with_draws(best, {PARAMETERS[n].key: series[n][stored] for n in prior.parameters.names})


def _context(
    data: Dataset, site: str, prior: InversionPrior, mode: Mode, departure: Array
) -> Context:
    count = 2 * len(prior.parameters.names)
    values = np.tensordot(mode.shapes.values, departure[count:], 1).reshape(-1, departure.shape[1])
    return Context(
        imts=data.imts,
        site=site,
        covariances={group: nested(matrix, 9) for group, matrix in mode.covariances.items()},
        parameters=prior.parameters.names,
        departure=nested(np.vstack([departure[:count], values]).T, 4),
    )
