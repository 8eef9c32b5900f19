"""Records against a simulation, where they were made from it."""

import numpy as np
import pytest

import calib
from calib.inference.thesis.simulation.model_bias import modelling_variability
from calib.inference.thesis.simulation.stress_search import at_site_of, residuals_from
from calib.studies.settings import Settings
from tests.inference.thesis.simulation.test_fit import simulated_region
from tests.support import dataset, rms

NAME = "ya15-california-scf"


def on_soil(records):
    """The same earthquakes at sites of 350 m/s, by the published model's own ratio."""
    imts = [name for name in records if name.startswith("SA")]
    scenarios = records[["mag", "rjb_km"]]
    soil, rock = (
        calib.predict("bssa14", scenarios.assign(vs30_mps=v), imts=imts)[imts] for v in (350, 760)
    )
    return records.assign(vs30_mps=350.0, **records[imts] * soil / rock)


def test_records_are_corrected_to_the_simulations_site():
    simulation = calib.load_simulation(NAME, settings={"source.stress_bar": 80})
    data = at_site_of(simulation, dataset(on_soil(simulated_region(NAME, {}, 0)[0])))
    assert rms(residuals_from(simulation, data)) < 1e-6


def test_fit_simulation_corrects_for_vs30():
    records, stress = simulated_region(NAME, {}, 0.5)
    run = calib.fit_simulation(
        on_soil(records), settings={"fit_simulation": {"compare_b1": [], "sag": False}}
    )
    np.testing.assert_allclose(run.tables["events"]["stress_bar"], stress, rtol=0.02)
    assert run.tables["scalars"]["value"][0] == pytest.approx(3.16, rel=0.01)


@pytest.mark.parametrize("varies_in_the_suite", [True, False])
def test_the_scatter_of_stress_counts_once_in_the_modelling_variability(varies_in_the_suite):
    distributions = (
        {"source.stress_bar": {"kind": "lognormal", "sd": 0.7}} if varies_in_the_suite else {}
    )
    simulation = calib.load_simulation(
        NAME, settings={"source.stress_bar": 80, "distributions": distributions}
    )
    table = modelling_variability(
        simulation, dataset(simulated_region(NAME, {}, 0.7)[0]), Settings()
    )
    sigma = table.set_index("imt")["sigma_modelling"]["SA(0.1)"]
    assert sigma < 0.01 if varies_in_the_suite else sigma > 0.3
