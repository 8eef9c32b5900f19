"""A model's own predictions, split into the tables that `lookup.Tables` adds up."""

from collections.abc import Callable, Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from calib.core import imt
from calib.core.errors import InputError
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.scenarios import MAX_CRUSTAL_DEPTH_KM, Scenarios
from calib.models.prediction import vs30_range
from calib.models.published.ab06 import HARD_ROCK_MPS
from calib.models.regional.parameter_set import ParameterSet, driving_pga_g
from calib.models.regional.site_model import REFERENCE_VS30_MPS
from calib.models.regional.sites import site_model
from calib.outputs.export.gsim.compression import compressed
from calib.outputs.export.gsim.lookup import NO_RAKE, Tables
from calib.simulation.spectrum.source import SAG_HINGE_MAG

Quantity = Callable[[Scenarios], Array]
_LARGEST_ERROR = 0.02
_COLUMNS = {
    "mag": "mag",
    "rrup": "rrup_km",
    "rjb": "rjb_km",
    "depth": "depth_km",
    "vs30": "vs30_mps",
    "rake": "rake_deg",
}
# Close where the spreading has its hinges.
_DISTANCES_KM = np.concatenate(
    [
        np.arange(0, 3, 0.15),
        np.geomspace(3, 25, 44)[:-1],
        np.geomspace(25, 200, 140)[:-1],
        np.geomspace(200, 2000, 32),
    ]
)
_DISTANCES_KM = np.union1d(_DISTANCES_KM, [1, 10, 70, 130, 140])  # Those of published models.
_FINE = {
    # BSSA14 has its hinges at hundredths, from M5.5 to M6.2.
    "mag": np.union1d(np.arange(200, 951, 5), np.arange(550, 620, 2)) / 100,
    "rrup": _DISTANCES_KM,
    "rjb": _DISTANCES_KM,
    "depth": np.concatenate([np.arange(-5, 20, 0.2), np.arange(20, 50.1, 1)]),
    "vs30": np.union1d(np.geomspace(100, 4000, 300), [400, 600, 760, 1500, 2000, 3000]),
}
_COARSE = {
    "mag": np.arange(8, 39) / 4,
    "rrup": np.union1d(_DISTANCES_KM[::5], [8, 32, 50, 200, 2000]),
    "depth": np.array([-5, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 50.0]),
}
_COARSE |= {"rjb": _COARSE["rrup"], "vs30": _FINE["vs30"]}
# For a site model that interpolates its coefficients, rather than its values, between periods.
_CLOSE_PERIODS_S = np.geomspace(0.01, 10, 200).round(5)
_LN_PGA = np.linspace(-10, 3, 66)
# The published soil terms bend sharply between 0.03 and 0.09 g.
_CLOSE_LN_PGA = np.union1d(_LN_PGA.round(9), np.linspace(-3.8, -2.2, 41).round(9))
_JUST = 1e-6
# A style of faulting changes at once, at one of these.
_RAKE_EDGES = np.array([-150, -135, -45, -30, 30, 45, 135, 150])
_RAKES = np.union1d([-180, 180], _RAKE_EDGES[:, None] + [-_JUST, 0, _JUST])
_BASE = {"mag": 6.0, "rrup": 20.0, "depth": 10.0, "vs30": REFERENCE_VS30_MPS}
_NOTHING = 2e-5


@runtime_checkable
class HasSiteTerm(Model, Protocol):
    """A published model whose site term is driven by its own PGA at 760 m/s."""

    def ln_site_term(self, imts: Sequence[str], vs30_mps: Array, rock_pga_g: Array) -> Array: ...


def _on_grid(quantity: Quantity, grids: dict[str, Array], **held: float) -> Array:
    """(*grids, measures). Rjb is Rrup unless it is given."""
    values = (
        _BASE | held | dict(zip(grids, np.meshgrid(*grids.values(), indexing="ij"), strict=True))
    )
    values.setdefault("rjb", values["rrup"])
    result = quantity(Scenarios.of(**{_COLUMNS[axis]: v for axis, v in values.items()}))
    return result.reshape(*map(len, grids.values()), -1)


