"""Speed and memory, beside peers where they can be run: python -m benchmarks.speed [SECTION]..."""

import shutil
import subprocess
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import calib
from benchmarks.full_size import full_size, nga_west3
from benchmarks.harness import (
    command,
    cpu_seconds,
    main,
    openquake_python,
    quickest,
)
from calib.simulation.model import PERIODS_S
from calib.simulation.rvt.peaks import FREQUENCIES_HZ
from calib.stats.crossed import fit_crossed
from tests.support import AS_EXSIM_WAS_RUN, SOUTHERN_CALIFORNIA, shared, synthetic_spectra

_OPENQUAKE = """
import sys, time, numpy as np
from openquake.hazardlib.gsim.yenier_atkinson_2015 import YenierAtkinson2015BSSA
from openquake.hazardlib.imt import from_string
table = np.genfromtxt(sys.argv[1], delimiter=",", skip_header=1).T
context = np.rec.fromarrays(table, names="mag,rrup,vs30,hypo_depth")
imts, model, times = [from_string(name) for name in sys.argv[2:]], YenierAtkinson2015BSSA(), []
for _ in range(3):
    arrays, start = np.zeros((4, len(imts), len(context))), time.process_time()
    model.compute(context, imts, *arrays)
    times.append(time.process_time() - start)
print(min(times))
"""
_LME4 = """
suppressMessages(library(lme4)); d <- read.csv(commandArgs(TRUE)[1])
fit <- function() lmer(residual ~ rrup_km + (1|event_id) + (1|station_id), d)
cat(min(replicate(5, sum(system.time(suppressWarnings(fit()))[1:2]))))
"""


def _scenarios(count):
    rng = np.random.default_rng(0)
    columns = {"mag": (3, 7.5), "rrup_km": (1, 400), "vs30_mps": (200, 1500), "depth_km": (3, 20)}
    return pd.DataFrame(
        {name: rng.uniform(*span, count).round(2) for name, span in columns.items()}
    )


def _beside(ours, theirs, peer):
    return f"{ours:.3f} CPU-s", f"{peer}: {theirs:.3f} CPU-s", f"{theirs / ours:.1f} times as fast"


def _peer(*arguments, folder=None):
    line = list(map(str, arguments))
    return float(subprocess.run(line, cwd=folder, capture_output=True, check=True).stdout)


def prediction(folder):
    scenarios = _scenarios(100_000)
    ours = cpu_seconds(lambda: calib.predict("ya15-cena", scenarios))
    label = "100,000 scenarios by 33 measures"
    if python := openquake_python():
        calib.save(scenarios, folder / "s.csv")
        theirs = _peer(
            python, "-c", _OPENQUAKE, folder / "s.csv", *calib.load_model("ya15-cena").imts
        )
        yield label, *_beside(ours, theirs, "OpenQuake")
    else:
        yield label, f"{ours:.3f} CPU-s", "OpenQuake is not installed (make openquake)"
    yield "calib --help", f"{quickest('--help').seconds:.2f} s"


def reml(_):
    path = shared("verification/lme4_residuals.csv")
    table = pd.read_csv(path)
    groups = [pd.factorize(table[name])[0] for name in ("event_id", "station_id")]
    design = np.column_stack([np.ones(len(table)), table["rrup_km"]])
    with threadpool_limits(1):
        ours = cpu_seconds(lambda: fit_crossed(table["residual"].to_numpy(), design, *groups))
    if shutil.which("Rscript"):
        yield "REML, 6,222 records", *_beside(ours, _peer("Rscript", "-e", _LME4, path), "lme4")
    else:
        yield "REML, 6,222 records", f"{ours:.3f} CPU-s", "R with lme4 is not installed"


def fits(folder):
    ways = {"recipe": ("--method", "recipe"), "mode": ("--no-mcmc",), "MCMC": ()}
    for name, options in ways.items():
        yield (
            f"calibrate, {name}",
            quickest("calibrate", "example", "--force", "-o", folder / name, *options),
        )
    records = calib.read_flatfile("example")
    calib.save(records[records["event_id"] == "ci38457511"], folder / "event.csv")
    one = quickest(
        "stress", "--force", folder / "event.csv", "--model", folder / "MCMC", "-o", folder / "one"
    )
    yield "stress, one event of 700 records", one
    size = (folder / "MCMC" / "report.html").stat().st_size / 1e6
    yield "report", f"{quickest('report', folder / 'MCMC').seconds:.1f} s, {size:.1f} MB"
    cost = command("fit-simulation", shared(SOUTHERN_CALIFORNIA), "-o", folder / "simulation")
    yield "fit-simulation, southern California", cost
    spectra, once = synthetic_spectra("Parkfield"), {"fit_fourier.resamples": 0}
    search = cpu_seconds(lambda: calib.fit_fourier(spectra, settings=once))
    yield "fit-fourier, one event's full search", f"{search:.2f} CPU-s"


def spatial(folder):
    options = ("--no-mcmc", "--set", "model.spatial=true", "-o", folder / "run")
    yield (
        "calibrate example, with terms by location",
        command("calibrate", "example", *options),
    )


