"""Measures RVT against the time domain, and fits the correction of the time-matched strategy.

python -m benchmarks.rvt_correction writes calib/simulation/data/time-matched.csv. The cases are
synthetic and seeded. The first three quarters are fitted, and the rest are held out.
"""

import warnings
from functools import partial

import numpy as np
from scipy import optimize

import calib
from calib.core.scenarios import Scenarios
from calib.simulation.rvt import peaks
from calib.simulation.rvt.moments import spectral_moments
from calib.simulation.rvt.peak_factors import TimeMatched
from calib.simulation.simulation import fourier_spectra, point_sources
from calib.studies.execution.executor import Executor
from tests.support import ROOT, rms

_PERIODS_S = (
    0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 5.0, 7.5, 10.0,
)  # fmt: skip
IMTS = ["PGA", "PGV", *(f"SA({period})" for period in _PERIODS_S)]
_CASES, _FITTED_CASES, _SCENARIOS_PER_CASE, _REALIZATIONS = 800, 600, 4, 64
_RAMPS = 8
# Keeps the ramps gentle, so that the correction is smooth between the cases.
_RIDGE = 0.02


def _log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def random_case(seed):
    """A simulation from the whole range of real regions, and a few scenarios."""
    rng = np.random.default_rng(seed)
    changes = {
        "source.model": str(rng.choice(["brune", "two-corner-extended"], p=[0.25, 0.75])),
        "source.sag": rng.uniform(0.05, 0.5),
        "site.kappa_s": _log_uniform(rng, 0.005, 0.09),
        "path.q": {"q0": _log_uniform(rng, 70, 1500), "eta": rng.uniform(0.15, 0.8)},
        "path.duration": str(rng.choice(["bt14-active", "bt15-stable"], p=[0.75, 0.25])),
        "path.pseudo_depth.intercept": -0.405 + rng.uniform(-0.3, 0.3),
    }
    scenarios = {
        "mag": rng.uniform(2.5, 8, _SCENARIOS_PER_CASE),
        "rrup_km": _log_uniform(rng, 0.7, 500, _SCENARIOS_PER_CASE),
        "stress_bar": _log_uniform(rng, 2, 2000, _SCENARIOS_PER_CASE),
    }
    return calib.load_simulation("ya15-generic", settings=changes), scenarios


def ln_time_domain(seed):
    simulation, scenarios = random_case(seed)
    options = {"method": "time", "realizations": _REALIZATIONS, "seed": seed, "jobs": 1}
    return np.log(calib.simulate(simulation, imts=IMTS, **options, **scenarios)[IMTS].to_numpy())


def _by_rvt(seed):
    """ln peaks by Boore & Thompson and without any correction, the features, and Rrup."""
    simulation, scenarios = random_case(seed)
    sources = point_sources(simulation, Scenarios.of(**scenarios))
    power = fourier_spectra(simulation, sources, peaks.FREQUENCIES_HZ) ** 2
    moments = spectral_moments(power, IMTS, 0.05, TimeMatched.orders)
    bare, features = TimeMatched.uncorrected(*moments, peaks.excitation(sources, IMTS, 0.05))
    tabulated = peaks.rvt_peaks(simulation, sources, IMTS)
    return np.log(tabulated), np.log(bare), np.moveaxis(features, 0, -1), scenarios["rrup_km"]


def _fitted_table(features, excess):
    features = features.reshape(-1, features.shape[-1])
    centre, spread = features.mean(axis=0), features.std(axis=0)

    def table_of(values):
        rows = values[1:].reshape(_RAMPS, -1)
        slopes = rows[:, :-2] / spread
        ramps = np.column_stack([slopes, rows[:, -2] - slopes @ centre, rows[:, -1]])
        return np.vstack([ramps, [*np.zeros(len(centre) + 1), values[0] / np.log(2)]])

    def misfit(values):
        errors = TimeMatched.ln_correction(features.T, table_of(values)) - excess.ravel()
        return np.append(errors, _RIDGE * values)

    start = np.random.default_rng(0).normal(0, 0.5, 1 + _RAMPS * (len(centre) + 2))
    return table_of(optimize.least_squares(misfit, start, max_nfev=200).x)


def fit_and_write(measured):
    tabulated, bare, features, rrup_km = map(
        np.concatenate, zip(*map(_by_rvt, range(_CASES)), strict=True)
    )
    is_fitted = np.arange(len(bare)) < _FITTED_CASES * _SCENARIOS_PER_CASE
    table = _fitted_table(features[is_fitted], (measured - bare)[is_fitted]).round(6)
    lines = [
        "# The correction of time-matched RVT, as benchmarks/rvt_correction.py fitted it",
        ",".join([*TimeMatched.FEATURES, "offset", "weight"]),
        *(",".join(map(str, row)) for row in table.tolist()),
    ]
    (ROOT / "calib/simulation/data/time-matched.csv").write_text("\n".join(lines) + "\n")
    corrected = bare + TimeMatched.ln_correction(np.moveaxis(features, -1, 0), table)
    for label, rows in (("Within 10 km", rrup_km < 10), ("Beyond", rrup_km >= 10)):
        errors = ((values - measured)[rows & ~is_fitted] for values in (tabulated, corrected))
        print(
            label,
            *(f"{e.mean():+.3f} ({rms(e):.3f}; worst {np.abs(e).max():.2f})" for e in errors),
            sep=" | ",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", calib.CalibWarning)
    from benchmarks.rvt_correction import ln_time_domain as task

    outcomes = Executor().run("Cases", [partial(task, seed) for seed in range(_CASES)])
    fit_and_write(np.concatenate([outcome.result() for outcome in outcomes]))
