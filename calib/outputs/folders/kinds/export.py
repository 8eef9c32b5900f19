"""The run of `calib export`."""

from calib.outputs.folders.kinds.review import REVIEW_TABLES, hazard_pages, statement_views
from calib.outputs.folders.run_kind import RunKind, Table

KIND = RunKind(
    tables=(
        Table("branches", "file model weight", summary="name weight"),
        Table("station", "station_id vs30_mps imt term term_sd", is_in_report=True),
        *REVIEW_TABLES,
    ),
    pages=hazard_pages,
    reported_table="statement",
    views=statement_views,
)
