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
from calib.outputs.report.explorer.packing import Rounded

# A larger run has fewer of its measures in the report, so that this still opens at once.
_MOST_AMPLITUDES, _LEAST_MEASURES = 600_000, 5
_LEFT_OUT = ("convention",)
# In ln units: of a few amplitudes, of many, and of the terms, which only draw a fit.
_FINE_STEP, _COARSE_STEP, _STEP_OF_TERMS = 2.0**-11, 2.0**-7, 2.0**-5
_FEW_AMPLITUDES = 100_000


def _by_record(residuals: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...], dict[str, Array]]:
    """A row for each record; the measures; and each part of the residuals, as (records, measures)."""
    codes, names = pd.factorize(residuals["imt"])
    imts = imt.ordered(names)
    column = np.array([imts.index(name) for name in names])[codes]
    # Ids need not be unique, but a record's rows stand together, in the order of the measures.
    starts = (np.diff(column, prepend=len(imts)) <= 0) | (
        np.diff(pd.factorize(residuals["record_id"])[0], prepend=-1) != 0
    )
    parts = [n for n in ("ln_observed", "total", "station_term", "remaining") if n in residuals]
    values = np.full((len(parts), starts.sum(), len(imts)), np.nan)
    values[:, np.cumsum(starts) - 1, column] = residuals[parts].to_numpy(float).T
    return residuals[starts], imts, dict(zip(parts, values, strict=True))


def _in_parts(
    values: Array, index: dict[str, Array], step: float, of_stations: Array | None = None
) -> dict[str, Rounded]:
    """As a mean for each station and each event, and the rest by record, which then packs small.

    The stations' means are of `of_stations`, if that is given.
    """

    fine = step / 4

    def means(of: Array, kind: str) -> Array:
        # The last row is for records that are in no group.
        groups = np.arange(index[kind].max() + 2)
        table = pd.DataFrame(of).groupby(index[kind]).mean().reindex(groups).fillna(0)
        return np.asarray((table.to_numpy() / fine).round() * fine)

    by_event = np.zeros((index["event"].max() + 2, values.shape[1]))
    for _ in range(3 if of_stations is None else 1):
        own = values - by_event[index["event"]] if of_stations is None else of_stations
        by_station = means(own, "station")
        by_event = means(values - by_station[index["station"]], "event")
    rest = values - by_station[index["station"]] - by_event[index["event"]]
    return {
        "event": Rounded(by_event, fine),
        "station": Rounded(by_station, fine),
        "record": Rounded(rest, step),
    }


def _terms(parts: dict[str, Array], index: dict[str, Array]) -> dict[str, Rounded] | None:
    """What the fit adds to the region's model."""
    if "remaining" not in parts:
        return None
    added = parts["total"] - parts["remaining"]
    of_stations = np.nan_to_num(parts.get("station_term", added * 0)) + added * 0
    return _in_parts(added, index, _STEP_OF_TERMS, of_stations)


def _record_ids(ids: pd.Series) -> Any:
    """Plain numbers take far less room as such."""
    is_plain = ids.str.fullmatch(r"[1-9]\d{0,6}").all()
    return ids.to_numpy(int) if is_plain else ids.tolist()


def _shown_measures(imts: tuple[str, ...], records: int) -> list[int]:
    count = min(max(_MOST_AMPLITUDES // records, _LEAST_MEASURES), len(imts))
    evenly = np.linspace(0, len(imts) - 1, count).round().astype(int)
    return sorted({*evenly.tolist(), *map(imts.index, spread_of(imts))})


def _listed(table: pd.DataFrame) -> dict[str, Any]:
    numbers = dict.fromkeys(table.select_dtypes("number").columns, float)
    cells = table.astype(numbers).replace([np.inf, -np.inf], np.nan)
    for name in numbers:
        digits = 4 if name.startswith("term ") else 7
        cells[name] = [float(f"{value:.{digits}g}") for value in cells[name]]
    cells = cells.astype(object)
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
    coast = np.vstack([np.empty((0, 2)), *lines]).T
    return data | {"coast": [Rounded(axis, 0.01) for axis in coast]}


def _excluded_ids(run: Run) -> list[Any] | None:
    """Those that the run file drops already; None if it has no [selection.exclude]."""
    selection = tomllib.loads(str(run.documents.get(SETTINGS_FILE, ""))).get("selection", {})
    return list(selection["exclude"].get("record_id", [])) if "exclude" in selection else None


def record_data(run: Run) -> dict[str, Any]:
    records, imts, parts = _by_record(run.tables["residuals"])
    shown = _shown_measures(imts, len(records))
    parts = {name: values[:, shown] for name, values in parts.items()}
    step = _FINE_STEP if parts["total"].size <= _FEW_AMPLITUDES else _COARSE_STEP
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
        "id": _record_ids(records["record_id"]),
        **index,
        **{name: records[name].to_numpy(np.float32) for name in ("mag", "vs30_mps")},
        "rrup_km": Rounded(records["rrup_km"].to_numpy(float), 0.01),
        "predicted": _in_parts(parts["ln_observed"] - parts["total"], index, step),
        "residual": Rounded(parts["total"], step),
        "is_rounded": step == _COARSE_STEP,
        "terms": _terms(parts, index),
        "model_label": "The region's model" if "remaining" in parts else "Predicted",
        "map": _map(run, tables),
        "excluded": _excluded_ids(run),
    }
