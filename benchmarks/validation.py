"""The figures of docs/validation.md: python -m benchmarks.validation [SECTION]..."""

import re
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


def _difference(first, second, imts, mags, distances, **site):
    """ln(first/second) on a grid."""
    grid = {"mag": np.array(mags)[:, None], "rrup_km": distances, "rjb_km": distances, **site}
    ours, theirs = (calib.predict(m, imts=imts, **grid)[list(imts)] for m in (first, second))
    return np.log(ours / theirs)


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
            *scores["score"][["ya15-california", "bssa14", "recipe", "joint"]],
            scores["score_with_stations"]["joint"],
        ]
        yield name, *(f"{value:.3f}" for value in cells)


def recipe(_):
    run = calib.calibrate(shared(SOUTHERN_CALIFORNIA), method="recipe")
    gamma = run.tables["coefficients"].set_index("imt")["gamma"]
    yield "gamma", *(f"{gamma[m]:.5f}" for m in ("PGA", "SA(0.1)", "SA(0.2)", "SA(0.5)", "SA(1.0)"))
    yield "median stress", f"{run.tables['events']['stress_bar'].median():.0f} bar"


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


def generic(_):
    derived = calib.derive("ya15-generic").model
    bare = calib.load_model("ya15-cena", settings={"terms": {}})
    errors = [
        _difference(
            derived,
            bare,
            bare.imts,
            np.arange(3, 8.01, 0.25),
            np.geomspace(1, 400, 20),
            stress_bar=stress,
        )
        for stress in np.geomspace(10, 1000, 9)
    ]
    yield "derived against published", f"{rms(errors):.3f}", f"{np.abs(errors).max():.2f}"


def c_sim(_):
    run = calib.fit_simulation(shared(SOUTHERN_CALIFORNIA))
    for row in run.tables["spreading"].itertuples():
        yield (
            row.b1,
            f"{row.c_sim:.2f}",
            f"{row.median_stress_bar:.0f}",
            f"{100 * row.share_without_trend:.0f} %",
        )
    events = run.tables["events"]
    change = np.log(events["stress_bar"] / events["stress_bar_b1_-1"]).abs()
    yield (
        "ln stress between the two b1",
        f"median {change.median():.3f}",
        f"90 % within {change.quantile(0.9):.2f}",
    )
    yield "scalars", run.tables["scalars"].round(2).to_dict("split")["data"]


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
    ids = {
        "Parkfield": "Parkfield-02 CA",
        "Northridge": "Northridge-01",
        "Chi-Chi": "Chi-Chi, Taiwan-01",
    }
    for name, event_id in ids.items():
        for label, fixed in (("free", {}), ("b1 fixed", {"fit_fourier.b1": truth["b1"][name]})):
            run = calib.fit_fourier(
                shared(support.SPECTRA), settings={"selection.events": event_id, **fixed}
            )
            e = next(run.tables["events"].itertuples())
            h = f"{e.h_km:g} ({e.h_lo_km:.0f}-{e.h_hi_km:.0f})"
            yield (
                f"{name}, {label}",
                e.b1,
                f"{e.r1_km:g}",
                h,
                f"{e.kappa_s:.3f}",
                f"{e.stress_bar:.0f} ({e.stress_lo_bar:.0f}-{e.stress_hi_bar:.0f})",
                f"{e.other_b1:g}, {e.other_stress_bar:.0f}",
                f"{e.spectral_mag:.2f}",
            )
    yield "AT2 spectra, worst", *(f"{100 * error:.1f} %" for error in support.at2_errors())


def vertical(_):
    for label, ratios in support.v_over_h().items():
        yield label, *(f"{ratio:.2f}" for ratio in ratios)


def subevents(_):
    for mag in (5.5, 6.5, 7.5):
        yield f"M{mag}", *(f"{error:+.2f}" for error in support.subevent_errors(mag))


def exsim(_):
    for scenario in ("m5", "m6", "m7", "m7_coarse", "m7_rt2"):
        pga, psa, fas = support.exsim_errors(scenario, 400)
        yield scenario, f"{np.abs(pga).max():.3f}", f"{rms(psa):.3f}", f"{rms(fas):.3f}"


