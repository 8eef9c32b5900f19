"""Built-in models by name, and stored ones by path."""

import json
import math
import os
import tomllib
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

import pydantic_core
from pydantic import Field

from calib.core.errors import InputError, called, suggestion
from calib.core.protocol import Limits, Model
from calib.core.values import Value, build, parse_versioned_json, read_text
from calib.models.coefficients import read_coefficients
from calib.models.openquake.model import OpenQuakeModel, refuse_set
from calib.models.openquake.names import PREFIX, is_openquake, known, set_members
from calib.models.published.ab06 import AB06
from calib.models.published.ab06_branch import AB06Branch
from calib.models.published.bssa14 import BSSA14
from calib.models.published.form_model import FormModel
from calib.models.regional.backbone import SCALE, BackboneBranch
from calib.models.regional.generic import GenericTable, published_table
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.regional import RegionPrior
from calib.models.regional.rock_model import FORMAT_VERSION

PARAMETERS_FILE = "parameters.json"
# Each prior, and its name as a model. Those of an earlier release have its number.
PRIOR_MODELS = {
    f"{crust}{number}": f"{crust}-crust{number}"
    for number in ("", "-1")
    for crust in ("active", "stable")
}
# The values of model.prior that choose between two: the active prior, and the stable.
PRIOR_PAIRS = {"auto": ("active", "stable"), "auto-1": ("active-1", "stable-1")}
PRIOR_NAMES = (*PRIOR_PAIRS, "generic", *PRIOR_MODELS)
_CRUST_OF_PRESET = {"cena": "stable"}
StoredModel = ParameterSet | FormModel | AB06Branch
_CODED: dict[str, Model] = {m.name: m for m in (BSSA14(), AB06(), AB06.with_soil_of_2006())}


class BranchFile(Value):
    """A branch of a backbone. `of` names the file beside it that has the central model and the tables."""

    format_version: Literal[1] = 1
    kind: Literal["branch"] = "branch"
    of: str
    name: str
    scores: dict[str, float] = Field({})
    sigma_score: float = Field(0.0, ge=-3, le=3)

    @classmethod
    def of_branch(cls, branch: BackboneBranch, file: str) -> "BranchFile":
        return cls(of=file, name=branch.name, scores=branch.scores, sigma_score=branch.sigma_score)

    def on(self, central: Model, source: str) -> BackboneBranch:
        if not isinstance(central, BackboneBranch):
            raise InputError(f"{source}: {self.of} is no backbone. Repeat calib branches.")
        sets = [SCALE, *central.backbone.further_sets]
        for name in self.scores.keys() - set(sets):
            raise InputError(f"{source}: {self.of} has no set '{name}'. {suggestion(name, sets)}")
        if self.sigma_score and not central.sigma_covariance:
            raise InputError(f"{source}: {self.of} has no posterior of sigma. Remove sigma_score.")
        return central.model_copy(update=self.model_dump(include={"name", "scores", "sigma_score"}))


def trunk_name(model: Model) -> str:
    """Of a branch, that of the model which it grew from."""
    return getattr(model, "trunk_name", None) or model.name.partition(", branch")[0]


def _data(name: str) -> str:
    return files("calib.models").joinpath("data", name).read_text("utf-8")


@cache
def _index() -> dict[str, Any]:
    return tomllib.loads(_data("published.toml"))


@cache
def citations() -> dict[str, str]:
    """The citation of each built-in model, by name."""
    return {name: entry["citation"] for name, entry in _index().items() if name != "limits"}


def crust_of(model: Model) -> str | None:
    """``active`` or ``stable``: by its prior, by the published model behind it, or by its run's preset."""
    if isinstance(model, ParameterSet | OpenQuakeModel) and model.crust:
        return model.crust
    selection = getattr(model, "provenance", {}).get("settings", {}).get("selection", {})
    by_name: str | None = _index().get(trunk_name(model), {}).get("crust")
    return by_name or _CRUST_OF_PRESET.get(selection.get("preset"))


def prior_model_of(model: Model) -> Model:
    """The built-in model of its crust, whose sigma stands in where it has none."""
    return built_in(PRIOR_MODELS[crust_of(model) or "active"], needs_draws=False)


def published_beside(model: Model) -> dict[str, str]:
    """Two built-in models of its crust to draw it beside, with their labels."""
    if crust_of(model) == "stable":
        return {"ab06": "Atkinson & Boore (2006)", "ya15-cena": "Yenier & Atkinson, CENA"}
    return {"bssa14": "Boore et al. (2014)", "ya15-california": "Yenier & Atkinson, California"}


def is_name(source: object) -> bool:
    """Whether it names one model, and so is no path."""
    return source in citations() or is_openquake(source)


def is_built_in(model: Model) -> bool:
    """Whether its name is all that is needed to load it again."""
    forms = (built_in(model.name, needs_draws) for needs_draws in (False, True))
    return model.name in citations() and any(model is one for one in forms)


def is_published(model: Model) -> bool:
    return isinstance(model, OpenQuakeModel) or is_built_in(model)


def database_of(model: Model) -> str | None:
    """The records that a published model was fitted to, where that is known."""
    about = model.family if isinstance(model, OpenQuakeModel) else _index().get(model.name, {})
    return about.get("fitted_to")


def built_in(name: str, needs_draws: bool = True) -> Model:
    """A prior's draws take a second to make, so those who do not need them get its centre alone."""
    if name in PRIOR_MODELS.values() and not needs_draws:
        return load_prior(name.replace("-crust", "")).centre
    return _whole_built_in(name)


