"""A model's own predictions, split into the tables that `lookup.Tables` adds up."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np

from calib.core import imt
from calib.core.errors import InputError, called, listing
from calib.core.input_grids import at_quantiles, table_nodes, trial_values
from calib.core.inputs import BASIC_INPUTS, INPUTS, MAG, RAKE, VS30, Input
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.scenarios import MAX_CRUSTAL_DEPTH_KM, SITE_SPECIFIC, Scenarios
from calib.models.prediction import further_inputs, vs30_range
from calib.models.published.ab06 import HARD_ROCK_MPS
from calib.models.regional.backbone import NORMAL_WITHIN_DEG, Backbone
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.site_model import REFERENCE_VS30_MPS
from calib.models.regional.sites import site_model
from calib.models.regional.term import Factor, Predictors, Term
from calib.models.regional.terms.faulting import NORMAL_RAKE_DEG
from calib.outputs.export.gsim.compression import compressed
from calib.outputs.export.gsim.lookup import Tables
from calib.outputs.export.gsim.resolution import COARSE, Resolution
from calib.outputs.export.options import openquake_component
from calib.simulation.model import SimulationModel
from calib.simulation.spectrum.source import SAG_HINGE_MAG

Quantity = Callable[[Scenarios], Array]
# A table's axes are named as the inputs are, without their units.
_INPUTS = {one.stem: one for one in INPUTS.values() if one.in_openquake}
_JUST = 1e-6
_MOST_CELLS = 2_000_000
_BASE = {"mag": 6.0, "rrup": 20.0, "depth": 10.0, "vs30": REFERENCE_VS30_MPS}
_NOTHING = 2e-5
TRIALS = 400


@runtime_checkable
class HasSiteTerm(Model, Protocol):
    """A published model whose site term is driven by its own PGA at 760 m/s."""

    def ln_site_term(self, imts: Sequence[str], vs30_mps: Array, rock_pga_g: Array) -> Array: ...


def _unspecified_node(declared: Input) -> float:
    """One beyond all possible values."""
    return 2 * abs(declared.possible[1]) + 1


def _nodes(declared: Input, count: int) -> Array:
    """Those of a table's axis. The last of any but a basic input stands for its absence."""
    nodes = table_nodes(declared, count)
    return nodes if declared.name in BASIC_INPUTS else np.append(nodes, _unspecified_node(declared))


def _with_midpoints(nodes: Sequence[float]) -> Array:
    return np.union1d(nodes, np.add(nodes[1:], nodes[:-1]) / 2)


def _scenarios(columns: dict[str, Any]) -> Scenarios:
    named = {}
    for axis, values in columns.items():
        declared = _INPUTS[axis]
        named[declared.name] = np.where(values == _unspecified_node(declared), np.nan, values)
    return Scenarios.of(**named)


def on_grid(quantity: Quantity, grids: dict[str, Array], **fixed: float) -> Array:
    """(*grids, measures). Rjb is Rrup unless it is given."""
    values = (
        _BASE | fixed | dict(zip(grids, np.meshgrid(*grids.values(), indexing="ij"), strict=True))
    )
    values.setdefault("rjb", values["rrup"])
    return quantity(_scenarios(values)).reshape(*map(len, grids.values()), -1)


def _refusal(model: Model, term: Term, reason: str) -> InputError:
    return InputError(
        f"{called(model.name, True)} cannot be written as a GSIM, which would lose its term "
        f"{term.name}: {reason}. "
        f"Calibrate with priors.{term.name} = 0, or predict with calib."
    )


def _grids_of(
    model: Model, term: Term, needs: Sequence[str], on_rock_mps: float | None, grid: Resolution
) -> dict[str, Array]:
    """The nodes of those of a term's inputs that vary."""
    inputs = [INPUTS[n] for n in needs if not (on_rock_mps and n in SITE_SPECIFIC)] or [MAG]
    if unknown := [one.name for one in inputs if not one.in_openquake]:
        raise _refusal(model, term, f"OpenQuake has no {listing(unknown)}")
    count = min(int(grid.cells_of_a_term ** (1 / len(inputs))), grid.most_nodes)
    grids = {one.stem: _nodes(one, count) for one in inputs}
    if math.prod(map(len, grids.values())) > _MOST_CELLS:
        raise _refusal(model, term, f"no table can hold its {len(inputs)} inputs at once")
    return grids


