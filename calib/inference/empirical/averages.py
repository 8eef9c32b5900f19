"""What an unspecified input means in one region: the mean of its own earthquakes or stations."""

from collections.abc import Sequence

import numpy as np

from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.term import Term
from calib.records.dataset import Dataset

# What is usual elsewhere counts as so many earthquakes or stations.
_WEIGHT_OF_USUAL = 5.0


def regional_averages(
    terms: Sequence[Term], data: Dataset, model: ParameterSet
) -> dict[str, float]:
    """By `Factor.average_name`: sum(w x)/(sum(w) + 5), over the events or stations that specify x.

    x is the factor, which is zero for what is usual elsewhere. w is the product of the term's other
    factors, so that a small event, on which the term does not act, does not count.
    """
    at = model.predictors(data.scenarios, terms)
    averages = {}
    for term, factor in ((t, f) for t in terms for f in t.factors if f.average_name):
        value, variance = factor.at(at)
        groups = data.event_index if term.scatters_in == "tau" else data.station_index
        others = [other.at(at)[0] for other in term.factors if other is not factor]
        weights = np.prod([variance == 0, *others], axis=0) / np.bincount(groups)[groups]
        if weights.any():
            average = weights @ value / (weights.sum() + _WEIGHT_OF_USUAL)
            averages[factor.average_name] = round(float(average), 4)
    return averages
