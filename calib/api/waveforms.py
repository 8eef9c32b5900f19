"""From waveforms to records, and synthetic waveforms."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path

import pandas as pd

from calib.api.arguments import (
    Changes,
    ModelLike,
    PathLike,
    as_model,
    as_settings,
    at_least,
    reported,
)
from calib.core.errors import InputError, called, listing
from calib.core.notes import warn
from calib.core.values import build
from calib.inference.run import Run
from calib.outputs.folders import manifest
from calib.outputs.folders.run_file import changed
from calib.simulation.model import ON_A_FAULT, SimulationModel
from calib.studies.settings import Settings
from calib.tables.atomic import check_writable, is_vacant, new_folder
from calib.tables.write import write_draft
from calib.waveforms.extra import require_obspy

Paths = PathLike | Iterable[PathLike] | None


class _Files(dict[str, Path]):
    """A run's bulky files, in a scratch folder that lasts as long as this does."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="calib-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)


def _names(paths: Paths) -> list[str] | None:
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    return None if listed is None else [os.fspath(path) for path in listed]


@reported
def process(
    waveforms: Paths = None,
    *,
    stations: Paths = None,
    events: Paths = None,
    unit: str | None = None,
    vertical: bool | None = None,
    config: PathLike | None = None,
    settings: Changes = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoints: PathLike | None = None,
    earlier: PathLike | None = None,
) -> Run:
    """Make a record table of waveforms. It needs the extra ``waveforms``.

    Parameters
    ----------
    waveforms
        Files, folders, archives or SDS trees. By default the run file's.
    stations
        StationXML, dataless SEED, RESP, SAC poles and zeros, or a table of coordinates. By default
        those that lie beside the waveforms.
    events
        QuakeML, hypoDD, ComCat's JSON, FDSN text or a table. By default those that lie beside the
        waveforms, or in their headers.
    unit
        Of traces whose response is already removed, such as ``"m/s2"``.
    vertical
        Add a row for each record's vertical component.
    config
        A run file.
    settings
        Changes to the run file's settings, as nested dictionaries or with dotted keys.
    jobs
        The number of cores to use; by default all. The result does not depend on it.
    scheduler
        The address of a Dask cluster. Its workers need calib, but neither ObsPy nor the files.
    checkpoints
        A folder in which finished work is kept, so that an interrupted run can go on.
    earlier
        The folder of an earlier run. What it has processed, and is unchanged, is not done again.

    Returns
    -------
    Run
        With the tables ``records``, ``rejected``, ``reasons``, ``stations`` and ``events``.

    Examples
    --------
    >>> import calib
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     design = {"events": 2, "stations": 3, "mag": [3.5, 4]}
    ...     truth = calib.synthesize("ya15-california-scf", settings=design, waveforms=folder)
    ...     run = calib.process(folder)
    >>> len(run.tables["records"])
    6
    """
    require_obspy()
    at_least(jobs, 1, "jobs")
    given = {"waveforms": _names(waveforms), "stations": _names(stations), "events": _names(events)}
    options = {
        f"process.{name}": value
        for name, value in (given | {"unit": unit, "vertical": vertical}).items()
    }
    chosen = as_settings(None, config, settings, options)
    if unread := sorted(changed({}, settings or {}).keys() - {"process", "format_version"}):
        warn(
            f"process takes no account of {listing(unread)}. "
            "Check that this is the command that you meant."
        )
    if not chosen.process.waveforms:
        raise InputError(
            "No waveforms were given. Name some, or set process.waveforms in the run file."
        )
    folders = (None if one is None else Path(one) for one in (checkpoints, earlier))
    return _processed(chosen, jobs, scheduler, *folders)


def _processed(
    settings: Settings,
    jobs: int | None,
    scheduler: str | None,
    checkpoints: Path | None,
    earlier: Path | None,
) -> Run:
    from calib.outputs.report.explorer.waveforms import write_previews
    from calib.outputs.text import process as text
    from calib.studies.execution.executor import Executor
    from calib.studies.processing import archive, tables
    from calib.waveforms.reading.index import TraceIndex
    from calib.waveforms.reading.survey import Survey, survey_files
    from calib.waveforms.store import STORE_FILE, Store

    def is_output(folder: Path) -> bool:
        return (folder / STORE_FILE).exists() or manifest.read_manifest(folder) is not None

    files = _Files()
    kept = (checkpoints or files.folder) / STORE_FILE
    check_writable(kept)
    kept.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="calib-")))
        store = stack.enter_context(closing(Store(kept, earlier and earlier / STORE_FILE)))
        index = stack.enter_context(closing(TraceIndex(scratch / "index.sqlite")))
        survey_files(survey := Survey(index, store, scratch), settings.process, is_output)
        text.refuse_without_traces(survey)
        text.refuse_without_events(survey)
        ledger = stack.enter_context(closing(archive.Ledger(survey)))
        archive.process_archive(survey, ledger, settings.process, Executor(jobs, scheduler))
        records, rejected = (
            tables.record_table(survey, ledger),
            tables.rejected_table(survey, ledger),
        )
        text.refuse_if_mendable(records, rejected)
        previews = (
            (event.id, [one for result in results for one in result["previews"]])
            for event, results in archive.results_by_event(survey, ledger)
        )
        written, numbers = write_previews(previews, files.folder)
        events = tables.event_table(survey, records, rejected)
        found = {
            "records": records,
            "rejected": rejected,
            "reasons": tables.reason_table(rejected),
            "stations": tables.station_table(records, rejected),
            "events": events.assign(preview=events["event_id"].map(numbers).astype(float)),
        }
        verdict = text.summary(survey, found, ledger.n_reused)
        sources = [source for listed in survey.metadata.values() for source in listed[:20]]
        inputs = [
            {"file": source.name, "sha256": manifest.digest(source.path)} for source in sources
        ]
        store.drop_unused()
    if checkpoints:
        shutil.copyfile(kept, files.folder / STORE_FILE)
    files |= written | {STORE_FILE: files.folder / STORE_FILE}
    return Run(
        command="process",
        verdict=verdict,
        tables=found,
        _settings=settings,
        _files=files,
        _origin={"inputs": inputs},
    )


def write_synthetic(model: ModelLike, settings: Changes, seed: int, folder: Path) -> pd.DataFrame:
    require_obspy()
    from calib.waveforms.synthetic.files import write_network
    from calib.waveforms.synthetic.network import WaveformDesign

    design = build(WaveformDesign, dict(settings or {}), "The design of the waveforms")
    source = as_model(model, needs_draws=False)
    if not (isinstance(source, SimulationModel) and source.simulation.source.has_stress):
        raise InputError(
            f"Waveforms need a simulation whose source has a stress, which {called(source.name)} is "
            "not. Give one such as ya15-california-scf, or an inversion."
        )
    if source.simulation.suite.method in ON_A_FAULT:
        warn(
            f"{source.name} is a finite-fault model, and these waveforms are of a point source. "
            "Use them only far from the fault."
        )
    if not is_vacant(folder):
        raise InputError(f"{folder} exists and is not empty, so it stays. Choose another name.")
    with new_folder(folder) as draft:
        truth = write_network(source.simulation, design, seed, draft)
        write_draft([truth], draft / "truth.csv")
    return truth
