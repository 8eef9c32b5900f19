"""What the tests and the validations share: outside data, and regions with a known truth."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import calib
from calib.records.choosing.selection import select
from calib.records.settings import FlatfileSettings, Selection
from calib.records.table import read_records

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
G = 980.665
SOUTHERN_CALIFORNIA = "flatfiles/nga_west2/southern_california.csv.gz"
RIDGECREST = "flatfiles/gmprocess/ridgecrest2019.csv.gz"
BALKANS = "flatfiles/esm/balkans.csv.gz"
SPECTRA = "flatfiles/fourier/spectra_logmean.csv.gz"
AS_EXSIM_WAS_RUN = {"fault.slip": "uniform", "fault.beta_by_depth": None, "path.duration": "ab95"}
FEW_IMTS = ["PGA", "SA(0.05)", "SA(0.1)", "SA(0.2)", "SA(0.5)", "SA(1.0)", "SA(3.0)"]
SMSIM_KEYS = ["model", "mag", "rrup_km", "stress_bar", "imt"]
SMSIM_MODELS = {
    "table4.1": "ya15-generic",
    "table3.1_scf": "ya15-california-scf",
    "table3.1_dcf": "ya15-california-dcf",
}
# Yenier (2015), Table 2.2: M, b1, transition (km), h (km), stress (bar), kappa (s).
TABLE_2_2 = {
    "Landers": (7.28, -1.0, 50, 39.4, 116, 0.0141),
    "Northridge": (6.69, -1.0, 50, 6.5, 87, 0.0246),
    "Parkfield": (6.00, -1.3, 40, 14.2, 470, 0.0250),
    "Darfield": (7.00, -1.2, 55, 20.6, 220, 0.0232),
    "Christchurch-I": (6.30, -1.2, 30, 5.2, 141, 0.0224),
    "Christchurch-II": (6.00, -1.1, 40, 1.5, 101, 0.0225),
    "Chi-Chi": (7.62, -1.6, 45, 32.8, 1950, 0.0270),
    "Chi-Chi aftershock": (6.20, -1.1, 50, 11.1, 129, 0.0311),
    "Kocaeli": (7.51, -1.4, 50, 33.9, 590, 0.0139),
    "Duzce": (7.14, -1.4, 45, 24.9, 406, 0.0380),
    "L'Aquila": (6.30, -1.4, 45, 8.6, 195, 0.0370),
}
# The two events that have a sag, with their eps (section 2.7).
SAGS = {"Landers": 0.027, "Northridge": 0.113}


def shared(name):
    """A file of the outside data, which lie beside the project."""
    if not SHARED.is_dir():
        if os.environ.get("CI") == "true":
            pytest.fail("../shared is absent, and CI needs it")
        pytest.skip("needs the outside data in ../shared")
    return SHARED / name


def dataset(records, **rules):
    """The selected records, as the fits take them."""
    return select(read_records(records, FlatfileSettings()), Selection(**rules)).data


def said_by(function, *args, **kwargs):
    """The warnings of a call, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*args, **kwargs)
    return " ".join(str(warning.message) for warning in caught)


def import_arviz():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces its successor daily.
        import arviz
    return arviz


def loopback_cluster():
    """Two Dask workers, which listen on this machine alone."""
    import distributed

    return distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


# The model, another program's table of it, and how that table was made.
_NSHMP = {"caps": {"PGA": 1.5, "0.05": 3.0}}
_BSSA14 = {"skip": ("0.21", "0.23")}  # Not tabulated periods.
PUBLISHED_CHECKS = [
    ("ya15-cena", "ya15_cena_bc_median", {}),
    ("bssa14", "bssa14_global_median", _BSSA14),
    ("bssa14", "bssa14_unspecified_mechanism_median", _BSSA14),
    ("bssa14", "bssa14_tau", _BSSA14),
    ("bssa14", "bssa14_phi", _BSSA14),
    ("ab06", "ab06_140bar_median", {}),
    ("ab06", "ab06_200bar_nshmp_median", _NSHMP | {"stress_bar": 200}),
    ("silva02-single-corner-constant-stress-saturation", "silva02_nshmp_hard_rock_median", _NSHMP),
    ("silva02-single-corner-constant-stress-saturation", "silva02_nshmp_hard_rock_sigma", {}),
    (
        "silva02-single-corner-constant-stress-saturation",
        "silva02_single_corner_constant_stress_saturation_median",
        {},
    ),
    ("silva02-double-corner-saturation", "silva02_double_corner_saturation_median", {}),
    ("tp05", "tp05_nshmp_hard_rock_median", _NSHMP),
    ("tp05", "tp05_nshmp_hard_rock_sigma", {}),
    ("campbell03", "campbell03_median", {}),
    ("as97", "as97_strike_slip_median", {}),
    ("sadigh97", "sadigh97_rock_median", {}),
]


