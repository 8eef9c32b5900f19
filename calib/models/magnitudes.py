"""The relation between a catalogue's magnitude scale and moment magnitude."""

from typing import Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from calib.core.numerics import Array
from calib.core.scaling import require_increasing
from calib.core.values import Floats, Value


class MagnitudeRelation(Value):
    """Mw = m + offset(m) + per_ln_stress ln(stress/the region's) + scatter x a standard normal.

    m is the catalogue's magnitude. The offset is a natural cubic spline, straight beyond its nodes.

    Attributes
    ----------
    scale
        Such as ``ML``.
    nodes, offsets
        Values of m, and Mw less m at each.
    covariance : (nodes, nodes)
        Of the offsets. A published relation has none.
    unseen_sd
        A further scatter that no spectrum can show, as it is in the event's amplitudes and so in m too.
    """

    scale: str
    nodes: Floats = Field(min_length=1)
    offsets: Floats
    covariance: tuple[Floats, ...] = Field((), repr=False)
    per_ln_stress: float = 0.0
    scatter: NonNegativeFloat
    unseen_sd: NonNegativeFloat = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_increasing(self.nodes, "nodes")
        count = len(self.nodes)
        if len(self.offsets) != count or list(map(len, self.covariance)) not in (
            [],
            [count] * count,
        ):
            raise ValueError(
                "give one of offsets, and one row of any covariance, for each of nodes"
            )
        return self

    @property
    def names(self) -> tuple[str, ...]:
        """Of the offsets as a fit's parameters. Those of a published relation are none."""
        return tuple(f"mw_less_{self.scale}_at_{m:g}" for m in self.nodes if self.covariance)

    def basis(self, mag: Array) -> Array:
        """What each offset multiplies: (events, nodes)."""
        from scipy.interpolate import CubicSpline

        if len(self.nodes) == 1:
            return np.ones((len(mag), 1))
        spline = CubicSpline(self.nodes, np.eye(len(self.nodes)), bc_type="natural")
        inside = np.clip(mag, self.nodes[0], self.nodes[-1])
        return np.asarray(spline(inside) + spline(inside, 1) * (mag - inside)[:, None])

    def mw(self, mag: Array) -> Array:
        """Of events with the region's stress."""
        return np.asarray(mag + self.basis(mag) @ self.offsets)

    def errors(self, mag: Array) -> Array:
        """What each of the relation's independent errors adds to `mw`: (events, nodes)."""
        if not self.covariance:
            return np.zeros((len(mag), len(self.nodes)))
        values, vectors = np.linalg.eigh(self.covariance)
        return np.asarray(self.basis(mag) @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T)

    def having(self, offsets: Array, covariance: Array, **others: float) -> Self:
        rounded = {
            "offsets": tuple(np.round(offsets, 5).tolist()),
            "covariance": tuple(map(tuple, covariance.round(8).tolist())),
        }
        return self.model_copy(update=rounded | {n: round(x, 5) for n, x in others.items()})
