"""What OpenQuake's models are told of each scenario, and what stands in for the values that it lacks."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core.errors import InputError
from calib.core.geography import distance_km
from calib.core.inputs import (
    DEFAULT_DEPTH_KM,
    DEFAULT_VS30_MPS,
    DEPTH,
    INPUTS,
    LOCATION,
    RJB,
    VS30,
    Z2P5,
)
from calib.core.numerics import Array
from calib.core.scaling import rupture_size_km
from calib.core.scenarios import Scenarios
from calib.models.regional.terms.basin import usual_z1_m

# A column of this prefix and OpenQuake's name gives any parameter, in OpenQuake's unit.
OWN_PREFIX = "oq_"
# OpenQuake's mark for a basin depth that the model is to take from Vs30.
UNKNOWN = -999.0
COLUMN_OF = {one.in_openquake: name for name, one in INPUTS.items() if one.in_openquake} | {
    "rhypo": "rhypo_km",
    "repi": "repi_km",
    "z2pt5": Z2P5.name,
    "hypo_lat": "event_lat",
    "hypo_lon": "event_lon",
    "lat": "station_lat",
    "lon": "station_lon",
}
# Those of a record table, beyond calib's own inputs, that a context may be made from.
FURTHER_COLUMNS = ("rhypo_km", "repi_km", Z2P5.name, "mechanism", "vs30_source")
# What the relations below come to, where only the magnitude, distances, depth and Vs30 are given.
USUAL_CONTEXT = (
    "OpenQuake's models get a vertical strike-slip rupture of the usual size, and the usual basin "
    "depth for the Vs30."
)
_RAKE_OF_MECHANISM = {
    **dict.fromkeys(("ss", "s", "strikeslip"), 0.0),
    **dict.fromkeys(("tf", "r", "rv", "rs", "rev", "reverse", "thrust"), 90.0),
    **dict.fromkeys(("nf", "n", "nm", "ns", "normal"), -90.0),
}
# It checks neither. Its rakes are in (-180, 180], and to some of its models a Z1 of 0 is unknown.
_AS_OPENQUAKE_TAKES: dict[str, Callable[[Array], Array]] = {
    "rake": lambda rake_deg: 180 - (180 - rake_deg) % 360,
    "z1pt0": lambda z1_m: np.where(z1_m == 0, _SHALLOWEST_Z1_M, z1_m),
}
_SHALLOWEST_Z1_M = 0.01
# Of the rupture's width, how far down the hypocentre is (Mai et al. 2005).
_HYPOCENTRE_SHARE = 0.6


@dataclass(frozen=True)
class Filled:
    """How many scenarios lacked a parameter, and what it was taken to be."""

    parameter: str
    count: int
    relation: str


class Context:
    """The parameters of scenarios under OpenQuake's names, each completed when first asked for."""

    def __init__(self, scenarios: Scenarios, owner: str, knows_mark: Collection[str] = ()) -> None:
        self.scenarios = scenarios
        self.knows_mark = knows_mark
        self._owner = owner
        self._complete: dict[str, Array] = {}
        self.filled: list[Filled] = []

    def given(self, name: str) -> Array:
        own = self.scenarios.columns.get(OWN_PREFIX + name)
        values = self.scenarios.given(COLUMN_OF.get(name, "")) if own is None else own
        numbers = pd.to_numeric(pd.Series(values), errors="coerce").to_numpy(float, na_value=np.nan)
        is_text = np.isnan(numbers) & pd.notna(values)
        if is_text.all() and name not in _RELATIONS and name not in COLUMN_OF:
            return np.char.encode(np.asarray(values, str))
        column = COLUMN_OF.get(name) if own is None else OWN_PREFIX + name
        self.scenarios.refuse(is_text, f"{column} is not a number. Correct it.")
        return np.asarray(numbers)

    def text(self, column: str) -> pd.Series:
        """In small letters, without punctuation."""
        cells = pd.Series(
            self.scenarios.columns.get(column, [""] * len(self.scenarios)), dtype="str"
        )
        return cells.str.lower().str.replace(r"[\W_]", "", regex=True)

    def __getitem__(self, name: str) -> Array:
        if name not in self._complete:
            values = self._completed(name)
            self._complete[name] = (
                _AS_OPENQUAKE_TAKES[name](values) if name in _AS_OPENQUAKE_TAKES else values
            )
        return self._complete[name]

    def _completed(self, name: str) -> Array:
        values = self.given(name)
        for relation, rule in _RELATIONS.get(name, {}).items():
            if np.isnan(values).any():
                stand_in = np.broadcast_to(rule(self), values.shape)
                is_taken = np.isnan(values) & ~np.isnan(stand_in)
                values = np.where(is_taken, stand_in, values)
                if is_taken.any():
                    self.filled.append(Filled(name, int(is_taken.sum()), relation))
        column = COLUMN_OF.get(name, OWN_PREFIX + name)
        if pd.isna(values).all():
            raise InputError(
                f"{self._owner} needs OpenQuake's parameter {name}, for which calib knows no relation. "
                f"Give it as a column {column} of the scenarios or the flatfile."
            )
        self.scenarios.refuse(pd.isna(values), f"{self._owner} needs {column}. Fill it in.")
        return values


