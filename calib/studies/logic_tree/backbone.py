"""A backbone tree: ordered branches about the central model, and any further branch sets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

from calib.core import imt
from calib.core.errors import InputError, called, listing
from calib.core.notes import Topic, warn, withheld
from calib.core.numerics import THREE_SCORES, THREE_WEIGHTS, Array
from calib.core.protocol import Model
from calib.core.scenarios import Scenarios
from calib.inference.intake.hazard_range import LARGE_MAG, NEAR_KM
from calib.models.logic_tree import CENTRAL, Choice, LogicTree, Path, signed, weighted_moments
from calib.models.regional.backbone import ABOVE, BELOW, SCALE, BackboneBranch
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.physical import Constraint
from calib.studies.logic_tree import backbone_tables as tables
from calib.studies.logic_tree.backbone_tables import Stated, Trait
from calib.studies.logic_tree.branch_fit import normal_nodes
from calib.studies.logic_tree.branches import (
    NORMAL_WEIGHTS,
    Branches,
    check_table,
    posterior_name,
    spread_by_magnitude,
)
from calib.studies.logic_tree.span import checked_cells
from calib.studies.logic_tree.spread import MAG, RRUP_KM

# Hazard sums over ruptures, among which a draw's departure correlates by 0.8 to 1. So the inner pair
# stands at 0.9 sd, to give its 16 % and 84 % fractiles. The outer pair then keeps the variance.
_FIVE_QUANTILES = (0.04, 0.18, 0.5, 0.82, 0.96)
# In ln units, beyond what the physical constraint allows.
_HARMLESS_FAULT = 0.05
_LABELS = {
    2: ("low", "high"),
    3: ("low", CENTRAL, "high"),
    4: ("very low", "low", "high", "very high"),
    5: ("very low", "low", CENTRAL, "high", "very high"),
}


@dataclass(frozen=True)
class Design:
    """What is asked of a backbone. `weights` are those of its scale."""

    weights: Array
    traits: Sequence[Trait]
    stated: Stated
    has_minimum: bool

    @property
    def scores(self) -> Array:
        is_usual = tuple(self.weights) == NORMAL_WEIGHTS[5]
        scores = special.ndtri(_FIVE_QUANTILES) if is_usual else normal_nodes(self.weights)
        # Away from zero, so that no rounding takes the spread under the minimum.
        return np.asarray(np.sign(scores) * np.ceil(np.abs(scores).round(9) * 1000) / 1000 + 0.0)


def _shown_measure(model: Model) -> str:
    return "PGA" if "PGA" in model.imts else model.imts[0]


def _factors(central: BackboneBranch, scores: dict[str, float], **at: Sequence[float]) -> Array:
    scenarios = Scenarios.of(**{"mag": MAG, "rrup_km": RRUP_KM} | at)
    branch = central.model_copy(update={"scores": scores})
    return np.asarray(np.exp(branch.ln_offset(scenarios, [_shown_measure(central)])[:, 0]))


def _scale(central: BackboneBranch, design: Design, origin: str) -> Iterator[tuple[float, Choice]]:
    for position, (score, weight) in enumerate(zip(design.scores, design.weights, strict=True)):
        quantile = f"{100 * special.ndtr(score):.2g} %"
        labels = _LABELS.get(len(design.weights))
        (factor,) = _factors(central, {SCALE: score})
        effect = (
            f"{_shown_measure(central)} is {factor:.2f} times the central model's at M{MAG:g} and "
            f"{RRUP_KM:g} km."
        )
        side = ABOVE if score > 0 else BELOW
        yield (
            float(score),
            Choice(
                branch_set=SCALE,
                branch=labels[position] if labels else f"{quantile} point" if score else CENTRAL,
                weight=weight,
                description=f"The {quantile} point: {effect if score else 'the central model.'}",
                equation=f"ln Y {signed(score)} s_{side}" if score else "ln Y",
                reason=f"The level of the median is uncertain. The spread is from {origin}.",
            ),
        )


def _further_set(central: BackboneBranch, trait: Trait) -> Iterator[tuple[float, Choice]]:
    is_by_mag = trait.column == "mag"
    ends = [f"M{end:g}" if is_by_mag else f"{end:g} km" for end in trait.ends]
    fixed = f"at {RRUP_KM:g} km" if is_by_mag else f"at M{MAG:g}"
    labels = (trait.labels[0], CENTRAL, trait.labels[1])
    for label, score, weight in zip(labels, np.round(THREE_SCORES, 3), THREE_WEIGHTS, strict=True):
        first, last = _factors(central, {trait.name: score}, **{trait.column: trait.ends})
        effect = (
            f"{fixed}, {_shown_measure(central)} is {first:.2f} times the central model's at {ends[0]}, "
            f"and {last:.2f} times at {ends[1]}."
        )
        yield (
            float(score),
            Choice(
                branch_set=trait.name,
                branch=label,
                weight=weight,
                description=f"The {100 * special.ndtr(score):.2g} % point: "
                + (effect if score else "that of the central model."),
                equation=f"ln Y {signed(score)} s_{trait.name}" if score else "ln Y",
                reason=trait.reason,
            ),
        )


def _branches(rows: Sequence[tuple[float, Choice]], model: Model) -> Iterator[tuple[Model, Path]]:
    """A name says where a branch leaves the central model."""
    assert isinstance(model, BackboneBranch)
    for score, choice in rows:
        is_named = bool(score) or choice.branch_set == SCALE
        name = f"{model.name}, {choice.branch}" if is_named else model.name
        scores = model.scores | {choice.branch_set: score}
        yield model.model_copy(update={"name": name, "scores": scores}), (choice,)


def _origin(model: ParameterSet, design: Design) -> str:
    parts = [posterior_name(model)] if model.draws or model.alternative else []
    parts += [f"a stated sd of {design.stated.sd:g}"] * bool(design.stated.sd)
    parts += [f"a stated sd of ln stress of {design.stated.stress_sd:g}"] * bool(
        design.stated.stress_sd
    )
    if not design.has_minimum:
        return " and ".join(parts)
    minimum = "Al Atik & Youngs's (2014) minimum"
    return f"{' and '.join(parts)}, and never under {minimum}" if parts else f"{minimum} alone"


def _check(model: ParameterSet, design: Design) -> None:
    name = called(model.name, True)
    if isinstance(model, BackboneBranch):
        raise InputError(
            f"{name} is already of a backbone. Give the calibration that it came from."
        )
    if not any(name in imt.PEAKS or imt.is_sa(name) for name in model.imts):
        raise InputError(f"{name} has only Fourier amplitudes, and a backbone is for hazard.")
    if model.draws:
        return
    if design.traits:
        raise InputError(
            f"{name} has no posterior draws, from which further branch sets come. Leave those out, or "
            "calibrate with --method joint."
        )
    if design.stated == Stated() and not design.has_minimum:
        raise InputError(
            f"{name} has no posterior draws, so its backbone would have no spread. State one with "
            "--add-sd or --stress-sd."
        )
    if design.stated == Stated():
        warn(
            f"{name} has no posterior draws, so its spread is only the minimum, which is for a "
            "well-recorded region. Add to it with --add-sd or --stress-sd.",
            Topic.RESULT_AT_RISK,
        )


def _variance_sentences(
    model: ParameterSet, tree: LogicTree, traits: Sequence[Trait], check: pd.DataFrame
) -> Iterator[str]:
    cells = tables.hazard_cells()
    offsets = tables.departures(model, cells)
    variance = offsets.var(axis=0).sum()
    kept = weighted_moments(tree.ln_medians(cells, model.imts), tree.weights)[1] ** 2
    near = check[(check["mag"] >= LARGE_MAG) & (check["rrup_km"] <= NEAR_KM)]
    anywhere = (near["sd_branches"] ** 2).sum() / (near["sd_full"] ** 2).sum()
    (least, most), (nearest, farthest) = tables.HAZARD_MAGS, tables.HAZARD_KM
    yield (
        f"Over M{least:g}-{most:g} at {nearest:g}-{farthest:g} km on rock, the tree has "
        f"{100 * kept.sum() / variance:.0f} % of the posterior's variance. On any site and fault, for "
        f"M{LARGE_MAG:g} and above within {NEAR_KM:g} km, it has {100 * anywhere:.0f} %."
    )

    def explained(own: Sequence[Trait]) -> str:
        by_draw = tables.factors(offsets, cells, own)
        return f"{100 * np.sum(tables.loadings(offsets, by_draw) ** 2) / variance:.0f} %"

    further = (
        f"with {listing(trait.name for trait in traits)}, {explained(traits)}"
        if traits
        else f"with --branch-set {','.join(tables.TRAITS)}, {explained([*tables.TRAITS.values()])}"
    )
    yield (
        f"One scale factor for each measure explains {explained(())} of that variance; {further}. The "
        "rest varies from scenario to scenario, but the scale carries it as if it did not."
    )


def _warn_of_faults(model: ParameterSet, tree: LogicTree) -> None:
    constraint = Constraint.of(model, model)
    for branch in tree.one_at_a_time():
        if fault := constraint.worst_fault(branch, _HARMLESS_FAULT):
            warn(f"In '{branch.name}', {fault}. Check it before using the tree there.")


def backbone(model: ParameterSet, design: Design) -> Branches:
    _check(model, design)
    spreads = tables.backbone_of(model, design.traits, design.stated, design.has_minimum)
    central, origin = BackboneBranch.about(model, spreads), _origin(model, design)
    scale = list(_scale(central, design, origin))
    tree = LogicTree.of(central)
    for rows in (scale, *(list(_further_set(central, trait)) for trait in design.traits)):
        tree = tree.branched(partial(_branches, rows))
    _warn_of_faults(model, tree)
    quantiles = special.ndtr(design.scores)
    sentences = [
        f"A backbone about {called(model.name)}: {len(scale)} ordered branches at the "
        f"{listing((f'{100 * q:.2g}' for q in quantiles), 10)} % points, with weights "
        f"{listing((f'{weight:.3g}' for weight in design.weights), 10)}. Their spread is from {origin}."
    ]
    if design.traits:
        sentences.append(
            f"Each has three branches of {' and three of '.join(t.name for t in design.traits)}, which "
            f"take over part of that spread: {len(tree.models)} in all."
        )
    check = None
    if model.draws:
        cells = checked_cells(model)
        offsets = tables.departures(model, cells)
        with withheld():
            mean = model.ln_median(cells, model.imts) + offsets.mean(axis=0)
            check = check_table(
                tree, cells, model.imts, (mean.ravel(), offsets.std(axis=0).ravel())
            )
            sentences += _variance_sentences(model, tree, design.traits, check)
        sentences.append(spread_by_magnitude(check))
    columns = pd.DataFrame({"quantile": np.repeat(quantiles, len(tree.models) // len(scale))})
    return Branches(tree, columns.round(3), check, tuple(sentences))
