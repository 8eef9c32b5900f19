"""Finding what a model was fitted to: in the model itself, and else in the run that holds it."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from calib.api.arguments import ModelLike, document_beside
from calib.core.protocol import Model
from calib.inference.physical.stored import INVERSION_FILE, StoredRegion
from calib.inference.run import Run
from calib.models.catalogue import is_name
from calib.outputs.folders.manifest import listed_files, read_manifest
from calib.outputs.folders.run_folder import open_run
from calib.studies.validation.origin import Origin, event_mags


def _run_holding(source: ModelLike) -> Run | None:
    if not isinstance(source, str | os.PathLike) or is_name(source):
        return source if isinstance(source, Run) else None
    path = Path(source).resolve()
    # A sweep has its members in a folder of their own.
    for folder in (path, *path.parents[:2]):
        manifest = read_manifest(folder)
        if manifest and (
            folder == path or path.relative_to(folder).as_posix() in listed_files(manifest)
        ):
            return open_run(folder)
    return None


def origin_of(source: ModelLike, model: Model) -> Origin:
    stated: dict[str, Any] = getattr(model, "provenance", {})
    events = stated.get("events")
    if events is None and (run := _run_holding(source)):
        stated = {**run._origin, **stated}
        records = run.tables.get("records", pd.DataFrame())
        events = event_mags(records[records["dropped_by"].isna()]) if len(records) else None
    inverted = document_beside(source, INVERSION_FILE)
    hashes = [one["sha256"] for one in stated.get("inputs", ())]
    return Origin(hashes, events, StoredRegion.from_json(*inverted).site if inverted else None)
