"""Random soil columns (Silva et al. 2002, Appendix B), with Toro's (1995) models from pystrata."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from calib.simulation.soil.column import Layer, Soil, import_pystrata

_TRUNCATION_SDS = 2.0
_lock = threading.Lock()


@contextmanager
def _global_seed(rng: np.random.Generator) -> Iterator[None]:
    """pystrata draws from NumPy's global generator, which is seeded here and then put back."""
    with _lock:
        state = np.random.get_state()  # noqa: NPY002
        np.random.seed(rng.integers(2**32))  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(state)  # noqa: NPY002


def _with_own_curves(layer: Layer, ln_sd: float, rng: np.random.Generator) -> Layer:
    from scipy import stats

    scores = stats.truncnorm.ppf(rng.random(2), -_TRUNCATION_SDS, _TRUNCATION_SDS)
    modulus, damping = np.exp(ln_sd * scores) * (layer.modulus_factor, layer.damping_factor)
    return layer.model_copy(
        update={"modulus_factor": float(modulus), "damping_factor": float(damping)}
    )


def random_column(soil: Soil, rng: np.random.Generator) -> Soil:
    """One draw. The deepest layer goes on down, where the rock is drawn deeper than the column."""
    variation = soil.variation
    assert variation is not None
    pystrata = import_pystrata()
    layers = [_with_own_curves(one, variation.curves_ln_sd, rng) for one in soil.merged_layers()]
    bottoms = np.cumsum([layer.thickness_m for layer in layers])
    depth_m = rng.uniform(*variation.rock_depth_m) if variation.rock_depth_m else bottoms[-1]
    thickness = np.diff([0, *bottoms[:-1][bottoms[:-1] < depth_m], depth_m])
    with _global_seed(rng):
        if variation.layering:
            drawn = pystrata.variation.ToroThicknessVariation().iter_thickness(depth_m)
            thickness = np.array([own for own, _ in drawn])
        middles = np.cumsum(thickness) - thickness / 2
        chosen = [layers[n] for n in np.searchsorted(bottoms[:-1], middles)]
        velocities = [layer.vs_mps for layer in chosen]
        if variation.velocities is not None:
            kind = pystrata.site.SoilType("", 18, None, 0.01)
            pairs = zip([*thickness, 0], [*velocities, soil.rock_vs_mps], strict=True)
            profile = pystrata.site.Profile([pystrata.site.Layer(kind, *pair) for pair in pairs])
            toro = pystrata.variation.ToroVelocityVariation.generic_model(variation.velocities)
            velocities = [layer.initial_shear_vel for layer in toro(profile)[:-1]]
    varied = tuple(
        layer.model_copy(update={"thickness_m": float(own), "vs_mps": float(vs_mps)})
        for layer, own, vs_mps in zip(chosen, thickness, velocities, strict=True)
    )
    return soil.model_copy(update={"layers": varied, "variation": None})
