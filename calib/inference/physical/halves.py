"""Do two halves of the events, and two of the stations, give the same region?"""

import numpy as np
import pandas as pd

from calib.core.errors import InputError, listing
from calib.core.notes import Topic, note, withheld
from calib.core.numerics import Array, rms, thread_map
from calib.core.progress import progress
from calib.inference.physical.mixed_model import Records
from calib.inference.physical.mode import find_mode
from calib.inference.physical.prior import InversionPrior
from calib.inference.physical.spectra import Spectra

_LEAST_GROUPS = 4
_MOST_RMS = 1.5
_MOST_SCORE = 2.5
_COLUMNS = ["split", "name", "first", "first_se", "second", "second_se", "score"]


def require_halves(spectra: Spectra) -> None:
    data = spectra.data
    if min(len(data.events), data.station_index.max() + 1) < _LEAST_GROUPS:
        raise InputError(
            f"Halves need {_LEAST_GROUPS} events and stations or more. Leave out --halves."
        )


def halves_table(spectra: Spectra, prior: InversionPrior, jobs: int | None) -> pd.DataFrame:
    """Each half's mode. `score` is the difference over its standard error.

    Halves take every other event or station, in the order of their ids. The standard errors of a
    positive parameter, and its score, are those of its logarithm.
    """
    parameters = prior.parameters
    splits = {"events": spectra.data.event_index, "stations": spectra.data.station_index}
    parts = [(split, index % 2 == side) for split, index in splits.items() for side in (0, 1)]

    def fitted(part: tuple[str, Array]) -> tuple[Array, Array, list[str]]:
        with withheld() as notes:
            mode = find_mode(Records(spectra.take(np.flatnonzero(part[1])), prior.start), prior)
        said = [f"In a half of the {part[0]}: {message}" for message in notes]
        return mode.state.point, np.sqrt(np.diag(mode.covariance)), said

    fits = []
    with progress("Fitting the halves", len(parts)) as advance:
        for point, errors, said in thread_map(fitted, parts, jobs):
            fits.append((point, errors))
            for message in said:
                note(message)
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


def halves_sentence(table: pd.DataFrame) -> str:
    """A disagreement also warns."""
    if table.empty:
        return "No parameter is free, so the halves have nothing to differ in."
    sizes = {split: rms(rows["score"].to_numpy()) for split, rows in table.groupby("split")}
    sentence = (
        f"Two halves of the events differ by {sizes['events']:.1f} standard errors (rms), and two of "
        f"the stations by {sizes['stations']:.1f}"
    )
    apart = table["name"][table["score"].abs() > _MOST_SCORE].unique()
    if max(sizes.values()) <= _MOST_RMS and not len(apart):
        return f"{sentence}, so they agree. They share the model's misfit, and cannot check that."
    worst = apart if len(apart) else table["name"].iloc[[int(table["score"].abs().argmax())]]
    sentence += f". They disagree, most in {listing(worst)}, so the intervals are too narrow."
    note(sentence, Topic.RESULT_AT_RISK)
    return sentence
