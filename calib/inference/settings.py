"""The run file: every setting of a fit, with its default and meaning."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    model_validator,
)

from calib.core.protocol import Range
from calib.core.scaling import PseudoDepth, Spreading
from calib.core.values import Floats, Value, as_list
from calib.records.settings import FlatfileSettings, Selection, Texts

Numbers = Annotated[Floats, BeforeValidator(as_list)]
StressForm = Literal["depth-magnitude", "depth", "constant"]


class ModelSettings(Value):
    """The form of the model that is calibrated."""

    generic: str = Field("ya15", description="The published table, or the folder of calib derive.")
    spreading: Spreading | None = Field(
        None, description="Replaces the table's: {slopes = [-1.0, -0.5], hinges_km = [40]}."
    )
    pseudo_depth: Annotated[str | PseudoDepth, Field(union_mode="left_to_right")] | None = Field(
        None,
        description="Held fixed: ya15, ya14, as00, as00-ya14, km, {intercept, slope} or a "
        "fit-fourier folder.",
    )
    stress_form: StressForm = Field(
        "depth-magnitude", description="depth-magnitude (eq. 4.21), depth (3.9-3.10) or constant."
    )
    hinge_depth_km: float | None = Field(
        None, description="Stress is constant below it: 10 km, or 12 km for the form 'depth'."
    )
    hinge_mag: float = Field(5.0, description="Stress is constant above it (eq. 4.21).")


class Prior(Value):
    """A term's prior. Shorthands: a number or a model's name fixes it there; "free"; "fixed"."""

    free: bool | None = None
    mean: float | str | None = None
    sd: PositiveFloat | None = None
    min: float | None = None
    max: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, data: Any) -> Any:
        if isinstance(data, dict):
            if "fixed" in data:
                rest = {key: value for key, value in data.items() if key != "fixed"}
                return cls._fixed_or_free(data["fixed"]) | rest
            return data
        return data if isinstance(data, cls) else cls._fixed_or_free(data)

    @staticmethod
    def _fixed_or_free(value: Any) -> dict[str, Any]:
        if isinstance(value, bool):
            return {"free": not value}
        if value in ("free", "fixed"):
            return {"free": value == "free"}
        return {"free": False, "mean": value}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise ValueError("min must be below max")
        return self

    def is_free(self, default: bool) -> bool:
        """Giving a term a prior or bounds frees it."""
        return self.free if self.free is not None else default or self != Prior()


def _prior(description: str) -> Any:
    return Field(Prior(), description=description)


class Priors(Value):
    """The joint fit's terms. Each takes a number (fixed), "free", "fixed" or {mean, sd, min, max}.

    A term that varies with period also takes a model's name in place of a number. Where sd is
    marked ln, it is that of the natural logarithm.
    """

    gamma: Prior = _prior("1/km. Between the published regions; never positive.")
    delta_b3: Prior = _prior("Between the published regions, sd 0.15.")
    c_e: Prior = _prior("Level -0.1, sd 2; free slope beyond 1.5 s; nearly flat otherwise.")
    vs30_slope: Prior = _prior("Added to BSSA14's slope. 0, sd 0.2.")
    mag_scaling: Prior = _prior("Per magnitude unit above M5.5. 0, sd 0.2.")
    small_mag_scaling: Prior = _prior("Per magnitude unit below M5.5. 0, sd 0.15.")
    h_intercept: Prior = _prior("log10 h = h_intercept + h_slope M. sd 0.15 in log10 h at M5.5.")
    h_slope: Prior = _prior("The table's, sd 0.05.")
    b1: Prior = _prior("Fixed at the table's. If freed, sd 0.2.")
    transition_km: Prior = _prior("Fixed at the table's. If freed, sd 0.3 ln.")
    stress_bar: Prior = _prior("Of deep, large events. 210 bar, sd 0.8 ln.")
    stress_depth_slope: Prior = _prior("ln per km above the hinge depth. 0.25, sd 0.15.")
    stress_mag_slope: Prior = _prior("ln per magnitude unit below the hinge. 0.25, sd 0.4.")
    stress_depth_slope_per_mag: Prior = _prior("For the form 'depth'. -0.092, sd 0.05.")
    stress_sd: Prior = _prior("Scatter of ln stress between events. 0.7, sd 0.4 ln.")
    misfit_sd: Prior = _prior("An event's misfit that stress does not explain. 0.3, sd 0.5 ln.")
    misfit_length: Prior = _prior("Its correlation length in ln T. 4, sd 0.5 ln.")
    tau: Prior = _prior("Between events. 0.4, sd 0.35 ln.")
    phi_s2s: Prior = _prior("Between stations. 0.42, sd 0.35 ln.")
    phi_ss: Prior = _prior("Within an event at one station. 0.5, sd 0.35 ln.")


class JointSettings(Value):
    """Sampling in the joint fit."""

    mcmc: bool = Field(True, description="false gives the posterior mode, as --no-mcmc does.")
    ensembles: int = Field(4, ge=2, description="Independent ensembles of walkers.")
    max_steps: int = Field(1500, ge=10, description="Give up on convergence after so many steps.")
    max_periods: int = Field(
        24, ge=3, description="More periods than this are thinned, evenly in ln T."
    )


class RecipeSettings(Value):
    """The thesis's recipe."""

    smooth: bool = Field(True, description="Predict with c_e and delta_b3 smoothed over period.")
    stress_range_bar: tuple[PositiveFloat, PositiveFloat] = Field(
        (1.0, 2000.0), description="Bounds of the search for each event's stress."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stress_range_bar[0] >= self.stress_range_bar[1]:
            raise ValueError("stress_range_bar is [lowest, highest]")
        return self


class StressSettings(Value):
    """calib stress."""

    model: str | None = Field(None, description="The parameter set that is held fixed.")
    free_mag: bool = Field(False, description="Estimate moment magnitude too.")
    mag_sd: PositiveFloat = Field(0.4, description="Prior sd of a freed magnitude.")


class ValidateSettings(Value):
    """calib validate and calib sweep."""

    folds: int = Field(5, ge=2, description="An event's fold is its rank by id modulo this.")
    methods: Annotated[tuple[Literal["recipe", "joint"], ...], BeforeValidator(as_list)] = Field(
        ("recipe", "joint"), description="The methods that are refitted in each fold."
    )
    models: Texts = Field(("ya15-california", "bssa14"), description="Models scored as they are.")
    period_range_s: Range = Field((0.1, 3.0), description="The periods that the score averages.")
    mcmc: bool = Field(False, description="Sample in each fold rather than take the mode.")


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


class FourierSettings(Value):
    """calib fit-fourier."""

    component: Literal["auto", "vertical", "horizontal"] = Field(
        "auto", description="auto takes verticals where the table has any."
    )
    amplification: str | tuple[tuple[PositiveFloat, PositiveFloat], ...] | None = Field(
        None, description='Divides horizontals: [[Hz, factor], ...], "ab06-bc", or "none".'
    )
    b1: float | None = Field(None, description="Fixes b1, and lifts the moment constraint.")
    transition_km: PositiveFloat | None = Field(None, description="Fixes the transition distance.")
    h_km: NonNegativeFloat | None = Field(None, description="Fixes the pseudo-depth.")
    spreading: Literal["bilinear", "1/R"] = Field(
        "bilinear", description="1/R has b1 = -1 at all distances."
    )
    b2: float = Field(-0.5, description="The spreading rate beyond the transition.")
    beta_km_s: PositiveFloat = Field(3.5, description="Shear-wave velocity at the source.")
    density_g_cm3: PositiveFloat = Field(2.8, description="Density at the source.")
    max_frequency_hz: PositiveFloat = Field(26.0, description="Higher frequencies are not used.")
    min_records: int = Field(10, ge=5, description="Stations that an event and a frequency need.")
    resamples: NonNegativeInt = Field(100, description="Resamples of stations, for intervals.")


class Settings(Value):
    """A run file."""

    format_version: Literal[1] = Field(1, description="The version of this file's format.")
    name: str | None = Field(None, description="The model's name; by default the flatfile's.")
    method: Literal["joint", "recipe"] = Field("joint", description="joint or recipe.")
    seed: NonNegativeInt = Field(0, description="The same seed gives the same numbers.")
    flatfile: FlatfileSettings = Field(default_factory=FlatfileSettings)
    selection: Selection = Field(default_factory=Selection)
    model: ModelSettings = Field(default_factory=ModelSettings)
    priors: Priors = Field(default_factory=Priors)
    joint: JointSettings = Field(default_factory=JointSettings)
    recipe: RecipeSettings = Field(default_factory=RecipeSettings)
    stress: StressSettings = Field(default_factory=StressSettings)
    validation: ValidateSettings = Field(default_factory=ValidateSettings)
    fit_simulation: SimulationFitSettings = Field(default_factory=SimulationFitSettings)
    fit_fourier: FourierSettings = Field(default_factory=FourierSettings)
