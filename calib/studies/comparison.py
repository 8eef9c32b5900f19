"""Curves of any models and logic trees against magnitude, distance and period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, listing
from calib.core.notes import note, withheld
from calib.core.numerics import INTERVAL, Z95, Array
from calib.core.protocol import HasDraws, Model
from calib.core.scenarios import Scenarios
from calib.inference.residuals.total import site_terms
from calib.inference.run import Run
from calib.models.logic_tree import LogicTree, weighted_moments
from calib.models.openquake.context import USUAL_CONTEXT
from calib.models.openquake.model import OpenQuakeModel, short_name
from calib.models.prediction import warn_of_depth
from calib.models.regional.site_model import REFERENCE_VS30_MPS
from calib.records.dataset import Dataset

_USUAL_IMTS = ("PGA", "SA(0.2)", "SA(1.0)")
_MAG_WINDOW = 0.3
_PERIODS_S = np.geomspace(0.01, 10, 61).round(5)


@dataclass(frozen=True)
class Trellis:
    """The panels, and the site and depth that they share."""

    imts: Sequence[str] = ()
    mags: Sequence[float] = (4.5, 6.0, 7.5)
    distances_km: Sequence[float] = (10.0, 50.0, 150.0)
    vs30_mps: float = 760.0
    depth_km: float = 10.0

    def scenarios(
        self, mags: Sequence[float] | Array, distances: Sequence[float] | Array
    ) -> Scenarios:
        return Scenarios.of(
            mag=np.array(mags)[:, None],
            rrup_km=distances,
            rjb_km=distances,
            vs30_mps=self.vs30_mps,
            depth_km=self.depth_km,
        )


def members_of(subject: Model) -> tuple[Model, ...]:
    return LogicTree.of(subject).models


def covered_by(subject: Model, imts: Sequence[str]) -> list[str]:
    return [name for name in imts if all(imt.covers(m.imts, name) for m in members_of(subject))]


def curves(subject: Model, scenarios: Scenarios, imts: Sequence[str]) -> pd.DataFrame:
    """The median, with the posterior's 90 % interval or a tree's mean +- 1.645 sd."""
    low = high = np.full((len(scenarios), len(imts)), np.nan)
    with withheld():
        if isinstance(subject, LogicTree):
            median, spread = weighted_moments(subject.ln_medians(scenarios, imts), subject.weights)
            low, high = median - Z95 * spread, median + Z95 * spread
        else:
            median = subject.ln_median(scenarios, imts)
            if isinstance(subject, HasDraws) and subject.n_draws:
                low, high = np.quantile(subject.ln_median_draws(scenarios, imts), INTERVAL, axis=0)
    table = {
        "imt": list(imts) * len(scenarios),
        "mag": np.repeat(scenarios.mag, len(imts)),
        "rrup_km": np.repeat(scenarios.rrup_km(), len(imts)),
    }
    table["extrapolated"] = np.repeat(subject.limits.is_outside(scenarios), len(imts))
    values_by_name = {"median": median, "lo": low, "hi": high}
    return pd.DataFrame(table | {name: np.exp(v).ravel() for name, v in values_by_name.items()})


def _sigma(model: Model, scenarios: Scenarios, imts: Sequence[str]) -> Array | float:
    """In the order of the rows of `curves`."""
    with withheld():
        sigma = model.sigma(scenarios, imts)
    return np.nan if sigma is None else sigma.ravel()


def mags_with_recordings(data: Dataset) -> tuple[float, ...]:
    """Up to three panels: for the largest event, and for those that split the range below it."""
    mags = data.events["mag"].to_numpy()
    wanted = np.linspace(np.quantile(mags, 0.25), mags.max(), 3)
    nearest = mags[np.abs(mags[:, None] - wanted).argmin(axis=0)]
    return tuple(np.unique(nearest.round(1)).tolist())


def compare(
    subjects: Sequence[Model],
    labels: Sequence[str],
    trellis: Trellis,
    data: Dataset | None,
) -> Run:
    if not subjects:
        raise InputError("Name at least one model to compare.")
    warn_of_depth(trellis.depth_km)
    imts = trellis.imts or [m for m in _USUAL_IMTS if any(covered_by(s, [m]) for s in subjects)]
    imts = imts or members_of(subjects[0])[0].imts[:3]
    if absent := [name for name in imts if not any(covered_by(s, [name]) for s in subjects)]:
        raise InputError(f"None of the models covers {listing(absent)}. Ask for other measures.")
    panels = {
        "distance": (trellis.scenarios(trellis.mags, np.geomspace(1, 400, 50)), imts),
        "magnitude": (trellis.scenarios(np.arange(35, 81) / 10, trellis.distances_km), imts),
        "period": (
            trellis.scenarios(trellis.mags, trellis.distances_km),
            list(map(imt.sa, _PERIODS_S)),
        ),
    }
    tables = []
    names: list[str] = []
    beyond: dict[str, list[str]] = {}
    for subject, label in zip(subjects, labels, strict=True):
        names.append(label if label not in names else f"{label} ({len(names) + 1})")
        if lacking := [name for name in imts if not covered_by(subject, [name])]:
            note(f"{label} does not cover {listing(lacking)}, and is not drawn there.")
        limits = subject.limits
        with withheld() as outside:
            for scenarios, _ in panels.values():
                limits.warn_outside(scenarios, subject.name)
        if outside:
            beyond.setdefault(limits.describe(), []).append(short_name(label))
        if "rjb_km" in subject.inputs:
            note("Rjb is set equal to Rrup, as for a vertical rupture that reaches the surface.")
        for model in members_of(subject):
            if isinstance(model, OpenQuakeModel):
                model.warn_of_kind()
                note(USUAL_CONTEXT)
                if model.is_converted:
                    note(f"{label} is converted from {model.own_component} to RotD50.")
        for against, (scenarios, measures) in panels.items():
            if own := covered_by(subject, measures):
                table = curves(subject, scenarios, own).assign(model=names[-1], against=against)
                tables.append(table.assign(sigma=_sigma(subject, scenarios, own)))
    for span, own in beyond.items():
        note(f"The curves of {listing(own, 3)} are extrapolated beyond {span}.")
    result = {"curves": pd.concat(tables, ignore_index=True)}
    has_sigma = result["curves"].groupby("model", sort=False)["sigma"].count() > 0
    without = listing(map(short_name, has_sigma.index[~has_sigma]))
    if data is not None:
        result["recordings"] = _recordings(data, imts, trellis)
    summary = (
        f"Medians of {listing(map(short_name, names), 12)}, at Vs30 = {trellis.vs30_mps:g} m/s "
        f"and a depth of {trellis.depth_km:g} km.",
        "A band is a posterior's 90 % interval, or a logic tree's mean ± 1.645 standard deviations."
        + (
            ""
            if data is None
            else f" Recordings are within {_MAG_WINDOW} of a panel's magnitude, and corrected to that Vs30."
        ),
        *[f"No sigma is drawn for {without}, for want of one."] * bool(without),
    )
    return Run(command="compare", verdict=summary, tables=result)


def _recordings(data: Dataset, imts: Sequence[str], trellis: Trellis) -> pd.DataFrame:
    """The records near each panel's magnitude, corrected to the panels' Vs30 with BSSA14's term."""
    matches = {name: imt.find(name, data.imts) for name in imts}
    if absent := [name for name, match in matches.items() if match is None]:
        note(f"The flatfile has no {listing(absent)}, so no recordings are drawn there.")
    tables = []
    for name, match in matches.items():
        if match is None:
            continue
        own, common = (
            site_terms(sites, [match], "bssa14", REFERENCE_VS30_MPS)[:, 0]
            for sites in (data.scenarios, data.scenarios.having(vs30_mps=trellis.vs30_mps))
        )
        amplitude = np.exp(data.ln_amplitude[:, data.imts.index(match)] - own + common)
        table = data.frame[["record_id", "mag", "rrup_km"]].assign(imt=name, amplitude=amplitude)
        for mag in trellis.mags:
            tables.append(table[(table["mag"] - mag).abs() <= _MAG_WINDOW].assign(panel_mag=mag))
    empty = pd.DataFrame(columns=["record_id", "mag", "rrup_km", "imt", "amplitude", "panel_mag"])
    return pd.concat(tables, ignore_index=True).dropna(subset="amplitude") if tables else empty
