"""A calibration moved to another reference rock, by the ratio of two simulations (Campbell 2003)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from calib.core import imt
from calib.core.errors import InputError, called
from calib.core.notes import note, withheld
from calib.core.numerics import INTERVAL, THREE_SCORES, THREE_WEIGHTS, Z95, Array
from calib.core.protocol import Limits, Model
from calib.core.scenarios import SITE_SPECIFIC, Scenarios
from calib.core.values import Value, with_values
from calib.models.catalogue import parameter_set
from calib.models.logic_tree import LogicTree
from calib.models.regional.parameter_set import ParameterSet
from calib.simulation.catalogue import load_simulation
from calib.simulation.draws import drawn_values
from calib.simulation.model import SimulationModel
from calib.simulation.simulation import Simulation
from calib.simulation.spectrum.path import Quality
from calib.simulation.spectrum.site import Amplification, Profile
from calib.stats.grids import normal_scores

# Between these periods, gamma of the response spectrum is nearly that of the Fourier spectrum.
_Q_PERIODS_S = (0.1, 2.0)


class TargetRock(Value):
    """The rock to move to. What is not given stays the host's."""

    amplification: Amplification | None = None
    profile: Profile | None = None
    kappa_s: PositiveFloat | None = Field(None, le=0.2)
    kappa_ln_sd: NonNegativeFloat = Field(0.0, le=1.5)
    # The region's inversion, or else the simulation that the calibration's generic table came from.
    host: str | None = None
    host_kappa_s: PositiveFloat | None = Field(None, le=0.2)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.amplification and self.profile:
            raise ValueError("give amplification or profile, not both")
        if not (self.amplification or self.profile or self.kappa_s):
            raise ValueError("give an amplification, a profile or kappa_s")
        return self


def _quality(model: ParameterSet, beta_km_s: float) -> Quality | None:
    """Q = q0 f^eta, from gamma = -pi f/(Q beta)."""
    periods = imt.abscissas(model.imts)
    gamma = model.term_values(["gamma"], model.imts)[0]
    used = (periods >= _Q_PERIODS_S[0]) & (periods <= _Q_PERIODS_S[1]) & (gamma < 0)
    if used.sum() < 2:
        note(
            f"{called(model.name, True)} has too few periods to give Q, so the rock adjustment ignores it."
        )
        return None
    ln_q = np.log(-np.pi / (periods[used] * gamma[used] * beta_km_s))
    eta, ln_q0 = np.polyfit(-np.log(periods[used]), ln_q, 1)
    return Quality(q0=float(np.exp(ln_q0)), eta=float(np.clip(eta, 0, 1)))


def _host(model: ParameterSet, target: TargetRock) -> Simulation:
    if target.host is None and model.generic.name != "ya15":
        raise InputError(
            f"{called(model.name, True)} has its own generic table. Name the simulation that it "
            "was derived from, "
            "as host in the target's file."
        )
    host = load_simulation(target.host or "ya15-generic")
    path = {"spreading": model.spreading, "pseudo_depth": model.pseudo_depth}
    path_update = {**path, "q": _quality(model, host.source.beta_km_s)}
    site = host.site.model_copy(update={"kappa_s": target.host_kappa_s or host.site.kappa_s})
    return host.model_copy(update={"path": host.path.model_copy(update=path_update), "site": site})


def _host_kappa_ln_sd(host: Simulation, target: TargetRock) -> float:
    """The sd of ln of a measured kappa, and otherwise zero. Says where the host's kappa is from."""
    if target.host_kappa_s is not None:
        return 0.0
    if (draws := drawn_values(host).get("site.kappa_s")) is not None:
        low, high = np.quantile(draws, INTERVAL)
        note(
            f"The host's kappa is that of the inversion {host.name}: {host.site.kappa_s:.3g} s (90 % "
            f"interval {low:.2g} to {high:.2g}). Intervals of predict hold that uncertainty; exports do not."
        )
        return float(np.log(draws).std())
    owner = "the generic GMPE's" if target.host is None else f"that of {host.name}"
    note(
        f"The host's kappa is taken to be {owner}, {host.site.kappa_s:g} s. If the region's recording "
        "sites have another, give it as the host kappa, or give their inversion as the host."
    )
    return 0.0


def _scaled(simulation: Simulation, ln_factor: float) -> Simulation:
    """With its kappa times this factor."""
    return with_values(
        simulation, {"site.kappa_s": simulation.site.kappa_s * float(np.exp(ln_factor))}
    )


