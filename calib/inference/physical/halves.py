"""Do two halves of the events, and two of the stations, give the same region?"""

import numpy as np
import pandas as pd

from calib.core.errors import InputError
from calib.core.notes import pass_on, withheld
from calib.core.numerics import Array, thread_map
from calib.core.progress import progress
from calib.inference.physical.model import on_rows, report_search
from calib.inference.physical.search import mode_of
from calib.inference.physical.spectra import Spectra
from calib.stats.model import HierarchicalModel

_LEAST_GROUPS = 4
_COLUMNS = ["split", "name", "first", "first_se", "second", "second_se", "score"]


def require_halves(spectra: Spectra) -> None:
    data = spectra.data
    if min(len(data.events), data.station_index.max() + 1) < _LEAST_GROUPS:
        raise InputError(
            f"Halves need {_LEAST_GROUPS} events and stations or more. Leave out --halves."
        )


def halves_table(model: HierarchicalModel[Spectra], jobs: int | None) -> pd.DataFrame:
    """Each half's mode. `score` is the difference over its standard error.

    Halves take every other event or station, in the order of their ids. The standard errors of a
    positive parameter, and its score, are those of its logarithm.
    """
    parameters, data = model.parameters, model.data.data
    splits = {"events": data.event_index, "stations": data.station_index}
    parts = [(split, index % 2 == side) for split, index in splits.items() for side in (0, 1)]

    def fitted(part: tuple[str, Array]) -> tuple[Array, Array, list[tuple[str, str]]]:
        with withheld() as notes:
            mode = mode_of(on_rows(model, np.flatnonzero(part[1])))
            report_search(mode)
        said = [(message, f"In a half of the {part[0]}: {message}") for message in notes]
        count = len(parameters.names)
        return mode.point[:count], np.sqrt(np.diag(mode.covariance))[:count], said

    fits = []
    with progress("Fitting the halves", len(parts)) as advance:
        for point, errors, said in thread_map(fitted, parts, jobs):
            fits.append((point, errors))
            for message, reworded in said:
                pass_on(message, reworded)
            advance(1)
    rows = []
    for split, (first, first_se), (second, second_se) in zip(
        splits, fits[::2], fits[1::2], strict=True
    ):
        scores = (first - second) / np.hypot(first_se, second_se)
        values = [parameters.values(point) for point in (first, second)]
        for n, name in enumerate(parameters.names):
            rows.append(
                (
                    split,
                    name,
                    values[0][name],
                    first_se[n],
                    values[1][name],
                    second_se[n],
                    scores[n],
                )
            )
    return pd.DataFrame(rows, columns=_COLUMNS)
