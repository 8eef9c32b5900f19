"""The sparse linear system of all fields at once."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from calib.core.numerics import Array
from calib.models.regional.spatial_fields import PART_OF, Places, SpatialField
from calib.stats.linear import conjugate_gradients


class FieldSystem:
    """residual = sum over fields of part x sqrt(share) x (Z w) + noise, with w standard normal.

    Z holds each record's weights at the nodes, and `part` is the ergodic sd of the field's kind.

    Attributes
    ----------
    keys
        For each field, the nodes that records reach.
    owner : (nodes,)
        The position of each node's field.
    """

    def __init__(self, fields: Sequence[SpatialField], places: Places) -> None:
        self.fields = sorted(fields, key=lambda field: list(PART_OF).index(field.kind))
        self.keys = []
        blocks: dict[str, list[sparse.csr_array]] = {kind: [] for kind in PART_OF}
        for field in self.fields:
            keys, weights = field.nodes(places)
            rows = np.nonzero(weights)[0]
            reached, columns = np.unique(keys[weights != 0], return_inverse=True)
            entries = (weights[weights != 0], (rows, columns))
            self.keys.append(reached)
            blocks[field.kind].append(sparse.csr_array(entries, shape=(len(keys), len(reached))))
        self.owner = np.repeat(np.arange(len(self.fields)), list(map(len, self.keys)))
        self._parts = [PART_OF[kind] for kind, own in blocks.items() if own]
        self._designs = [
            sparse.csr_array(sparse.hstack(own)).astype(np.float32)
            for own in blocks.values()
            if own
        ]
        self._ends = np.cumsum([design.shape[1] for design in self._designs])[:-1]

    def predict(self, effects: Array, sds: dict[str, Array]) -> Array:
        """From sqrt(share) w, (nodes, columns), to the records, (records, columns)."""
        pieces = zip(self._parts, self._designs, np.split(effects, self._ends), strict=True)
        return np.asarray(sum(sds[part] * (design @ own) for part, design, own in pieces))

    def variance(self, by_node: Array, sds: dict[str, Array]) -> Array:
        """At the records, of independent nodes with these variances, (nodes,)."""
        pieces = zip(self._parts, self._designs, np.split(by_node, self._ends), strict=True)
        return np.asarray(sum(sds[part] ** 2 * ((z * z) @ own)[:, None] for part, z, own in pieces))

    def _gather(self, values: Array, sds: dict[str, Array]) -> Array:
        pieces = zip(self._parts, self._designs, strict=True)
        return np.vstack([design.T @ (sds[part] * values) for part, design in pieces])

    def solve(
        self,
        residuals: Array,
        sds: dict[str, Array],
        shares: Array,
        precision: Array,
        tolerance: float,
    ) -> Array:
        """The posterior mean of w, (nodes, columns), from (I + X'PX) w = X'P residuals.

        `residuals`, the `sds` and the noise's `precision` P are (records, columns).
        """
        sqrt_shares = np.sqrt(shares[self.owner, None]).astype(np.float32)
        sds = {part: (sd * np.sqrt(precision)).astype(np.float32) for part, sd in sds.items()}
        pieces = zip(self._parts, self._designs, strict=True)
        diagonal = 1 + sqrt_shares**2 * np.vstack(
            [(z * z).T @ sds[part] ** 2 for part, z in pieces]
        )
        # Several fields cover each record, so the diagonal's square root preconditions better than it does.
        scale = diagonal**-0.5

        def product(w: Array) -> Array:
            return np.asarray(
                w + sqrt_shares * self._gather(self.predict(sqrt_shares * w, sds), sds)
            )

        targets = sqrt_shares * self._gather(
            (residuals * np.sqrt(precision)).astype(np.float32), sds
        )
        return conjugate_gradients(product, lambda w: scale * w, targets, tolerance)
