"""Continue the generic GMPE below M3, and write that into the package: python -m benchmarks.small_events"""

import warnings

import numpy as np

import calib
from calib.core import imt
from calib.core.scenarios import Scenarios
from calib.models.regional import generic
from calib.simulation.model import SimulationModel
from calib.studies.derivation.generic import DISTANCES_KM, STRESSES_BAR
from tests.support import ROOT

_MAGS = np.arange(10 * generic.CONTINUED_FROM_MAG, 10 * generic.PUBLISHED_FROM_MAG + 1) / 10
_TABLE = generic.published_table()


def _simulated(**scenarios):
    """ln motion: (magnitudes, scenarios, measures)."""
    model = SimulationModel(calib.load_simulation("ya15-generic", settings={"rvt": "time-matched"}))
    found = model.ln_median(Scenarios.of(mag=_MAGS[:, None], **scenarios), _TABLE.imts)
    return found.reshape(len(_MAGS), -1, len(_TABLE.imts))


def _through_origin(x, y):
    """Least-squares slopes of y, (magnitudes, n, measures), on x, (magnitudes, n)."""
    return np.einsum("ms,msp->mp", x, y) / np.sum(x**2, axis=1)[:, None]


def shortfalls():
    """The simulations' four functions of M, less the published polynomials: (magnitudes, measures).

    They are found as Yenier (2015, section 4.3) found them, at each magnitude by itself.
    """
    terms, mag = _TABLE.at(_TABLE.imts), _MAGS[:, None]
    distance = generic.effective_distance_km(DISTANCES_KM, mag, _TABLE.pseudo_depth)
    by_distance = _simulated(rrup_km=DISTANCES_KM, stress_bar=100)
    unspread = by_distance - _TABLE.spreading.ln_z(distance, mag)[..., None]
    decay = _through_origin(np.log(distance / distance[:, :1]), unspread - unspread[:, :1])
    b3, b4 = (np.array(_TABLE.coefficients[name]) for name in ("b3", "b4"))
    by_stress = _simulated(rrup_km=1, stress_bar=STRESSES_BAR) - by_distance[:, :1]
    excess = np.tile(np.log(STRESSES_BAR) - generic.LN_REFERENCE_STRESS, (len(_MAGS), 1))
    low, high = terms.stress_slopes(_MAGS)
    return {
        "level": unspread[:, 0] - terms.magnitude(_MAGS),
        "decay": decay - b3 - b4 * mag,
        "low": _through_origin(np.minimum(excess, 0), by_stress) - low,
        "high": _through_origin(np.maximum(excess, 0), by_stress) - high,
    }


def fit_and_write():
    powers, columns = generic.small_powers(_MAGS), []
    for name, values in shortfalls().items():
        columns.append(np.linalg.lstsq(powers, values)[0])
        errors = np.abs(powers @ columns[-1] - values)
        print(
            f"{name}: misses by {errors[:-1].max():.3f} at most, and {errors[-1].max():.3f} at M3"
        )
    names = (f"{imt.abscissa(m):g}" if imt.is_sa(m) else m for m in _TABLE.imts)
    lines = [
        "# calib's continuation below M3, as benchmarks/small_events.py fitted it",
        ",".join(["imt", *generic.SMALL_COEFFICIENTS]),
        *(
            ",".join([name, *(f"{value:.5f}" for value in row)])
            for name, row in zip(names, np.vstack(columns).T, strict=True)
        ),
    ]
    (ROOT / "calib/models/data/ya15-small.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", calib.CalibWarning)
    fit_and_write()
