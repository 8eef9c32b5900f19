"""The figures of invert and of YA15's form: python -m benchmarks.inversion [SECTION]..."""

from functools import partial

import numpy as np
import pandas as pd

import calib
from benchmarks.harness import main
from calib.core import imt
from calib.core.numerics import G_CM_S2
from calib.studies.execution.executor import Executor
from tests import physical_regions as physical
from tests import support
from tests.support import rms, shared

_TRIALS_PER_REGION = 6
_REAL = {
    "Southern California": support.SOUTHERN_CALIFORNIA,
    "Italy": "flatfiles/world/italy.csv.gz",
    "Ridgecrest": None,
    "NGA-East sample": "flatfiles/stable/nga_east_sample.csv",
}
_SHOWN = (
    "c_sim",
    "b1",
    "b2",
    "q0",
    "q_eta",
    "kappa_s",
    "h at M6",
    "sag",
    "stress_bar",
    "stress_sd",
)


def _results(tasks):
    return [outcome.result() for outcome in Executor().run("Regions", tasks)]


def recovery(_):
    """Half of the trials have stations whose kappa differs."""
    for kind, imts in (("Response", physical.RESPONSE), ("Fourier", physical.FOURIER)):
        everything = []
        for position, (name, region) in enumerate(physical.REGIONS.items()):
            seeds = 1000 + 100 * position + 50 * (kind == "Fourier") + np.arange(_TRIALS_PER_REGION)
            trials = _results(
                [partial(physical.inversion_trial, region, int(s), imts) for s in seeds]
            )
            everything += trials
            yield kind, name, *_recovery_cells(trials)
        yield kind, "**All**", *_recovery_cells(everything)
        shares = pd.concat([trial["regional"] for trial in everything], axis=1).mean(axis=1)
        yield kind, "least covered", shares.nsmallest(3).round(2).to_dict()


def unlike(_):
    """Truths outside the fitted form, or far from the priors' centres."""
    for position, (name, region) in enumerate(physical.UNLIKE_THE_BASE.items()):
        seeds = 4000 + 100 * position + np.arange(_TRIALS_PER_REGION)
        trials = _results(
            [partial(physical.inversion_trial, region, int(s), physical.RESPONSE) for s in seeds]
        )
        shares = pd.concat([trial["regional"] for trial in trials], axis=1).mean(axis=1)
        yield name, *_recovery_cells(trials), shares.nsmallest(2).round(2).to_dict()


def _recovery_cells(trials):
    factors = np.exp([trial["ln_ratio"].mean() for trial in trials])
    covered = (
        np.concatenate([trial[name] for trial in trials])
        for name in ("events", "regional", "stations")
    )
    return (
        f"{np.exp(np.log(factors).mean()):.2f} ({factors.min():.2f} to {factors.max():.2f})",
        *(f"{100 * values.mean():.0f} %" for values in covered),
    )


def _values(run):
    scalars = run.tables["scalars"].set_index("name")[["value", "lo", "hi"]]
    h_km = 10 ** (run.posterior["h_intercept"] + 6 * run.posterior["h_slope"])
    scalars.loc["h at M6"] = np.quantile(h_km, [0.5, 0.05, 0.95])
    return {name: "{:.3g} ({:.3g} to {:.3g})".format(*scalars.loc[name]) for name in _SHOWN}


def real(_):
    """Also how calibrate's stress relates to invert's."""
    columns = {}
    for name, path in _REAL.items():
        flatfile = shared(path) if path else "example"
        run = calib.invert(flatfile, halves=True)
        halves = run.tables["halves"].groupby("split")["score"].agg(rms)
        stresses = [
            r.tables["events"].set_index("event_id")["stress_bar"]
            for r in (calib.calibrate(flatfile, mcmc=False), run)
        ]
        ratios = np.log(stresses[0] / stresses[1]).dropna()
        diagnostics, residuals = run.tables["diagnostics"], run.tables["residuals"]
        columns[name] = _values(run) | {
            "Median event (bar)": f"{stresses[1].median():.0f}",
            "Model discrepancy, rms": f"{rms(residuals['misfit']):.2f}",
            "Halves: events, stations": f"{halves['events']:.1f}, {halves['stations']:.1f}",
            "R-hat, ESS": f"{diagnostics['r_hat'].max():.3f}, {diagnostics['ess'].min():.0f}",
            "Importance weights keep": f"{100 * physical.effective_share(run):.0f} %",
            "calibrate's stress over invert's": f"{np.exp(ratios.median()):.2f}",
            "Their rank correlation": f"{stresses[0].corr(stresses[1], 'spearman'):.2f}",
            "At risk": [w[:60] for w in run.warnings if "trust" in w or "rough" in w],
        }
    yield "", *columns
    yield from pd.DataFrame(columns).itertuples()


