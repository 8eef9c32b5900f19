"""Turning the arguments that the public functions share into what the layers below take."""

import os
import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cache, wraps
from importlib import metadata
from pathlib import Path
from typing import Any, ParamSpec, TypeAlias, get_args

from calib.api.repeats import warn_of_differences
from calib.core import imt
from calib.core.errors import InputError, called, listing, suggestion
from calib.core.notes import gathered, most_important_first, note, warn
from calib.core.numerics import one_blas_thread
from calib.core.protocol import Model
from calib.core.values import build, read_text, read_toml
from calib.core.version import __version__
from calib.inference.events.magnitudes import warn_of_scales
from calib.inference.intake.unknown_sites import SiteOffset
from calib.inference.residuals.trigger import clear_of_trigger
from calib.inference.run import Run
from calib.inference.settings.model import ModelSettings
from calib.inference.thesis.form.region import YA15_FILE
from calib.models import catalogue
from calib.models.logic_tree import LogicTree
from calib.models.openquake.names import is_openquake, set_members
from calib.models.regional.parameter_set import FITTED_VALUES, WITHOUT_DRAWS, ParameterSet
from calib.models.regional.sites import site_model
from calib.models.tree_files import TREE_FILE, is_tree, load_tree, tree_from, tree_of_set
from calib.outputs.folders.manifest import command_of
from calib.outputs.folders.run_file import changed, load_settings, settings_data
from calib.outputs.folders.run_kind import finished
from calib.records.choosing.selection import Selected
from calib.records.choosing.sites import site_caveats
from calib.records.dataset import Dataset
from calib.records.table import Flatfiles, Records, as_sources
from calib.simulation import catalogue as simulations
from calib.simulation.model import SimulationModel
from calib.simulation.simulation import Simulation
from calib.studies.hazard.source import SOURCE_FILE, AreaSource
from calib.studies.settings import Settings
from calib.studies.site.target import TargetRock
from calib.studies.validation.origin import event_mags

PathLike: TypeAlias = str | os.PathLike[str]
Changes: TypeAlias = Mapping[str, Any] | None
Imts: TypeAlias = Iterable[str | float] | str | None
SimulationLike: TypeAlias = PathLike | Simulation | Run
ModelLike: TypeAlias = PathLike | Model | Simulation | Run
P = ParamSpec("P")


@cache
def _versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "pandas", "lmfit")
    return {"calib": __version__, **{name: metadata.version(name) for name in packages}}


def reported(function: Callable[P, Run]) -> Callable[P, Run]:
    """Run on one BLAS thread, and put every message into the result as well as raising it."""

    @wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> Run:
        with gathered(is_kept=True) as notes, one_blas_thread():
            run = finished(function(*args, **kwargs))
            if run._settings and isinstance(config := kwargs.get("config"), str | os.PathLike):
                warn_of_differences(run, Path(config))
        origin = {"date": date.today().isoformat(), "versions": _versions(), **run._origin}
        return replace(run, warnings=tuple(most_important_first(notes)), _origin=origin)

    return wrapper


def one_of(value: str, choices: Any, what: str) -> Any:
    """`value`, if it is among those of a Literal type."""
    if value not in get_args(choices):
        raise InputError(
            f"There is no {what} '{value}'. {suggestion(str(value), get_args(choices))}"
        )
    return value


def at_least(value: int | None, least: int, what: str) -> None:
    if value is not None and value < least:
        raise InputError(f"{what} is {value}. It must be {least} or more.")


def as_imts(imts: Imts) -> tuple[str, ...]:
    return () if imts is None else imt.parse_all(imts)


def as_settings(
    flatfile: Flatfiles | None,
    config: PathLike | None,
    settings: Changes,
    options: Mapping[str, Any],
) -> Settings:
    """The defaults, then the run file, then `settings`, then the options that were given."""
    given = {key: value for key, value in options.items() if value is not None}
    if flatfile is not None:
        sources = as_sources(flatfile, Settings().flatfile)
        given["flatfile.path"] = [os.fspath(s) for s in sources if isinstance(s, str | os.PathLike)]
    result = load_settings(config, changed(changed({}, settings or {}), given))
    if result.name is None and result.flatfile.path:
        stems = (Path(path).name.split(".")[0] for path in result.flatfile.path)
        return result.model_copy(update={"name": "+".join(stems)})
    return result


def warn_of_unread(changes: Changes, command: str, reads: Sequence[str]) -> None:
    """Name the changes that mean nothing to a command. A run file may serve several, and is let be."""
    known = ("format_version", "name", "seed", "flatfile", *reads)
    unread = [
        f"{section}.{key}" if key else section
        for section, table in changed({}, changes or {}).items()
        for key in (table if isinstance(table, Mapping) else [""])
        if section not in known and f"{section}.{key}" not in known
    ]
    if unread:
        warn(
            f"{command} takes no account of {listing(unread, 12)}. "
            "Check that this is the command that you meant."
        )


