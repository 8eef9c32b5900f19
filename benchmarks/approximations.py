"""What each approximation of the joint fit is worth: python -m benchmarks.approximations

Each is switched off in turn. The scores are those of `benchmarks.hazard`.
"""

from dataclasses import replace
from unittest import mock

import numpy as np

import calib
from benchmarks.harness import main
from benchmarks.hazard import in_parallel, priors_without, scored_records
from calib.core.scenarios import Scenarios
from calib.inference.empirical import likelihood, noise
from calib.inference.empirical.noise import Noise
from calib.models.regional.physical import Constraint
from calib.models.regional.priors import anchor, regional
from calib.stats.groups import Crossing

_CELLS = Scenarios.of(
    mag=np.arange(4, 8.1)[:, None], rrup_km=[2, 10, 50, 150, 300], vs30_mps=760, depth_km=8
)


def _after(owner, name, change):
    """A patch that changes what a function returns."""
    original = getattr(owner, name)
    return mock.patch.object(owner, name, lambda *args: change(original(*args)))


def _with_plain_means():
    original = Crossing.fixed_effects
    return mock.patch.object(Crossing, "fixed_effects", lambda c, v, _: original(c, v, 1e-6))


APPROXIMATIONS = {
    "None": mock.MagicMock,
    "Events' own decay": lambda: mock.patch.object(noise, "_decay_sd", lambda *_: 0.0),
    "Shared paths": lambda: _after(
        Noise, "of", lambda n: replace(n, shared_paths=0 * n.shared_paths)
    ),
    "Stations in the event means": _with_plain_means,
    "The network's mean term": lambda: _after(
        likelihood, "event_means", lambda m: replace(m, network_covariance=0 * m.network_covariance)
    ),
    "The anchor": lambda: _after(anchor.Anchor, "to_plain_bases", lambda m: np.eye(len(m))),
    "The physical constraint": lambda: mock.patch.object(
        regional.RegionPrior, "constraint", lambda _, m, *__: Constraint.of(m, m, axes=())
    ),
    "The thinned surface": lambda: mock.patch.object(regional, "_NEGLIGIBLE", 0.002),
}


def _without(item):
    approximation, priors = item
    with APPROXIMATIONS[approximation]():
        model = calib.calibrate("example", mcmc=False).model
        scores = []
        for name, path in priors.items():
            settings = {"model.prior": path, "validation.methods": "joint"}
            run = calib.validate(scored_records(name), models=[], settings=settings, jobs=1)
            scores.append(run.tables["scores"].loc[0, ["hazard_score", "score"]].to_numpy(float))
    sd = model.ln_median_draws(_CELLS, model.imts).std(axis=0)
    return model.ln_median(_CELLS, model.imts), sd, np.array(scores)


def approximations(_):
    """On the example: the largest change of a median, and the range of the ratio of epistemic sds.

    Then the change of the mean hazard score and of the mean score, and the largest in any region.
    """
    (median, sd, scores), *others = in_parallel(
        _without, [(d, priors_without()) for d in APPROXIMATIONS]
    )
    yield "With all", "", "", *(f"{value:.3f}" for value in scores.mean(axis=0)), ""
    for approximation, (own_median, own_sd, own_scores) in zip(
        list(APPROXIMATIONS)[1:], others, strict=True
    ):
        ratios, changes = own_sd / sd, own_scores - scores
        yield (
            approximation,
            f"{np.abs(own_median - median).max():.3f}",
            f"{ratios.min():.2f}-{ratios.max():.2f}",
            *(f"{value:+.3f}" for value in changes.mean(axis=0)),
            f"{changes.flat[np.abs(changes).argmax()]:+.3f}",
        )


if __name__ == "__main__":
    main([approximations])
