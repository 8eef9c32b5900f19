"""The parts of an inversion, each against a calculation by brute force."""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

import calib
from calib.inference.physical import mixed_model
from calib.inference.physical.context import Context, nested
from calib.inference.physical.effects import OF_RECORDS, changed_by, kernels_of
from calib.inference.physical.findings import warn_of_extremes
from calib.inference.physical.local import LocalFit
from calib.inference.physical.misfit import NODES, Misfit, Shapes, _details, misfit_basis
from calib.inference.physical.mixed_model import MixedModel, Records, design_of
from calib.inference.physical.mode import _distance, _linear_fit, averaged_motion, find_mode
from calib.inference.physical.posterior import Draws, Posterior, surrogate_error
from calib.inference.physical.prior import inversion_prior, parameters_of
from calib.inference.physical.spectra import (
    _site_terms,
    check_level,
    corrected,
    fitted_records,
    thinned,
)
from calib.inference.physical.tables import _narrowing_alone, residual_table, scatter_table
from calib.inference.physical.thesis_form import _without_own_stress
from calib.inference.settings import FitSettings
from calib.inference.settings.priors import JointSettings
from calib.records.choosing.selection import select
from calib.records.settings import FlatfileSettings, Selection
from calib.records.table import read_records
from calib.simulation.parameters import PARAMETERS
from calib.stats.components import covariance_of
from calib.studies.settings import Settings
from tests.physical_regions import Region, records_of
from tests.support import rms, said_by

FOURIER = ["FAS(0.5)", "FAS(2.0)", "FAS(8.0)", "FAS(20.0)"]


def set_up(table, **settings):
    chosen, rules = Settings(**settings), Selection(min_records_per_event=1)
    is_fourier = FOURIER[0] in table
    data = select(read_records(table, FlatfileSettings()), rules, fourier=is_fourier).data
    prior = inversion_prior(calib.load_simulation("ya15-generic"), data, chosen)
    return Records(corrected(data, prior.start, "bssa14", chosen), prior.start), prior


@pytest.fixture(scope="module")
def small():
    """Six events that share no station, with gaps. Their stresses are then told independently."""
    table = records_of(Region(), 0, FOURIER, events=6, per_event=7, stations=60)
    table = table.assign(
        station_id=table.index.astype(str), fmax_hz=np.where(table.index % 4, 99, 10)
    )
    records, prior = set_up(table)
    return records, prior, find_mode(records, prior)


def dense_covariance(records, derivatives, covariances):
    """Of all the records' amplitudes, from their events, stations and paths."""
    indices = (records.events.index, records.stations.index, np.arange(len(records.data)))
    total = 0
    for group, index in zip(OF_RECORDS, indices, strict=True):
        design = design_of(group, derivatives)
        products = np.einsum("ame,ef,bnf->ambn", design, covariances[group], design)
        total += products * (index[:, None] == index)[:, None, :, None]
    usable = records.data.usable.ravel()
    return total.reshape(len(usable), -1)[np.ix_(usable, usable)]


def test_the_posterior_is_the_dense_normal_density_times_the_priors(small):
    records, prior, mode = small
    posterior, usable = Posterior(mode, prior), records.data.usable
    count = len(prior.parameters.names)
    slopes = np.column_stack([mode.linear.derivatives[n][usable] for n in prior.parameters.names])
    shapes = np.tensordot(records.misfit_basis, mode.shapes.values, 1)[usable]
    misfit = np.hstack([slopes, shapes]) @ mode.misfit.combinations
    residuals = (records.spectra.ln_rock - mode.linear.ln_motion)[usable]
    centre = np.append(mode.state.ln_sds["event"][0], mode.state.ln_sds["misfit"])
    prior_of = [
        np.append(getattr(prior.scatter["event"], n)[0], getattr(prior.scatter["misfit"], n))
        for n in ("mean", "sd")
    ]

    def gap(seed):
        rng = np.random.default_rng(seed)
        ln_sds = centre + rng.normal(0, 0.5, len(centre))
        point = np.append(rng.normal(0, 0.5, count), ln_sds)
        found, (*parameters, _) = posterior.ln_density(point)
        moved = [
            posterior.ln_density(point + 1e-3 * step)[1][:-1] for step in np.eye(count, len(point))
        ]
        ln_jacobian = np.linalg.slogdet((np.array(moved) - parameters) / 1e-3)[1]

        of_events = np.append(ln_sds[0], mode.state.ln_sds["event"][1:])
        covariances = mode.covariances | {
            "event": covariance_of(kernels_of("event", FOURIER), of_events)
        }
        covariance = dense_covariance(records, mode.linear.derivatives, covariances)
        covariance += misfit * np.exp(2 * ln_sds[1:])[mode.misfit.effect] @ misfit.T
        mean = slopes @ posterior.straightened(np.array(parameters))
        expected = stats.multivariate_normal(mean, covariance).logpdf(residuals)
        expected += stats.multivariate_normal(
            prior.parameters.mean, prior.parameters.covariance
        ).logpdf(parameters)
        return found - expected - stats.norm(*prior_of).logpdf(ln_sds).sum() - ln_jacobian

    assert np.ptp([gap(seed) for seed in range(4)]) < 0.01


