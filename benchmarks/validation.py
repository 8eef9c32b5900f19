"""The figures of docs/validation.md: python -m benchmarks.validation [SECTION]..."""

from functools import partial

import numpy as np
import pandas as pd

import calib
from benchmarks.harness import main
from calib.studies.execution.executor import Executor
from tests import support
from tests.support import SOUTHERN_CALIFORNIA, TABLE_2_2, rms, shared

# The prior, whether by MCMC, and the number of synthetic regions.
_COVERAGE_TRIALS = (
    ("active", False, 60), ("stable", False, 60), ("active", True, 20), ("stable", True, 20),
    ("generic", False, 100), ("generic", True, 100),
)  # fmt: skip


def published(_):
    for model, table, options in support.PUBLISHED_CHECKS:
        worst = np.abs(support.published_errors(model, table, **options)).max()
        yield f"`{model}`", table, f"{worst:.4f}"


def held_out(_):
    files = {
        "Southern California": SOUTHERN_CALIFORNIA,
        "Ridgecrest": support.RIDGECREST,
        "Balkans": support.BALKANS,
    }
    for name, path in files.items():
        run = calib.validate(shared(path), settings={"model.prior": "generic"})
        scores = run.tables["scores"].set_index("model")
        cells = [
            *scores["score"][["recipe", "joint"]],
            scores["score_with_stations"]["joint"],
        ]
        yield name, *(f"{value:.3f}" for value in cells)


def coverage(_):
    for prior, mcmc, count in _COVERAGE_TRIALS:
        label = f"`{prior}`, {'MCMC' if mcmc else '`--no-mcmc`'}"
        tasks = [partial(support.coverage_trial, n, mcmc, prior=prior) for n in range(count)]
        trials = pd.DataFrame([outcome.result() for outcome in Executor().run("Regions", tasks)])
        yield label, *(f"{100 * trials[name].mean():.0f} %" for name in ("gamma", "pseudo-depth"))


def branches(_):
    for label, settings in (("all", {}), ("M5 and below", {"selection.max_mag": 5})):
        check = calib.branches(
            calib.calibrate(shared(SOUTHERN_CALIFORNIA), settings=settings)
        ).tables["check"]
        mean = rms(check["ln_mean_branches"] - check["ln_mean_full"])
        spread = rms(check["sd_branches"] / check["sd_full"] - 1)
        largest = check.query("mag == 7.5 and rrup_km <= 150")["sd_branches"]
        yield (
            label,
            f"{mean:.3f}",
            f"{100 * spread:.1f} %",
            f"{largest.min():.2f} to {largest.max():.2f}",
        )


def smsim(_):
    fas, rvt, time = (
        pd.read_csv(shared(f"verification/smsim_{n}.csv")) for n in ("fas", "rvt", "time_domain")
    )
    comparisons = {
        "Fourier spectra, from 0.1 Hz": support.smsim_errors(
            fas[fas["freq_hz"] >= 0.1], "fas_cm_s"
        ),
        "RVT": support.smsim_errors(rvt, "value_cgs"),
        "Time domain, 1,000 realisations": support.smsim_errors(
            time[time["nsims"] == 1000],
            "geometric_mean_cgs",
            0.005,
            method="time",
            realizations=1000,
        ),
    }
    for name, errors in comparisons.items():
        yield name, f"{rms(errors):.4f}", f"{np.abs(errors).max():.4f}"


def fourier(_):
    truth = pd.DataFrame(TABLE_2_2, index=["mag", "b1", "r1_km", "h_km", "stress_bar", "kappa_s"]).T
    spectra = pd.concat([support.synthetic_spectra(name) for name in TABLE_2_2])
    found = calib.fit_fourier(spectra, settings={"fit_fourier.resamples": 0}).tables["events"]
    found = found.set_index(found["event_id"].str.removeprefix("synthetic "))[truth.columns]
    gaps, ratios = (found - truth).abs().max(), np.exp(np.log(found / truth).abs())
    worst_h = ratios["h_km"].drop("Christchurch-II").max() - 1
    yield (
        "synthetic, worst",
        f"{gaps['b1']:.2f}",
        f"{100 * worst_h:.0f} %",
        f"{gaps['kappa_s']:.4f}",
        f"{ratios['stress_bar'].max():.2f}",
    )
    yield "AT2 spectra, worst", *(f"{100 * error:.1f} %" for error in support.at2_errors())


def exsim(_):
    for scenario in ("m5", "m6", "m7", "m7_coarse", "m7_rt2"):
        pga, psa, fas = support.exsim_errors(scenario, 400)
        yield scenario, f"{np.abs(pga).max():.3f}", f"{rms(psa):.3f}", f"{rms(fas):.3f}"


if __name__ == "__main__":
    main([published, held_out, coverage, branches, smsim, exsim, fourier])
