"""What the recipe and the joint fit both return, and its tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from calib.core.numerics import Array
from calib.inference.empirical.hazard_check import hazard_table
from calib.inference.intake import hazard_range
from calib.inference.intake.unknown_sites import SiteOffset, unknown_stations
from calib.inference.residuals.partition import Partition, residual_table, station_table
from calib.inference.resolution import scalar_table
from calib.inference.spatial.fit import spatial_table
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.priors.prior import Prior
from calib.models.regional.priors.regional import RegionPrior
from calib.models.regional.variance import SIGMAS
from calib.records.dataset import Dataset
from calib.stats.chains import Chains
from calib.stats.sampling import SurrogateCheck

OUTLIER_SIGMAS, _LEAST_SIGMA = 4, 0.1


@dataclass(frozen=True)
class JointFindings:
    """What a joint fit has to report besides its tables.

    Attributes
    ----------
    prior, why_this_prior
        The one that it took, and the reason that was given with that choice.
    conflicts, constraint_notes
        Its warnings of records that contradict the prior, and of what the physical constraint did.
    has_near_fault
        Whether any records can constrain the pseudo-depth.
    chains, check
        Those of MCMC, if it ran.
    """

    prior: Prior
    why_this_prior: str
    conflicts: tuple[str, ...]
    constraint_notes: tuple[str, ...]
    has_near_fault: bool
    chains: Chains | None
    check: SurrogateCheck | None


@dataclass(frozen=True)
class GmpeFit:
    """A calibrated GMPE.

    Attributes
    ----------
    model, data, parts
        The parameter set, the records that were fitted, and the partition of their residuals.
    scalars
        The values that its table shows.
    intervals
        The 5 % and 95 % points of terms, scalars and sigmas, by name.
    further_coefficients, further_tables
        Columns and tables of its method's own.
    posterior
        Draws by name, as (chains, draws) or (chains, draws, measures).
    findings
        None for the recipe.
    sites
        What was taken off the records at unknown sites.
    """

    model: ParameterSet
    data: Dataset
    parts: Partition
    scalars: Mapping[str, float]
    intervals: Mapping[str, Array] = field(default_factory=dict)
    further_coefficients: Mapping[str, Array] = field(default_factory=dict)
    further_tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    posterior: Mapping[str, Array] = field(default_factory=dict)
    findings: JointFindings | None = None
    sites: SiteOffset | None = None

    @cached_property
    def fitted(self) -> ParameterSet:
        """The model at the records' measures alone."""
        return self.model.at_measures(self.data.imts)

    @property
    def region(self) -> RegionPrior | None:
        """The prior, if other regions have taught it."""
        prior = self.findings.prior if self.findings else None
        return prior if isinstance(prior, RegionPrior) else None

    def with_sites(self, offset: SiteOffset) -> "GmpeFit":
        """With the whole terms of the unknown sites, which were fitted without their mean."""
        return replace(self, model=offset.put_back(self.model, self.data), sites=offset)

    def tables(self) -> dict[str, pd.DataFrame]:
        """By name."""
        tables = {
            "coefficients": _coefficient_table(self),
            "scalars": _scalar_table(self),
            "stations": _station_table(self),
            "residuals": residual_table(self.data, self.parts),
            "outliers": _outlier_table(self),
            "hazard": hazard_table(self.model, self.region, self.data.events).assign(
                **hazard_range.counts(self.data)
            ),
            **self.further_tables,
        }
        if self.model.spatial is not None:
            tables["spatial"] = spatial_table(self.model)
        if any(term.nodes for term in self.model.declared_terms):
            tables["added_surfaces"] = _surface_table(self)
        return tables


def _station_table(fit: GmpeFit) -> pd.DataFrame:
    table, imts = station_table(fit.data, fit.parts), list(fit.data.imts)
    if fit.sites:
        is_unknown = table["station_id"].isin(unknown_stations(fit.data))
        table[imts] += np.outer(is_unknown, fit.sites.at(fit.data.imts).ln_factor)
    return table


def _coefficient_table(fit: GmpeFit) -> pd.DataFrame:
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


def _surface_table(fit: GmpeFit) -> pd.DataFrame:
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


def _scalar_table(fit: GmpeFit) -> pd.DataFrame:
    table = scalar_table(fit.scalars, fit.intervals)
    if fit.region is None:
        return table
    return table.assign(note="for prediction, and set by the prior: see ya15_scalars.csv")


def _outlier_table(fit: GmpeFit) -> pd.DataFrame:
    """The records that are furthest from the model, each at its worst measure; the worst first."""
    sigma = fit.model.sigma(fit.data.scenarios, fit.data.imts)
    assert sigma is not None
    sigmas = np.nan_to_num(fit.parts.total / np.maximum(sigma, _LEAST_SIGMA))
    worst = np.abs(sigmas).max(axis=1)
    rows = np.argsort(-worst, kind="stable")[: np.sum(worst > OUTLIER_SIGMAS)]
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
