"""What the recipe and the joint fit both return, and the run that is made of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import counted, listing
from calib.core.findings import under
from calib.core.numerics import Array, rms
from calib.inference.empirical import hazard_check
from calib.inference.events.event_stress import outside_range_sentence
from calib.inference.residuals.partition import Partition, residual_table, station_table
from calib.inference.run import Run
from calib.inference.spatial.fit import spatial_table
from calib.inference.thesis.form.region import THESIS_FILE, ThesisForm
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.prior import Prior
from calib.models.regional.priors.regional import RegionPrior
from calib.models.regional.variance import SIGMAS
from calib.records.dataset import Dataset

_SHORT_PERIOD_S, _NOTABLE_MISS, _RECORDS_FOR_A_MISS = 0.5, 0.25, 20
_OUTLIER_SIGMAS, _LEAST_SIGMA = 4, 0.1
_MAG_RANGES = ("M up to 4.5", "M4.5-6.3", "M above 6.3")
_DISTANCE_RANGES = ("within 30 km", "at 30-120 km", "beyond 120 km")
# As `make inversion SECTIONS="tenfold real"` measures it.
RELATION_TO_INVERT = (
    "This stress is about 0.4 times that of calib invert, which has another convention "
    "(0.25 to 0.75 in four real regions)."
)


@dataclass(frozen=True)
class Calibration:
    """`intervals` holds the 5 % and 95 % points of terms, scalars and sigmas, by name."""

    method: str
    model: ParameterSet
    data: Dataset
    parts: Partition
    events: pd.DataFrame
    thesis: ThesisForm
    scalars: Mapping[str, float]
    intervals: Mapping[str, Array] = field(default_factory=dict)
    further_coefficients: Mapping[str, Array] = field(default_factory=dict)
    findings: tuple[str, ...] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    posterior: Mapping[str, Array] = field(default_factory=dict)
    prior: Prior | None = None
    why_this_prior: str = ""
    # Sentences on records that contradict the prior, which belong on the first screen.
    conflicts: tuple[str, ...] = ()

    @cached_property
    def fitted(self) -> ParameterSet:
        """The model at the records' measures alone."""
        return self.model.at_measures(self.data.imts)

    @property
    def region(self) -> RegionPrior | None:
        """The prior, if other regions have taught it."""
        return self.prior if isinstance(self.prior, RegionPrior) else None


def scalar_table(scalars: Mapping[str, float], intervals: Mapping[str, Array]) -> pd.DataFrame:
    rows = [(name, value, *intervals.get(name, (np.nan,) * 2)) for name, value in scalars.items()]
    return pd.DataFrame(rows, columns=["name", "value", "lo", "hi"])


def _coefficient_table(fit: Calibration) -> pd.DataFrame:
    model = fit.fitted
    sigmas = {name: np.array(model.sigmas[name]) for name in SIGMAS}
    columns = {
        "imt": model.imts,
        **{name: model.terms[name] for name in ("gamma", "c_e", "delta_b3")},
        **sigmas,
        "sigma": np.sqrt(sum(values**2 for values in sigmas.values())),
        "n_records": fit.data.counts,
        **{c: model.terms[c] for t in model.declared_terms if not t.nodes for c in t.columns},
        **model.sigma_slopes,
        **fit.further_coefficients,
    }
    for name in [name for name in columns if name in fit.intervals]:
        columns[f"{name}_lo"], columns[f"{name}_hi"] = fit.intervals[name]
    return pd.DataFrame(columns)


def _surface_table(fit: Calibration) -> pd.DataFrame:
    """The coefficients of what is added to the generic GMPE in magnitude and distance."""
    tables = []
    for term in fit.model.declared_terms:
        for column, (mag, distance_km) in zip(term.columns, term.nodes, strict=False):
            low, high = fit.intervals.get(column, (np.nan, np.nan))
            about = {"term": term.name, "column": column, "mag": mag, "distance_km": distance_km}
            values = {
                "imt": fit.fitted.imts,
                "value": fit.fitted.terms[column],
                "lo": low,
                "hi": high,
            }
            tables.append(pd.DataFrame(about | values))
    return pd.concat(tables, ignore_index=True)


def _worst_misses(fit: Calibration) -> list[str]:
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


def _stress_sentence(fit: Calibration) -> str:
    stress = fit.events["stress_bar"].dropna()
    table = fit.model.generic
    return (
        f"{outside_range_sentence(stress.to_numpy(), table.stress_range_bar)} The median event has "
        f"{stress.median():.0f} bar. Events differ: one in ten is below {stress.quantile(0.1):.0f} bar, "
        f"and one in ten above {stress.quantile(0.9):.0f} bar. {table.convention(fit.thesis.model.spreading)}"
    ).strip()


