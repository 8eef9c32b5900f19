"""The allowance for a trigger level, against SciPy's truncated normal distribution."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import calib
from calib.inference.empirical import problem
from calib.inference.empirical.plan import make_plan
from calib.inference.events import against_gmpe
from calib.inference.events.magnitudes import Magnitudes
from calib.inference.physical import spectra
from calib.inference.residuals import trigger
from calib.inference.residuals.trigger import (
    Truncation,
    allowing_for_trigger,
    clear_of_trigger,
    truncation_of,
    warn_of_floor,
    working_values,
)
from calib.inference.settings import FitSettings
from tests.support import dataset, said_by

TRIGGER_G = 0.01
FLOOR = np.log(TRIGGER_G)
IMTS = ["PGA", "SA(0.1)", "SA(0.3)", "SA(1.0)", "SA(2.0)"]


def truncated(median, sd):
    return stats.truncnorm((FLOOR - median) / sd, np.inf, median, sd)


@pytest.mark.parametrize("median", [FLOOR - 0.4, FLOOR, FLOOR + 0.7])
def test_working_values_are_unbiased_and_have_the_variance_of_the_information(median):
    sd, records = 0.6, truncated(median, 0.6)
    y = records.ppf((np.arange(20_000) + 0.5) / 20_000)
    z, ratio = working_values(y, np.full(len(y), median), np.full(len(y), sd), FLOOR)
    assert ratio[0] == pytest.approx(records.var() / sd**2)
    assert z.mean() == pytest.approx(median, abs=1e-3)
    assert z.var() == pytest.approx(sd**4 / records.var(), rel=2e-3)


@pytest.fixture(scope="module")
def triggered():
    """Synthetic records above the trigger, and the regression's median, event terms and sd."""
    design = {"events": 40, "stations": 400, "records_per_event": 60, "mag": [5, 7], "imts": IMTS}
    records = calib.synthesize("active-crust", settings=design)
    data = dataset(records, trigger_g=TRIGGER_G)
    return data, *trigger._pga_regression(data, FLOOR)


def test_each_record_gains_the_variance_that_truncation_takes_from_its_information(triggered):
    data, regional, event_terms, sd = triggered
    marked = allowing_for_trigger(data, TRIGGER_G)
    rows = data.frame["record_id"].isin(marked.frame["record_id"]).to_numpy()
    median, sd = (regional + event_terms)[rows], sd[rows]
    records, y = truncated(median, sd), marked.ln_amplitude[:, 0]
    found = truncation_of(marked, marked.ln_amplitude)
    np.testing.assert_allclose(sd**2 + found.variance[:, 0], sd**4 / records.var(), rtol=1e-5)
    working = median + (y - records.mean()) * sd**2 / records.var()
    np.testing.assert_allclose(y + found.shift[:, 0], working, atol=1e-4)
    np.testing.assert_allclose(marked.column("_residual"), y - median)
    assert found.variance[:, 0].max() > 0.5 and 0 < rows.sum() < len(data)


def test_another_measure_follows_pga_by_its_slope_and_its_variance_by_the_square(triggered):
    marked = allowing_for_trigger(triggered[0], TRIGGER_G)
    of_pga = marked.column("_residual")[:, None]
    path = np.log(np.hypot(marked.column("rrup_km"), 5))[:, None]
    of_event = np.sin(marked.event_index)[:, None]
    others = of_pga * [1, 0.8, 0.3, -0.5, 2] + 2 * path + 0.3 * path**2 + of_event
    found = truncation_of(marked, others)
    # A slope is held between 0 and 1.2.
    slopes = np.array([1, 0.8, 0.3, 0, 1.2])
    np.testing.assert_allclose(found.shift, found.shift[:, :1] * slopes, atol=1e-6)
    np.testing.assert_allclose(found.variance, found.variance[:, :1] * slopes**2, atol=1e-6)


