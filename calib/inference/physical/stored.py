"""What an inversion learnt besides its simulation, and `calib stress` needs: ``inversion.json``."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from calib.core.errors import InputError, listing
from calib.core.numerics import Array
from calib.core.values import Floats, Imt, Value, build, parse_versioned_json
from calib.inference.physical.effects import EFFECTS
from calib.inference.physical.migration import MISMATCH, from_version_1
from calib.models.magnitudes import MagnitudeRelation
from calib.simulation.parameters import PARAMETERS

INVERSION_FILE = "inversion.json"
Matrix = tuple[Floats, ...]


class StoredRegion(Value):
    """The variance components, the discrepancy and the stations of a region.

    The rows of `changes`, `slopes` and `discrepancy` say how the truth departs from the simulation:
    first the mean, and then independent errors.

    Attributes
    ----------
    site
        The site model that corrected the records.
    sds
        By the name of each effect that the region has.
    parameters
        Those that were free.
    changes, slopes : (1 + errors, parameters)
        Of the parameters; and the coefficients, in the mean motion, of its slopes by them.
    discrepancy : each (1 + errors, coefficients)
        By the name of a shared effect.
    station_ids, station_scales : (stations,)
        With the share of each one's standard deviations that is still unknown.
    station_means : each (stations, coefficients)
        By the name of a station effect. Effects that share their coefficients stand under the first.
    magnitudes
        The relations of the scales other than Mw. Their offsets are among the parameters.
    assumed_vs30_mps
        From which the terms of the unknown sites are measured.
    estimates_mw, has_best_fit_stress
        How its own events were fitted, and so how new ones are. Files before version 3 have neither.
    """

    format_version: Literal[3] = 3
    imts: tuple[Imt, ...] = Field(min_length=1)
    site: str
    sds: dict[str, NonNegativeFloat]
    parameters: tuple[str, ...]
    changes: Matrix = Field(repr=False, min_length=1)
    slopes: Matrix = Field(repr=False)
    discrepancy: dict[str, Matrix] = Field({}, repr=False)
    station_ids: tuple[str, ...] = Field((), repr=False)
    station_scales: Floats = Field((), repr=False)
    station_means: dict[str, Matrix] = Field({}, repr=False)
    magnitudes: tuple[MagnitudeRelation, ...] = ()
    assumed_vs30_mps: PositiveFloat | None = None
    estimates_mw: bool = False
    has_best_fit_stress: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        known = {*PARAMETERS, *(effect.name for effect in EFFECTS)}
        known.update(*(relation.names for relation in self.magnitudes))
        if unknown := {*self.sds, *self.parameters, *self.discrepancy, *self.station_means} - known:
            raise ValueError(
                f"this release does not know {listing(sorted(unknown))}. Upgrade calib"
            )
        by_error = (self.changes, self.slopes, *self.discrepancy.values())
        is_whole = (
            all(
                len(table) == len(self.changes) and len(set(map(len, table))) == 1
                for table in by_error
            )
            and len(self.changes[0]) == len(self.slopes[0]) == len(self.parameters)
            and all(
                len(table) == len(self.station_ids)
                for table in (self.station_scales, *self.station_means.values())
            )
            and all(len(set(map(len, table))) <= 1 for table in self.station_means.values())
        )
        if not is_whole:
            raise ValueError(MISMATCH)
        return self

    @classmethod
    def from_json(cls, text: str, source: str) -> "StoredRegion":
        data = parse_versioned_json(text, source, 3)
        if data.get("format_version", 1) == 1:
            data = from_version_1(data, source)
        # Version 3 only adds fields.
        return build(cls, data | {"format_version": 3}, source)


def nested(values: Array, decimals: int = 5) -> Any:
    """A matrix as the file holds it."""
    return tuple(map(tuple, (values.astype(float).round(decimals) + 0.0).tolist()))


def checked_table(table: Matrix, columns: int) -> Array:
    """A stored matrix whose width only the model can check."""
    if table and len(table[0]) != columns:
        raise InputError(f"{INVERSION_FILE}: {MISMATCH}.")
    return np.array(table, float).reshape(len(table), columns)