def published_errors(model, name, skip=(), caps=None, **columns):
    """ln(ours/theirs) for a table of medians, and ours minus theirs for one of sigmas."""
    table = pd.read_csv(shared(f"verification/{name}.csv"))
    measures = [c for c in table if not c[0].islower() and c not in skip]
    inputs = table[[c for c in table if c[0].islower()]].assign(**columns)
    quantity = name.rpartition("_")[2]
    ours = calib.predict(model, inputs, imts=measures, sigma=quantity != "median")
    names = [c if c[0] == "P" else f"SA({float(c)})" for c in measures]
    if quantity != "median":
        return ours[[f"{n}_{quantity}" for n in names]].to_numpy() - table[measures].to_numpy()
    capped = np.minimum(ours[names].to_numpy(), [(caps or {}).get(c, np.inf) for c in measures])
    return np.log(capped / table[measures].to_numpy())


def at2_errors():
    """For each AT2 file, our spectrum's worst relative error from 0.3 to 10 Hz."""
    table = calib.read_flatfile(shared(SPECTRA))
    columns = [c for c in table if c.startswith("FAS") and 0.3 <= float(c[4:-1]) <= 10]
    for path in sorted(shared("flatfiles/fourier").glob("*.AT2")):
        listed = pd.DataFrame({"event_id": ["e"], "mag": 6, "rrup_km": 10, "file": str(path)})
        ours = calib.read_flatfile(listed)[columns].to_numpy()
        rows = table[table["record_id"] == path.name[3:7]]
        rows = rows[(rows["component"] == "V") == path.stem.endswith("UP")]
        yield (ours / rows[columns] - 1).abs().max(axis=1).min()


def smsim_errors(table, value, dt_s=0.002, rvt="bt15-active", **options):
    """ln(ours/SMSIM's) for the rows of one of its tables, which are in cgs and without C_sim."""
    fourier = "freq_hz" in table
    errors = []
    for model, rows in table.groupby("model"):
        theirs = rows.pivot(
            index=["mag", "rrup_km", "stress_bar"],
            columns="freq_hz" if fourier else "imt",
            values=value,
        )
        imts = [f"FAS({c})" if fourier else c for c in theirs]
        simulation = calib.load_simulation(
            SMSIM_MODELS[model], settings={"source.c_sim": 1, "dt_s": dt_s, "rvt": rvt}
        )
        ours = calib.simulate(simulation, theirs.index.to_frame(index=False), imts=imts, **options)
        cgs = ours.iloc[:, 3 : 3 + len(imts)] * [1 if fourier or m == "PGV" else G for m in imts]
        errors.append(np.log(cgs.to_numpy() / theirs.to_numpy()).ravel())
    return np.concatenate(errors)


def exsim_errors(scenario, realizations):
    """ln(ours/EXSIM's) by site: PGA, PSA by frequency, and Fourier amplitude by frequency."""
    sites = pd.read_csv(shared("verification/exsim_ab06_scenarios.csv")).query(
        "scenario == @scenario"
    )
    spectra = pd.read_csv(shared("verification/exsim_ab06_spectra.csv")).query(
        "scenario == @scenario"
    )
    theirs = spectra.pivot(index="site", columns="freq_hz")
    frequencies = theirs["fas_rms_cm_s"].columns
    psa, fas = [f"SA({1 / f})" for f in frequencies], [f"FAS({f})" for f in frequencies]
    ours = calib.simulate(
        calib.load_simulation("ab06", settings=AS_EXSIM_WAS_RUN),
        sites.drop(columns=["rrup_km", "rjb_km"]),
        method="finite",
        realizations=realizations,
        imts=["PGA", *psa, *fas],
    )
    return (
        np.log(ours["PGA"].to_numpy() * G / sites["pga_cm_s2"].to_numpy()),
        np.log(ours[psa].to_numpy() * G / theirs["psa_geomean_cm_s2"].to_numpy()),
        np.log(ours[fas].to_numpy() / theirs["fas_rms_cm_s"].to_numpy()),
    )