class Tabulation:
    """The arrays of one model's file."""

    def __init__(
        self, model: Model, imts: Sequence[str], region: str, resolution: Resolution
    ) -> None:
        self._grid = resolution
        self._imts = list(imts)
        self._products: dict[tuple[Any, ...], str] = {}
        self.arrays: dict[str, Array] = {
            "name": np.array(model.name),
            "region": np.array(region),
            "component": np.array(openquake_component(model)),
            "imts": np.array(imts),
            "inputs": np.array(
                [(n, one.belongs_to, one.in_openquake, one.unit) for n, one in _INPUTS.items()]
            ),
            "vs30_range": np.array(vs30_range(model)),
            "mag_range": self._grid.axes["mag"][[0, -1]],
            "rrup_range": self._grid.axes["rrup"][[0, -1]],
        }
        # A calibration's site model and stress model hold beyond its records.
        limits = model.limits.model_copy(
            update={"vs30_mps": None, "depth_km": (-9, MAX_CRUSTAL_DEPTH_KM)}
        )
        for axis, declared in _INPUTS.items():
            span = limits.ranges().get(declared.name)
            if span and not declared.period:
                self.arrays[f"{axis}_limits"] = np.array(span)
            if declared.name not in BASIC_INPUTS:
                self.arrays[f"{axis}_possible"] = np.array(declared.possible)
                self.arrays[f"{axis}_unspecified"] = np.array(_unspecified_node(declared))
            if declared.period:
                self.arrays[f"{axis}_period"] = np.array(declared.period)
                self.arrays[f"{axis}_start"] = np.array(declared.usual[0])

    def add(
        self, name: str, values: Array, grids: dict[str, Array], imts: Sequence[str] | None = None
    ) -> None:
        if np.abs(values).max() > _NOTHING:
            self._store(name, values, grids, imts or self._imts)

    def _store(
        self, name: str, values: Array, grids: dict[str, Array], imts: Sequence[str]
    ) -> None:
        own = {"axes": np.array(list(grids)), **grids, "imts": np.array(imts)}
        if self._grid.is_compressed:
            core, bases = compressed(values)
            own["core"] = core.astype(np.float32)
            for axis, basis in zip([*grids, "imts"], bases, strict=True):
                own[f"{axis}/basis"] = basis.astype(np.float32)
        else:
            own["values"] = values
        self.arrays |= {f"{name}/{key}": array for key, array in own.items()}

    def add_rock(self, name: str, quantity: Quantity, is_smooth: bool = False) -> None:
        """At 760 m/s: f = A(M, Rrup) + B(M, Rjb) + C(M, depth), and what that leaves on a coarse grid."""
        axes = COARSE if is_smooth else self._grid.axes

        def grids(*names: str) -> dict[str, Array]:
            return {axis: axes[axis] for axis in names}

        by_rjb = on_grid(quantity, grids("mag", "rjb"), rrup=axes["rrup"][-1])
        by_rjb -= by_rjb[:, -1:].copy()
        by_depth = (
            on_grid(quantity, grids("mag", "depth")) - on_grid(quantity, grids("mag"))[:, None]
        )
        self.add(
            f"{name}.distance",
            on_grid(quantity, grids("mag", "rrup")) - by_rjb,
            grids("mag", "rrup"),
        )
        self.add(f"{name}.rjb", by_rjb, grids("mag", "rjb"))
        self.add(f"{name}.depth", by_depth, grids("mag", "depth"))
        for axis, declared in _INPUTS.items():
            if declared.name not in BASIC_INPUTS:
                own = {axis: _nodes(declared, self._grid.most_nodes)}
                by_input = on_grid(quantity, own)
                self.add(f"{name}.{axis}", by_input - by_input[-1], own)

    def add_term(
        self, name: str, model: ParameterSet, term: Term, on_rock_mps: float | None
    ) -> None:
        """One term on grids of its own inputs; `on_rock_mps` puts it on a reference site."""
        imts = ["PGA"] if name.startswith("ln_pga") else self._imts
        coefficients = model.term_values(term.columns, imts)
        if not coefficients.any():
            return
        if term.factors:
            self.arrays[f"{self.product(model, term, on_rock_mps)}/to/{name}"] = coefficients[0]
            return
        grids = _grids_of(model, term, term.inputs, on_rock_mps, self._grid)

        def basis(scenarios: Scenarios) -> Array:
            at = scenarios.at_reference_site(on_rock_mps) if on_rock_mps else scenarios
            return term.design(model.predictors(at, [term]))

        with np.errstate(all="ignore"):
            values = on_grid(basis, grids) @ coefficients
        if not np.isfinite(values).all():
            raise _refusal(model, term, "it has no value at some inputs that are possible")
        self.add(f"{name}.term_{term.name}", values, grids, imts)

    def product(self, model: ParameterSet, term: Term, on_rock_mps: float | None) -> str:
        """The name of the product of a term's factors, which is tabulated when first asked for."""
        on_rock_mps = on_rock_mps if set(term.inputs) & set(SITE_SPECIFIC) else None
        key = (term.name, on_rock_mps, *sorted(model.averages.items()))
        if key in self._products:
            return self._products[key]
        product = self._products[key] = f"{term.name}_{len(self._products) + 1}"
        names = [f"factor.{product}_{number}" for number in range(1, len(term.factors) + 1)]
        for name, factor in zip(names, term.factors, strict=True):

            def moments(scenarios: Scenarios, factor: Factor = factor) -> Array:
                at = scenarios.at_reference_site(on_rock_mps) if on_rock_mps else scenarios
                # Not `model.predictors`, whose limit on Rjb would put a kink into the table.
                columns = model.completed(at, [term]).columns
                return np.column_stack(factor.at(Predictors(columns, len(at), model.averages)))

            grids = _grids_of(model, term, factor.needs, on_rock_mps, self._grid)
            self._store(name, on_grid(moments, grids), grids, ("mean", "variance"))
        self.arrays[f"{product}/factors"] = np.array(names)
        return product

    def add_driver(self, name: str, model: ParameterSet) -> None:
        """The PGA on rock that drives a model's site term."""
        if "PGA" not in model.imts:
            self.add_rock(name, lambda s: np.log(site_model(model.site).driver.pga_g(s))[:, None])
            return
        rest = model.without_terms(model.further_terms)
        self.add_rock(name, lambda s: rest.ln_median(s, ["PGA"]))
        for term in model.further_terms:
            self.add_term(name, model, term, REFERENCE_VS30_MPS)

    def add_soil(self, owner: ParameterSet, driver: str) -> None:
        """What soil that yields does to the `owner`'s sigma, under the PGA of that name."""
        grids = {"vs30": np.union1d(self._grid.axes["vs30"][::2], [760]), driver: self._grid.ln_pga}
        vs30_mps, ln_pga = (x.ravel() for x in np.meshgrid(*grids.values(), indexing="ij"))
        scale = owner.soil_scale(self._imts, vs30_mps, np.exp(ln_pga))
        self.add("soil.scale", scale.reshape(*map(len, grids.values()), -1) - 1, grids)

    def add_remainder(self, name: str, quantity: Quantity) -> None:
        """For a smooth quantity in which magnitude, distance and depth do not part."""
        grids = {axis: COARSE[axis] for axis in ("mag", "rrup", "depth")}
        # Kappa's effect changes quickly where the path has taken the high frequencies.
        grids["rrup"] = np.union1d(grids["rrup"], [0.4, 1.1, 1.9, *np.geomspace(220, 1000, 14)])
        # The two-corner source's duration jumps at M4.
        grids["mag"] = np.union1d(np.arange(16, 77) / 8, [SAG_HINGE_MAG - 1e-6])
        self.add(f"{name}.remainder", on_grid(quantity, grids), grids)

    def add_step(
        self,
        name: str,
        backbone: Backbone,
        step: str,
        on_rock_mps: float | None,
        imts: Sequence[str],
    ) -> None:
        """One step of a backbone. The minimum has kinks between its nodes, so these are closer."""
        grids = {"mag": COARSE["mag"], "rrup": _with_midpoints(backbone.distances_km)}
        if on_rock_mps is None:
            grids["vs30"] = _with_midpoints(backbone.vs30_mps)
        if backbone.has_minimum and step not in backbone.further_sets:
            apart_deg = np.outer([-1, 1], np.linspace(*NORMAL_WITHIN_DEG, 4))
            ends = [*RAKE.usual, _unspecified_node(RAKE)]
            grids["rake"] = np.union1d(NORMAL_RAKE_DEG + apart_deg, ends)
        values = on_grid(
            lambda s: backbone.step(step, s, imts), grids, vs30=on_rock_mps or REFERENCE_VS30_MPS
        )
        self.add(f"{name}.step_{step}", values, grids, imts)

    def add_vs30(self, name: str, quantity: Quantity) -> None:
        grids = {"vs30": self._grid.axes["vs30"]}
        self.add(f"{name}.vs30", on_grid(quantity, grids) - on_grid(quantity, {}), grids)

    def add_site(self, model: ParameterSet) -> None:
        """The site model at all its own periods, and the regional terms in Vs30."""
        site = site_model(model.site)
        imts = imt.ordered({*self._imts, *(m for m in site.imts if imt.covers(self._imts, m))})
        vs30 = {"vs30": self._grid.axes["vs30"]}
        between = (m for m in map(imt.sa, self._grid.close_periods_s) if imt.covers(imts, m))
        close = imt.ordered({*imts, *between})
        self.add("mean.linear", site.linear(close, vs30["vs30"]), vs30, close)
        grids = {"vs30": np.union1d(vs30["vs30"][::2], [760]), "ln_pga": self._grid.ln_pga}
        vs30_mps, ln_pga = (x.ravel() for x in np.meshgrid(*grids.values(), indexing="ij"))
        nonlinear = site.nonlinear(imts, vs30_mps, np.exp(ln_pga))
        self.add(
            "mean.nonlinear", nonlinear.reshape(-1, len(self._grid.ln_pga), len(imts)), grids, imts
        )
        self.add_vs30("mean", lambda s: model.ln_reference(s, self._imts, model.ln_stress(s)))

    def add_published_site(self, model: HasSiteTerm) -> None:
        """Its term in Vs30 and its own PGA on rock, and what any coefficients for hard rock change."""
        edge = {"vs30": np.array([HARD_ROCK_MPS - _JUST, HARD_ROCK_MPS])}
        grids = {
            "vs30": np.union1d(self._grid.axes["vs30"], [180, 300, *edge["vs30"]]),
            "ln_pga": self._grid.close_ln_pga,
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

        if np.abs(on_grid(rest, edge)).max() > _NOTHING:
            grids = {"mag": self._grid.axes["mag"], "rrup": self._grid.axes["rrup"], **edge}
            self.add("mean.hard_rock", on_grid(rest, grids), grids)

    def largest_error(self, model: Model, quantities: dict[str, Quantity]) -> float:
        """Against the model itself, at random values of every input. Tables that miss it are refused."""
        rng = np.random.default_rng(0)
        rrup = np.exp(rng.uniform(0, np.log(500), TRIALS))
        columns = {
            "mag": rng.uniform(*MAG.usual, TRIALS),
            "rrup": rrup,
            "rjb": np.sqrt(np.maximum(rrup**2 - rng.uniform(0, 10, TRIALS) ** 2, 0)),
            "depth": rng.uniform(0, 25, TRIALS),
            "vs30": at_quantiles(VS30, rng.random(TRIALS), vs30_range(model)),
        }
        # Those too that OpenQuake lacks, or that the model is not known to read.
        further = [one for n, one in INPUTS.items() if one.is_recorded and n not in BASIC_INPUTS]
        columns |= {one.stem: trial_values(one, TRIALS, rng) for one in further}
        named = {one.name: columns[one.stem] for one in INPUTS.values() if one.stem in columns}
        scenarios = Scenarios.of(**named)
        found = Tables(self.arrays).evaluate(columns, tuple(self._imts))
        error = max(np.abs(found[n] - own(scenarios)).max() for n, own in quantities.items())
        if not error < self._grid.largest_error:
            advice = "Export it for one site, with --to openquake."
            if isinstance(model, SimulationModel):
                advice += " An inversion's ya15.json can be written as a GSIM."
            if names := further_inputs(model):
                advice = f"A term on {listing(names)} may be too abrupt for a table."
            raise InputError(
                f"{called(model.name, True)} cannot be written as a GSIM: its tables would miss "
                f"it by {error:.2f} "
                f"(ln units). {advice}"
            )
        return float(error)
