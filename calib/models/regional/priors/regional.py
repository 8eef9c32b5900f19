"""What is known of a region before its records are seen: a centre, and how much regions differ."""

from collections.abc import Mapping, Sequence
from typing import Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, model_validator

from calib.core import imt
from calib.core.numerics import Array
from calib.core.scenarios import Scenarios
from calib.core.values import Value
from calib.models.correlation import PeriodKernel
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.physical import Constraint
from calib.models.regional.priors.anchor import Anchor
from calib.models.regional.priors.normal import SigmaPrior, TermPrior, declared_prior
from calib.models.regional.priors.widths import Widths
from calib.models.regional.rock_model import FormatVersion
from calib.models.regional.scalars import SCALARS, STRESS
from calib.models.regional.term import Term, columns_of
from calib.models.regional.terms import TERMS
from calib.models.regional.terms.surfaces import REGIONAL_SURFACE
from calib.models.regional.variance import SIGMAS, VARIANCE_MODELS, Adjustment
from calib.stats.linear import low_rank_factor

# A direction of a surface whose rms over the measures is below this (ln units) is left out.
_NEGLIGIBLE = 0.02
_DRAWS = 500


class RegionPrior(Value):
    """A `Prior` that other regions have taught, which is a model of its own too."""

    format_version: FormatVersion = 5
    kind: Literal["prior"] = "prior"
    name: str
    centre: ParameterSet
    widths: Widths
    anchor_km: PositiveFloat
    anchor_vs30_mps: PositiveFloat
    # Of the coefficients of a rough surface: what paths share in a data set, and no model should follow.
    path_noise_sd: NonNegativeFloat = 0.35
    # From 2, a calibration has all the centre's measures, its level is smooth in period, and the
    # centre's PGA corrects its records.
    edition: Literal[1, 2] = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        centre = self.centre
        if (
            not VARIANCE_MODELS[centre.variance_model].slopes
            or not centre.sigmas
            or not centre.scatter
        ):
            raise ValueError(
                "the centre needs its variability, and sigmas that depend on magnitude"
            )
        return self

    @property
    def imts(self) -> tuple[str, ...]:
        return self.centre.imts

    @property
    def caveats(self) -> tuple[str, ...]:
        return ("What follows is about the terms of parameters.json, which the prior holds.",)

    @property
    def holds_level(self) -> bool:
        return True

    @property
    def anchor(self) -> Anchor:
        return Anchor(self.centre, self.anchor_km, self.anchor_vs30_mps)

    @property
    def scalar_sds(self) -> Mapping[str, float]:
        return self.widths.scalars

    @property
    def h_covariance(self) -> Array:
        return self.widths.h_covariance()

    def widened(self, factor: float) -> Self:
        return self.model_copy(update={"widths": self.widths.widened(factor)})

    def starting_model(self, asked: ParameterSet, stress_form: str) -> ParameterSet:
        """Under another form of stress than its own, only its level is known."""
        centre, own = self.centre, asked.stress_model
        if stress_form == "depth-magnitude":
            hinges = {"hinge_depth_km": own.hinge_depth_km, "hinge_mag": own.hinge_mag}
            stress_model = centre.stress_model.model_copy(update=hinges)
        else:
            stress_model = own.model_copy(
                update={"reference_bar": centre.stress_model.reference_bar}
            )
        kept = ("site", "scatter", "vs30_slope_to_mps", "constraint_version")
        update = {name: getattr(centre, name) for name in kept}
        return asked.model_copy(update=update | {"stress_model": stress_model})

    def measures_for(self, fitted: Sequence[str]) -> tuple[str, ...]:
        others = (name for name in self.imts if imt.find(name, fitted) is None)
        return imt.ordered([*fitted, *others]) if self.edition > 1 else tuple(fitted)

    def rock_pga_g(self, scenarios: Scenarios) -> Array | None:
        return self.centre.rock_pga_g(scenarios) if self.edition > 1 else None

    def network_covariance(self, estimated: Array, imts: Sequence[str]) -> Array:
        if self.edition == 1:
            return estimated
        sds = np.sqrt(np.diag(estimated))
        correlation = PeriodKernel(imts, is_level_at_pga=True).smooth(
            self.widths.period_lengths["c_e"]
        )
        return np.asarray(np.outer(sds, sds) * correlation)

    def learnt_priors(self, imts: Sequence[str]) -> list[TermPrior]:
        """Of the terms that it has widths for, with their bases centred on the anchor."""
        gamma = self.centre.term_values(["gamma"], imts)[0]
        covariances = self.widths.term_covariances(imts, gamma)
        priors = []
        for term in (term for term in TERMS if term.name in covariances):
            # Few records tell of a term on fault geometry, so its finer shapes are not worth their cost.
            least = 1e-10 if term.nodes else 5e-3 if term.factors else 1e-3
            covariance_factor = low_rank_factor(covariances[term.name], least)
            if term.nodes:
                covariance_factor = covariance_factor[
                    :, np.sum(covariance_factor**2, axis=0) > _NEGLIGIBLE**2 * len(imts)
                ]
            priors.append(
                TermPrior(term, self.centre.term_values(term.columns, imts), covariance_factor)
            )
        return priors

    def term_priors(self, imts: Sequence[str]) -> list[TermPrior]:
        """A term of which it knows nothing keeps its declared prior."""
        priors = {prior.term: prior for prior in self.learnt_priors(imts)}
        priors |= {
            t: declared_prior(t, t.prior, imts) for t in TERMS if t.prior and t not in priors
        }
        return [priors[term] for term in TERMS if term in priors]

    def unfitted_terms(self, imts: Sequence[str]) -> dict[Term, Array | None]:
        """Those that all regions share, or that this prior lacks."""
        fitted, centre = {*self.widths.terms, REGIONAL_SURFACE.name}, self.centre
        return {
            term: centre.term_values(term.columns, imts) if term in centre.declared_terms else None
            for term in TERMS
            if term.name not in fitted and not term.prior
        }

    def sigma_prior(self, imts: Sequence[str]) -> SigmaPrior:
        values = {name: np.log(self.centre.sigmas[name]) for name in SIGMAS}
        model = VARIANCE_MODELS[self.centre.variance_model]
        table = [values.get(n, self.centre.sigma_slopes.get(n)) for n in model.coefficients]
        mean = np.array(table) @ imt.interpolation(self.imts, imts, self.name)
        return SigmaPrior.unbounded(model, mean, self.widths.sigma_covariance())

    def sigma_adjustment(self, scenarios: Scenarios, imts: Sequence[str]) -> Adjustment:
        return self.centre.sigma_adjustment(scenarios, imts)

    def constraint(self, model: ParameterSet, *references: ParameterSet) -> Constraint:
        return Constraint.of(model, self.centre, *references)

    def model(self, imts: Sequence[str] | None = None) -> ParameterSet:
        """The prior alone, as a parameter set whose physical draws give its intervals."""
        centre, draws = self.normal_draws(imts)
        bounds = {column: (-np.inf, term.highest) for term in TERMS for column in term.columns}
        covariance = (tuple(self.widths.sigma_covariance().ravel().tolist()),) * len(centre.imts)
        centre = centre.model_copy(update={"sigma_covariance": covariance})
        return centre.with_draws(Constraint.of(centre, centre).on_draws(draws, bounds))

    def normal_draws(self, imts: Sequence[str] | None) -> tuple[ParameterSet, dict[str, Array]]:
        """The centre with every term that varies, and draws of the prior as a fit takes it."""
        centre = self.centre if imts is None else self.centre.at_measures(imts)
        rng = np.random.default_rng(0)

        def antithetic(size: int) -> Array:
            half = rng.standard_normal((_DRAWS // 2, size))
            return np.vstack([half, -half])

        priors = self.learnt_priors(centre.imts)
        departures = []
        for prior in priors:
            offsets = antithetic(prior.covariance_factor.shape[1]) @ prior.covariance_factor.T
            highest = prior.term.highest - prior.mean
            departures.append(np.minimum(offsets.reshape(_DRAWS, *prior.mean.shape), highest))
        columns = columns_of([prior.term for prior in priors])
        means = np.vstack([prior.mean for prior in priors])
        values = means + self.anchor.to_plain_bases(columns) @ np.hstack(departures)
        draws = dict(zip(columns, values.swapaxes(0, 1), strict=True))

        best = centre.scalars()
        h_offsets = antithetic(2) @ np.linalg.cholesky(self.h_covariance).T
        draws["h_intercept"] = best["h_intercept"] + h_offsets[:, 0]
        draws["h_slope"] = best["h_slope"] + h_offsets[:, 1]
        for name in (n for n in STRESS if n in self.scalar_sds):
            offsets = self.scalar_sds[name] * antithetic(1)[:, 0]
            is_factor = SCALARS[name].is_positive
            draws[name] = best[name] * np.exp(offsets) if is_factor else best[name] + offsets
        return centre.varied(dict(zip(columns, means, strict=True))), draws
