"""What an inversion learnt besides its simulation, and `calib stress` needs: ``inversion.json``."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from calib.core.numerics import Array
from calib.core.values import Floats, Imt, Value, build, parse_versioned_json
from calib.inference.physical.effects import OF_RECORDS, Group, changed_by
from calib.inference.physical.misfit import NODES
from calib.simulation.parameters import PARAMETERS

CONTEXT_FILE = "inversion.json"
Matrix = tuple[Floats, ...]


class Context(Value):
    """The scatter, the misfit and the stations of a region.

    Attributes
    ----------
    site
        The site model that corrected the records.
    covariances
        Of an event's, a station's and a path's vector: its changes of parameters, then its spectrum.
    parameters
        Those that were free.
    departure
        How the mean motion departs from the simulation's, and then independent doubts about that.
        Each has the change of each of `parameters`; a coefficient for the derivative by each, in
        which the misfit shares; and the rest of the misfit, by node and measure.
    stations
        By id: the share of its scatter that is still unknown, and then its vector.
    """

    format_version: Literal[1] = 1
    imts: tuple[Imt, ...] = Field(min_length=1)
    site: str
    covariances: dict[Group, Matrix] = Field(repr=False)
    parameters: tuple[str, ...]
    departure: Matrix = Field(repr=False, min_length=1)
    stations: dict[str, Floats] = Field({}, repr=False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        sizes = {group: len(changed_by(group)) + len(self.imts) for group in OF_RECORDS}
        is_whole = (
            all(np.shape(self.covariances.get(g, ())) == (n, n) for g, n in sizes.items())
            and set(self.parameters) <= set(PARAMETERS)
            and set(map(len, self.departure)) == {2 * len(self.parameters) + NODES * len(self.imts)}
            and all(len(row) == 1 + sizes["station"] for row in self.stations.values())
        )
        if not is_whole:
            raise ValueError("its tables do not match its measures. Repeat the inversion")
        return self

    @classmethod
    def from_json(cls, text: str, source: str) -> "Context":
        return build(cls, parse_versioned_json(text, source, 1), source)

    def matrices(self) -> dict[Group, Array]:
        return {group: np.array(matrix) for group, matrix in self.covariances.items()}


def nested(values: Array, decimals: int = 5) -> Any:
    return tuple(map(tuple, (values.round(decimals) + 0.0).tolist()))


def with_stations(context: Context, stations: Mapping[str, Array]) -> Context:
    rows = nested(np.array(list(stations.values())), 4) if stations else ()
    return context.model_copy(update={"stations": dict(zip(stations, rows, strict=True))})
