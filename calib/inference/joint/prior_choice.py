"""Which prior a fit uses: the run file's, or the one that the records support."""

from dataclasses import dataclass

import numpy as np

from calib.core.notes import Topic, note, withheld
from calib.inference.calibration.plan import Plan, under
from calib.inference.intake.evidence import Evidence, ln_prior_odds_of_active
from calib.inference.residuals.trigger import clear_of_trigger
from calib.models.catalogue import load_prior
from calib.models.regional.priors.regional import RegionPrior
from calib.records.dataset import Dataset

_DECISIVE_ODDS = 3.0
_GENERIC = (
    "It carries the level of small events up to large ones; for hazard, set model.prior to "
    "active or stable."
)


@dataclass(frozen=True)
class Choice:
    plan: Plan
    reason: str


def ln_odds_of_active(data: Dataset, active: RegionPrior) -> float:
    """Against stable crust, from the records' motion and from how many large earthquakes they hold."""
    in_active, in_stable = (
        Evidence.of(data, one).ln_density() for one in (active, load_prior("stable"))
    )
    return in_active - in_stable + ln_prior_odds_of_active(data)


def choose_prior(data: Dataset, plan: Plan) -> Choice:
    """The plan under the prior that is to be used, and a sentence that says which and why."""
    settings = plan.settings
    if plan.region is not None:
        reason = f"The prior is '{plan.region.name}', as model.prior says."
        return Choice(under(plan, plan.region), reason)
    if settings.model.prior == "generic":
        return Choice(
            plan, f"The prior is 'generic', as model.prior or a version 1 run file says. {_GENERIC}"
        )
    if settings.model.generic != "ya15":
        reason = (
            "The prior is 'generic', because the regional priors were made for the published "
            f"table, and this run has its own. {_GENERIC}"
        )
        return Choice(plan, reason)
    if settings.selection.preset == "cena":
        reason = "The prior is 'stable', because the run's preset is cena."
        return Choice(under(plan, load_prior("stable")), reason)

    with withheld():
        clear = clear_of_trigger(data, settings.selection.trigger_g)
    ln_odds = ln_odds_of_active(clear, load_prior("active"))
    better, worse = ("active", "stable") if ln_odds > 0 else ("stable", "active")
    odds = float(np.exp(min(abs(ln_odds), 20)))
    if odds < _DECISIVE_ODDS:
        reason = (
            "The prior is 'generic', because these records cannot tell active from stable crust. "
            f"{_GENERIC}"
        )
        note(reason, Topic.RESULT_AT_RISK)
        return Choice(plan, reason)
    times = "over 1,000" if odds > 1000 else f"{odds:.0f}"
    reason = (
        f"The prior is '{better}', because records like these are {times} times as "
        f"probable in {better} crust as in {worse} crust. model.prior overrides that."
    )
    return Choice(under(plan, load_prior(better)), reason)
