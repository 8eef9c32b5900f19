"""The tectonic region type, in OpenQuake's words, that a model or a tree is for."""

from calib.core.errors import listing
from calib.core.notes import warn
from calib.models.catalogue import crust_of, trunk_name
from calib.models.logic_tree import LogicTree

REGION_TYPES = {"active": "Active Shallow Crust", "stable": "Stable Shallow Crust"}


def region_type(tree: LogicTree) -> str:
    """That of most of the tree's weight. Any uncertainty is reported."""
    crusts = list(map(crust_of, tree.models))
    weights = {
        crust: sum(w for own, w in zip(crusts, tree.weights, strict=True) if own == crust)
        for crust in REGION_TYPES
    }
    chosen = max(weights, key=lambda crust: weights[crust])
    pairs = zip(tree.models, crusts, strict=True)
    others = dict.fromkeys(trunk_name(model) for model, own in pairs if own != chosen)
    if others:
        warn(
            f"The tectonic region is taken to be '{REGION_TYPES[chosen]}', though that is not known to "
            f"be the crust of {listing(others, 3)}. --tectonic-region sets it."
        )
    return REGION_TYPES[chosen]
