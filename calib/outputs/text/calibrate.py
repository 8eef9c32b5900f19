"""The run of `calib calibrate`."""

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import counted, listing
from calib.core.findings import IN_A_TABLE, under
from calib.core.notes import Topic, warn
from calib.core.numerics import rms
from calib.inference.calibration import Calibration
from calib.inference.empirical.result import OUTLIER_SIGMAS, GmpeFit, JointFindings
from calib.inference.events.in_mw import relation_table
from calib.inference.events.table import outside_range_sentence
from calib.inference.intake.hazard_range import LARGE_MAG, counts, range_clause
from calib.inference.run import Run
from calib.inference.thesis.form.region import YA15_FILE
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.regional import RegionPrior
from calib.models.regional.scalars import H_LINE, SCALARS
from calib.models.regional.terms import TERMS
from calib.models.regional.terms.surfaces import SMALL_EVENT_SURFACE
from calib.outputs.text.network import (
    depth_sentences,
    level_caveats,
    magnitude_sentences,
    spreading_sentences,
)
from calib.outputs.text.shared import resolution_sentences, sampling_sentence, trade_off_sentences
from calib.records.dataset import Dataset

_SHORT_PERIOD_S, _NOTABLE_MISS, _RECORDS_FOR_A_MISS = 0.5, 0.25, 20
_MAG_RANGES = ("M up to 4.5", "M4.5-6.3", "M above 6.3")
_DISTANCE_RANGES = ("within 30 km", "at 30-120 km", "beyond 120 km")
_FEW_EVENTS = 5
_NOTABLE_FACTOR = 1.6
_OF_RECIPE = (
    "The recipe fixes h and the spreading, gives no intervals, and is biased where c_e or delta_b3 vary "
    "with period. On noise-free CENA records it recovers only about 15 % of delta_b3, as gamma takes the "
    "rest. The joint method has none of these limits."
)


def calibration_run(result: Calibration) -> Run:
    fit, findings = result.fit, result.fit.findings
    own = fit.tables()
    first = {name: own.pop(name) for name in ("coefficients", "scalars")}
    events = result.events.assign(convention=fit.model.generic.convention_tag())
    tables = first | result.form.tables() | {"events": events} | own
    tables |= relation_table(result.preparation.relations, fit.data)
    conflicts = findings.conflicts if findings else ()
    method = "the joint fit" if findings else "the recipe of Yenier & Atkinson (2015)"
    caveats = level_caveats(result.preparation.has_physical_level)
    headline = (
        *caveats,
        f"A ground-motion model was calibrated by {method} to {fit.data.describe()}.",
        *magnitude_sentences(result.preparation.relations, fit.data),
        *conflicts,
        prediction_sentence(tables["hazard"]),
        trust_sentence(fit.data, tables["hazard"], fit.region, bool(conflicts)),
    )
    why = (
        findings.why_this_prior
        if findings
        else "The recipe has no prior. For hazard, use the joint fit."
    )
    summary = (
        *headline,
        *under("Prior", why),
        *under("Small events", *_small_event_sentences(fit.model)),
        *spreading_sentences(fit.model.spreading),
        *depth_sentences(fit.model.stress_model),
        *under("Periods", *_measure_sentences(fit.model)),
        *under("Stress", _stress_sentence(result)),
        *under("Which file", *_form_sentences(fit)),
        *under("Fit", _fit_sentence(fit, tables["coefficients"]["sigma"]), *_worst_misses(fit)),
        *under("Outliers", _outlier_sentence(tables["outliers"])),
        *(_joint_sentences(findings, tables) if findings else under("Method", _OF_RECIPE)),
        *under("Locations", *_location_sentences(tables)),
    )
    return Run(
        command="calibrate",
        verdict=summary,
        model=fit.model,
        tables=tables,
        posterior=fit.posterior,
        _headline=len(headline),
        _caveats=len(caveats),
        _ya15_form=result.form.model,
    )


def prediction_sentence(table: pd.DataFrame) -> str:
    row = table.iloc[0]
    interval = f" (90 % interval {row.lo:#.2g} to {row.hi:#.2g})" if np.isfinite(row.lo) else ""
    depth = f", {row.depth_km:g} km deep," if row.mag < LARGE_MAG else ""
    return (
        f"For M{row.mag:g}{depth} at {row.rrup_km:g} km on rock of 760 m/s, its median {row.imt} is "
        f"{row['median']:#.2g} {imt.unit(row.imt)}{interval}; the uncalibrated "
        f"{row.prior} has {row.prior_median:#.2g}, and Boore et al. (2014) {row.bssa14:#.2g}."
    )


def trust_sentence(
    data: Dataset, table: pd.DataFrame, region: RegionPrior | None, is_contradicted: bool = False
) -> str:
    """What the prediction of large earthquakes rests on. One that rests on too little warns."""
    sentence, events = range_clause(data), counts(data)["hazard_events"]
    if is_contradicted and events:
        return f"{sentence}. The prediction weighs them against the prior."
    if region is not None and table["mag"].iloc[0] < LARGE_MAG:
        return (
            f"{sentence}, so larger earthquakes rest on what is known of other regions (the prior)."
        )
    if region is not None:
        source = (
            "what is known of other regions (the prior), and little on these data"
            if not events
            else "what is known of other regions (the prior) more than on these"
            if events < _FEW_EVENTS
            else "these and on what is known of other regions (the prior)"
        )
        return f"{sentence}, so the prediction rests on {source}."
    ratios = np.log(table["median"] / table["bssa14"])
    factor = float(np.exp(ratios.abs().max()))
    if events < _FEW_EVENTS or factor > _NOTABLE_FACTOR:
        warn(
            "Without a regional prior, large earthquakes nearby are extrapolated from the other "
            f"records, here up to {factor:.1f} times off BSSA14. For hazard, use the joint fit with "
            "model.prior = active or stable.",
            Topic.RESULT_AT_RISK,
        )
    return f"{sentence}, and no regional prior holds the motion there."


