"""Scores where hazard is decided: python -m benchmarks.hazard [SECTION]...

Each region is scored under a prior that was refitted without any of its earthquakes.
"""

import atexit
import os
import shutil
import tempfile
from functools import cache, partial
from importlib import import_module
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import calib
from benchmarks.harness import main, openquake_python
from calib.core import imt
from calib.core.scenarios import Scenarios
from calib.inference.empirical.prior_choice import LIKE_YA15_CENA, ln_odds_of_active
from calib.inference.intake.evidence import Evidence
from calib.inference.intake.hazard_range import in_hazard_range
from calib.models.catalogue import load_prior
from calib.records.table import scenarios_of
from calib.studies.execution.executor import Executor
from calib.studies.priors import active
from calib.studies.priors.information import information_of_all
from calib.studies.priors.regions import Regions
from calib.studies.priors.storing import write_prior
from calib.studies.validation import held_out
from tests.support import dataset, shared

_TRIGGER_G = 0.005


def in_parallel(function, items):
    return [done.result() for done in Executor().run("", [partial(function, i) for i in items])]


@cache
def regions():
    return Regions(shared("flatfiles"))


def scored_records(name):
    """Cut to PGA, PGV and the periods from 0.1 to 3 s."""
    records = regions().records_of(name)
    periods = {c: imt.abscissa(c) for c in records if imt.is_sa(c)}
    return records.drop(columns=[c for c, period in periods.items() if not 0.1 <= period <= 3])


def priors_without():
    """For each scored region of active crust, the file of its prior."""
    return {
        n: path for n, path in _priors_without_each().items() if regions().declared[n].is_scored
    }


@cache
def _priors_without_each():
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    information = information_of_all(regions().disjoint_sets())
    others = [
        [one for name, one in information.items() if name not in regions().sets_holding(own)]
        for own in information
    ]
    paths = {name: str(folder / f"{name}.json") for name in information}
    for path, prior in zip(paths.values(), in_parallel(active.fit_active, others), strict=True):
        write_prior(prior, Path(path))
    return paths


def _row(label, cells):
    return label, *("" if np.isnan(value) else f"{value:.3f}" for value in cells)


def scores(_):
    columns = ["hazard_score", "score", "from_small_score", "from_small_hazard_score"]
    yield (
        "",
        *(f"{c} {m}" for c in columns for m in ("joint", "bssa14", "prior")),
        "rms/sigma",
        "with stations",
    )
    rows = []
    for name, path in priors_without().items():
        settings = {
            "model.prior": path,
            "validation.methods": "joint",
            "validation.models": "bssa14",
        }
        run = calib.validate(scored_records(name), models=[path], settings=settings)
        table = run.tables["scores"].set_index("model").loc[["joint", "bssa14", "active-crust"]]
        further = table.loc["joint", ["hazard_rms_over_sigma", "score_with_stations"]]
        rows.append([*table[columns].to_numpy().T.ravel(), *further])
        yield _row(name, rows[-1])
    yield _row("Mean", pd.DataFrame(rows).mean())


def mixture(_):
    """The hazard score of the weighted mixture, on events that chose no weight. It needs OpenQuake."""
    os.environ["OPENQUAKE_PYTHON"] = str(openquake_python())
    sets = {
        "bssa14": ["bssa14"],
        "nga-west2": ["nga-west2"],
        "and europe": ["nga-west2", "europe"],
    }
    yield "", *(f"with {name}" for name in sets)
    rows = []
    for name, path in priors_without().items():
        settings = {"model.prior": path, "validation.methods": "joint"}
        tables = [
            calib.validate(scored_records(name), settings=settings | {"validation.models": models})
            .tables["ranking"]
            .set_index("model")["hazard_score"]
            for models in sets.values()
        ]
        rows.append([table["mixture"] for table in tables])
        yield _row(name, rows[-1])
    yield _row("Mean", pd.DataFrame(rows).mean())


