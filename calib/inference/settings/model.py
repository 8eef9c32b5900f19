"""The run file's [model] section, which the calibration methods share."""

from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    Field,
)

from calib.core.scaling import PseudoDepth, Spreading
from calib.core.values import Value
from calib.models.regional.sites import site_model

StressForm = Literal["depth-magnitude", "depth", "constant"]


class ModelSettings(Value):
    """The form of the model that is calibrated."""

    prior: str = Field(
        "auto",
        description="auto, active, stable or generic; or a prior's file. auto chooses from the data. "
        "auto-1, active-1 and stable-1 are those of format version 2.",
    )
    heavy_tails: bool = Field(
        True, description="Records that contradict a regional prior may move its level."
    )
    generic: str = Field("ya15", description="The published table, or the folder of calib derive.")
    site: Annotated[str, AfterValidator(lambda name: site_model(name).name)] | None = Field(
        None,
        description="bssa14 or nga-east. By default nga-east under the stable prior, else bssa14.",
    )
    spatial: bool = Field(False, description="Add source, site and path terms by location.")
    spreading: Spreading | None = Field(
        None, description="Replaces the table's: {slopes = [-1.0, -0.5], hinges_km = [40]}."
    )
    moho_bounce: Literal["auto"] | bool = Field(
        "auto",
        description="Three segments of spreading, with fitted slopes and hinges. auto takes them where "
        "the records ask for it.",
    )
    pseudo_depth: Annotated[str | PseudoDepth, Field(union_mode="left_to_right")] | None = Field(
        None,
        description="Fixed: ya15, ya14, as00, as00-ya14, km, {intercept, slope} or a "
        "fit-fourier folder.",
    )
    stress_form: StressForm = Field(
        "depth-magnitude", description="depth-magnitude (eq. 4.21), depth (3.9-3.10) or constant."
    )
    hinge_depth_km: float | None = Field(
        None, description="Stress is constant below it: 10 km, or 12 km for the form 'depth'."
    )
    hinge_mag: float = Field(5.0, description="Stress is constant above it (eq. 4.21).")
    depth_matters_to_mag: float | None = Field(
        None,
        description="Stress depends fully on depth up to this magnitude, and not at all from one unit "
        "above. By default as the prior has it; in an inversion, at all magnitudes.",
    )
