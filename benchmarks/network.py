"""Local magnitudes, small events and unknown sites: python -m benchmarks.network [SECTION]..."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import calib
from benchmarks.harness import command, main
from benchmarks.hazard import in_parallel, priors_without, scored_records
from tests import networks
from tests.networks import NETWORKS, recorded
from tests.support import rms, shared

_TRIALS = 3
_FIFTHS = 5


def _fourier_trial(name, seed):
    truth = recorded(NETWORKS[name], seed)
    run = calib.invert(truth.records, mcmc=False)
    found = networks.event_errors(truth, run) | networks.site_errors(truth, run)
    segments = len(run.model.simulation.path.spreading.slopes)
    return found | {"decay": networks.decay_error(truth, run), "segments": segments}


def _response_trial(name, seed):
    truth = recorded(NETWORKS[name], seed, networks.RESPONSE)
    inverted, calibrated = (
        fit(truth.records, mcmc=False) for fit in (calib.invert, calib.calibrate)
    )
    records = truth.records
    as_mw = records.assign(Mw=records["Mw"].fillna(records["ML"])).drop(columns="ML")
    in_mw = as_mw.assign(Mw=records["event_id"].map(truth.events["true_mw"]))
    models = {
        "invert": inverted,
        "calibrate": calibrated,
        "calibrate, true Mw": calib.calibrate(in_mw, mcmc=False),
        "calibrate, ML taken as Mw": calib.calibrate(as_mw, mcmc=False),
    }
    return networks.event_errors(truth, inverted) | {
        label: rms(networks.prediction_errors(truth, model).to_numpy())
        for label, model in models.items()
    }


def _table(trial, first_seed):
    cases = list(product(NETWORKS, range(_TRIALS)))
    tasks = [partial(trial, name, first_seed + n) for n, (name, _) in enumerate(cases)]
    found = pd.DataFrame(in_parallel(_called, tasks), [name for name, _ in cases])
    yield "", *found
    for name, rows in found.groupby(level=0, sort=False):
        yield name, *rows.mean().map("{:.2f}".format)
    yield "**All**", *(f"{x.mean():.2f} ({x.min():.2f}-{x.max():.2f})" for _, x in found.items())


def _called(task):
    return task()


def fourier(_):
    yield from _table(_fourier_trial, 500)


def response(_):
    yield from _table(_response_trial, 600)


def _hidden_trial(records, fifth):
    both = records.groupby("esm_event_id")[["mw", "ml"]].first()
    known = both.iloc[fifth::_FIFTHS]
    table = records.copy()
    table.loc[~table["esm_event_id"].isin(known.index), ["mw", "emec_mw"]] = np.nan
    events = calib.invert(table, mcmc=False).tables["events"].set_index("event_id")
    events = events.drop(known.index, errors="ignore")
    mw, ml = both.loc[events.index].to_numpy().T
    return {
        "events": len(events),
        "ML as it is": rms(ml - mw),
        "regression on ML": rms(np.polyval(np.polyfit(known["ml"], known["mw"], 1), ml) - mw),
        "invert": rms(events["mw"] - mw),
        "covered": np.mean((events["mw_lo"] <= mw) & (mw <= events["mw_hi"])),
    }


def hidden(_):
    """The Balkans' events that have both magnitudes. Each fifth in turn keeps its Mw."""
    records = pd.read_csv(shared("flatfiles/esm/balkans.csv.gz"), low_memory=False)
    records = records.dropna(subset=["mw", "ml"])
    found = pd.DataFrame(in_parallel(partial(_hidden_trial, records), range(_FIFTHS)))
    for name, values in found.items():
        yield name, f"{values.mean():.2f} ({values.min():.2f}-{values.max():.2f})"


def balkans(_):
    """Whether its magnitudes are why its hazard score is worse than BSSA14's."""
    records, prior = scored_records("Balkans"), priors_without()["Balkans"]
    is_large = records["mag"] >= 6
    variants = {
        "As it is": records,
        "Mw below 6 from the spectra": records.assign(mag_type=np.where(is_large, "Mw", "Mx")),
        "Without the events below M5": records[records["mag"] >= 5],
        "Without those below M6": records[is_large],
    }
    settings = {"model.prior": prior, "validation.methods": "joint", "validation.models": "bssa14"}
    for label, table in variants.items():
        scores = calib.validate(table, settings=settings).tables["scores"].set_index("model")
        yield label, *scores.loc[["joint", "bssa14"], "hazard_score"].round(3)
    scored = records[is_large & (records["rrup_km"] <= 50)]
    imts = list(records.filter(regex=r"^PG|^SA"))
    others = records[~records["event_id"].isin(scored["event_id"])]
    fit = calib.calibrate(others, mcmc=False, settings={"model.prior": prior})
    for label, model in (("calibrate", fit), ("bssa14", "bssa14")):
        predicted = calib.predict(model, scored.drop(columns=[*imts, "station_id"]), imts=imts)
        residuals = np.log(scored[imts] / predicted[imts].to_numpy())
        means = residuals.groupby(scored["event_id"]).transform("mean")
        terms = means.mean(axis=1).groupby(scored["event_id"]).mean().round(2).to_dict()
        yield label, terms, f"within events {rms((residuals - means).to_numpy()):.3f}"


def scale(folder):
    """Whole commands from CSV, with MCMC and the report."""
    for events in (500, 1250, 2500, 5000):
        network = replace(NETWORKS["Bounce"], events=events, stations=60, per_event=20)
        recorded(network, 1, method="rvt").records.to_csv(folder / "records.csv", index=False)
        cost = command("invert", folder / "records.csv", "--force", "-o", folder / "run")
        yield f"{events:,} events", f"{20 * events:,} spectra", cost


if __name__ == "__main__":
    main([fourier, response, hidden, balkans, scale])
