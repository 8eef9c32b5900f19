"""The report: one HTML file that needs no network."""

import base64
import tomllib
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from calib.core.version import __version__
from calib.inference.run import Run
from calib.models.regional.parameter_set import ParameterSet
from calib.outputs.folders.kinds.shared import data_pages
from calib.outputs.folders.run_kind import kind_of
from calib.outputs.report import model_text
from calib.outputs.report.summary import cell, key_tables, with_intervals

_MOST_ROWS = 500
_COLUMNS_PER_BLOCK = 4


def glossary() -> dict[str, str]:
    return tomllib.loads(files(__package__).joinpath("glossary.toml").read_text("utf-8"))


def _in_blocks(table: pd.DataFrame, keys: list[str], size: int) -> list[pd.DataFrame]:
    """Narrow enough for a printed page."""
    others = table.columns.drop(keys)
    return [table[[*keys, *others[n : n + size]]] for n in range(0, len(others), size)]


def _coefficients(run: Run, model: ParameterSet) -> dict[str, list[pd.DataFrame]]:
    """Every number in the equation, under headings."""
    table = with_intervals(run.tables["coefficients"])
    result = {
        "Regional terms and sigma (coefficients.csv)": _in_blocks(
            table, ["imt"], _COLUMNS_PER_BLOCK
        )
    }
    surfaces = run.tables.get("added_surfaces")
    for name, rows in () if surfaces is None else surfaces.groupby("term", sort=False):
        cells = with_intervals(rows.rename(columns={"lo": "value_lo", "hi": "value_hi"}))
        wide = cells.pivot_table("value", ["mag", "distance_km"], "imt", "first", sort=False)
        size = _COLUMNS_PER_BLOCK if rows["lo"].notna().any() else 2 * _COLUMNS_PER_BLOCK
        result[f"{name} (added_surfaces.csv)"] = _in_blocks(
            wide.reset_index(), ["mag", "distance_km"], size
        )
    generic = model_text.generic_table(model)
    result["The generic GMPE (parameters.json)"] = _in_blocks(generic, ["imt"], 7)
    return result


def _origin(run: Run) -> dict[str, Any]:
    """A folder of format 1 has its origin only in its parameter set, and no date."""
    stored = getattr(run.model, "provenance", {})
    defaults = {"date": "not recorded", "inputs": [], "versions": {}}
    return {key: run._origin.get(key, stored.get(key, value)) for key, value in defaults.items()}


def report_html(run: Run) -> str:
    kind = kind_of(run)
    pages = sorted(
        (*data_pages(run), *kind.drawn_pages(run)), key=lambda page: not page.is_headline
    )
    drawn = [(page, run.documents.get(f"{page.name}.png") or page.png()) for page in pages]
    tables = key_tables(run)
    tables |= {name: table for name, table in run.tables.items() if kind.table(name).is_in_report}
    model = (
        run.model if isinstance(run.model, ParameterSet) and run.command == "calibrate" else None
    )
    if model:
        del tables["coefficients"]
    if "events" in tables:
        tables["events"] = tables["events"].drop(columns="convention", errors="ignore")
    whole = {
        name: bool(kind.table(name).view) or table.shape[1] == run.tables[name].shape[1]
        for name, table in tables.items()
    }
    if "ya15" in tables:
        tables["ya15"] = with_intervals(tables["ya15"])
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters |= {"cell": cell, "base64": lambda png: base64.b64encode(png).decode()}
    template = files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    opening = run._headline if model or run.command == "invert" else len(run.verdict)
    return environment.from_string(template).render(
        run=run,
        version=__version__,
        opening=run.verdict[:opening],
        findings=run.verdict[opening:],
        figures=drawn,
        equation=model and model_text.equation(model),
        coefficients=_coefficients(run, model) if model else {},
        tables={name: table for name, table in tables.items() if len(table)},
        whole=whole,
        most_rows=_MOST_ROWS,
        origin=_origin(run),
        glossary=glossary(),
        settings={name: text for name, text in run.documents.items() if name.endswith(".toml")},
    )