def _dip_deg(at: Context) -> Array:
    rake = at["rake"] % 360
    return np.select([np.abs(rake - 90) < 60, np.abs(rake - 270) < 60], [40.0, 50.0], 90.0)


def _above_hypocentre_km(at: Context) -> Array:
    return np.asarray(_HYPOCENTRE_SHARE * at["width"] * np.sin(np.radians(at["dip"])))


def _ztor_km(at: Context) -> Array:
    """No rupture is deeper than its distance."""
    return np.asarray(
        np.fmin(np.maximum(at["hypo_depth"] - _above_hypocentre_km(at), 0), at.given("rrup"))
    )


def _across_km(at: Context) -> Array:
    return np.asarray(at["width"] * np.cos(np.radians(at["dip"])))


def _ry0_km(at: Context) -> Array:
    beside_km = at["rx"] - np.clip(at["rx"], 0, _across_km(at))
    return np.asarray(np.sqrt(np.maximum(at["rjb"] ** 2 - beside_km**2, 0)))


def _repi_of_rhypo_km(at: Context) -> Array:
    return np.asarray(np.sqrt(np.maximum(at.given("rhypo") ** 2 - at["hypo_depth"] ** 2, 0)))


def _rjb_of_repi_km(at: Context) -> Array:
    """Neither Repi nor Rrup is less than Rjb, so the smaller is nearer to it."""
    repi_km = at.given("repi")
    return np.where(np.isnan(repi_km), np.nan, np.fmin(repi_km, at.given("rrup")))


def _mark(name: str) -> Callable[[Context], float]:
    return lambda at: UNKNOWN if name in at.knows_mark else np.nan


_KBB11 = "Kaklamanos, Baise & Boore 2011"
_OWN = "the model's own, for that Vs30"
# For each parameter, in the order in which they are tried. A rule gives NaN where it cannot tell.
_RELATIONS: dict[str, dict[str, Callable[[Context], Array | float]]] = {
    "vs30": {VS30.describe_absence(): lambda _: DEFAULT_VS30_MPS},
    "vs30measured": {
        "the records' vs30_source": lambda at: np.where(
            at.text("vs30_source") == "measured", 1, np.nan
        ),
        "inferred, not measured": lambda _: 0.0,
    },
    "rake": {
        "that of the mechanism": lambda at: (
            at.text("mechanism").map(_RAKE_OF_MECHANISM).to_numpy(float)
        ),
        "strike-slip": lambda _: 0.0,
    },
    "dip": {f"90°, or 40° for reverse and 50° for normal faulting ({_KBB11})": _dip_deg},
    "width": {
        "from the magnitude (Wells & Coppersmith 1994)": lambda at: rupture_size_km(at["mag"])[1]
    },
    "hypo_depth": {
        f"60 % of the way down the rupture ({_KBB11})": lambda at: (
            at.given("ztor") + _above_hypocentre_km(at)
            if np.isfinite(at.given("ztor")).any()
            else np.nan
        ),
        DEPTH.describe_absence(): lambda _: DEFAULT_DEPTH_KM,
    },
    "ztor": {f"60 % of the rupture is above the hypocentre ({_KBB11})": _ztor_km},
    "rjb": {
        "Repi, as for a point source, but at most Rrup": _rjb_of_repi_km,
        RJB.describe_absence(): lambda at: at.given("rrup"),
    },
    "rrup": {
        "from Rjb and Ztor, as for a vertical rupture": lambda at: np.hypot(at["rjb"], at["ztor"])
    },
    "rx": {
        "on the footwall, or mid-rupture where Rjb is 0": lambda at: np.where(
            at["rjb"] > 0, -at["rjb"], _across_km(at) / 2
        )
    },
    "ry0": {"from Rx, Rjb, the dip and the width": _ry0_km},
    "repi": {
        "from Rhypo and the depth": _repi_of_rhypo_km,
        "from the coordinates": lambda at: distance_km(*map(at.scenarios.given, LOCATION)),
        "Rjb, as for a point source, which is too near for a large one": lambda at: at["rjb"],
    },
    "rhypo": {
        "from Repi and the depth": lambda at: np.fmax(
            np.hypot(at["repi"], at["hypo_depth"]), at.given("rrup")
        )
    },
    "z1pt0": {
        _OWN: _mark("z1pt0"),
        "from Vs30 (Chiou & Youngs 2014, California)": lambda at: usual_z1_m(at["vs30"]),
    },
    "z2pt5": {
        "from Z1 (Campbell & Bozorgnia 2007)": lambda at: z2p5_of_z1_km(at.given("z1pt0")),
        _OWN: _mark("z2pt5"),
        "from Vs30 (Campbell & Bozorgnia 2014, California)": lambda at: np.exp(
            7.089 - 1.144 * np.log(at["vs30"])
        ),
    },
    "region": {"0, the model's default": lambda _: 0.0},
    **{name: {"none": lambda _: 0.0} for name in ("backarc", "rvolc", "rcdpp", "in_cshm")},
}


def z2p5_of_z1_km(z1_m: Array) -> Array:
    """Z2.5 = 0.519 km + 3.595 Z1 (Campbell & Bozorgnia 2007, PEER report 2007/02, eq. 6.3)."""
    return np.asarray(0.519 + 3.595 * z1_m / 1000)
