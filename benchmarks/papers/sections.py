"""What each section takes from the folders that its commands wrote, and from its paper."""

import re

import numpy as np
import pandas as pd

import calib
from tests import support
from tests.support import TABLE_2_2, rms, shared

_MEASURES = ["PGA", "SA(0.1)", "SA(0.2)", "SA(0.5)", "SA(1.0)"]
_EVENTS = {
    "Parkfield": "Parkfield-02 CA",
    "Northridge": "Northridge-01",
    "Chi-Chi": "Chi-Chi, Taiwan-01",
}


def _table(folder, name, index):
    return calib.load_run(folder).tables[name].set_index(index)


def _ln_ratio(first, second, imts, mags, distances_km, **inputs):
    grid = {"mag": np.array(mags)[:, None], "rrup_km": distances_km, "rjb_km": distances_km}
    ours, theirs = (calib.predict(m, imts=imts, **grid, **inputs)[imts] for m in (first, second))
    return np.log(ours / theirs)


def _mean_and_rms(errors):
    return {"mean": errors.mean(axis=None), "rms": rms(errors)}


def chapter_2():
    names = ["mag", "b1", "r1_km", "h_km", "stress_bar", "kappa_s"]
    events = _table("chapter-2", "events", "event_id")
    return {
        "events": [
            (name, dict(zip(names, TABLE_2_2[name], strict=True)), events.loc[event_id])
            for name, event_id in _EVENTS.items()
        ],
        "line": _table("chapter-2", "scalars", "name"),
    }


def chapter_3():
    folders = ("southern", "statewide", "synthetic", "sagging")
    events = calib.load_run("southern").tables["events"]
    return {
        **{name: _table(name, "spreading", "b1") for name in folders},
        "sag": {name: _table(name, "scalars", "name")["value"]["sag"] for name in folders},
        "correlation": np.log(events["stress_bar"]).corr(np.log(events["c_sim"])),
    }


def chapter_4():
    derived, bare = (
        calib.load_model("generic"),
        calib.load_model("ya15-cena", settings={"terms": {}}),
    )
    grid = (list(derived.imts), np.arange(3, 8.01, 0.25), np.geomspace(1, 400, 20))
    errors = [_ln_ratio(derived, bare, *grid, stress_bar=bar) for bar in np.geomspace(10, 1000, 9)]
    published = {
        name: pd.DataFrame(model.terms, model.imts).loc[_MEASURES]
        for name in ("california", "cena")
        for model in [calib.load_model(f"ya15-{name}")]
    }
    fitted = {
        name: _table(name, "coefficients", "imt").loc[_MEASURES]
        for name in ("southern", "eastern", "synthetic")
    }
    stress = {name: _table(name, "scalars", "name")["value"]["stress_bar"] for name in fitted}
    return {"rms": rms(errors), "stress": stress, **published, **fitted}


def atkinson_boore():
    text = shared("papers/atkinson_boore2006.txt").read_text("utf-8")
    rows = re.findall(r"(?m)^\d{4}\t\d*\t\d*\t([\d.]+)\t(-?[\d.]+)\t\w+\t(\d+)\t1\t", text)
    mags, log_levels, theirs = np.array(rows, float).T
    ours = calib.spectral_stress(mags, level_cm_s=10**log_levels)["stress_bar"]
    imts = list(calib.load_model("table-6").imts)
    distances_km = np.array(calib.load_simulation("ab06").suite.distances_km)
    by_mag = {}
    for mag in (4, 6, 8):
        errors = _ln_ratio("table-6", "ab06", imts, [mag], distances_km, vs30_mps=2000)
        by_mag[mag] = [
            _mean_and_rms(errors[rows]) for rows in (distances_km < 10, distances_km >= 10)
        ]
    simulated = pd.read_csv("doubled.csv")
    inputs = simulated[["mag", "rrup_km", "stress_bar"]]
    equation = calib.predict("ab06", inputs, vs30_mps=2000, imts=imts)
    gains = [
        np.log10(table[imts]).groupby(table["mag"]).diff().dropna()
        for table in (simulated, equation)
    ]
    return {
        "events": len(ours),
        "stress_ratio": (ours / theirs).median(),
        "stress_rms": rms(np.log(ours / theirs)),
        "by_mag": by_mag,
        "sigma": _table("table-6", "coefficients", "imt")["sigma"],
        "gain_error": np.abs(gains[0] - gains[1]).max(axis=None),
    }


def silva():
    variants = {
        3: "single-corner-variable-stress",
        4: "single-corner-constant-stress",
        5: "single-corner-constant-stress-saturation",
        6: "double-corner",
        7: "double-corner-saturation",
    }
    tables = {}
    for number, variant in variants.items():
        name, ours = f"silva02-{variant}", _table(f"table-{number}", "coefficients", "imt")
        theirs, suite = calib.load_model(name), calib.load_simulation(name).suite
        errors = _ln_ratio(
            f"table-{number}", theirs, list(ours.index), suite.mags, suite.distances_km
        )
        tables[number] = _mean_and_rms(errors) | {
            "ours": ours["sigma_parametric"],
            "theirs": pd.Series(theirs.coefficients["sigma_parametric"], theirs.imts),
        }
    return {
        "tables": tables,
        "subevents": {mag: support.subevent_errors(mag) for mag in (5.5, 6.5, 7.5)},
        "v_over_h": support.v_over_h(),
    }


def tavakoli_pezeshk():
    grid = (_MEASURES, np.arange(5, 8.01, 0.5))
    far, near = np.geomspace(1, 1000, 25), np.geomspace(1, 200, 20)
    return {
        "tp05": _mean_and_rms(_ln_ratio("east", "tp05", *grid, far)),
        "campbell03": _mean_and_rms(_ln_ratio("east", "campbell03", *grid, far)),
        "itself": _mean_and_rms(_ln_ratio("west", "as97", *grid, near)),
    }


SECTIONS = {
    section.__name__: section
    for section in (chapter_2, chapter_3, chapter_4, atkinson_boore, silva, tavakoli_pezeshk)
}
