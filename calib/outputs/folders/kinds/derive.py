"""The run of `calib derive`."""

from calib.outputs.folders.kinds.shared import (
    DERIVED,
    derivation_pages,
)
from calib.outputs.folders.run_kind import RunKind, Table

KIND = RunKind(
    tables=(
        *DERIVED,
        Table("draws", "mag trial"),
        Table("model_bias", "imt n_records bias sigma_modelling", is_in_report=True),
    ),
    pages=derivation_pages,
)
