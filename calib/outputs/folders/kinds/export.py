"""The run of `calib export`."""

from calib.outputs.folders.run_kind import RunKind, Table

KIND = RunKind(
    tables=(
        Table("branches", "file model weight", summary="model epsilon weight"),
        Table("station", "station_id vs30_mps imt term term_sd"),
    ),
    pages=None,
)
