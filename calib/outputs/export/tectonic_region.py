"""The tectonic region type, in OpenQuake's words, that a model or a tree is for."""

from calib.core.errors import listing
from calib.core.notes import note
from calib.core.protocol import Model
from calib.models.catalogue import crust_of_built_in
from calib.models.logic_tree import LogicTree
from calib.models.regional.parameter_set import ParameterSet
from calib.studies.host_to_target import OnTargetRock

REGION_TYPES = {"active": "Active Shallow Crust", "stable": "Stable Shallow Crust"}
_CRUST_OF_PRESET = {"cena": "stable"}


def _crust(model: Model) -> str | None:
    """By its prior, by the built-in model that it is or is a branch of, or by its run's preset."""
    model = model.base if isinstance(model, OnTargetRock) else model
    if isinstance(model, ParameterSet) and model.crust:
        return model.crust
    selection = getattr(model, "provenance", {}).get("settings", {}).get("selection", {})
    by_name = crust_of_built_in(model.name.partition(", branch")[0])
    return by_name or _CRUST_OF_PRESET.get(selection.get("preset"))


def region_type(tree: LogicTree) -> str:
    """That of most of the tree's weight. Any doubt is reported."""
    crusts = [_crust(model) for model in tree.models]
    weights = {
        crust: sum(w for own, w in zip(crusts, tree.weights, strict=True) if own == crust)
        for crust in REGION_TYPES
    }
    chosen = max(weights, key=lambda crust: weights[crust])
    others = [m.name for m, own in zip(tree.models, crusts, strict=True) if own != chosen]
    if others:
        note(
            f"The tectonic region is taken to be '{REGION_TYPES[chosen]}', though that is not known to "
            f"be the crust of {listing(others, 3)}. --tectonic-region sets it."
        )
    return REGION_TYPES[chosen]
