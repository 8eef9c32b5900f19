"""Logic trees from a posterior, from a sweep, or from a stated uncertainty of stress."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import optimize

from calib.core import imt
from calib.core.errors import InputError, called, listing
from calib.core.notes import note, warn, withheld
from calib.core.numerics import THREE_WEIGHTS, Array, rms
from calib.core.protocol import Limits, Model
from calib.core.scenarios import Scenarios
from calib.models.catalogue import StoredModel
from calib.models.logic_tree import Choice, LogicTree, weighted_moments, with_unique_names
from calib.models.regional.draws import from_linear, to_linear
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.physical import Constraint
from calib.models.regional.physical_steps import AXES, FOR_BRANCHES
from calib.studies.logic_tree.branch_fit import fit_branches, normal_nodes
from calib.studies.logic_tree.span import AVERAGED_WITHIN_KM, checked_cells, fitted_cells
from calib.studies.logic_tree.stress_scaling import stress_scaling

Rule = Literal["normal", "silva", "equal"]
# Keefer & Bodily (1983) for three branches; Miller & Rice (1983) for five.
NORMAL_WEIGHTS = {3: THREE_WEIGHTS, 5: (0.101, 0.244, 0.31, 0.244, 0.101)}
_MOST_BRANCHES = 50
_STRESS_SLICES = 101
# The example of Silva et al. (2002): 50, 100 and 200 bar at 5, 50 and 95 %.
SILVA_STRESS_SD = 0.42
_GOOD_MEAN, _GOOD_SPREAD, _LEAST_GOOD_RATIO = 0.02, 0.15, 0.6
_DESCRIBED = ("mag", "rrup_km", "vs30_mps", "depth_km")
_NEARLY_ALL = (0.01, 0.99)


@dataclass(frozen=True)
class Branches:
    """Weighted models of the median, as yet without branches of sigma.

    Attributes
    ----------
    columns
        Further ones of ``branches.csv``, a row for each model.
    check
        Their mean and spread beside those of what they stand for.
    """

    tree: LogicTree
    columns: pd.DataFrame
    check: pd.DataFrame | None = None
    sentences: tuple[str, ...] = ()


def branch_weights(count: int | None, rule: Rule) -> Array:
    if rule == "silva":
        if count not in (None, 3):
            raise InputError("The rule silva has three branches. Leave out --n, or choose another.")
        return np.array([0.2, 0.6, 0.2])
    count = 5 if count is None else count
    if not 2 <= count <= _MOST_BRANCHES:
        raise InputError(f"A logic tree has 2 to {_MOST_BRANCHES} branches, not {count}.")
    equal = (1 / count,) * count
    return np.array(NORMAL_WEIGHTS.get(count, equal) if rule == "normal" else equal)


def _predict(model: Model, scenarios: Scenarios, imts: Sequence[str]) -> Array:
    with withheld():
        return model.ln_median(scenarios, imts).ravel()


def _numbered(branches: Sequence[StoredModel]) -> list[StoredModel]:
    return [
        one.model_copy(update={"name": f"{one.name}, branch {n}"})
        for n, one in enumerate(branches, 1)
    ]


def _posterior_branches(
    model: ParameterSet, weights: Array, cells: Scenarios
) -> tuple[list[ParameterSet], Array]:
    """Under one prior: its branches, and the mean and sd of its draws at the `cells`, (2, values)."""
    model.warn_of_edits()
    draws = model.drawn_values()
    if not model.records_fitted_values:
        # An edit may be too small to see, so the model's own values are the centre.
        centre = from_linear({name: row.mean(axis=0) for name, row in to_linear(draws).items()})
        draws = model.about_own_values(draws, centre)
    branches = [model.varied({})]
    if len(weights) > 1:
        axes = (*AXES[model.constraint_version], FOR_BRANCHES)
        constraint = Constraint.of(model, model, axes=axes)
        branches = fit_branches(constraint, draws, weights, fitted_cells(model))
        _warn_of_faults(constraint, branches)
    with withheld():
        by_draw = model.ln_medians_for(draws, cells, model.imts)
    return branches, np.array([by_draw.mean(axis=0).ravel(), by_draw.std(axis=0).ravel()])


def _weights_under_two_priors(count: int | None, rule: Rule) -> list[Array]:
    """The usual branches for the first, and three for the other; or a `count` shared between them."""
    if count is None or rule == "silva":
        return [branch_weights(count, rule), branch_weights(3, rule)]
    branch_weights(count, rule)
    shares = (count - count // 2, count // 2)
    return [branch_weights(own, rule) if own > 1 else np.ones(1) for own in shares]


def posterior_name(model: ParameterSet) -> str:
    if model.alternative:
        return f"the posteriors under '{model.prior}' and '{model.alternative.model.prior}'"
    return "the posterior"


def from_posterior(model: ParameterSet, count: int | None, rule: Rule) -> Branches:
    weights = [branch_weights(count, rule)]
    if not model.draws:
        raise InputError(
            f"{called(model.name, True)} has no posterior draws. State the uncertainty of its stress with "
            "--stress-sd (ln units), or calibrate with --method joint."
        )
    models, shares, origin = [model], np.ones(1), posterior_name(model)
    if other := model.alternative:
        models, shares = [model, other.model], np.array([1 - other.weight, other.weight])
        weights = _weights_under_two_priors(count, rule)
    cells = checked_cells(model)
    found = [_posterior_branches(one, own, cells) for one, own in zip(models, weights, strict=True)]
    branches = _numbered([branch for own, _ in found for branch in own])
    means, sds = np.swapaxes([moments for _, moments in found], 0, 1)
    mean, between = weighted_moments(means, shares)
    full = mean, np.sqrt(between**2 + shares @ sds**2)
    joined = np.concatenate([share * own for share, own in zip(shares, weights, strict=True)])
    choices = _choices(
        "posterior",
        joined,
        [
            f"Other values of all terms under the prior '{one.prior}'."
            for own, _ in found
            for one in own
        ],
        "The calibration's, with the coefficients of this branch's file",
        "Together they have the posterior's mean and spread. They cross, so none is low or high "
        "everywhere; --backbone gives ordered ones.",
    )
    return _tree(model.name, origin, branches, choices, model.imts, full)


def _choices(
    name: str, weights: Array, descriptions: Sequence[str], equation: str, reason: str
) -> list[Choice]:
    """One set of numbered branches."""
    return [
        Choice(
            branch_set=name,
            branch=f"branch {number}",
            weight=weight,
            description=description,
            equation=equation,
            reason=reason,
        )
        for number, (weight, description) in enumerate(zip(weights, descriptions, strict=True), 1)
    ]


def _warn_of_faults(constraint: Constraint, branches: Sequence[StoredModel]) -> None:
    for number, branch in enumerate(branches, start=1):
        if fault := constraint.worst_fault(branch):
            warn(f"In branch {number}, {fault}. Check it before using the tree there.")


def from_stress(model: Model, weights: Array, stress_sd: float) -> Branches:
    """Branches that differ only in the level of the stress, which is lognormal with `stress_sd`."""
    if not 0 < stress_sd <= 3:
        raise InputError(f"--stress-sd is {stress_sd:g}. Give it in ln units, above 0 and up to 3.")
    scaling = stress_scaling(model, stress_sd)
    many = np.full(_STRESS_SLICES, 1 / _STRESS_SLICES)
    full = [
        _predict(scaling.at(factor), checked_cells(model), model.imts)
        for factor in np.exp(stress_sd * normal_nodes(many))
    ]
    factors = np.exp(stress_sd * normal_nodes(weights))
    branches = _numbered([scaling.at(factor) for factor in factors])
    if isinstance(model, ParameterSet):
        _warn_of_faults(Constraint.of(model, model), branches)
    origin = f"a lognormal stress (sd {stress_sd:g})"
    stress_bar = scaling.stress_bar * factors
    choices = _choices(
        "stress",
        weights,
        [f"A median stress of {bar:.0f} bar." for bar in stress_bar],
        "The model's own, at that stress",
        f"The stated sd of ln stress, {stress_sd:g}, which the branches keep.",
    )
    tree = _tree(
        model.name, origin, branches, choices, model.imts, weighted_moments(np.array(full), many)
    )
    sentence = f"Their stresses are {listing((f'{bar:.0f}' for bar in stress_bar), 10)} bar."
    columns = tree.columns.assign(stress_bar=stress_bar)
    return replace(tree, columns=columns, sentences=(*tree.sentences, sentence))


def from_sweep(
    name: str, members: list[ParameterSet], shares: Array, count: int | None
) -> Branches:
    """All members, or the `count` that best stand for them. Members of other forms cannot be mixed."""
    if len(members) < 2:
        raise InputError(f"{name} has one member. A logic tree needs a sweep with two or more.")
    imts = [m for m in members[0].imts if all(imt.covers(one.imts, m) for one in members)]
    if not imts:
        raise InputError(f"The members of {name} have no intensity measure in common.")
    grid, shares = checked_cells(members[0]), shares / shares.sum()
    predictions = np.array([_predict(one, grid, imts) for one in members])
    full = weighted_moments(predictions, shares)
    chosen, weights = list(range(len(members))), shares
    if count is not None and len(branch_weights(count, "equal")) < len(members):
        chosen, weights = _representatives(predictions, full, count)
    if count is not None and len(chosen) < count:
        note(f"The tree has {len(chosen)} branches: the sweep has no more that would add to it.")
    branches = [members[i] for i in chosen]
    choices = _choices(
        "member",
        weights,
        [f"The calibration '{one.name}'." for one in branches],
        "That of its file",
        "The sweep's weights."
        if len(chosen) == len(members)
        else "These members, so weighted, best keep the sweep's mean and spread.",
    )
    return _tree(name, "the sweep", branches, choices, tuple(imts), full)


def _representatives(
    predictions: Array, full: tuple[Array, Array], count: int
) -> tuple[list[int], Array]:
    """Drop members one by one, each time the one whose loss the others' weights best make up for."""
    offsets = (predictions - full[0]) / max(rms(full[1]), 1e-9)
    variance = (full[1] / max(rms(full[1]), 1e-9)) ** 2
    features = np.column_stack([offsets, offsets**2 - variance]) / np.sqrt(offsets.shape[1])
    # The triangular factor has the same products as the features, in far fewer rows.
    system = np.vstack([np.linalg.qr(features.T, mode="r"), np.full(len(offsets), 100.0)])
    target = np.append(np.zeros(len(system) - 1), 100.0)
    chosen = list(range(len(offsets)))
    while len(chosen) > count:
        subsets = [[i for i in chosen if i != dropped] for dropped in chosen]
        chosen = min(subsets, key=lambda subset: optimize.nnls(system[:, subset], target)[1])
    weights = optimize.nnls(system[:, chosen], target)[0]
    kept = weights > 1e-3
    return list(np.array(chosen)[kept]), weights[kept] / weights[kept].sum()


