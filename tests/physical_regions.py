"""Synthetic regions whose records come from the time domain, and not from any fitted form."""

import re
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

import calib
from calib.core import imt
from calib.core.scenarios import Scenarios
from calib.models.catalogue import from_json
from calib.simulation.simulation import fourier_spectra, point_sources
from calib.simulation.time_domain.motions import PointSourceMotions
from tests.support import rms

RESPONSE = ["PGA", *map(imt.sa, (0.05, 0.1, 0.2, 0.3, 0.5, 1, 2, 5))]
FOURIER = list(map(imt.fas, (0.3, 0.5, 1, 2, 3, 5, 8, 13, 20)))
_SMOOTHING = 1.25


@dataclass(frozen=True)
class Region:
    stress_bar: float = 100
    kappa_s: float = 0.025
    q0: float = 170
    q_eta: float = 0.45
    b1: float = -1.3
    b2: float = -0.5
    c_sim: float = 3.16
    h_intercept: float = -0.405
    h_slope: float = 0.235
    sag: float = 0.3
    stress_depth_slope: float = 0.0
    stress_mag_slope: float = 0.0
    stress_sd: float = 0.9

    def simulation(self):
        changes = {
            "source": {"model": "two-corner-extended", "c_sim": self.c_sim, "sag": self.sag},
            "site.kappa_s": self.kappa_s,
            "path.q": {"q0": self.q0, "eta": self.q_eta},
            "path.spreading.slopes": [self.b1, self.b2],
            "path.pseudo_depth": {"intercept": self.h_intercept, "slope": self.h_slope},
        }
        return calib.load_simulation("ya15-generic", settings=changes)


REGIONS = {
    "30 bar": Region(stress_bar=30),
    "300 bar": Region(stress_bar=300),
    "Soft": Region(kappa_s=0.04, b1=-1.0, c_sim=1.1, h_intercept=-0.259),
    "Stable": Region(stress_bar=300, kappa_s=0.01, q0=800, q_eta=0.3, b1=-1.4),
    "Volcanic": Region(
        stress_bar=50, kappa_s=0.05, q0=120, q_eta=0.6, b1=-1.15, c_sim=1.8, sag=0.2
    ),
    "Between": Region(
        150, 0.015, 500, b1=-1.2, b2=-0.7, stress_depth_slope=0.15, stress_mag_slope=0.3
    ),
}


@dataclass(frozen=True)
class OnHardRock(Region):
    """Its crust amplifies about half as much as the base's, which an inversion is not told."""

    def simulation(self):
        return super().simulation().replace({"site.amplification": "ab06-hard-rock"})


@dataclass(frozen=True)
class OnSoftRock(Region):
    def simulation(self):
        return super().simulation().replace({"site.amplification": "campbell03-west"})


UNLIKE_THE_BASE = {
    "Hard crust": OnHardRock(),
    "Soft crust": OnSoftRock(kappa_s=0.04),
    "C_sim 1 with b1 -1.3": Region(c_sim=1.0),
    "C_sim 7": Region(c_sim=7.0),
}


def fourier_amplitudes(simulation, scenarios, imts, rng):
    """EAS: the rms of two accelerograms' spectra, over a third of an octave on either side."""
    sources = point_sources(simulation, Scenarios.of(**scenarios))
    centres = imt.abscissas(imts)
    rows = []
    for row in range(len(sources)):
        source = sources.take(slice(row, row + 1))
        records = next(PointSourceMotions(simulation, source).accelerograms(rng, 2))
        frequency = np.fft.rfftfreq(records.shape[1], simulation.dt_s)
        power = np.mean(np.abs(np.fft.rfft(records) * simulation.dt_s) ** 2, axis=0)
        band = (frequency > centres[:, None] / _SMOOTHING) & (
            frequency < centres[:, None] * _SMOOTHING
        )
        # The spectrum's trend within a band is taken out, or a steep one would bias the mean.
        trend, at_centres = (
            fourier_spectra(simulation, source, f)[0] for f in (frequency, centres)
        )
        flattened = np.where(band.any(axis=0), power / np.maximum(trend**2, 1e-300), 0)
        rows.append(at_centres * np.sqrt(band @ flattened / band.sum(axis=1)))
    return np.array(rows)


def _ln_time_domain(region, seed, table, imts, rng):
    result = np.empty((len(table), len(imts)))
    for number, (kappa, rows) in enumerate(table.groupby("true_kappa_s")):
        simulation = region.simulation().replace({"site.kappa_s": kappa, "dt_s": 0.004})
        scenarios = {
            "mag": rows["mag"],
            "rrup_km": rows["rrup_km"],
            "stress_bar": rows["true_stress_bar"],
        }
        if imt.is_fas(imts[0]):
            motion = fourier_amplitudes(simulation, scenarios, imts, rng)
        else:
            options = {"method": "time", "realizations": 1, "seed": 1000 * seed + number, "jobs": 1}
            with warnings.catch_warnings(action="ignore"):
                motion = calib.simulate(simulation, imts=imts, **options, **scenarios)[imts]
        result[rows.index] = np.log(motion)
    return result


