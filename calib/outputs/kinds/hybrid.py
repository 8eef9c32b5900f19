"""The run of `calib hybrid`."""

from calib.outputs.kinds.shared import (
    DERIVED,
    derivation_pages,
)
from calib.outputs.run_kind import RunKind, Table

KIND = RunKind(tables=(*DERIVED, Table("epistemic", "mag rrup_km")), pages=derivation_pages)
