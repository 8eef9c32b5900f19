"""The files of a logic tree: its index, and its branches."""

import json
import math
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from calib.core.errors import InputError
from calib.core.protocol import Model
from calib.core.values import build, parse_versioned_json, read_text
from calib.models.catalogue import (
    BranchFile,
    StoredModel,
    from_json,
    is_built_in,
    is_name,
    load_file,
    load_model,
    to_json,
    trunk_name,
)
from calib.models.logic_tree import Choice, LogicTree, with_unique_names
from calib.models.openquake.names import set_members
from calib.models.regional.backbone import BackboneBranch, central_of

TREE_FILE = "logic_tree.json"
BACKBONE_FILE = "backbone.json"
_FORMAT_VERSION = 1


def tree_documents(tree: LogicTree) -> dict[str, str]:
    """The files of its folder, by name. A published model needs none, and stands by its name."""
    documents, listed = {}, []
    backbones: dict[str, Model] = {}
    for number, (model, weight, path) in enumerate(
        zip(tree.models, tree.weights, tree.paths, strict=True), start=1
    ):
        source = model.name
        if isinstance(model, BackboneBranch):
            central = central_of(model).model_copy(update={"name": trunk_name(model)})
            file = next((name for name, other in backbones.items() if other == central), None)
            if file is None:
                file = f"backbone_{len(backbones) + 1}.json" if backbones else BACKBONE_FILE
                backbones[file], documents[file] = central, to_json(central)
            documents[source := f"branch_{number}.json"] = to_json(
                BranchFile.of_branch(model, file)
            )
        elif isinstance(model, StoredModel) and not is_built_in(model):
            documents[source := f"branch_{number}.json"] = to_json(model)
        rows = [tree.choices.index(choice) + 1 for choice in path]
        listed.append({"model": source, "weight": float(weight), "path": rows})
    index = {"format_version": _FORMAT_VERSION, "name": tree.name, "branches": listed}
    index["statement"] = list(map(dict, tree.choices))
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
    shared = cache(load_file)
    return _tree(
        read_text(file), str(file), file.parent, lambda n: load_model(file.parent / n, shared)
    )


def tree_from(documents: Mapping[str, str | bytes]) -> LogicTree:
    @cache
    def stored(name: str) -> Model:
        return from_json(str(documents[name]), name, stored)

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
    return LogicTree(
        title, tuple(with_unique_names(models)), tuple(weights), _paths(index, weights, source)
    )


def _paths(
    index: dict[str, Any], weights: list[float], source: str
) -> tuple[tuple[Choice, ...], ...]:
    """None in a tree that was written or reweighted by hand, as its sets would be misstated."""
    try:
        choices = dict(enumerate((build(Choice, row, source) for row in index["statement"]), 1))
        paths = tuple(tuple(choices[row] for row in entry["path"]) for entry in index["branches"])
    except (KeyError, TypeError):
        return ()
    products = [math.prod(choice.weight for choice in path) for path in paths]
    is_as_stated = len(products) == len(weights) and np.allclose(products, weights)
    return paths if is_as_stated else ()
