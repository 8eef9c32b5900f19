"""The run of `calib export`."""

from calib.outputs.folders.run_kind import RunKind, Table

KIND = RunKind(tables=(Table("branches", "file model weight", summary="*"),), pages=None)
