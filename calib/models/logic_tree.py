"""A logic tree: models with weights, each at the end of a path through the branch sets."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count
from typing import Self

import numpy as np
import pandas as pd
from pydantic import PositiveFloat

from calib.core import imt
from calib.core.errors import InputError, called
from calib.core.notes import pass_on, withheld
from calib.core.numerics import Array
from calib.core.protocol import HasSigmaParts, Limits, Model
from calib.core.scenarios import COLUMNS, Scenarios
from calib.core.values import Value
from calib.models.catalogue import StoredModel, citations, is_published, trunk_name
from calib.models.openquake.model import OpenQuakeModel, short_name

MODEL_SET = "median_model"
CENTRAL = "central"
FRACTILES = (0.16, 0.5, 0.84)


class Choice(Value):
    """One branch of a branch set, with its weight within that set, as a reviewer reads it."""

    branch_set: str
    branch: str
    weight: PositiveFloat
    description: str = ""
    equation: str = ""
    reason: str = ""


Path = tuple[Choice, ...]


def signed(score: float) -> str:
    """As a term of an equation.

    >>> signed(-1.64485)
    '- 1.645'
    """
    return f"{'-' if score < 0 else '+'} {abs(score):.3f}"


def choice_of_model(model: Model, weight: float, reason: str) -> Choice:
    """For a set whose branches are whole models."""
    description, equation = "A model of its own.", "That of its file"
    if isinstance(model, OpenQuakeModel):
        description, equation = "A published model, as OpenQuake has it.", "As published"
    elif is_published(model):
        description, equation = f"{citations()[model.name]}.", "As published"
    return Choice(
        branch_set=MODEL_SET,
        branch=short_name(model.name),
        weight=weight,
        description=description,
        equation=equation,
        reason=reason,
    )


@dataclass(frozen=True)
class LogicTree:
    """Alternative models, with weights that sum to one. As a model, it is the mean of their ln medians.

    Attributes
    ----------
    paths
        Of each model. Without them, the models are the branches of one set.
    """

    name: str
    models: tuple[Model, ...]
    weights: tuple[float, ...]
    paths: tuple[Path, ...] = ()

    def __post_init__(self) -> None:
        weights = np.array(self.weights, dtype=float)
        if (
            len(weights) != len(self.models)
            or not abs(weights.sum() - 1) < 1e-6
            or weights.min() <= 0
        ):
            raise InputError(f"{self.name} needs a positive weight for each model, summing to 1.")
        if not self.paths:
            pairs = zip(self.models, self.weights, strict=True)
            paths = ((choice_of_model(*pair, "The weights are as given."),) for pair in pairs)
            object.__setattr__(self, "paths", tuple(paths) if len(self.models) > 1 else ((),))

    @classmethod
    def of(cls, model: Model) -> "LogicTree":
        return model if isinstance(model, LogicTree) else cls(model.name, (model,), (1.0,))

    def branched(self, branches: Callable[[Model], Iterable[tuple[Model, Path]]]) -> Self:
        """With each model's `branches` in its place. Each comes with its choices in the further sets."""
        ends = [
            (branch, weight * float(np.prod([one.weight for one in further])), path + further)
            for model, weight, path in zip(self.models, self.weights, self.paths, strict=True)
            for branch, further in branches(model)
        ]
        models, weights, paths = zip(*ends, strict=True)
        return replace(self, models=models, weights=weights, paths=paths)

    @cached_property
    def choices(self) -> list[Choice]:
        """The branches of all sets, set by set."""
        found = list(dict.fromkeys(chain(*self.paths)))
        sets = list(dict.fromkeys(one.branch_set for one in found))
        return sorted(found, key=lambda one: sets.index(one.branch_set))

    def heaviest_with(self, choice: Choice | None = None) -> int:
        """The position of the heaviest model, or of the heaviest on this branch.

        Of equal ones, it is that with the most central branches.
        """
        return max(
            (n for n, path in enumerate(self.paths) if choice is None or choice in path),
            key=lambda n: (
                round(self.weights[n], 12),
                sum(one.branch == CENTRAL for one in self.paths[n]),
            ),
        )

    def one_at_a_time(self) -> list[Model]:
        """For each branch of each set, the model that is on the heaviest branch of all other sets."""
        positions = map(self.heaviest_with, (*self.choices, None))
        return [self.models[position] for position in dict.fromkeys(positions)]

    def path_table(self) -> pd.DataFrame:
        """A row for each model, and a column for each set."""
        return pd.DataFrame([{one.branch_set: one.branch for one in path} for path in self.paths])

    def statement(self) -> pd.DataFrame:
        return pd.DataFrame(map(dict, self.choices), columns=list(Choice.model_fields))

    @property
    def imts(self) -> tuple[str, ...]:
        return tuple(
            name
            for name in self.models[0].imts
            if all(imt.covers(model.imts, name) for model in self.models)
        )

    @property
    def limits(self) -> Limits:
        return self.models[0].limits

    @property
    def inputs(self) -> tuple[str, ...]:
        used = {name for model in self.models for name in model.inputs}
        return tuple(name for name in COLUMNS if name in used)

    def by_branch(self, quantity: Callable[[Model], Array | None]) -> list[Array | None]:
        found = []
        for model in self.models:
            with notes_of_trunk(model):
                found.append(quantity(model))
        return found

    def ln_medians(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """(branches, scenarios, measures)."""
        return np.array(self.by_branch(lambda model: model.ln_median(scenarios, imts)))

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        return np.tensordot(self.weights, self.ln_medians(scenarios, imts), 1)

    def _pooled(self, sds: Sequence[Array | None]) -> Array:
        return np.asarray(np.sqrt(np.tensordot(self.weights, np.array(sds) ** 2, 1)))

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array | None:
        """The root of the mean of the branches' variances. Their spread is no part of it."""
        sigmas = self.by_branch(lambda model: model.sigma(scenarios, imts))
        return None if any(one is None for one in sigmas) else self._pooled(sigmas)

    def sigma_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        """Those that every branch has."""
        with withheld():
            parts = [
                model.sigma_parts(scenarios, imts) if isinstance(model, HasSigmaParts) else {}
                for model in self.models
            ]
        shared = (name for name in parts[0] if all(name in own for own in parts))
        return {name: self._pooled([own[name] for own in parts]) for name in shared}


@contextmanager
def notes_of_trunk(model: Model) -> Iterator[None]:
    """Notes name the model that a branch grew from, so that its branches share them."""
    with withheld() as notes:
        yield
    for message in notes:
        general = message.replace(f"'{model.name}'", f"'{trunk_name(model)}'")
        pass_on(message, general.replace(called(model.name), called(trunk_name(model))))


def unused_name(name: str, earlier: Collection[str], reserved: Collection[str] = ()) -> str:
    """The name; or if that is taken, the name with its place after the `earlier` ones."""
    numbered = (f"{name} ({number})" for number in count(len(earlier) + 1))
    return next(one for one in chain([name], numbered) if one not in (*earlier, *reserved))


def with_unique_names(models: Sequence[Model]) -> list[Model]:
    """A stored model is renamed where it has to be. A published one is known by its name."""
    published = [model.name for model in models if is_published(model)]
    result: list[Model] = []
    for model in models:
        if isinstance(model, StoredModel) and not is_published(model):
            name = unused_name(model.name, [one.name for one in result], published)
            model = model if name == model.name else model.model_copy(update={"name": name})
        result.append(model)
    return result


def weighted_moments(values: Array, weights: Array | tuple[float, ...]) -> tuple[Array, Array]:
    """The mean and standard deviation over the first axis."""
    mean = np.tensordot(weights, values, 1)
    return mean, np.sqrt(np.tensordot(weights, (values - mean) ** 2, 1))


def weighted_fractiles(
    values: Array, weights: Array | tuple[float, ...], fractions: Sequence[float]
) -> Array:
    """Over the first axis, the lowest value at which the summed weight reaches each fraction.

    >>> weighted_fractiles(np.array([3, 1, 2]), (0.2, 0.2, 0.6), [0.16, 0.5, 0.84]).tolist()
    [1, 2, 3]
    """
    order = np.argsort(values, axis=0)
    summed = np.cumsum(np.asarray(weights)[order], axis=0)
    ranks = np.array([np.sum(summed[:-1] < fraction - 1e-9, axis=0) for fraction in fractions])
    return np.take_along_axis(np.take_along_axis(values, order, 0), ranks, 0)
