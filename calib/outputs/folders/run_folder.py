"""Run folders: writing one whole, and opening one again."""

import io
import re
import shutil
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv

from calib.core.errors import InputError
from calib.core.findings import headed, heading_of
from calib.core.notes import message_of
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.values import parse_versioned_json, read_text
from calib.core.version import __version__
from calib.inference.run import BY_REGION, Run
from calib.models.catalogue import PARAMETERS_FILE, StoredModel, load_model, to_json
from calib.models.prediction import usual_imts
from calib.outputs.folders.manifest import (
    MANIFEST,
    POSTERIOR_FILE,
    REPORT,
    SETTINGS_FILE,
    digests,
    is_our_report,
    listed_files,
    manifest_text,
    read_manifest,
)
from calib.outputs.folders.replacement import run_draft, set_aside
from calib.outputs.folders.run_file import settings_toml
from calib.outputs.folders.run_kind import kind_of
from calib.simulation.catalogue import SIMULATION_FILE, load_simulation
from calib.simulation.model import SimulationModel
from calib.tables.atomic import check_writable, is_vacant, new_file
from calib.tables.raw import DISARMED
from calib.tables.write import write_draft

_FORMAT_VERSION = 1
_TEXT = (".toml", ".json", ".xml", ".csv", ".py", ".ini", ".txt")


def check_target(folder: Path, force: bool) -> None:
    """Refuse a folder that may not be written, before any work is done."""
    check_writable(folder)
    if is_vacant(folder):
        return
    manifest = read_manifest(folder)
    if manifest is None:
        raise InputError(
            f"{folder} exists and is not a run folder, so it stays. Choose another name."
        )
    if not force and "unfinished" not in manifest:
        saving = " Only what is new is then processed." * (manifest.get("command") == "process")
        raise InputError(
            f"{folder} already holds a run. Choose another name, or add --force.{saving}"
        )


def save_run(run: Run, folder: Path, *, force: bool, report: bool) -> None:
    check_target(folder, force)
    with run_draft(folder) as draft:
        _write(run, draft, folder, report)


