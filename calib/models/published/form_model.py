"""A model that is a functional form with coefficients, published or fitted to simulations."""

from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from calib.core import imt
from calib.core.errors import listing, suggestion
from calib.core.notes import note
from calib.core.numerics import G_CM_S2, Array
from calib.core.protocol import Limits
from calib.core.scenarios import Scenarios
from calib.core.values import Floats, Imt, Value
from calib.models.coefficients import Coefficients
from calib.models.published.forms import FORMS


def ln_cgs_per_unit(imts: Sequence[str]) -> Array:
    """What to subtract from ln of cm/s^2 or cm/s to have our units."""
    return np.array([np.log(G_CM_S2) if imt.unit(name) == "g" else 0.0 for name in imts])


class FormModel(Value):
    """One of `FORMS` with its coefficients, for one site condition."""

    format_version: Literal[1] = 1
    kind: Literal["form"] = "form"
    name: str
    description: str = ""
    form: str
    imts: tuple[Imt, ...] = Field(min_length=1)
    coefficients: dict[str, Floats] = Field(repr=False)
    # A sigma that is the same for all scenarios, where the form's own rule does not apply.
    sigmas: dict[Imt, PositiveFloat] = Field({}, repr=False)
    sigma_from_form: bool = False
    limits: Limits = Limits()
    provenance: dict[str, Any] = Field({}, repr=False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.form not in FORMS:
            raise ValueError(f"there is no form '{self.form}'. {suggestion(self.form, FORMS)}")
        for name in FORMS[self.form].coefficients:
            if len(self.coefficients.get(name, ())) != len(self.imts):
                raise ValueError(f"coefficient {name} needs one value for each of imts")
        return self

    @property
    def inputs(self) -> tuple[str, ...]:
        form = FORMS[self.form]
        return ("mag", form.distance, *(() if form.reverse_factor == 1 else ("rake_deg",)))

    def _table(self) -> Coefficients:
        return Coefficients(self.name, self.imts, self.coefficients)

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        form = FORMS[self.form]
        distance = scenarios.rjb_km() if form.distance == "rjb_km" else scenarios.rrup_km()
        values = self._table().evaluate(
            imts, lambda c: form.ln_median(c, scenarios.mag[:, None], distance[:, None])
        )
        reverse = np.abs(scenarios.given("rake_deg") % 360 - 90) <= 45
        values += np.log(form.reverse_factor) * reverse[:, None]
        return values - ln_cgs_per_unit(imts) if form.cgs else values

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array | None:
        rule = FORMS[self.form].sigma
        if self.sigma_from_form and rule is not None:
            return self._table().evaluate(imts, lambda c: rule(c, scenarios.mag[:, None]))
        if not self.sigmas:
            return None
        known = Coefficients(self.name, tuple(self.sigmas), {"sigma": list(self.sigmas.values())})
        covered = [name for name in imts if imt.covers(known.imts, name)]
        values = dict(zip(covered, known.interpolated(covered, ["sigma"])[0], strict=True))
        if lacking := [name for name in imts if name not in values]:
            note(f"{self.name} has no sigma for {listing(lacking)}.")
        return np.tile([values.get(name, np.nan) for name in imts], (len(scenarios), 1))
