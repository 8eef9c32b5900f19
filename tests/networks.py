"""Synthetic networks of small earthquakes, whose truths lie outside the fitted forms.

The records come from the time domain. ML is a kinked function of Mw and follows stress, the stations
resonate, and a noise floor cuts each record's band.
"""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import calib
from calib.core import imt
from tests.physical_regions import fourier_amplitudes, holds
from tests.support import rms

FOURIER = list(map(imt.fas, (0.5, 0.8, 1.2, 2, 3, 5, 8, 12, 18, 25)))
RESPONSE = ["PGA", "PGV", *map(imt.sa, (0.03, 0.05, 0.1, 0.2, 0.3, 0.5, 1, 2))]
_PEAKS_HZ = {"PGA": 15.0, "PGV": 4.0}


@dataclass(frozen=True)
class Network:
    slopes: tuple = (-1.2, 0.1, -0.5)
    hinges_km: tuple = (65, 130)
    c_sim: float = 2.0
    q0: float = 400
    q_eta: float = 0.4
    kappa_s: float = 0.02
    # At M4 and 5 km.
    stress_bar: float = 50
    stress_sd: float = 0.7
    ml_per_ln_stress: float = 0.15
    events: int = 160
    stations: int = 40
    per_event: int = 18
    mags: tuple = (1.8, 5.0)
    half_width_km: float = 120

    def simulation(self):
        changes = {
            "source": {"model": "two-corner-extended", "c_sim": self.c_sim},
            "site.kappa_s": self.kappa_s,
            "path.q": {"q0": self.q0, "eta": self.q_eta},
            "path.spreading": {"slopes": self.slopes, "hinges_km": self.hinges_km},
            "dt_s": 0.004,
        }
        return calib.load_simulation("ya15-generic", settings=changes)

    def median_stress_bar(self, mw, depth_km):
        return self.stress_bar * np.exp(0.15 * (depth_km - 5) + 0.25 * (mw - 4))

    def ml(self, mw, ln_stress_excess):
        return mw + 0.3 + 0.45 * np.minimum(mw - 3.2, 0) + self.ml_per_ln_stress * ln_stress_excess


NETWORKS = {
    "Bounce": Network(),
    "Stable": Network(
        (-1.3, 0.0, -0.5), (50, 160), 3.16, 525, 0.45, 0.025, 100, ml_per_ln_stress=0
    ),
    "Attenuating": Network(
        (-1.1, 0.2, -0.6), (75, 120), 1.3, 200, 0.5, 0.035, 25, half_width_km=90
    ),
    "No bounce": Network((-1.3, -0.5), (50,), 3.16, 250, 0.45, 0.03, 60),
}
SMALL = replace(NETWORKS["Bounce"], events=48, stations=18, per_event=10)


def _frequencies_hz(imts):
    return np.array([_PEAKS_HZ.get(name) or imt.frequency_hz(name) for name in imts])


def _events(network, rng):
    """Magnitudes fall off with a b-value of 0.5. The larger an event, the likelier its Mw is known."""
    count, (low, high) = network.events, network.mags
    shares = (np.arange(count) + rng.random(count)) / count
    mw = rng.permutation(low - 2 * np.log10(1 - shares * (1 - 10 ** (-(high - low) / 2))))
    depth_km, excess = rng.uniform(2, 9, count).round(1), rng.normal(0, network.stress_sd, count)
    is_known = pd.Series(mw + rng.normal(0, 0.6, count)).rank(ascending=False) <= count / 8
    columns = {
        "event_id": [f"synthetic-E{n:04d}" for n in range(count)],
        "true_mw": mw,
        "true_stress_bar": network.median_stress_bar(mw, depth_km) * np.exp(excess),
        "Mw": np.where(is_known, mw + rng.normal(0, 0.05, count), np.nan).round(2),
        "ML": (network.ml(mw, excess) + rng.normal(0, 0.1, count)).round(1),
        "depth_km": depth_km,
        "place": rng.uniform(-0.6, 0.6, (count, 2)) @ [1, 1j] * network.half_width_km,
    }
    return pd.DataFrame(columns)


def _stations(network, imts, rng):
    """One in five is on rock, and has a Vs30. The others have a level and a resonance."""
    count = network.stations
    is_rock = np.arange(count) % 5 == 0
    peak_hz, height = np.exp(rng.uniform(0, np.log(12), count)), rng.uniform(0.3, 1.4, count)
    ln_soil = height[:, None] * np.exp(
        -(np.log(_frequencies_hz(imts) / peak_hz[:, None]) ** 2) / 0.5
    )
    ln_soil += rng.normal(0.25, 0.3, (count, 1))
    columns = {
        "station_id": [f"synthetic-S{n:03d}" for n in range(count)],
        "vs30_mps": np.where(is_rock, 760, np.nan),
        "true_kappa_s": network.kappa_s * np.exp(rng.normal(0, 0.3, count)),
        "site": rng.uniform(-1, 1, (count, 2)) @ [1, 1j] * network.half_width_km,
    }
    return pd.DataFrame(columns), np.where(
        is_rock[:, None], rng.normal(0, 0.15, (count, 1)), ln_soil
    )


def _ln_motion(network, table, imts, rng, method):
    result = np.empty((len(table), len(imts)))
    for kappa_s, rows in table.groupby("true_kappa_s"):
        simulation = network.simulation().replace({"site.kappa_s": kappa_s})
        scenarios = {"mag": rows["true_mw"], "rrup_km": rows["rhypo_km"]}
        scenarios["stress_bar"] = rows["true_stress_bar"]
        if imt.is_fas(imts[0]) and method == "time":
            motion = fourier_amplitudes(simulation, scenarios, imts, rng)
        else:
            options = {"realizations": 1, "seed": int(rng.integers(2**31)), "jobs": 1}
            options = options if method == "time" else {}
            motion = calib.simulate(simulation, method=method, imts=imts, **options, **scenarios)[
                imts
            ]
        result[rows.index] = np.log(motion)
    return result


