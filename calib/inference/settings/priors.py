"""The run file's [joint] and [priors] sections."""

from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    Field,
    PositiveFloat,
    model_validator,
)

from calib.core.errors import suggestion
from calib.core.values import Value
from calib.models.regional.scalars import SCALARS
from calib.models.regional.terms import TERMS
from calib.models.regional.variance import PARTS
from calib.simulation.parameters import PARAMETERS

ONLY_INVERTED = tuple(name for name in PARAMETERS if name not in SCALARS)


class JointSettings(Value):
    """Sampling, in the joint fit and in the other fits that have MCMC."""

    mcmc: bool = Field(True, description="false gives the posterior mode, as --no-mcmc does.")
    exact: bool = Field(
        False,
        description="Weight all draws by the exact posterior, even if its surrogate passes. Slower.",
    )
    ensembles: int = Field(4, ge=2, description="Independent chains.")
    max_steps: int = Field(1500, ge=10, description="Give up on convergence after so many steps.")
    max_periods: int = Field(
        24, ge=3, description="More periods than this are thinned, evenly in ln T."
    )


class PriorSetting(Value):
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
        return self.free if self.free is not None else default or self != PriorSetting()


def prior_descriptions() -> dict[str, str]:
    """What each key of [priors] is, from the declarations of the terms, scalars and sigmas."""
    descriptions = {term.name: f"{term.label} ({term.unit})." for term in TERMS}
    scalars = SCALARS | {name: PARAMETERS[name] for name in ONLY_INVERTED}
    for name, scalar in scalars.items():
        sentences = [f"{scalar.label} ({scalar.unit})." if scalar.unit else f"{scalar.label}."]
        if not scalar.is_free:
            sentences.append("Fixed by default.")
        if scalar.is_positive:
            sentences.append("Its sd is that of ln.")
        if name in ONLY_INVERTED:
            sentences.append("For invert.")
        descriptions[name] = " ".join(sentences)
    return descriptions | {part.name: f"{part.label}. Its sd is that of ln." for part in PARTS}


def _known_priors(priors: dict[str, PriorSetting]) -> dict[str, PriorSetting]:
    known = prior_descriptions()
    for name in priors:
        if name not in known:
            advice = suggestion(f"priors.{name}", (f"priors.{other}" for other in known))
            raise ValueError(f"unknown key 'priors.{name}'. {advice}")
    return {
        name: priors[name] for name in known if priors.get(name, PriorSetting()) != PriorSetting()
    }


Priors = Annotated[dict[str, PriorSetting], AfterValidator(_known_priors)]
PRIORS_HELP = (
    'The terms of the joint fit and of invert. Each takes a number (fixed), "free", "fixed" or '
    "{mean, sd, min, max}. "
    "A term that varies with period also takes a model's name in place of a number."
)