def _form_sentences(fit: Calibration) -> list[str]:
    if fit.model.prior is None:
        return []
    return [
        f"Event stress is that of {THESIS_FILE}, the region in the thesis's equations alone. Only "
        "its terms compare with the published regions'; those of parameters.json are for prediction.",
        RELATION_TO_INVERT,
    ]


def _measure_sentences(model: ParameterSet) -> list[str]:
    if all(imt.covers(model.fitted_imts, name) for name in model.imts):
        return []
    return [
        f"It predicts {imt.describe(model.imts)}. Beyond the records' {imt.describe(model.fitted_imts)} "
        "that rests on the prior and on the correlation between periods, and has wider intervals."
    ]


def _scalar_table(fit: Calibration) -> pd.DataFrame:
    table = scalar_table(fit.scalars, fit.intervals)
    if fit.region is None:
        return table
    return table.assign(note="for prediction, and held by the prior: see ya15_scalars.csv")


def _outlier_table(fit: Calibration) -> pd.DataFrame:
    """The records that are furthest from the model, each at its worst measure; the worst first."""
    sigma = fit.model.sigma(fit.data.scenarios, fit.data.imts)
    assert sigma is not None
    sigmas = np.nan_to_num(fit.parts.total / np.maximum(sigma, _LEAST_SIGMA))
    worst = np.abs(sigmas).max(axis=1)
    rows = np.argsort(-worst, kind="stable")[: np.sum(worst > _OUTLIER_SIGMAS)]
    columns = np.abs(sigmas[rows]).argmax(axis=1)
    about = ["record_id", "event_id", "station_id", "mag", "rrup_km", "vs30_mps"]
    return (
        fit.data.frame[about]
        .iloc[rows]
        .reset_index(drop=True)
        .assign(
            imt=pd.array(np.array(fit.data.imts)[columns], "str"),
            residual=fit.parts.total[rows, columns],
            sigmas=sigmas[rows, columns],
        )
    )


def _outlier_sentence(outliers: pd.DataFrame) -> str:
    found = f"{counted(len(outliers), 'record')} beyond {_OUTLIER_SIGMAS} sigma at some period"
    if outliers.empty:
        return f"Among the fitted records there are {found}."
    return (
        f"Kept, as part of sigma: {found} (record_id {listing(outliers['record_id'], 3)}). "
        "outliers.csv lists them, and selection.exclude.record_id drops any."
    )


def calibration_run(fit: Calibration) -> Run:
    coefficients = _coefficient_table(fit)
    hazard = hazard_check.hazard_table(fit.model, fit.region)
    outliers = _outlier_table(fit)
    at_mag = " at M5.5 on rock" if fit.model.sigma_slopes else ""
    headline = (
        f"A ground-motion model was calibrated by {fit.method} to {fit.data.describe()}.",
        *fit.conflicts,
        hazard_check.prediction_sentence(hazard),
        hazard_check.trust_sentence(fit.data, hazard, fit.region, bool(fit.conflicts)),
    )
    verdict: tuple[str, ...] = (
        *headline,
        *under(
            "Prior", fit.why_this_prior or "The recipe has no prior. For hazard, use the joint fit."
        ),
        *under("Periods", *_measure_sentences(fit.model)),
        *under("Stress", _stress_sentence(fit)),
        *under("Which file", *_form_sentences(fit)),
        *under(
            "Fit",
            f"Its residuals have a mean of {np.nanmean(fit.parts.total):+.2f} and an rms of "
            f"{rms(fit.parts.total):.2f} (ln units); sigma{at_mag} is {coefficients['sigma'].min():.2f} to "
            f"{coefficients['sigma'].max():.2f}.",
            *_worst_misses(fit),
        ),
        *under("Outliers", _outlier_sentence(outliers)),
        *fit.findings,
    )
    tables = {
        "coefficients": coefficients,
        "scalars": _scalar_table(fit),
        **fit.thesis.tables(),
        "events": fit.events.assign(convention=fit.model.generic.convention_tag()),
        "stations": station_table(fit.data, fit.parts),
        "residuals": residual_table(fit.data, fit.parts),
        "outliers": outliers,
        "hazard": hazard.assign(**hazard_check.counts(fit.data)),
        **fit.tables,
    }
    if fit.model.spatial is not None:
        tables["spatial"] = spatial = spatial_table(fit.model)
        sds = listing(f"{row.sd:.2f} by {row.term}" for row in spatial.itertuples())
        verdict += tuple(
            under(
                "Locations", f"The terms by location have standard deviations of {sds} (ln units)."
            )
        )
    if any(term.nodes for term in fit.model.declared_terms):
        tables["added_surfaces"] = _surface_table(fit)
    return Run(
        command="calibrate",
        verdict=verdict,
        model=fit.model,
        tables=tables,
        posterior=fit.posterior,
        _headline=len(headline),
        _thesis_form=fit.thesis.model,
    )