def eas(_):
    """Bayless & Abrahamson's (2019) median EAS, by pygmm, in the synthetic regions' design and noise."""
    import pygmm

    def ln_motion(table, imts, _):
        rows = []
        for mag, rrup_km, depth_km in table[["mag", "rrup_km", "depth_km"]].to_numpy():
            width_km = 10 ** (-1.01 + 0.32 * mag)
            top_km = float(np.clip(depth_km - 0.6 * width_km, 0, 20))
            scenario = pygmm.Scenario(mag=mag, dist_rup=rrup_km, v_s30=760, depth_tor=top_km)
            model = pygmm.BaylessAbrahamson2019(scenario)
            rows.append(np.interp(np.log(imt.abscissas(imts)), np.log(model.freqs), model.ln_eas))
        return np.array(rows) + np.log(G_CM_S2)

    records = physical.records_of(physical.Region(), 0, physical.FOURIER, ln_motion=ln_motion)
    run = calib.invert(records)
    yield from _values(run).items()
    yield "Median event (bar)", f"{run.tables['events']['stress_bar'].median():.0f}"
    yield "Model discrepancy, rms", f"{rms(run.tables['residuals']['misfit']):.2f}"
    yield "R-hat, ESS", *run.tables["diagnostics"].agg({"r_hat": "max", "ess": "min"}).round(3)


def rvt(_):
    """Against SMSIM's time domain, which the correction was not fitted to."""
    table = pd.read_csv(shared("verification/smsim_time_domain.csv"))
    for label, rows in (
        ("Within 10 km", table["rrup_km"] < 10),
        ("Beyond", table["rrup_km"] >= 10),
    ):
        errors = (
            support.smsim_errors(
                table[rows].drop_duplicates(support.SMSIM_KEYS), "geometric_mean_cgs", rvt=name
            )
            for name in ("bt15-active", "time-matched")
        )
        yield (
            label,
            *(f"{e.mean():+.3f} ({rms(e):.3f}; worst {np.abs(e).max():.2f})" for e in errors),
        )


def tenfold(_):
    """The two regions of a pair have the same events, stations and noise."""
    factors = np.array(_results([partial(physical.calibrated_factors, 2000 + n) for n in range(8)]))
    folds = 10 * factors[:, 1] / factors[:, 0]
    yield (
        "A tenfold difference",
        f"{np.exp(np.log(folds).mean()):.1f}",
        f"{folds.min():.1f} to {folds.max():.1f}",
    )
    yield (
        "Found over true",
        f"{np.exp(np.log(factors).mean()):.2f}",
        f"{factors.min():.2f} to {factors.max():.2f}",
    )


def calibrated(_):
    """calibrate's event stress in the six regions."""
    regions = [*physical.REGIONS.values()] * 3
    tasks = [partial(physical.calibration_trial, one, 5000 + n) for n, one in enumerate(regions)]
    trials = pd.DataFrame(_results(tasks))
    factors = trials["factor"]
    yield (
        "Found over true",
        f"{factors.median():.2f}",
        f"{factors.min():.2f} to {factors.max():.2f}",
    )
    yield "Covered", f"{100 * trials['covered'].mean():.0f} %"
    yield (
        "rms error; the grid search's",
        *(f"{rms(trials[n]):.2f}" for n in ("error", "grid error")),
    )


def california(_):
    trials = pd.DataFrame(
        _results([partial(physical.california_trial, 3000 + n) for n in range(30)])
    )
    errors = trials.pop("rms")
    yield (
        "rms error",
        f"{rms(errors):.3f}",
        f"{errors.min():.2f} to {errors.max():.2f}",
        f"{(errors <= 0.15).sum()} of {len(errors)} within 0.15",
    )
    for name, values in trials.items():
        yield name, f"{100 * values.mean():.0f} %"


if __name__ == "__main__":
    main([recovery, unlike, real, eas, rvt, tenfold, calibrated, california])
