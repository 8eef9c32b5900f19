"""The run file's [fit_simulation] section."""

from typing import Annotated

from pydantic import (
    BeforeValidator,
    Field,
    PositiveFloat,
)

from calib.core.values import Floats, Value, as_list
from calib.inference.settings.model import StressForm

Numbers = Annotated[Floats, BeforeValidator(as_list)]


class SimulationFitSettings(Value):
    """calib fit-simulation."""

    simulation: str = Field("ya15-california-scf", description="The simulation to start from.")
    b1: float | None = Field(None, description="Replaces the simulation's, which is -1.3.")
    compare_b1: Numbers = Field((-1.0, -1.3), description="Spreading rates to compare.")
    max_frequency_hz: PositiveFloat = Field(10.0, description="Upper end of the band for stress.")
    stress_form: StressForm = Field("depth", description="As model.stress_form; eqs 3.9-3.10.")
    sag: bool = Field(True, description="Fit the sag of the two-corner source (eq. 3.12).")
    free_q: bool = Field(False, description="Fit Q0 and its exponent.")
    free_kappa: bool = Field(False, description="Fit kappa, with the periods above the band too.")