@cache
def _whole_built_in(name: str) -> Model:
    if name in _CODED:
        return _CODED[name]
    if name in PRIOR_MODELS.values():
        return load_prior(name.replace("-crust", "")).model()
    entry = _index()[name]
    if "form" not in entry:
        return from_json(_data(f"{name}.json"), name)
    imts, columns = read_coefficients(name)
    total = dict(zip(imts, columns.pop("sigma_total", ()), strict=False))
    return FormModel(
        name=name,
        description=entry["citation"],
        form=entry["form"],
        imts=imts,
        coefficients=columns,
        sigmas={measure: sigma for measure, sigma in total.items() if not math.isnan(sigma)},
        sigma_from_form=not total,
        limits=Limits(**_index()["limits"][entry["form"]]),
    )


def load_model(
    source: str | os.PathLike[str], load_backbone: Callable[[Path], Model] | None = None
) -> Model:
    """A name, a run folder, or a parameter file. A model's name wins over a path."""
    refuse_set(str(source), set_members(source))
    if is_openquake(source):
        return OpenQuakeModel.named(str(source))
    if isinstance(source, str) and source in citations():
        return built_in(source)
    path = Path(source)
    if not path.exists():
        raise InputError(
            f"'{source}' is not a built-in model, a run folder or a parameter file. "
            + suggestion(str(source), [*citations(), *known()["sets"]])
            + (f" One of OpenQuake's is {PREFIX}{source}." if str(source)[:1].isupper() else "")
        )
    if path.is_dir():
        path /= PARAMETERS_FILE
        if not path.exists():
            inner = sorted(str(found.parent) for found in Path(source).glob(f"*/{PARAMETERS_FILE}"))
            example = f", such as {inner[0]}" if inner else ""
            raise InputError(
                f"{source} has no {PARAMETERS_FILE}. Give the folder of a calibration{example}."
            )

    def beside(name: str) -> Model:
        if not (file := path.parent / name).is_file():
            raise InputError(f"{path} is a branch of {name}, which must stand beside it.")
        return (load_backbone or load_file)(file)

    return from_json(read_text(path), str(path), beside)


def load_file(path: Path) -> StoredModel:
    """One that is whole in itself."""
    return from_json(read_text(path), str(path))


@cache
def _built_in_prior(name: str) -> RegionPrior:
    return build(RegionPrior, json.loads(_data(f"{PRIOR_MODELS[name]}.json")), name)


def load_prior(source: str) -> RegionPrior:
    """A built-in regional prior, or the file of one."""
    if source in PRIOR_MODELS:
        return _built_in_prior(source)
    if not Path(source).is_file():
        advice = suggestion(Path(source).name, PRIOR_NAMES)
        raise InputError(f"model.prior: '{source}' is not a prior or a prior's file. {advice}")
    data = parse_versioned_json(read_text(Path(source)), source, FORMAT_VERSION)
    if data.get("kind") != "prior":
        raise InputError(f"model.prior: {source} does not hold a prior. Name active or stable.")
    return build(RegionPrior, data, source)


def load_generic_table(source: str) -> GenericTable:
    """The published table, or that of a parameter set such as `calib derive` writes."""
    if source == "ya15":
        return published_table()
    return parameter_set(load_model(source), "A generic table").generic


def from_json(text: str, source: str, beside: Callable[[str], Model] | None = None) -> StoredModel:
    """`beside` gives the model of another file, for a branch of a backbone."""
    data = parse_versioned_json(text, source, FORMAT_VERSION)
    if data.get("kind") == "branch":
        branch = build(BranchFile, data, source)
        if beside is None:
            raise InputError(f"{source} is only a branch. Name its backbone, {branch.of}.")
        return branch.on(beside(branch.of), source)
    if data.get("kind") == "backbone":
        return build(BackboneBranch, data, source)
    if data.get("kind") == "form":
        return build(FormModel, data, source)
    if data.get("kind") == "ab06":
        return build(AB06Branch, data, source)
    if data.get("kind") == "prior":
        return build(RegionPrior, data, source).model()
    return build(ParameterSet, data, source)


def to_json(model: StoredModel | BranchFile) -> str:
    return compact_json(model.model_dump(mode="json"))


def compact_json(data: dict[str, Any]) -> str:
    """Indented JSON with each list of numbers or names on one line."""
    return _json_text(data, "\n") + "\n"


def _json_text(value: Any, newline: str) -> str:
    """Not `json.dumps(indent=...)`, which falls back on an encoder that is ten times slower."""
    if not isinstance(value, dict | list | tuple) or not value:
        return json.dumps(value, allow_nan=False)
    inner = newline + " "
    if isinstance(value, dict):
        items = (f"{json.dumps(key)}: {_json_text(item, inner)}" for key, item in value.items())
        return "{" + inner + f",{inner}".join(items) + newline + "}"
    if isinstance(value[0], dict | list | tuple):
        return (
            "["
            + inner
            + f",{inner}".join(_json_text(item, inner) for item in value)
            + newline
            + "]"
        )
    if all(type(item) is float for item in value) and math.isfinite(sum(value)):
        # Most of a file is draws, and this writes numbers five times as fast.
        return f"[ {pydantic_core.to_json(value).decode()[1:-1].replace(',', ', ')} ]"
    return f"[ {json.dumps(value, allow_nan=False)[1:-1]} ]"


def parameter_set(model: Model, purpose: str) -> ParameterSet:
    if not isinstance(model, ParameterSet):
        raise InputError(
            f"{purpose} needs a parameter set of the generic GMPE, such as ya15-california or a "
            f"calibration; {called(model.name)} is not one."
        )
    return model
