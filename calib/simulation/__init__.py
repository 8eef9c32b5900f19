"""Stochastic simulation: source, path and site, to a Fourier spectrum, to peak motions."""

from calib.core.scaling import PseudoDepth, Spreading, StressModel
from calib.simulation.simulation import Simulation
from calib.simulation.spectrum.path import Duration, Path, Quality
from calib.simulation.spectrum.site import Amplification, Profile, Site
from calib.simulation.spectrum.source import Source

__all__ = [
    "Amplification",
    "Duration",
    "Path",
    "Profile",
    "PseudoDepth",
    "Quality",
    "Simulation",
    "Site",
    "Source",
    "Spreading",
    "StressModel",
]