def test_the_surrogate_follows_kappa_and_q_far_from_the_mode(small):
    records, prior, mode = small
    names = prior.parameters.names
    point = mode.state.point + [{"kappa_s": 0.7, "q0": -0.6, "q_eta": 0.1}.get(n, 0) for n in names]
    exact = averaged_motion(records, prior, replace(mode.state, point=point)).ln_motion
    changes = zip(Posterior(mode, prior).straightened(point), names, strict=True)
    change = sum(value * mode.linear.derivatives[name] for value, name in changes)
    assert np.abs(exact - mode.linear.ln_motion).max() > 2
    # The limit beyond which a run warns. A plain linearisation is far beyond it.
    plain = sum(
        value * mode.linear.derivatives[name]
        for value, name in zip(point - mode.state.point, names, strict=True)
    )
    assert (
        rms(mode.linear.ln_motion + change - exact)
        < 0.1
        < rms(mode.linear.ln_motion + plain - exact) / 2
    )


def test_the_misfit_is_split_into_what_parameters_mimic_and_what_they_cannot(small):
    records, prior, mode = small
    usable, count = records.data.usable, len(prior.parameters.names)
    slopes = np.column_stack([mode.linear.derivatives[n][usable] for n in prior.parameters.names])
    shapes = np.tensordot(records.misfit_basis, mode.shapes.values, 1)[usable]
    entries = np.hstack([slopes, shapes]) @ mode.misfit.combinations
    mimics = ~mode.misfit.combinations[count:].any(axis=0)
    for effect in (0, 1):
        seen, unseen = (
            entries[:, (mode.misfit.effect == effect) & own] for own in (~mimics, mimics)
        )
        assert np.abs(seen.mean(axis=0)).max() < 1e-3
        assert 0.3 < np.linalg.norm(unseen) / np.linalg.norm(seen) < 1.01


def test_the_mean_motion_is_that_of_simulations_over_stress_and_kappa():
    imts = ["PGA", "PGV", "SA(0.05)", "SA(0.3)", "SA(3.0)"]
    table = calib.synthesize(
        "ya15-california", settings={"events": 3, "records_per_event": 3, "imts": imts}
    )
    records, prior = set_up(table)
    linear = records.forward(prior.start).averaged(["q0"], 0.9, 0.5)
    scores, weights = np.polynomial.hermite_e.hermegauss(7)
    weights /= weights.sum()
    scenarios = table[["mag", "rrup_km"]]
    stress_bar = 100 * np.exp(0.1 * np.minimum(table["depth_km"] - 10, 0))

    def ln_motion(of_stress, of_kappa, q0=300):
        simulation = prior.start.replace(
            {"site.kappa_s": 0.025 * np.exp(of_kappa), "path.q.q0": q0}
        )
        return np.log(
            calib.simulate(
                simulation, scenarios.assign(stress_bar=stress_bar * np.exp(of_stress)), imts=imts
            )[imts]
        )

    values = np.array([[ln_motion(0.9 * a, 0.5 * b) for b in scores] for a in scores])
    np.testing.assert_allclose(
        linear.ln_motion, np.einsum("a,b,ab...->...", weights, weights, values), atol=0.02
    )
    by_stress = np.einsum("a,b,ab...->...", weights * scores / 0.9, weights, values)
    by_kappa = np.einsum("a,b,ab...->...", weights, weights * scores / 0.5, values)
    np.testing.assert_allclose(linear.derivatives["stress_bar"], by_stress, atol=0.03)
    np.testing.assert_allclose(linear.derivatives["kappa_s"], by_kappa, atol=0.04)
    by_q = (ln_motion(0, 0, 303) - ln_motion(0, 0, 297)) / 0.02
    np.testing.assert_allclose(linear.derivatives["q0"], by_q, atol=0.02)


