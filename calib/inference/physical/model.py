"""An inversion as a hierarchical model: the simulation that it starts from, its priors and its effects."""

from dataclasses import replace

import numpy as np

from calib.core.errors import InputError, listing, suggestion
from calib.core.notes import Topic, note, warn
from calib.core.numerics import Array
from calib.core.scaling import StressModel
from calib.core.values import build, with_values
from calib.inference.events.level import UNKNOWN_LEVEL_SD
from calib.inference.events.magnitudes import EVENT, MW_SCATTER, Magnitudes
from calib.inference.events.relations import pairs_of
from calib.inference.physical.effects import EFFECTS, KNOWN, STATION, STRESS
from calib.inference.physical.point_source import (
    PointSource,
    parameters_of,
    simulation_at,
    values_of,
)
from calib.inference.physical.spectra import (
    Spectra,
    check_level,
    corrected,
    fitted_records,
    site_model_of,
    thinned,
)
from calib.inference.priors import (
    STRESS_SLOPES,
    as_asked,
    published_stress_centre,
    regional_prior,
    with_depth_choice,
)
from calib.inference.segments import asks_for_bounce, with_bounce, with_free_segments
from calib.inference.settings import FitSettings
from calib.inference.settings.priors import PriorSetting
from calib.models.regional import scalars
from calib.records.dataset import Dataset
from calib.simulation.distributions import Suite
from calib.simulation.model import ON_A_FAULT
from calib.simulation.parameters import LINES, PARAMETERS
from calib.simulation.simulation import Simulation
from calib.simulation.spectrum.by_magnitude import at_magnitude
from calib.simulation.spectrum.path import Quality
from calib.simulation.spectrum.source import SAGGING
from calib.stats.effects import SD_BOUNDS, Effect
from calib.stats.mode import UNSETTLED, Mode
from calib.stats.model import HierarchicalModel
from calib.stats.parameters import Parameter, ParameterPrior, line_covariance

# For a base without them: between active and stable crust, and the B/C rock of YA15.
_QUALITY = Quality(q0=300, eta=0.45)
_KAPPA_S = 0.025
_STRESS_SLOPES = {"depth_slope": 0.1, "mag_slope": 0.0}
# With no known Mw, the level is that of the physical source, spreading as 1/R out to this distance.
# There YA15's two calibrations, for b1 = -1 and -1.3, agree.
PHYSICAL_LEVEL_KM = 40.0
_LEAST_SAMPLED_EVENTS = 200


def point_source_model(
    spectra: Spectra,
    simulation: Simulation,
    parameters: ParameterPrior,
    variances: ParameterPrior,
) -> HierarchicalModel[Spectra]:
    """The model of some records.

    Parameters
    ----------
    spectra
        The records, on the simulation's rock.
    simulation
        All that the parameters do not set.
    parameters, variances
        The priors of the simulation's parameters, and of the effects' standard deviations. The model
        has the declared effects that the second names.
    """
    data, known = spectra.data, [effect for effect in KNOWN if effect.applies(spectra)]
    return HierarchicalModel(
        observed=spectra.ln_rock,
        groups={EVENT: data.event_index, STATION: data.station_index},
        mean=PointSource(simulation, data),
        parameters=parameters,
        effects=[*(e for e in EFFECTS if e.name in (*variances.names, *variances.fixed)), *known],
        variances=variances.fixing({effect.name: effect.sd for effect in known}),
        data=spectra,
    )


def point_source_of(model: HierarchicalModel[Spectra]) -> PointSource:
    assert isinstance(model.mean, PointSource)
    return model.mean


def on_rows(model: HierarchicalModel[Spectra], rows: Array) -> HierarchicalModel[Spectra]:
    """The same model, of some of its records."""
    return point_source_model(
        model.data.take(rows), point_source_of(model).simulation, model.parameters, model.variances
    )


def sampled(model: HierarchicalModel[Spectra], records: int) -> HierarchicalModel[Spectra]:
    """The model of about so many of its records: those of some events, at some stations."""
    rng, (events, stations) = np.random.default_rng(0), model.groups.values()
    event_rank, station_rank = (
        rng.permutation(index.max() + 1)[index] for index in (events, stations)
    )
    last_event = max(np.sort(event_rank)[records - 1], _LEAST_SAMPLED_EVENTS)
    rows = np.flatnonzero(event_rank <= last_event)
    return on_rows(model, rows[station_rank[rows] <= np.sort(station_rank[rows])[records - 1]])


