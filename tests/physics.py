"""What physics requires of a model, measured at random scenarios over all of its inputs."""

import numpy as np

from calib.core import imt
from calib.core.input_grids import at_quantiles
from calib.core.inputs import INPUTS
from calib.core.notes import withheld
from calib.core.ruptures import rx_and_rjb_km
from calib.core.scenarios import Scenarios
from calib.models.prediction import vs30_range

GEOMETRY = ("rake_deg", "dip_deg", "ztor_km", "width_km", "rx_km", "z1_m")
PERIODS_S = np.geomspace(0.01, 10, 19).round(4)
IMTS = ["PGA", "PGV", *map(imt.sa, PERIODS_S)]
IS_LONG = imt.abscissas(IMTS) >= 1
# Far less than any user can tell apart.
_NUDGES = {"mag": 0.005, "rrup_km": 0.01, "rjb_km": 0.01, "vs30_mps": 0.5, "depth_km": 0.02}
_NUDGES |= {"rake_deg": 0.2, "dip_deg": 0.2, "ztor_km": 0.02, "width_km": 0.02, "rx_km": 0.01}
_NUDGES |= {"z1_m": 2}


class Sites:
    """Random ruptures of M3-8.5 with a site at 0-1,000 km. Each further input is unspecified at a quarter."""

    def __init__(self, vs30_span, count, seed):
        rng = np.random.default_rng(seed)
        names = ("mag", "rrup_km", "depth_km", *GEOMETRY)
        self.values = {name: at_quantiles(INPUTS[name], rng.random(count)) for name in names}
        self.values["vs30_mps"] = at_quantiles(INPUTS["vs30_mps"], rng.random(count), vs30_span)
        self.values["ztor_km"] = np.minimum(self.values["ztor_km"], self.values["rrup_km"])
        self.values["is_hanging_wall"] = rng.random(count) < 0.5
        self._is_unspecified = {name: rng.random(count) < 0.25 for name in GEOMETRY}

    def scenarios(self, are_all_specified=False, **changes):
        own = self.values | changes
        place = [
            own[name] for name in ("rrup_km", "is_hanging_wall", "dip_deg", "ztor_km", "width_km")
        ]
        own["rx_km"], own["rjb_km"] = rx_and_rjb_km(*place)
        del own["is_hanging_wall"]
        for name in () if are_all_specified else GEOMETRY:
            own[name] = np.where(self._is_unspecified[name], np.nan, own[name])
        return Scenarios.of(**own)


def _nudged(scenarios):
    for name, step in _NUDGES.items():
        yield scenarios.having(
            **{name: scenarios.given(name) - step * np.sign(scenarios.given(name))}
        )


def _bend(by_measure):
    """The largest second difference between neighbouring periods, which are 47 % apart."""
    return np.abs(np.diff(by_measure[..., 2:], 2)).max()


def median_faults(model, ln_median, count=300, seed=0):
    """The worst of each kind, in ln units. `ln_median` gives (..., scenarios, measures) at `IMTS`."""
    sites = Sites(vs30_range(model), count, seed)
    mag, rrup_km = sites.values["mag"], sites.values["rrup_km"]

    def at(**changes):
        return ln_median(sites.scenarios(**changes))

    with withheld():
        usual, footwall = at(), at(is_hanging_wall=False, vs30_mps=760)
        weak = {"rrup_km": 200 + rrup_km / 2, "mag": np.minimum(mag, 5)}
        by_vs30 = [at(**weak, vs30_mps=v) for v in (200, 400, 760)]
        on_rock = [at(**weak, vs30_mps=v) for v in (760, 900, 1100, 1300, 1500)]
        within = at(rrup_km=np.minimum(rrup_km, 200))
        rigid = usual[..., 2] - usual[..., 0]
        larger = at(mag=np.minimum(mag + 0.5, 8.5), vs30_mps=760) - at(vs30_mps=760)
        farther = at(
            is_hanging_wall=False, vs30_mps=760, rrup_km=np.minimum(1.5 * rrup_km + 2, 1000)
        )
        hanging_wall = at(is_hanging_wall=True, vs30_mps=760)
        deeper = at(z1_m=sites.values["z1_m"] + 300) - usual
        # Beyond M8, h is so great that these two are less than six times as far apart.
        near, far = (at(rrup_km=km, vs30_mps=760, mag=np.minimum(mag, 8)) for km in (50, 300))
        return {
            "jump": max(np.abs(ln_median(one) - usual).max() for one in _nudged(sites.scenarios())),
            "fall with half a magnitude": -larger.min(),
            "rise with distance": (farther - footwall).max(),
            "lack of decay": 0.5 * np.log(6) - (near - far).min(),
            "footwall over hanging wall": (footwall - hanging_wall).max(),
            "rise with Vs30 on soil": np.diff(by_vs30, axis=0).max(),
            "rise with Vs30 on rock": np.diff(on_rock, axis=0).max(),
            "fall with basin depth": -deeper[..., IS_LONG].min(),
            "SA(0.01) under PGA": -rigid[..., rrup_km < 300].min(),
            "SA(0.01) over PGA": rigid[..., rrup_km < 300].max(),
            "bend of the spectrum": _bend(within),
        }


def sigma_faults(model, count=300, seed=0):
    sites = Sites(vs30_range(model), count, seed)

    def at(**changes):
        return model.sigma(sites.scenarios(**changes), IMTS)

    with withheld():
        usual, on_rock = at(), at(vs30_mps=760)
        large = at(mag=np.maximum(sites.values["mag"], 6), vs30_mps=760)
        specified = at(are_all_specified=True, vs30_mps=760)
        return {
            "jump": max(
                np.abs(model.sigma(one, IMTS) - usual).max() for one in _nudged(sites.scenarios())
            ),
            "bend": _bend(on_rock),
            "bend on soil": _bend(usual),
            "lowest": usual.min(),
            "highest": usual.max(),
            "highest from M6": large.max(),
            "soil over rock": (at(vs30_mps=250, are_all_specified=True) - specified).max(),
            "specified over unspecified": (specified - on_rock).max(),
        }