def baselines(_):
    """Mean scores of the published models but BSSA14, which `scores` has. It needs OpenQuake."""
    os.environ["OPENQUAKE_PYTHON"] = str(openquake_python())
    columns = ["hazard_score", "from_small_hazard_score", "from_small_score", "score"]
    settings = {
        "validation.methods": [],
        "validation.models": ["nga-west2", "europe", "ya15-california"],
    }
    tables = [
        calib.validate(scored_records(name), settings=settings).tables["scores"]
        for name, region in regions().declared.items()
        if region.is_scored and region.crust == "active"
    ]
    yield "", *columns
    means = pd.concat(tables).groupby("model")[columns].mean()
    for name, row in means.drop("openquake:BooreEtAl2014").iterrows():
        yield _row(name, row)


def station_terms(_):
    """Terms from two sets of events, over the sd that their difference should have. 1 is right."""
    yield "", "split", "stations", "rms at 0.2 s", "rms at 1 s"
    for name in ("Southern California", "Ridgecrest", "Italy"):
        records = scored_records(name)
        splits = {
            "alternate events": records["event_id"].rank(method="dense") % 2 == 0,
            "north and south": records["event_lat"] > records["event_lat"].median(),
        }
        for label, is_first in splits.items():
            fits = [
                calib.calibrate(records[rows], mcmc=False).model for rows in (is_first, ~is_first)
            ]
            ids = [
                one
                for one in fits[0].stations
                if all(
                    one in fit.stations and fit.station_sites[one].n_records >= 5 for fit in fits
                )
            ]
            ratios = [
                _station_differences(fits, ids, measure) for measure in ("SA(0.2)", "SA(1.0)")
            ]
            yield name, label, len(ids), *(f"{np.sqrt(np.mean(z**2)):.2f}" for z in ratios)


def _station_differences(fits, ids, measure):
    terms, sds = np.transpose(
        [
            [(fit.stations[one][c], fit.station_sites[one].term_sds[c]) for one in ids]
            for fit in fits
            for c in [fit.imts.index(measure)]
        ],
        (2, 0, 1),
    )
    return (terms[0] - terms[1]) / np.hypot(*sds)


def eastern_records(_):
    """The eighth region, under the stable prior. It has no record in the hazard range."""
    models = ["stable-crust", "stable-crust-1", "ya15-cena"]
    yield "", "score", "bias", "log_likelihood", "score_with_stations"
    for prior in ("stable", "stable-1"):
        settings = {"model.prior": prior, "validation.methods": "joint", "selection.preset": "cena"}
        run = calib.validate(scored_records("NGA-East sample"), models=models, settings=settings)
        table = run.tables["scores"].set_index("model").rename({"joint": f"joint, {prior}"})
        table = table.loc[[f"joint, {prior}", *models * (prior == "stable")]]
        for name, row in table.iterrows():
            yield _row(name, row[["score", "bias", "log_likelihood", "score_with_stations"]])


def _calibrated_without(item):
    """For the records of one event: a calibration of their set with that event, and one without."""
    name, path, records = item
    whole = scored_records(name)
    settings = {"model.prior": path}
    return [
        calib.calibrate(table, mcmc=False, settings=settings).model
        for table in (whole, whole[~whole["event_id"].isin(records["event_id"])])
    ]