def report_search(mode: Mode) -> None:
    """Whether it settled, and any standard deviation that ended at its largest."""
    variances, values = mode.likelihood.linear.model.variances, mode.likelihood.values
    for name, high in zip(variances.names, np.exp(variances.high), strict=True):
        if np.isclose(values[name], high):
            note(f"The scatter {name} is at its bound, {high:.3g}; other effects take the rest.")
    if mode.remaining >= UNSETTLED:
        warn(
            f"The inversion did not settle: a value still moved by {mode.remaining:.1f} standard errors. "
            "Do not trust it. Check the records, or fix the parameters that they cannot constrain.",
            Topic.RESULT_AT_RISK,
        )


def model_of(
    selected: Dataset, base: Simulation, settings: FitSettings
) -> HierarchicalModel[Spectra]:
    """The model of the selected records. All that is left out is reported."""
    data = thinned(fitted_records(selected, settings), settings.invert.max_measures)
    start = starting_simulation(base, settings)
    magnitudes = Magnitudes.to_fit(data, settings)
    spectra = corrected(data, start, site_model_of(start, settings), settings, magnitudes)
    model = model_about(start, spectra, settings)
    check_level(
        spectra, lambda: model.tangent(model.prior.values(model.prior.centre)).value, settings
    )
    return model


def model_about(
    start: Simulation, spectra: Spectra, settings: FitSettings
) -> HierarchicalModel[Spectra]:
    """With its priors centred on this simulation."""
    offsets = ParameterPrior.of(*spectra.magnitudes.offset_priors())
    parameters = parameter_prior(start, spectra, settings).joined(offsets)
    return point_source_model(spectra, start, parameters, variance_prior(spectra, settings))


def starting_simulation(base: Simulation, settings: FitSettings) -> Simulation:
    """The base, with all that is to be fitted, and with RVT that matches the time domain."""
    source, path, site = base.source, base.path, base.site
    if not source.has_stress or source.near or site.soil:
        raise InputError(
            "An inversion needs a source with a stress at all distances, and a linear site. "
            f"{base.name} lacks one. Choose another base, such as ya15-generic."
        )
    if base.suite.method in ON_A_FAULT:
        warn(
            f"{base.name} is a finite-fault model, and is fitted here as a point source. "
            "Leave out the records near large faults, or free the pseudo-depth."
        )
    if base.distributions:
        note(f"The distributions of {base.name} are for its own values, and are left out.")
    stress = source.stress_bar
    if not isinstance(stress, StressModel):
        form = settings.model.stress_form
        slopes = _STRESS_SLOPES if form == "depth-magnitude" else {}
        level = {"reference_bar": float(at_magnitude(stress, 5.5))}
        stress = published_stress_centre(settings.model).model_copy(update=slopes | level)
    changes = {
        "rvt": "time-matched",
        "source.model": "two-corner-extended" if source.model in SAGGING else source.model,
        "source.stress_bar": with_depth_choice(stress, settings.model),
        "path.spreading": with_bounce(path.spreading)
        if asks_for_bounce(settings)
        else path.spreading,
        "path.q": path.q or _QUALITY,
        "site.kappa_s": site.kappa_s or _KAPPA_S,
        "suite": Suite(),
        "draws": None,
        "sigma": None,
    }
    return with_values(base, changes).model_copy(update={"distributions": {}})


def _at_physical_level(
    declared: dict[str, Parameter], start: Simulation, settings: FitSettings
) -> tuple[Parameter, dict[tuple[str, str], Array]]:
    """C_sim such that C_sim Z(R) R is about one at `PHYSICAL_LEVEL_KM`, and its covariance with b1."""
    b1, lever = as_asked(declared["b1"], settings.prior_for("b1")), np.log(PHYSICAL_LEVEL_KM)
    ln_z = start.path.spreading.with_first(b1.prior_median).ln_z(np.array(PHYSICAL_LEVEL_KM), 4.0)
    covariance = line_covariance(UNKNOWN_LEVEL_SD, b1.prior_sd * b1.is_free, lever)
    median, sd = float(np.exp(-ln_z - lever)), float(np.sqrt(covariance[0, 0]))
    return replace(declared["c_sim"], prior_median=median, prior_sd=sd), {
        ("c_sim", "b1"): covariance
    }


