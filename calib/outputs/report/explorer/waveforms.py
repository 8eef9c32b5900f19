"""Pictures of the waveforms, in files beside the report, which loads only the one that it needs."""

import base64
import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from calib.inference.run import Run
from calib.outputs.report.explorer.packing import compressed, packed
from calib.waveforms.measures.fourier import FREQUENCIES_HZ

FOLDER = "previews"
_SENSORS_PER_FILE = 200
# So much is also in the page itself, so that a small report can be mailed alone.
_MOST_EMBEDDED_BYTES = 3_000_000
# A longer list of events lacks their rejections.
_MOST_DETAILED_EVENTS = 5_000
_SCRIPT = 'keepPreviews({number}, "{content}");\n'


def _name(number: int) -> str:
    return f"{FOLDER}/{number}.js"


def write_previews(
    by_event: Iterable[tuple[str, list[Any]]], scratch: Path
) -> tuple[dict[str, Path], dict[str, int]]:
    """The files by their names in the run, and the number of each event's file."""
    files: dict[str, Path] = {}
    numbers: dict[str, int] = {}
    for number, group in enumerate(_groups(by_event), start=1):
        files[_name(number)] = path = scratch / f"{number}.js"
        content = base64.b64encode(compressed(packed(list(group.items())))).decode()
        path.write_text(_SCRIPT.format(number=number, content=content), "utf-8")
        numbers |= dict.fromkeys(group, number)
    return files, numbers


def _groups(by_event: Iterable[tuple[str, list[Any]]]) -> Iterator[dict[str, list[Any]]]:
    group: dict[str, list[Any]] = {}
    for event_id, previews in by_event:
        group[event_id] = previews
        if sum(map(len, group.values())) >= _SENSORS_PER_FILE:
            yield group
            group = {}
    if group:
        yield group


def waveform_data(run: Run) -> tuple[dict[str, Any], dict[str, str]]:
    """The list of events; and by their ids in the page, the first files of pictures."""
    events, rejected = run.tables["events"].dropna(subset="preview"), run.tables["rejected"]
    columns = ["event_id", "origin_time", "mag", "n_records", "n_rejected"]
    table = events[columns]
    if len(events) <= _MOST_DETAILED_EVENTS:
        causes = rejected[["event_id", "station_id", "reason"]].dropna().drop_duplicates()
        words = (
            (causes["station_id"] + " " + causes["reason"])
            .groupby(causes["event_id"])
            .agg(", ".join)
        )
        table = table.assign(rejected=table["event_id"].map(words.astype("str").str[:300]))
    embedded, size = {}, 0
    for number in range(1, len(run._files) + 1):
        path = run._files.get(_name(number))
        if (
            path is None
            or not path.is_file()
            or (size := size + path.stat().st_size) > _MOST_EMBEDDED_BYTES
        ):
            break
        if content := re.search(r'"([A-Za-z0-9+/=]*)"', path.read_text("latin-1")):
            embedded[f"previews-{number}"] = content[1]
    data = {
        "columns": list(table.columns),
        "rows": json.loads(table.to_json(orient="values")),
        "files": events["preview"].astype(int).tolist(),
        "frequencies": FREQUENCIES_HZ.tolist(),
    }
    return data, embedded