def check_table(
    tree: LogicTree, cells: Scenarios, imts: tuple[str, ...], full: tuple[Array, Array]
) -> pd.DataFrame:
    """The tree's mean and sd beside the `full` ones, each (cells x measures,)."""
    values = np.array([_predict(model, cells, imts) for model in tree.models])
    mean, spread = weighted_moments(values, tree.weights)
    return pd.DataFrame(
        {
            **{name: np.repeat(values, len(imts)) for name, values in cells.columns.items()},
            "imt": imts * len(cells),
            "ln_mean_full": full[0],
            "ln_mean_branches": mean,
            "sd_full": full[1],
            "sd_branches": spread,
        }
    )


def spread_by_magnitude(check: pd.DataFrame) -> str:
    by_mag = check[check["rrup_km"] <= AVERAGED_WITHIN_KM].groupby("mag")["sd_branches"].mean()
    spreads = listing(f"{by_mag[mag]:.2f} at M{mag:g}" for mag in (4.0, 6.0, 7.5))
    return f"Within {AVERAGED_WITHIN_KM} km their spread is {spreads}."


def _tree(
    name: str,
    origin: str,
    branches: Sequence[StoredModel],
    choices: Sequence[Choice],
    imts: tuple[str, ...],
    full: tuple[Array, Array],
) -> Branches:
    weights, paths = zip(*((one.weight, (one,)) for one in choices), strict=True)
    tree = LogicTree(name, tuple(with_unique_names(branches)), weights, paths)
    grid = checked_cells(branches[0])
    check = check_table(tree, grid, imts, full)
    mean, spread = check[["ln_mean_branches", "sd_branches"]].to_numpy().T
    # A relative error means nothing where there is next to no spread.
    varies = full[1] > 0.02 * full[1].max()
    mean_error = rms(mean - full[0])
    ratios = spread[varies] / full[1][varies] if varies.any() else np.ones(1)
    spread_error = rms(ratios - 1)
    least, most = np.quantile(ratios, _NEARLY_ALL)
    if mean_error > _GOOD_MEAN or spread_error > _GOOD_SPREAD or least < _LEAST_GOOD_RATIO:
        warn(f"{len(branches)} branches stand for {origin} only roughly. More would do better.")
    table = pd.DataFrame(
        [one.scalars() if isinstance(one, ParameterSet) else {} for one in branches]
    )
    span = Limits(
        **{name: (row.min(), row.max()) for name, row in grid.columns.items() if name in _DESCRIBED}
    )
    summary = (
        f"{len(branches)} branches of {called(name)}, from {origin}, with weights "
        f"{listing((f'{weight:.3g}' for weight in weights), 10)}.",
        f"Over {span.describe()} and all measures, they hold its mean within {mean_error:.3f} (ln "
        f"units) and its standard deviation within {100 * spread_error:.1f} %, both as an rms. In 98 % "
        f"of those cases they have {least:.2f} to {most:.2f} times that deviation.",
        spread_by_magnitude(check),
    )
    return Branches(tree, table, check, summary)
