"""Adjust Yenier & Atkinson's generic ground-motion model to a region.

The names below, and those in the ``__all__`` of `calib.simulation` and `calib.outputs.figures`,
are the public API. All else is private. They load on first use, which keeps the command quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from calib.core.errors import CalibWarning, InputError
from calib.core.version import __version__

if TYPE_CHECKING:
    from calib.api.files import load_model, load_run, load_simulation, read_flatfile, save
    from calib.api.fits import calibrate, estimate_stress, fit_fourier, fit_simulation, invert
    from calib.api.hazard import compare, export
    from calib.api.predictions import predict, simulate, spectral_stress, synthesize
    from calib.api.studies import derive, hybrid, sweep, validate
    from calib.api.trees import branches
    from calib.api.waveforms import process
    from calib.core.protocol import Model
    from calib.inference.run import Run

__all__ = [
    "CalibWarning",
    "InputError",
    "Model",
    "Run",
    "__version__",
    "branches",
    "calibrate",
    "compare",
    "derive",
    "estimate_stress",
    "export",
    "fit_fourier",
    "fit_simulation",
    "hybrid",
    "invert",
    "load_model",
    "load_run",
    "load_simulation",
    "predict",
    "process",
    "read_flatfile",
    "save",
    "simulate",
    "spectral_stress",
    "sweep",
    "synthesize",
    "validate",
]

_HOMES = (
    "core.protocol", "api.files", "api.predictions", "api.fits", "api.hazard", "api.studies",
    "api.trees", "api.waveforms",
)  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for home in _HOMES if name in __all__ else ():
            if hasattr(module := import_module(f"calib.{home}"), name):
                return getattr(module, name)
        raise AttributeError(f"module 'calib' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