def silva(_):
    imts = ["PGA", *(f"SA({t})" for t in (0.02, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0))]
    for variant in (
        "single-corner-constant-stress",
        "single-corner-variable-stress",
        "single-corner-constant-stress-saturation",
        "double-corner",
        "double-corner-saturation",
    ):
        name = f"silva02-{variant}"
        run, theirs = calib.derive(name, form="silva02", imts=imts), calib.load_model(name)
        suite = calib.load_simulation(name).suite
        errors = _difference(run, theirs, imts, suite.mags, suite.distances_km)
        parametric = pd.Series(theirs.coefficients["sigma_parametric"], theirs.imts)
        ours = run.tables["coefficients"].set_index("imt")["sigma_parametric"]
        sigmas = (f"{ours[m]:.2f} ({parametric[m]:.2f})" for m in ("PGA", "SA(1.0)"))
        yield variant, f"{rms(errors):.2f}", f"{errors.mean(axis=None):+.2f}", *sigmas


def ab06(_):
    imts = ["PGA", *(f"SA({t})" for t in (0.05, 0.1, 0.199, 0.5, 1.0, 2.0, 5.0))]
    run = calib.derive("ab06", form="ab06", imts=imts, realizations=40)
    distances = np.array(calib.load_simulation("ab06").suite.distances_km)
    for mag in (4, 5, 6, 7, 8):
        errors = _difference(run, "ab06", imts, [mag], distances, vs30_mps=2000)
        near, far = errors[distances < 10], errors[distances >= 10]
        yield f"M{mag}", *(f"{part.mean(axis=None):+.2f} ({rms(part):.2f})" for part in (near, far))
    sigma = run.tables["coefficients"]["sigma"]
    yield "sigma", f"{sigma.min():.2f} to {sigma.max():.2f}"


def hybrid(_):
    mags, imts = (
        np.arange(5, 8.01, 0.5),
        ["PGA", "SA(0.1)", "SA(0.2)", "SA(0.5)", "SA(1.0)", "SA(2.0)"],
    )
    for host in ("as97", "sadigh97"):
        same = calib.hybrid([host], target="tp05-west", imts=imts)
        errors = _difference(same, host, imts, mags, np.geomspace(1, 200, 20))
        yield (
            f"target = host, against `{host}`",
            f"{errors.mean(axis=None):+.2f}",
            f"{rms(errors):.3f}",
        )
    east = calib.hybrid(imts=imts)
    for model in ("tp05", "campbell03"):
        errors = _difference(east, model, imts, mags, np.geomspace(1, 1000, 25))
        yield (
            f"west to east, against `{model}`",
            f"{errors.mean(axis=None):+.2f}",
            f"{rms(errors):.2f}",
            errors.mean().round(2).tolist(),
        )


def table5(_):
    text = shared("papers/atkinson_boore2006.txt").read_text("utf-8")
    rows = re.findall(
        r"^(\d{4})\t\d*\t\d*\t([\d.]+)\t(-?[\d.]+)\t\w+\t(\d+)\t1\t", text, re.MULTILINE
    )
    table = pd.DataFrame(rows, columns=["year", "mag", "log_level", "theirs"]).astype(float)
    ours = calib.spectral_stress(table["mag"], level_cm_s=10 ** table["log_level"])["stress_bar"]
    ratio = ours / table["theirs"]
    yield (
        f"{len(table)} instrumental events",
        f"median ratio {ratio.median():.2f}",
        f"{rms(np.log(ratio)):.2f} rms",
    )
    for row, value in zip(table.itertuples(), ours, strict=True):
        yield f"{row.year:.0f}", row.mag, row.log_level, f"{row.theirs:.0f}", f"{value:.0f}"


if __name__ == "__main__":
    main(
        [
            published,
            recipe,
            held_out,
            coverage,
            branches,
            smsim,
            generic,
            c_sim,
            fourier,
            vertical,
            subevents,
            exsim,
            silva,
            ab06,
            hybrid,
            table5,
        ]
    )
