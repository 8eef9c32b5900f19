"""Sections of the speed benchmark on synthetic files of NGA-West3's size."""

import time

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import csv

import calib
from benchmarks.harness import command
from tests.browser import chromium
from tests.nga_west3 import as_nga_west3, fourier_records
from tests.support import shared


def _records(share):
    design = {
        "events": int(7300 * share),
        "stations": int(13_400 * share),
        "records_per_event": 24,
        "imts": list(calib.load_model("ya15-cena").imts),
    }
    return calib.synthesize("ya15-california", settings=design)


def _opening(report):
    """Its size, and the time until Chromium shows it, and until its plots are drawn."""
    with chromium() as browser:
        page, start = browser.new_page(), time.perf_counter()
        page.goto(report.as_uri())
        shown = time.perf_counter() - start
        page.wait_for_selector("body[data-ready]")
        live = time.perf_counter() - start
    return (
        f"report {report.stat().st_size / 1e6:.0f} MB, shown in {shown:.1f} s, live in {live:.1f} s"
    )


def full_size(folder):
    """Whole commands from CSV, with the report."""
    path, output = folder / "records.csv", ("--force", "-o", folder / "run")
    costs = {}
    for share in (0.1, 1):
        records = _records(share)
        calib.save(records, path, force=True)
        size = f"{len(records):,} records"
        for name, *options in (["calibrate"], ["invert", "--no-mcmc"]):
            costs[name, share] = command(name, path, *options, *output)
            yield (
                size,
                " ".join((name, *options)),
                costs[name, share],
                _opening(folder / "run" / "report.html"),
            )
    for name in ("calibrate", "invert"):
        ratio = costs[name, 0.1].cpu_seconds / costs[name, 1].cpu_seconds
        yield "a tenth of the size", name, f"{ratio:.2f} of the CPU time"


def _header(name):
    return pd.read_csv(shared(f"flatfiles/nga_west3/header_{name}.csv")).columns


def _write(records, header, path):
    """Under the whole header. The columns that the synthetic records lack are missing values."""
    table = as_nga_west3(records).reindex(columns=header, fill_value=-999)
    numbers = table.select_dtypes(float)
    table[numbers.columns] = numbers.astype(np.float32)
    csv.write_csv(pyarrow.Table.from_pandas(table, preserve_index=False), path)


def _abscissas(header):
    found = header.str.extract(r"^(?:psa_rotd50|eas)\((\d+p\d+)")[0].dropna()
    return found.str.replace("p", ".").astype(float).to_numpy()


def _at_periods(records, periods_s):
    """The synthetic spectra, interpolated in logarithms."""
    spectra = records.filter(like="SA(")
    known = np.log([float(name[3:-1]) for name in spectra])
    shares = np.array([np.interp(np.log(periods_s), known, unit) for unit in np.eye(len(known))])
    dense = np.exp(np.log(spectra) @ shares).set_axis([f"SA({t})" for t in periods_s], axis=1)
    return records.drop(columns=spectra.columns).join(dense)


def nga_west3(folder):
    """Files with all of that flatfile's columns, and a third of the records in each of three countries."""
    records, rotd50, eas = _records(1), folder / "rotd50.csv", folder / "eas.csv"
    _write(_at_periods(records, _abscissas(_header("rotd50"))), _header("rotd50"), rotd50)
    _write(fourier_records(records, _abscissas(_header("eas"))), _header("eas"), eas)
    run = ("--no-mcmc", "--force", "-o", folder / "run")
    italy = ("--set", "selection.include.event_country=['Italy']")
    for label, name, path, *options in (
        ("inspect", "inspect", rotd50),
        ("ingest, to Parquet", "ingest", rotd50, "-o", folder / "records.parquet"),
        ("calibrate --no-mcmc, one country", "calibrate", rotd50, *italy, *run),
        ("inspect", "inspect", eas),
        ("invert --no-mcmc, one country", "invert", eas, *italy, *run),
    ):
        size = f"{path.stem}, {path.stat().st_size / 1e9:.2f} GB"
        yield size, label, command(name, path, *options)