def one_group(small, rows, station_id, departure=None):
    """The local fit of some records, under the small problem's scatter with a wide kappa."""
    _, prior, mode = small
    table = records_of(Region(), 0, FOURIER, events=6, per_event=7, stations=60).iloc[rows]
    records, _ = set_up(table.assign(station_id=station_id))
    covariances = {group: matrix.copy() for group, matrix in mode.covariances.items()}
    covariances["station"][0, 0] = 0.6**2
    context = Context(
        imts=FOURIER,
        site="bssa14",
        covariances={group: nested(matrix, 9) for group, matrix in covariances.items()},
        parameters=("stress_bar",),
        departure=departure or [[0.0] * (2 + NODES * 4)],
    )
    return records, prior.start, covariances, LocalFit(records, prior.start, context)


@pytest.mark.parametrize("group", ["event", "station"])
def test_one_events_stress_and_one_stations_kappa_are_the_dense_posteriors(small, group):
    is_event = group == "event"
    rows = np.arange(7) if is_event else np.arange(0, 42, 7)
    records, simulation, covariances, local = one_group(
        small, rows, rows.astype(str) if is_event else "A"
    )
    sds = np.sqrt([covariances["event"][0, 0], covariances["station"][0, 0]])
    forward = records.forward(simulation)
    derivatives = forward.averaged(parameters_of(simulation), *sds).derivatives
    without = covariances | {group: linalg.block_diag(0, covariances[group][1:, 1:])}
    density = stats.multivariate_normal(cov=dense_covariance(records, derivatives, without))
    grid = np.linspace(-3, 3, 241)
    ln_density = stats.norm(0, sds[1 - is_event]).logpdf(grid)
    for n, value in enumerate(grid):
        moved = (
            forward.moved(value, 0).averaged([], 1e-3, sds[1])
            if is_event
            else forward.moved(0, value).averaged([], sds[0], 1e-3)
        )
        ln_density[n] += density.logpdf((records.spectra.ln_rock - moved.ln_motion).ravel())
    shares = np.exp(ln_density - ln_density.max())
    expected = np.interp([0.5, 0.05, 0.95], (shares.cumsum() - shares / 2) / shares.sum(), grid)
    found = (
        local.ln_stress().quantiles - forward.ln_stress()[0]
        if is_event
        else local.ln_kappa().quantiles - np.log(0.025)
    )
    np.testing.assert_allclose(found[:, 0], expected, atol=0.015)


@pytest.mark.slow
def test_the_solvers_error_does_not_pass_for_the_stress_of_a_well_recorded_event(small):
    """Doubts about the region widen an interval, and so must leave its median where it was."""
    simulation = small[1].start
    table = records_of(Region(), 0, FOURIER, events=30, per_event=300, stations=600)
    records, _ = set_up(table)
    context = one_group(small, np.arange(7), list("abcdefg"))[3]._context
    doubts = np.random.default_rng(0).normal(0, 0.02, (100, 2 + NODES * 4)).tolist()
    plain, doubted = (
        LocalFit(records, simulation, context.model_copy(update={"departure": rows}))
        for rows in (context.departure, [*context.departure, *doubts])
    )
    np.testing.assert_allclose(
        doubted.ln_stress().quantiles[0], plain.ln_stress().quantiles[0], atol=0.002
    )


