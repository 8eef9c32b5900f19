"""Tables of predictions from any model."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import chain
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from calib.core.columns import Columns
from calib.core.errors import InputError, called, listing
from calib.core.inputs import INPUTS, VS30
from calib.core.notes import Topic, note, warn, withheld, withheld_but
from calib.core.numerics import INTERVAL, Array
from calib.core.progress import progress
from calib.core.protocol import HasDraws, HasSigmaParts, Model
from calib.core.scenarios import COLUMNS, MAX_CRUSTAL_DEPTH_KM, Scenarios
from calib.models.catalogue import parameter_set
from calib.models.logic_tree import FRACTILES, LogicTree, notes_of_trunk, weighted_fractiles
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.sites import site_model

_VALUES_PER_BLOCK = 2_000_000


@runtime_checkable
class HasSeparateTerms(Protocol):
    def ln_separate_terms(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]: ...


@dataclass(frozen=True)
class Wanted:
    """What a table has beside the medians. Without `fractiles`, a tree has the usual ones."""

    sigma: bool = False
    intervals: bool = False
    fractiles: Sequence[float] | None = None
    branches: bool = False
    draws: int = 0
    terms: bool = False

    def fractiles_by_suffix(self, usual: Sequence[float] = ()) -> dict[str, float]:
        """Those asked for, or else the `usual` ones; then the ends of any interval."""
        fractions = usual if self.fractiles is None else self.fractiles
        named = {f"_p{100 * fraction:02g}": fraction for fraction in fractions}
        ends = dict(zip(("_lo", "_hi"), INTERVAL, strict=True)) if self.intervals else {}
        return named | ends


def _of_tree(
    tree: LogicTree, scenarios: Scenarios, imts: Sequence[str], wanted: Wanted
) -> dict[str, Array]:
    """In ln units, by the suffix of their columns."""
    by_branch = tree.ln_medians(scenarios, imts)
    blocks = {"": np.tensordot(tree.weights, by_branch, 1)}
    if fractiles := wanted.fractiles_by_suffix(FRACTILES):
        found = weighted_fractiles(by_branch, tree.weights, list(fractiles.values()))
        blocks |= dict(zip(fractiles, found, strict=True))
    if wanted.branches:
        blocks |= {f"_branch_{number}": own for number, own in enumerate(by_branch, start=1)}
    return blocks


def _of_one_model(
    model: Model, scenarios: Scenarios, imts: Sequence[str], wanted: Wanted
) -> dict[str, Array]:
    """In ln units, by the suffix of their columns."""
    if wanted.branches:
        raise InputError(
            f"{called(model.name, True)} is no logic tree, so it has no branches. calib branches makes one."
        )
    blocks = {"": model.ln_median(scenarios, imts)}
    if fractiles := wanted.fractiles_by_suffix():
        found = ln_intervals(model, scenarios, imts, list(fractiles.values()))
        blocks |= dict(zip(fractiles, found, strict=True))
    return blocks


def _draws(model: Model, scenarios: Scenarios, imts: Sequence[str], count: int) -> dict[str, Array]:
    """So many, evenly spread over those that it has; or for True all."""
    if not (isinstance(model, HasDraws) and model.n_draws):
        remedy = "its branches" if isinstance(model, LogicTree) else "those of a joint calibration"
        raise InputError(f"{called(model.name, True)} has no posterior draws. Ask for {remedy}.")
    count = model.n_draws if count is True else count
    if not 0 < count <= model.n_draws:
        raise InputError(f"draws is {count}. Give True, or a number up to {model.n_draws}.")
    with withheld_but(Topic.DRAWS):
        draws = model.ln_median_draws(scenarios, imts)
    return {f"_draw_{n + 1}": draws[n * len(draws) // count] for n in range(count)}


def separate_terms(model: Model, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
    """The parts whose sum is the ln median. A tree's are the weighted means of its branches'."""
    if isinstance(model, LogicTree):
        parts = [separate_terms(branch, scenarios, imts) for branch in model.models]
        zero = np.zeros((len(scenarios), len(imts)))
        return {
            name: np.tensordot(model.weights, [own.get(name, zero) for own in parts], 1)
            for name in dict.fromkeys(chain(*parts))
        }
    owner = (
        model if isinstance(model, HasSeparateTerms) else parameter_set(model, "Each separate term")
    )
    with withheld():
        return owner.ln_separate_terms(scenarios, imts)


def predictions(model: Model, scenarios: Scenarios, imts: Sequence[str], wanted: Wanted) -> Columns:
    """Medians; then any sigma with its parts, fractiles, branches, draws and separate terms."""
    motions = (
        _of_tree(model, scenarios, imts, wanted)
        if isinstance(model, LogicTree)
        else _of_one_model(model, scenarios, imts, wanted)
    )
    blocks = {"": np.exp(motions.pop(""))}
    scenarios.refuse(
        ~np.isfinite(blocks[""].sum(axis=1)),
        f"{called(model.name, True)} has no finite value so far out of range.",
    )
    for member in LogicTree.of(model).one_at_a_time():
        with notes_of_trunk(member) if member is not model else nullcontext():
            warn_of_use(member, scenarios)
    if wanted.sigma:
        total = model.sigma(scenarios, imts)
        if total is None:
            whose = "has a branch without" if isinstance(model, LogicTree) else "has no"
            raise InputError(
                f"{called(model.name, True)} {whose} sigma. Leave out --sigma, or calibrate a model."
            )
        parts = model.sigma_parts(scenarios, imts) if isinstance(model, HasSigmaParts) else {}
        blocks |= {f"_{name}": values for name, values in {"sigma": total, **parts}.items()}
    if wanted.draws:
        motions |= _draws(model, scenarios, imts, wanted.draws)
    blocks |= {suffix: np.exp(values) for suffix, values in motions.items()}
    if wanted.terms:
        blocks |= {f"_{n}_term": own for n, own in separate_terms(model, scenarios, imts).items()}
    names = tuple(name + suffix for suffix in blocks for name in imts)
    return Columns(names, np.hstack(list(blocks.values())) if len(blocks) > 1 else blocks[""])


def usual_imts(model: Model) -> tuple[str, ...]:
    """What is given unless others are asked for: a calibration's records', and else all."""
    if isinstance(model, LogicTree):
        shared = tuple(name for name in usual_imts(model.models[0]) if name in model.imts)
        return shared or model.imts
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
        warn(
            f"A depth of {np.nanmax(depth_km):g} km is below the crust (about "
            f"{MAX_CRUSTAL_DEPTH_KM:g} km). These models are for shallow crustal earthquakes, and "
            "do not hold for slab or other deep ones. "
            "Check the depth."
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
        warn(
            f"{called(model.name, True)} is for the component '{model.fitted_component}', not RotD50. "
            "Allow for that when you compare it."
        )
    if isinstance(model, ParameterSet) and "station_id" in scenarios.columns:
        model.warn_of_other_sites(scenarios)


def ln_intervals(
    model: Model, scenarios: Scenarios, imts: Sequence[str], fractions: Sequence[float] = INTERVAL
) -> Array:
    """These points of the posterior of the ln median: (fractions, scenarios, measures)."""
    fitted = model if isinstance(model, HasDraws) else parameter_set(model, "An epistemic interval")
    size = max(1, _VALUES_PER_BLOCK // (max(fitted.n_draws, 1) * (len(imts) + 10)))
    blocks = []
    with progress("Epistemic intervals", len(scenarios)) as advance:
        for start in range(0, len(scenarios), size):
            block = scenarios.take(slice(start, start + size))
            # All else that the draws could say was said of the median.
            with withheld_but(Topic.DRAWS):
                blocks.append(np.quantile(fitted.ln_median_draws(block, imts), fractions, axis=0))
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