def warn_of_sampling(changes: Changes) -> None:
    """For a fit without MCMC."""
    given = changed({}, changes or {}).get("joint", {})
    if idle := [f"joint.{key}" for key in ("exact", "ensembles", "max_steps") if key in given]:
        note(f"A fit without MCMC takes no account of {listing(idle)}.")


def warn_of_unversioned(config: PathLike | None, settings: Settings) -> None:
    """The priors are what a run file without a version is most likely to miss."""
    is_said = (
        "format_version" in settings.model_fields_set or "prior" in settings.model.model_fields_set
    )
    if config is not None and not is_said:
        warn(
            f"{config} has no format_version, so it is read as version {settings.format_version}, "
            "where model.prior is auto. Earlier releases had other priors and rules, and gave other "
            f"results. Add format_version = 1 (release 0.1), 2 or 3 to repeat those, or "
            f"{settings.format_version}."
        )


def as_simulation(source: SimulationLike, changes: Changes = None) -> Simulation:
    if isinstance(source, Run):
        if not isinstance(source.model, SimulationModel):
            raise InputError(f"A run of calib {source.command} is not a simulation.")
        source = source.model.simulation
    simulation = source if isinstance(source, Simulation) else simulations.load_simulation(source)
    return simulations.with_changes(simulation, changes or {})


def as_model(source: ModelLike, changes: Changes = None, *, needs_draws: bool = True) -> Model:
    """Any single model. A simulation is one too, but a published model of the same name comes first."""
    if _is_tree(source):
        name = source if isinstance(source, str | os.PathLike) else "This"
        raise InputError(
            f"{name} is a logic tree, which predict, export and compare take as it is. Here, name one "
            "of its branches, such as branch_1.json."
        )
    if isinstance(source, Run):
        if source.model is None:
            remedy = " Take one of its regions." if source.regions else ""
            raise InputError(
                f"A run of calib {source.command} has no single model to predict with.{remedy}"
            )
        source = source.model
    if isinstance(source, Simulation):
        source = SimulationModel(source)
    model = _loaded(source, needs_draws) if isinstance(source, str | os.PathLike) else source
    if not isinstance(model, Model):
        raise InputError(f"Give a model's name, a path or a run, not a {type(model).__name__}.")
    if not changes:
        return model
    if isinstance(model, SimulationModel):
        return SimulationModel(as_simulation(model.simulation, changes))
    if not isinstance(model, catalogue.StoredModel):
        raise InputError(f"{called(model.name, True)} has no parameters that can be changed.")
    if isinstance(model, ParameterSet):
        model, changes = _on_site(model, changes)
        if not changes:
            return model
    if isinstance(model, ParameterSet) and (model.draws or model.stations or model.spatial):
        warn(
            f"The draws and local terms of {called(model.name)} belong to it unchanged, and are left out. "
            "Fit the changed model again to have them."
        )
        local: dict[str, Any] = {"stations": {}, "station_sites": {}, "spatial": None}
        return model.model_copy(update={**local, **WITHOUT_DRAWS}).replace(changes)
    return model.replace(changes)


def _on_site(
    model: ParameterSet, changes: Mapping[str, Any]
) -> tuple[ParameterSet, dict[str, Any]]:
    """The model under the site model that the changes name, as ``model.site``; and the others."""
    others = dict(changes)
    name = others.pop("site", None) or others.pop("model.site", None)
    if isinstance(section := others.get("model"), Mapping) and set(section) == {"site"}:
        name = others.pop("model")["site"]
    if name is None or name == model.site:
        return model, others
    site = site_model(str(build(ModelSettings, {"site": name}, "model").site))
    if "command" in model.provenance:
        warn(
            f"{called(model.name, True)} was fitted with the site model {model.site}, not {name}. "
            "Fit it again."
        )
        return model.model_copy(update={"site": name}), others
    limits = model.limits.model_copy(update={"vs30_mps": site.vs30_range_mps})
    return model.model_copy(update={"site": name, "limits": limits}), others


def _loaded(source: PathLike, needs_draws: bool) -> Model:
    if source in catalogue.citations():
        return catalogue.built_in(str(source), needs_draws)
    if is_openquake(source) or set_members(source):
        return catalogue.load_model(source)
    path = Path(source)
    if command_of(path) == "validate":
        raise InputError(
            f"{source} is a validation, which holds several models. Make their tree with calib branches "
            f"{source}, or name one model, such as its calibration.json."
        )
    only_simulation = (path / simulations.SIMULATION_FILE).exists()
    only_simulation &= not (path / catalogue.PARAMETERS_FILE).exists()
    if source in simulations.simulation_names() or path.suffix == ".toml" or only_simulation:
        return SimulationModel(simulations.load_simulation(source))
    return catalogue.load_model(source)


def _is_tree(source: ModelLike) -> bool:
    if isinstance(source, str | os.PathLike):
        return not catalogue.is_name(source) and is_tree(Path(source))
    return isinstance(source, LogicTree) or (
        isinstance(source, Run) and TREE_FILE in source.documents
    )