class Tabulation:
    """The arrays of one model's file."""

    def __init__(self, model: Model, imts: Sequence[str], region: str) -> None:
        self._imts = list(imts)
        self._has_rake = "rake_deg" in model.inputs
        self.arrays: dict[str, Array] = {
            "name": np.array(model.name),
            "region": np.array(region),
            "imts": np.array(imts),
            "vs30_range": np.array(vs30_range(model)),
            "mag_range": _FINE["mag"][[0, -1]],
            "rrup_range": _FINE["rrup"][[0, -1]],
        }
        # A calibration's site model and stress model hold beyond its records.
        limits = model.limits.model_copy(
            update={"vs30_mps": None, "depth_km": (-9, MAX_CRUSTAL_DEPTH_KM)}
        )
        for axis, column in _COLUMNS.items():
            if span := getattr(limits, column, None):
                self.arrays[f"{axis}_limits"] = np.array(span)

    def add(
        self, name: str, values: Array, grids: dict[str, Array], imts: Sequence[str] | None = None
    ) -> None:
        if np.abs(values).max() > _NOTHING:
            core, bases = compressed(values)
            own = {"core": core.astype(np.float32), "axes": np.array(list(grids)), **grids}
            own["imts"] = np.array(imts or self._imts)
            for axis, basis in zip([*grids, "imts"], bases, strict=True):
                own[f"{axis}/basis"] = basis.astype(np.float32)
            self.arrays |= {f"{name}/{key}": array for key, array in own.items()}

    def add_rock(self, name: str, quantity: Quantity, is_smooth: bool = False) -> None:
        """At 760 m/s: f = A(M, Rrup) + B(M, Rjb) + C(M, depth), and what that leaves on a coarse grid."""
        axes = _COARSE if is_smooth else _FINE

        def grids(*names: str) -> dict[str, Array]:
            return {axis: axes[axis] for axis in names}

        by_rjb = _on_grid(quantity, grids("mag", "rjb"), rrup=axes["rrup"][-1])
        by_rjb -= by_rjb[:, -1:].copy()
        by_depth = (
            _on_grid(quantity, grids("mag", "depth")) - _on_grid(quantity, grids("mag"))[:, None]
        )
        self.add(
            f"{name}.distance",
            _on_grid(quantity, grids("mag", "rrup")) - by_rjb,
            grids("mag", "rrup"),
        )
        self.add(f"{name}.rjb", by_rjb, grids("mag", "rjb"))
        self.add(f"{name}.depth", by_depth, grids("mag", "depth"))
        if self._has_rake:
            by_rake = _on_grid(quantity, {"rake": np.append(_RAKES, np.nan)})
            self.add(f"{name}.rake", by_rake - by_rake[-1], {"rake": np.append(_RAKES, NO_RAKE)})

    def add_remainder(self, name: str, quantity: Quantity) -> None:
        """For a smooth quantity in which magnitude, distance and depth do not part."""
        grids = {axis: _COARSE[axis] for axis in ("mag", "rrup", "depth")}
        # Kappa's effect changes quickly where the path has taken the high frequencies.
        grids["rrup"] = np.union1d(grids["rrup"], [0.4, 1.1, 1.9, *np.geomspace(220, 1000, 14)])
        # The two-corner source's duration jumps at M4.
        grids["mag"] = np.union1d(np.arange(16, 77) / 8, [SAG_HINGE_MAG - 1e-6])
        self.add(f"{name}.remainder", _on_grid(quantity, grids), grids)

    def add_vs30(self, name: str, quantity: Quantity) -> None:
        grids = {"vs30": _FINE["vs30"]}
        self.add(f"{name}.vs30", _on_grid(quantity, grids) - _on_grid(quantity, {}), grids)

    def add_site(self, model: ParameterSet) -> None:
        """The site model at all its own periods, the regional terms in Vs30, and the driving PGA."""
        site = site_model(model.site)
        imts = imt.ordered({*self._imts, *(m for m in site.imts if imt.covers(self._imts, m))})
        vs30 = {"vs30": _FINE["vs30"]}
        between = (m for m in map(imt.sa, _CLOSE_PERIODS_S) if imt.covers(imts, m))
        close = imt.ordered({*imts, *between})
        self.add("mean.linear", site.linear(close, vs30["vs30"]), vs30, close)
        grids = {"vs30": np.union1d(vs30["vs30"][::2], [760]), "ln_pga": _LN_PGA}
        vs30_mps, ln_pga = (x.ravel() for x in np.meshgrid(*grids.values(), indexing="ij"))
        nonlinear = site.nonlinear(imts, vs30_mps, np.exp(ln_pga))
        self.add("mean.nonlinear", nonlinear.reshape(-1, len(_LN_PGA), len(imts)), grids, imts)
        self.add_vs30("mean", lambda s: model.ln_reference(s, self._imts, model.ln_stress(s)))
        if "PGA" in model.imts:
            self.add_rock("ln_pga", lambda s: model.ln_median(s, ["PGA"]))
        else:
            self.add_rock("ln_pga", lambda s: np.log(driving_pga_g(site, s))[:, None])

    def add_published_site(self, model: HasSiteTerm) -> None:
        """Its term in Vs30 and its own PGA on rock, and what any coefficients for hard rock change."""
        edge = {"vs30": np.array([HARD_ROCK_MPS - _JUST, HARD_ROCK_MPS])}
        grids = {
            "vs30": np.union1d(_FINE["vs30"], [180, 300, *edge["vs30"]]),
            "ln_pga": _CLOSE_LN_PGA,
        }
        vs30_mps, ln_pga = (x.ravel() for x in np.meshgrid(*grids.values(), indexing="ij"))
        term = model.ln_site_term(self._imts, vs30_mps, np.exp(ln_pga))
        self.add("mean.site", term.reshape(*map(len, grids.values()), -1), grids)
        self.add_rock("ln_pga", lambda s: model.ln_median(s, ["PGA"]))

        def rest(scenarios: Scenarios) -> Array:
            rock = scenarios.having(vs30_mps=REFERENCE_VS30_MPS)
            pga_g = np.exp(model.ln_median(rock, ["PGA"])[:, 0])
            site = model.ln_site_term(self._imts, scenarios.vs30_mps(), pga_g)
            return np.asarray(
                model.ln_median(scenarios, self._imts) - model.ln_median(rock, self._imts) - site
            )

        if np.abs(_on_grid(rest, edge)).max() > _NOTHING:
            grids = {"mag": _FINE["mag"], "rrup": _FINE["rrup"], **edge}
            self.add("mean.hard_rock", _on_grid(rest, grids), grids)

    def largest_error(self, model: Model, quantities: dict[str, Quantity]) -> float:
        """Against the model itself, at random scenarios. Tables that miss it are refused."""
        rng = np.random.default_rng(0)
        count = 400
        rrup = np.exp(rng.uniform(0, np.log(500), count))
        columns = {
            "mag": rng.uniform(3, 8.5, count),
            "rrup": rrup,
            "rjb": np.sqrt(np.maximum(rrup**2 - rng.uniform(0, 10, count) ** 2, 0)),
            "depth": rng.uniform(0, 25, count),
            "vs30": np.exp(np.interp(rng.random(count), (0, 1), np.log(self.arrays["vs30_range"]))),
        }
        if self._has_rake:
            columns["rake"] = rng.integers(-12, 13, count) * 15.0
        scenarios = Scenarios.of(**{_COLUMNS[axis]: values for axis, values in columns.items()})
        found = Tables(self.arrays).evaluate(columns, tuple(self._imts))
        error = max(np.abs(found[n] - own(scenarios)).max() for n, own in quantities.items())
        if not error < _LARGEST_ERROR:
            raise InputError(
                f"{model.name} cannot be written as a GSIM: its tables would miss it by {error:.2f} "
                "(ln units). Export it for one site, with --to openquake."
            )
        return float(error)
