"""The run of `calib hybrid`."""

from calib.outputs.folders.kinds.shared import (
    DERIVED,
    derivation_pages,
)
from calib.outputs.folders.run_kind import RunKind, Table

KIND = RunKind(tables=(*DERIVED, Table("epistemic", "mag rrup_km")), pages=derivation_pages)