def synthetic_region(seed):
    """A random region as unlike the published ones as the joint fit's priors expect."""
    rng = np.random.default_rng([seed, 99])
    cena, california = (calib.load_model(name) for name in ("ya15-cena", "ya15-california"))
    x = np.log([0.04 + {"PGA": 0, "PGV": 0.4}.get(m, 0) + float(m[3:-1] or 0) for m in cena.imts])

    def smooth(length):
        s = np.sqrt(3) * np.abs(x[:, None] - x) / length
        return rng.multivariate_normal(np.zeros(len(x)), (1 + s) * np.exp(-s), method="eigh")

    middle = (np.array(cena.terms["gamma"]) + california.terms["gamma"]) / 2
    h_slope, log_h = rng.normal([0.235, -0.405 + 0.235 * 5.5], [0.05, 0.15])
    beyond = np.maximum(x - np.log(1.54), 0)
    terms = {
        "gamma": middle * np.exp(0.45 * smooth(2.5)),
        "c_e": rng.normal(-0.1, 0.3) + 0.1 * smooth(1.5) + rng.normal(0.3, 0.3) * beyond,
        "delta_b3": 0.03 + 0.15 * smooth(2.5),
        "vs30_slope": 0.2 * smooth(2.5),
        "mag_scaling": 0.2 * smooth(4),
        "small_mag_scaling": 0.15 * smooth(8),
    }
    settings = {
        "terms": {name: values.tolist() for name, values in terms.items()},
        "pseudo_depth": {"intercept": log_h - 5.5 * h_slope, "slope": h_slope},
        "stress_model": {
            "reference_bar": 210 * np.exp(rng.normal(0, 0.8)),
            "depth_slope": rng.normal(0.25, 0.15),
            "mag_slope": rng.normal(0.25, 0.4),
        },
    }
    return calib.load_model(cena, settings=settings)


def coverage_trial(seed, mcmc=False, events=30, prior="generic"):
    """Whether each 90 % interval holds the truth, in a synthetic region drawn from the prior."""
    design = {"events": events, "stations": 60, "records_per_event": 20, "imts": FEW_IMTS}
    if prior == "generic":
        truth, design = synthetic_region(seed), design | {"stress_sd": 0.7}
    else:
        truth = calib.load_model(f"{prior}-crust").draw(seed)
    records = calib.synthesize(truth, settings=design, seed=seed)
    settings = {"flatfile.check_units": False, "model.prior": prior}
    run = calib.calibrate(records, mcmc=mcmc, seed=seed, jobs=1, settings=settings)
    terms, scalars = run.tables["coefficients"], run.tables["scalars"].set_index("name")
    gamma = pd.Series(truth.terms["gamma"], truth.imts)[terms["imt"]].to_numpy()
    h = pd.Series(
        {"h_intercept": truth.pseudo_depth.intercept, "h_slope": truth.pseudo_depth.slope}
    )
    return {
        "gamma": np.mean((terms["gamma_lo"] <= gamma) & (gamma <= terms["gamma_hi"])),
        "pseudo-depth": h.between(scalars["lo"][h.index], scalars["hi"][h.index]).mean(),
    }