def over_thrusts(_):
    """Mean residuals within 1 km of a reverse rupture's surface projection, from M6.

    Each record's set is calibrated under the prior that lacks that set.
    """
    region = regions().declared["California within 80 km"].model_copy(update={"values": ()})
    records = Regions(shared("flatfiles"), {"all": region}).records_of("all")
    records = records.query("mag >= 6 and rjb_km < 1 and 30 <= rake_deg <= 150")
    imts = [m for m in records if 0.1 <= (imt.abscissa(m) if imt.is_sa(m) else 0) <= 3]
    sets = records["region"].replace(
        {"California": "California within 80 km", "other": "Elsewhere"}
    )
    is_southern = records["event_id"].isin(regions().records_of("Southern California")["event_id"])
    events = [
        (name, _priors_without_each()[name], own)
        for (name, _), own in records.groupby(
            [sets.mask(is_southern, "Southern California"), "event_id"]
        )
    ]
    labels = ("Calibrated", "Calibrated without the event", "The prior without the set")
    labels += ("active-crust", "active-crust-1")
    residuals = []
    for (_, path, own), fits in zip(events, in_parallel(_calibrated_without, events), strict=True):
        models = (*fits, load_prior(path).centre, *map(calib.load_model, labels[3:]))
        scenarios = scenarios_of(own).without("station_id")
        residuals.append(
            [np.log(own[imts].to_numpy()) - m.ln_median(scenarios, imts) for m in models]
        )
    yield f"{len(records)} records of {len(events)} events", *imts
    for label, means in zip(labels, np.nanmean(np.hstack(residuals), axis=1), strict=True):
        yield label, *(f"{value:+.2f}" for value in means)


def choice(_):
    """ln of the odds of active against stable crust, which `auto` goes by."""
    for name, path in priors_without().items():
        cells = []
        for largest in (10, 5.499):
            if (scored_records(name)["mag"] <= largest).any():
                data = dataset(scored_records(name), max_mag=largest)
                evidence = (
                    Evidence.of(data, load_prior(one)) for one in (path, "stable", LIKE_YA15_CENA)
                )
                cells.append(ln_odds_of_active(data, *evidence))
        yield name, *(f"{value:.1f}" for value in cells)


def _small_event_interval(item):
    name, path = item
    records = scored_records(name)
    settings = {"model.prior": path, "selection.max_mag": 5.499}
    model = calib.calibrate(records, mcmc=False, settings=settings).model
    data = dataset(records)
    data = data.take(np.flatnonzero(in_hazard_range(data))).within(model.imts, name)
    ln_draws = model.ln_median_draws(data.scenarios, data.imts)
    sigma = model.sigma_parts(data.scenarios, data.imts)
    rng = np.random.default_rng(0)
    held = np.zeros((2, len(data.imts)))
    for measure, usable in enumerate(data.usable.T):
        # The mean over events of each one's mean residual.
        events = data.event_index[usable]
        weights = 1 / np.bincount(events)[events] / len(np.unique(events))
        misses = (data.ln_amplitude[usable, measure] - ln_draws[:, usable, measure]) @ weights
        groups = {
            "tau": events,
            "phi_s2s": data.station_index[usable],
            "phi_ss": np.arange(len(events)),
        }
        variance = sum(
            np.sum(np.bincount(groups[part], weights * sd[usable, measure]) ** 2)
            for part, sd in sigma.items()
        )
        for row, sd in enumerate((0, np.sqrt(variance))):
            low, high = np.quantile(misses + sd * rng.standard_normal(len(misses)), (0.05, 0.95))
            held[row, measure] = low <= 0 <= high
    return name, len(data.events), *(f"{int(row.sum())} of {len(row)}" for row in held)


def intervals(_):
    """At how many measures the 90 % interval from small events holds the large events' mean.

    First the median's interval alone, and then with the scatter of a mean of so few events.
    """
    chosen = [item for item in priors_without().items() if item[0] not in ("Taiwan", "Japan")]
    yield from in_parallel(_small_event_interval, chosen)


def _triggered_score(item):
    name, path, cut, allowed = item
    records = scored_records(name)
    data = dataset(records)
    folds = held_out.folds_of(data, 5)
    misfits = []
    for fold in range(5):
        unseen = data.take(np.flatnonzero(folds == fold))
        training = records[~records["event_id"].isin(unseen.events["event_id"])]
        training = training[training["PGA"] >= _TRIGGER_G] if cut else training
        settings = {"model.prior": path, "selection.trigger_g": _TRIGGER_G if allowed else None}
        misfits.append(
            held_out.residuals_from(
                calib.calibrate(training, mcmc=False, settings=settings).model, unseen
            )
        )
    by_period = held_out.scores_by_period(held_out.joined(folds, misfits), data.imts)
    return by_period["score"][by_period["imt"].map(imt.is_sa)].mean()


