"""The whole run file."""

from pydantic import Field

from calib.inference.settings import FitSettings
from calib.studies.regions.settings import RegionSettings
from calib.studies.validation.settings import ValidateSettings
from calib.waveforms.settings import ProcessSettings


class Settings(FitSettings):
    """A run file: the settings of the fits, and of the studies that repeat them."""

    validation: ValidateSettings = Field(default_factory=ValidateSettings)
    regions: RegionSettings = Field(default_factory=RegionSettings)
    process: ProcessSettings = Field(default_factory=ProcessSettings)
