"""What the scenario picker knows: tables of calib's own predictions, of the kind that a GSIM holds."""

from typing import Any

import numpy as np

from calib.core import imt
from calib.core.errors import InputError
from calib.core.inputs import INPUTS, MAG
from calib.core.notes import withheld
from calib.core.protocol import Model
from calib.core.ruptures import rx_and_rjb_km, usual_ztor_km
from calib.core.scaling import rupture_size_km
from calib.inference.intake.hazard_range import LARGE_MAG
from calib.models.catalogue import built_in, published_beside
from calib.models.prediction import vs30_range
from calib.models.regional.parameter_set import ParameterSet
from calib.outputs.export.branches import ExportBranch
from calib.outputs.export.gsim.branch import Tabulator, add_median
from calib.outputs.export.gsim.lookup import Tables
from calib.outputs.export.gsim.resolution import FOR_READING
from calib.outputs.export.gsim.tabulation import Tabulation
from calib.outputs.export.options import Export
from calib.outputs.report.explorer.draws import draw_data
from calib.outputs.report.explorer.lookup_tables import FARTHEST_KM, lookup_table

# Each one's rake and dip, and whether the site is on its hanging wall.
_FAULTS = {
    "Strike-slip, vertical": (0, 90, False),
    "Reverse, dip 45°: hanging wall": (90, 45, True),
    "Reverse, dip 45°: footwall": (90, 45, False),
    "Reverse, dip 30°: hanging wall": (90, 30, True),
    "Normal, dip 55°: hanging wall": (-90, 55, True),
    "Normal, dip 55°: footwall": (-90, 55, False),
}
_SEISMOGENIC_KM = 18.0


def _step_of(name: str) -> float:
    """Coarser for the largest tables, which are of the ln median."""
    return 2.0**-8 if name.startswith("mean.") else 2.0**-10


def _described(label: str, tabulation: Tabulation, imts: tuple[str, ...]) -> dict[str, Any]:
    """As `sums` in ``tables.js`` takes it."""
    arrays = tabulation.arrays
    products = [
        {
            "factors": arrays[f"{product}/factors"].tolist(),
            "to": quantity,
            "by": arrays[name].tolist(),
        }
        for name in arrays
        if "/to/" in name
        for product, quantity in [name.split("/to/")]
    ]
    return {
        "label": label,
        "imts": imts,
        "tables": [
            lookup_table(name, dict(zip(axes, nodes, strict=True)), values, _step_of(name))
            for name, axes, nodes, values in Tables(arrays).at_measures(imts)
        ],
        "products": products,
        "unspecified": {
            name.removesuffix("_unspecified"): float(node)
            for name, node in arrays.items()
            if name.endswith("_unspecified")
        },
    }


def _fault_table(rake_deg: float, dip_deg: float, is_hanging_wall: bool) -> dict[str, Any]:
    """A rupture of the usual depth and width for its magnitude, and a site abreast of it."""
    grids = {"mag": np.arange(12, 35) / 4, "rrup": FOR_READING.axes["rrup"]}
    mag, rrup_km = np.meshgrid(*grids.values(), indexing="ij")
    ztor_km = np.minimum(usual_ztor_km(mag), rrup_km)
    widest_km = (_SEISMOGENIC_KM - ztor_km) / np.sin(np.radians(dip_deg))
    width_km = np.minimum(rupture_size_km(mag)[1], widest_km)
    rx_km, rjb_km = rx_and_rjb_km(rrup_km, is_hanging_wall, dip_deg, ztor_km, width_km)
    columns = {"rjb": rjb_km, "rx": rx_km, "ztor": ztor_km, "width": width_km}
    values = np.stack(list(columns.values()), axis=-1)
    return lookup_table("fault", grids, values, 0.005) | {
        "gives": list(columns),
        "fixed": {"rake": rake_deg, "dip": dip_deg},
    }


def _published(label: str, model: Model, imts: tuple[str, ...]) -> dict[str, Any]:
    tabulation = Tabulation(model, imts, "", FOR_READING)
    add_median(tabulation, model, imts)
    return _described(label, tabulation, imts) | {"name": model.name}


def _start(model: ParameterSet) -> dict[str, float]:
    """In place of the form's large earthquake, for records that have none."""
    if model.limits.mag is None or model.limits.mag[1] >= LARGE_MAG:
        return {}
    return {"mag": max(float(np.floor(2 * model.limits.mag[1]) / 2), MAG.usual[0])}


def picker_data(model: ParameterSet) -> dict[str, Any] | None:
    """None for a model that tables cannot hold."""
    with withheld():
        try:
            options = Export("openquake-gsim", imts=model.imts)
            branch = ExportBranch(model.name, model, options, None)
            tabulation, error = Tabulator(model.imts, FOR_READING).tabulated(branch)
        except InputError:
            return None
        draws = draw_data(model, tabulation) if model.draws else None
        own = _described("This calibration", tabulation, model.imts) | {"draws": draws}
        published = [
            _published(label, other, covered)
            for name, label in published_beside(model).items()
            for other in [built_in(name)]
            if (covered := tuple(m for m in model.imts if imt.covers(other.imts, m)))
        ]
    spans = {
        "mag": MAG.usual,
        "rrup": (0, FARTHEST_KM),
        "vs30": vs30_range(model),
        "depth": (0, 40),
    }
    if "z1_m" in model.inputs:
        spans["z1"] = INPUTS["z1_m"].usual
    return {
        "model": own,
        "published": published,
        "error": error,
        "spans": spans,
        "start": _start(model),
        "inputs": {
            one.stem: {"name": name, "symbol": one.symbol, "unit": one.unit, "option": one.option}
            for name, one in INPUTS.items()
        },
        "limits": {INPUTS[name].stem: span for name, span in model.limits.ranges().items()},
        "recorded": [m for m in model.imts if imt.covers(model.fitted_imts, m)],
        "faults": {label: _fault_table(*fault) for label, fault in _FAULTS.items()},
    }
