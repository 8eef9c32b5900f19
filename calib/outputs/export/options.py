"""What an export is asked for, and the sigma and the measures that follow from that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from calib.core import imt
from calib.core.errors import InputError, called, listing
from calib.core.notes import warn, withheld
from calib.core.numerics import Array
from calib.core.protocol import HasSigmaParts, Model
from calib.core.scenarios import Scenarios
from calib.models.catalogue import prior_model_of
from calib.models.logic_tree import LogicTree
from calib.models.openquake.model import OpenQuakeModel
from calib.models.regional.parameter_set import ParameterSet
from calib.records.reading import components
from calib.studies.site.host_to_target import base_of

Target = Literal["openquake", "openquake-gsim", "csv"]
_IN_OPENQUAKE = {
    **{name: name for name in ("RotD50", "RotD100", "GMRotI50", "GMRotD100")},
    components.MEAN: "GEOMETRIC_MEAN",
    components.LARGER: "GREATER_OF_TWO_HORIZONTAL",
    components.ONE_HORIZONTAL: "RANDOM_HORIZONTAL",
    components.VERTICAL: "VERTICAL",
}


@dataclass(frozen=True)
class Export:
    to: Target = "openquake"
    vs30_mps: float = 760.0
    depth_km: float = 10.0
    sigma: float | Model | None = None
    imts: Sequence[str] = ()
    tectonic_region: str = "Active Shallow Crust"
    single_station: bool = False
    station: str | None = None
    ergodic: bool = False
    is_vs30_given: bool = False
    max_branches: int | None = None
    has_target: bool = False

    @property
    def is_for_one_site(self) -> bool:
        return self.single_station or self.station is not None

    def for_branch(self, model: Model) -> "Export":
        """One site has single-station sigma. A model that lacks it takes that of its crust's prior."""
        if self.stands_by_name(model):
            return replace(self, station=None, single_station=False, sigma=None)
        if not self.is_for_one_site:
            return replace(self, sigma=None) if isinstance(model, OpenQuakeModel) else self
        if self.has_locations(model):
            return self
        is_lacking = self.sigma is None and not has_phi_s2s(model)
        sigma = prior_model_of(model) if is_lacking else self.sigma
        return replace(self, single_station=True, sigma=sigma)

    def has_locations(self, model: Model) -> bool:
        """Whether the model's terms by location go into the export. They come with a sigma of their own."""
        is_wanted = not (self.ergodic or self.single_station) and self.sigma is None
        has_terms = isinstance(model, ParameterSet) and model.spatial is not None
        return has_terms and is_wanted and self.to == "openquake-gsim"

    def stands_by_name(self, model: Model) -> bool:
        """OpenQuake's own models need no file, unless the export changes them. Then calib's GSIM holds
        them, but it cannot hold one that reads a file."""
        if not isinstance(model, OpenQuakeModel) or self.to == "csv" or self.has_target:
            return False
        return not self.is_for_one_site or bool(model.gsim.file_arguments)

    def tabulated(self, tree: LogicTree) -> list[Model]:
        """The branches that get a file."""
        return [model for model in tree.models if not self.stands_by_name(model)]


def component_of(model: Model) -> str:
    """Of one that calib tabulates."""
    base = base_of(model)
    label = base.fitted_component if isinstance(base, ParameterSet) else components.USUAL
    return (
        label
        if label in _IN_OPENQUAKE
        else components.proper_name(label, components.kind_of(label))
    )


def openquake_component(model: Model) -> str:
    """Its name in OpenQuake, whose HORIZONTAL is any that it does not know."""
    return _IN_OPENQUAKE.get(component_of(model), "HORIZONTAL")


def measures(tree: LogicTree, options: Export) -> tuple[str, ...]:
    """The first branch's periods and its generic table's, as OpenQuake interpolates between them."""
    if options.imts:
        return imt.ordered(options.imts)
    models = options.tabulated(tree) or tree.models
    first = models[0]
    wanted = {*first.imts, *(first.generic.imts if isinstance(first, ParameterSet) else ())}
    imts = imt.ordered(m for m in wanted if all(imt.covers(one.imts, m) for one in models))
    distinct = (m for m in tree.one_at_a_time() if any(m is one for one in models))
    owners = [options.for_branch(model).sigma or model for model in distinct]
    kept = tuple(name for name in imts if not any(_lacks_sigma(owner, name) for owner in owners))
    if kept and len(kept) < len(imts):
        warn(
            f"Left out, for want of a sigma: {listing(name for name in imts if name not in kept)}. "
            "Give one with --sigma."
        )
    return kept or imts


def _lacks_sigma(model: float | Model, measure: str) -> bool:
    if isinstance(model, int | float):
        return False
    if not imt.covers(model.imts, measure):
        return True
    with withheld():
        sigma = model.sigma(Scenarios.of(mag=6, rrup_km=20), [measure])
    return sigma is None or bool(np.isnan(sigma).any())


def sigma_of(
    model: Model, scenarios: Scenarios, imts: Sequence[str], given: float | Model | None
) -> Array:
    if isinstance(given, int | float):
        sigma: Array | None = np.full((len(scenarios), len(imts)), float(given))
    else:
        sigma = (given or model).sigma(scenarios, imts)
    if sigma is None or not np.all((sigma > 0.01) & (sigma < 5)):
        owner = f"--sigma {given:g}" if isinstance(given, int | float) else (given or model).name
        raise InputError(
            f"{called(owner, True)} has no usable sigma, and a hazard code needs one. Name one "
            "with --sigma: a "
            "number in ln units, or a model such as bssa14."
        )
    return sigma


def has_phi_s2s(model: Model) -> bool:
    if isinstance(model, OpenQuakeModel) or not isinstance(model, HasSigmaParts):
        return False
    with withheld():
        parts = model.sigma_parts(Scenarios.of(mag=6, rrup_km=20), model.imts)
    return bool(np.any(parts.get("phi_s2s", 0)))


def single_station_sigma(owner: float | Model, scenarios: Scenarios, imts: Sequence[str]) -> Array:
    parts = owner.sigma_parts(scenarios, imts) if isinstance(owner, HasSigmaParts) else {}
    if not np.any(parts.get("phi_s2s", 0)):
        name = f"{owner:g}" if isinstance(owner, int | float) else owner.name
        raise InputError(
            f"--sigma {name} has no phi_s2s to leave out, as --station and --single-station ask. "
            "Leave it out, or give it a model such as active-crust."
        )
    return np.asarray(np.hypot(parts["tau"], parts["phi_ss"]))
