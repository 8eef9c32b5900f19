"""A region in YA15's equations alone (eq. 4.26): its stress model, h, gamma, delta_b3 and c_e."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.numerics import INTERVAL, Array
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.scalars import SCALARS
from calib.models.regional.terms import YA15_TERMS

YA15_FILE = "ya15.json"


@dataclass(frozen=True)
class Ya15Form:
    """`scalars` are the values that its table shows, and `series` the draws of all that has any."""

    model: ParameterSet
    scalars: Mapping[str, float]
    series: Mapping[str, Array]

    @classmethod
    def of(
        cls, model: ParameterSet, scalars: Mapping[str, float], series: Mapping[str, Array]
    ) -> "Ya15Form":
        """The model is named for what it is, and keeps the draws that its median depends on."""
        of_median = (*model.terms, *model.scalars())
        model = model.with_draws({name: series[name] for name in of_median if name in series})
        return cls(
            model.model_copy(update={"name": f"{model.name} in YA15's form"}), scalars, series
        )

    def _interval(self, name: str) -> Array:
        if name not in self.series:
            return np.full(2, np.nan)
        return np.asarray(np.quantile(self.series[name], INTERVAL, axis=0))

    def tables(self) -> dict[str, pd.DataFrame]:
        terms = pd.DataFrame(
            {"imt": self.model.imts} | {n: self.model.terms[n] for n in YA15_TERMS}
        )
        for name in YA15_TERMS:
            terms[f"{name}_lo"], terms[f"{name}_hi"] = self._interval(name)
        rows = [(n, self.scalars[n], *self._interval(n)) for n in SCALARS if n in self.scalars]
        return {
            "ya15": terms,
            "ya15_scalars": pd.DataFrame(rows, columns=["name", "value", "lo", "hi"]),
        }


def with_location_terms(ya15: ParameterSet, calibrated: ParameterSet) -> ParameterSet:
    """For event stress: a calibration's terms by location still correct the records."""
    spatial = calibrated.spatial
    if spatial and ya15.imts != calibrated.imts:
        spatial = spatial.at_measures(
            imt.interpolation(calibrated.imts, ya15.imts, calibrated.name)
        )
    return ya15.model_copy(update={"spatial": spatial})
