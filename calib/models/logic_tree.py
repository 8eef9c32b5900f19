"""A logic tree: models with weights."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calib.core.errors import InputError
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.values import parse_versioned_json, read_text
from calib.models.catalogue import StoredModel, citations, from_json, load_model, to_json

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


def weighted_moments(values: Array, weights: Array | tuple[float, ...]) -> tuple[Array, Array]:
    """The mean and standard deviation over the first axis."""
    mean = np.tensordot(weights, values, 1)
    return mean, np.sqrt(np.tensordot(weights, (values - mean) ** 2, 1))


def tree_documents(name: str, branches: list[StoredModel], weights: Array) -> dict[str, str]:
    """The files of a logic-tree folder, by name."""
    documents = {f"branch_{n}.json": to_json(model) for n, model in enumerate(branches, start=1)}
    listed = [
        {"model": file, "weight": float(w)} for file, w in zip(documents, weights, strict=True)
    ]
    index = {"format_version": _FORMAT_VERSION, "name": name, "branches": listed}
    return documents | {TREE_FILE: json.dumps(index, indent=1) + "\n"}


def is_tree(path: Path) -> bool:
    return (path / TREE_FILE).is_file() or (path.name == TREE_FILE and path.is_file())


def load_tree(path: Path) -> LogicTree:
    """A branch's model is a path relative to the file, or a built-in name."""
    file = path / TREE_FILE if path.is_dir() else path

    def branch(name: str) -> Model:
        return load_model(name if name in citations() else file.parent / name)

    return _tree(read_text(file), str(file), branch)


def tree_from(documents: Mapping[str, str | bytes]) -> LogicTree:
    return _tree(
        str(documents[TREE_FILE]), TREE_FILE, lambda name: from_json(str(documents[name]), name)
    )


def _tree(text: str, source: str, branch: Callable[[str], Model]) -> LogicTree:
    index = parse_versioned_json(text, source, _FORMAT_VERSION)
    try:
        names = [str(entry["model"]) for entry in index["branches"]]
        weights = tuple(float(entry["weight"]) for entry in index["branches"])
    except (KeyError, TypeError, ValueError):
        raise InputError(f"{source} must list branches, each with a model and a weight.") from None
    return LogicTree(str(index.get("name", "the logic tree")), tuple(map(branch, names)), weights)
