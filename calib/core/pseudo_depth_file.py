"""The pseudo-depth model that `fit-fourier` writes and the other commands read."""

from pathlib import Path
from typing import Literal

from calib.core.errors import InputError
from calib.core.scaling import PseudoDepth
from calib.core.values import Value, build, check_format_version, read_toml

PSEUDO_DEPTH_FILE = "pseudo_depth.toml"


class PseudoDepthFit(Value):
    """log10 h = intercept + slope M, the variability of events about it, and its covariance."""

    format_version: Literal[1] = 1
    intercept: float
    slope: float
    scatter_log10: float
    covariance: tuple[tuple[float, float], tuple[float, float]]

    @property
    def model(self) -> PseudoDepth:
        return PseudoDepth(intercept=self.intercept, slope=self.slope)


def names_a_file(pseudo_depth: object) -> bool:
    """Whether a setting is a path rather than the name of a published model."""
    return isinstance(pseudo_depth, str) and pseudo_depth not in PseudoDepth.names()


def load_pseudo_depth(path: Path) -> PseudoDepthFit:
    path = path / PSEUDO_DEPTH_FILE if path.is_dir() else path
    if not path.exists():
        raise InputError(
            f"There is no pseudo-depth model at {path}. Give the folder of a fit-fourier run that "
            f"has one, a depth in km, or one of {', '.join(PseudoDepth.names())}."
        )
    data = read_toml(path)
    check_format_version(data.get("format_version"), 1, path)
    return build(PseudoDepthFit, data, str(path))
