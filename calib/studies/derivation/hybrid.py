"""The hybrid empirical method (Campbell 2003; Tavakoli & Pezeshk 2005)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.errors import InputError, listing
from calib.core.notes import note, withheld
from calib.core.numerics import THREE_SCORES, THREE_WEIGHTS, Array, rms
from calib.core.protocol import Limits, Model
from calib.core.scenarios import Scenarios
from calib.inference.run import Run
from calib.models.catalogue import StoredModel
from calib.models.logic_tree import LogicTree, weighted_moments
from calib.models.published.form_model import FormModel
from calib.models.tree_files import tree_documents
from calib.simulation.catalogue import simulation_toml
from calib.simulation.model import SimulationModel
from calib.simulation.simulation import Simulation
from calib.studies.derivation.form_regression import regress_form
from calib.studies.derivation.suite import draw_parameters, site_limits

MAGS = np.arange(50, 83, 2) / 10
DISTANCES_KM = np.array(
    [1, 2, 3, 5, 7, 10, 15, 20, 30, 40, 50, 70, 100, 130, 200, 300, 500, 700, 1000.0]
)
_PERIODS_S = (0.05, 0.08, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 4)
_DRAWS = 60
# By the ending of a branch's name: its normal score, and its weight.
_NODES = dict(
    zip((", low", ", middle", ", high"), zip(THREE_SCORES, THREE_WEIGHTS, strict=True), strict=True)
)
_FORM, _SIGMA_HINGE_MAG = "tp05", 7.2
_ANCHOR_KM, _UNANCHORED_REACH_KM = 70.0, 200.0


def _measures(hosts: Sequence[Model], wanted: Sequence[str]) -> tuple[str, ...]:
    usual = ("PGA", *map(imt.sa, _PERIODS_S))
    chosen = wanted or [m for m in usual if all(imt.covers(host.imts, m) for host in hosts)]
    if not chosen:
        raise InputError("The host models have no intensity measure in common. Choose others.")
    return imt.ordered(chosen)


def _estimates(
    hosts: Sequence[Model],
    host: Simulation,
    target: Simulation,
    grid: Scenarios,
    anchor_km: float,
    imts: tuple[str, ...],
) -> Array:
    """ln motion in the target region by each host GMPE: hosts by scenarios by measures.

    Beyond the anchor the motion decays as the target's simulation does (Campbell 2003).
    """
    within = np.minimum(grid.rrup_km(), anchor_km)
    near = grid.having(rrup_km=within, rjb_km=within)
    at_host_site = near.having(vs30_mps=host.site.reference_vs30_mps())
    adjustment = SimulationModel(target).ln_median(grid, imts)
    adjustment -= SimulationModel(host).ln_median(near, imts)
    for model in hosts:
        model.limits.warn_outside(at_host_site, model.name)
    return np.array([model.ln_median(at_host_site, imts) + adjustment for model in hosts])


def _parametric_sd(
    simulation: Simulation, grid: Scenarios, imts: tuple[str, ...], seed: tuple[int, int]
) -> Array:
    """The sd of ln motion over a simulation's distributions: (scenarios, measures)."""
    result = np.zeros((len(grid), len(imts)))
    if not simulation.distributions:
        return result
    sampled = simulation.replace({"suite.trials": _DRAWS})
    fixed = simulation.model_copy(update={"distributions": {}})
    for mag in np.unique(grid.mag):
        rows = grid.mag == mag
        # The same seed at every magnitude keeps the sd smooth.
        draws = draw_parameters(sampled, mag, np.random.default_rng(seed)).to_dict("records")
        with withheld():
            motions = [
                SimulationModel(fixed.replace({str(k): v for k, v in draw.items()})).ln_median(
                    grid.take(rows), imts
                )
                for draw in draws
            ]
        result[rows] = np.std(motions, axis=0)
    return result


def _sigma_coefficients(
    hosts: Sequence[Model], weights: Array, imts: tuple[str, ...]
) -> dict[str, tuple[float, ...]]:
    """The hosts' weighted aleatory sigma, as c14 + c15 M below M7.2 and c16 from there."""
    scenarios = Scenarios.of(mag=MAGS, rrup_km=30, rjb_km=30, vs30_mps=760)
    sigmas = [model.sigma(scenarios, imts) for model in hosts]
    if lacking := [model.name for model, sigma in zip(hosts, sigmas, strict=True) if sigma is None]:
        note(f"The hybrid model has no sigma, because {listing(lacking)} has none.")
        return {}
    sigma, small = np.tensordot(weights, np.array(sigmas), 1), MAGS < _SIGMA_HINGE_MAG
    line = np.polynomial.polynomial.polyfit(MAGS[small], sigma[small], 1)
    columns = np.vstack([line, sigma[~small].mean(axis=0)]).tolist()
    return dict(zip(("c14", "c15", "c16"), map(tuple, columns), strict=True))


