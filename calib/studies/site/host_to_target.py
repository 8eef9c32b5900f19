"""A model moved to another site, by the ratio of two simulations (Campbell 2003)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field

import numpy as np

from calib.core.inputs import Z2P5
from calib.core.notes import withheld
from calib.core.numerics import Z95, Array
from calib.core.protocol import HasDraws, HasSigmaParts, Limits, Model
from calib.core.scenarios import SITE_SPECIFIC, Scenarios
from calib.models.catalogue import trunk_name
from calib.models.openquake.model import OpenQuakeModel
from calib.models.prediction import separate_terms
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.terms.basin import usual_z1_m
from calib.simulation.model import SimulationModel
from calib.simulation.simulation import Simulation
from calib.stats.grids import normal_scores
from calib.studies.site.soil_response import SoilResponse, with_stress_of
from calib.studies.site.station import StationTerm

_OF_SOURCE_AND_PATH = ("mag", "rrup_km", "rjb_km", "depth_km", "stress_bar")
_MOST_ROWS_KEPT = 5000


@dataclass(frozen=True, eq=False)
class SiteResponse:
    """What leads from a calibration's reference rock to one target.

    Attributes
    ----------
    host, rock
        The two simulations. They have the calibration's geometry and attenuation, and get its stress.
    vs30_mps
        The target's, where it is known.
    reference_mps
        The Vs30 at which a model is taken; or None for the scenario's own, with the model's site term.
    station, is_station_on_soil
        One whose records measure the same rock, or the same soil.
    """

    calibration: ParameterSet
    host: Simulation
    rock: Simulation
    soil: SoilResponse | None
    vs30_mps: float | None
    reference_mps: float | None
    station: StationTerm | None = None
    is_station_on_soil: bool = False
    # Many branches ask the same of it.
    _known: dict[Hashable, Array] = field(default_factory=dict, repr=False)

    def on_host(self, scenarios: Scenarios) -> Scenarios:
        if self.reference_mps is None:
            return scenarios
        return scenarios.at_reference_site(self.reference_mps)

    def ln_rock(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """ln of the target rock's simulation over the host's, both by RVT: (scenarios, measures)."""
        columns = (scenarios.given(name).tobytes() for name in _OF_SOURCE_AND_PATH)
        if (key := (*imts, *columns)) in self._known:
            return self._known[key]
        sources = with_stress_of(self.calibration, scenarios)
        with withheld():
            host, rock = (
                SimulationModel(s).ln_median(sources, imts) for s in (self.host, self.rock)
            )
        if len(scenarios) <= _MOST_ROWS_KEPT:
            self._known[key] = rock - host
        return np.asarray(rock - host)

    def ln_soil(self, driver: ParameterSet, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """Under the PGA that the `driver` has on the target's rock."""
        if self.soil is None:
            return np.zeros((len(scenarios), len(imts)))
        with withheld():
            ln_pga = driver.ln_median(self.on_host(scenarios), ["PGA"])
        ln_pga = ln_pga + self.ln_rock(scenarios, ["PGA"])
        return self.soil.ln_amplification(scenarios.mag, ln_pga[:, 0], imts)

    def ln_recorded(self, imts: Sequence[str]) -> Array:
        """What the station's term already holds of the target's amplification, by measure: w (A - F).

        In weak motion, A is the target's simulated amplification, and F the model's at the station's
        Vs30. The term is w times what the records add to F. So A - w (A - F) + term gives the weight w
        to the records, and 1 - w to the simulation.
        """
        if self.station is None:
            return np.zeros(len(imts))
        if (key := tuple(imts)) not in self._known:
            self._known[key] = self.station.share_of_records(imts) * self.simulated_term(
                self.station, imts
            )
        return self._known[key]

    def simulated_term(self, station: StationTerm, imts: Sequence[str]) -> Array:
        """A - F, by measure: the term that the station would have if the simulation were right."""
        record = station.usual_record
        simulated = self.ln_rock(record, imts)
        if self.is_station_on_soil:
            simulated = simulated + self.ln_soil(self.calibration, record, imts)
        with withheld():
            at_station, on_host = (
                self.calibration.ln_median(one, imts) for one in (record, self.on_host(record))
            )
        return np.asarray((simulated - at_station + on_host)[0])


@dataclass(frozen=True, eq=False)
class OnTarget:
    """ln Y = the base on the reference rock + ln(target/host) + the soil. Sigma is the base's there.

    Attributes
    ----------
    driver
        The model whose PGA shakes the soil: the base, or for a published one the calibration.
    variations
        For draws: the responses at the 5 % and the 95 % point of each uncertain property.
    """

    name: str
    base: Model
    driver: ParameterSet
    response: SiteResponse
    variations: tuple[tuple[SiteResponse, SiteResponse], ...] = ()

    @property
    def trunk_name(self) -> str:
        return trunk_name(self.base)

    @property
    def imts(self) -> tuple[str, ...]:
        return self.base.imts

    @property
    def limits(self) -> Limits:
        if self.response.reference_mps is None:
            return self.base.limits
        vs30 = self.response.vs30_mps
        span = None if vs30 is None else (round(0.8 * vs30), round(1.25 * vs30))
        return self.base.limits.model_copy(update={"vs30_mps": span})

    @property
    def inputs(self) -> tuple[str, ...]:
        unused = () if self.response.reference_mps is None else SITE_SPECIFIC
        return tuple(name for name in self.base.inputs if name not in unused)

    @property
    def n_draws(self) -> int:
        return self.base.n_draws if isinstance(self.base, HasDraws) else 0

    def on_host(self, scenarios: Scenarios) -> Scenarios:
        """OpenQuake's models get the usual basin depth, as they do in a job."""
        at = self.response.on_host(scenarios)
        if isinstance(self.base, OpenQuakeModel) and self.response.reference_mps:
            return at.without(Z2P5.name).having(z1_m=usual_z1_m(at.given("vs30_mps")))
        return at

    def ln_adjustment(
        self, scenarios: Scenarios, imts: Sequence[str], response: SiteResponse | None = None
    ) -> Array:
        own = response or self.response
        ln_soil = own.ln_soil(self.driver, scenarios, imts)
        return np.asarray(own.ln_rock(scenarios, imts) + ln_soil - own.ln_recorded(imts))

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        on_host = self.base.ln_median(self.on_host(scenarios), imts)
        return np.asarray(on_host + self.ln_adjustment(scenarios, imts))

    def ln_separate_terms(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        terms = separate_terms(self.base, self.on_host(scenarios), imts)
        return terms | {"site": terms["site"] + self.ln_adjustment(scenarios, imts)}

    def ln_median_draws(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """The calibration's draws, each with draws of the site; a parabola through three stands for all."""
        draws = self.driver.ln_median_draws(self.on_host(scenarios), imts)
        middle = self.ln_adjustment(scenarios, imts)
        scores = normal_scores(len(draws))[:, None, None] / Z95
        # Three orders of the same scores, which are as good as independent.
        orders = (scores, scores[::-1], np.roll(scores, 1, axis=0))
        for ends, steps in zip(self.variations, orders, strict=False):
            low, high = (self.ln_adjustment(scenarios, imts, response) for response in ends)
            draws = draws + steps * (high - low) / 2 + steps**2 * ((high + low) / 2 - middle)
        return np.asarray(draws + middle)

    def sigma_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        if not isinstance(self.base, HasSigmaParts):
            return {}
        return self.base.sigma_parts(self.on_host(scenarios), imts)

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array | None:
        return self.base.sigma(self.on_host(scenarios), imts)


def base_of(model: Model) -> Model:
    return model.base if isinstance(model, OnTarget) else model
