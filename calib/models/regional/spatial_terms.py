"""Fitted terms by location, and what they do to a prediction."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from calib.core.errors import called, counted
from calib.core.geography import distance_km
from calib.core.inputs import LOCATION
from calib.core.notes import warn
from calib.core.numerics import Array
from calib.core.scaling import rupture_size_km
from calib.core.scenarios import Scenarios
from calib.core.values import Value
from calib.models.regional.spatial_fields import (
    FIELDS_BY_NAME,
    FieldSum,
    LocalEffect,
    Nodes,
    Places,
)

THOUSANDTHS = 1000
_FAR_SHARE = 0.95
_SLACK_KM = 40.0


class FittedField(Value):
    """One field's posterior.

    Attributes
    ----------
    share
        Its variance, over that of the part of the ergodic sigma that scales it.
    keys
        The nodes that records reach, in increasing order. All others are as under the prior.
    values : (nodes, measures)
        The mean at each node, in thousandths of the field's sd.
    unknown : (nodes,)
        The variance that remains at each node, in thousandths of the field's.
    """

    share: NonNegativeFloat
    keys: tuple[int, ...] = Field((), repr=False)
    values: tuple[tuple[int, ...], ...] = Field((), repr=False)
    unknown: tuple[int, ...] = Field((), repr=False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not len(self.keys) == len(self.values) == len(self.unknown) or any(
            np.diff(self.keys) <= 0
        ):
            raise ValueError("give increasing keys, each with its values and its unknown variance")
        return self

    @cached_property
    def nodes(self) -> Nodes:
        values = np.pad(np.array(self.values or [[]]), ((0, 1), (0, 0))) / THOUSANDTHS
        unknown = np.append(np.array(self.unknown) / THOUSANDTHS, 1)
        return Nodes(self.share, np.array([*self.keys, -1]), values, unknown)


class SpatialTerms(Value):
    """ln Y gains the sum over the fields of sqrt(share) x its part of sigma x the field."""

    # The latitude and longitude of the map's origin.
    centre: tuple[float, float]
    fields: dict[str, FittedField]
    # Of phi_ss squared: what no field explains.
    record_share: NonNegativeFloat
    # Records fix the fields' sum better than each field. If the fields' own remaining variances are
    # a share m of their whole, that of the sum is m to this power.
    overlap: float = Field(1.0, ge=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if unknown := sorted(self.fields.keys() - FIELDS_BY_NAME.keys()):
            raise ValueError(f"unknown fields {unknown}; the fields are {list(FIELDS_BY_NAME)}")
        return self

    def at_measures(self, weights: Array) -> Self:
        """With each field's values times the `weights`, (own measures, others)."""
        fields = {}
        for name, field in self.fields.items():
            values = np.round(np.reshape(field.values, (-1, len(weights))) @ weights).astype(int)
            fields[name] = FittedField.model_construct(
                **{
                    **field.model_dump(exclude={"values"}),
                    "values": tuple(map(tuple, values.tolist())),
                }
            )
        return self.model_copy(update={"fields": fields})

    @property
    def field_sum(self) -> FieldSum:
        return FieldSum(
            {n: one.nodes for n, one in self.fields.items()}, self.record_share, self.overlap
        )


def places_of(scenarios: Scenarios, centre: tuple[float, float], **groups: Array) -> Places:
    coordinates = [scenarios.given(name) for name in LOCATION]
    return Places.at(coordinates, scenarios.mag, scenarios.rrup_km(), centre, **groups)


def has_place(scenarios: Scenarios, kind: str) -> Array:
    """Whether each row has both coordinates of its "event" or its "station"."""
    return np.asarray(np.isfinite(scenarios.given(f"{kind}_lat") + scenarios.given(f"{kind}_lon")))


def is_located(scenarios: Scenarios) -> Array:
    return np.asarray(has_place(scenarios, "event") | has_place(scenarios, "station"))


def warn_of_places(scenarios: Scenarios, effect: LocalEffect, owner: str) -> None:
    located = is_located(scenarios)
    whole = has_place(scenarios, "event") & has_place(scenarios, "station")
    if count := int(np.sum(~located)):
        warn(
            f"{counted(count, 'scenario')} without coordinates: they get the ergodic answer. "
            "Add them for the local one."
        )
    if count := int(np.sum(located & ~whole)):
        warn(
            f"{counted(count, 'scenario')} without the event's or the site's coordinates: no path term. "
            "Give both for that."
        )
    if count := int(np.sum(effect.unknown_share > _FAR_SHARE)):
        warn(
            f"{counted(count, 'scenario')} far from the records of {called(owner)}. What is "
            "unknown there is in "
            "the interval, not in sigma: use both, or leave out the coordinates."
        )
    apart_km = distance_km(*(scenarios.given(name) for name in LOCATION))
    # An epicentre may be a rupture's length from its nearest point.
    slack_km = _SLACK_KM + 0.2 * apart_km + 2 * rupture_size_km(scenarios.mag)[0]
    if count := int(np.sum(np.abs(apart_km - scenarios.rrup_km()) > slack_km)):
        warn(
            f"{counted(count, 'scenario')} whose coordinates are far from rrup_km apart. Check both."
        )
