"""The published PGA on rock that drives a nonlinear site term, where the region's own is not known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from calib.core.notes import withheld
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.models.published import bssa14_rock
from calib.models.regional.rock_model import published_region


@dataclass(frozen=True)
class Driver:
    """A built-in model's name, the inputs that it reads, and its median PGA at 760 m/s (g)."""

    name: str
    inputs: tuple[str, ...]
    pga_g: Callable[[Scenarios], Array]


def _cena_pga_g(scenarios: Scenarios) -> Array:
    cena = published_region("ya15-cena")
    with withheld():
        return np.exp(cena.ln_reference(scenarios, ["PGA"], cena.ln_stress(scenarios))[:, 0])


BY_BSSA14 = Driver("bssa14", ("rjb_km", "rake_deg"), bssa14_rock.rock_pga_g)
BY_CENA = Driver("ya15-cena", ("depth_km",), _cena_pga_g)
