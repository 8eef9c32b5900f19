"""A small nonlinear hierarchical model, and its dense algebra."""

import numpy as np
from scipy import linalg

from calib.stats.effects import RECORD, SHARED, Effect
from calib.stats.model import HierarchicalModel
from calib.stats.parameters import Parameter, ParameterPrior

FREQUENCIES = np.array([0.5, 1.0, 2.0])
PARAMETERS = (
    Parameter("level", "", prior_sd=2.0, prior_median=0.0),
    Parameter("rate", "", prior_sd=1.0, prior_median=1.0, is_positive=True),
)
TRUTH = {"level": 0.7, "rate": 1.8}


class Decay:
    """level + shift - rate f x. An effect may be added to `level`, or to ln `rate`."""

    def __init__(self, x):
        self.x = x
        self.parameters = {one.name: one for one in PARAMETERS}

    def at(self, values, shift):
        rate = values["rate"] * np.exp(shift.get("rate", 0.0))
        level = values["level"] + shift.get("level", 0.0)
        return np.reshape(level, (-1, 1)) - np.outer(rate * self.x, FREQUENCIES)

    def __call__(self, values, shifts, weights):
        return np.stack([self.at(values, shift) for shift in shifts], axis=-1) @ weights


def constant(at):
    return np.ones((len(at.data), 1))


SMOOTH = np.exp(-np.abs(np.subtract.outer(FREQUENCIES, FREQUENCIES)))
EFFECTS = (
    Effect("own_rate", "", "event", 0.3, argument="rate"),
    Effect("event_smooth", "", "event", 0.3, design=constant, kernel=lambda _: SMOOTH),
    Effect("event_single", "", "event", 0.2, design=constant),
    Effect("station", "", "station", 0.3, design=constant, kernel=lambda _: SMOOTH),
    Effect("noise", "", RECORD, 0.3, design=constant),
    Effect("wave", "", SHARED, 0.2, design=lambda at: np.sin(np.outer(at.data, [3, 7]))),
)


def toy(events=8, per_event=6, stations=None, effects=EFFECTS, seed=0, parameters=PARAMETERS):
    """Records that are drawn from the model, with gaps. Without `stations`, none is shared."""
    rng = np.random.default_rng(seed)
    event = np.repeat(np.arange(events), per_event)
    station = np.arange(len(event))
    if stations:
        chosen = np.concatenate([rng.choice(stations, per_event, False) for _ in range(events)])
        station = np.unique(chosen, return_inverse=True)[1]
    x = rng.uniform(0, 1, len(event))
    y = Decay(x).at(TRUTH, {"rate": 0.3 * rng.standard_normal(events)[event]})
    for sd, index, kernel in (
        (0.3, event, SMOOTH),
        (0.2, event, np.eye(3)),
        (0.3, station, SMOOTH),
    ):
        y += sd * rng.multivariate_normal(np.zeros(3), kernel, index.max() + 1)[index]
    y += 0.3 * rng.standard_normal(y.shape) + 0.2 * np.outer(np.sin(7 * x), [1, -1, 0.5])
    y[::5, 2] = np.nan
    variances = ParameterPrior.of(effect.parameter for effect in effects)
    groups = {"event": event, "station": station}
    return HierarchicalModel(
        y, groups, Decay(x), ParameterPrior.of(parameters), effects, variances, x
    )


def dense_design(linear, grouping):
    """Of all groups' coefficients, at the amplitudes that are present."""
    vector = linear.vectors[grouping]
    groups = np.eye(vector.index.max() + 1)[vector.index]
    return np.einsum("rmc,rg->rmgc", vector.design, groups)[linear.model.present].reshape(
        linear.model.present.sum(), -1
    )


def dense_covariance(linear, sds, shared=True):
    total = 0
    for grouping, vector in linear.vectors.items():
        design = dense_design(linear, grouping)
        prior = linalg.block_diag(*[vector.covariance(sds)] * (vector.index.max() + 1))
        total += design @ prior @ design.T
    if shared:
        factor = seen_columns(linear) * linear.discrepancy.sds(sds)
        total += factor @ factor.T
    return total


def seen_columns(linear):
    return linear.discrepancy.columns[linear.model.present] @ linear.discrepancy.seen


def dense_residuals(linear, values):
    return (linear.model.observed - linear.tangent.averaged(values))[linear.model.present]


def dense_slopes(linear):
    return linear.tangent.slopes(linear.model.parameters.names)[linear.model.present]