@dataclass(frozen=True)
class OnTargetRock:
    """ln Y = the calibration on its reference rock + ln(target's simulation/host's), both by RVT.

    The simulations have the calibration's own stress, geometry and attenuation. Sigma is unchanged.
    """

    base: ParameterSet
    host: Simulation
    target: Simulation
    kappa_ln_sd: float = 0.0
    host_kappa_ln_sd: float = 0.0

    @classmethod
    def of(cls, model: Model, rock: TargetRock) -> "OnTargetRock":
        base = parameter_set(model, "Another reference rock")
        host = _host(base, rock)
        site = host.site.model_copy(update={"kappa_s": rock.kappa_s or host.site.kappa_s})
        if rock.amplification or rock.profile:
            crust = {"amplification": rock.amplification, "profile": rock.profile, "vs30_mps": None}
            site = site.model_copy(update=crust)
            if rock.kappa_s is None:
                note(f"The target rock has no kappa of its own, so it keeps {site.kappa_s:g} s.")
        host_ln_sd = _host_kappa_ln_sd(host, rock)
        # A target that keeps the host's kappa moves with it, so the uncertainty cancels.
        host_ln_sd = 0.0 if rock.kappa_s is None else host_ln_sd
        return cls(base, host, host.model_copy(update={"site": site}), rock.kappa_ln_sd, host_ln_sd)

    @property
    def name(self) -> str:
        return f"{self.base.name} on rock of kappa {self.target.site.kappa_s:.3g} s"

    @property
    def imts(self) -> tuple[str, ...]:
        return self.base.imts

    @cached_property
    def limits(self) -> Limits:
        vs30 = self.target.site.known_vs30_mps
        span = None if vs30 is None else (round(0.8 * vs30), round(1.25 * vs30))
        return self.base.limits.model_copy(update={"vs30_mps": span})

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(name for name in self.base.inputs if name not in SITE_SPECIFIC)

    @property
    def n_draws(self) -> int:
        return self.base.n_draws

    def on_host_rock(self, scenarios: Scenarios) -> Scenarios:
        return scenarios.at_reference_site(self.base.generic.reference_vs30_mps)

    def with_kappa(self, score: float) -> "OnTargetRock":
        """At so many standard deviations of ln kappa."""
        return replace(self, target=_scaled(self.target, score * self.kappa_ln_sd), kappa_ln_sd=0.0)

    def _with_host_kappa(self, score: float) -> "OnTargetRock":
        return replace(self, host=_scaled(self.host, score * self.host_kappa_ln_sd))

    def ln_adjustment(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        with withheld():
            stress_bar = np.exp(self.base.ln_stress(scenarios))
        # The generic GMPE's two-corner source does not exist at the lowest stresses.
        low, high = self.base.generic.stress_range_bar
        sources = scenarios.having(stress_bar=np.clip(stress_bar, low, high))
        with withheld():
            host, target = (
                SimulationModel(one).ln_median(sources, imts) for one in (self.host, self.target)
            )
        return np.asarray(target - host)

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        on_host = self.base.ln_median(self.on_host_rock(scenarios), imts)
        return np.asarray(on_host + self.ln_adjustment(scenarios, imts))

    def ln_median_draws(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """The calibration's draws, each with draws of the kappas; a parabola through three stands for all."""
        draws = self.base.ln_median_draws(self.on_host_rock(scenarios), imts)
        middle = self.ln_adjustment(scenarios, imts)
        scores = normal_scores(len(draws))[:, None, None] / Z95
        for moved, steps in ((self.with_kappa, scores), (self._with_host_kappa, scores[::-1])):
            low, high = (moved(z).ln_adjustment(scenarios, imts) for z in (-Z95, Z95))
            draws = draws + steps * (high - low) / 2 + steps**2 * ((high + low) / 2 - middle)
        return np.asarray(draws + middle)

    def sigma_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        return self.base.sigma_parts(self.on_host_rock(scenarios), imts)

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array | None:
        return self.base.sigma(self.on_host_rock(scenarios), imts)


def tree_on_target(tree: LogicTree, rock: TargetRock) -> LogicTree:
    """Every branch on the target rock. An uncertain kappa makes three of each."""
    nodes = (
        list(zip(THREE_SCORES, THREE_WEIGHTS, strict=True)) if rock.kappa_ln_sd else [(0.0, 1.0)]
    )
    models = [OnTargetRock.of(model, rock) for model in tree.models]
    return LogicTree(
        f"{tree.name} on the target rock",
        tuple(model.with_kappa(score) for model in models for score, _ in nodes),
        tuple(weight * share for weight in tree.weights for _, share in nodes),
    )
