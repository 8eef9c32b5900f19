"""A logic tree: models with weights."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

import numpy as np

from calib.core.errors import InputError
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.values import parse_versioned_json, read_text
from calib.models.catalogue import (
    StoredModel,
    from_json,
    is_built_in,
    is_name,
    is_published,
    load_model,
    to_json,
)
from calib.models.openquake.names import set_members

TREE_FILE = "logic_tree.json"
_FORMAT_VERSION = 1


@dataclass(frozen=True)
class LogicTree:
    """Alternative models, with weights that sum to one."""

    name: str
    models: tuple[Model, ...]
    weights: tuple[float, ...]

    def __post_init__(self) -> None:
        weights = np.array(self.weights, dtype=float)
        if (
            len(weights) != len(self.models)
            or not abs(weights.sum() - 1) < 1e-6
            or weights.min() <= 0
        ):
            raise InputError(f"{self.name} needs a positive weight for each model, summing to 1.")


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


def tree_documents(name: str, branches: Sequence[Model], weights: Array) -> dict[str, str]:
    """The files of a logic-tree folder, by name. A published model needs none, and stands by its name."""
    documents, listed = {}, []
    for number, (model, weight) in enumerate(zip(branches, weights, strict=True), start=1):
        source = model.name
        if isinstance(model, StoredModel) and not is_built_in(model):
            documents[source := f"branch_{number}.json"] = to_json(model)
        listed.append({"model": source, "weight": float(weight)})
    index = {"format_version": _FORMAT_VERSION, "name": name, "branches": listed}
    return documents | {TREE_FILE: json.dumps(index, indent=1) + "\n"}


def tree_of_set(name: str) -> LogicTree:
    """A named set of OpenQuake's models, with equal weights."""
    models = tuple(map(load_model, set_members(name)))
    return LogicTree(name, models, (1 / len(models),) * len(models))


def is_tree(path: Path) -> bool:
    return (path / TREE_FILE).is_file() or (path.name == TREE_FILE and path.is_file())


def load_tree(path: Path) -> LogicTree:
    """A branch's model is a name, or a path relative to the file."""
    file = path / TREE_FILE if path.is_dir() else path
    return _tree(read_text(file), str(file), file.parent, lambda n: load_model(file.parent / n))


def tree_from(documents: Mapping[str, str | bytes]) -> LogicTree:
    def stored(name: str) -> Model:
        return from_json(str(documents[name]), name)

    return _tree(str(documents[TREE_FILE]), TREE_FILE, Path(), stored)


def _tree(text: str, source: str, folder: Path, stored: Callable[[str], Model]) -> LogicTree:
    index = parse_versioned_json(text, source, _FORMAT_VERSION)
    try:
        listed = [(str(entry["model"]), float(entry["weight"])) for entry in index["branches"]]
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{source} must list branches, each with a model and a weight.") from None
    models, weights = [], []
    for name, weight in listed:
        members = set_members(name, folder) or (name,)
        models += [load_model(one) if is_name(one) else stored(one) for one in members]
        weights += [weight / len(members)] * len(members)
    title = str(index.get("name", "the logic tree"))
    return LogicTree(title, tuple(with_unique_names(models)), tuple(weights))
