"""The speed of `calib process`, beside gmprocess and SourceSpec.

Each peer has a venv of its own, which GMPROCESS_PYTHON and SOURCESPEC_PYTHON name. Both read only local
files.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd

import calib
from benchmarks.harness import command, cost_of, quickest
from tests.support import shared
from tests.waveforms.answers import SIMULATION

_GMPROCESS_STEPS = (
    "assemble", "process_waveforms", "compute_station_metrics", "compute_waveform_metrics",
    "export_metric_tables",
)  # fmt: skip
# The same measures as ours, and no STREC, which would download.
_GMPROCESS_CONFIG = """
user: {name: benchmark, email: benchmark@example.org}
strec: {enabled: false}
metrics:
  components_and_types: {channels: [], geometric_mean: [], rotd: [pga, pgv, psa], quadratic_mean: [fas]}
  type_parameters:
    fas: {smoothing_parameter: 30.0, frequencies: {start: 0.1, stop: 50.1, num: 28}}
"""
_GMPROCESS_PROJECT = (
    "project = local\n[projects]\n[[local]]\nconf_path = ../conf\ndata_path = ../data\n"
)
_SOURCESPEC_EVENTS = 8


def _program(variable, name):
    if variable not in os.environ:
        raise SystemExit(f"Set {variable} to the Python of a venv that has {name}.")
    return Path(os.environ[variable]).with_name(name)


def gmprocess(folder):
    """On Pleasant Hill. Its import is counted once, as is ours."""
    program, source = _program("GMPROCESS_PYTHON", "gmrecords"), shared("waveforms/pleasant_hill")
    shutil.copytree(source, folder / "data" / "nc73291880", copy_function=shutil.copyfile)
    for name, text in (
        ("conf/user.yml", _GMPROCESS_CONFIG),
        (".gmprocess/projects.conf", _GMPROCESS_PROJECT),
    ):
        (folder / name).parent.mkdir()
        (folder / name).write_text(text)
    script = (
        "import sys; from gmprocess.bin.gmrecords import main\n"
        f"for step in {_GMPROCESS_STEPS}: sys.argv = ['gmrecords', step]; main()"
    )
    theirs = cost_of([program.with_name("python"), "-c", script], folder)
    count = len(
        pd.read_csv(min((folder / "data").glob("*rotd*50*.csv"), key=lambda path: len(path.name)))
    )
    yield f"gmprocess, {count} records", theirs, ""
    for name, options in (("calib", ["--no-report"]), ("calib, with its report", [])):
        costs = []
        for _ in range(3):
            costs.append(command("process", source, "-o", folder / "ours", *options))
            shutil.rmtree(folder / "ours")
        ours = min(costs, key=lambda cost: cost.cpu_seconds)
        yield name, ours, f"{theirs.cpu_seconds / ours.cpu_seconds:.1f} times"


def sourcespec(folder):
    """Mw and stress of a Ridgecrest event. SourceSpec draws nothing; calib writes both reports."""
    import obspy

    program, source = _program("SOURCESPEC_PYTHON", "source_spec"), shared("waveforms/ridgecrest")
    subprocess.run([program, "-S"], cwd=folder, check=True, capture_output=True)
    config = folder / "source_spec.conf"
    config.write_text(re.sub(r"(?m)^plot_save = .*", "plot_save = False", config.read_text()))
    catalogue, costs = obspy.read_events(source / "events.xml"), []
    for event in catalogue[:: len(catalogue) // _SOURCESPEC_EVENTS]:
        event.write(folder / "event.xml", "QUAKEML")
        traces = source / "waveforms" / str(event.resource_id).rpartition("/")[2]
        costs.append(
            cost_of(
                [program, "-t", traces, "-q", "event.xml", "-w", source / "stations.xml"], folder
            )
        )
    theirs = sum(cost.cpu_seconds for cost in costs) / len(costs)
    yield (
        f"SourceSpec, {len(list(folder.glob('sspec_out/*/*.ssp.yaml')))} events",
        f"{theirs:.2f} CPU-s each",
    )
    processing = command("process", source, "-o", folder / "records", "--jobs", 1)
    inverting = command("invert", folder / "records", "-o", folder / "physics")
    count = len(calib.load_run(folder / "records").tables["records"])
    yield "calib process", processing, f"{processing.cpu_seconds / count:.3f} CPU-s a record"
    ours = (processing.cpu_seconds + inverting.cpu_seconds) / len(catalogue)
    yield (
        "calib invert",
        inverting,
        f"with process {ours:.2f} CPU-s an event, {theirs / ours:.1f} times",
    )


def scale(folder):
    """Synthetic networks of 12 stations, and the larger one again with nothing new."""
    for events in (50, 500):
        place, records = folder / str(events), folder / f"records-{events}"
        calib.synthesize(SIMULATION, settings={"events": events, "stations": 12}, waveforms=place)
        cost = command("process", place, "-o", records, "--jobs", 1)
        yield (
            f"{events} events",
            cost,
            f"report {(records / 'report.html').stat().st_size / 1e6:.1f} MB",
        )
    yield "on two workers", command("process", place, "-o", folder / "two", "--jobs", 2), ""
    yield "again", quickest("process", place, "-o", records, "--force"), ""
