"""What the scenario picker knows: tables of calib's own predictions, of the kind that a GSIM holds."""

from typing import Any

import numpy as np

from calib.core import imt
from calib.core.errors import InputError
from calib.core.inputs import INPUTS, MAG
from calib.core.notes import withheld
from calib.core.numerics import INTERVAL, Z95, Array
from calib.core.protocol import Model
from calib.core.ruptures import rx_and_rjb_km, usual_ztor_km
from calib.core.scaling import rupture_size_km
from calib.core.scenarios import Scenarios
from calib.inference.intake.hazard_range import LARGE_MAG
from calib.models.catalogue import built_in, published_beside
from calib.models.prediction import vs30_range
from calib.models.regional.parameter_set import ParameterSet
from calib.outputs.export.branches import ExportBranch
from calib.outputs.export.gsim.branch import Tabulator, add_median
from calib.outputs.export.gsim.lookup import Tables
from calib.outputs.export.gsim.resolution import FOR_READING
from calib.outputs.export.gsim.tabulation import Tabulation, on_grid
from calib.outputs.export.options import Export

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
_FARTHEST_KM = 600.0
# An interval needs all the draws, so it is tabulated at few places, between which it is smooth.
_OF_INTERVAL = {
    "mag": np.array([3, 4, 5, 5.5, 6.5, 7.5, 8.5]),
    "rrup": np.array([0, 2, 6, 15, 35, 80, 150, 300, _FARTHEST_KM]),
}
_INTERVAL_DEPTHS_KM = np.array([0, 3, 6, 10.0, 12])
_INTERVAL_PERIODS_S = (0.025, 0.05, 0.1, 0.2, 0.5, 1, 2, 4)


def _table(name: str, grids: dict[str, Array], values: Array) -> dict[str, Any]:
    nodes = [grid.tolist() for grid in grids.values()]
    return {
        "name": name,
        "axes": list(grids),
        "nodes": nodes,
        "width": values.shape[-1],
        "values": values,
    }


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
            _table(name, dict(zip(axes, nodes, strict=True)), values)
            for name, axes, nodes, values in Tables(arrays).at_measures(imts)
        ],
        "products": products,
        "unspecified": {
            name.removesuffix("_unspecified"): float(node)
            for name, node in arrays.items()
            if name.endswith("_unspecified")
        },
    }


def _interval_tables(model: ParameterSet) -> list[dict[str, Any]]:
    """From the median to each end of its interval, at the usual depth; and what others add to its square."""
    spectral = list(filter(imt.is_sa, model.imts))
    within = (m for m in map(imt.sa, _INTERVAL_PERIODS_S) if imt.covers(model.imts, m))
    few = imt.ordered({*(set(model.imts) - set(spectral[1:-1])), *within})

    def widths(scenarios: Scenarios) -> Array:
        ends = np.quantile(model.ln_median_draws(scenarios, few), INTERVAL, axis=0)
        offsets = np.abs(ends - model.ln_median(scenarios, few))
        return np.hstack(list(offsets @ imt.interpolation(few, model.imts, model.name)))

    low, high = vs30_range(model)
    # Above the end of vs30_slope, the uncertainty is that of rock.
    harder = [1100, high] if model.vs30_slope_to_mps > 760 else []
    grids = _OF_INTERVAL | {"vs30": np.array([low, 300, 500, 760, *harder])}
    depths = {"mag": grids["mag"], "depth": _INTERVAL_DEPTHS_KM}
    by_depth = on_grid(widths, depths) ** 2
    return [
        _table("interval.distance", grids, on_grid(widths, grids)),
        _table("interval_squared.depth", depths, by_depth - by_depth[:, -2:-1]),
    ]


def _uncertainty_of_terms(
    model: ParameterSet, products: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """For each term on the fault or the basin: its factors, and half of its coefficient's interval."""
    return [
        {
            "factors": product["factors"],
            "by": (Z95 * np.std(model.draws[term.name], axis=0)).tolist(),
        }
        for term in model.further_terms
        for product in products
        if term.name in model.draws
        and product["to"] == "mean"
        and product["factors"][0].startswith(f"factor.{term.name}_")
    ]


def _fault_table(rake_deg: float, dip_deg: float, is_hanging_wall: bool) -> dict[str, Any]:
    """A rupture of the usual depth and width for its magnitude, and a site abreast of it."""
    grids = {"mag": np.arange(12, 35) / 4, "rrup": FOR_READING.axes["rrup"]}
    mag, rrup_km = np.meshgrid(*grids.values(), indexing="ij")
    ztor_km = np.minimum(usual_ztor_km(mag), rrup_km)
    widest_km = (_SEISMOGENIC_KM - ztor_km) / np.sin(np.radians(dip_deg))
    width_km = np.minimum(rupture_size_km(mag)[1], widest_km)
    rx_km, rjb_km = rx_and_rjb_km(rrup_km, is_hanging_wall, dip_deg, ztor_km, width_km)
    columns = {"rjb": rjb_km, "rx": rx_km, "ztor": ztor_km, "width": width_km}
    values = np.stack(list(columns.values()), axis=-1).astype(np.float32)
    return _table("fault", grids, values) | {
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
        own = _described("This calibration", tabulation, model.imts)
        if model.draws:
            own["tables"] += _interval_tables(model)
            own["uncertainties"] = _uncertainty_of_terms(model, own["products"])
        published = [
            _published(label, other, covered)
            for name, label in published_beside(model).items()
            for other in [built_in(name)]
            if (covered := tuple(m for m in model.imts if imt.covers(other.imts, m)))
        ]
    spans = {
        "mag": MAG.usual,
        "rrup": (0, _FARTHEST_KM),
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