def test_doubt_about_the_regions_stress_widens_an_events_as_far_as_it_leans_on_it(small):
    """As a wider prior would: var = 1/(information + 1/(sd^2 + doubt^2)), to first order in doubt^2."""
    rows, zeros = np.arange(2), [0.0] * (NODES * 4)
    plain, doubted = (
        one_group(small, rows, rows.astype(str), [[0.0, 0.0, *zeros], [doubt, doubt, *zeros]])
        for doubt in (0.0, 0.3)
    )
    before, after = (
        (np.diff(fit[3].ln_stress().quantiles[1:, 0])[0] / 3.29) ** 2 for fit in (plain, doubted)
    )
    assert after - before == pytest.approx((0.3 * before / plain[2]["event"][0, 0]) ** 2, rel=0.25)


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
    working = corrected(data, simulation, "bssa14", settings).ln_rock
    assert np.abs((working - true)[near].mean(axis=0)).max() < 0.15
    assert (data.ln_amplitude - true)[near, 0].mean() > 0.3


def test_a_bias_in_the_stored_misfit_or_a_known_station_is_taken_off_the_records(small):
    """Against the same fit, of records from which it was taken by hand."""
    rows = np.arange(7)
    records, simulation, _, plain = one_group(small, rows, rows.astype(str))
    shapes = np.random.default_rng(0).normal(0, 0.1, (NODES, 4))
    vector = np.array([0.2, *np.full(len(plain._covariances["station"]) - 5, 0), 0.3, 0, -0.3, 0.1])
    known = {"departure": [[0.0, 0.4, *shapes.ravel()]], "stations": {"0": [1.0, *vector]}}
    biased = LocalFit(records, simulation, plain._context.model_copy(update=known))

    misfit = records.misfit_basis @ shapes + 0.4 * plain._derivatives["stress_bar"]
    station = (rows == 0)[:, None] * (design_of("station", plain._derivatives) @ vector)
    spectra = replace(records.spectra, site_terms=misfit + station + records.spectra.site_terms)
    by_hand = LocalFit(Records(spectra, simulation), simulation, plain._context)
    np.testing.assert_allclose(
        biased.ln_stress().quantiles, by_hand.ln_stress().quantiles, atol=1e-4
    )
    ours, theirs = biased.residual_parts(), by_hand.residual_parts()
    added = {"total": misfit + station, "misfit": misfit, "station_term": station}
    for name, part in ours.items():
        np.testing.assert_allclose(part, theirs[name] + added.get(name, 0), atol=1e-4)


def two_events(small):
    """They share no station, so that the diagonal blocks of their covariance are all of it."""
    return one_group(small, np.arange(14), list("ABCDEFGHIJKLMN"))


def test_the_parts_of_the_residuals_and_a_stations_unknown_share_are_the_dense_ones(small):
    records, _, covariances, local = two_events(small)
    derivatives, parts = local._derivatives, local.residual_parts()
    residuals = (records.spectra.ln_rock - local._mean_motion).ravel()
    inverse = np.linalg.inv(dense_covariance(records, derivatives, covariances))
    np.testing.assert_allclose(parts["misfit"], local._mean_motion - local.ln_regional)
    for name, group in zip(("event_term", "station_term", "remaining"), OF_RECORDS, strict=True):
        alone = {other: matrix * (other == group) for other, matrix in covariances.items()}
        expected = dense_covariance(records, derivatives, alone) @ inverse @ residuals
        np.testing.assert_allclose(parts[name].ravel(), expected, atol=1e-4)

    is_first = (records.stations.index == 0)[:, None, None]
    cross = (design_of("station", derivatives) * is_first).reshape(56, -1) @ covariances["station"]
    left = covariances["station"] - cross.T @ inverse @ cross
    share = np.sqrt(np.trace(left[-4:, -4:]) / np.trace(covariances["station"][-4:, -4:]))
    assert local.stations()[0, 0] == pytest.approx(share, rel=1e-3)


def test_an_estimate_has_its_narrowing_and_the_motion_of_its_median(small):
    records, simulation, covariances, local = one_group(small, np.arange(7), list("ABCDEFG"))
    stress = local.ln_stress()
    median, low, high = stress.quantiles[:, 0]
    sd = np.sqrt(covariances["event"][0, 0])
    assert stress.narrowing == pytest.approx(1 - (high - low) / 3.2897 / sd, abs=1e-4)
    forward = records.forward(simulation)
    own = forward.moved(median - forward.ln_stress()[0], 0).ln_motion()
    np.testing.assert_allclose(stress.ln_motion, own, atol=0.01)
    assert not stress.is_at_edge.any()
    table = residual_table(records.data, local, stress)
    assert table["stress_term"].mean() == pytest.approx((own - local.ln_regional).mean(), abs=0.01)


