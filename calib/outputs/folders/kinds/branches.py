"""The run of `calib branches`."""

from collections.abc import Iterator
from functools import partial
from itertools import zip_longest

import pandas as pd

from calib.inference.run import Run
from calib.outputs.folders.kinds.shared import (
    has_periods,
)
from calib.outputs.folders.run_kind import RunKind, Table
from calib.outputs.report.pages import Page, Panel, legend_room_in
from calib.studies.logic_tree.span import AVERAGED_WITHIN_KM


def _trellis(run: Run, table: str, figure: Panel) -> list[Panel]:
    """Against magnitude, distance and period, in two rows."""
    rows = run.tables[table]
    imts = rows[rows["against"] == "distance"]["imt"].unique()
    mags = rows[rows["against"] == "period"]["mag"].unique()
    panels: list[Panel] = []
    for imt, mag in zip_longest(imts, mags):
        if imt:
            panels += [
                partial(figure, run, against, imt=imt) for against in ("magnitude", "distance")
            ]
        if mag:
            panels.append(partial(figure, run, "period", mag=mag))
    return panels


def _pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    if "curves" in run.tables:
        yield Page(
            "branches",
            "The branches",
            "Medians on rock of 760 m/s, for a vertical rupture with its hypocentre at 10 km.",
            _trellis(run, "curves", figures.tree_branches),
            one_legend=True,
            legend_in=legend_room_in(min(run.tables["curves"]["model"].nunique(), 14)),
            is_headline=True,
        )
        yield Page(
            "yardsticks",
            "How far the branches differ",
            "Al Atik & Youngs (2014) give the least uncertainty about one well-recorded NGA-West2 model, "
            "which "
            "comes on top of how those models differ. NGA-East's, here at equal weights, is that of a "
            "region with few records.",
            _trellis(run, "spread", figures.tree_spread),
            one_legend=True,
        )
    if "sigma" in run.tables and has_periods(run, "sigma"):
        yield Page(
            "sigma",
            "The branches of sigma",
            "The dashed lines are the low and the high branch: the 5 % and 95 % points of the posterior.",
            [
                partial(figures.sigma_branches, run, mag)
                for mag in run.tables["sigma"]["mag"].unique()
            ],
            one_legend=True,
        )
    if "check" in run.tables:
        yield _check_page(run)


def _check_page(run: Run) -> Page:
    from calib.outputs import figures

    variables = ["mag", "rrup_km"]
    if has_periods(run, "check"):
        variables.append("period")
    variables += (
        ["vs30_mps"] if run.tables["check"].get("vs30_mps", pd.Series()).nunique() > 1 else []
    )
    caption = f"Averaged over check.csv's other variables, within {AVERAGED_WITHIN_KM} km."
    return Page(
        "spread",
        "The branches beside the distribution that they stand for",
        caption,
        [partial(figures.branch_spread, run, v) for v in variables],
    )


KIND = RunKind(
    tables=(
        Table("branches", "branch name weight", summary="branch name weight"),
        Table("curves", "model role weight against imt mag rrup_km median"),
        Table("spread", "against imt mag rrup_km sd_tree sd_al_atik_youngs sd_nga_east"),
        Table(
            "sigma", "level weight mag rrup_km imt tau phi_s2s phi_ss sigma sigma_single_station"
        ),
        Table("check", "mag rrup_km imt ln_mean_full ln_mean_branches sd_full sd_branches"),
    ),
    pages=_pages,
)
