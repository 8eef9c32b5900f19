"""The point source, fitted to a region's records."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calib.core.numerics import Array
from calib.core.progress import progress
from calib.inference.convergence import warn_if_unconverged
from calib.inference.events.magnitudes import MW_SCATTER
from calib.inference.physical.effects import EFFECTS, STATION, UNKNOWN_SITES
from calib.inference.physical.groups import RegionGroups
from calib.inference.physical.hidden_mw import checked_relation
from calib.inference.physical.model import point_source_of, report_search
from calib.inference.physical.point_source import simulation_at
from calib.inference.physical.search import searched
from calib.inference.physical.spectra import Spectra
from calib.inference.physical.stored import StoredRegion, nested
from calib.inference.settings import FitSettings
from calib.models.magnitudes import MagnitudeRelation
from calib.records.dataset import UNKNOWN_SITE
from calib.simulation.draws import with_draws
from calib.simulation.parameters import PARAMETERS
from calib.simulation.simulation import Simulation
from calib.stats.effects import Effect
from calib.stats.group_posterior import GroupPosterior
from calib.stats.mode import Mode
from calib.stats.model import HierarchicalModel
from calib.stats.posterior import Departure, ModelDraws, ModelPosterior

_STORED_DRAWS = 400


@dataclass(frozen=True)
class PointSourceFit:
    """The posterior of a region's source, path and site. Its values are those of the mode."""

    model: HierarchicalModel[Spectra]
    posterior: ModelPosterior
    draws: ModelDraws
    has_best_fit_stress: bool

    @property
    def mode(self) -> Mode:
        return self.posterior.mode

    @property
    def values(self) -> dict[str, float]:
        """The parameters and the variance components, in their own units."""
        return self.mode.likelihood.values

    @cached_property
    def series(self) -> dict[str, Array]:
        """The draws of the free ones."""
        return self.model.prior.series(self.draws.points)

    def simulation(self, name: str) -> Simulation:
        """With its draws, and the range of the records."""
        start = point_source_of(self.model).simulation
        about = {
            "name": name,
            "description": f"{start.name}, inverted from records",
            "limits": self.model.data.data.limits(),
        }
        best = simulation_at(start, self.values).model_copy(update=about)
        stored = np.linspace(0, len(self.draws.points) - 1, _STORED_DRAWS).astype(int)
        names = (name for name in self.model.parameters.names if name in PARAMETERS)
        return with_draws(best, {PARAMETERS[n].key: self.series[n][stored] for n in names})

    def _fitted_relations(self) -> tuple[MagnitudeRelation, ...]:
        found = []
        for one in self.model.data.magnitudes.relations:
            offsets = [self.values[name] for name in one.names] or one.offsets
            draws = [self.series[name] for name in one.names]
            covariance = np.atleast_2d(np.cov(draws)) if draws else np.empty((0, 0))
            found.append(
                one.having(np.array(offsets), covariance, scatter=self.values[MW_SCATTER.name])
            )
        return tuple(found)

    @cached_property
    def relations(self) -> tuple[MagnitudeRelation, ...]:
        """Of the scales other than Mw, each checked on the events that have an Mw too."""
        if not (fitted := self._fitted_relations()):
            return ()
        region, simulation = self._region(fitted), self.simulation("")
        return tuple(checked_relation(one, self.model.data, simulation, region) for one in fitted)

    @property
    def effects(self) -> list[Effect[Spectra]]:
        """Those that have a standard deviation to list."""
        return [effect for effect in EFFECTS if effect.name in self.values]

    @cached_property
    def departure(self) -> Departure:
        return self.posterior.departure()

    @cached_property
    def _group_posterior(self) -> GroupPosterior:
        at_mode, departure = self.mode.likelihood, self.departure
        weights = np.vstack([-departure.columns, np.eye(1, departure.columns.shape[1])])
        return GroupPosterior(at_mode.linear, at_mode.covariance, at_mode.columns, weights)

    @cached_property
    def groups(self) -> RegionGroups:
        """Its own events and stations."""
        discrepancy, departure = self.mode.likelihood.linear.discrepancy, self.departure
        shared, data = discrepancy.by_design(departure.columns)[1], self.model.data.data
        of_sites = shared.get(UNKNOWN_SITES.name, np.zeros((len(data.imts), 1)))[:, 0]
        return RegionGroups(
            self._group_posterior,
            discrepancy.columns @ departure.columns[:, 0].astype(np.float32),
            dict(zip(self.model.parameters.names, departure.parameters[:, 1:], strict=True)),
            replace(self.model.data.magnitudes, relations=self.relations).unseen_sds(),
            np.outer(data.marked(UNKNOWN_SITE), of_sites),
            self.has_best_fit_stress,
        )

    def stored(self) -> StoredRegion:
        """All that `calib stress` needs besides the simulation."""
        return self._region(self.relations)

    def _region(self, relations: tuple[MagnitudeRelation, ...]) -> StoredRegion:
        linear, data = self.mode.likelihood.linear, self.model.data.data
        slopes, discrepancy = linear.discrepancy.by_design(self.departure.columns)
        vector, named = linear.vectors[STATION], len(data.station_ids)
        means, covariances = self._group_posterior.coefficients(STATION)
        variances = np.diagonal(covariances, axis1=1, axis2=2)
        blocks = {span.start: name for name, span in reversed(vector.spans.items())}
        # The spectrum's share stands for all of a station's effects.
        spectrum = vector.spans["station_level"]
        whole = np.diag(vector.covariance(self.values))[spectrum].sum()
        return StoredRegion(
            imts=data.imts,
            site=self.model.data.site,
            sds={effect.name: self.values[effect.name] for effect in self.effects},
            magnitudes=relations,
            estimates_mw=self.model.data.magnitudes.mw_sd is not None,
            has_best_fit_stress=self.has_best_fit_stress,
            assumed_vs30_mps=data.assumed_vs30_mps,
            parameters=self.model.parameters.names,
            changes=nested(self.departure.parameters.T, 4),
            slopes=nested(slopes.T, 4),
            discrepancy={name: nested(values.T, 4) for name, values in discrepancy.items()},
            station_ids=tuple(data.station_ids),
            station_scales=tuple(
                np.sqrt(variances[:named, spectrum].sum(axis=1) / whole).round(4).tolist()
            ),
            station_means={
                name: nested(means[:named, vector.spans[name], 0], 4) for name in blocks.values()
            },
        )


def fit_point_source(
    model: HierarchicalModel[Spectra], settings: FitSettings, mcmc: bool
) -> PointSourceFit:
    """The mode, and draws about it.

    Parameters
    ----------
    model
        From `model_of`.
    settings
        For the seed, the sampling and the size of the unseen discrepancy.
    mcmc
        Whether to sample, or else to take the normal approximation.
    """
    with progress("Fitting the point source", None):
        model, mode = searched(model, settings)
    report_search(mode)
    posterior = ModelPosterior(mode, settings.invert.unseen_discrepancy)
    rng, own = np.random.default_rng(settings.seed), settings.joint
    is_best_fit = settings.selection.is_for_networks
    if not mcmc:
        return PointSourceFit(model, posterior, posterior.approximate(rng), is_best_fit)
    draws = posterior.mcmc(
        chains=own.ensembles, max_steps=own.max_steps, rng=rng, is_exact=own.exact
    )
    warn_if_unconverged(draws.chains)
    return PointSourceFit(model, posterior, draws, is_best_fit)