def _fit_sentence(fit: GmpeFit, sigma: pd.Series) -> str:
    at_mag = " at M5.5 on rock" if fit.model.sigma_slopes else ""
    return (
        f"Its residuals have a mean of {np.nanmean(fit.parts.total):+.2f} and an rms of "
        f"{rms(fit.parts.total):.2f} (ln units); sigma{at_mag} is {sigma.min():.2f} to {sigma.max():.2f}."
    )


def _worst_misses(fit: GmpeFit) -> list[str]:
    """Where the form misses the records on average, which the overall figures would hide."""
    short = ~(imt.abscissas(fit.data.imts) > _SHORT_PERIOD_S)
    mags = pd.cut(fit.data.column("mag"), [-np.inf, 4.5, 6.3, np.inf], labels=_MAG_RANGES)
    distances = pd.cut(fit.data.column("rrup_km"), [-1, 30, 120, np.inf], labels=_DISTANCE_RANGES)
    misses = []
    for band, columns in (
        (f"up to {_SHORT_PERIOD_S} s", short),
        (f"above {_SHORT_PERIOD_S} s", ~short),
    ):
        by_record = pd.DataFrame(fit.parts.total[:, columns]).mean(axis=1)
        for (mag, distance), values in by_record.dropna().groupby(
            [pd.Series(mags), pd.Series(distances)], observed=True
        ):
            if len(values) >= _RECORDS_FOR_A_MISS and abs(values.mean()) > _NOTABLE_MISS:
                misses.append(
                    (abs(values.mean()), f"{values.mean():+.2f} for {mag} {distance}, {band}")
                )
    if not misses:
        return []
    worst = "; ".join(text for _, text in sorted(misses, reverse=True)[:3])
    return [f"The mean residual is furthest from zero here (positive is underprediction): {worst}."]


def _stress_sentence(result: Calibration) -> str:
    stress, table = result.events["stress_bar"].dropna(), result.fit.model.generic
    origin = (
        "The region's stress is that of a point source, from the shape of the spectra, as in calib invert."
        if result.fit.findings
        else table.convention(result.form.model.spreading)
    )
    return (
        f"{outside_range_sentence(stress.to_numpy(), table.stress_range_bar)} The median event has "
        f"{stress.median():.0f} bar. Events differ: one in ten is below {stress.quantile(0.1):.0f} bar, "
        f"and one in ten above {stress.quantile(0.9):.0f} bar. {origin}"
    ).strip()


def _form_sentences(fit: GmpeFit) -> list[str]:
    if fit.model.prior is None:
        return []
    return [
        f"Event stress is that of {YA15_FILE}, the region in YA15's equations alone. Only "
        "its terms compare with the published regions'; those of parameters.json are for prediction."
    ]


def _small_event_sentences(model: ParameterSet) -> list[str]:
    if SMALL_EVENT_SURFACE not in model.declared_terms:
        return []
    return [
        "There are events below M3, so up to M5 the model is centred on the region's own point source "
        f"({SMALL_EVENT_SURFACE.name}). That fades out by M6."
    ]


def _measure_sentences(model: ParameterSet) -> list[str]:
    if all(imt.covers(model.fitted_imts, name) for name in model.imts):
        return []
    return [
        f"It predicts {imt.describe(model.imts)}. Beyond the records' {imt.describe(model.fitted_imts)} "
        "that rests on the prior and on the correlation between periods, and has wider intervals."
    ]


def _outlier_sentence(outliers: pd.DataFrame) -> str:
    found = f"{counted(len(outliers), 'record')} beyond {OUTLIER_SIGMAS} sigma at some period"
    if outliers.empty:
        return f"Among the fitted records there are {found}."
    return (
        f"Kept, as part of sigma: {found} (record_id {listing(outliers['record_id'], 3)}). "
        "outliers.csv lists them, and selection.exclude.record_id drops any."
    )


def _location_sentences(tables: dict[str, pd.DataFrame]) -> list[str]:
    if "spatial" not in tables:
        return []
    sds = listing(f"{row.sd:.2f} by {row.term}" for row in tables["spatial"].itertuples())
    return [f"The terms by location have standard deviations of {sds} (ln units)."]


def _joint_sentences(findings: JointFindings, tables: dict[str, pd.DataFrame]) -> list[str]:
    """What a joint fit could and could not constrain."""
    contraction = tables["constraints"].set_index("term")["narrowing"]
    labels = {term.name: term.label for term in TERMS} | {n: s.label for n, s in SCALARS.items()}
    result = [
        *under("Physics", *findings.constraint_notes),
        *under(IN_A_TABLE, *findings.prior.caveats),
        *resolution_sentences(tables["constraints"], labels),
    ]
    h_is_free = contraction[list(H_LINE)].notna().any()
    if h_is_free and not findings.has_near_fault:
        result += under(
            "Near faults", "There are no near-fault records, so the pseudo-depth h is the prior's."
        )
    result += trade_off_sentences(tables["trade_offs"])
    if h_is_free and np.isnan(contraction["b1"]):
        result += under(
            "Trade-offs",
            "h trades off with b1, so its interval holds only for the b1 that was fixed.",
        )
    return result + under("Sampling", sampling_sentence(findings.chains, findings.check))
