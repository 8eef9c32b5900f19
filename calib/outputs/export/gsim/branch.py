"""The tables of one branch: its median, its sigma, and any station's term."""

from collections.abc import Callable, Hashable
from copy import copy
from functools import partial

import numpy as np

from calib.core import imt
from calib.core.numerics import Array
from calib.core.protocol import HasSigmaParts, Model
from calib.core.scenarios import Scenarios
from calib.models.openquake.context import z2p5_of_z1_km
from calib.models.openquake.model import OpenQuakeModel
from calib.models.regional.backbone import BackboneBranch, central_of
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.station import SAME_VS30
from calib.models.regional.terms.basin import usual_z1_m
from calib.models.regional.variance import SIGMAS, VARIANCE_MODELS
from calib.outputs.export.branches import ExportBranch
from calib.outputs.export.gsim.resolution import Resolution
from calib.outputs.export.gsim.tabulation import HasSiteTerm, Quantity, Tabulation
from calib.outputs.export.options import Export, sigma_of
from calib.studies.site import soil_response
from calib.studies.site.host_to_target import OnTarget, SiteResponse, base_of


def _sigmas(model: Model, imts: tuple[str, ...], options: Export) -> dict[str, Quantity]:
    """tau and phi where the owner of the sigma has them, and else the total."""
    owner = model if options.sigma is None else options.sigma
    if options.sigma is None and isinstance(base_of(model), OpenQuakeModel):
        return {}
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


def _add_on_reference(
    result: Tabulation, name: str, base: Model, on_target: OnTarget, imts: tuple[str, ...]
) -> None:
    terms = base.further_terms if isinstance(base, ParameterSet) else []
    rest = base.without_terms(terms) if isinstance(base, ParameterSet) else base
    result.add_rock(name, lambda s: rest.ln_median(on_target.on_host(s), imts))
    for term in terms:
        assert isinstance(base, ParameterSet)
        result.add_term(name, base, term, _rock_of(on_target))


def add_median(result: Tabulation, model: Model, imts: tuple[str, ...]) -> None:
    """Without a backbone's steps and a target's response, which branches add.

    A term on further inputs has a table of its own, as it need not part in them as the rest does.
    """
    base = _trunk_of(model)
    if isinstance(model, OnTarget) and model.response.soil:
        _add_on_reference(result, "ln_pga", central_of(model.driver), model, ("PGA",))
    if isinstance(base, OpenQuakeModel):
        result.arrays["gsim"] = np.array(base.toml)
        if vs30_mps := _rock_of(model):
            z1_m = usual_z1_m(np.array(vs30_mps))
            site = {"vs30": vs30_mps, "z1pt0": z1_m, "z2pt5": z2p5_of_z1_km(z1_m)}
            result.arrays["gsim_site"] = np.array(
                [(n, f"{value:.8g}") for n, value in site.items()]
            )
    elif isinstance(model, OnTarget) and _rock_of(model):
        _add_on_reference(result, "mean", base, model, imts)
    elif isinstance(base, ParameterSet):
        rest = base.without_terms(base.further_terms)
        result.add_rock("mean", lambda s: rest.ln_median(s, imts))
        result.add_site(rest)
        result.add_driver("ln_pga", base)
        for term in base.further_terms:
            result.add_term("mean", base, term, None)
    else:
        result.add_rock("mean", lambda s: base.ln_median(s, imts))
        if isinstance(base, HasSiteTerm):
            result.add_published_site(base)


def _trunk_of(model: Model) -> Model:
    """What its fellow branches share."""
    base = base_of(model)
    return central_of(base) if isinstance(base, ParameterSet) else base


def _rock_of(model: Model) -> float | None:
    """The one Vs30 at which a model takes its base, if it is for one rock."""
    return model.response.reference_mps if isinstance(model, OnTarget) else None


def _add_response(result: Tabulation, response: SiteResponse, imts: tuple[str, ...]) -> None:
    result.add_remainder("mean", lambda s: response.ln_rock(s, imts) - response.ln_recorded(imts))
    if response.soil:
        result.add_remainder("ln_pga", lambda s: response.ln_rock(s, ["PGA"]))
        nodes = {"mag": soil_response.MAGS, "ln_pga": soil_response.LN_PGA}
        result.add("mean.soil", response.soil.table(imts), nodes)


def _add_sigma(result: Tabulation, model: Model, imts: tuple[str, ...], options: Export) -> None:
    """A parameter set's in its pieces, as it follows the soil and the inputs that are unspecified."""
    owner = model if options.sigma is None else options.sigma
    base = owner if isinstance(owner, int | float) else _trunk_of(owner)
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


