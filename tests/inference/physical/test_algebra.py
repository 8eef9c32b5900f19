"""The parts of an inversion, each against a calculation by brute force."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

import calib
from calib.inference.events.magnitudes import Magnitudes
from calib.inference.physical import discrepancy
from calib.inference.physical.against_inversion import groups_against
from calib.inference.physical.effects import EFFECTS
from calib.inference.physical.fit import fit_point_source
from calib.inference.physical.model import (
    model_about,
    parameter_prior,
    sampled,
    starting_simulation,
)
from calib.inference.physical.spectra import (
    _site_terms,
    check_level,
    corrected,
    fitted_records,
    thinned,
)
from calib.inference.physical.stored import StoredRegion
from calib.inference.physical.tables import contraction_alone
from calib.inference.settings import FitSettings
from calib.outputs.text.invert import warn_of_extremes
from calib.records.choosing.selection import select
from calib.records.settings import FlatfileSettings, Selection
from calib.records.table import read_records
from calib.stats.effects import SHARED
from tests.physical_regions import Region, records_of
from tests.support import said_by

FOURIER = ["FAS(0.5)", "FAS(2.0)", "FAS(8.0)", "FAS(20.0)"]
# With stations of nearly one kappa, over which the mean motion need not be averaged.
SDS = {e.name: e.sd for e in EFFECTS if e.grouping != SHARED} | {"station_kappa": 0.01}


def set_up(table, **settings):
    chosen, rules = FitSettings(**settings), Selection(min_records_per_event=1)
    is_fourier = FOURIER[0] in table
    data = select(read_records(table, FlatfileSettings()), rules, fourier=is_fourier).data
    start = starting_simulation(calib.load_simulation("ya15-generic"), chosen)
    spectra = corrected(data, start, "bssa14", chosen, Magnitudes.to_fit(data, chosen))
    return model_about(start, spectra, chosen)


def tangent_of(model, **values):
    return model.tangent(model.prior.values(model.prior.centre) | values)


@pytest.fixture(scope="module")
def table():
    """Six events that share no station. Do not change it."""
    records = records_of(Region(), 0, FOURIER, events=6, per_event=7, stations=60)
    return records.assign(station_id=records.index.astype(str))


@pytest.fixture(scope="module")
def small(table):
    return set_up(table, magnitudes={"estimate": False})


def against(model, slopes=((0.0,),), changes=None, spectra=None, **stored):
    """Its records against its own starting simulation, of which only stress was free."""
    region = StoredRegion(
        imts=FOURIER,
        site="bssa14",
        sds=SDS,
        parameters=("stress_bar",),
        slopes=slopes,
        changes=changes or slopes,
        **stored,
    )
    return tables_of(groups_against(spectra or model.data, model.mean.simulation, region))


def tables_of(groups):
    data = groups.posterior.linear.model.data.data
    return {"events": groups.event_table(), "residuals": groups.residual_table(data)}


def ln_stress(tables):
    return np.log(tables["events"][["stress_lo_bar", "stress_bar", "stress_hi_bar"]].to_numpy())


def test_the_mean_motion_is_that_of_simulations_over_stress_and_kappa():
    imts = ["PGA", "PGV", "SA(0.05)", "SA(0.3)", "SA(3.0)"]
    table = calib.synthesize(
        "ya15-california", settings={"events": 3, "records_per_event": 3, "imts": imts}
    )
    model = set_up(table)
    start, linear = model.mean.simulation, tangent_of(model, stress_sd=0.9, station_kappa=0.5)
    scores, weights = np.polynomial.hermite_e.hermegauss(7)
    weights /= weights.sum()
    scenarios = table[["mag", "rrup_km"]]
    stress_bar = 100 * np.exp(0.1 * np.minimum(table["depth_km"] - 10, 0))

    def ln_motion(of_stress, of_kappa, q0=300):
        simulation = start.replace({"site.kappa_s": 0.025 * np.exp(of_kappa), "path.q.q0": q0})
        return np.log(
            calib.simulate(
                simulation, scenarios.assign(stress_bar=stress_bar * np.exp(of_stress)), imts=imts
            )[imts]
        )

    values = np.array([[ln_motion(0.9 * a, 0.5 * b) for b in scores] for a in scores])
    np.testing.assert_allclose(
        linear.value, np.einsum("a,b,ab...->...", weights, weights, values), atol=0.02
    )
    by_stress = np.einsum("a,b,ab...->...", weights * scores / 0.9, weights, values)
    by_kappa = np.einsum("a,b,ab...->...", weights, weights * scores / 0.5, values)
    np.testing.assert_allclose(linear.effect_design("stress_sd")[..., 0], by_stress, atol=0.03)
    np.testing.assert_allclose(linear.effect_design("station_kappa")[..., 0], by_kappa, atol=0.04)
    stepped = np.array([[ln_motion(0.9 * a, 0.5 * b, 301.5) for b in scores] for a in scores])
    by_q = np.einsum("a,b,ab...->...", weights, weights, stepped - values) / 0.005
    np.testing.assert_allclose(linear.slope("q0"), by_q, atol=0.02)


def test_the_slope_by_a_hinge_does_not_jump_at_a_record(table):
    """ln Z gains (b1 - b2) for each ln km that the hinge moves out, in the records beyond it."""
    model = set_up(table)
    distance_km = model.mean.simulation.path.geometry(model.data.data.scenarios)[0]
    middle = np.argsort(distance_km)[len(distance_km) // 2]
    ln_beyond = np.log(distance_km / distance_km[middle])
    for share in (0.999, 1.001):
        hinge_km = share * distance_km[middle]
        slope = tangent_of(model, b1=-1.3, b2=-0.5, transition_km=hinge_km).slope("transition_km")
        np.testing.assert_allclose(slope[ln_beyond > 0.2], -0.8, atol=0.02)
        np.testing.assert_allclose(slope[ln_beyond < -0.2], 0, atol=0.02)
        np.testing.assert_allclose(slope[middle], -0.4, atol=0.02)


def test_triggered_records_become_unbiased_values():
    simulation = Region().simulation().replace({"rvt": "time-matched"})

    def ln_median(table, imts, _=None):
        scenarios = table[["mag", "rrup_km"]].assign(stress_bar=100)
        return np.log(calib.simulate(simulation, scenarios, imts=imts)[imts].to_numpy())

    imts = ["PGA", "SA(0.1)", "SA(1.0)"]
    table = records_of(Region(), 0, imts, events=200, mags=(5, 7), ln_motion=ln_median)
    settings = FitSettings(selection=Selection(trigger_g=0.02))
    records = read_records(table[table["PGA"] >= 0.02], FlatfileSettings())
    data = fitted_records(select(records, settings.selection).data, settings)
    true = ln_median(data.frame, imts)
    near = true[:, 0] < np.log(0.03)
    working = corrected(
        data, simulation, "bssa14", settings, Magnitudes.to_fit(data, settings)
    ).ln_rock
    assert np.abs((working - true)[near].mean(axis=0)).max() < 0.15
    assert (data.ln_amplitude - true)[near, 0].mean() > 0.3


def test_a_parameter_that_only_a_sum_tells_is_narrowed_little_on_its_own():
    prior = np.diag([4.0, 9.0, 1.0])
    of_records = linalg.block_diag(1e6 * np.ones((2, 2)), 3)
    found = contraction_alone(np.linalg.inv(np.linalg.inv(prior) + of_records), prior)
    # Each is then known to within the other's prior, made five times as wide.
    expected = 1 - (1 + np.array([4 / (25 * 9), 9 / (25 * 4), 3])) ** -0.5
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_measures_are_thinned_evenly_from_the_longest_period_to_pga(small):
    periods = (0.04 * 2.0 ** np.arange(1, 10) - 0.04).round(2)
    imts = ("PGA", "PGV", *(f"SA({period})" for period in periods))
    data = replace(small.data.data, imts=imts, ln_amplitude=np.zeros((len(small.data.data), 11)))
    assert set(thinned(data, 5).imts) == {"PGA", "PGV", "SA(0.28)", "SA(2.52)", "SA(20.44)"}


def test_a_fourier_amplitude_takes_the_site_term_of_its_period():
    """BSSA14's slope in ln Vs30 is -0.68762 at 0.2 s, and -1.0392 at 2 s. This motion is linear."""
    table = records_of(Region(), 0, ["FAS(0.5)", "FAS(5.0)"], events=2, per_event=3, stations=6)
    table = table.assign(mag=3.0, rrup_km=200.0, rjb_km=200.0, vs30_mps=380.0)
    data = select(
        read_records(table, FlatfileSettings()),
        Selection(band="record", min_records_per_period=1),
        fourier=True,
    ).data
    expected = np.log(0.5) * np.array([-1.0392, -0.68762])
    np.testing.assert_allclose(_site_terms(data, "bssa14", 760), [expected] * 6, atol=0.002)


