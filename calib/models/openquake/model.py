"""One of OpenQuake's models, as calib's commands take any other."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from calib.core import imt
from calib.core.errors import InputError, counted, listing, suggestion
from calib.core.notes import Topic, note, warn
from calib.core.numerics import Array
from calib.core.protocol import Limits
from calib.core.scenarios import COLUMNS, Scenarios
from calib.models.openquake import process
from calib.models.openquake.context import COLUMN_OF, FURTHER_COLUMNS, OWN_PREFIX, Context, Filled
from calib.models.openquake.names import PREFIX, Gsim, family_of, known

Component = Literal["RotD50", "GEOMETRIC_MEAN"]
_PERIODS_S = (
    0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 7.5, 10,
)  # fmt: skip
# One scenario, on which a model is tried at each measure.
_PROBE = {
    "mag": 6.0, "rrup": 30.0, "rjb": 30.0, "rx": -30.0, "rhypo": 32.0, "repi": 30.0, "hypo_depth": 10.0,
    "dip": 90.0, "width": 10.0, "ztor": 2.0, "vs30": 400.0, "z1pt0": 300.0, "z2pt5": 1.5,
}  # fmt: skip
_CRUST_OF_REGION = {"Active Shallow Crust": "active", "Stable Shallow Crust": "stable"}
_COMPONENTS = {
    "GEOMETRIC_MEAN": "the geometric mean",
    "GREATER_OF_TWO_HORIZONTAL": "the larger horizontal",
    "RANDOM_HORIZONTAL": "a random horizontal",
    "HORIZONTAL": "a horizontal",
    "": "a component that it does not name",
}
_TESTED_VERSION = (3, 26)
# OpenQuake's models may use these though they do not declare them.
_ALWAYS = ("mag", "vs30")


@dataclass(frozen=True, eq=False)
class OpenQuakeModel:
    """As published, unless it has been given a `component`.

    Attributes
    ----------
    about
        What `describe` in ``worker.py.txt`` found.
    """

    gsim: Gsim
    about: dict[str, Any]
    component: Component | None = None

    @classmethod
    def named(cls, source: str) -> "OpenQuakeModel":
        gsim = Gsim.parse(source)
        request = {"do": "describe", "name": gsim.name, "arguments": gsim.arguments}
        request["imts"] = (*imt.PEAKS, *map(imt.sa, _PERIODS_S))
        about = process.ask(gsim.label, request, {n: np.array([v]) for n, v in _PROBE.items()})
        if "names" in about:
            advice = suggestion(gsim.name, [*known()["sets"], *about["names"]])
            raise InputError(f"OpenQuake has no model '{gsim.name}'. {advice}")
        if tuple(map(int, re.findall(r"\d+", about["version"])[:2])) < _TESTED_VERSION:
            note(
                f"OpenQuake is version {about['version']}, and calib is tested with "
                f"{'.'.join(map(str, _TESTED_VERSION))}. Its models may differ."
            )
        return cls(gsim, about)

    @property
    def name(self) -> str:
        return self.gsim.label

    @property
    def toml(self) -> str:
        """As it stands in one of OpenQuake's logic trees."""
        return str(self.about["toml"])

    @property
    def needs(self) -> tuple[str, ...]:
        """Its parameters, under OpenQuake's names."""
        return tuple(self.about["needs"])

    @property
    def family(self) -> dict[str, Any]:
        return family_of(self.gsim.name)

    @property
    def crust(self) -> str | None:
        return self.family.get("crust", _CRUST_OF_REGION.get(self.about["region"]))

    @property
    def imts(self) -> tuple[str, ...]:
        return imt.ordered(self.about["imts"])

    @property
    def limits(self) -> Limits:
        return Limits(**self.family.get("limits", {}))

    @property
    def inputs(self) -> tuple[str, ...]:
        """With those from which a parameter may be filled in."""
        used = {COLUMN_OF.get(name) for name in self.needs}
        if {"ztor", "rx", "ry0"} & set(self.needs):
            used |= {"depth_km", "width_km", "dip_deg", "rake_deg", "rjb_km"}
        if {"rhypo", "repi"} & set(self.needs):
            used |= {"depth_km", "rjb_km", "event_lat", "event_lon", "station_lat", "station_lon"}
        if "z2pt5" in self.needs:
            used.add("z1_m")
        return tuple(name for name in COLUMNS if name in used)

    @property
    def further_columns(self) -> tuple[str, ...]:
        """Those that it reads beyond calib's own inputs."""
        return (*FURTHER_COLUMNS, *(OWN_PREFIX + name for name in self.needs))

    def as_component(self, component: Component) -> "OpenQuakeModel":
        """Converted by OpenQuake's own ratios of medians; sigma stays as it is."""
        if self.about["component"].startswith("VERTICAL"):
            raise InputError(f"{self.name} is not for horizontal motion. Leave it out.")
        return replace(self, component=component)

    def _ln_conversion(self, component: Component, imts: Sequence[str]) -> Array:
        wanted = np.array(self.about["rotd50_over_mean"]) * (component == "RotD50")
        ln_ratio = wanted - (self.about["over_mean"] or wanted)
        return np.asarray(ln_ratio @ imt.interpolation(self.about["imts"], imts, self.name))

    @property
    def own_component(self) -> str:
        """In words."""
        name = str(self.about["component"])
        return _COMPONENTS.get(name, name if "Rot" in name else name.lower().replace("_", " "))

    @property
    def is_converted(self) -> bool:
        return bool(self.component and np.any(self._ln_conversion(self.component, self.imts)))

    def warn_of_kind(self) -> None:
        """Where its component, its earthquakes or its range may not be what the user takes them for."""
        if self.about["over_mean"] is None:
            warn(
                f"{self.name} predicts {self.own_component}, which OpenQuake cannot convert to RotD50. "
                "Allow for that when you compare it.",
                Topic.RESULT_AT_RISK,
            )
        elif self.component is None and self.about["component"] != "RotD50":
            factors = np.exp(self._ln_conversion("RotD50", self.imts))
            warn(
                f"{self.name} is given as published, for {self.own_component}. RotD50 is "
                f"{factors.min():.2f} to {factors.max():.2f} times that. "
                "Allow for that when you compare it."
            )
        if self.about["region"] and self.crust is None:
            warn(
                f"{self.name} is for the tectonic region '{self.about['region']}'. "
                "Check that yours is that."
            )
        if not self.family:
            warn(f"The range of {self.name} is not known to calib. Check it in the model's paper.")

    def _context(self, scenarios: Scenarios) -> tuple[dict[str, Array], list[Filled]]:
        context = Context(scenarios, self.name, self.about["knows_mark"])
        columns = {name: context[name] for name in dict.fromkeys((*self.needs, *_ALWAYS))}
        return columns, [one for one in context.filled if one.parameter in self.needs]

    def filled(self, scenarios: Scenarios) -> list[Filled]:
        return self._context(scenarios)[1]

    def _evaluated(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        """The ln median, sigma, tau and phi: (4, scenarios, measures). NaN where it has no value."""
        imt.interpolation(self.imts, imts, self.name)
        columns, filled = self._context(scenarios)
        if filled:
            items = (
                f"{one.parameter}"
                + (
                    f" of {counted(one.count, scenarios.noun)}"
                    if one.count < len(scenarios)
                    else ""
                )
                + f": {one.relation}"
                for one in filled
            )
            note(f"Filled in for {self.name}: {'; '.join(items)}.")
        request = {"do": "evaluate", "toml": self.toml, "imts": list(imts)}
        found = process.ask(self.name, request, columns)["found"]
        return np.where(np.isfinite(found), found, np.nan)

    def ln_median(self, scenarios: Scenarios, imts: Sequence[str]) -> Array:
        self.warn_of_kind()
        ln_ratio = self._ln_conversion(self.component, imts) if self.component else 0.0
        return np.asarray(self._evaluated(scenarios, imts)[0] + ln_ratio)

    def sigma(self, scenarios: Scenarios, imts: Sequence[str]) -> Array | None:
        sigma: Array = self._evaluated(scenarios, imts)[1]
        return sigma if np.any(sigma > 0) else None

    def sigma_parts(self, scenarios: Scenarios, imts: Sequence[str]) -> dict[str, Array]:
        tau, phi = self._evaluated(scenarios, imts)[2:]
        return {"tau": tau, "phi": phi} if self.about["has_parts"] and np.any(tau > 0) else {}


def short_name(name: str) -> str:
    """For a figure or a sentence, where the prefix says nothing, and a validation's files have ``joint``."""
    return "the calibration" if name == "joint" else name.removeprefix(PREFIX)


def refuse_set(source: str, members: Sequence[str]) -> None:
    if members:
        raise InputError(f"{source} is a set of models. Name one of them: {listing(members, 5)}.")
