"""The rock or soil column that a model is moved to, and what is uncertain of it."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from calib.core.values import Value
from calib.simulation.soil.column import Soil
from calib.simulation.spectrum.site import Amplification, Profile

StationOn = Literal["site", "rock", "other"]


class Column(Value):
    """The crust up to the rock's surface, and any soil on that. What is not given stays the host's."""

    amplification: Amplification | None = None
    profile: Profile | None = None
    soil: Soil | None = None

    @model_validator(mode="after")
    def _check_column(self) -> Self:
        if self.amplification and self.profile:
            raise ValueError("give amplification or profile, not both")
        if self.soil and self.soil.variation:
            raise ValueError("a target's soil takes no variation; give vs_ln_sd or alternatives")
        return self

    @property
    def crust(self) -> Amplification | Profile | None:
        return self.amplification or self.profile

    def with_velocities(self, factor: float) -> "Column":
        """The soil's, or else the profile's, times a factor. None is raised above the rock's beneath."""

        def scaled(own: float, beneath: float) -> float:
            return min(own * factor, max(own, beneath))

        if soil := self.soil:
            layers = tuple(
                layer.model_copy(update={"vs_mps": scaled(layer.vs_mps, soil.rock_vs_mps)})
                for layer in soil.layers
            )
            return self.model_copy(update={"soil": soil.model_copy(update={"layers": layers})})
        assert self.profile is not None
        *layered, beneath = self.profile.vs_km_s
        velocities = (*(scaled(own, beneath) for own in layered), beneath)
        profile = self.profile.model_copy(update={"vs_km_s": velocities})
        return self.model_copy(update={"profile": profile})


class Alternative(Column):
    """One of several columns. What it does not give is the target's."""

    name: str = Field(min_length=1)
    weight: PositiveFloat


class TargetRock(Column):
    """The site to move to."""

    kappa_s: PositiveFloat | None = Field(None, le=0.2)
    kappa_ln_sd: NonNegativeFloat = Field(0.0, le=1.5)
    vs_ln_sd: NonNegativeFloat = Field(0.0, le=0.7)
    alternatives: tuple[Alternative, ...] = ()
    # The region's inversion, or else the simulation that the calibration's generic table came from.
    host: str | None = None
    host_kappa_s: PositiveFloat | None = Field(None, le=0.2)
    host_kappa_ln_sd: NonNegativeFloat | None = Field(None, le=1.5)
    # What an export's station stands on. By default, that whose Vs30 is the station's.
    station_on: StationOn | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.crust or self.soil or self.alternatives or self.kappa_s):
            raise ValueError("give an amplification, a profile, soil or kappa_s")
        if self.vs_ln_sd and self.alternatives:
            raise ValueError("give vs_ln_sd or alternatives, not both")
        if self.vs_ln_sd and not (self.profile or self.soil):
            raise ValueError("vs_ln_sd scales the velocities of a profile or of soil; give one")
        total = sum(one.weight for one in self.alternatives)
        if self.alternatives and not np.isclose(total, 1, atol=1e-6, rtol=0):
            raise ValueError(f"the weights of the alternatives sum to {total:g}, and must sum to 1")
        if len({one.name for one in self.alternatives}) < len(self.alternatives):
            raise ValueError("give each of the alternatives a name of its own")
        if self.station_on == "rock" and not self.column.soil:
            raise ValueError('station_on = "rock" is for a station beside the soil; give soil')
        return self

    def column_of(self, alternative: Column) -> Column:
        rock = alternative if alternative.crust else self
        return Column(
            amplification=rock.amplification,
            profile=rock.profile,
            soil=alternative.soil or self.soil,
        )

    @property
    def column(self) -> Column:
        """Of alternatives, the heaviest."""
        return self.column_of(max(self.alternatives, key=lambda one: one.weight, default=self))
