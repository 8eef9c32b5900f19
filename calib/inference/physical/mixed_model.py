"""The records as a linear mixed model, about given parameters."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from calib.core.numerics import Array
from calib.inference.physical.effects import OF_RECORDS, Group, changed_by, effects_of
from calib.inference.physical.forward import Forward
from calib.inference.physical.misfit import misfit_basis
from calib.inference.physical.spectra import Spectra
from calib.simulation.simulation import Simulation
from calib.stats.components import Evidence
from calib.stats.linear import masked_whitening, transposed
from calib.stats.vector_effects import CrossedEffects, Grouping, Solution

_BLOCK, _WHITENED_BLOCK = 128, 1024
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
        usable = records.data.usable
        self._whitening, of_events, of_stations = (
            np.empty((*usable.shape, size))
            for size in (usable.shape[1], len(covariances["event"]), len(covariances["station"]))
        )
        for start in range(0, len(usable), _WHITENED_BLOCK):
            rows = slice(start, start + _WHITENED_BLOCK)
            of_paths, trigger_sd = self._design("path", rows), records.spectra.trigger_sd[rows]
            noise = of_paths @ self.covariances["path"] @ transposed(of_paths)
            noise += trigger_sd[:, :, None] * trigger_sd[:, None]
            whitening = self._whitening[rows] = masked_whitening(noise, usable[rows])[0]
            of_events[rows] = whitening @ self._design("event", rows)
            of_stations[rows] = whitening @ self._design("station", rows)
        self._station_shares = np.reshape(station_shares, (-1, 1))
        of_stations *= self._station_shares[..., None]
        self.effects = CrossedEffects(
            (records.events, records.stations),
            (of_events, of_stations),
            (self.covariances["event"], self.covariances["station"]),
        )

    def _design(self, group: Group, rows: slice | Array) -> Array:
        return design_of(group, {name: self._derivatives[name][rows] for name in changed_by(group)})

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
        usable, count = self._records.data.usable, len(names) + shapes.shape[2] + 1
        whitened = np.empty((*usable.shape, count), np.float32)
        products = np.zeros((count, count))
        for rows, block in self._blocks(names, shapes, residuals):
            whitened[rows] = self._whitening[rows] @ block
            products += block.reshape(-1, count).T @ block.reshape(-1, count)
        return whitened, products / usable.sum()

    def errors(self, names: Sequence[str], slopes: Array, shapes: Array, residuals: Array) -> Array:
        """The residuals, and then what each independent error of the region would add to them.

        Parameters
        ----------
        slopes : (names, errors)
        shapes : (nodes, measures, errors)
        residuals : (records, measures)

        Returns
        -------
        whitened : (records, measures, 1 + errors)
        """
        whitened = np.empty((*residuals.shape, 1 + slopes.shape[1]), np.float32)
        for rows, block in self._blocks(names, shapes, residuals):
            errors = block[..., : len(names)] @ slopes + block[..., len(names) : -1]
            whitened[rows] = self._whitening[rows] @ np.concatenate([block[..., -1:], -errors], -1)
        return whitened

    def _blocks(
        self, names: Sequence[str], shapes: Array, residuals: Array
    ) -> Iterator[tuple[slice, Array]]:
        """Some records at a time, with zero for an amplitude that is not usable."""
        basis, usable = self._records.misfit_basis, self._records.data.usable
        # Beside the shapes stand zeros, so that one product makes the whole block.
        padded = np.pad(shapes, ((0, 0), (0, 0), (len(names), 1)))
        for start in range(0, len(usable), _BLOCK):
            rows = slice(start, start + _BLOCK)
            block = np.tensordot(basis[rows], padded, 1)
            for position, name in enumerate(names):
                block[..., position] = self._derivatives[name][rows]
            block[..., -1] = residuals[rows]
            block[~usable[rows]] = 0
            yield rows, block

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
        design = self._whitening[rows] @ self._design("path", rows)
        score = np.einsum("rme,rm->re", design, left @ weights)
        result["path"] = Evidence(transposed(design) @ unexplained @ design, score, weight)
        return result


def _sample(count: int) -> tuple[Array, float]:
    """The groups that are taken, and how many each stands for."""
    taken = np.sort(np.random.default_rng(0).permutation(count)[:_MOST_GROUPS])
    return taken, count / len(taken)
