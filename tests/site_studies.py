"""What the tests and the validation of a site study share: hazard from many models, and real jobs."""

import json

import numpy as np
import pandas as pd
from numpy.polynomial import polynomial
from scipy import stats

import calib
from calib.models.logic_tree import weighted_fractiles
from calib.studies.hazard.curves import exceedance_rates, levels_of, motions_at
from calib.studies.hazard.source import AreaSource
from tests import openquake

ITALY = "flatfiles/world/italy.csv.gz"
IMTS = ["PGA", "SA(0.2)", "SA(1.0)"]
SOIL = {
    "rock_vs_mps": 800,
    "layers": [
        {"thickness_m": 10, "vs_mps": 300, "plasticity_index": 15},
        {"thickness_m": 25, "vs_mps": 480},
    ],
}


def mean_and_fractiles(medians, sigmas, weights, rates):
    """The 475- and 2,475-year motions of the mean, 16 % and 84 % hazard: (3, measures, 2)."""
    levels = levels_of(IMTS)
    curves = np.array(
        [exceedance_rates(*pair, rates, levels) for pair in zip(medians, sigmas, strict=True)]
    )
    found = np.tensordot(weights, curves, 1), *weighted_fractiles(curves, weights, [0.16, 0.84])
    return np.array([motions_at(own, levels) for own in found])


def hazard_of_tree(tree, source):
    ruptures, rates = source.ruptures()
    sigmas = [model.sigma(ruptures, IMTS) for model in tree.models]
    return mean_and_fractiles(tree.ln_medians(ruptures, IMTS), sigmas, tree.weights, rates)


def tree_over_draws(model, tree, source=None, count=200):
    """The tree's hazard over that of so many of the model's draws, evenly spread among them."""
    model, source = calib.load_model(model), source or AreaSource()
    ruptures, rates = source.ruptures()
    draws = model.ln_median_draws(ruptures, IMTS)[np.arange(count) * model.n_draws // count]
    sigmas, weights = [model.sigma(ruptures, IMTS)] * count, np.full(count, 1 / count)
    theirs = mean_and_fractiles(draws, sigmas, weights, rates)
    return hazard_of_tree(calib.load_model(tree), source) / theirs


def any_scenarios(count=2000, softest=150, hardest=1500):
    """Well beyond any data, on soil that yields, and with half the rakes unspecified."""
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "mag": rng.uniform(2.5, 9, count),
            "rrup_km": np.exp(rng.uniform(0, np.log(1200), count)) - 1,
            "vs30_mps": np.exp(rng.uniform(np.log(softest), np.log(hardest), count)),
            "depth_km": rng.uniform(1, 25, count),
            "rake_deg": np.where(rng.random(count) < 0.5, np.nan, rng.uniform(-180, 180, count)),
        }
    )


def ln_branches(tree, imts, scenarios=None, **options):
    """(branches, scenarios, measures)."""
    table = calib.predict(tree, scenarios, imts=imts, branches=True, **options)
    values = np.log(table.filter(like="_branch_").to_numpy())
    return values.reshape(len(table), -1, len(imts)).swapaxes(0, 1)


def report_over_openquake(reported, export, folder):
    """The motions of a report's mean hazard over those of the export's area_job.ini."""
    calib.save(export, folder, report=False)
    openquake.run_job(folder, "area_job.ini", folder / "run_oq.py", processes=2)
    ours = reported.tables["uniform_hazard"].query("role == 'mean'")
    ours = ours.pivot_table("motion", "return_period_yr", "imt")[IMTS]
    theirs = [
        pd.read_csv(path, skiprows=1)[IMTS].iloc[0]
        for years in ours.index
        for path in folder.rglob(f"hazard_map-mean-{years}y_*.csv")
    ]
    return ours.to_numpy() / np.array(theirs)


_MEANS = """
import json, sys
import numpy as np
from openquake.hazardlib.gsim.hassani_atkinson_2018 import HassaniAtkinson2018
from openquake.hazardlib.imt import from_string
kappas, columns, imts = json.loads(sys.argv[1])
ctx = np.rec.fromarrays(list(columns.values()), names=list(columns))
found = np.zeros((len(kappas), 4, len(imts), len(ctx)))
for kappa, arrays in zip(kappas, found):
    HassaniAtkinson2018(d_sigma=100, kappa0=kappa).compute(ctx, list(map(from_string, imts)), *arrays)
print(json.dumps(found[:, 0].swapaxes(1, 2).tolist()))
"""
KAPPAS_S = (0.005, 0.01, 0.02, 0.035, 0.05)
KAPPA_IMTS = ["PGA", *(f"SA({s})" for s in (0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 1.0))]
KAPPA_MAGS = [5.0, 6.0, 7.0, 8.0]


def kappa_effect_of_hassani_atkinson(rrup_km):
    """The change of ln motion from 0.025 s, at 100 bar: (kappas, magnitudes, measures)."""
    columns = {"mag": KAPPA_MAGS, "rrup": [float(rrup_km)] * 4, "vs30": [760.0] * 4}
    asked = json.dumps([[0.025, *KAPPAS_S], columns, KAPPA_IMTS])
    host, *targets = np.array(openquake.evaluate(_MEANS, asked))
    return np.array(targets) - host


def kappa_effect(model, rrup_km, kappas_s=KAPPAS_S, **target):
    """Ours, likewise."""
    asked = {"mag": KAPPA_MAGS, "rrup_km": rrup_km, "stress_bar": 100, "imts": KAPPA_IMTS}
    host, *targets = (
        np.log(calib.predict(model, target=target | {"kappa_s": kappa_s}, **asked)[KAPPA_IMTS])
        for kappa_s in (0.025, *kappas_s)
    )
    return np.array(targets) - host.to_numpy()


def kappa_effect_as_quartic(model, rrup_km, **target):
    """Ours in their form: a polynomial of degree 4 in log kappa, fitted over 0.001-0.1 s."""
    kappas_s = np.geomspace(0.001, 0.1, 13)
    effects = kappa_effect(model, rrup_km, kappas_s.tolist(), **target)
    coefficients = polynomial.polyfit(np.log(kappas_s), effects.reshape(len(kappas_s), -1), 4)
    host, *targets = polynomial.polyval(np.log([0.025, *KAPPAS_S]), coefficients).T
    return np.reshape(targets - host, (len(KAPPAS_S), *effects.shape[1:]))


def without_q_or_crust(folder):
    """A model without gamma, and a host without amplification."""
    host = calib.load_simulation("ya15-generic", settings={"site.amplification": "none"})
    calib.save(host, folder / "bare.toml")
    return calib.load_model("ya15-cena", settings={"terms": {}}), str(folder / "bare.toml")


def with_known_draws(**sds):
    """The Californian model with normal draws of these terms, the same at all periods."""
    model = calib.load_model("ya15-california")
    model = model.varied(
        {name: np.zeros(len(model.imts)) for name in sds if name not in model.terms}
    )
    scores = stats.norm.ppf(stats.qmc.Sobol(len(sds), seed=0).random(256))
    draws = {
        name: np.array(model.terms[name]) + sd * own[:, None]
        for (name, sd), own in zip(sds.items(), scores.T, strict=True)
    }
    return model.with_draws(draws).model_copy(update={"name": "known"})