def test_between_distances_the_motion_of_a_well_recorded_event_is_interpolated_closely():
    imts = ["PGA", "SA(0.1)", "SA(3.0)"]
    design = {"events": 3, "records_per_event": 150, "stations": 150, "imts": imts}
    model = set_up(calib.synthesize("ya15-california", settings=design))
    scenarios = model.data.data.frame[["mag", "rrup_km", "depth_km"]]
    shift = np.array([0.3, 0, -0.2])[model.groups["event"]]
    found = model.mean({}, [{"mag": shift}], np.ones((1, 1)))[..., 0]
    moved = scenarios.assign(mag=scenarios["mag"] + shift)
    expected = np.log(calib.simulate(model.mean.simulation, moved, imts=imts)[imts])
    assert len(model.mean.nodes.rows) < 100
    np.testing.assert_allclose(found, expected, atol=0.02)
    assert np.std(found - expected.to_numpy()) < 0.004


def test_a_stored_discrepancy_and_a_known_station_are_taken_off_the_records(small):
    """Against the same fit, of records from which they were taken by hand."""
    tangent = tangent_of(small, **SDS)
    by_distance = np.random.default_rng(0).normal(0, 0.1, (7, 4))
    spectrum = np.array([0.3, 0, -0.3, 0.1])
    station = {
        "station_ids": ["0"],
        "station_scales": [1.0],
        "station_means": {"station_kappa": [[0.2, 0.1]], "station_level": [spectrum.tolist()]},
    }
    biased = against(
        small,
        [[0.4]],
        [[0.0]],
        discrepancy={"misfit_distance": [by_distance.ravel().tolist()]},
        **station,
    )

    shared = discrepancy.by_distance(tangent) @ by_distance + 0.4 * tangent.slope("stress_bar")
    is_known = (small.data.data.column("station_id") == "0")[:, None]
    of_station = is_known * (tangent.effect_design("station_kappa") @ [0.2, 0.1] + spectrum)
    by_hand = against(
        small, spectra=replace(small.data, site_terms=small.data.site_terms + shared + of_station)
    )
    np.testing.assert_allclose(ln_stress(biased), ln_stress(by_hand), atol=1e-4)
    added = {
        "total": shared + of_station,
        "misfit": shared,
        "station_term": of_station,
        "event_term": 0 * shared,
    }
    for name, values in added.items():
        ours, theirs = (
            one["residuals"].pivot(index="record_id", columns="imt", values=name)
            for one in (biased, by_hand)
        )
        order = small.data.data.column("record_id")
        np.testing.assert_allclose((ours - theirs).loc[order, FOURIER], values, atol=1e-4)


