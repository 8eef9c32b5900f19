"""One station's term, and how far its records decide its site's amplification."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, called, listing
from calib.core.inputs import DEFAULT_DEPTH_KM
from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.core.stations import find_stations
from calib.models.catalogue import trunk_name
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.station import Station

# The weak motion that most records, and so most station terms, are of.
USUAL_MAG, USUAL_RRUP_KM = 4.5, 50.0


@dataclass(frozen=True)
class StationTerm:
    """`row` is the station's position among the model's."""

    model: ParameterSet
    station_id: str
    row: int
    site: Station

    @classmethod
    def of(cls, model: ParameterSet, wanted: str) -> "StationTerm":
        ids, name = list(model.stations), called(trunk_name(model), True)
        if (row := int(find_stations([wanted], ids)[0])) < 0:
            raise InputError(
                f"{name} has no station '{wanted}'. Its stations.csv lists them, such as "
                f"{listing(difflib.get_close_matches(wanted, ids, 3, 0))}."
            )
        if ids[row] not in model.station_sites:
            raise InputError(
                f"{name} is from an earlier release, and does not hold how well its station terms "
                "are known. Calibrate again, with its run.toml."
            )
        return cls(model, ids[row], row, model.station_sites[ids[row]])

    def at(self, imts: Sequence[str]) -> Array:
        """The term and its sd, in ln units: (2, measures)."""
        values = np.array([self.model.stations[self.station_id], self.site.term_sds])
        return np.asarray(values @ imt.interpolation(self.model.imts, imts, self.model.name))

    @property
    def usual_record(self) -> Scenarios:
        return Scenarios.of(
            mag=USUAL_MAG,
            rrup_km=USUAL_RRUP_KM,
            depth_km=DEFAULT_DEPTH_KM,
            vs30_mps=self.site.vs30_mps,
            z1_m=self.site.z1_m,
        )

    def share_of_records(self, imts: Sequence[str]) -> Array:
        """w = n phi_s2s^2/(n phi_s2s^2 + phi_ss^2), by measure: the weight of n records in the term."""
        with withheld():
            parts = self.model.fitted_parts(self.usual_record, imts)
        between = self.site.n_records * parts["phi_s2s"][0] ** 2
        return np.asarray(between / (between + parts["phi_ss"][0] ** 2))

    def table(self, imts: Sequence[str]) -> pd.DataFrame:
        term, sd = self.at(imts)
        about = {"station_id": self.station_id, "vs30_mps": self.site.vs30_mps, "imt": list(imts)}
        return pd.DataFrame(about | {"term": term, "term_sd": sd})