def synthetic_spectra(name, seed=0, rrup_km=(1, 350), lowest_hz=0.03, noise=0.2, eps=None):
    """Fourier spectra of one of Table 2.2's events at 160 stations, from eqs 2.1-2.5, 2.7 and 2.8."""
    mag, b1, transition, h, stress, kappa = TABLE_2_2[name]
    rng = np.random.default_rng([seed, list(TABLE_2_2).index(name)])
    f = (10 ** (np.arange(-15, 15) / 10)).round(5)
    f = f[f >= lowest_hz]
    rrup = np.exp(rng.uniform(*np.log(rrup_km), 160))
    r, moment = np.hypot(rrup, h)[:, None], 10 ** (1.5 * mag + 16.05)
    corner = 4.9e6 * 3.5 * (stress / moment) ** (1 / 3)
    lower, eps = 10 ** (2.181 - 0.496 * mag), eps or SAGS.get(name, 1)
    upper = np.sqrt((corner**2 - (1 - eps) * lower**2) / eps)
    shape = (1 - eps) / (1 + (f / lower) ** 2) + eps / (1 + (f / upper) ** 2)
    source = 0.55 * 0.71 * 2e-20 / (4 * np.pi * 2.8 * 3.5**3) * moment * (2 * np.pi * f) ** 2
    spreading = np.minimum(r, transition) ** b1 * np.maximum(r / transition, 1) ** -0.5
    loss = np.exp(-np.pi * f * (kappa + r / (180 * f**0.45 * 3.5)))
    spectra = source * shape * spreading * loss
    spectra *= np.exp(noise * rng.standard_normal(spectra.shape))
    about = {"event_id": f"synthetic {name}", "station_id": np.arange(160).astype(str), "mag": mag}
    table = pd.DataFrame(about | {"rrup_km": rrup, "fmin_hz": 0.01})
    return table.join(pd.DataFrame(spectra, columns=[f"FAS({value})" for value in f]))


V_OVER_H = ["FAS(1.0)", "FAS(3.162)", "FAS(6.31)", "FAS(12.59)"]
# Assumed: about the recordings' median Vs30, on a western crust.
_WESTERN_SOIL = {
    "site.kappa_s": 0.04,
    "site.profile": {
        "thickness_km": [0.03, 0.2, 1, 4],
        "vs_km_s": [0.35, 0.8, 1.8, 2.9, 3.5],
        "density_g_cm3": [1.9, 2.1, 2.3, 2.6, 2.7],
    },
}
# The same Vs30, with its upper 230 m as soil that the horizontal motion softens.
_SOIL_COLUMN = {
    "site.kappa_s": 0.035,
    "site.profile": {
        "thickness_km": [1, 4],
        "vs_km_s": [1.8, 2.9, 3.5],
        "density_g_cm3": [2.3, 2.6, 2.7],
    },
    "site.soil.rock_vs_mps": 1800,
    "site.soil.layers": [
        {"thickness_m": thickness_m, "vs_mps": vs_mps}
        for thickness_m, vs_mps in ((10, 270), (20, 410), (70, 600), (130, 900))
    ],
}


def v_over_h():
    """Medians at `V_OVER_H`: of the recordings within 60 km, and simulated on soil and on hard rock."""
    table = calib.read_flatfile(shared(SPECTRA)).query("rrup_km <= 60")
    f = np.array([float(name[4:-1]) for name in V_OVER_H])
    usable = (table[["fmin_hz"]].to_numpy() <= f) & ~(table[["fmax_hz"]].to_numpy() < f)
    ln_spectra = np.log(table[V_OVER_H].where(usable))
    means = ln_spectra.groupby([table["component"] == "V", table["record_id"]]).mean()
    rows = {"recorded": np.exp((means.loc[True] - means.loc[False]).median()).to_numpy()}
    sites = {"hard rock": {}, "linear soil": _WESTERN_SOIL, "yielding soil": _SOIL_COLUMN}
    for label, site in sites.items():
        model = calib.load_simulation("silva02-single-corner-constant-stress", settings=site)
        ours = calib.simulate(model, mag=6.7, rjb_km=[5, 20, 40], imts=V_OVER_H, vertical=True)
        ratios = ours.filter(like="v_over_h")
        rows[label] = ratios.median().to_numpy()
    rows |= {
        f"yielding soil, at {ours['rjb_km'][n]:g} km": ratios.iloc[n].to_numpy() for n in (0, 2)
    }
    return rows


def subevent_errors(mag, realizations=20):
    """ln(finite-rvt/BSSA14) for PGA, SA(0.2) and SA(1.0), as means over 10-100 km."""
    cells = {"mag": mag, "rrup_km": [10, 30, 100], "imts": ["PGA", "SA(0.2)", "SA(1.0)"]}
    ours = calib.simulate(
        "campbell03-west", method="finite-rvt", realizations=realizations, **cells
    )
    theirs = calib.predict("bssa14", vs30_mps=620, **cells)
    return np.log(ours[cells["imts"]] / theirs[cells["imts"]]).mean().to_numpy()