def test_a_partly_known_station_varies_by_its_unknown_share(small):
    ids = small.data.data.station_ids
    means = {
        "station_kappa": [[0.0, 0.0]] * 42,
        "station_q": [[0.0]] * 42,
        "station_level": [[0.0] * 4] * 42,
    }
    known = against(small, station_ids=ids, station_scales=[0.5] * 42, station_means=means)
    halved = {name: sd / 2 if name.startswith("station") else sd for name, sd in SDS.items()}
    region = StoredRegion(
        imts=FOURIER, site="bssa14", sds=halved, parameters=(), slopes=[[]], changes=[[]]
    )
    expected = tables_of(groups_against(small.data, small.mean.simulation, region))
    np.testing.assert_allclose(
        np.ptp(ln_stress(known), axis=1), np.ptp(ln_stress(expected), axis=1), rtol=0.01
    )
    assert (
        np.ptp(ln_stress(known), axis=1) < 0.99 * np.ptp(ln_stress(against(small)), axis=1)
    ).all()


def test_an_error_of_the_regions_stress_widens_an_events_as_far_as_that_leans_on_it(small):
    """As a wider prior would: var = 1/(information + 1/(sd^2 + error^2)), to first order in error^2."""
    before, after = (
        (np.ptp(ln_stress(against(small, [[0.0], [error]])), axis=1) / 3.29) ** 2
        for error in (0, 0.3)
    )
    np.testing.assert_allclose(after - before, (0.3 * before / 0.7**2) ** 2, rtol=0.05)


def test_one_that_no_record_shows_widens_the_mean_event_in_full(small):
    before, after = (
        ln_stress(against(small, [[0.0], [0.0]], [[0.0], [error]])) for error in (0, 0.3)
    )
    assert np.mean(np.diff(after) ** 2 - np.diff(before) ** 2) == pytest.approx(
        (1.645 * 0.3) ** 2, rel=0.05
    )


