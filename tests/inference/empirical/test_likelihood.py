"""The fast likelihood, against slow and obvious ones. The README beside it has the notation."""

from itertools import product

import numpy as np
import pytest
from scipy import integrate, linalg, stats

import calib
from calib.inference.empirical.plan import make_plan
from calib.inference.empirical.problem import JointProblem
from calib.inference.empirical.stress_moments import stress_moments
from calib.inference.residuals.total import without_stress
from calib.models.regional.term import design_matrix
from calib.studies.settings import Settings
from tests.support import dataset, rms

IMTS = ["PGA", "SA(0.2)", "SA(1.0)"]
TRIALS = [
    {},
    {"stress_bar": 40, "stress_sd": 1.1, "stress_depth_slope": 0.05, "stress_mag_slope": 0.6},
    {"misfit_sd": 0.6, "misfit_length": 1.0},
    {"h_intercept": -0.25, "h_slope": 0.2},
]


def small_region(seed=0, **design):
    design = {"events": 6, "stations": 12, "records_per_event": 8, "imts": IMTS} | design
    return calib.synthesize(
        "ya15-california", settings=design | {"rrup_km": [1, 200], "mag": [4, 7]}, seed=seed
    )


def problem_of(records, prior="generic", **settings):
    settings["model"] = {"prior": prior}
    return JointProblem(dataset(records), make_plan(Settings(**settings)))


def values_of(problem, changes):
    return problem.scalars.values(problem.scalars.mean) | changes


def moments_by_quadrature(model, mag, depth):
    """Of an event's stress term, over the distribution of its stress."""
    normal = np.linspace(-8, 8, 20_001)
    weights = stats.norm.pdf(normal) / stats.norm.pdf(normal).sum()
    ln_stress = (
        model.stress_model.ln_bar(mag, depth) + model.scatter.stress_sd_at(np.array([mag])) * normal
    )
    terms = model.generic.at(model.imts).stress(np.full(len(normal), mag), ln_stress)
    return weights @ terms, np.cov(terms.T, aweights=weights, ddof=0)


class DenseModel:
    """Every amplitude in one vector, ordered by measure and then record."""

    def __init__(self, problem, values):
        data, noise, prior = problem.data, problem.noise, problem.likelihood.prior
        model = problem.start.varied(values)
        self.present = data.usable.T.ravel()
        n_measures, event = len(data.imts), data.event_index
        bases = design_matrix(
            problem.design.terms, model.predictors(data.scenarios, problem.design.terms)
        )
        moments = [
            moments_by_quadrature(model, e.mag, e.depth_km) for e in data.events.itertuples()
        ]
        rock_pga_g = problem.plan.prior.rock_pga_g(data.scenarios)
        mean = bases @ prior.mean + np.array([m for m, _ in moments])[event]
        self.residuals = np.nan_to_num(without_stress(data, model, rock_pga_g) - mean).T.ravel()
        self.design = np.vstack([bases @ prior.factor[:, p] for p in range(n_measures)])

        x = np.log([0.04, 0.24, 1.04])
        misfit = np.exp(-np.abs(x[:, None] - x) / values["misfit_length"])
        misfit_sd = model.scatter.misfit_sd_at(data.events["mag"].to_numpy())
        # These events have no rake or Ztor.
        unspecified = problem.plan.prior.sigma_adjustment(data.scenarios, IMTS).unspecified["tau"]
        unknown_sds = np.sqrt(unspecified[np.unique(event, return_index=True)[1]])
        self.by_event = [
            c + sd**2 * misfit + 0.015**2 * np.eye(3) + np.outer(unknown, unknown)
            for (_, c), sd, unknown in zip(moments, misfit_sd, unknown_sds, strict=True)
        ]
        self.between = sum(
            np.kron(c, np.outer(event == e, event == e)) for e, c in enumerate(self.by_event)
        )

        def spread(sd, correlation, shared):
            return np.outer(sd.T.ravel(), sd.T.ravel()) * np.kron(correlation, shared)

        same_station = data.station_index[:, None] == data.station_index
        self.within = spread(noise.record_sd, noise.record_correlation, np.eye(len(data)))
        self.within += spread(noise.station_sd, noise.station_correlation, same_station)
        paths = noise.shared_paths @ noise.shared_paths.T
        self.within += np.kron(noise.record_correlation, paths)
        weights = data.usable / (noise.record_sd**2 + noise.station_sd**2)
        ln_r = np.log(np.hypot(data.column("rrup_km"), 5))[:, None]
        decay = np.column_stack([centred(ln_r, w, event)[:, 0] for w in weights.T]) * noise.decay_sd
        self.decay = spread(decay, noise.record_correlation, event[:, None] == event)