def has_physical_level(magnitudes: Magnitudes, settings: FitSettings) -> bool:
    """Whether nothing but the physical source fixes the level of Mw."""
    return not magnitudes.has_level and "c_sim" not in settings.priors


def parameter_prior(start: Simulation, spectra: Spectra, settings: FitSettings) -> ParameterPrior:
    """Centred on the starting simulation, unless the run file says otherwise."""
    unused = set(scalars.STRESS) - {"stress_bar", *STRESS_SLOPES[settings.model.stress_form]}
    values = values_of(start)
    declared = {
        name: replace(parameter, prior_median=values.get(name, np.nan))
        for name, parameter in parameters_of(start).items()
        if name not in unused
    }
    for name in (PARAMETERS.keys() & settings.priors.keys()) - declared.keys():
        raise InputError(
            f"priors.{name} is not a parameter of {start.name} with the stress form "
            f"'{settings.model.stress_form}'. Remove it, or change the base or [model]."
        )
    declared = with_free_segments(declared, start.path.spreading, settings)
    of_level: dict[tuple[str, str], Array] = {}
    if has_physical_level(spectra.magnitudes, settings):
        declared["c_sim"], of_level = _at_physical_level(declared, start, settings)
    form = start.source.stress_bar
    assert isinstance(form, StressModel)
    prior = regional_prior(declared.values(), LINES, settings, spectra.data.events, form, of_level)
    build(Simulation, simulation_at(start, prior.values(prior.centre)).model_dump(), "priors")
    return prior


def _declared_sd(effect: Effect[Spectra], magnitudes: Magnitudes) -> Parameter:
    """Events that have two magnitudes have shown how far those scatter."""
    counts = [len(pairs_of(magnitudes.catalogue, one.scale)) for one in magnitudes.relations]
    if effect.name != MW_SCATTER.name or not any(counts):
        return effect.parameter
    scatter = np.average([one.scatter for one in magnitudes.relations], weights=counts)
    # Part of their scatter may be that of stress.
    ln_sd = np.hypot((2 * sum(counts) + effect.ln_sd_uncertainty**-2) ** -0.5, 0.25)
    return replace(effect.parameter, prior_median=float(scatter), prior_sd=float(ln_sd))


def _variance_component(
    effect: Effect[Spectra], spectra: Spectra, settings: FitSettings
) -> Parameter:
    section = "priors" if effect is STRESS else "invert.scatter"
    asked = (settings.priors if effect is STRESS else settings.invert.scatter).get(
        effect.name, PriorSetting()
    )
    least = SD_BOUNDS[0]
    given = [value for value in (asked.mean, asked.max) if isinstance(value, float)]
    if any(0 <= value < least for value in given):
        note(f"{section}.{effect.name} is taken as {least}, the least that is allowed.")
        asked = PriorSetting(free=False, mean=least)
    declared = _declared_sd(effect, spectra.magnitudes)
    if not given and settings.selection.is_for_networks:
        declared = replace(declared, bounds=(least, effect.largest_sd))
    return as_asked(declared, asked, section)


def variance_prior(spectra: Spectra, settings: FitSettings) -> ParameterPrior:
    """Of the effects' standard deviations."""
    known = [effect.name for effect in EFFECTS if effect is not STRESS]
    for name in settings.invert.scatter.keys() - known:
        advice = "Set priors.stress_sd." if name == STRESS.name else suggestion(name, known)
        raise InputError(f"invert.scatter: there is no variance component '{name}'. {advice}")
    effects = [effect for effect in EFFECTS if effect.applies(spectra)]
    if idle := sorted(settings.invert.scatter.keys() - {effect.name for effect in effects}):
        warn(
            f"invert.scatter: a model of these records has no {listing(idle)}. "
            "Check the name against scatter.csv."
        )
    return ParameterPrior.of(_variance_component(effect, spectra, settings) for effect in effects)
