"""The branches of an export, as OpenQuake's logic tree and as ``branches.csv``."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd

from calib.core.numerics import Array

LOGIC_TREE_XML = "gmpe_logic_tree.xml"


@dataclass(frozen=True)
class Branch:
    """`toml` is how OpenQuake makes it. One of OpenQuake's own models has no `file`."""

    model: str
    weight: float
    toml: str
    file: str | None = None
    epsilon: float = 0.0


def branch_table(branches: Sequence[Branch]) -> pd.DataFrame:
    """Its weights sum to one as they are printed."""
    table = pd.DataFrame(branches).astype({"file": "str"})
    weights = np.round(table["weight"].to_numpy() / table["weight"].sum(), 10)
    weights[-1] = round(1 - weights[:-1].sum(), 10)
    local = ["epsilon"] if table["epsilon"].any() else []
    return table.assign(weight=weights)[["file", "model", "weight", *local]]


def tree_document(branches: Sequence[Branch], region: str) -> dict[str, str]:
    weights = branch_table(branches)["weight"].to_numpy()
    return {LOGIC_TREE_XML: logic_tree_xml([one.toml for one in branches], weights, region)}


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
