"""Variances for a parameter set that has none."""

from calib.models.regional.variance import EventVariances

# From the joint fit, with default settings, to 6,222 southern California records of NGA-West2.
SOURCE = "the southern California fit"
OF_EVENTS = EventVariances(stress_sd=0.59, misfit_sd=0.39, misfit_length=12.0, record_length=3.0)
PHI_S2S, PHI_SS = 0.41, 0.47