def test_the_evidence_on_the_scatter_is_that_of_the_restricted_likelihood(small):
    """With a trigger's variance too: q = Z'Pr and Z'PZ, for the dense REML matrix P."""
    records, simulation, covariances, local = two_events(small)
    trigger_sd = np.random.default_rng(0).uniform(0, 0.5, (14, 4))
    records = Records(replace(records.spectra, trigger_sd=trigger_sd), simulation)
    derivatives = local._derivatives
    residuals, slope = (
        records.spectra.ln_rock - local._mean_motion,
        derivatives["stress_bar"].ravel(),
    )
    covariance = dense_covariance(records, derivatives, covariances)
    covariance += linalg.block_diag(*(np.outer(sd, sd) for sd in trigger_sd))
    inverse = np.linalg.inv(covariance)
    precision = slope @ inverse @ slope
    restricted = inverse - np.outer(inverse @ slope, inverse @ slope) / precision

    model = MixedModel(records, derivatives, covariances)
    columns, products = model.columns(["stress_bar"], np.empty((NODES, 4, 0)), residuals)
    assert products[0, 0] == pytest.approx(np.mean(slope**2))
    weights = np.array([-slope @ inverse @ residuals.ravel() / precision, 1])
    root = np.array([[precision**-0.5], [0]])
    evidence = model.evidence(columns, model.effects.solve(columns), weights, root)
    indices = (records.events.index, records.stations.index, np.arange(14))
    for group, index in zip(OF_RECORDS, indices, strict=True):
        design = (design_of(group, derivatives) * (index == 0)[:, None, None]).reshape(56, -1)
        found = evidence[group]
        np.testing.assert_allclose(found.precision[0], design.T @ restricted @ design, atol=2e-3)
        score = design.T @ restricted @ residuals.ravel()
        np.testing.assert_allclose(found.score_vector[0], score, atol=2e-3)
        assert found.weight == 1


def test_a_partly_known_station_scatters_by_its_unknown_share(small):
    records, _, covariances, local = two_events(small)
    derivatives = local._derivatives
    residuals = records.spectra.ln_rock - local._mean_motion

    def station_terms(covariances, share):
        model = MixedModel(records, derivatives, covariances, np.full(14, share))
        solution = model.effects.solve(model.whitened(residuals[..., None]))
        return model.terms(solution.first[..., 0], solution.second[..., 0])[1]

    smaller = covariances | {"station": covariances["station"] / 4}
    np.testing.assert_allclose(
        station_terms(covariances, 0.5), station_terms(smaller, 1), atol=1e-4
    )


def test_the_best_parameters_give_the_mean_motion_of_the_draws(small):
    _, prior, mode = small
    posterior = Posterior(mode, prior)
    draws = posterior.approximate(0).parameters[:50]
    mean = np.mean([posterior.straightened(point) for point in draws], axis=0)
    np.testing.assert_allclose(posterior.straightened(posterior._of_mean_motion(draws)), mean)


def test_attenuation_is_exact_at_3_hz_for_any_q0_and_exponent(small):
    _, prior, mode = small
    names = prior.parameters.names
    point = mode.state.point + [{"q0": -0.6, "q_eta": 0.3}.get(name, 0) for name in names]
    change = dict(zip(names, Posterior(mode, prior).straightened(point), strict=True))
    assert 1 - change["q0"] - change["q_eta"] * np.log(3) == pytest.approx(np.exp(0.6) / 3**0.3)
    assert change["q_eta"] == pytest.approx(0.3 * np.exp(0.6) / 3**0.3)


