"""Each event's Mw as an effect, whose prior comes from the catalogue."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np
import pandas as pd

from calib.core.errors import counted, listing
from calib.core.magnitude_scales import MW
from calib.core.notes import Topic, warn
from calib.core.numerics import Array
from calib.core.scaling import LN_MOMENT_PER_MAG
from calib.inference.events.relations import (
    USUAL_SCATTER,
    other_scales,
    prior_relation,
    published_relation,
    regressed,
    wide_relation,
)
from calib.inference.settings import FitSettings
from calib.models.magnitudes import MagnitudeRelation
from calib.records.dataset import Dataset
from calib.stats.effects import Effect, GroupPrior
from calib.stats.group_posterior import GroupEstimate
from calib.stats.parameters import Parameter

EVENT = "event"
# The arguments of a mean function that are added to ln stress and to the catalogue's magnitude.
LN_STRESS, MAG = "stress_bar", "mag"
# The effect that is added to ln stress.
STRESS_SD = "stress_sd"
# With fewer events, a scale that the region does not know keeps its wide prior.
_EVENTS_FOR_A_RELATION = 5


@dataclass(frozen=True)
class Magnitudes:
    """The prior of each event's Mw.

    Attributes
    ----------
    catalogue
        As a `Dataset` has it.
    relations
        Of its scales. One that has none is taken as Mw.
    mw_sd
        Of an Mw without an uncertainty of its own. None if all magnitudes are taken as exact.
    parameters
        The names of those of the relations' offsets that are parameters of the model.
    has_free_scatter
        Whether the scatter about the relations is a variance component of the model.
    """

    catalogue: pd.DataFrame
    relations: tuple[MagnitudeRelation, ...]
    mw_sd: float | None
    parameters: frozenset[str] = frozenset()
    has_free_scatter: bool = False

    @classmethod
    def to_fit(cls, data: Dataset, settings: FitSettings) -> "Magnitudes":
        """For a fit that estimates the relations with the region."""
        own, catalogue = settings.magnitudes, data.catalogue
        relations = tuple(prior_relation(catalogue, n, own) for n in other_scales(catalogue, own))
        if not own.estimate:
            warn_of_scales(data)
        names = frozenset(name for relation in relations for name in relation.names)
        return cls(
            catalogue, relations, own.mw_sd if own.estimate else None, names, bool(relations)
        )

    @classmethod
    def against(
        cls, data: Dataset, settings: FitSettings, known: Sequence[MagnitudeRelation]
    ) -> "Magnitudes":
        """For a region that is fixed, with its `known` relations. Any other scale is about Mw."""
        own, catalogue, wide_sd = settings.magnitudes, data.catalogue, settings.stress.mag_sd
        if settings.stress.free_mag:
            return cls(catalogue.assign(scale=MW, sd=np.nan), (), wide_sd)
        if not own.estimate:
            warn_of_scales(data)
        by_scale = {relation.scale: relation for relation in known}
        by_scale |= {name: published_relation(name, line) for name, line in own.relations.items()}
        relations = tuple(
            by_scale.get(name)
            or MagnitudeRelation(scale=name, nodes=[0], offsets=[0], scatter=wide_sd)
            for name in other_scales(catalogue, own)
        )
        return cls(catalogue, relations, own.mw_sd if own.estimate else None)

    def of_records(self, data: Dataset) -> "Magnitudes":
        """For some of its records."""
        return replace(self, catalogue=data.catalogue)

    @property
    def mag(self) -> Array:
        return np.asarray(self.catalogue["mag"], float)

    def by_relation(self) -> Iterator[tuple[MagnitudeRelation, Array]]:
        """Each, with the marks of its events."""
        for relation in self.relations:
            yield relation, np.asarray(self.catalogue["scale"] == relation.scale)

    @property
    def is_converted(self) -> Array:
        """Whether each event's Mw comes through a relation."""
        return np.asarray(self.catalogue["scale"].isin([one.scale for one in self.relations]))

    @property
    def has_level(self) -> bool:
        """Whether any known Mw, or any published relation, fixes the level of all."""
        return not self.is_converted.all() or any(not one.covariance for one in self.relations)

    def lacks_relations(self, known: Sequence[MagnitudeRelation], settings: FitSettings) -> bool:
        """Whether it needs some, and neither the region nor the run file has any of those."""
        scales = {*(one.scale for one in known), *settings.magnitudes.relations}
        return bool(self.relations) and scales.isdisjoint(one.scale for one in self.relations)

    def offset_priors(self) -> tuple[list[Parameter], dict[tuple[str, ...], Array]]:
        """The parameters, and their covariance by relation."""
        fitted = [one for one in self.relations if one.names]
        parameters = [
            Parameter(
                name, f"Mw less {one.scale} at {one.scale} {m:g}", prior_sd=sd, prior_median=x
            )
            for one in fitted
            for name, m, x, sd in zip(
                one.names, one.nodes, one.offsets, np.diag(one.covariance) ** 0.5, strict=True
            )
        ]
        return parameters, {one.names: np.array(one.covariance) for one in fitted}

    def offsets(self) -> dict[str, float]:
        """The values of its parameters."""
        pairs = (zip(one.names, one.offsets, strict=False) for one in self.relations)
        return {name: x for pair in pairs for name, x in pair if name in self.parameters}

    def known_prior(self) -> GroupPrior:
        """All of the prior but a free scatter."""
        usual = np.where(self.is_converted, 0, self.mw_sd or 0)
        variance = self.catalogue["sd"].fillna(pd.Series(usual)).to_numpy(float) ** 2
        mean, per_ln_stress = np.zeros((2, len(usual)))
        regressors: dict[str, Array] = {}
        for relation, is_own in self.by_relation():
            basis = relation.basis(self.mag) * is_own[:, None]
            if self.parameters.isdisjoint(relation.names):
                mean += basis @ relation.offsets
            else:
                regressors |= dict(zip(relation.names, basis.T, strict=True))
            per_ln_stress[is_own] = relation.per_ln_stress
            variance[is_own] += 0 if self.has_free_scatter else relation.scatter**2
        return GroupPrior(np.sqrt(variance), mean, regressors, {STRESS_SD: per_ln_stress})

    def unseen_sds(self) -> Array:
        """Each event's."""
        own = (one.unseen_sd * is_own for one, is_own in self.by_relation())
        return np.asarray(sum(own, np.zeros(len(self.mag))))

    def errors(self) -> Array:
        """What each independent error of the relations adds to each event's Mw: (events, errors)."""
        own = (one.errors(self.mag) * is_own[:, None] for one, is_own in self.by_relation())
        return np.hstack([np.empty((len(self.mag), 0)), *own])

    def learnt_from(
        self, mw: GroupEstimate, known: Sequence[MagnitudeRelation], published: Mapping[str, object]
    ) -> "Magnitudes | None":
        """With relations from these estimates for the scales that had none; None if there is no such scale.

        Each event's likelihood is its normal posterior, divided by its prior.
        """
        had_one = {*(one.scale for one in known), *published}
        relations = []
        for relation, is_own in self.by_relation():
            precision = mw.own_sd**-2 - max(relation.scatter, 1e-6) ** -2
            rows = is_own & (precision > 0)
            if relation.scale not in had_one and rows.sum() >= _EVENTS_FOR_A_RELATION:
                mag, departure = self.mag[rows], (mw.given_model[0] - self.mag) / mw.own_sd**2
                observed = mag + departure[rows] / precision[rows]
                prior = wide_relation(relation.scale, mag)
                prior = prior.model_copy(update={"unseen_sd": relation.unseen_sd})
                relation = regressed(prior, mag, observed, precision[rows] ** -0.5)
            relations.append(relation)
        return (
            None
            if tuple(relations) == self.relations
            else replace(self, relations=tuple(relations))
        )


