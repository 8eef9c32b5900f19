"""Reading, of a large flatfile's amplitudes, only those that a run needs.

All that describes the records is read first. It tells which rows the selection can keep.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.core import imt
from calib.core.notes import note
from calib.core.numerics import Array
from calib.records.reading.columns import without_unit_row
from calib.records.reading.layout import recognise
from calib.records.reading.mapping import Mapping, map_columns
from calib.records.reading.meanings import meaning_of
from calib.records.reading.tidy import measure_columns
from calib.records.settings import FlatfileSettings
from calib.tables.raw import RawTable

Thinning = Callable[[Sequence[str]], Sequence[str]]

# A trigger level and the check of short periods are judged on the whole file.
_ALWAYS_READ = ("PGA", imt.sa(0.01))
# Runs of neighbouring rows, which lie in few blocks of the file, show which columns hold values.
_SAMPLED_RUNS, _ROWS_IN_A_RUN = 8, 100


@dataclass(frozen=True)
class Needs:
    """What a run can use.

    Attributes
    ----------
    rows
        From the record table and all the measures that the files have: whether each row is needed.
    measures
        Of those measures, the ones that are needed.
    thinned
        Of those, as many as the fit can take.
    """

    rows: Callable[[pd.DataFrame, Sequence[str]], Array]
    measures: Callable[[Sequence[str]], Sequence[str]]
    thinned: Thinning = tuple


def at_measures(mapping: Mapping, imts: Sequence[str]) -> Mapping:
    return replace(mapping, measures={n: c for n, c in mapping.measures.items() if n in imts})


def read_first(mapping: Mapping) -> Mapping:
    return at_measures(mapping, _ALWAYS_READ)


def first_columns(
    head: RawTable, settings: FlatfileSettings, named: Collection[str]
) -> set[int] | None:
    """Of a large layout, all that may describe the records. Any other file is read whole."""
    if not recognise(head.header, settings.layout).is_large or without_unit_row(head).units:
        return None
    mapping = map_columns(head, settings, named)
    understood = {index for index, name in enumerate(head.header) if meaning_of(name)}
    return {*read_first(mapping).used(), *mapping.others.values(), *mapping.twins, *understood}


def _amplitudes(
    raw: RawTable, mapping: Mapping, settings: FlatfileSettings, positions: Array
) -> dict[str, Array]:
    indices = sorted(column.index for column in mapping.measures.values())
    return measure_columns(raw.part(indices, positions), mapping, settings) if indices else {}


def _measures_to_read(
    raw: RawTable, mapping: Mapping, settings: FlatfileSettings, positions: Array, needs: Needs
) -> Sequence[str]:
    """Thinning chooses among the columns that hold values, as a file may leave many empty."""
    wanted = needs.measures(tuple(mapping.measures))
    if len(needs.thinned(wanted)) == len(wanted):
        return wanted
    runs = (run[:_ROWS_IN_A_RUN] for run in np.array_split(positions, _SAMPLED_RUNS))
    sample = _amplitudes(raw, at_measures(mapping, wanted), settings, np.concatenate(list(runs)))
    filled = [name for name, values in sample.items() if np.any(values > 0)]
    chosen = needs.thinned(filled or wanted)
    note(
        f"{raw.name}: {len(chosen)} of its {len(mapping.measures)} measures were read "
        f"({imt.describe(chosen)}). The others are empty, too close to these, or beyond the fit's "
        "range. selection.imts chooses."
    )
    return chosen


def with_amplitudes(
    frame: pd.DataFrame,
    raw: RawTable,
    mapping: Mapping,
    settings: FlatfileSettings,
    needs: Needs | None,
    is_needed: Array,
) -> pd.DataFrame:
    """A table that was `read_first`, with its further amplitudes; NaN in the rows that are not needed."""
    positions = np.flatnonzero(is_needed)
    imts: Sequence[str] = tuple(mapping.measures)
    if needs is not None:
        imts = _measures_to_read(raw, mapping, settings, positions, needs)
    further = at_measures(mapping, [name for name in imts if name not in frame])
    found = pd.DataFrame(_amplitudes(raw, further, settings, positions), index=positions)
    frame = pd.concat([frame, found.reindex(frame.index)], axis=1)
    measures = imt.ordered(filter(imt.is_measure, frame.columns))
    return frame[[*(name for name in frame if name not in measures), *measures]]