@dataclass(frozen=True)
class Recorded:
    """`records` are what a user would have. `events` and `ln_sites` hold the truths, by id."""

    network: Network
    records: pd.DataFrame
    events: pd.DataFrame
    ln_sites: pd.DataFrame


def recorded(network, seed, imts=FOURIER, method="time"):
    """With event and path terms of 0.12 and 0.35, which are correlated between measures.

    The method ``rvt`` is quicker, and has no noise of its own.
    """
    rng = np.random.default_rng(seed)
    events, (stations, ln_sites) = _events(network, rng), _stations(network, imts, rng)
    apart_km = np.abs(events["place"].to_numpy()[:, None] - stations["site"].to_numpy())
    # Near stations record an event more often, and small events more so.
    order = np.log(apart_km) * (5.5 - events["true_mw"].to_numpy()[:, None]) / 3
    chosen = np.argsort(order + rng.normal(0, 0.6, order.shape), axis=1)[:, : network.per_event]
    event, station = np.repeat(np.arange(len(events)), network.per_event), chosen.ravel()
    table = (
        events.iloc[event]
        .reset_index(drop=True)
        .join(stations.iloc[station].reset_index(drop=True))
    )
    table["rhypo_km"] = np.hypot(apart_km[event, station], table["depth_km"]).round(2)
    table["fmin_hz"] = (10 ** (1.2 - 0.4 * table["true_mw"] + table["rhypo_km"] / 600)).round(2)

    x = np.log(_frequencies_hz(imts))
    factor = np.linalg.cholesky(np.exp(-np.abs(x[:, None] - x) / 2))
    with warnings.catch_warnings(action="ignore"):
        motion = _ln_motion(network, table, imts, rng, method) + ln_sites[station]
    for sd, groups in ((0.12, event), (0.35, np.arange(len(event)))):
        motion += (sd * rng.standard_normal((groups.max() + 1, len(imts))) @ factor.T)[groups]
    if imt.is_fas(imts[0]):
        ln_sites = ln_sites - np.pi * np.outer(
            stations["true_kappa_s"] - network.kappa_s, np.exp(x)
        )
    given = ["event_id", "station_id", "Mw", "ML", "depth_km", "rhypo_km", "vs30_mps", "fmin_hz"]
    units = [f"{name} ({imt.unit(name)})" for name in imts]
    return Recorded(
        network,
        table[given].join(pd.DataFrame(np.exp(motion), columns=units)),
        events.set_index("event_id"),
        pd.DataFrame(ln_sites, stations["station_id"], imts),
    )


def event_errors(truth, run):
    """Of the events whose Mw was not given; and of stress, for all above Mw 3."""
    found = run.tables["events"].set_index("event_id")
    true = truth.events.loc[found.index]
    is_hidden, is_large = (found["mag_type"] != "Mw").to_numpy(), true["true_mw"].to_numpy() > 3
    ln_ratio = np.log(found["stress_bar"] / true["true_stress_bar"])
    relative = true["true_stress_bar"] / true["true_stress_bar"].median()
    return {
        "Mw rms": rms((found["mw"] - true["true_mw"])[is_hidden]),
        "Mw covered": holds(found, true["true_mw"].to_numpy(), ("mw_lo", "mw_hi"))[
            is_hidden
        ].mean(),
        "stress factor": float(np.exp(ln_ratio[is_large].median())),
        "stress rms": rms(ln_ratio[is_large]),
        "relative covered": holds(
            found, relative.to_numpy(), ("relative_stress_lo", "relative_stress_hi")
        ).mean(),
    }


def _true_motion(network, mw, rrup_km, imts):
    simulation = network.simulation().replace({"rvt": "time-matched"})
    stress_bar = network.median_stress_bar(mw, 5.0)
    return np.log(
        calib.simulate(simulation, mag=mw, rrup_km=rrup_km, stress_bar=stress_bar, imts=imts)[imts]
    )


def decay_error(truth, run):
    """The rms of ln Fourier amplitude over the records' distances, less each frequency's mean."""
    rrup_km = np.geomspace(*truth.records["rhypo_km"].quantile([0.01, 0.99]), 30)
    imts = list(map(imt.fas, (1.0, 3.0, 10.0)))
    found = np.log(calib.simulate(run, mag=3, rrup_km=rrup_km, depth_km=5, imts=imts)[imts])
    errors = found - _true_motion(truth.network, 3.0, rrup_km, imts)
    return rms((errors - errors.mean()).to_numpy())


def site_errors(truth, run):
    table = run.tables["amplification"]
    true = truth.ln_sites.stack().loc[list(zip(table["station_id"], table["imt"], strict=True))]
    return {
        "sites' correlation": np.corrcoef(np.log(table["factor"]), true)[0, 1],
        "sites covered": holds(table, np.exp(true.to_numpy()), ("factor_lo", "factor_hi")).mean(),
    }


def prediction_errors(truth, model):
    """ln of predicted over true motion on rock, at Mw 3-5 and 6-150 km."""
    imts = ["PGA", *map(imt.sa, (0.1, 0.3, 1.0))]
    mw, rrup_km = (x.ravel() for x in np.meshgrid([3, 3.5, 4, 4.5, 5], [6, 10, 20, 50, 100, 150]))
    found = calib.predict(model, mag=mw, rrup_km=rrup_km, depth_km=5, imts=imts)[imts]
    return (np.log(found) - _true_motion(truth.network, mw, rrup_km, imts)).set_index([mw, rrup_km])
