"""The records as a linear mixed model, about given parameters."""

from collections.abc import Mapping, Sequence

import numpy as np

from calib.core.numerics import Array
from calib.inference.inversion.effects import OF_RECORDS, Group, effects_of
from calib.inference.inversion.forward import Forward
from calib.inference.inversion.misfit import misfit_basis
from calib.inference.inversion.spectra import Spectra
from calib.simulation.simulation import Simulation
from calib.stats.components import Evidence
from calib.stats.linear import masked_whitening, transposed
from calib.stats.vector_effects import CrossedEffects, Grouping, Solution

_BLOCK = 512
# So many groups tell a standard deviation to a few per cent; of more, an even sample is taken.
_MOST_GROUPS = 2000


class Records:
    """What stays the same while a fit iterates."""

    def __init__(self, spectra: Spectra, simulation: Simulation) -> None:
        self.spectra = spectra
        self.data = data = spectra.data
        self.events = Grouping(data.event_index)
        self.stations = Grouping(data.station_index)
        self.misfit_basis = misfit_basis(data, simulation.site.reference_vs30_mps())

    def forward(self, simulation: Simulation) -> Forward:
        """With the region's stress and kappa at every record."""
        return Forward(simulation, self.data.scenarios, self.data.imts)


def design_of(group: Group, derivatives: Mapping[str, Array]) -> Array:
    """What a group's vector multiplies: (records, measures, effects)."""
    own = [derivatives[e.parameter] - e.centre for e in effects_of(group) if e.parameter]
    changes = np.stack(own, axis=-1)
    spectrum = np.broadcast_to(np.eye(changes.shape[1]), (*changes.shape[:2], changes.shape[1]))
    return np.concatenate([changes, spectrum], axis=-1)


class MixedModel:
    """One linearisation, under given covariances of the groups' vectors.

        y - F = J change of the parameters + misfit + Z u_event + Z u_station + Z u_path

    F is the forward model and J its derivatives. Each Z holds some columns of J, and the identity.
    `station_shares`, (records,), scales the scatter of stations that are partly known.
    """

    def __init__(
        self,
        records: Records,
        derivatives: Mapping[str, Array],
        covariances: Mapping[Group, Array],
        station_shares: Array | float = 1.0,
    ) -> None:
        self._records = records
        self._derivatives = derivatives
        self.covariances = covariances
        self._path_design = design_of("path", derivatives)
        noise = self._path_design @ self.covariances["path"] @ transposed(self._path_design)
        trigger_sd = records.spectra.trigger_sd
        noise += trigger_sd[:, :, None] * trigger_sd[:, None]
        self._whitening = masked_whitening(noise, records.data.usable)[0]
        of_events = self._whitening @ design_of("event", derivatives)
        of_stations = self._whitening @ design_of("station", derivatives)
        self._station_shares = np.reshape(station_shares, (-1, 1))
        of_stations *= self._station_shares[..., None]
        self.effects = CrossedEffects(
            (records.events, records.stations),
            (of_events, of_stations),
            (self.covariances["event"], self.covariances["station"]),
        )

    def columns(self, names: Sequence[str], shapes: Array, residuals: Array) -> tuple[Array, Array]:
        """The derivatives by some parameters, the misfits' shapes, and the residuals.

        Parameters
        ----------
        shapes : (nodes, measures, columns)
        residuals : (records, measures)

        Returns
        -------
        whitened : (records, measures, columns)
            In single precision, which is ample, and halves the memory.
        products : (columns, columns)
            The mean over the usable amplitudes of the columns' products, before whitening.
        """
        basis, usable = self._records.misfit_basis, self._records.data.usable
        count = len(names) + shapes.shape[2] + 1
        whitened = np.empty((*usable.shape, count), np.float32)
        products = np.zeros((count, count))
        for start in range(0, len(usable), _BLOCK):
            rows = slice(start, start + _BLOCK)
            parts = [self._derivatives[name][rows, :, None] for name in names]
            parts += [np.tensordot(basis[rows], shapes, 1), residuals[rows, :, None]]
            block = np.concatenate(parts, axis=-1)
            block[~usable[rows]] = 0
            whitened[rows] = self._whitening[rows] @ block
            products += block.reshape(-1, count).T @ block.reshape(-1, count)
        return whitened, products / usable.sum()

    def whitened(self, columns: Array) -> Array:
        """`columns` is (records, measures, columns)."""
        return np.asarray(self._whitening @ columns)

    def terms(self, events: Array, stations: Array) -> tuple[Array, Array]:
        """What these vectors, (groups, effects), add to the records; each (records, measures)."""
        by_record = events[self._records.events.index], stations[self._records.stations.index]
        of_event, of_station = (
            np.einsum("rme,re->rm", design_of(group, self._derivatives), vectors)
            for group, vectors in zip(OF_RECORDS[:2], by_record, strict=True)
        )
        return of_event, of_station * self._station_shares

    def evidence(
        self, columns: Array, solution: Solution, weights: Array, root: Array
    ) -> dict[Group, Evidence]:
        """What the records say of the scatter of events, stations and paths.

        `columns @ weights` is the data less the fitted parameters and misfit, and `columns @ root`
        their uncertainty. Allowing for that is what makes the likelihood restricted.
        """
        result: dict[Group, Evidence] = {}
        crossed: tuple[tuple[Group, Array, Array], ...] = (
            ("event", solution.first, self.effects.first_covariance),
            ("station", solution.second, self.effects.second_covariance),
        )
        for group, effects, covariance in crossed:
            taken, weight = _sample(len(effects))
            error_root = effects[taken] @ root
            total = covariance[taken] + error_root @ transposed(error_root)
            prior = self.covariances[group]
            result[group] = Evidence.of_posterior(prior, effects[taken] @ weights, total, weight)

        rows, weight = _sample(len(columns))
        left = columns[rows] - self.effects.fitted(solution.first, solution.second, rows)
        error_root = left @ root
        unexplained = np.eye(left.shape[1]) - self.effects.fitted_covariance(rows)
        unexplained -= error_root @ transposed(error_root)
        design = self._whitening[rows] @ self._path_design[rows]
        score = np.einsum("rme,rm->re", design, left @ weights)
        result["path"] = Evidence(transposed(design) @ unexplained @ design, score, weight)
        return result


def _sample(count: int) -> tuple[Array, float]:
    """The groups that are taken, and how many each stands for."""
    taken = np.sort(np.random.default_rng(0).permutation(count)[:_MOST_GROUPS])
    return taken, count / len(taken)
