"""Holding a run to the stored one whose run file it was given."""

from pathlib import Path

from calib.core.errors import InputError
from calib.core.notes import Topic, warn, withheld
from calib.core.values import read_toml
from calib.inference.run import Run
from calib.inference.settings import FitSettings
from calib.inference.settings.migration import FORMAT_VERSION
from calib.outputs.folders import manifest
from calib.outputs.folders.run_file import read_run_file, settings_data
from calib.outputs.folders.run_folder import open_run
from calib.studies.repetition import CORRECTIONS, difference
from calib.studies.settings import Settings


def _is_as_written(run: Run, config: Path) -> bool:
    """Whether no option or further setting has changed what the run file says."""

    def essentials(settings: FitSettings) -> dict[str, object]:
        data = settings_data(settings, lambda path: Path(path).name)
        return data | {"name": None, "flatfile": data["flatfile"] | {"path": None}}

    stated = {name: value for name, value in read_run_file(config).items() if name != "sweep"}
    return run._settings is not None and essentials(Settings(**stated)) == essentials(run._settings)


def _stored_run(config: Path, command: str) -> Run | None:
    if config.name != manifest.SETTINGS_FILE or manifest.command_of(config.parent) != command:
        return None
    try:
        return open_run(config.parent)
    except InputError:
        return None


def warn_of_differences(run: Run, config: Path) -> None:
    with withheld():
        if not _is_as_written(run, config):
            return
        stored = _stored_run(config, run.command)
    version = read_toml(config).get("format_version", FORMAT_VERSION)
    if stored is None:
        since = [
            one.words
            for one in CORRECTIONS
            if version < one.version and (one.needs_stored_run or one.applies(run))
        ]
        if since and config.name == manifest.SETTINGS_FILE:
            warn(
                f"{config} is of version {version}, and its run is not beside it, so calib cannot tell "
                f"how far this one differs from the stored one. Corrected since: {'; '.join(since)}. "
                "Put the run file back in its folder to compare them."
            )
        return
    digests = manifest.listed_files(manifest.read_manifest(config.parent) or {})
    is_edited = not manifest.as_written(config.parent, config.name, digests.get(config.name, ()))
    pairs = {"This run": (stored, run)} | {
        f"The run of {name}": (stored.regions[name], own)
        for name, own in run.regions.items()
        if name in stored.regions
    }
    for subject, pair in pairs.items():
        if words := difference(*pair, version, is_edited):
            warn(
                f"{subject} differs from the stored one in {config.parent}: {words}",
                Topic.OTHER if is_edited else Topic.RESULT_AT_RISK,
            )
