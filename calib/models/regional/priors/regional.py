"""What is known of a region before its records are seen: a centre, and how much regions differ."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from calib.core import imt
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.core.values import Value
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.physical import Constraint
from calib.models.regional.priors.widths import Widths
from calib.models.regional.scalars import SCALARS, Role, names_with
from calib.models.regional.term import Term
from calib.models.regional.terms import TERMS
from calib.models.regional.terms.surfaces import REGIONAL_SURFACE
from calib.models.regional.terms.thesis import C_E
from calib.models.regional.variance import BY_MAGNITUDE, SIGMAS
from calib.stats.linear import thin_root

# The terms that turn about the anchor: c_e makes up for what they would change there.
PIVOTED = ("gamma", "delta_b3", "vs30_slope")
_ANCHOR_MAG = 6.5
_ANCHOR_DEPTH_KM = 8.0
# A direction of a surface whose rms over the measures is below this (ln units) is left out.
_NEGLIGIBLE = 0.02
_DRAWS = 500


class RegionPrior(Value):
    """A normal prior on all regional terms. The anchor is a large earthquake nearby."""

    format_version: Literal[2] = 2
    kind: Literal["prior"] = "prior"
    name: str
    centre: ParameterSet
    widths: Widths
    anchor_km: PositiveFloat
    anchor_vs30_mps: PositiveFloat
    # Of the coefficients of a rough surface: what paths share in a data set, and no model should follow.
    path_noise_sd: NonNegativeFloat = 0.35

    @model_validator(mode="after")
    def _check(self) -> Self:
        centre = self.centre
        if centre.variance_model != BY_MAGNITUDE.name or not centre.sigmas or not centre.scatter:
            raise ValueError("the centre needs its scatter, and sigmas that depend on magnitude")
        return self

    @property
    def anchor(self) -> Scenarios:
        return Scenarios.of(
            mag=_ANCHOR_MAG,
            rrup_km=self.anchor_km,
            rjb_km=self.anchor_km,
            vs30_mps=self.anchor_vs30_mps,
            depth_km=_ANCHOR_DEPTH_KM,
        )

    @property
    def unfitted_terms(self) -> list[Term]:
        """Those that all regions share, or that this prior lacks: no fit changes them."""
        fitted = {*self.widths.terms, REGIONAL_SURFACE.name}
        return [term for term in TERMS if term.name not in fitted and not term.prior]

    def at_anchor(self, term: Term) -> float:
        """What c_e loses for each unit that this term gains."""
        if term.name not in PIVOTED:
            return 0.0
        return float(term.basis(self.centre.predictors(self.anchor))[0])

    def term_roots(self, imts: Sequence[str]) -> dict[str, Array]:
        """By term, S such that S S' is its covariance: (columns x measures, rank)."""
        gamma = self.centre.term_values(["gamma"], imts)[0]
        roots = {}
        for name, covariance in self.widths.term_covariances(imts, gamma).items():
            root = thin_root(covariance, 1e-3 if len(covariance) == len(imts) else 1e-10)
            is_felt = np.sum(root**2, axis=0) > _NEGLIGIBLE**2 * len(imts)
            roots[name] = root if len(covariance) == len(imts) else root[:, is_felt]
        return roots

    def sigma_centre(self, imts: Sequence[str]) -> Array:
        """ln of the parts, and the slopes, in the order of the model's coefficients: (n, measures)."""
        values = {name: np.log(self.centre.sigmas[name]) for name in SIGMAS}
        table = [values.get(n, self.centre.sigma_slopes.get(n)) for n in BY_MAGNITUDE.coefficients]
        return np.asarray(np.array(table) @ imt.interpolation(self.centre.imts, imts, self.name))

    def model(self, imts: Sequence[str] | None = None) -> ParameterSet:
        """The prior alone, as a parameter set whose physical draws give its intervals."""
        centre, draws = self.normal_draws(imts)
        bounds = {column: (-np.inf, term.highest) for term in TERMS for column in term.columns}
        return centre.with_draws(Constraint.of(centre, centre).on_draws(draws, bounds))

    def normal_draws(self, imts: Sequence[str] | None) -> tuple[ParameterSet, dict[str, Array]]:
        """The centre with every term that varies, and draws of the prior as a fit takes it."""
        centre = self.centre if imts is None else self.centre.at_measures(imts)
        rng = np.random.default_rng(0)

        def normal(size: int) -> Array:
            half = rng.standard_normal((_DRAWS // 2, size))
            return np.vstack([half, -half])

        roots = self.term_roots(centre.imts)
        draws: dict[str, Array] = {}
        shift = np.zeros((_DRAWS, len(centre.imts)))
        for term in (term for term in TERMS if term.name in roots):
            mean = centre.term_values(term.columns, centre.imts)
            offsets = normal(roots[term.name].shape[1]) @ roots[term.name].T
            values = np.minimum(mean + offsets.reshape(_DRAWS, *mean.shape), term.highest)
            shift -= self.at_anchor(term) * (values - mean)[:, 0]
            draws |= dict(zip(term.columns, values.transpose(1, 0, 2), strict=True))
        draws[C_E.name] = draws[C_E.name] + shift

        best = centre.scalars()
        h_offsets = normal(2) @ np.linalg.cholesky(self.widths.h_covariance()).T
        draws["h_intercept"] = best["h_intercept"] + h_offsets[:, 0]
        draws["h_slope"] = best["h_slope"] + h_offsets[:, 1]
        for name in (n for n in names_with(Role.STRESS) if n in self.widths.scalars):
            offsets = self.widths.scalars[name] * normal(1)[:, 0]
            is_factor = SCALARS[name].is_positive
            draws[name] = best[name] * np.exp(offsets) if is_factor else best[name] + offsets
        means = {n: centre.term_values([n], centre.imts)[0] for n in draws if n not in SCALARS}
        return centre.varied(means), draws