def test_the_regression_is_at_the_maximum_of_the_truncated_posterior(triggered):
    """In each event's term, and in the factor on the sd, given all else."""
    data, regional, event_terms, sd = triggered
    y = data.ln_amplitude[:, 0]
    for event in range(0, len(data.events), 8):
        own = data.event_index == event

        def cost(term, own=own):
            ln_density = truncated(regional[own] + term, sd[own]).logpdf(y[own]).sum()
            return -ln_density - stats.norm(0, 0.5).logpdf(term)

        best = optimize.minimize_scalar(cost, bounds=(-3, 3), method="bounded").x
        assert event_terms[own][0] == pytest.approx(best, abs=0.01)

    parts = calib.load_model("active-crust-1").sigma_parts(data.scenarios, ["PGA"])
    usual = np.hypot(parts["phi_s2s"], parts["phi_ss"])[:, 0]
    events = len(data.events)

    def cost_of_factor(factor):
        ln_density = truncated(regional + event_terms, factor * usual).logpdf(y).sum()
        restricted = ln_density + 0.8 * events * np.log(factor)
        return -restricted * events / len(y) - stats.norm(0, 0.07).logpdf(np.log(factor))

    best = optimize.minimize_scalar(cost_of_factor, bounds=(0.5, 2), method="bounded").x
    np.testing.assert_allclose(sd, best * usual, rtol=2e-4)


def test_the_regression_finds_the_true_median_and_records_are_kept_by_their_margin(triggered):
    data, regional, _, sd = triggered
    truth = calib.load_model("active-crust").ln_median(data.scenarios, ["PGA"])[:, 0]
    assert abs(np.mean(regional - truth)) < 0.15 < np.mean(data.ln_amplitude[:, 0] - truth)
    margin = replace(data, frame=data.frame.assign(margin=(regional - FLOOR) / sd))
    for keep, least in ((clear_of_trigger, 1), (allowing_for_trigger, -0.5)):
        assert keep(margin, TRIGGER_G).column("margin").min() == pytest.approx(least, abs=0.03)


@pytest.mark.parametrize(
    ("crowded", "top", "is_said"), [(40, 1, True), (20, 1, False), (40, 0.08, False)]
)
def test_a_floor_is_seen_by_the_share_of_records_just_above_it(crowded, top, is_said):
    pga_g = np.append(np.linspace(0.01, 0.012, crowded), np.geomspace(0.02, top, 300))
    assert ("stops short" in said_by(warn_of_floor, pga_g)) == is_said


def test_every_fit_takes_the_working_values_and_their_variance(triggered, monkeypatch):
    marked = allowing_for_trigger(triggered[0].take(np.arange(300)), TRIGGER_G)
    shape = marked.usable.shape
    given, seen = Truncation(np.full(shape, 0.3), np.full(shape, 0.25)), []

    def truncation(data, values, *_):
        seen.append(values.copy())
        return given

    for module in (problem, spectra, against_gmpe):
        monkeypatch.setattr(module, "truncation_of", truncation)
    monkeypatch.setattr(problem, "fitted_records", lambda data, _: data)
    monkeypatch.setattr(against_gmpe, "allowing_for_trigger", lambda data, _: data)
    settings = FitSettings(selection={"trigger_g": TRIGGER_G}, model={"prior": "generic"})

    joint = problem.JointProblem(marked, make_plan(settings))
    np.testing.assert_allclose(joint.residuals, seen.pop() + 0.3)

    base, magnitudes = calib.load_simulation("ya15-generic"), Magnitudes.to_fit(marked, settings)
    physical = spectra.corrected(marked, base, "bssa14", settings, magnitudes)
    np.testing.assert_allclose(physical.ln_rock, seen.pop() + 0.3)
    np.testing.assert_allclose(physical.trigger_sd, 0.5)

    def stresses(phi_ss, shift, settings):
        model = calib.load_model("ya15-cena")
        sigmas = {"tau": 0.3, "phi_s2s": 0.0, "phi_ss": phi_ss}
        sigmas = {name: (sd,) * len(model.imts) for name, sd in sigmas.items()}
        data = replace(marked, ln_amplitude=marked.ln_amplitude + shift)
        found = against_gmpe.event_stresses(
            data, model.model_copy(update={"sigmas": sigmas}), settings
        )
        return found.events[["stress_lo_bar", "stress_hi_bar"]]

    by_hand = stresses(np.hypot(1.2, 0.5), 0.3, FitSettings())
    np.testing.assert_allclose(stresses(1.2, 0, settings), by_hand, rtol=0.002)
