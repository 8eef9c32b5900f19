"""The run of `calib branches`."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from calib.inference.run import Run
from calib.outputs.folders.kinds.shared import (
    has_periods,
)
from calib.outputs.folders.run_kind import RunKind, Table
from calib.outputs.report.pages import Page
from calib.studies.logic_tree.span import AVERAGED_WITHIN_KM


def _pages(run: Run) -> Iterator[Page]:
    from calib.outputs import figures

    variables = ["mag", "rrup_km"]
    if has_periods(run, "check"):
        variables.append("period")
    variables += (
        ["vs30_mps"] if run.tables["check"].get("vs30_mps", pd.Series()).nunique() > 1 else []
    )
    caption = f"Averaged over check.csv's other variables, within {AVERAGED_WITHIN_KM} km."
    yield Page(
        "spread",
        "The spread of the branches",
        caption,
        [partial(figures.branch_spread, run, v) for v in variables],
    )


KIND = RunKind(
    tables=(
        Table("branches", "branch name weight", summary="branch name weight stress_bar"),
        Table("check", "mag rrup_km imt ln_mean_full ln_mean_branches sd_full sd_branches"),
    ),
    pages=_pages,
)