def inversion(folder):
    cost = command("invert", "example", "-o", folder / "example")
    yield "invert example", cost


def ingest(folder):
    import openpyxl

    sample = shared("flatfiles/nga_west2/official_header.csv")
    header = pd.read_csv(sample, header=None, nrows=1).iloc[0].tolist()
    rows = pd.read_csv(sample, keep_default_na=False)
    table = rows.iloc[np.arange(21_540) % len(rows)].reset_index(drop=True)
    table.iloc[:, 0] = table.iloc[:, 7] = np.arange(len(table)) + 1
    spectral = [name for name in table if name.startswith("T") and name.endswith("S")]
    table[spectral] = (
        table[spectral] * np.random.default_rng(0).uniform(1, 1.1, (len(table), 1))
    ).round(9)
    table.to_csv(folder / "1.csv", header=header, index=False)
    pd.concat([table] * 10).to_csv(folder / "10.csv", header=header, index=False)
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet("ROTD50_d050")
    for row in (header, *table.itertuples(index=False)):
        sheet.append(list(row))
    workbook.save(folder / "1.xlsx")
    for name, label in (
        ("1.xlsx", "workbook"),
        ("1.csv", "CSV"),
        ("10.csv", "CSV, ten times the rows"),
    ):
        yield (
            f"ingest, 21,540 by 274, {label}",
            quickest("ingest", folder / name, "-o", folder / "r.csv"),
        )


def rvt(folder):
    import pyrvt

    periods = np.array(PERIODS_S)
    scenarios = _scenarios(100_000)[["mag", "rrup_km"]]
    simulation = calib.load_simulation("ya15-california-scf")

    def own():
        calib.simulate(simulation, scenarios, imts=periods)

    def peer(frequencies):
        for mag, rrup in scenarios[:100].itertuples(index=False):
            calculator = pyrvt.peak_calculators.BooreThompson2015("wna", mag, max(rrup, 2))
            motion = pyrvt.motions.SourceTheoryMotion(
                mag, rrup, "wna", 100, peak_calculator=calculator
            )
            motion.calc_fourier_amps(frequencies)
            motion.calc_osc_accels(1 / periods, 0.05)

    for label, frequencies in (("its own frequencies", None), ("our frequencies", FREQUENCIES_HZ)):
        with threadpool_limits(1):
            turns = [(cpu_seconds(own), cpu_seconds(partial(peer, frequencies))) for _ in range(3)]
        ours, theirs = np.array([len(scenarios), 100]) / np.min(turns, axis=0)
        beside = f"pyRVT on {label}: {theirs:.0f}"
        yield "RVT spectra per CPU-s", f"{ours:,.0f}", beside, f"{ours / theirs:.0f} times as fast"
    calib.save(_scenarios(200_000)[["mag", "rrup_km"]], folder / "s.csv")
    cost = command("simulate", "ya15-california-dcf", folder / "s.csv", "-o", folder / "out.csv")
    yield (
        "simulate, 200,000 scenarios, CSV to CSV",
        cost,
    )


def time_domain(folder):
    table = pd.read_csv(shared("verification/smsim_time_domain.csv"))
    scenarios = table[["mag", "rrup_km"]].drop_duplicates()
    total = cpu_seconds(lambda: calib.simulate("ya15-generic", scenarios, method="time"))
    each = total / (100 * len(scenarios))
    yield "time domain, per realisation", f"{1e3 * each:.2f} ms"
    cost = command("derive", "ya15-generic", "-o", folder / "generic")
    yield (
        "derive, YA15's grid",
        cost,
        f"{cost.cpu_seconds / cost.seconds:.1f} cores busy",
    )


def finite_fault(_):
    table = pd.read_csv(shared("verification/exsim_ab06_scenarios.csv"))
    simulation = calib.load_simulation("ab06", settings=AS_EXSIM_WAS_RUN)
    for name in ("m5", "m6", "m7"):
        sites = table[table["scenario"] == name]
        each = (
            cpu_seconds(lambda sites=sites: calib.simulate(simulation, sites, method="finite"), 2)
            / 400
        )
        label = f"finite fault, {sites['nl'].iloc[0] * sites['nw'].iloc[0]} subfaults"
        yield label, f"{1e3 * each:.1f} ms"


def sweep(folder):
    grid = ("--set", "sweep.grid.b1=[-1.0,-1.1,-1.2,-1.3,-1.4,-1.5]", "--no-report")
    one, two = (
        command(
            "sweep", shared(SOUTHERN_CALIFORNIA), *grid, "--jobs", jobs, "-o", folder / str(jobs)
        )
        for jobs in (1, 2)
    )
    times = f"{one.seconds:.0f} s on one process, {two.seconds:.0f} s on two"
    yield "sweep, six members", times, f"{one.seconds / two.seconds:.2f} times as fast"


if __name__ == "__main__":
    main(
        [
            prediction,
            reml,
            fits,
            spatial,
            full_size,
            nga_west3,
            inversion,
            ingest,
            rvt,
            time_domain,
            finite_fault,
            sweep,
        ]
    )
