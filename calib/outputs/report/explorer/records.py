"""The events, stations, outliers and records that a report lets its reader go through."""

import tomllib
from typing import Any

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError
from calib.core.numerics import Array
from calib.inference.run import Run
from calib.outputs.figures import maps
from calib.outputs.folders.kinds.shared import spread_of
from calib.outputs.folders.manifest import SETTINGS_FILE

# A larger run has fewer of its measures in the report, so that this still opens at once.
_MOST_AMPLITUDES, _LEAST_MEASURES = 600_000, 5
_LEFT_OUT = ("convention", "station_lat", "station_lon")


def _by_record(residuals: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...], Array]:
    """A row for each record; the measures; and ln_observed and total, as (2, records, measures)."""
    codes, names = pd.factorize(residuals["imt"])
    imts = imt.ordered(names)
    column = np.array([imts.index(name) for name in names])[codes]
    # Ids need not be unique, but a record's rows stand together, in the order of the measures.
    starts = (np.diff(column, prepend=len(imts)) <= 0) | (
        np.diff(pd.factorize(residuals["record_id"])[0], prepend=-1) != 0
    )
    values = np.full((2, starts.sum(), len(imts)), np.nan)
    values[:, np.cumsum(starts) - 1, column] = residuals[["ln_observed", "total"]].to_numpy().T
    return residuals[starts], imts, values


def _shown_measures(imts: tuple[str, ...], records: int) -> list[int]:
    count = min(max(_MOST_AMPLITUDES // records, _LEAST_MEASURES), len(imts))
    evenly = np.linspace(0, len(imts) - 1, count).round().astype(int)
    return sorted({*evenly.tolist(), *map(imts.index, spread_of(imts))})


def _listed(table: pd.DataFrame) -> dict[str, Any]:
    numbers = dict.fromkeys(table.select_dtypes("number").columns, float)
    cells = table.astype(numbers).replace([np.inf, -np.inf], np.nan).astype(object)
    return {
        "columns": list(table.columns),
        "rows": cells.where(cells.notna(), None).to_numpy().tolist(),
    }


def _with_names(run: Run, kind: str) -> pd.DataFrame:
    """The run's events or stations, with any names, and with only a few of the stations' terms."""
    key, name = f"{kind}_id", f"{kind}_name"
    table = run.tables.get(f"{kind}s")
    if table is None:
        return pd.DataFrame({key: run.tables["residuals"][key].dropna().unique()})
    terms = list(filter(imt.is_measure, table.columns))
    hidden = [*_LEFT_OUT, *(set(terms) - set(spread_of(terms)))]
    table = table.drop(columns=hidden, errors="ignore").rename(
        columns={m: f"term {m}" for m in terms}
    )
    if name in (records := run.tables["records"]) and name not in table:
        table.insert(1, name, table[key].map(records.groupby(key)[name].first()))
    return table.dropna(axis=1, how="all") if len(table) else table


def _map(run: Run, tables: dict[str, pd.DataFrame]) -> dict[str, Any] | None:
    try:
        records = maps.located_records(run)
    except InputError:
        return None
    ends = maps.extent(records)
    data: dict[str, Any] = {"ends": ends.tolist()}
    for kind, table in tables.items():
        places = records.groupby(f"{kind}_id")[[f"{kind}_lon", f"{kind}_lat"]].first()
        data[kind] = list(places.reindex(table[f"{kind}_id"]).to_numpy(np.float32).T)
    lines = [np.vstack([line, [np.nan, np.nan]]) for line in maps.coastlines_about(ends)]
    return data | {"coast": list(np.vstack([np.empty((0, 2)), *lines]).astype(np.float32).T)}


def _excluded_ids(run: Run) -> list[Any] | None:
    """Those that the run file drops already; None if it has no [selection.exclude]."""
    selection = tomllib.loads(str(run.documents.get(SETTINGS_FILE, ""))).get("selection", {})
    return list(selection["exclude"].get("record_id", [])) if "exclude" in selection else None


def record_data(run: Run) -> dict[str, Any]:
    records, imts, values = _by_record(run.tables["residuals"])
    shown = _shown_measures(imts, len(records))
    tables = {kind: _with_names(run, kind) for kind in ("event", "station")}
    index = {
        kind: pd.Index(table[f"{kind}_id"], dtype="str").get_indexer(
            pd.Index(records[f"{kind}_id"], dtype="str")
        )
        for kind, table in tables.items()
    }
    listed = {
        f"{kind}s": _listed(table)
        for kind, table in tables.items()
        if len(table) and f"{kind}s" in run.tables
    }
    if "outliers" in run.tables:
        listed["outliers"] = _listed(run.tables["outliers"])
    return {
        "tables": listed,
        "imts": [imts[column] for column in shown],
        "all_imts": len(imts),
        "ids": {kind: table[f"{kind}_id"].tolist() for kind, table in tables.items()},
        "id": records["record_id"].tolist(),
        **index,
        **{name: records[name].to_numpy(np.float32) for name in ("mag", "rrup_km", "vs30_mps")},
        "observed": values[0][:, shown],
        "residual": values[1][:, shown],
        "map": _map(run, tables),
        "excluded": _excluded_ids(run),
    }