def _write(run: Run, draft: Path, folder: Path, report: bool) -> None:
    """Into a draft of the folder."""
    kind = kind_of(run)
    documents = dict(run.documents)
    if run._settings is not None:
        documents[SETTINGS_FILE] = settings_toml(run._settings, run._sweep, folder, kind.sections)
    contents = dict(documents)
    if isinstance(run.model, StoredModel):
        contents[PARAMETERS_FILE] = to_json(run.model)
    if run.posterior and run.model:
        contents[POSTERIOR_FILE] = _posterior_file(run.posterior, usual_imts(run.model))
    tables = {}
    for name, table in run.tables.items():
        file = kind.table(name).file
        write_draft([table], draft / file)
        text = [c for c in table if not pd.api.types.is_numeric_dtype(table[c])]
        tables[name] = {"file": file, "text_columns": text}
    for name, content in contents.items():
        if "/" in name:
            (draft / name).parent.mkdir(exist_ok=True)
        (draft / name).write_bytes(content.encode() if isinstance(content, str) else content)
    for name, path in run._files.items():
        (draft / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(path, draft / name)
    for name, subfolder in _region_folders(run.tables).items() if run.regions else ():
        (draft / subfolder).mkdir()
        _write(run.regions[name], draft / subfolder, folder / subfolder, report)
    manifest = {
        "format_version": _FORMAT_VERSION,
        "calib_version": __version__,
        "command": run.command,
        "verdict": run.verdict,
        "headings": list(map(heading_of, run.verdict)),
        "warnings": run.warnings,
        "notes": run.notes,
        "headline": run._headline,
        "origin": dict(run._origin),
        "tables": tables,
        "documents": list(documents),
        **({"files": list(run._files)} if run._files else {}),
        "sha256": digests(draft),
    }
    (draft / MANIFEST).write_text(manifest_text(manifest), "utf-8")
    if report and kind.has_report(run):
        (draft / REPORT).write_text(_report(replace(run, documents=documents)), "utf-8")


def _region_folders(tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """By the region's name."""
    fitted = tables["regions"].dropna(subset="folder")
    folders = dict(zip(fitted["region"], fitted["folder"], strict=True))
    if wrong := [name for name in folders.values() if not re.fullmatch(r"[\w-]+", name)]:
        raise InputError(
            f"regions.csv has '{wrong[0]}', which is no folder's name. Repeat the run."
        )
    return folders


def _report(run: Run) -> str:
    from calib.outputs.report.html import report_html

    return report_html(run)


def redraw_report(folder: Path) -> None:
    page = _report(open_run(folder))
    if (folder / REPORT).exists() and not is_our_report(folder):
        set_aside(folder / REPORT)
    with new_file(folder / REPORT) as draft:
        draft.write_text(page, "utf-8")


def _posterior_file(posterior: Mapping[str, Array], imts: tuple[str, ...]) -> bytes:
    """netCDF as arviz reads it. In memory, because HDF5 meets a full disk with a flood of messages."""
    import h5netcdf
    import h5py

    dimensions = ("chain", "draw", "imt")
    sizes = {
        name: size
        for v in posterior.values()
        for name, size in zip(dimensions, v.shape, strict=False)
    }
    content = io.BytesIO()
    with h5netcdf.File(content, "w") as file:
        group = file.create_group("posterior")
        group.dimensions = sizes
        for name, size in sizes.items():
            labels = np.array(imts, dtype=h5py.string_dtype()) if name == "imt" else np.arange(size)
            group.create_variable(name, (name,), labels.dtype, data=labels)
        for name, values in posterior.items():
            group.create_variable(name, dimensions[: values.ndim], data=values)
    return content.getvalue()


def _read_posterior(path: Path) -> dict[str, Array]:
    import h5netcdf

    with h5netcdf.File(path, "r") as file:
        group = file["posterior"]
        return {
            n: np.array(v[...]) for n, v in group.variables.items() if n not in group.dimensions
        }


def _read_table(path: Path, text_columns: list[str]) -> pd.DataFrame:
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    # Arrow, unlike pandas by default, reads every float back exactly.
    table: pd.DataFrame = pyarrow.csv.read_csv(
        path,
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(text_columns, "string"),
            null_values=[""],
            strings_can_be_null=True,
        ),
    ).to_pandas()
    for name in table.columns.difference(text_columns):
        table[name] = pd.to_numeric(table[name])
    for name in text_columns:
        table[name] = table[name].str.replace(DISARMED, r"\1", regex=True)
    return table


def _model_in(folder: Path, files: Collection[str]) -> Model | None:
    if PARAMETERS_FILE in files:
        return load_model(folder)
    return SimulationModel(load_simulation(folder)) if SIMULATION_FILE in files else None


def open_run(folder: Path) -> Run:
    if read_manifest(folder) is None:
        raise InputError(f"{folder} is not a run folder: it has no {MANIFEST} from calib.")
    manifest = parse_versioned_json(read_text(folder / MANIFEST), folder, _FORMAT_VERSION)
    if "unfinished" in manifest:
        raise InputError(f"calib was stopped while it was writing {folder}. Repeat the run.")
    try:
        files = [*manifest["documents"], *(table["file"] for table in manifest["tables"].values())]
        files += [*listed_files(manifest), *manifest.get("files", ())]
        if not all((folder / name).resolve().is_relative_to(folder.resolve()) for name in files):
            raise ValueError("it lists a file outside itself")
        tables = {
            name: _read_table(folder / table["file"], table["text_columns"])
            for name, table in manifest["tables"].items()
        }
        documents = {
            name: read_text(folder / name) if name.endswith(_TEXT) else (folder / name).read_bytes()
            for name in manifest["documents"]
        }
        has_posterior = POSTERIOR_FILE in files and (folder / POSTERIOR_FILE).exists()
        posterior = _read_posterior(folder / POSTERIOR_FILE) if has_posterior else {}
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"The run folder {folder} is damaged ({error}). Repeat the run.") from None
    verdict, headings = manifest["verdict"], manifest.get("headings", ())
    notes = manifest.get("notes", ())
    subfolders = _region_folders(tables) if manifest["command"].endswith(BY_REGION) else {}
    return Run(
        command=manifest["command"],
        verdict=tuple(
            headed(verdict, headings if len(headings) == len(verdict) else [""] * len(verdict))
        ),
        warnings=tuple(message_of(text, text not in notes) for text in manifest["warnings"]),
        model=_model_in(folder, files),
        tables=tables,
        posterior=posterior,
        documents=documents,
        regions={name: open_run(folder / subfolder) for name, subfolder in subfolders.items()},
        _headline=manifest.get("headline", 3),
        _origin=manifest.get("origin", {}),
        # The user may well have removed them, as nothing is computed from them.
        _files={n: folder / n for n in manifest.get("files", ()) if (folder / n).is_file()},
    )
