"""One model of a region: its median at any site and place, and its sigma."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, model_validator

from calib.core import imt
from calib.core.errors import called, counted, listing, suggestion
from calib.core.inputs import DEFAULT_VS30_MPS, INPUTS, LOCATION
from calib.core.notes import note, warn, withheld
from calib.core.numerics import Array
from calib.core.protocol import Limits
from calib.core.scenarios import Scenarios
from calib.core.stations import find_stations, with_network
from calib.core.values import Floats, Imt
from calib.models.correlation import correlation_with_pga
from calib.models.regional.rock_model import RockModel
from calib.models.regional.site_model import REFERENCE_VS30_MPS
from calib.models.regional.sites import site_model
from calib.models.regional.spatial_fields import PART_OF, LocalEffect
from calib.models.regional.spatial_terms import SpatialTerms, is_located, places_of, warn_of_places
from calib.models.regional.station import SAME_VS30, Station
from calib.models.regional.term import product_moments
from calib.models.regional.variance import (
    SIGMAS,
    VARIANCE_MODELS,
    Adjustment,
    EventVariances,
    yielding_scale,
)

# Few enough that the intermediate arrays stay in the cache.
_BLOCK_ROWS = 2048

_LnReference = Callable[[Scenarios, Sequence[str]], Array]


class RegionalModel(RockModel):
    """ln Y = the rock model + F_S + the station's term, or the terms by location."""

    site: str = "bssa14"
    limits: Limits = Limits()
    variance_model: str = "constant"
    sigmas: dict[str, tuple[NonNegativeFloat, ...]] = Field({}, repr=False)
    sigma_slopes: dict[str, Floats] = Field({}, repr=False)
    # By measure, the posterior covariance of ln of the parts and of the slopes, row after row.
    sigma_covariance: tuple[Floats, ...] = Field((), repr=False)
    # In a low or a high branch of sigma: how many of its posterior's sds it is from the centre.
    sigma_score: float = Field(0.0, ge=-3, le=3)
    scatter: EventVariances | None = None
    stations: dict[str, Floats] = Field({}, repr=False)
    station_sites: dict[str, Station] = Field({}, repr=False)
    spatial: SpatialTerms | None = Field(None, repr=False)
    # The measures that its records had, if the prior has given it others.
    recorded_imts: tuple[Imt, ...] = ()

    @model_validator(mode="after")
    def _check_site_and_sigma(self) -> Self:
        site_model(self.site)
        if not set(self.recorded_imts) <= set(self.imts):
            raise ValueError("recorded_imts must be among imts")
        if self.sigmas and set(self.sigmas) != set(SIGMAS):
            raise ValueError(f"sigmas must hold {', '.join(SIGMAS)}")
        if self.variance_model not in VARIANCE_MODELS:
            advice = suggestion(self.variance_model, VARIANCE_MODELS)
            raise ValueError(f"there is no variance model '{self.variance_model}'. {advice}")
        slopes = [slope.name for slope in VARIANCE_MODELS[self.variance_model].slopes]
        if self.sigmas and set(self.sigma_slopes) != set(slopes):
            raise ValueError(
                f"the sigma_slopes of the variance model '{self.variance_model}' are {slopes}"
            )
        for name, field in self.spatial.fields.items() if self.spatial else ():
            if not self.sigmas or any(len(row) != len(self.imts) for row in field.values):
                raise ValueError(f"the field {name} needs sigmas, and a value for each of imts")
        for table in (self.sigmas, self.sigma_slopes, self.stations):
            self._check_lengths(table)
        self._check_lengths({name: site.term_sds for name, site in self.station_sites.items()})
        size = len(VARIANCE_MODELS[self.variance_model].coefficients) ** 2
        if (self.sigma_covariance or self.sigma_score) and (
            list(map(len, self.sigma_covariance)) != [size] * len(self.imts)
        ):
            raise ValueError(f"sigma_covariance needs {size} values for each of imts")
        return self

    @property
    def inputs(self) -> tuple[str, ...]:
        used = {"mag", "rrup_km", "vs30_mps", "stress_bar"}
        used.update(*(term.inputs for term in self.declared_terms))
        if self.stress_model.uses_depth:
            used.add("depth_km")
        if "PGA" not in self.imts:
            used.update(site_model(self.site).driver.inputs)
        located = LOCATION if self.spatial else ()
        return (*(name for name in INPUTS if name in used), "station_id", *located)

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        ln_stress = self.ln_stress(scenarios)
        self._warn_of_stress(ln_stress)
        if "gamma" not in self.terms:
            warn(
                f"{called(self.name, True)} has no anelastic attenuation (gamma), so distant "
                "motion is too high. "
                "Calibrate it, or use a regional model."
            )
        self.warn_of_unrecorded(imts)
        complete = self.completed(scenarios)
        result = np.empty((len(scenarios), len(imts)))
        for start in range(0, len(scenarios), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            reference = partial(self.ln_reference, ln_stress=ln_stress[rows])
            result[rows] = self._with_site(reference, complete.take(rows), imts)
        result += self._local_terms(scenarios, imts)
        return result

    def ln_separate_terms(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        """The parts whose sum is the ln median, each (scenarios, measures).

        magnitude is F_M, stress is F_stress, path is F_Z, and site is F_S with the station's term. Each
        regional term, and each by location, joins the part that it is `part_of`.
        """
        complete, generic = self.completed(scenarios), self.generic.at(imts)
        at = self.predictors(complete)
        parts = {
            "magnitude": generic.magnitude(scenarios.mag),
            "stress": generic.stress(scenarios.mag, self.ln_stress(scenarios)),
            "path": self.ln_geometric(at, imts),
        }
        for name in ("magnitude", "path"):
            terms = [term for term in self.declared_terms if term.part_of == name]
            parts[name] = parts[name] + self.ln_terms(terms, at, imts)
            kind = "source" if name == "magnitude" else name
            if effect := self.local_effect(scenarios, imts, [kind]):
                parts[name] += effect.term
        return parts | {
            "site": RegionalModel.ln_median(self, scenarios, imts) - sum(parts.values())
        }

    @property
    def fitted_imts(self) -> tuple[str, ...]:
        return self.recorded_imts or self.imts

    def warn_of_unrecorded(self, imts: Sequence[str]) -> None:
        covered = (name for name in imts if imt.covers(self.imts, name))
        if beyond := [name for name in covered if not imt.covers(self.fitted_imts, name)]:
            note(
                f"{called(self.name.partition(', branch')[0], True)} was fitted to "
                f"{imt.describe(self.fitted_imts)}. For "
                f"{listing(beyond, 4)} it rests on the prior and on the correlation between periods, "
                "and has wider intervals."
            )

    def _warn_of_stress(self, ln_stress: Array) -> None:
        low, high = self.generic.stress_range_bar
        outside = np.sum((ln_stress < np.log(low) - 1e-9) | (ln_stress > np.log(high) + 1e-9))
        if outside:
            warn(
                f"{counted(int(outside), 'scenario')} with a stress outside {low:g}-{high:g} bar, "
                "the range of the generic GMPE's stress term: the result is an extrapolation. "
                "Simulate that stress instead."
            )

    def _with_site(
        self, ln_reference: _LnReference, scenarios: Scenarios, imts: Sequence[str]
    ) -> Array:
        """`ln_reference` plus F_S, which this model's own PGA at 760 m/s drives."""
        result = ln_reference(scenarios, imts)
        vs30_mps = scenarios.given("vs30_mps")
        reference_mps = self.generic.reference_vs30_mps
        if np.all(vs30_mps == reference_mps) and reference_mps >= REFERENCE_VS30_MPS:
            return result
        rock_pga_g = self._rock_pga_g(ln_reference, scenarios)
        site = site_model(self.site)
        return np.asarray(result + site.ln_amplification(imts, vs30_mps, rock_pga_g, reference_mps))

    def rock_pga_g(self, scenarios: Scenarios) -> Array:
        """The median PGA at 760 m/s, which drives the soil."""
        with withheld():
            reference = partial(self.ln_reference, ln_stress=self.ln_stress(scenarios))
            return self._rock_pga_g(reference, scenarios)

    def _rock_pga_g(self, ln_reference: _LnReference, scenarios: Scenarios) -> Array:
        site = site_model(self.site)
        if "PGA" not in self.imts:
            note(
                f"{called(self.name, True)} has no PGA, so that of {site.driver.name} drives the "
                "nonlinear site term."
            )
            return site.driver.pga_g(scenarios)
        ln_pga = ln_reference(scenarios.at_reference_site(REFERENCE_VS30_MPS), ["PGA"])[:, 0]
        reference_mps = np.array([self.generic.reference_vs30_mps])
        return np.asarray(np.exp(ln_pga - site.linear(["PGA"], reference_mps)[0]))

    def _local_terms(self, scenarios: Scenarios, imts: Sequence[str]) -> Array | float:
        """The terms by location where a scenario has coordinates, and else its station's."""
        terms: Array | float = 0.0
        if "station_id" in scenarios.columns:
            terms, known = self.station_terms(scenarios, imts)
            if unknown := int(np.sum(~known)):
                warn(
                    f"{counted(unknown, 'scenario')} at stations unknown to {called(self.name)}: they get "
                    "no station term. "
                    "Check the ids against stations.csv."
                )
        if (effect := self.local_effect(scenarios, imts)) is None:
            return terms
        warn_of_places(scenarios, effect, self.name)
        return np.where(is_located(scenarios)[:, None], effect.term, terms)

    def local_effect(
        self, scenarios: Scenarios, imts: Sequence[str], kinds: Collection[str] = tuple(PART_OF)
    ) -> LocalEffect | None:
        """None unless the model has terms by location, and the scenarios have coordinates."""
        if self.spatial is None or LOCATION.keys().isdisjoint(scenarios.columns):
            return None
        places = places_of(scenarios, self.spatial.centre, station=self._station_rows(scenarios))
        weights = imt.interpolation(self.imts, imts, self.name)
        ergodic = self._ergodic_parts(scenarios, imts)
        return self.spatial.field_sum.effect(places, ergodic, weights, kinds)

    def _station_rows(self, scenarios: Scenarios) -> Array:
        """Each scenario's position among the stations, or -1."""
        if "station_id" not in scenarios.columns:
            return np.full(len(scenarios), -1)
        ids = pd.Series(scenarios.given("station_id"), dtype="str")
        index = find_stations(ids, list(self.stations))
        if "network" in scenarios.columns:
            networks = pd.Series(scenarios.columns["network"], dtype="str")
            in_network = find_stations(with_network(ids, networks), list(self.stations))
            index = np.where(in_network >= 0, in_network, index)
        return index

    def station_terms(self, scenarios: Scenarios, imts: Sequence[str]) -> tuple[Array, Array]:
        """Each scenario's station term (zero at an unknown station), and whether it is known."""
        index = self._station_rows(scenarios)
        table = np.array([*self.stations.values(), (0.0,) * len(self.imts)])
        return (table @ imt.interpolation(self.imts, imts, self.name))[index], index >= 0

    def warn_of_other_sites(self, scenarios: Scenarios) -> None:
        """A station's term is what remains of its motion at its own Vs30."""
        sites = (self.station_sites.get(name) for name in self.stations)
        own = np.array([*(site.vs30_mps if site else np.nan for site in sites), np.nan])
        own = own[self._station_rows(scenarios)]
        given = np.nan_to_num(scenarios.given("vs30_mps"), nan=DEFAULT_VS30_MPS)
        if (differs := np.abs(given / own - 1) > SAME_VS30).any():
            warn(
                f"{counted(int(differs.sum()), 'scenario')} at another Vs30 than the station's "
                "term is measured "
                f"from ({own[differs][0]:g} m/s at {scenarios.given('station_id')[differs][0]}). Give that."
            )

    def soil_scale(self, imts: Sequence[str], vs30_mps: Array, rock_pga_g: Array) -> Array:
        """What soil that yields multiplies sigma by: (records, measures)."""
        slope = site_model(self.site).nonlinear_slope(imts, vs30_mps, rock_pga_g)
        return yielding_scale(slope, correlation_with_pga(imts))

    def sigma_adjustment(self, scenarios: Scenarios, imts: Sequence[str]) -> Adjustment:
        """What unspecified inputs add to the fitted sigma, and what soil that yields takes off."""
        none = Adjustment.none((len(scenarios), len(imts)))
        if not VARIANCE_MODELS[self.variance_model].is_adjusted:
            return none
        terms = [term for term in self.declared_terms if term.factors]
        at, unspecified = self.predictors(scenarios, terms), dict(none.unspecified)
        for term in terms:
            squares = self.term_values(term.columns, imts) ** 2
            variance = product_moments(term.factors, at)[1][:, None] * squares
            unspecified[term.scatters_in] = unspecified[term.scatters_in] + variance
        return Adjustment(
            self.soil_scale(imts, at.vs30_mps, self.rock_pga_g(scenarios)), unspecified
        )

    def _ergodic_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        return self.sigma_adjustment(scenarios, imts).applied(self.fitted_parts(scenarios, imts))

    def fitted_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        """The parts of sigma on rock, where every input is specified."""
        weights = imt.interpolation(self.imts, imts, self.name)
        values = {name: row @ weights for name, row in (self.sigmas | self.sigma_slopes).items()}
        model = VARIANCE_MODELS[self.variance_model]
        return model.parts(values, scenarios.mag, scenarios.given("rrup_km"))

    def sigma_factors(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        """What this branch of sigma multiplies each part by. The terms by location stay as they are."""
        model = VARIANCE_MODELS[self.variance_model]
        size = len(model.coefficients)
        covariance = imt.interpolation(self.imts, imts, self.name).T @ np.array(
            self.sigma_covariance
        )
        return model.branch_factors(
            self.fitted_parts(scenarios, imts),
            covariance.reshape(-1, size, size),
            self.sigma_score,
            scenarios.mag,
            scenarios.given("rrup_km"),
        )

    def sigma_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        """tau, phi_s2s and phi_ss, or nothing if the set has no sigma."""
        if not self.sigmas:
            return {}
        if (effect := self.local_effect(scenarios, imts)) is None:
            parts = self._ergodic_parts(scenarios, imts)
        else:
            parts = {part: np.sqrt(variance) for part, variance in effect.aleatory.items()}
        if not self.sigma_score:
            return parts
        return {n: parts[n] * factor for n, factor in self.sigma_factors(scenarios, imts).items()}

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array | None:
        """sqrt(tau^2 + phi_s2s^2 + phi_ss^2). A station does not lower it; terms by location do."""
        parts = self.sigma_parts(scenarios, imts)
        return np.sqrt(sum(part**2 for part in parts.values())) if parts else None
