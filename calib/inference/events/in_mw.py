"""Records whose magnitudes are estimates of Mw, and the table of the relations behind those."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calib.core.numerics import Z95, Array
from calib.inference.events.relations import pairs_of
from calib.models.magnitudes import MagnitudeRelation
from calib.records.dataset import CATALOGUE_MAG, MW_SD, Dataset
from calib.stats.grids import normal_scores

_TABLE_STEP = 0.25


def in_mw(
    data: Dataset, relations: Sequence[MagnitudeRelation], estimates: pd.DataFrame | None = None
) -> Dataset:
    """With Mw in place of each magnitude that is on one of the relations' scales.

    It comes from the `estimates`, which have `mw` and `sd` by event id, and otherwise from the relation.
    """
    if not relations:
        return data
    catalogue = data.catalogue
    mw, sd = catalogue["mag"].to_numpy(float, copy=True), np.zeros(len(catalogue))
    for relation in relations:
        rows = np.asarray(catalogue["scale"] == relation.scale)
        mw[rows] = relation.mw(mw[rows])
        if estimates is not None:
            own = estimates.reindex(data.events["event_id"])
            rows = rows & own["mw"].notna().to_numpy()
            mw[rows], sd[rows] = own[["mw", "sd"]].to_numpy()[rows].T
    columns = {"mag": mw.round(3), CATALOGUE_MAG: catalogue["mag"].to_numpy(), MW_SD: sd}
    return data.having(**{name: values[data.event_index] for name, values in columns.items()})


def with_drawn_mw(data: Dataset) -> Dataset | None:
    """With a draw of each estimate of Mw, for a fit of tau; None if there are no estimates.

    An estimate has taken up part of its event's term, so its residuals are too small. Those of a draw
    have the variance that those of the true Mw would have.
    """
    if MW_SD not in data.frame or not data.column(MW_SD).any():
        return None
    scores: Array = normal_scores(len(data.events))[data.event_index]
    return data.having(mag=data.column("mag") + scores * data.column(MW_SD))


def relation_table(
    relations: Sequence[MagnitudeRelation], data: Dataset
) -> dict[str, pd.DataFrame]:
    """``magnitudes``, over the range of these events on each scale; or nothing without a relation."""
    catalogue, tables = data.catalogue, []
    for relation in relations:
        own, pairs = (
            catalogue["mag"][catalogue["scale"] == relation.scale],
            pairs_of(catalogue, relation.scale),
        )
        steps = np.append(own, pairs["other_mag"]) / _TABLE_STEP
        mag = _TABLE_STEP * np.arange(np.floor(steps.min()), np.ceil(steps.max()) + 1)
        mw, reach = relation.mw(mag), Z95 * np.linalg.norm(relation.errors(mag), axis=1)
        columns = {
            "mag_type": relation.scale,
            "mag": mag,
            "mw": mw,
            "mw_lo": mw - reach,
            "mw_hi": mw + reach,
            "scatter": np.hypot(relation.scatter, relation.unseen_sd),
            "per_ln_stress": relation.per_ln_stress,
            "n_events": len(own),
            "n_with_both": len(pairs),
        }
        tables.append(pd.DataFrame(columns))
    return {"magnitudes": pd.concat(tables, ignore_index=True)} if tables else {}