def test_the_departure_has_the_dense_mean_and_covariance_of_the_misfit(small):
    records, prior, mode = small
    posterior, usable = Posterior(mode, prior), records.data.usable
    count = len(prior.parameters.names)
    ln_sds = np.append(mode.state.ln_sds["event"][0], mode.state.ln_sds["misfit"])
    steps = np.outer([1, 3], np.eye(count)[prior.parameters.names.index("b1")]) / 10
    best = mode.state.point + steps[0] / 2
    departure = posterior.departure(Draws(best, mode.state.point + steps, np.tile(ln_sds, (2, 1))))

    slopes = np.column_stack([mode.linear.derivatives[n][usable] for n in prior.parameters.names])
    columns = np.hstack([slopes, np.tensordot(records.misfit_basis, mode.shapes.values, 1)[usable]])
    root = columns @ mode.misfit.combinations * np.exp(ln_sds[1:])[mode.misfit.effect]
    of_misfit = root @ root.T
    noise = dense_covariance(records, mode.linear.derivatives, mode.covariances)
    gain = of_misfit @ np.linalg.inv(of_misfit + noise)
    residuals = (records.spectra.ln_rock - mode.linear.ln_motion)[usable]
    means = np.array(
        [slopes @ (step - steps[0] / 2) + gain @ (residuals - slopes @ step) for step in steps]
    )
    found = columns @ departure[count:]
    np.testing.assert_allclose(departure[:count, 0], steps.mean(axis=0) - steps[0] / 2, atol=1e-12)
    np.testing.assert_allclose(found[:, 0], means.mean(axis=0), atol=1e-3)
    expected = np.cov(means.T) + of_misfit - gain @ of_misfit
    np.testing.assert_allclose(found[:, 1:] @ found[:, 1:].T, expected, atol=0.02 * expected.max())


def test_the_surrogates_error_is_nothing_at_the_mode_and_small_near_it(small):
    records, prior, mode = small
    step = 0.1 * np.eye(len(mode.state.point))[prior.parameters.names.index("b1")]
    draws = Draws(mode.state.point, np.tile(mode.state.point + step, (10, 1)), np.empty(0))
    assert surrogate_error(records, prior, mode, draws) < 0.005


def test_between_close_bounds_the_normal_draws_are_nearly_uniform(small):
    records = small[0]
    settings = Settings(priors={"b1": {"min": -1.21, "max": -1.19}})
    prior = inversion_prior(calib.load_simulation("ya15-generic"), records.data, settings)
    posterior = Posterior(find_mode(records, prior), prior)
    position = prior.parameters.names.index("b1")
    assert posterior._covariance[position, position] == pytest.approx(0.02**2 / 12, rel=0.02)


def test_a_parameter_that_only_a_sum_tells_is_narrowed_little_on_its_own():
    prior = np.diag([4.0, 9.0, 1.0])
    of_records = linalg.block_diag(1e6 * np.ones((2, 2)), 3)
    found = _narrowing_alone(np.linalg.inv(np.linalg.inv(prior) + of_records), prior)
    # Each is then known to within the other's prior, made five times as wide.
    expected = 1 - (1 + np.array([4 / (25 * 9), 9 / (25 * 4), 3])) ** -0.5
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_a_scatters_interval_is_log_normal_by_its_curvature(small):
    _, prior, mode = small
    table = scatter_table(mode, Posterior(mode, prior).approximate(0))
    row = table.iloc[len(mode.state.ln_sds["event"])]
    ln_sd, variance = mode.state.ln_sds["station"][0], mode.ln_sd_covariance["station"][0, 0]
    expected = stats.lognorm(np.sqrt(variance), scale=np.exp(ln_sd)).ppf([0.05, 0.5, 0.95])
    np.testing.assert_allclose(row[["lo", "sd", "hi"]].to_numpy(float), expected, rtol=1e-4)


def test_the_thesis_form_takes_two_thirds_of_the_scatter_of_stress_as_misfit():
    found = _without_own_stress({"stress_sd": 0.6, "misfit_sd": 0.3})
    assert found["misfit_sd"] == pytest.approx(0.5)


def test_against_a_bound_the_normal_draws_fall_off_as_the_posterior_does(small):
    records, prior, free = small
    position = prior.parameters.names.index("b1")
    sd = np.sqrt(free.covariance[position, position])
    settings = Settings(priors={"b1": {"min": free.state.point[position] + 3 * sd}})
    prior = inversion_prior(calib.load_simulation("ya15-generic"), records.data, settings)
    mode = find_mode(records, prior)
    posterior = Posterior(mode, prior)

    def deviance(step):
        factor = posterior._reduced(posterior._ln_sds)[0]
        return posterior._deviance(mode.state.point + step, factor)

    variance, nudge = mode.covariance[position, position], 1e-4 * np.eye(len(free.covariance))
    rate = (deviance(nudge[position]) - deviance(-nudge[position])) / 4e-4
    assert rate > 1 / sd
    assert posterior._covariance[position, position] == pytest.approx(1 / (1 / variance + rate**2))
    # The stand-in for the bound must not reach the density itself.
    step = 0.01 * mode.covariance[position] / variance
    curvature = (deviance(step) + deviance(-step) - 2 * deviance(0)) / 2e-4
    assert curvature == pytest.approx(1 / variance, rel=0.1)


