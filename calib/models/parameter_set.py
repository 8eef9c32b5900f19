"""A regional parameter set: the generic GMPE adjusted to one region (thesis eq. 4.26)."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from calib.core import imt
from calib.core.errors import InputError, counted
from calib.core.notes import note
from calib.core.numerics import Array
from calib.core.protocol import Limits
from calib.core.scaling import PseudoDepth, Spreading, StressModel
from calib.core.scenarios import Scenarios
from calib.core.stations import find_stations, with_network
from calib.core.values import Floats, Imt, Value
from calib.models import bssa14
from calib.models.coefficients import Coefficients
from calib.models.generic import GenericTable, effective_distance_km, path_feature, published_table

FORMAT_VERSION = 1
# The terms that have a value for each intensity measure, in the order of `term_features`.
TERMS = ("gamma", "delta_b3", "vs30_slope", "c_e", "mag_scaling", "small_mag_scaling")
SIGMAS = ("tau", "phi_s2s", "phi_ss")
SCALARS = (
    "h_intercept", "h_slope", "b1", "transition_km", "stress_bar", "stress_depth_slope",
    "stress_mag_slope", "stress_depth_slope_per_mag",
)  # fmt: skip
MAG_SCALING_HINGE = 5.5
_VS30_SLOPE_CAP_MPS = 1500.0
# Few enough that the intermediate arrays stay in the cache.
_BLOCK_ROWS = 2048


def term_features(mag: Array, rrup_km: Array, distance_km: Array, vs30_mps: Array) -> Array:
    """What each of `TERMS` multiplies, as columns; `distance_km` is the effective distance."""
    return np.column_stack(
        [
            rrup_km,
            path_feature(distance_km),
            np.log(np.minimum(vs30_mps, _VS30_SLOPE_CAP_MPS) / bssa14.REFERENCE_VS30_MPS),
            np.ones(len(mag)),
            np.maximum(mag - MAG_SCALING_HINGE, 0),
            np.minimum(mag - MAG_SCALING_HINGE, 0),
        ]
    )


class EventScatter(Value):
    """How events and records scatter about the region, beyond the sigmas of each period.

    Correlations fall as exp(-|difference in ln T| / length).
    """

    stress_sd: NonNegativeFloat
    misfit_sd: NonNegativeFloat
    misfit_length: PositiveFloat
    record_length: PositiveFloat


def _table_by_name(value: Any) -> Any:
    return published_table() if value == "ya15" else value


class ParameterSet(Value):
    """All that is needed to predict ground motion in a region.

    ln Y = F_M + F_stress + F_Z + F_S + gamma Rrup + delta_b3 min(0, ln(R/150)) + c_e
    + vs30_slope ln(min(Vs30, 1500)/760) + mag_scaling max(0, M - 5.5)
    + small_mag_scaling min(0, M - 5.5) + station term.
    """

    format_version: Literal[1] = 1
    kind: Literal["generic"] = "generic"
    name: str
    description: str = ""
    imts: tuple[Imt, ...] = Field(min_length=1)
    # A term that is absent is zero.
    terms: dict[str, Floats] = Field(repr=False)
    stress_model: StressModel = StressModel()
    spreading: Spreading = Spreading()
    pseudo_depth: PseudoDepth = PseudoDepth()
    # The h in R_ref, where it is not `pseudo_depth`.
    reference_pseudo_depth: PseudoDepth | None = None
    limits: Limits = Limits()
    sigmas: dict[str, tuple[NonNegativeFloat, ...]] = Field({}, repr=False)
    scatter: EventScatter | None = None
    provenance: dict[str, Any] = Field({}, repr=False)
    generic: Annotated[GenericTable, BeforeValidator(_table_by_name)] = Field(repr=False)
    stations: dict[str, Floats] = Field({}, repr=False)
    # Joint posterior draws of any of `TERMS` and `SCALARS`.
    draws: dict[str, tuple[Floats, ...] | Floats] = Field({}, repr=False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if unknown := set(self.terms) - set(TERMS) | set(self.draws) - {*TERMS, *SCALARS}:
            raise ValueError(f"unknown terms {sorted(unknown)}; the terms are {', '.join(TERMS)}")
        if self.sigmas and set(self.sigmas) != set(SIGMAS):
            raise ValueError(f"sigmas must hold {', '.join(SIGMAS)}")
        for name, values in (*self.terms.items(), *self.sigmas.items(), *self.stations.items()):
            if len(values) != len(self.imts):
                raise ValueError(f"{name} has {len(values)} values for {len(self.imts)} imts")
        for name, draws in self.draws.items():
            if np.shape(draws) != (self.n_draws, len(self.imts))[: 1 + (name in TERMS)]:
                raise ValueError(f"the draws of {name} do not match the others and the imts")
        if max(self.terms.get("gamma", (0,))) > 0:
            raise ValueError("gamma is positive, so motion would grow with distance")
        return self

    @property
    def inputs(self) -> tuple[str, ...]:
        depth = ("depth_km",) if self.stress_model.uses_depth else ()
        return ("mag", "rrup_km", "vs30_mps", *depth, "stress_bar", "station_id")

    @property
    def n_draws(self) -> int:
        return len(next(iter(self.draws.values()), ()))

    def scalars(self) -> dict[str, float]:
        """The values of `SCALARS`."""
        values = {
            "h_intercept": self.pseudo_depth.intercept,
            "h_slope": self.pseudo_depth.slope,
            "b1": self.spreading.slopes[0],
            "stress_bar": self.stress_model.reference_bar,
            "stress_depth_slope": self.stress_model.depth_slope,
            "stress_mag_slope": self.stress_model.mag_slope,
            "stress_depth_slope_per_mag": self.stress_model.depth_slope_per_mag,
        }
        hinges = self.spreading.hinges_km
        return values | ({"transition_km": hinges[0]} if hinges else {})

    def varied(self, values: Mapping[str, Any]) -> Self:
        """An unchecked copy, without draws, that has other values of `TERMS` and `SCALARS`."""
        new = self.scalars() | {name: float(values[name]) for name in SCALARS if name in values}
        stress = {
            "reference_bar": new["stress_bar"],
            "depth_slope": new["stress_depth_slope"],
            "mag_slope": new["stress_mag_slope"],
            "depth_slope_per_mag": new["stress_depth_slope_per_mag"],
        }
        depth = {"intercept": new["h_intercept"], "slope": new["h_slope"]}
        terms = {name: tuple(map(float, values[name])) for name in TERMS if name in values}
        return self.model_copy(
            update={
                "terms": self.terms | terms,
                "stress_model": self.stress_model.model_copy(update=stress),
                "pseudo_depth": self.pseudo_depth.model_copy(update=depth),
                "spreading": self.spreading.with_first(new["b1"], new.get("transition_km")),
                "draws": {},
            }
        )

    def draw(self, index: int) -> Self:
        """One posterior draw as a parameter set."""
        return self.varied({name: draws[index] for name, draws in self.draws.items()})

    def ln_stress(self, scenarios: Scenarios) -> Array:
        """ln of each scenario's own stress, else of the regional model's."""
        return self.stress_model.ln_bar_of(scenarios)

    def distances_km(self, mag: Array, rrup_km: Array) -> tuple[Array, Array]:
        """The effective distance R, and R_ref."""
        return (
            effective_distance_km(rrup_km, mag, self.pseudo_depth),
            effective_distance_km(1.0, mag, self.reference_pseudo_depth or self.pseudo_depth),
        )

    def regional_terms(self, imts: Sequence[str]) -> Array:
        """`TERMS` by measure."""
        zero = (0.0,) * len(self.imts)
        columns = {name: self.terms.get(name, zero) for name in TERMS}
        return Coefficients(self.name, self.imts, columns).interpolated(imts, TERMS)

    def ln_reference(self, scenarios: Scenarios, imts: Sequence[str], ln_stress: Array) -> Array:
        """ln Y without BSSA14's site term and without station terms."""
        regional = self.regional_terms(imts)
        mag, rrup, terms = scenarios.mag, scenarios.rrup_km(), self.generic.at(imts)
        distance, reference = self.distances_km(mag, rrup)
        result = terms.magnitude(mag)
        result += terms.stress(mag, ln_stress)
        result += terms.geometric(mag, distance, reference, self.spreading)
        result += term_features(mag, rrup, distance, self._vs30_mps(scenarios)) @ regional
        return result

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        ln_stress = self.ln_stress(scenarios)
        self._warn_of_stress(ln_stress)
        if "gamma" not in self.terms:
            note(
                f"{self.name} has no anelastic attenuation (gamma), so distant motion is too high."
            )
        vs30, reference = self._vs30_mps(scenarios), self.generic.reference_vs30_mps
        complete = scenarios.having(vs30_mps=vs30, rrup_km=scenarios.rrup_km())
        off_reference = np.any(vs30 != reference) or reference < bssa14.REFERENCE_VS30_MPS
        rock_pga = self._rock_pga_g(complete, ln_stress) if off_reference else None
        result = np.empty((len(scenarios), len(imts)))
        for start in range(0, len(scenarios), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            result[rows] = self.ln_reference(complete.take(rows), imts, ln_stress[rows])
            if rock_pga is not None:
                result[rows] += bssa14.site_term(imts, vs30[rows], rock_pga[rows], reference)
        if "station_id" in scenarios.columns:
            terms, known = self.station_terms(scenarios, imts)
            if unknown := int(np.sum(~known)):
                note(
                    f"{counted(unknown, 'scenario')} at stations unknown to {self.name}: they get "
                    "no station term."
                )
            result += terms
        return result

    def _vs30_mps(self, scenarios: Scenarios) -> Array:
        return scenarios.vs30_mps(self.generic.reference_vs30_mps)

    def with_table(self, table: GenericTable) -> "ParameterSet":
        """The same regional terms on another generic table, with its geometry."""
        note(
            f"The regional terms of {self.name} were fitted with the table {self.generic.name}, "
            f"not {table.name}. Calibrate again to fit them to it."
        )
        geometry = {"spreading": table.spreading, "pseudo_depth": table.pseudo_depth}
        reset: dict[str, Any] = {"reference_pseudo_depth": None, "draws": {}}
        return self.model_copy(update={"generic": table, **geometry, **reset})

    def _warn_of_stress(self, ln_stress: Array) -> None:
        low, high = self.generic.stress_range_bar
        outside = np.sum((ln_stress < np.log(low) - 1e-9) | (ln_stress > np.log(high) + 1e-9))
        if outside:
            note(
                f"{counted(int(outside), 'scenario')} with a stress outside {low:g}-{high:g} bar, "
                "the range of the generic GMPE's stress term: the result is an extrapolation."
            )

    def _rock_pga_g(self, scenarios: Scenarios, ln_stress: Array) -> Array:
        """PGA_r: this model's own PGA at 760 m/s."""
        if "PGA" not in self.imts:
            note(f"{self.name} has no PGA, so BSSA14's drives the nonlinear site term.")
            return bssa14.rock_pga_g(scenarios)
        rock = scenarios.having(vs30_mps=bssa14.REFERENCE_VS30_MPS)
        to_rock = -bssa14.linear_site_term(["PGA"], self.generic.reference_vs30_mps)
        return np.asarray(np.exp(self.ln_reference(rock, ["PGA"], ln_stress) + to_rock)[:, 0])

    def station_terms(self, scenarios: Scenarios, imts: Sequence[str]) -> tuple[Array, Array]:
        """Each scenario's station term (zero at an unknown station), and whether it is known."""
        ids = pd.Series(scenarios.given("station_id"), dtype="str")
        index = find_stations(ids, list(self.stations))
        if "network" in scenarios.columns:
            networks = pd.Series(scenarios.columns["network"], dtype="str")
            in_network = find_stations(with_network(ids, networks), list(self.stations))
            index = np.where(in_network >= 0, in_network, index)
        table = np.array([*self.stations.values(), (0.0,) * len(self.imts)])
        return (table @ imt.interpolation(self.imts, imts, self.name))[index], index >= 0

    def sigma_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        """tau, phi_s2s and phi_ss, or nothing if the set has no sigma."""
        if not self.sigmas:
            return {}
        values = Coefficients(self.name, self.imts, self.sigmas).interpolated(imts, SIGMAS)
        shape = (len(scenarios), len(imts))
        return {name: np.broadcast_to(row, shape) for name, row in zip(SIGMAS, values, strict=True)}

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array | None:
        """The ergodic sigma, sqrt(tau^2 + phi_s2s^2 + phi_ss^2), with or without a station."""
        parts = self.sigma_parts(scenarios, imts)
        return np.sqrt(sum(part**2 for part in parts.values())) if parts else None

    def ln_median_draws(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """The median under each posterior draw: draws by scenarios by measures."""
        if not self.draws:
            raise InputError(
                f"{self.name} has no posterior draws, so it has no epistemic interval. Use a model "
                "from calib calibrate --method joint."
            )
        return np.array([self.draw(i).ln_median(scenarios, imts) for i in range(self.n_draws)])