def centred(columns, weights, event):
    result = np.zeros(columns.shape)
    for e in np.unique(event[weights > 0]):
        rows = (event == e) & (weights > 0)
        result[rows] = columns[rows] - np.average(columns[rows], 0, weights[rows])
    return result


def ln_normal(residuals, covariance):
    return stats.multivariate_normal(cov=covariance).logpdf(residuals) + len(
        residuals
    ) / 2 * np.log(2 * np.pi)


def test_where_the_summaries_lose_nothing_the_likelihood_is_that_of_all_records():
    """Without shared stations or gaps, and with events that decay alike, nothing is approximated."""
    sigmas = {"phi_ss": 0.9, "tau": 0.4}
    problem = problem_of(small_region().drop(columns="station_id"), priors=sigmas)
    assert not problem.noise.decay_sd.any() and problem.data.usable.all()
    fast, dense = [], []
    for changes in TRIALS:
        values = values_of(problem, changes)
        model = DenseModel(problem, values)
        covariance = model.design @ model.design.T + model.between + model.within
        dense.append(ln_normal(model.residuals, covariance))
        fast.append(problem.likelihood.condition(values).ln_likelihood)
    # They differ by a constant. The contrasts span a change of h nearly, but not wholly.
    np.testing.assert_allclose(np.diff(fast[:3]), np.diff(dense[:3]), atol=1e-4)
    assert fast[3] - fast[0] == pytest.approx(dense[3] - dense[0], abs=0.02)
    assert np.abs(np.diff(dense)).min() > 0.3


def summaries(problem):
    """The operators that give the contrasts and the event means, and the means' own errors."""
    data, noise, event = problem.data, problem.noise, problem.data.event_index
    regressors = np.hstack([problem.design.matrix, problem.geometry.patterns])
    stations = np.eye(data.station_index.max() + 1)[data.station_index]
    contrasts, means, unknown, shares = [], [], [], []
    for p, usable in enumerate(data.usable.T):
        root = np.sqrt(usable / (noise.record_sd[:, p] ** 2 + noise.station_sd[:, p] ** 2))
        root /= np.sqrt(np.mean(root[usable] ** 2))
        scaled = regressors / np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
        contrasts.append(
            linalg.orth(root[:, None] * centred(scaled, root**2, event), 3.2e-6).T * root
        )

        phi, s2s = noise.record_sd[usable, p], np.sqrt(np.mean(noise.station_sd[usable, p] ** 2))
        inverse = np.linalg.inv(np.diag(phi**2) + s2s**2 * stations[usable] @ stations[usable].T)
        events = np.eye(len(data.events))[event[usable]]
        operator = np.linalg.pinv(events.T @ inverse @ events) @ events.T @ inverse
        average = phi**-2 / np.sum(phi**-2)
        operator += np.outer(events.any(axis=0), average - average @ events @ operator)
        means.append(operator @ np.eye(len(data))[usable])

        precision = usable / noise.record_sd[:, p] ** 2
        others = stations @ (stations.T @ precision) - precision
        unknown.append(noise.station_sd[:, p] / np.sqrt(1 + s2s**2 * others))
        shares.append(precision / np.maximum(np.bincount(event, precision), 1e-99)[event])
    n_events = len(data.events)
    errors = np.zeros((3, n_events, 3, n_events))
    for p, q, e in product(range(3), range(3), range(n_events)):
        both = shares[p] * shares[q] * (event == e)
        errors[p, e, q, e] = both @ (
            noise.record_sd[:, p] * noise.record_sd[:, q] * noise.record_correlation[p, q]
            + unknown[p] * unknown[q] * noise.station_correlation[p, q]
        )
    return (
        linalg.block_diag(*contrasts),
        linalg.block_diag(*means),
        errors.reshape(3 * n_events, -1),
    )