def records_of(
    region,
    seed,
    imts=RESPONSE,
    events=80,
    per_event=25,
    stations=150,
    mags=(3.5, 7),
    kappa_sd=0.0,
    ln_motion=None,
):
    """One accelerogram for each record, with event, station and record noise of 0.2, 0.4 and 0.45.

    The noise is correlated between measures as exp(-|difference in ln T|/2).
    """
    rng = np.random.default_rng(seed)
    event = np.repeat(np.arange(events), per_event)
    station = np.concatenate([rng.choice(stations, per_event, False) for _ in range(events)])
    mag = (mags[0] + np.ptp(mags) * rng.beta(1, 1.6, events)).round(2)
    depth_km = rng.uniform(3, 18, events).round(1)
    ln_stress = np.log(region.stress_bar) + region.stress_sd * rng.standard_normal(events)
    ln_stress += region.stress_depth_slope * np.minimum(depth_km - 10, 0)
    ln_stress += region.stress_mag_slope * np.minimum(mag - 5, 0)
    kappa_s = region.kappa_s * np.exp(kappa_sd * rng.standard_normal(stations))
    table = pd.DataFrame(
        {
            "event_id": [f"synthetic-E{n:04d}" for n in event],
            "station_id": [f"synthetic-S{n:04d}" for n in station],
            "mag": mag[event],
            "depth_km": depth_km[event],
            "rrup_km": np.exp(rng.uniform(np.log(3), np.log(300), len(event))).round(2),
            "vs30_mps": 760.0,
            "fmin_hz": 0.1,
            "true_stress_bar": np.exp(ln_stress[event]),
            "true_kappa_s": kappa_s[station],
        }
    )
    motion = (ln_motion or partial(_ln_time_domain, region, seed))(table, imts, rng)

    x = np.log([50 if name == "PGA" else imt.frequency_hz(name) for name in imts])
    factor = np.linalg.cholesky(np.exp(-np.abs(x[:, None] - x) / 2))
    for sd, groups in ((0.2, event), (0.4, station), (0.45, np.arange(len(event)))):
        motion += (sd * rng.standard_normal((groups.max() + 1, len(imts))) @ factor.T)[groups]
    return table.join(pd.DataFrame(np.exp(motion), columns=imts))


def true_stress(records, events):
    return records.groupby("event_id")["true_stress_bar"].first()[events["event_id"]].to_numpy()


def holds(table, truth, ends=("lo", "hi")):
    return (table[ends[0]].to_numpy() <= truth) & (truth <= table[ends[1]].to_numpy())


def recovery(region, records, run):
    """How near an inversion came: ln of found over true stress, and which intervals hold the truth."""
    events = run.tables["events"]
    stress = true_stress(records, events)
    scalars = run.tables["scalars"].set_index("name").loc[list(vars(region))]
    stations = run.tables["stations"]
    kappa_s = (
        records.groupby("station_id")["true_kappa_s"].first()[stations["station_id"]].to_numpy()
    )
    return {
        "stations": holds(stations, kappa_s, ("kappa_lo_s", "kappa_hi_s")),
        "ln_ratio": np.log(events["stress_bar"].to_numpy() / stress),
        "events": holds(events, stress, ("stress_lo_bar", "stress_hi_bar")),
        "regional": pd.Series(holds(scalars, np.array(list(vars(region).values()))), scalars.index),
    }


def inversion_trial(region, seed, imts, mcmc=True):
    records = records_of(region, seed, imts, kappa_sd=0.3 * (seed % 2))
    return recovery(region, records, calib.invert(records, mcmc=mcmc, jobs=1))


def effective_share(run):
    """Of the importance weights that would take a run's draws to its exact posterior."""
    return int(re.search(r"sample size of (\d+) % of", " ".join(run.verdict))[1]) / 100


def calibrated_factors(seed, **design):
    """calibrate's event stress over the truth, in regions of 30 and of 300 bar."""
    factors = []
    for stress_bar in (30, 300):
        records = records_of(Region(stress_bar), seed, **design)
        events = calib.calibrate(records, mcmc=False).tables["events"]
        factors.append(np.exp(np.log(events["stress_bar"] / true_stress(records, events)).mean()))
    return factors


def calibration_trial(region, seed):
    """How near calibrate's event stress comes to the truth."""
    records = records_of(region, seed, events=40, per_event=15)
    events = calib.calibrate(records, mcmc=False).tables["events"]
    stress = true_stress(records, events)
    return {
        "factor": np.median(events["stress_bar"] / stress),
        "covered": holds(events, stress, ("stress_lo_bar", "stress_hi_bar")).mean(),
        "error": rms(np.log(events["stress_bar"] / stress)),
        "grid error": rms(np.log(events["stress_grid_search_bar"] / stress)),
    }


def thesis_form(run):
    return from_json(run.documents["ya15.json"], "ya15.json")


def california_trial(seed, **design):
    """How near ya15.json comes to ya15-california, on synthetic records of that."""
    truth = calib.load_model("ya15-california")
    records = calib.synthesize(truth, settings=design, seed=seed)
    run = calib.calibrate(records, mcmc=False)
    terms, events = run.tables["ya15"], run.tables["events"]
    imts = list(terms["imt"])
    mag, rrup_km, depth_km = np.meshgrid([4, 5, 6, 7], [5, 10, 30, 100, 200], [5, 10, 15])
    grid = {"mag": mag, "rrup_km": rrup_km, "depth_km": depth_km, "imts": imts}
    found, true = (calib.predict(model, **grid)[imts] for model in (thesis_form(run), truth))
    return {
        "rms": rms(np.log(found / true)),
        **{
            name: holds(
                terms, truth.term_values([name], imts)[0], (f"{name}_lo", f"{name}_hi")
            ).mean()
            for name in ("gamma", "delta_b3", "c_e")
        },
        "event stress": holds(
            events, true_stress(records, events), ("stress_lo_bar", "stress_hi_bar")
        ).mean(),
    }