def as_model_or_tree(source: ModelLike, *, needs_draws: bool = True) -> Model:
    """A named set of OpenQuake's models is a tree of equal weights."""
    if set_members(source):
        return tree_of_set(str(source))
    if not _is_tree(source):
        return as_model(source, needs_draws=needs_draws)
    if isinstance(source, LogicTree):
        return source
    return tree_from(source.documents) if isinstance(source, Run) else load_tree(Path(str(source)))


def as_area_source(source: PathLike | Mapping[str, Any] | None, tree: ModelLike = "") -> AreaSource:
    """A TOML file, or a table of changes to the source that a `tree` was made with."""
    keys = dict(source or {}) if not isinstance(source, str | os.PathLike) else {"file": source}
    if (file := keys.pop("file", None)) is not None:
        return build(AreaSource, read_toml(Path(file)) | keys, os.fspath(file))
    stored = tree.documents.get(SOURCE_FILE, "") if isinstance(tree, Run) else ""
    if isinstance(tree, str | os.PathLike) and _is_tree(tree):
        folder = Path(tree) if Path(tree).is_dir() else Path(tree).parent
        if (folder / SOURCE_FILE).is_file() and command_of(folder) == "branches":
            return as_area_source({"file": folder / SOURCE_FILE, **keys})
    return build(AreaSource, tomllib.loads(str(stored)) | keys, "The area source")


def with_sets_spelled_out(sources: Iterable[ModelLike]) -> list[ModelLike]:
    return [member for source in sources for member in set_members(source) or (source,)]


def as_target(target: PathLike | Mapping[str, Any]) -> TargetRock:
    """A table of the target's keys, or a named amplification or a TOML file, or those under ``rock``."""
    keys = dict(target) if isinstance(target, Mapping) else {"rock": target}
    source = "The target rock"
    if isinstance(keys.get("host"), os.PathLike):
        keys["host"] = os.fspath(keys["host"])
    if (rock := keys.pop("rock", None)) is not None:
        if Path(rock).suffix or Path(rock).exists():
            source = os.fspath(rock)
            stored = read_toml(Path(rock))
            if (host := stored.get("host")) and host not in simulations.simulation_names():
                stored["host"] = os.fspath(Path(rock).parent / str(host))
            keys = stored | keys
        else:
            keys["amplification"] = rock
    return build(TargetRock, keys, source)


def with_provenance(run: Run, **origin: Any) -> Run:
    """The run, its model recording what it was made from and with."""
    provenance = {"command": run.command, **origin, "versions": _versions()}

    def recorded(model: catalogue.StoredModel) -> catalogue.StoredModel:
        own = dict(provenance)
        if isinstance(model, ParameterSet) and model.records_fitted_values:
            own[FITTED_VALUES] = model.provenance[FITTED_VALUES]
        return model.model_copy(update={"provenance": own})

    if run._ya15_form is not None:
        text = catalogue.to_json(recorded(run._ya15_form))
        run = replace(run, documents={**run.documents, YA15_FILE: text})
    if not isinstance(run.model, catalogue.StoredModel):
        return run
    return replace(run, model=recorded(run.model))


def document_beside(source: ModelLike, name: str) -> tuple[str, str] | None:
    """The text of one of a run's files, and its name in messages, if the model is a run's own."""
    if isinstance(source, Run):
        return (str(source.documents[name]), name) if name in source.documents else None
    if not isinstance(source, str | os.PathLike):
        return None
    if catalogue.is_name(source) or source in simulations.simulation_names():
        return None
    path = Path(source)
    is_own_file = path.name in (catalogue.PARAMETERS_FILE, simulations.SIMULATION_FILE)
    path = (path.parent if is_own_file else path) / name
    return (read_text(path), str(path)) if path.is_file() else None


def as_given(data: Dataset, settings: Settings) -> Dataset:
    """Selected records for the published procedures, which take each magnitude for Mw."""
    warn_of_scales(data)
    return SiteOffset.of(data).taken_off(clear_of_trigger(data, settings.selection.trigger_g))


def inputs_of(records: Records) -> list[dict[str, str]]:
    return [{"file": Path(source.name).name, "sha256": source.sha256} for source in records.inputs]


def on_records(
    run: Run, records: Records, selected: Selected, settings: Settings, fits_sites: bool = True
) -> Run:
    """The run with what it was made from: its settings, and the fate of every record."""
    tables = {**run.tables, "selection": selected.counts, "records": selected.records}
    if selected.faulty is not None:
        tables["faulty"] = selected.faulty
    guesses = dict.fromkeys(filter(None, (source.layout.caveat() for source in records.inputs)))
    of_sites = site_caveats(selected.data) if fits_sites else ()
    caveats = (*selected.caveats, *of_sites, *run.verdict[: run._caveats], *guesses)
    return with_provenance(
        replace(
            run,
            verdict=(*caveats, *run.verdict[run._caveats :]),
            tables=tables,
            _settings=settings,
            _caveats=len(caveats),
            _headline=run._headline - run._caveats + len(caveats),
            _origin={"inputs": inputs_of(records)},
        ),
        inputs=inputs_of(records),
        events=event_mags(selected.data.frame),
        seed=settings.seed,
        settings=settings_data(settings, lambda path: Path(path).name),
    )
