"""One station's term in an export, and the branches that carry what is unknown of local terms."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, called, counted, listing
from calib.core.numerics import THREE_SCORES, THREE_WEIGHTS, Array
from calib.core.protocol import Model
from calib.core.stations import find_stations
from calib.models.logic_tree import LogicTree
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.station import Station
from calib.outputs.export.options import Export

# Far from records, location terms are as uncertain as sigma is large. Three points would then halve
# the chance of a motion of three sigma; these five of Gauss and Hermite keep it.
_LOCATION_POINTS = 5


def local_branches(model: Model, options: Export) -> list[tuple[float, float]]:
    """The epsilon of each branch of the model's local terms, in their sds, and its weight."""
    if options.has_locations(model):
        scores, weights = np.polynomial.hermite_e.hermegauss(_LOCATION_POINTS)
        return list(zip(scores.round(4).tolist(), (weights / weights.sum()).tolist(), strict=True))
    if options.for_branch(model).station is not None:
        return list(zip(np.round(THREE_SCORES, 4).tolist(), THREE_WEIGHTS, strict=True))
    return [(0.0, 1.0)]


@dataclass(frozen=True)
class StationTerm:
    """`row` is the station's position among the model's."""

    model: ParameterSet
    station_id: str
    row: int
    site: Station

    @classmethod
    def of(cls, model: Model, options: Export) -> "StationTerm | None":
        wanted = options.for_branch(model).station
        if wanted is None or not isinstance(model, ParameterSet):
            return None
        ids = list(model.stations)
        if (row := int(find_stations([wanted], ids)[0])) < 0:
            raise InputError(
                f"{called(model.name, True)} has no station '{wanted}'. Its stations.csv lists them, such as "
                f"{listing(difflib.get_close_matches(wanted, ids, 3, 0))}."
            )
        if ids[row] not in model.station_sites:
            raise InputError(
                f"{called(model.name, True)} is from an earlier release, and does not hold how "
                "well its station terms "
                "are known. Calibrate again, with its run.toml."
            )
        return cls(model, ids[row], row, model.station_sites[ids[row]])

    def at(self, imts: Sequence[str]) -> Array:
        """The term and its sd, in ln units: (2, measures)."""
        values = np.array([self.model.stations[self.station_id], self.site.term_sds])
        return np.asarray(values @ imt.interpolation(self.model.imts, imts, self.model.name))

    def table(self, imts: Sequence[str]) -> pd.DataFrame:
        term, sd = self.at(imts)
        about = {"station_id": self.station_id, "vs30_mps": self.site.vs30_mps, "imt": list(imts)}
        return pd.DataFrame(about | {"term": term, "term_sd": sd})

    def sentence(self, imts: Sequence[str], has_locations: bool) -> str:
        term, sd = self.at(imts[:1])[:, 0]
        z1 = "no Z1" if self.site.z1_m is None else f"a Z1 of {self.site.z1_m:g} m"
        carried = (
            "It is among the terms by location."
            if has_locations
            else f"For {imts[0]} it is {term:+.2f} ± {sd:.2f} (ln units); three branches carry that sd."
        )
        return (
            f"It is for station {self.station_id} alone, whose term rests on "
            f"{counted(self.site.n_records, 'record')}. {carried} The term is measured from a Vs30 of "
            f"{self.site.vs30_mps:g} m/s and {z1}, so a job must give the site those."
        )


def station_of(tree: LogicTree, options: Export) -> StationTerm | None:
    """That of the first branch that has one."""
    terms = [term for model in tree.models if (term := StationTerm.of(model, options))]
    return terms[0] if terms else None
