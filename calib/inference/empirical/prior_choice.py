"""Which prior a fit uses: the run file's, or the one that the records support; and how surely."""

from dataclasses import dataclass

import numpy as np

from calib.core.errors import counted
from calib.core.notes import Topic, warn, withheld
from calib.inference.empirical.plan import Plan
from calib.inference.intake.evidence import Evidence, ln_prior_odds_of_active
from calib.inference.residuals.trigger import clear_of_trigger
from calib.models.catalogue import PRIOR_PAIRS, load_prior
from calib.models.regional.priors.generic import GenericPrior
from calib.models.regional.priors.prior import Prior
from calib.models.regional.priors.regional import RegionPrior
from calib.records.dataset import Dataset

# Any one earthquake may be unlike its region's others, so none does more than double the odds.
_ODDS_PER_EVENT = 2.0
# A prior with less weight than this is beyond a 90 % interval, and is not carried.
_LEAST_WEIGHT = 0.05
# A prior does not fit if a wider one gains this much (2 ln), as one region in a hundred would by
# chance. If neither fits, neither wins by more than these odds.
_POOR_FIT_GAIN, _ODDS_OF_POOR_FITS = 5.4, 2.0
# Those of format version 2, which takes the generic prior below these odds and carries no uncertainty.
_WITHOUT_ALTERNATIVE, _DECISIVE_ODDS = "auto-1", 3.0
# Records like ya15-cena, whose shallow events are weak at any magnitude, are of stable crust too.
LIKE_YA15_CENA = "stable-1"
_GENERIC = (
    "It carries the level of small events up to large ones; for hazard, set model.prior to "
    "active or stable."
)


@dataclass(frozen=True)
class Choice:
    """The prior of the median, a sentence that says why, and any `other` that may be right."""

    prior: Prior
    reason: str
    other: RegionPrior | None = None
    other_weight: float = 0.0


def ln_odds_of_active(data: Dataset, in_active: Evidence, *in_stable: Evidence) -> float:
    """Against stable crust, from the records' motion and from how many large earthquakes they hold.

    Several kinds of stable crust are equally likely.
    """
    of_stable = np.logaddexp.reduce([one.ln_density() for one in in_stable]) - np.log(
        len(in_stable)
    )
    return float(in_active.ln_density() - of_stable + ln_prior_odds_of_active(data))


def choose_prior(data: Dataset, plan: Plan) -> Choice:
    settings, name = plan.settings, plan.settings.model.prior
    if name == "generic":
        reason = "The prior is 'generic', as model.prior or a version 1 run file says."
        return Choice(plan.prior, f"{reason} {_GENERIC}")
    if name not in PRIOR_PAIRS:
        return Choice(plan.prior, f"The prior is '{plan.prior.name}', as model.prior says.")
    if settings.model.generic != "ya15":
        return Choice(
            GenericPrior(),
            "The prior is 'generic', because the regional priors were made for the published "
            f"table, and this run has its own. {_GENERIC}",
        )
    active, stable = map(load_prior, PRIOR_PAIRS[name])
    if settings.selection.preset == "cena":
        return Choice(stable, f"The prior is '{stable.name}', because the run's preset is cena.")
    with withheld():
        clear = clear_of_trigger(data, settings.selection.trigger_g)
    if name != _WITHOUT_ALTERNATIVE:
        return by_evidence(clear, active, stable, plan.naming(active).has_heavy_tails)
    ln_odds = ln_odds_of_active(clear, Evidence.of(clear, active), Evidence.of(clear, stable))
    if abs(ln_odds) >= np.log(_DECISIVE_ODDS):
        return _decided(*((active, stable) if ln_odds > 0 else (stable, active)), abs(ln_odds))
    reason = f"The prior is 'generic', because these records cannot tell active from stable crust. {_GENERIC}"
    warn(reason, Topic.RESULT_AT_RISK)
    return Choice(GenericPrior(), reason)


def _decided(better: RegionPrior, worse: RegionPrior, ln_odds: float) -> Choice:
    times = "over 1,000" if ln_odds > np.log(1000) else f"{np.exp(ln_odds):.0f}"
    return Choice(
        better,
        f"The prior is '{better.name}', because records like these are {times} times as probable in "
        f"{better.centre.crust} crust as in {worse.centre.crust} crust. model.prior overrides that.",
    )


def by_evidence(
    data: Dataset, active: RegionPrior, stable: RegionPrior, has_heavy_tails: bool = False
) -> Choice:
    """The more probable prior, with the other if that has any weight. Any uncertainty warns."""
    priors = [active, stable]
    evidence = [Evidence.of(data, one) for one in (*priors, load_prior(LIKE_YA15_CENA))]
    if has_heavy_tails:
        evidence = [one.with_heavy_tails() for one in evidence]
    signed = ln_odds_of_active(data, *evidence)
    ln_odds = min(abs(signed), len(data.events) * np.log(_ODDS_PER_EVENT))
    why = "These records do not show whether the crust is active or stable"
    if ln_odds < abs(signed):
        why = f"{counted(len(data.events), 'event')} cannot show whether the crust is active or stable"
    factors, gains = zip(*(one.best_widening() for one in evidence[:2]), strict=True)
    if min(gains) > _POOR_FIT_GAIN:
        ln_odds = min(ln_odds, np.log(_ODDS_OF_POOR_FITS))
        priors = [one.widened(factor) for one, factor in zip(priors, factors, strict=True)]
        why = (
            "These records fit neither active nor stable crust, so those priors are widened "
            f"{factors[0]:.1f} and {factors[1]:.1f} times"
        )
    better, worse = priors if signed > 0 else priors[::-1]
    weight = float(1 / (1 + np.exp(ln_odds)))
    if weight < _LEAST_WEIGHT:
        return _decided(better, worse, abs(signed))
    weight = round(weight, 2)
    reason = (
        f"{why}. The prior is '{better.name}' for the median; the intervals and calib branches also "
        f"hold a fit under '{worse.name}', with a weight of {weight:g}. If you know the crust, set "
        "model.prior."
    )
    warn(reason, Topic.RESULT_AT_RISK)
    return Choice(better, reason, worse, weight)
