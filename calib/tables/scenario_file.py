"""Scenario files: one row for each earthquake and site to predict."""

from collections.abc import Sequence

import pandas as pd

from calib.core.errors import InputError, listing
from calib.core.scenarios import COLUMNS, Scenarios
from calib.tables.raw import key
from calib.tables.read import TableSource, read_table

_SPELLINGS = {name: name for name in COLUMNS} | {
    "magnitude": "mag",
    "mw": "mag",
    "m": "mag",
    "rrup": "rrup_km",
    "rjb": "rjb_km",
    "vs30": "vs30_mps",
    "depth": "depth_km",
    "hypo_depth": "depth_km",
    "rake": "rake_deg",
    "stress": "stress_bar",
}


def _meaning(name: str) -> str | None:
    plain = key(name).replace("(m/s)", "_mps").replace("(", "_").replace(")", "")
    return _SPELLINGS.get(plain) or _SPELLINGS.get(key(name.replace(" ", "_")))


def _score(cells: Sequence[str]) -> int:
    return sum(_meaning(cell) is not None for cell in cells)


def read_scenarios(
    source: TableSource, site_columns: Sequence[str] = ()
) -> tuple[Scenarios, pd.DataFrame]:
    """The checked scenarios, and all of the file's columns for the output to repeat.

    A file that has `site_columns`, which place the site, needs no distance.
    """
    raw = read_table(source, _score)
    meanings = [_meaning(name) for name in raw.header]
    columns = {}
    for index, (name, meaning) in enumerate(zip(raw.header, meanings, strict=True)):
        if meaning:
            raw.refuse_conflict([i for i, other in enumerate(meanings) if other == meaning])
            columns[meaning] = (
                raw.text(index, words_are_missing=False)
                if meaning == "station_id"
                else raw.numbers(index)
            )
        elif name:
            columns[name if name not in columns else f"{name}_{index + 1}"] = raw.inferred(index)
    placed = bool(site_columns) and set(site_columns) <= set(map(str.lower, columns))
    if "mag" not in columns or not (placed or {"rrup_km", "rjb_km"} & set(columns)):
        raise InputError(
            f"{raw.name} needs the columns mag and rrup_km (or rjb_km), but has "
            f"{listing(raw.header, 10)}. Add or rename them."
        )
    frame = pd.DataFrame(columns)
    used = {name: frame[name].to_numpy() for name in COLUMNS if name in frame}
    return Scenarios(used, raw.name, raw.rows).checked(needs_distance=not placed), frame
