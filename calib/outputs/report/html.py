"""The report: one HTML file that needs no network."""

import base64
import hashlib
import tomllib
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from calib.core.errors import counted
from calib.core.findings import IN_A_TABLE, heading_of
from calib.core.notes import is_warning
from calib.core.version import __version__
from calib.inference.run import Run
from calib.models.catalogue import PARAMETERS_FILE, StoredModel, from_json, parameter_set
from calib.models.regional.parameter_set import ParameterSet
from calib.models.tree_files import BACKBONE_FILE
from calib.outputs.folders.kinds.shared import data_pages
from calib.outputs.folders.manifest import POSTERIOR_FILE, REPORT
from calib.outputs.folders.run_kind import kind_of
from calib.outputs.report import model_text
from calib.outputs.report.explorer.packing import encoded, packed, plotting_library
from calib.outputs.report.explorer.records import record_data
from calib.outputs.report.explorer.scenarios import picker_data
from calib.outputs.report.summary import cells, text_columns, with_intervals
from calib.outputs.report.svg import data_url
from calib.outputs.report.tables import listings, saved_tables

_COLUMNS_PER_BLOCK = 4
_OF_RECORDS = {
    "record_id",
    "event_id",
    "station_id",
    "mag",
    "rrup_km",
    "vs30_mps",
    "imt",
    "ln_observed",
    "total",
}


def _text(name: str) -> str:
    return files(__package__).joinpath(*name.split("/")).read_text("utf-8")


def glossary() -> dict[str, str]:
    return tomllib.loads(_text("glossary.toml"))


def _in_blocks(table: pd.DataFrame, keys: list[str], size: int) -> list[pd.DataFrame]:
    """Narrow enough for a printed page."""
    others = table.columns.drop(keys)
    return [table[[*keys, *others[n : n + size]]] for n in range(0, len(others), size)]


def _coefficients(run: Run, model: ParameterSet) -> dict[tuple[str, str], list[pd.DataFrame]]:
    """Every number in the equation, by its heading and its file."""
    table = with_intervals(run.tables["coefficients"])
    result = {
        ("Regional terms and sigma", "coefficients.csv"): _in_blocks(
            table, ["imt"], _COLUMNS_PER_BLOCK
        )
    }
    surfaces = run.tables.get("added_surfaces")
    for name, rows in () if surfaces is None else surfaces.groupby("term", sort=False):
        cells = with_intervals(rows.rename(columns={"lo": "value_lo", "hi": "value_hi"}))
        wide = cells.pivot_table("value", ["mag", "distance_km"], "imt", "first", sort=False)
        size = _COLUMNS_PER_BLOCK if rows["lo"].notna().any() else 2 * _COLUMNS_PER_BLOCK
        result[str(name), "added_surfaces.csv"] = _in_blocks(
            wide.reset_index(), ["mag", "distance_km"], size
        )
    generic = model_text.generic_table(model)
    result["The generic GMPE", PARAMETERS_FILE] = _in_blocks(generic, ["imt"], 7)
    return result


def _backbone_of(run: Run) -> ParameterSet | None:
    if BACKBONE_FILE not in run.documents:
        return None
    return parameter_set(from_json(str(run.documents[BACKBONE_FILE]), BACKBONE_FILE), "A backbone")


def _origin(run: Run) -> dict[str, Any]:
    """A folder of format 1 has its origin only in its parameter set, and no date."""
    stored = getattr(run.model, "provenance", {})
    defaults = {"date": "not recorded", "inputs": [], "versions": {}}
    return {key: run._origin.get(key, stored.get(key, value)) for key, value in defaults.items()}


def _script_hash(source: bytes) -> str:
    """The page's policy lets only these scripts run, whatever a flatfile's text may hold."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(source).digest()).decode()}'"


def _explorer(run: Run, model: ParameterSet | None) -> dict[str, Any]:
    """The scripts, and the data of whichever interactive parts the run can have."""
    scenarios = picker_data(model) if model else None
    columns = set(run.tables["residuals"].columns) if "residuals" in run.tables else set()
    has_records = {"events", "records"} <= run.tables.keys() and columns >= _OF_RECORDS
    records = record_data(run) if has_records else None
    names = ["page"]
    if scenarios or records:
        names += ["plots", "sorted_table", "tables", "picker", "records"]
    waveforms = None
    previews: dict[str, str] = {}
    if run.command == "process":
        from calib.outputs.report.explorer.waveforms import waveform_data

        waveforms, previews = waveform_data(run)
        names += ["plots", "sorted_table", "waveforms"]
    script = "\n".join(_text(f"explorer/{name}.js") for name in dict.fromkeys(names))
    library, source = plotting_library() if len(names) > 1 else (None, None)
    return {
        "scenario_data": scenarios and encoded(packed(scenarios)),
        "picker_error": scenarios and scenarios["error"],
        "record_data": records and encoded(packed(records)),
        "waveform_data": waveforms and encoded(packed(waveforms)),
        "previews": previews,
        "library": library,
        "script": script,
        "script_hashes": " ".join(_script_hash(one) for one in (script.encode(), source) if one),
    }


def _findings(run: Run, opening: int) -> dict[str, list[str]]:
    """The rest of the summary by heading, but for what a table says better."""
    findings: dict[str, list[str]] = {}
    for sentence in run.verdict[opening:]:
        if (heading := heading_of(sentence)) != IN_A_TABLE:
            findings.setdefault(heading or "Also", []).append(sentence)
    return findings


def _files(run: Run) -> list[str]:
    names = [kind_of(run).table(name).file for name in run.tables]
    names += [PARAMETERS_FILE] * isinstance(run.model, StoredModel) + [POSTERIOR_FILE] * bool(
        run.posterior
    )
    if run.regions:
        names += [f"{folder}/{REPORT}" for folder in run.tables["regions"]["folder"].dropna()]
    return sorted([*names, *run.documents])


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_text),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.globals["counted"] = counted
    environment.filters |= {
        "cells": cells,
        "text_columns": text_columns,
    }
    return environment


def report_html(run: Run) -> str:
    kind = kind_of(run)
    pages = sorted(
        (*data_pages(run), *kind.drawn_pages(run)), key=lambda page: not page.is_headline
    )
    views = list(kind.views(run))
    tables = listings(run)
    model = (
        run.model if isinstance(run.model, ParameterSet) and run.command == "calibrate" else None
    )
    if model:
        del tables["coefficients"]
    central = model or _backbone_of(run)
    has_findings = model or run.command == "invert" or any(map(heading_of, run.verdict))
    opening = run._headline if has_findings else len(run.verdict)
    return (
        _environment()
        .get_template("report.html.jinja")
        .render(
            run=run,
            version=__version__,
            warnings=list(filter(is_warning, run.warnings)),
            opening=run.verdict[:opening],
            findings=_findings(run, opening),
            views=views,
            figures=[(page, data_url(page.drawn("svg"))) for page in pages],
            equation=central and model_text.equation(central),
            equation_file=PARAMETERS_FILE if model else BACKBONE_FILE,
            coefficients=_coefficients(run, model) if model else {},
            tables=tables.values(),
            saved=saved_tables(run),
            files=_files(run),
            origin=_origin(run),
            glossary=glossary(),
            settings={name: text for name, text in run.documents.items() if name.endswith(".toml")},
            **_explorer(run, model),
        )
    )
