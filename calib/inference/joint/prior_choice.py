"""Which prior a fit uses: the run file's, or the one that the records support."""

import numpy as np

from calib.core.notes import Topic, note, withheld
from calib.inference.calibration.plan import AUTO, Plan
from calib.inference.intake.evidence import Evidence, ln_prior_odds_of_active
from calib.inference.residuals.trigger import clear_of_trigger
from calib.models.catalogue import load_prior
from calib.models.regional.priors.generic import GenericPrior
from calib.models.regional.priors.prior import Prior
from calib.models.regional.priors.regional import RegionPrior
from calib.records.dataset import Dataset

_DECISIVE_ODDS = 3.0
_GENERIC = (
    "It carries the level of small events up to large ones; for hazard, set model.prior to "
    "active or stable."
)


def ln_odds_of_active(data: Dataset, active: RegionPrior) -> float:
    """Against stable crust, from the records' motion and from how many large earthquakes they hold."""
    in_active, in_stable = (
        Evidence.of(data, one).ln_density() for one in (active, load_prior("stable"))
    )
    return in_active - in_stable + ln_prior_odds_of_active(data)


def choose_prior(data: Dataset, plan: Plan) -> tuple[Prior, str]:
    """The prior that is to be used, and a sentence that says which and why."""
    settings = plan.settings
    if settings.model.prior == "generic":
        reason = "The prior is 'generic', as model.prior or a version 1 run file says."
        return plan.prior, f"{reason} {_GENERIC}"
    if settings.model.prior != AUTO:
        return plan.prior, f"The prior is '{plan.prior.name}', as model.prior says."
    if settings.model.generic != "ya15":
        return GenericPrior(), (
            "The prior is 'generic', because the regional priors were made for the published "
            f"table, and this run has its own. {_GENERIC}"
        )
    if settings.selection.preset == "cena":
        return load_prior("stable"), "The prior is 'stable', because the run's preset is cena."
    with withheld():
        clear = clear_of_trigger(data, settings.selection.trigger_g)
    return _by_the_odds(ln_odds_of_active(clear, load_prior("active")))


def _by_the_odds(ln_odds: float) -> tuple[Prior, str]:
    better, worse = ("active", "stable") if ln_odds > 0 else ("stable", "active")
    odds = float(np.exp(min(abs(ln_odds), 20)))
    if odds < _DECISIVE_ODDS:
        reason = (
            "The prior is 'generic', because these records cannot tell active from stable crust. "
            f"{_GENERIC}"
        )
        note(reason, Topic.RESULT_AT_RISK)
        return GenericPrior(), reason
    times = "over 1,000" if odds > 1000 else f"{odds:.0f}"
    return load_prior(better), (
        f"The prior is '{better}', because records like these are {times} times as "
        f"probable in {better} crust as in {worse} crust. model.prior overrides that."
    )