def test_the_stress_term_is_what_an_events_own_stress_adds(small):
    tables, frame = against(small), small.data.data.frame
    own = frame["event_id"].map(tables["events"].set_index("event_id")["stress_bar"])
    scenarios = frame[["mag", "rrup_km", "depth_km"]]
    motions = [
        calib.simulate(small.mean.simulation, s, imts=FOURIER)[FOURIER]
        for s in (scenarios.assign(stress_bar=own), scenarios)
    ]
    found = tables["residuals"].pivot(index="record_id", columns="imt", values="stress_term")
    np.testing.assert_allclose(
        found.loc[frame["record_id"], FOURIER], np.log(motions[0] / motions[1]), atol=1e-6
    )


def test_the_stored_region_gives_what_the_fit_itself_does_for_its_events(small):
    fit = fit_point_source(small, FitSettings(), mcmc=False)
    region = fit.stored()
    # What is known of a station comes from its one record, which must not count twice.
    assert min(region.station_scales) > 0.5 and max(region.station_scales) < 1
    unknown = region.model_copy(
        update={"station_ids": (), "station_scales": (), "station_means": {}}
    )
    again = groups_against(small.data, fit.simulation("region"), unknown)
    np.testing.assert_allclose(
        ln_stress(tables_of(again)), ln_stress(tables_of(fit.groups)), atol=0.003
    )
    np.testing.assert_allclose(
        *(one.posterior.terms("station") for one in (again, fit.groups)), atol=0.003
    )


def test_an_events_own_spreading_turns_about_50_km(table):
    tangent = tangent_of(set_up(table[:3].assign(mag=3, rrup_km=50)))
    effect = next(one for one in EFFECTS if one.name == "event_b1")
    np.testing.assert_allclose(effect.design(tangent), 0, atol=0.01)


def test_the_fine_detail_is_that_of_one_prior_sd_and_the_slopes_of_stress_have_none(small):
    tangent = tangent_of(small)
    detail = discrepancy.fine_detail(tangent)
    assert detail.shape[2] == len(small.parameters.names) - 2
    np.testing.assert_allclose(detail[..., 0], 1.2, rtol=1e-3)


def test_the_discrepancy_by_site_is_in_ln_vs30_over_the_reference(table):
    tangent = tangent_of(set_up(table.assign(vs30_mps=380.0)))
    np.testing.assert_allclose(discrepancy.by_vs30(tangent), np.log(0.5))


@pytest.mark.parametrize(("sds", "is_far"), [(2.9, False), (-3.1, True)])
def test_a_parameter_beyond_three_sds_of_its_prior_is_named(small, sds, is_far):
    prior = small.parameters
    point = prior.mean + sds * prior.sd * (np.array(prior.names) == "b1")
    assert ("b1 came out over 3" in said_by(warn_of_extremes, prior, point)) == is_far


def test_a_slope_of_the_stress_model_acts_through_the_slope_by_stress(small):
    tangent = tangent_of(small)
    shallow = np.minimum(small.data.data.column("depth_km") - 10, 0)[:, None]
    expected = shallow * tangent.slope("stress_bar")
    np.testing.assert_allclose(tangent.slope("stress_depth_slope"), expected, atol=0.02)
    assert expected.any()


def test_a_free_transition_stays_short_of_the_next_hinge(small):
    three = {"slopes": [-1.3, 0.2, -0.5], "hinges_km": [70, 140]}
    settings = FitSettings(priors={"transition_km": "free"}, model={"moho_bounce": False})
    base = calib.load_simulation("ya15-generic", settings={"path.spreading": three})
    prior = parameter_prior(starting_simulation(base, settings), small.data, settings)
    assert 130 < np.exp(prior.high[prior.names.index("transition_km")]) < 140


@pytest.mark.parametrize(("wrong", "is_refused"), [([1, 1, 0, 0], True), ([0, 0, 1, 1], False)])
def test_the_unit_of_fourier_spectra_is_judged_by_the_lower_half_of_the_band(
    small, wrong, is_refused
):
    spectra = small.data
    with pytest.raises(calib.InputError, match="981 times") if is_refused else nullcontext():
        check_level(spectra, lambda: spectra.ln_rock + np.log(981) * np.array(wrong), FitSettings())


@pytest.mark.parametrize(("events", "per_event"), [(10, 200), (500, 4)])
def test_a_sample_keeps_the_records_of_a_station_or_of_an_event_together(events, per_event):
    design = {"events": events, "records_per_event": per_event, "stations": 200, "imts": ["PGA"]}
    model = set_up(calib.synthesize("ya15-california", settings=design))
    data = sampled(model, 900).data.data
    assert 900 <= len(data) <= 910
    assert (
        data.stations["n_records"].median() == 10
        if events == 10
        else data.events["n_records"].median() == 4
    )
