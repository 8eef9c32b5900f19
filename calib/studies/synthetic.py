"""Synthetic flatfiles with a known truth, for tests and for planning a study."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from calib.core import imt
from calib.core.errors import called
from calib.core.input_grids import at_quantiles
from calib.core.inputs import INPUTS, Z1
from calib.core.notes import note
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.core.ruptures import random_ruptures, rx_and_rjb_km
from calib.core.scenarios import Scenarios
from calib.core.values import ImtList, Span, Value
from calib.inference.events import default_variances
from calib.models.correlation import PeriodKernel
from calib.models.prediction import further_inputs, usual_imts, warn_of_use
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.terms.basin import usual_z1_m

_PERIODS_S = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10)


_RIGID_PERIOD_S = 0.0102
_Z1_LN_SD = 0.8


class SyntheticDesign(Value):
    """A synthetic study. A span is [lowest, highest], or one number.

    Standard deviations are in ln units. Where none is given, a model whose variability depends on magnitude
    has its own.
    """

    events: PositiveInt = 60
    stations: PositiveInt = 120
    records_per_event: PositiveInt = 30
    mag: Span = (3.5, 7.0)
    rrup_km: Span = (2.0, 300.0)
    depth_km: Span = (3.0, 18.0)
    vs30_mps: Span = (250.0, 1000.0)
    imts: ImtList = ()
    # Without noise, events still differ in stress, unless stress_sd is zero.
    noise: bool = True
    stress_sd: NonNegativeFloat = default_variances.OF_EVENTS.stress_sd
    misfit_sd: NonNegativeFloat = 0.3
    misfit_length: float = Field(4.0, gt=0)
    phi_s2s: NonNegativeFloat = default_variances.PHI_S2S
    phi_ss: NonNegativeFloat = default_variances.PHI_SS

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.records_per_event > self.stations:
            raise ValueError("records_per_event cannot exceed stations")
        for name in ("mag", "rrup_km", "depth_km", "vs30_mps"):
            low, high = getattr(self, name)
            if low > high or (low <= 0 and name in ("rrup_km", "vs30_mps")):
                raise ValueError(f"{name} is [lowest, highest], both positive")
        return self


def _layout(design: SyntheticDesign, rng: np.random.Generator) -> tuple[pd.DataFrame, Array, Array]:
    """The records, and their events' and stations' numbers. Small events are the more common."""
    event = np.repeat(np.arange(design.events), design.records_per_event)
    station = np.concatenate(
        [rng.choice(design.stations, design.records_per_event, False) for _ in range(design.events)]
    )
    mag = design.mag[0] + np.ptp(design.mag) * rng.beta(1, 1.6, design.events)
    depth = rng.uniform(*design.depth_km, design.events)
    vs30 = np.exp(np.interp(rng.random(design.stations), [0, 1], np.log(design.vs30_mps)))
    rrup = np.interp(rng.random(len(event)), [0, 1], np.sqrt(design.rrup_km)) ** 2
    frame = pd.DataFrame(
        {
            "record_id": [f"synthetic-{number}" for number in range(1, len(event) + 1)],
            "event_id": [f"synthetic-E{number + 1:04d}" for number in event],
            "station_id": [f"synthetic-S{number + 1:04d}" for number in station],
            "mag": mag[event].round(2),
            "depth_km": depth[event].round(1),
            "rrup_km": rrup.round(2),
            "rjb_km": rrup.round(2),
            "vs30_mps": vs30[station].round(),
            "fmin_hz": 0.05,
        }
    )
    return frame, event, station


def _further_columns(
    names: Sequence[str],
    frame: pd.DataFrame,
    event: Array,
    station: Array,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """Ruptures and basins of the usual kinds, with each record on either side; any other input at random."""
    columns = {}
    if "rx_km" in names:
        of_event = frame.groupby(event).agg(mag=("mag", "first"), nearest_km=("rrup_km", "min"))
        ruptures = random_ruptures(of_event["mag"].to_numpy(), rng)
        columns = {name: values.round(1)[event] for name, values in ruptures.items()}
        deepest_km = np.minimum(
            of_event["nearest_km"].to_numpy()[event], frame["depth_km"].to_numpy()
        )
        columns["ztor_km"] = np.minimum(columns["ztor_km"], np.maximum(deepest_km, 0))
        shape = (columns[name] for name in ("dip_deg", "ztor_km", "width_km"))
        distances = rx_and_rjb_km(frame["rrup_km"], rng.random(len(frame)) < 0.5, *shape)
        columns["rx_km"], columns["rjb_km"] = np.round(distances, 2)
    if "z1_m" in names:
        factors = np.exp(_Z1_LN_SD * rng.standard_normal(station.max() + 1))[station]
        columns["z1_m"] = np.minimum(
            factors * usual_z1_m(frame["vs30_mps"].to_numpy()), Z1.usual[1]
        ).round()
    owners = {"rupture": event, "site": station, "distance": np.arange(len(frame))}
    for declared in (INPUTS[name] for name in names if name not in columns):
        own = owners[declared.belongs_to]
        columns[declared.name] = at_quantiles(declared, rng.random(own.max() + 1))[own].round(2)
    return columns


def _scatter(
    model: Model, design: SyntheticDesign, scenarios: Scenarios, imts: tuple[str, ...]
) -> dict[str, Any]:
    """Each sd as a number or by record, and the event residual's correlation length."""
    names = ("stress_sd", "misfit_sd", "misfit_length", "phi_s2s", "phi_ss")
    values = {name: getattr(design, name) for name in names}
    if not (isinstance(model, ParameterSet) and model.sigma_slopes and model.scatter):
        return values
    own = model.sigma_parts(scenarios, imts) | {
        "stress_sd": model.scatter.stress_sd_at(scenarios.mag),
        "misfit_sd": model.scatter.misfit_sd_at(scenarios.mag)[:, None],
        "misfit_length": model.scatter.misfit_length,
    }
    return own | {name: values[name] for name in design.model_fields_set & set(names)}


