"""The generic GMPE below M3."""

import numpy as np
import pytest

import calib
from calib.models.regional.generic import published_table

IMTS = ["PGA", "PGV", "SA(0.05)", "SA(0.2)", "SA(1.0)"]
PUBLISHED, EXTENDED = (
    table.at(IMTS) for table in (published_table(), published_table().extended())
)


def functions_of_mag(terms, mag):
    return np.hstack([terms.magnitude(mag), *terms.stress_slopes(mag)])


def test_the_continuation_joins_the_published_table_in_value_and_slope():
    mag = np.array([2.99, 3, 4.5, 8])
    published, extended = (functions_of_mag(terms, mag) for terms in (PUBLISHED, EXTENDED))
    np.testing.assert_allclose(extended[1:], published[1:], atol=1e-12)
    np.testing.assert_allclose(extended[0], published[0], atol=3e-4)


def test_a_published_model_stays_as_published_and_warns():
    with pytest.warns(calib.CalibWarning, match="outside the range"):
        low, high = calib.predict("ya15-cena", mag=1.5, rrup_km=9, stress_bar=[10, 100], imts=1)[
            "SA(1.0)"
        ]
    assert np.log(high / low) == pytest.approx(
        np.log(10) * PUBLISHED.stress_slopes(np.array([1.5]))[0][0, -1]
    )


@pytest.mark.parametrize("mag", [1.5, 2.2])
def test_stress_acts_as_in_the_time_domain(mag):
    """The continuation was fitted to RVT."""
    options = {"method": "time", "realizations": 8, "jobs": 1, "imts": IMTS, "rrup_km": 1}
    simulation = calib.load_simulation("ya15-generic", settings={"dt_s": 0.002})
    motions = [
        np.log(calib.simulate(simulation, mag=mag, stress_bar=bar, **options)[IMTS].to_numpy()[0])
        for bar in (15, 100)
    ]
    found = EXTENDED.stress(np.array([mag]), np.log([15.0]))[0]
    np.testing.assert_allclose(found, motions[0] - motions[1], atol=0.15)
    assert np.abs(PUBLISHED.stress(np.array([mag]), np.log([15.0]))[0] - found).max() > 0.3
