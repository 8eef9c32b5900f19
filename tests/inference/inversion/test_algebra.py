"""The parts of an inversion, each against a calculation by brute force."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

import calib
from calib.inference.inversion.context import Context, nested
from calib.inference.inversion.effects import OF_RECORDS, kernels_of
from calib.inference.inversion.local import LocalFit
from calib.inference.inversion.misfit import NODES
from calib.inference.inversion.mixed_model import Records, design_of
from calib.inference.inversion.mode import averaged_motion, find_mode
from calib.inference.inversion.posterior import Posterior
from calib.inference.inversion.prior import inversion_prior, parameters_of
from calib.inference.inversion.spectra import corrected, fitted_records
from calib.inference.settings import FitSettings
from calib.records.choosing.selection import select
from calib.records.settings import FlatfileSettings, Selection
from calib.records.table import read_records
from calib.stats.components import covariance_of
from calib.studies.settings import Settings
from tests.physical_regions import Region, records_of
from tests.support import rms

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
