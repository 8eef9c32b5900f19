"""The branches of an export, as OpenQuake's logic tree and as ``branches.csv``."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd

from calib.core.numerics import Array
from calib.models.logic_tree import LogicTree
from calib.outputs.export.branches import branches_of

LOGIC_TREE_XML = "gmpe_logic_tree.xml"


@dataclass(frozen=True)
class Written:
    """`toml` is how OpenQuake makes a branch. One of OpenQuake's own models may have no `file`."""

    toml: str
    file: str | None = None


def _weights(tree: LogicTree) -> Array:
    """They sum to one as they are printed."""
    weights = np.round(np.divide(tree.weights, sum(tree.weights)), 10)
    weights[-1] = round(1 - weights[:-1].sum(), 10)
    return np.asarray(weights)


def branch_table(tree: LogicTree, written: Sequence[Written]) -> pd.DataFrame:
    """In the order of OpenQuake's realizations, with each one's branch of each set."""
    branches = branches_of(tree)
    table = pd.DataFrame(
        {
            "file": pd.Series([one.file for one in written], dtype="str"),
            "model": [branch.model.name for branch in branches],
            "weight": _weights(tree),
        }
    )
    if any(epsilons := [branch.epsilon for branch in branches]):
        table["epsilon"] = epsilons
    return table.assign(name=[branch.name for branch in branches]).join(tree.path_table())


def tree_document(tree: LogicTree, written: Sequence[Written], region: str) -> dict[str, str]:
    return {LOGIC_TREE_XML: logic_tree_xml([one.toml for one in written], _weights(tree), region)}


def logic_tree_xml(models: list[str], weights: Array, region: str) -> str:
    # Its own ids, so that the branch set can be pasted into one tree with another export's.
    tag = hashlib.sha256(" ".join([*models, region]).encode()).hexdigest()[:6]
    models = [escape(model).replace("\n", "\n          ") for model in models]
    branches = "".join(
        f'      <logicTreeBranch branchID="b{number}_{tag}">\n'
        f"        <uncertaintyModel>\n          {model}\n"
        "        </uncertaintyModel>\n"
        f"        <uncertaintyWeight>{weight:.10g}</uncertaintyWeight>\n"
        "      </logicTreeBranch>\n"
        for number, (model, weight) in enumerate(zip(models, weights, strict=True), start=1)
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<nrml xmlns="http://openquake.org/xmlns/nrml/0.5">\n'
        '  <logicTree logicTreeID="calib">\n'
        f'    <logicTreeBranchSet uncertaintyType="gmpeModel" branchSetID="bs_{tag}"\n'
        f"                        applyToTectonicRegionType={quoteattr(region)}>\n"
        f"{branches}    </logicTreeBranchSet>\n  </logicTree>\n</nrml>\n"
    )
