"""The tables of one branch: its median, its sigma, and any station's term."""

from collections.abc import Callable
from copy import copy
from functools import partial

import numpy as np

from calib.core import imt
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.models.prediction import HasSigmaParts
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.station import SAME_VS30
from calib.models.regional.variance import SIGMAS, VARIANCE_MODELS
from calib.outputs.export.gsim.resolution import Resolution
from calib.outputs.export.gsim.tabulation import HasSiteTerm, Quantity, Tabulation
from calib.outputs.export.options import Export, base_of, sigma_of
from calib.outputs.export.station import StationTerm
from calib.studies.host_to_target import OnTargetRock


def _sigmas(model: Model, imts: tuple[str, ...], options: Export) -> dict[str, Quantity]:
    """tau and phi where the owner of the sigma has them, and else the total."""
    owner = model if options.sigma is None else options.sigma
    probe = Scenarios.of(mag=6, rrup_km=20)
    sigma_of(model, probe, imts, options.sigma)
    if not (isinstance(owner, HasSigmaParts) and owner.sigma_parts(probe, imts)):
        return {"sigma": lambda s: sigma_of(model, s, imts, options.sigma)}
    return _tau_and_phi(lambda s: owner.sigma_parts(s, imts), options)


def _tau_and_phi(
    parts_at: Callable[[Scenarios], dict[str, Array]], options: Export
) -> dict[str, Quantity]:
    def phi(scenarios: Scenarios) -> Array:
        parts = parts_at(scenarios)
        if options.single_station:
            return parts["phi_ss"]
        return np.asarray(np.sqrt(sum(v**2 for name, v in parts.items() if name != "tau")))

    return {"tau": lambda s: parts_at(s)["tau"], "phi": phi}


def add_median(result: Tabulation, model: Model, imts: tuple[str, ...]) -> None:
    """A term on further inputs has a table of its own, as it need not part in them as the rest does."""
    base = base_of(model)
    if not isinstance(base, ParameterSet):
        result.add_rock("mean", lambda s: model.ln_median(s, imts))
        if isinstance(model, HasSiteTerm):
            result.add_published_site(model)
        return
    rest = base.without_terms(base.further_terms)
    if isinstance(model, OnTargetRock):
        result.add_rock("mean", lambda s: rest.ln_median(model.on_host_rock(s), imts))
        result.add_remainder("mean", lambda s: model.ln_adjustment(s, imts))
    else:
        result.add_rock("mean", lambda s: rest.ln_median(s, imts))
        result.add_site(rest)
        result.add_driver("ln_pga", base)
    for term in base.further_terms:
        result.add_term("mean", base, term, _rock_of(model))


def _rock_of(model: Model) -> float | None:
    """The one Vs30 at which a model takes its parameter set, if it is for one rock."""
    return model.base.generic.reference_vs30_mps if isinstance(model, OnTargetRock) else None


def _add_sigma(result: Tabulation, model: Model, imts: tuple[str, ...], options: Export) -> None:
    """A parameter set's in its pieces, as it follows the soil and the inputs that are unspecified."""
    owner = model if options.sigma is None else options.sigma
    base = owner.base if isinstance(owner, OnTargetRock) else owner
    if isinstance(owner, int | float) or not (isinstance(base, ParameterSet) and base.sigmas):
        for name, quantity in _sigmas(model, imts, options).items():
            result.add_rock(name, quantity)
            result.add_vs30(name, quantity)
        return
    for part in _parts(options):
        result.add_rock(part, partial(_one_part, base.fitted_parts, part, imts), is_smooth=True)
    if not VARIANCE_MODELS[base.variance_model].is_adjusted:
        return
    for term in base.declared_terms:
        if term.factors and term.scatters_in in _parts(options):
            result.add_term(f"unspecified_{term.scatters_in}", base, term, _rock_of(owner))
    if _rock_of(owner) is None:
        if owner is not model:
            result.add_driver("ln_pga_of_sigma", base)
        result.add_soil(base, "ln_pga" if owner is model else "ln_pga_of_sigma")


def _parts(options: Export) -> list[str]:
    return [part for part in SIGMAS if not (options.single_station and part == "phi_s2s")]


def _one_part(
    parts_at: Callable[..., dict[str, Array]],
    part: str,
    imts: tuple[str, ...],
    scenarios: Scenarios,
) -> Array:
    return parts_at(scenarios, imts)[part]


def _add_sigma_branch(
    result: Tabulation, model: Model, imts: tuple[str, ...], options: Export
) -> None:
    owner = model if options.sigma is None else options.sigma
    base = None if isinstance(owner, int | float) else base_of(owner)
    if isinstance(base, ParameterSet) and base.sigma_score:

        def excess(scenarios: Scenarios, imts: tuple[str, ...]) -> dict[str, Array]:
            return {
                part: factor - 1 for part, factor in base.sigma_factors(scenarios, imts).items()
            }

        for part in _parts(options):
            result.add_rock(
                f"branch_{part}", partial(_one_part, excess, part, imts), is_smooth=True
            )


def _add_station(
    result: Tabulation, station: StationTerm, imts: tuple[str, ...], options: Export
) -> None:
    result.arrays["vs30_limits"] = station.site.vs30_mps * np.array([1 - SAME_VS30, 1 + SAME_VS30])
    if options.has_locations(station.model):
        result.arrays["station_row"] = np.array(station.row)
    else:
        result.arrays["station_term"], result.arrays["station_sd"] = station.at(imts)


def _but_for_sigma(model: Model) -> Model:
    if isinstance(model, ParameterSet):
        return model.model_copy(update={"name": "", "sigma_score": 0.0})
    return model


class Tabulator:
    """It tabulates one branch after another. Those that differ only in sigma share most of the work."""

    def __init__(self, imts: tuple[str, ...], options: Export, resolution: Resolution) -> None:
        self._imts, self._options, self._resolution = imts, options, resolution
        self._last: tuple[Model, Tabulation] | None = None

    def tabulated(self, model: Model) -> tuple[Tabulation, float]:
        """With the largest error of its tables."""
        imts, options = self._imts, self._options.for_branch(model)
        if not options.imts:
            # Its own periods too, where another branch has fewer.
            imts = imt.ordered({*imts, *(m for m in model.imts if imt.covers(imts, m))})
        sigmas = _sigmas(model, imts, options)
        if not (
            isinstance(model, ParameterSet)
            and self._last
            and self._last[0] == _but_for_sigma(model)
        ):
            self._last = (
                _but_for_sigma(model),
                Tabulation(model, imts, options.tectonic_region, self._resolution),
            )
            add_median(self._last[1], model, imts)
            _add_sigma(self._last[1], model, imts, options)
        result = copy(self._last[1])
        result.arrays = result.arrays | {"name": np.array(model.name)}
        _add_sigma_branch(result, model, imts, options)
        error = result.largest_error(model, sigmas | {"mean": lambda s: model.ln_median(s, imts)})
        if station := StationTerm.of(model, self._options):
            _add_station(result, station, imts, self._options)
        return result, error
