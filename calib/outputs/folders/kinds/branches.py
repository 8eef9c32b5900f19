"""The run of `calib branches`."""

from collections.abc import Iterator
from functools import partial
from itertools import zip_longest

import pandas as pd

from calib.inference.run import Run
from calib.outputs.folders.kinds.review import REVIEW_TABLES, hazard_pages, statement_views
from calib.outputs.folders.kinds.shared import has_periods
from calib.outputs.folders.run_kind import RunKind, Table
from calib.outputs.report.pages import Page, Panel
from calib.studies.logic_tree.among_published import DISTANCES_KM, MAGS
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
            has_shared_legend=True,
            is_headline=True,
        )
        yield Page(
            "ratios",
            "The branches over their mean",
            "The same medians, each divided by the tree's mean, up to a factor of 5.",
            _trellis(run, "curves", partial(figures.tree_branches, relative=True)),
            has_shared_legend=True,
        )
        yield Page(
            "yardsticks",
            "How far the branches differ",
            "Al Atik & Youngs (2014) give the least uncertainty about one well-recorded NGA-West2 model, "
            "which "
            "comes on top of how those models differ. NGA-East's, here at equal weights, is that of a "
            "region with few records.",
            _trellis(run, "spread", figures.tree_spread),
            has_shared_legend=True,
        )
    if "sammon" in run.tables:
        yield Page(
            "sammon",
            "Among the published models",
            f"A Sammon map. Two models are about as far apart as the rms difference of their ln medians, "
            f"over M{MAGS[0]:g}-{MAGS[-1]:g} at {DISTANCES_KM[0]:g}-{DISTANCES_KM[-1]:g} km. A model "
            "far from the shaded area is unlike any branch: either the records rule it out, or the tree "
            "is too narrow. --beside adds further models.",
            [partial(figures.sammon_map, run, m) for m in run.tables["sammon"]["imt"].unique()],
            columns=2,
            row_in=4.6,
            has_shared_legend=True,
        )
    yield from hazard_pages(run)
    if "sigma" in run.tables and has_periods(run, "sigma"):
        yield Page(
            "sigma",
            "The branches of sigma",
            "The low and the high branch are the 5 % and 95 % points of sigma's posterior.",
            [
                partial(figures.sigma_branches, run, mag)
                for mag in run.tables["sigma"]["mag"].unique()
            ],
            has_shared_legend=True,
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
        Table("sammon", "model role imt vs30_mps x y ln_ratio within stress"),
        *REVIEW_TABLES,
    ),
    pages=_pages,
    views=statement_views,
)