def hybrid(
    hosts: Sequence[Model],
    weights: Array,
    simulations: tuple[Simulation, Simulation],
    imts: Sequence[str],
    anchor_km: float | None,
    seed: int,
) -> Run:
    """Each host GMPE times the ratio of the target's simulation to the host's, by RVT.

    Far away a host GMPE is extrapolated, and a ratio of two different paths would magnify its
    error. So unless the paths are the same, the default anchor is 70 km.
    """
    host, target = simulations
    imts = _measures(hosts, imts)
    if anchor_km is None and host.path != target.path:
        anchor_km = _ANCHOR_KM
    distances = DISTANCES_KM if anchor_km else DISTANCES_KM[DISTANCES_KM <= _UNANCHORED_REACH_KM]
    grid = Scenarios.of(mag=MAGS[:, None], rrup_km=distances, rjb_km=distances)
    estimates = _estimates(hosts, host, target, grid, anchor_km or np.inf, imts)
    mean, between_hosts = weighted_moments(estimates, weights)
    within = np.minimum(grid.rrup_km(), anchor_km or np.inf)
    parametric = np.hypot(
        _parametric_sd(host, grid.having(rrup_km=within, rjb_km=within), imts, (seed, 0)),
        _parametric_sd(target, grid, imts, (seed, 1)),
    )
    spread = np.hypot(between_hosts, parametric)
    limits = Limits(
        mag=(MAGS[0], MAGS[-1]), rrup_km=(0, distances[-1]), vs30_mps=site_limits(target)
    )

    def fitted(name: str, ln_y: Array, members: Sequence[Model], shares: Array) -> FormModel:
        sigma = _sigma_coefficients(members, shares, imts)
        median = regress_form(_FORM, grid.mag, grid.rrup_km(), ln_y, imts, seed)
        return FormModel(
            name=name,
            form=_FORM,
            imts=imts,
            coefficients=median | sigma,
            sigma_from_form=bool(sigma),
            limits=limits,
        )

    model = fitted(f"hybrid for {target.name}", mean, hosts, weights)
    documents = {"host.toml": simulation_toml(host), "target.toml": simulation_toml(target)}
    nodes = _NODES if parametric.any() else {"": (0.0, 1.0)}
    if len(hosts) * len(nodes) > 1:
        branches: list[StoredModel] = [
            fitted(
                f"{model.name} from {one.name}{label}", ln_y + score * parametric, [one], np.ones(1)
            )
            for one, ln_y in zip(hosts, estimates, strict=True)
            for label, (score, _) in nodes.items()
        ]
        shares = np.outer(weights, [share for _, share in nodes.values()]).ravel()
        tree = tree_documents(
            LogicTree(f"hosts of the {model.name}", tuple(branches), tuple(shares))
        )
        documents |= {f"hosts/{name}": text for name, text in tree.items()}
    else:
        note("With one host model, the spread between hosts is zero and says nothing.")
    residuals = mean - model.ln_median(grid, imts)
    names = listing(
        f"{one.name} ({weight:.2g})" for one, weight in zip(hosts, weights, strict=True)
    )
    beyond = f" Beyond {anchor_km:g} km, motion decays as in {target.name}." if anchor_km else ""
    summary = (
        f"{names}, carried from {host.name} to {target.name} and fitted to the form of Tavakoli & "
        f"Pezeshk ({limits.describe()}; {imt.describe(imts)}).{beyond}",
        f"The form misses the hybrid estimates by {rms(residuals):.3f} rms. The epistemic spread is "
        f"{rms(spread):.2f} rms (ln units): {rms(between_hosts):.2f} between hosts, and "
        f"{rms(parametric):.2f} from the simulations' distributions. It is not part of sigma.",
    )
    cells = pd.DataFrame({"mag": grid.mag, "rrup_km": grid.rrup_km()})
    coefficients = pd.DataFrame({"imt": imts, **model.coefficients})
    tables = {
        "coefficients": coefficients.assign(sigma_epistemic=np.sqrt(np.mean(spread**2, axis=0))),
        "simulations": cells.join(pd.DataFrame(np.exp(mean), columns=imts)),
        "epistemic": cells.join(pd.DataFrame(spread, columns=imts)),
    }
    return Run(command="hybrid", verdict=summary, model=model, tables=tables, documents=documents)
