"""`calib invert`: the point source of a region, its events and stations, and its YA15 form."""

from dataclasses import dataclass

import pandas as pd

from calib.core.progress import progress
from calib.inference.events.in_mw import in_mw, relation_table
from calib.inference.physical import halves
from calib.inference.physical.fit import PointSourceFit, fit_point_source
from calib.inference.physical.model import has_physical_level, model_of
from calib.inference.physical.sigma import sigma_of
from calib.inference.physical.stations import amplification_table, station_table
from calib.inference.physical.tables import region_tables
from calib.inference.settings import FitSettings
from calib.inference.thesis.form.fit import form_of_inversion
from calib.inference.thesis.form.region import Ya15Form
from calib.models.regional.terms import YA15_TERMS
from calib.models.regional.variance import SIGMAS
from calib.records.dataset import Dataset
from calib.simulation.parameters import PARAMETERS
from calib.simulation.simulation import Simulation

_OF_YA15_FORM = (*YA15_TERMS, *SIGMAS, "misfit_sd", "misfit_length")
SETTINGS_READ = (
    "selection",
    "magnitudes",
    "invert",
    *(f"priors.{name}" for name in (*PARAMETERS, "stress_sd", *_OF_YA15_FORM)),
    *(
        f"model.{name}"
        for name in (
            "site",
            "generic",
            "stress_form",
            "hinge_depth_km",
            "hinge_mag",
            "moho_bounce",
            "depth_matters_to_mag",
        )
    ),
    *(f"joint.{name}" for name in ("ensembles", "max_steps", "max_periods", "exact")),
)


@dataclass(frozen=True)
class Inversion:
    """A region's fit, its records in Mw, its simulation with draws, its YA15 form, and all tables by name."""

    fit: PointSourceFit
    data: Dataset
    simulation: Simulation
    form: Ya15Form
    tables: dict[str, pd.DataFrame]
    has_physical_level: bool


def invert(
    selected: Dataset, base: Simulation, settings: FitSettings, jobs: int | None
) -> Inversion:
    """Fit a point source to a region.

    Parameters
    ----------
    selected
        The records.
    base
        The simulation that gives all that is not fitted, and the priors' centres.
    settings
        Those that `SETTINGS_READ` names.
    jobs
        The threads for the halves; by default one for each core.
    """
    model = model_of(selected, base, settings)
    if settings.invert.halves:
        halves.require_halves(model.data)
    fit = fit_point_source(model, settings, settings.invert.mcmc)
    model, groups = fit.model, fit.groups
    with progress("Each event and each station", None):
        data = in_mw(model.data.data, fit.relations, groups.mw_by_event())
        tables = region_tables(fit) | relation_table(fit.relations, data)
        tables |= {"events": groups.event_table(), "residuals": groups.residual_table(data)}
        tables |= {"stations": station_table(fit), "amplification": amplification_table(fit)}
        about = {"limits": data.limits(), "sigma": sigma_of(fit, data)}
    simulation = fit.simulation(settings.name or base.name).model_copy(update=about)
    selected = in_mw(selected, fit.relations, groups.mw_by_event())
    form = form_of_inversion(fit, simulation, selected, settings)
    tables |= form.tables()
    if fit.draws.chains is not None:
        tables["diagnostics"] = fit.draws.chains.table(list(model.parameters.names))
    if settings.invert.halves:
        tables["halves"] = halves.halves_table(model, jobs)
    return Inversion(
        fit, data, simulation, form, tables, has_physical_level(model.data.magnitudes, settings)
    )