class HasMagnitudes(Protocol):
    @property
    def magnitudes(self) -> Magnitudes: ...


# A step of Mw that is wide enough to pass over the two-corner source's jump in duration at M4.
_SECANT = 0.15
# At a constant corner frequency stress goes as the moment, and Mw then changes little but the level.
_AT_ONE_CORNER = {LN_STRESS: LN_MOMENT_PER_MAG}
_of_mw = partial(
    Effect, grouping=EVENT, argument=MAG, secant=_SECANT, linear_within=0.24, along=_AT_ONE_CORNER
)
MW_PRIOR: Effect[HasMagnitudes] = _of_mw(
    "mw_prior", "Mw, as the catalogue gives it", sd=1.0, ln_sd_uncertainty=0,
    by_group=lambda data: data.magnitudes.known_prior(),
    applies=lambda data: data.magnitudes.mw_sd is not None,
)  # fmt: skip
MW_SCATTER: Effect[HasMagnitudes] = _of_mw(
    "mw_scatter", "Mw, about its relation to another scale", sd=USUAL_SCATTER, ln_sd_uncertainty=0.6,
    by_group=lambda data: GroupPrior(data.magnitudes.is_converted.astype(float)),
    applies=lambda data: data.magnitudes.has_free_scatter,
)  # fmt: skip


def warn_of_scales(data: Dataset) -> None:
    """For a fit that takes magnitudes as they are."""
    scales = data.catalogue["scale"]
    if len(others := scales[scales != MW]):
        warn(
            f"{counted(len(others), 'event')} with a local or other magnitude "
            f"({listing(sorted(set(others)))}), which is taken as moment magnitude. Filter on "
            "mag_type to leave them out.",
            Topic.ASSUMED,
        )
