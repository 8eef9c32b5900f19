"""The run file's [validation] section."""

from typing import Annotated, Literal

from pydantic import (
    BeforeValidator,
    Field,
)

from calib.core.inputs import Range
from calib.core.values import Value, as_list
from calib.records.settings import Texts

BASELINES = ("ya15-california", "bssa14")


class ValidateSettings(Value):
    """calib validate and calib sweep."""

    folds: int = Field(5, ge=2, description="An event's fold is its rank by id modulo this.")
    methods: Annotated[tuple[Literal["recipe", "joint"], ...], BeforeValidator(as_list)] = Field(
        ("recipe", "joint"), description="The methods that are refitted in each fold."
    )
    models: Texts = Field(
        BASELINES,
        description="Models scored as they are: names, paths, or sets such as nga-west2.",
    )
    period_range_s: Range = Field((0.1, 3.0), description="The periods that the score averages.")
    mcmc: bool = Field(False, description="Sample in each fold rather than take the mode.")