def test_a_doubt_about_the_region_that_cancels_in_the_motion_widens_nothing(small):
    """A change along the derivative by stress, and a misfit that takes it back."""
    rows = np.arange(1)
    records, simulation, _, plain = one_group(small, rows, ["A"])
    basis = records.misfit_basis[0]
    shapes = -np.outer(basis / (basis @ basis), plain._derivatives["stress_bar"][0])
    departure = [plain._context.departure[0], [0.0, 1.0, *shapes.ravel()]]
    doubted = LocalFit(
        records, simulation, plain._context.model_copy(update={"departure": departure})
    )
    np.testing.assert_allclose(
        doubted.ln_stress().quantiles, plain.ln_stress().quantiles, atol=1e-4
    )


def test_an_events_own_spreading_turns_about_50_km(small):
    table = records_of(Region(), 0, FOURIER, events=1, per_event=3).assign(mag=3, rrup_km=50)
    records, prior = set_up(table)
    derivatives = (
        records.forward(prior.start).averaged(parameters_of(prior.start), 0.1, 0.1).derivatives
    )
    column = changed_by("event").index("b1")
    np.testing.assert_allclose(design_of("event", derivatives)[..., column], 0, atol=0.01)


def test_a_misfits_detail_is_what_the_shapes_leave_of_a_parameter_at_one_sd(small):
    prior = small[1].parameters.holding(dict.fromkeys(set(small[1].parameters.names) - {"b1"}, 0))
    columns = np.random.default_rng(0).normal(size=(400, 3)) @ [[1, 0, 0], [2, 1, 0], [-1, 0, 1]]
    found = columns @ _details(columns.T @ columns / 400, prior)[:, 0]
    left = columns[:, 0] - columns[:, 1:] @ np.linalg.lstsq(columns[:, 1:], columns[:, 0])[0]
    np.testing.assert_allclose(found, PARAMETERS["b1"].prior_sd * left, atol=1e-3)


@pytest.mark.parametrize(("seen", "share"), [(0.1, 0.3), (0.6, 0.6), (2, 1)])
def test_what_parameters_mimic_of_a_misfit_counts_as_far_as_the_rest_is_seen(small, seen, share):
    prior = small[1].parameters.holding(dict.fromkeys(set(small[1].parameters.names) - {"b1"}, 0))
    # One shape: a unit of b1, which has a large effect, plus something else.
    products = 100 * np.array([[1, 1], [1, 1 + seen**2]])
    misfit = Misfit.of(products, Shapes(np.empty(0), np.array([0])), prior)
    of_shape = misfit.combinations[:, misfit.effect == 0]
    np.testing.assert_allclose(np.abs(of_shape), [[1, share], [1, 0]], atol=1e-3)


def test_the_misfits_basis_is_ln_vs30_over_the_reference(small):
    data = small[0].data
    data = replace(data, frame=data.frame.assign(vs30_mps=380.0))
    change = misfit_basis(data, 380) - misfit_basis(data, 760)
    assert np.unique(change.round(9)).tolist() == pytest.approx([0, np.log(2)])
    assert not misfit_basis(data, 380)[:, change.any(axis=0)].any()


def test_measures_are_thinned_evenly_from_the_longest_period_to_pga(small):
    periods = (0.04 * 2.0 ** np.arange(1, 10) - 0.04).round(2)
    imts = ("PGA", "PGV", *(f"SA({period})" for period in periods))
    data = replace(small[0].data, imts=imts, ln_amplitude=np.zeros((len(small[0].data), 11)))
    assert set(thinned(data, 5).imts) == {"PGA", "PGV", "SA(0.28)", "SA(2.52)", "SA(20.44)"}