def _add_station(result: Tabulation, branch: ExportBranch, imts: tuple[str, ...]) -> None:
    if (station := branch.station) is None:
        return
    if _rock_of(branch.model) is None:
        span = np.array([1 - SAME_VS30, 1 + SAME_VS30])
        result.arrays["vs30_limits"] = station.site.vs30_mps * span
    if branch.has_locations:
        result.arrays["station_row"] = np.array(station.row)
    else:
        result.arrays["station_term"], result.arrays["station_sd"] = station.at(imts)


def _tabulated_median(model: Model, scenarios: Scenarios, imts: tuple[str, ...]) -> Array:
    """All of it but what OpenQuake computes itself."""
    if not isinstance(base_of(model), OpenQuakeModel):
        return model.ln_median(scenarios, imts)
    if isinstance(model, OnTarget):
        return model.ln_adjustment(scenarios, imts)
    return np.zeros((len(scenarios), len(imts)))


class Tabulator:
    """It tabulates one branch after another, and makes the tables that they share only once."""

    def __init__(self, imts: tuple[str, ...], resolution: Resolution) -> None:
        self._imts, self._resolution = imts, resolution
        self._trunk: tuple[tuple[Model, bool], Tabulation] | None = None
        self._parts: dict[tuple[Hashable, ...], dict[str, Array]] = {}

    def _tables_of_trunk(self, model: Model, imts: tuple[str, ...], options: Export) -> Tabulation:
        """A soil under only some of a target's alternatives makes those another trunk."""
        trunk = _trunk_of(model)
        key = (trunk, isinstance(model, OnTarget) and model.response.soil is not None)
        if self._trunk is None or self._trunk[0] != key:
            tables = Tabulation(model, imts, options.tectonic_region, self._resolution)
            add_median(tables, model, imts)
            _add_sigma(tables, model, imts, options)
            self._trunk = key, tables
            self._parts = {key: own for key, own in self._parts.items() if key[0] == "response"}
        return self._trunk[1]

    def _part(
        self, tables: Tabulation, key: tuple[Hashable, ...], add: Callable[[Tabulation], None]
    ) -> dict[str, Array]:
        if key not in self._parts:
            part = copy(tables)
            part.arrays = {}
            add(part)
            self._parts[key] = part.arrays
        return self._parts[key]

    def _steps(
        self,
        tables: Tabulation,
        name: str,
        branch: Model,
        rock_mps: float | None,
        imts: tuple[str, ...],
    ) -> dict[str, Array]:
        """Each step of a backbone, times the branch's score."""
        if not isinstance(branch, BackboneBranch):
            return {}
        arrays = {}
        for step, score in branch.steps.items():
            add = partial(
                Tabulation.add_step,
                name=name,
                backbone=branch.backbone,
                step=step,
                on_rock_mps=rock_mps,
            )
            unit = self._part(tables, (name, step), partial(add, imts=imts))
            for key, array in unit.items():
                arrays[key] = array * score if key.endswith(("/core", "/values")) else array
        return arrays

    def tabulated(self, branch: ExportBranch) -> tuple[Tabulation, float]:
        """With the largest error of its tables."""
        model, options, imts = branch.model, branch.options, self._imts
        if not options.imts and not (branch.station or isinstance(model, OnTarget)):
            # Its own periods too, where another branch has fewer.
            imts = imt.ordered({*imts, *(m for m in model.imts if imt.covers(imts, m))})
        sigmas, base = _sigmas(model, imts, options), base_of(model)
        result = copy(self._tables_of_trunk(model, imts, options))
        arrays = result.arrays | {"name": np.array(model.name)}
        arrays |= self._steps(result, "mean", base, _rock_of(model), imts)
        if isinstance(model, OnTarget):
            response = model.response
            arrays |= self._part(
                result, ("response", response), partial(_add_response, response=response, imts=imts)
            )
            if response.soil:
                arrays |= self._steps(result, "ln_pga", model.driver, _rock_of(model), ("PGA",))
        arrays |= self._part(
            result,
            ("sigma", getattr(base, "sigma_score", 0.0)),
            partial(_add_sigma_branch, model=model, imts=imts, options=options),
        )
        result.arrays = arrays
        error = result.largest_error(
            model, sigmas | {"mean": partial(_tabulated_median, model, imts=imts)}
        )
        _add_station(result, branch, imts)
        return result, error
