"""Run folders: writing one whole, and opening one again."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.csv

from calib.core.errors import InputError
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.values import parse_versioned_json, read_text
from calib.core.version import __version__
from calib.inference.run import Run
from calib.models.catalogue import PARAMETERS_FILE, StoredModel, load_model, to_json
from calib.outputs.run_file import settings_toml
from calib.simulation.catalogue import SIMULATION_FILE, load_simulation
from calib.simulation.model import SimulationModel
from calib.tables.atomic import check_writable, new_file, new_folder
from calib.tables.raw import DISARMED
from calib.tables.write import write_table

MANIFEST, SETTINGS_FILE, POSTERIOR_FILE, REPORT = (
    "run.json",
    "run.toml",
    "posterior.nc",
    "report.html",
)
_FORMAT_VERSION = 1
_TEXT = (".toml", ".json", ".xml", ".csv")
_PARQUET_TABLES = ("residuals", "records", "simulations")


def check_target(folder: Path, force: bool) -> None:
    """Refuse a folder that may not be written, before any work is done."""
    check_writable(folder)
    if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
        return
    if not _is_run_folder(folder):
        raise InputError(
            f"{folder} exists and is not a run folder, so it stays. Choose another name."
        )
    if not force:
        raise InputError(f"{folder} already holds a run. Choose another name, or add --force.")
    if Path.cwd().is_relative_to(folder.resolve()):
        raise InputError(
            f"{folder} is the current folder, so it cannot be replaced. Leave it first."
        )


def _is_run_folder(folder: Path) -> bool:
    try:
        return "calib_version" in json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError, TypeError):
        return False


def save_run(run: Run, folder: Path, *, force: bool, report: bool) -> None:
    check_target(folder, force)
    documents: dict[str, Any] = dict(run.documents)
    if run._settings is not None:
        documents[SETTINGS_FILE] = settings_toml(run._settings, run._sweep, folder)
    with new_folder(folder) as draft:
        tables = {}
        for name, table in run.tables.items():
            file = f"{name}.{'parquet' if name in _PARQUET_TABLES else 'csv'}"
            write_table(table, draft / file)
            text = [c for c in table if not pd.api.types.is_numeric_dtype(table[c])]
            tables[name] = {"file": file, "text_columns": text}
        for name, content in documents.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content.encode() if isinstance(content, str) else content)
        if isinstance(run.model, StoredModel):
            (draft / PARAMETERS_FILE).write_text(to_json(run.model), "utf-8")
        if run.posterior and run.model:
            _write_posterior(run.posterior, run.model.imts, draft / POSTERIOR_FILE)
        manifest = {
            "format_version": _FORMAT_VERSION,
            "calib_version": __version__,
            "command": run.command,
            "verdict": run.verdict,
            "warnings": run.warnings,
            "tables": tables,
            "documents": list(documents),
        }
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n", "utf-8")
        if report and run.command != "export":
            write_report(replace(run, documents=documents), draft)


def write_report(run: Run, folder: Path) -> None:
    from calib.outputs.report import report_html

    page = report_html(run)
    with new_file(folder / REPORT) as draft:
        draft.write_text(page, "utf-8")


def _write_posterior(posterior: Mapping[str, Array], imts: tuple[str, ...], path: Path) -> None:
    """Through xarray, as arviz's own containers differ between its versions."""
    import xarray

    dimensions = ("chain", "draw", "imt")
    dataset = xarray.Dataset({name: (dimensions[: v.ndim], v) for name, v in posterior.items()})
    labels = {name: list(imts if name == "imt" else range(n)) for name, n in dataset.sizes.items()}
    dataset.assign_coords(labels).to_netcdf(path, group="posterior", engine="h5netcdf")


def _read_posterior(path: Path) -> dict[str, Array]:
    import xarray

    with xarray.open_dataset(path, group="posterior", engine="h5netcdf") as dataset:
        return {str(name): values.to_numpy() for name, values in dataset.items()}


def _read_table(path: Path, text_columns: list[str]) -> pd.DataFrame:
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    # Arrow, unlike pandas by default, reads every float back exactly.
    table = pyarrow.csv.read_csv(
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


def _model_in(folder: Path) -> Model | None:
    if (folder / PARAMETERS_FILE).exists():
        return load_model(folder)
    return SimulationModel(load_simulation(folder)) if (folder / SIMULATION_FILE).exists() else None


def open_run(folder: Path) -> Run:
    if not _is_run_folder(folder):
        raise InputError(f"{folder} is not a run folder: it has no {MANIFEST} from calib.")
    manifest = parse_versioned_json(read_text(folder / MANIFEST), folder, _FORMAT_VERSION)
    try:
        files = [*manifest["documents"], *(table["file"] for table in manifest["tables"].values())]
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
        has_posterior = (folder / POSTERIOR_FILE).exists()
        posterior = _read_posterior(folder / POSTERIOR_FILE) if has_posterior else {}
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"The run folder {folder} is damaged ({error}). Repeat the run.") from None
    return Run(
        command=manifest["command"],
        verdict=tuple(manifest["verdict"]),
        warnings=tuple(manifest["warnings"]),
        model=_model_in(folder),
        tables=tables,
        posterior=posterior,
        documents=documents,
    )