@pytest.mark.parametrize(("sds", "is_far"), [(2.9, False), (-3.1, True)])
def test_a_parameter_beyond_three_sds_of_its_prior_is_named(small, sds, is_far):
    prior = small[1].parameters
    point = prior.mean + sds * prior.sd * (np.array(prior.names) == "b1")
    assert ("b1 came out over 3" in said_by(warn_of_extremes, prior, point)) == is_far


def test_the_search_settles_and_measures_its_last_step_in_standard_errors(small):
    records, prior, mode = small
    assert "did not settle" not in said_by(find_mode, records, prior)
    state = mode.state
    point = state.point + 0.7 * np.sqrt(np.diag(mode.covariance))
    assert _distance(mode, replace(state, point=point)) == pytest.approx(0.7)
    errors = np.hypot(np.sqrt(np.diag(mode.ln_sd_covariance["path"])), 0.1)
    ln_sds = state.ln_sds | {"path": state.ln_sds["path"] - 2 * errors}
    assert _distance(mode, replace(state, ln_sds=ln_sds)) == pytest.approx(2)


def test_the_scatter_is_fitted_to_what_the_best_parameters_leave(small):
    """So it is the same from a state whose level is far off, which one step mends exactly."""
    records, prior, mode = small
    position = prior.parameters.names.index("b2")
    off = replace(mode.state, point=mode.state.point + 0.8 * np.eye(len(mode.covariance))[position])
    near, far = (_linear_fit(records, prior, state, None)[1] for state in (mode.state, off))
    for group in OF_RECORDS:
        np.testing.assert_allclose(far.ln_sds[group], near.ln_sds[group], atol=0.02)


def test_a_slope_of_the_stress_model_acts_through_the_derivative_by_stress(small):
    records, _, mode = small
    shallow = np.minimum(records.data.column("depth_km") - 10, 0)[:, None]
    derivatives = mode.linear.derivatives
    expected = shallow * derivatives["stress_bar"]
    np.testing.assert_allclose(derivatives["stress_depth_slope"], expected, atol=1e-6)
    assert expected.any()


def test_a_free_transition_stays_short_of_the_next_hinge(small):
    three = {"slopes": [-1.3, 0.2, -0.5], "hinges_km": [70, 140]}
    start = calib.load_simulation("ya15-generic", settings={"path.spreading": three})
    prior = inversion_prior(start, small[0].data, Settings(priors={"transition_km": "free"}))
    highest = prior.parameters.high[prior.parameters.names.index("transition_km")]
    assert 130 < np.exp(highest) < 140


@pytest.mark.parametrize(("wrong", "is_refused"), [([1, 1, 0, 0], True), ([0, 0, 1, 1], False)])
def test_the_unit_of_fourier_spectra_is_judged_by_the_lower_half_of_the_band(
    small, wrong, is_refused
):
    spectra = small[0].spectra
    with pytest.raises(calib.InputError, match="981 times") if is_refused else nullcontext():
        check_level(spectra, spectra.ln_rock + np.log(981) * np.array(wrong), Settings())


def test_a_short_chain_holds_the_parameters_and_then_the_ln_sds(small):
    _, prior, mode = small
    draws = Posterior(mode, prior).mcmc(JointSettings(ensembles=2, max_steps=10), seed=0)
    values = draws.chains.draws.reshape(len(draws.parameters), -1)
    np.testing.assert_array_equal(values, np.hstack([draws.parameters, draws.ln_sds]))
    errors = np.sqrt(np.diag(mode.covariance))
    assert (np.abs(draws.parameters.mean(axis=0) - mode.state.point) < errors).all()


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


def test_a_sample_of_the_records_tells_the_scatter_as_all_do(monkeypatch):
    """Each of the sample stands for several, or else the prior on the scatter would count too much."""
    table = records_of(Region(), 0, FOURIER, events=12, per_event=20, stations=30)
    records, prior = set_up(table)
    taken = []

    class Told(mixed_model.Evidence):
        def __init__(self, information, score, weight=1.0):
            taken.append(weight * len(score))
            super().__init__(information, score, weight)

    monkeypatch.setattr(mixed_model, "_MOST_GROUPS", 60)
    monkeypatch.setattr(mixed_model, "Evidence", Told)
    find_mode(records, prior)
    assert set(taken) == {12, 30, 240}
