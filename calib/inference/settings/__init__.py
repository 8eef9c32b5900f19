"""The settings of a fit: a module for each section of the run file."""

from typing import Any, Literal

from pydantic import (
    Field,
    NonNegativeInt,
    model_validator,
)

from calib.core.values import Value
from calib.inference.settings.fit_fourier import FourierSettings
from calib.inference.settings.fit_simulation import SimulationFitSettings
from calib.inference.settings.invert import InvertSettings
from calib.inference.settings.magnitudes import MagnitudeSettings
from calib.inference.settings.migration import migrated
from calib.inference.settings.model import ModelSettings
from calib.inference.settings.priors import PRIORS_HELP, JointSettings, Priors, PriorSetting
from calib.inference.settings.recipe import RecipeSettings
from calib.inference.settings.stress import StressSettings
from calib.records.settings import FlatfileSettings, Selection


class FitSettings(Value):
    """The sections of a run file that one fit may read."""

    format_version: Literal[6] = Field(6, description="The version of this file's format.")
    name: str | None = Field(None, description="The model's name; by default the flatfile's.")
    method: Literal["joint", "recipe"] = Field("joint", description="joint or recipe.")
    seed: NonNegativeInt = Field(0, description="The same seed gives the same numbers.")
    flatfile: FlatfileSettings = Field(default_factory=FlatfileSettings)
    selection: Selection = Field(default_factory=Selection)
    magnitudes: MagnitudeSettings = Field(default_factory=MagnitudeSettings)
    model: ModelSettings = Field(default_factory=ModelSettings)
    priors: Priors = Field({}, description=PRIORS_HELP)
    joint: JointSettings = Field(default_factory=JointSettings)
    recipe: RecipeSettings = Field(default_factory=RecipeSettings)
    invert: InvertSettings = Field(default_factory=InvertSettings)
    stress: StressSettings = Field(default_factory=StressSettings)
    fit_simulation: SimulationFitSettings = Field(default_factory=SimulationFitSettings)
    fit_fourier: FourierSettings = Field(default_factory=FourierSettings)

    @model_validator(mode="before")
    @classmethod
    def _from_earlier_version(cls, data: Any) -> Any:
        return migrated(data)

    def prior_for(self, name: str) -> PriorSetting:
        """What the run file says of a term's prior, which may be nothing."""
        return self.priors.get(name, PriorSetting())