@pytest.fixture(scope="module", params=["generic", "active"])
def with_stations_and_gaps(request):
    records = small_region(seed=2)
    records.loc[::5, "SA(1.0)"] = np.nan
    records.loc[records["event_id"] == "synthetic-E0003", "PGA"] = np.nan
    own_decay = np.random.default_rng(0).normal(0, 0.4, 6).repeat(8) * np.log(
        records["rrup_km"] / 40
    )
    records[IMTS] = records[IMTS].mul(np.exp(own_decay), axis=0)
    problem = problem_of(records, prior=request.param)
    assert problem.noise.decay_sd.all()
    return problem


@pytest.mark.parametrize("changes", TRIALS)
def test_the_likelihood_and_the_terms_are_those_of_the_dense_summaries(
    changes, with_stations_and_gaps, monkeypatch
):
    monkeypatch.setattr(
        "calib.inference.empirical.likelihood._EVENTS_PER_BLOCK", 4
    )  # As of a large file.
    problem = with_stations_and_gaps
    values = values_of(problem, changes)
    model = DenseModel(problem, values)
    contrasts, means, errors = summaries(problem)
    present = np.abs(means).max(axis=1) > 1e-9
    within = contrasts @ (model.within + model.decay) @ contrasts.T
    between = (means @ model.between @ means.T + errors)[np.ix_(present, present)]
    operator = np.vstack([contrasts, means[present]])
    design = operator @ model.design
    covariance = design @ design.T + linalg.block_diag(within, between)

    given = problem.likelihood.condition(values)
    expected = ln_normal(operator @ model.residuals, covariance) + np.linalg.slogdet(within)[1] / 2
    # That is with any heavy tails at their widest. Their mixture has a test of its own.
    of_tails = given.tails().ln_ratio if given.tails() else 0
    assert given.ln_likelihood - of_tails == pytest.approx(expected, abs=2e-3)
    gain = design.T @ np.linalg.inv(covariance)
    np.testing.assert_allclose(given.mean, gain @ operator @ model.residuals, atol=1e-3)
    np.testing.assert_allclose(
        np.linalg.inv(given.precision_factor @ given.precision_factor.T),
        np.eye(len(gain)) - gain @ design,
        atol=1e-3,
    )


def test_the_scatter_of_decay_between_events_is_recovered():
    records = small_region(events=150, stations=60, records_per_event=15, phi_ss=0.3)
    own_decay = np.random.default_rng(0).normal(0, 0.3, 150).repeat(15)
    records[IMTS] = records[IMTS].mul(
        np.hypot(records["rrup_km"], 5) ** own_decay / 50**own_decay, axis=0
    )
    np.testing.assert_allclose(problem_of(records).noise.decay_sd, 0.3, atol=0.06)


def test_the_moments_of_the_stress_term_across_its_kink():
    def moment(power):
        return integrate.quad(
            lambda x: (x * (0.4 if x < 0 else 0.9)) ** power * stats.norm.pdf(x, 0.3, 0.8),
            -9,
            9,
            points=[0],
        )[0]

    slopes = np.array([[0.4]]), np.array([[0.9]])
    mean, variance = stress_moments(np.log([100]) + 0.3, np.array([0.8]), slopes)
    assert [mean.item(), variance.item()] == pytest.approx([moment(1), moment(2) - moment(1) ** 2])


def test_a_few_records_stand_for_all_when_the_geometry_changes(region):
    problem = problem_of(region, priors={"b1": "free", "transition_km": "free"})
    values = {"h_intercept": -0.2, "b1": -1.1, "transition_km": 65}
    exact = without_stress(problem.data, problem.start) - without_stress(
        problem.data, problem.start.varied(values)
    )
    assert (
        rms(problem.geometry.interpolation @ problem.geometry.change(values).median - exact) < 0.002
    )
