"""Refit the built-in priors, and write them into the package."""

import warnings

import calib
from benchmarks.priors.active import all_evidence, fit_active
from benchmarks.priors.stable import fit_stable
from benchmarks.priors.storing import write_prior
from calib.core.numerics import one_blas_thread
from tests.support import ROOT

if __name__ == "__main__":
    warnings.simplefilter("ignore", calib.CalibWarning)
    with one_blas_thread():
        active, widths = fit_active(list(all_evidence().values()))
        for prior in (active, fit_stable(active, widths)):
            write_prior(prior, ROOT / "calib" / "models" / "data" / f"{prior.centre.name}.json")