def trigger(_):
    """Scored on all records: fitted to all, to those above 0.005 g as they stand, and with trigger_g."""
    for name in ("Southern California", "Italy"):
        cases = ((False, False), (True, False), (True, True))
        items = [(name, priors_without()[name], *case) for case in cases]
        yield _row(name, in_parallel(_triggered_score, items))


def _physical(item):
    name, path = item
    model = calib.calibrate(scored_records(name), mcmc=False, settings={"model.prior": path}).model
    mags, distances_km = np.arange(3, 8.6, 0.25), np.geomspace(0.5, 600, 40)
    cells = Scenarios.of(mag=mags[:, None], rrup_km=distances_km, vs30_mps=760, depth_km=10)
    ours, *published = (
        one.ln_median(cells, model.imts).reshape(len(mags), len(distances_km), -1)
        for one in (model, calib.load_model("bssa14"), calib.load_model("ya15-california"))
    )
    drops = [np.diff(one, axis=0).min() for one in (ours, *published)]
    return _row(name, [np.diff(ours, axis=1).max(), drops[0], min(drops[1:])])


def physical(_):
    """On M3-8.5 and 0.5-600 km: the greatest step with distance; the least with M, and the published."""
    yield from in_parallel(_physical, priors_without().items())


def spatial(_):
    """With station terms, then with locations; the hazard range; and new sites, with and without."""
    columns = [
        "score_with_stations", "score_with_locations", "rms_over_scatter_with_locations",
        "hazard_score", "hazard_score_with_locations",
        "new_sites_ergodic_score", "new_sites_score", "new_sites_rms_over_scatter",
    ]  # fmt: skip
    yield "", *columns
    for name in ("Southern California", "Italy", "Ridgecrest"):
        settings = {"model.prior": priors_without()[name], "model.spatial": True}
        settings["validation.methods"] = "joint"
        run = calib.validate(scored_records(name), models=[], settings=settings)
        yield _row(name, run.tables["scores"].loc[0, columns])


def eastern(_):
    """Beside NGA-East's 17 models at 10-200 km: the rms from their mean by depth, and both spreads."""
    table = pd.read_csv(shared("verification/nga_east_17_models.csv")).query("10 <= rrup_km <= 200")
    yield "", "10 km deep", "5 km deep", "sd", "sd of the 17"
    for name, (mag, rows) in product(("stable-crust", "stable-crust-1"), table.groupby("mag")):
        model, misses, sds = calib.load_model(name), [], []
        for measure, own in rows.groupby("imt"):
            cells = Scenarios.of(**own[["mag", "rrup_km", "vs30_mps"]], depth_km=[[10], [5]])
            misses.append(
                model.ln_median(cells, [measure]).reshape(2, -1) - np.log(own["mean_g"].to_numpy())
            )
            sds.append(model.ln_median_draws(cells.take(slice(len(own))), [measure]).std(axis=0))
        by_depth = np.sqrt(np.mean(np.hstack(misses) ** 2, axis=1))
        yield _row(f"{name}, M{mag:g}", [*by_depth, np.mean(sds), rows["ln_sd"].mean()])


SECTIONS = [
    scores,
    baselines,
    mixture,
    station_terms,
    eastern_records,
    over_thrusts,
    choice,
    intervals,
    trigger,
    physical,
    spatial,
    eastern,
]

if __name__ == "__main__":
    # A worker can find the cached functions only under the module's own name.
    main(import_module("benchmarks.hazard").SECTIONS)
