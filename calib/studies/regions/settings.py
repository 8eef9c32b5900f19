"""The run file's [regions] section."""

from pydantic import Field, PositiveInt

from calib.core.values import Value


class RegionSettings(Value):
    """calib calibrate --by and calib invert --by."""

    by: str | None = Field(None, description="Fit each value of this column, as --by does.")
    min_records: PositiveInt = Field(30, description="A region with fewer selected is skipped.")
    min_events: PositiveInt = Field(3, description="And so is one with fewer events.")
