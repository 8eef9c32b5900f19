"""How results compare with other programs' answers, and with a synthetic truth."""

import re

import numpy as np
import pandas as pd

from tests.support import rms, shared

SIMULATION = "ya15-california-scf"
# Yenier (2015), Table 3.1.
TRUE_Q0, TRUE_ETA, TRUE_KAPPA_S = 170.3, 0.45, 0.025


def _gmprocess(name):
    table = pd.read_csv(shared(f"waveforms/pleasant_hill/gmprocess_{name}.csv"))
    return table.set_axis(table["Network"] + "." + table["StationCode"].astype(str))


def _rows(records, component):
    return records[records["component"] == component].set_index("station_id")


def peaks_over_gmprocess(records):
    """By station and measure. Its accelerations are in % g."""
    theirs, ours = _gmprocess("rotd50"), _rows(records, "RotD50")
    ratios = {"PGA": 100 * ours["PGA"] / theirs["PGA"], "PGV": ours["PGV"] / theirs["PGV"]}
    for name in theirs.filter(like="PSA"):
        measure = f"SA({float(re.search(r'T=([0-9.]+)', name)[1])})"
        ratios[measure] = 100 * ours[measure] / theirs[name]
    return pd.DataFrame(ratios)


def fourier_over_gmprocess(records):
    """By station and frequency, with its finer spectrum smoothed as ours is.

    Its quadratic mean is of all three components, so the records must have their verticals.
    """
    theirs = _gmprocess("fourier").filter(like="FAS")
    horizontal, vertical = (
        _rows(records, name).filter(regex="^FAS") for name in ("RotD50", "vertical")
    )
    ours = np.sqrt((2 * horizontal**2 + vertical**2) / 3)
    their_hz = np.array([float(re.search(r"f=([0-9.]+)", name)[1]) for name in theirs])
    ratios = {}
    for name in ours:
        x = 30 * np.log10(their_hz / float(name[4:-1])) / np.pi
        weights = theirs.notna() * np.sinc(x) ** 4 * (np.abs(x) < 1)
        smooth = np.sqrt((weights * theirs**2).sum(axis=1) / weights.sum(axis=1))
        ratios[float(name[4:-1])] = ours[name] / smooth
    return pd.DataFrame(ratios)


def _without_trend(y, x):
    return y - np.polyval(np.polyfit(x, y, 1), x)


def against_qopen(events):
    answers = pd.read_csv(shared("waveforms/ridgecrest/answers.csv"), dtype={"event_id": str})
    both = events.merge(answers).dropna(subset=["mw", "corner_hz", "mw_qopen", "corner_qopen_hz"])
    ours, theirs = (
        _without_trend(np.log(both[name]), both["mw_qopen"])
        for name in ("corner_hz", "corner_qopen_hz")
    )
    return {
        "events": len(both),
        "mw_sd": (both["mw"] - both["mw_qopen"]).std(),
        "mw_mean": (both["mw"] - both["mw_qopen"]).mean(),
        "corners": np.corrcoef(ours, theirs)[0, 1],
        "interval": (both["relative_stress_hi"] / both["relative_stress_lo"]).median(),
    }


def against_truth(inversion, truth):
    """Stress, Q and kappa are over the truth."""
    true = truth.groupby("event_id")[["mag", "true_stress_bar"]].first()
    events = (
        inversion.tables["events"]
        .set_index("event_id")
        .join(true.rename(columns={"mag": "mag_true"}))
    )
    ln_stress = np.log(events["stress_bar"] / events["true_stress_bar"])[events["mag_true"] >= 3]
    found = inversion.tables["scalars"].set_index("name")["value"]
    kappas = inversion.tables["stations"].set_index("station_id")["kappa_s"]
    return {
        "mw_rms": rms(events["mw"] - events["mag_true"]),
        "mw_held": events["mag_true"].between(events["mw_lo"], events["mw_hi"]).mean(),
        "stress": np.exp(ln_stress.mean()),
        "stress_ln_sd": ln_stress.std(),
        "stress_held": events["true_stress_bar"]
        .between(events["stress_lo_bar"], events["stress_hi_bar"])
        .mean(),
        "q_at_5_hz": found["q0"] / TRUE_Q0 * 5 ** (found["q_eta"] - TRUE_ETA),
        "kappa": found["kappa_s"] / TRUE_KAPPA_S,
        "station_kappa_rms_ms": 1000
        * rms(kappas - truth.groupby("station_id")["true_kappa_s"].first()),
    }