def synthesize(model: Model, design: SyntheticDesign, seed: int) -> pd.DataFrame:
    """A record table; `true_stress_bar` is each event's stress, where the model has one."""
    rng = np.random.default_rng(seed)
    usual = (*imt.PEAKS, *map(imt.sa, _PERIODS_S))
    own = usual_imts(model)
    imts = imt.ordered(design.imts or [m for m in usual if imt.covers(own, m)] or own)
    frame, event, station = _layout(design, rng)
    frame = frame.assign(**_further_columns(further_inputs(model), frame, event, station, rng))
    scenarios = Scenarios.of(**{name: frame[name].to_numpy() for name in INPUTS if name in frame})
    sds = _scatter(model, design, scenarios, imts)
    if isinstance(model, ParameterSet):
        scatter = sds["stress_sd"] * rng.standard_normal(design.events)[event]
        frame["true_stress_bar"] = stress = np.exp(model.ln_stress(scenarios) + scatter)
        scenarios = scenarios.having(stress_bar=stress)
    elif design.stress_sd:
        note(
            f"Only a parameter set's events differ in stress; those of {called(model.name)} do not."
        )
    warn_of_use(model, scenarios, also_used=("depth_km", "rrup_km", "rjb_km"))
    ln_amplitude = model.ln_median(scenarios, imts)
    if design.noise:
        kernel = PeriodKernel(imts)
        # So stiff an oscillator follows the ground, and has PGA's variability.
        rigid = (imt.abscissas(imts) <= _RIGID_PERIOD_S) & ("PGA" in imts)
        leader = np.where(rigid, 0, np.arange(len(imts)))
        for sd, length, groups in (
            (sds["misfit_sd"], sds["misfit_length"], event),
            (sds["phi_s2s"], default_variances.OF_EVENTS.record_length, station),
            (sds["phi_ss"], default_variances.OF_EVENTS.record_length, np.arange(len(event))),
        ):
            normal = rng.standard_normal((groups.max() + 1, len(imts)))
            correlated = normal @ np.linalg.cholesky(kernel.rough(length)).T
            ln_amplitude += (sd * correlated[groups])[:, leader]
    return pd.concat([frame, pd.DataFrame(np.exp(ln_amplitude), columns=imts)], axis=1)
