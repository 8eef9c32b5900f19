"""Tables of predictions from any model."""

from collections.abc import Mapping, Sequence
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from calib.core.columns import Columns
from calib.core.errors import InputError, called, listing
from calib.core.inputs import INPUTS, VS30
from calib.core.notes import Topic, note, withheld_but
from calib.core.numerics import INTERVAL, Array
from calib.core.progress import progress
from calib.core.protocol import Model
from calib.core.scenarios import COLUMNS, MAX_CRUSTAL_DEPTH_KM, Scenarios
from calib.models.catalogue import parameter_set
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.sites import site_model

_VALUES_PER_BLOCK = 2_000_000


@runtime_checkable
class HasSigmaParts(Protocol):
    def sigma_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]: ...


@runtime_checkable
class HasDraws(Protocol):
    @property
    def n_draws(self) -> int: ...

    def ln_median_draws(self, scenarios: Scenarios, imts: Sequence[str]) -> Array: ...


def predictions(
    model: Model, scenarios: Scenarios, imts: Sequence[str], *, sigma: bool, intervals: bool
) -> Columns:
    """Medians; on request ``<imt>_sigma`` with its parts, and ``<imt>_lo`` and ``<imt>_hi``."""
    blocks = {"": np.exp(model.ln_median(scenarios, imts))}
    scenarios.refuse(
        ~np.isfinite(blocks[""].sum(axis=1)),
        f"{called(model.name, True)} has no finite value so far out of range.",
    )
    warn_of_use(model, scenarios)
    if sigma:
        total = model.sigma(scenarios, imts)
        if total is None:
            raise InputError(
                f"{called(model.name, True)} has no sigma. Leave out --sigma, or calibrate a model."
            )
        parts = model.sigma_parts(scenarios, imts) if isinstance(model, HasSigmaParts) else {}
        blocks |= {f"_{name}": values for name, values in {"sigma": total, **parts}.items()}
    if intervals:
        blocks["_lo"], blocks["_hi"] = np.exp(ln_intervals(model, scenarios, imts))
    names = tuple(name + suffix for suffix in blocks for name in imts)
    return Columns(names, np.hstack(list(blocks.values())) if len(blocks) > 1 else blocks[""])


def usual_imts(model: Model) -> tuple[str, ...]:
    """What is given unless others are asked for: a calibration's records', and else all."""
    return model.fitted_imts if isinstance(model, ParameterSet) else model.imts


def vs30_range(model: Model) -> tuple[float, float]:
    """The sites that a model takes, in m/s: its site model's, which may reach beyond its records'."""
    if isinstance(model, ParameterSet):
        return site_model(model.site).vs30_range_mps
    return model.limits.vs30_mps or VS30.usual


def further_inputs(model: Model) -> tuple[str, ...]:
    """Those beyond the basic ones that a parameter set's terms need."""
    return model.further_inputs if isinstance(model, ParameterSet) else ()


def warn_of_range(model: Model, scenarios: Scenarios) -> None:
    """Report scenarios outside the model's range, or below the crust."""
    absent = (INPUTS[n] for n in model.inputs if n in INPUTS and n not in scenarios.columns)
    assumed = {one.name: one.stand_in for one in absent if isinstance(one.stand_in, int | float)}
    model.limits.warn_outside(scenarios.having(**assumed), model.name)
    warn_of_depth(scenarios.given("depth_km"))


def warn_of_depth(depth_km: Array | float) -> None:
    if np.any(depth_km > MAX_CRUSTAL_DEPTH_KM):
        note(
            f"A depth of {np.nanmax(depth_km):g} km is below the crust (about "
            f"{MAX_CRUSTAL_DEPTH_KM:g} km). These models are for shallow crustal earthquakes, and "
            "do not hold for slab or other deep ones."
        )


def warn_of_use(model: Model, scenarios: Scenarios, also_used: Sequence[str] = ()) -> None:
    """`warn_of_range`, and name the columns that the model takes no account of."""
    warn_of_range(model, scenarios)
    used = {"mag", *model.inputs, *also_used}
    if "rjb_km" not in scenarios.columns or np.isnan(scenarios.given("rjb_km")).any():
        used.add("rrup_km")  # It stands in.
    if ignored := [name for name in COLUMNS if name in scenarios.columns and name not in used]:
        note(f"{called(model.name, True)} does not depend on {listing(ignored)}.")
    if isinstance(model, ParameterSet) and model.fitted_component.lower() != "rotd50":
        note(
            f"{called(model.name, True)} is for the component '{model.fitted_component}', not RotD50."
        )
    if isinstance(model, ParameterSet) and "station_id" in scenarios.columns:
        model.warn_of_other_sites(scenarios)


def ln_intervals(model: Model, scenarios: Scenarios, imts: Sequence[str]) -> Array:
    """The 5 % and 95 % points of the ln median: (2, scenarios, measures)."""
    fitted = model if isinstance(model, HasDraws) else parameter_set(model, "An epistemic interval")
    size = max(1, _VALUES_PER_BLOCK // (max(fitted.n_draws, 1) * (len(imts) + 10)))
    blocks = []
    with progress("Epistemic intervals", len(scenarios)) as advance:
        for start in range(0, len(scenarios), size):
            block = scenarios.take(slice(start, start + size))
            # All else that the draws could say was said of the median.
            with withheld_but(Topic.DRAWS):
                blocks.append(np.quantile(fitted.ln_median_draws(block, imts), INTERVAL, axis=0))
            advance(len(block))
    return np.hstack(blocks)


def beside(inputs: pd.DataFrame | Mapping[str, Array], results: Columns) -> pd.DataFrame:
    """The input columns, then the results."""
    clashing = [name for name in inputs if name in results.names]
    if clashing:
        note(f"The input has columns {listing(clashing)}; they are repeated as <name>_input.")
    elif isinstance(inputs, Mapping) and "station_id" not in inputs:
        # One block of numbers: for a single scenario, pandas would take most of the time.
        values = np.column_stack([*inputs.values(), results.values])
        return Columns((*inputs, *results.names), values).frame()
    renamed = pd.DataFrame(inputs).rename(columns={name: f"{name}_input" for name in clashing})
    return pd.concat([renamed.reset_index(drop=True), results.frame()], axis=1)
