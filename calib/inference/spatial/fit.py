"""The fields' variances and their posterior.

The variances are those at which the fitted fields are as strong as in fits to residuals that are
simulated with those variances: the likelihood's equations, with the traces by Monte Carlo
(Garcia-Cortes et al. 1992). The same simulations show how much of each node stays unknown.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calib.core.errors import InputError, counted, listing
from calib.core.geography import centre_of
from calib.core.inputs import LOCATION
from calib.core.notes import note
from calib.core.numerics import Array
from calib.core.progress import progress
from calib.core.scenarios import Scenarios
from calib.inference.residuals.partition import Partition
from calib.inference.spatial.system import FieldSystem
from calib.models.correlation import nearest_measures
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.spatial_fields import FIELDS, FIELDS_BY_NAME, PART_OF
from calib.models.regional.spatial_terms import (
    THOUSANDTHS,
    FittedField,
    SpatialTerms,
    has_place,
    places_of,
)
from calib.records.dataset import Dataset
from calib.records.table import scenarios_of

# The variances are found from the measures nearest to these, and hold for all.
_TYPICAL = ("SA(0.1)", "SA(0.3)", "SA(0.8)", "SA(2.0)")
_ROUNDS = 9
_SIMULATIONS = 2
_LAST_SIMULATIONS = 5
_ONE_UNSEEN_IN = 6
_MOST_OVERLAP = 10.0
# Plain steps creep where fields overlap, so each is lengthened.
_STRIDE = 1.6
_LEAST_SHARE = 0.004
_START = {"event": 0.6, "station": 0.6}
_START_OF_OTHERS, _START_OF_RECORDS = 0.1, 0.5


def require_coordinates(data: Dataset) -> None:
    """An error if no record has them, and a count of those that lack them."""
    scenarios = scenarios_of(data.frame)
    whole = has_place(scenarios, "event") & has_place(scenarios, "station")
    if not whole.any():
        lacking = [name for name in LOCATION if np.isnan(scenarios.given(name)).all()]
        raise InputError(
            f"model.spatial needs {listing(LOCATION)}, but no selected record has "
            f"{listing(lacking) if lacking else 'all four'}. Add them, name them in "
            "flatfile.columns, or set model.spatial = false."
        )
    for name, declared in LOCATION.items():
        low, high = declared.possible
        wrong = (scenarios.given(name) < low) | (scenarios.given(name) > high)
        if wrong.any():
            raise InputError(
                f"Record {data.column('record_id')[wrong][0]} has {name} = "
                f"{data.column(name)[wrong][0]:g}. Give degrees, from {low:g} to {high:g}."
            )
    if count := int(np.sum(~whole)):
        note(
            f"{counted(count, 'record')} without the event's or the station's coordinates: they "
            "inform only the terms whose place they have."
        )


@dataclass(frozen=True)
class _Fit:
    """The system at some of the measures, with simulated residuals beside the real ones.

    The arrays are (records, measures): the `residuals`, NaN where not usable; the parts of sigma, as
    `sds`; and the variance that a trigger level has `added`.
    """

    system: FieldSystem
    residuals: Array
    sds: dict[str, Array]
    added: Array

    def at_measures(self, columns: Array) -> "_Fit":
        sds = {part: sd[:, columns] for part, sd in self.sds.items()}
        return _Fit(self.system, self.residuals[:, columns], sds, self.added[:, columns])

    def without(self, rows: Array) -> "_Fit":
        return replace(self, residuals=np.where(rows[:, None], np.nan, self.residuals))

    def solved(
        self, shares: Array, record_share: float, simulations: int, seed: int, tolerance: float
    ) -> tuple[Array, Array, Array]:
        """The fitted w, the true w of the simulations, and the standardised residuals.

        Their last two axes are (1 + simulations, measures); the real records come first.
        """
        system = self.system
        copies = 1 + simulations
        count = self.residuals.shape[1]
        sds = {part: np.tile(sd, copies) for part, sd in self.sds.items()}
        noise_sd = np.sqrt(record_share * sds["phi_ss"] ** 2 + np.tile(self.added, copies) + 1e-4)
        usable = np.tile(np.isfinite(self.residuals), copies)
        rng = np.random.default_rng(seed)
        truth = rng.standard_normal((len(system.owner), copies * count))
        sqrt_shares = np.sqrt(shares[system.owner, None])
        residuals = system.predict(sqrt_shares * truth, sds) + noise_sd * rng.standard_normal(
            noise_sd.shape
        )
        residuals[:, :count] = np.nan_to_num(self.residuals)
        fitted = system.solve(residuals, sds, shares, usable / noise_sd**2, tolerance)
        standardised = usable * (residuals - system.predict(sqrt_shares * fitted, sds)) / noise_sd
        fitted, truth, standardised = (
            x.reshape(len(x), copies, count) for x in (fitted, truth, standardised)
        )
        return fitted, truth, standardised


def _variances(fit: _Fit, seed: int) -> tuple[Array, float]:
    system = fit.system
    shares = np.array([_START.get(field.name, _START_OF_OTHERS) for field in system.fields])
    record_share = _START_OF_RECORDS
    with progress("Terms by location", _ROUNDS) as advance:
        for number in range(_ROUNDS):
            fitted, _, standardised = fit.solved(
                shares, record_share, _SIMULATIONS, seed + number, 5e-3
            )
            squares = np.sum(fitted.astype(float) ** 2, axis=2)
            real, simulated = (
                np.bincount(system.owner, one, len(shares))
                for one in (squares[:, 0], squares[:, 1:].mean(axis=1))
            )
            # The one keeps a field that the records hardly see from jumping about.
            stride = _STRIDE if number < _ROUNDS - 2 else 1
            shares = shares * np.clip(((real + 1) / (simulated + 1)) ** stride, 0.3, 3)
            record_share *= np.mean(standardised[:, 0] ** 2) / np.mean(standardised[:, 1:] ** 2)
            advance(1)
    return np.where(shares < _LEAST_SHARE, 0, shares), float(record_share)


def _errors(fit: _Fit, shares: Array, record_share: float, seed: int) -> tuple[Array, Array]:
    """The errors of w in simulations, (nodes, simulations, measures), and the share of each node unknown."""
    fitted, truth, _ = fit.solved(shares, record_share, _LAST_SIMULATIONS, seed, 2e-3)
    errors = (truth - fitted)[:, 1:]
    missed, found = (np.sum(x**2, axis=(1, 2)) for x in (errors, fitted[:, 1:]))
    return errors, missed / (missed + found)


def _overlap(
    system: FieldSystem,
    shares: Array,
    errors: Array,
    unknown: Array,
    sds: dict[str, Array],
    unseen: Array,
) -> float:
    """`SpatialTerms.overlap`, from the errors at the records that the simulations left `unseen`."""
    repeatable = (shares * [field.is_repeatable for field in system.fields])[system.owner]
    effects = np.sqrt(repeatable[:, None, None]) * errors
    actual = np.mean([system.predict(one, sds)[unseen] ** 2 for one in effects.transpose(1, 0, 2)])
    whole = system.variance(repeatable, sds)[unseen]
    remaining = system.variance(repeatable * unknown, sds)[unseen] / np.maximum(whole, 1e-300)
    powers = np.linspace(1, _MOST_OVERLAP, 91)
    return float(min(powers, key=lambda power: abs(np.mean(whole * remaining**power) - actual)))


def _field_system(model: ParameterSet, data: Dataset) -> tuple[FieldSystem, tuple[float, float]]:
    """The fields that these records can tell, and the centre of their map."""
    scenarios = scenarios_of(data.frame)
    both = (
        np.append(scenarios.given(f"event_{axis}"), scenarios.given(f"station_{axis}"))
        for axis in ("lat", "lon")
    )
    centre = centre_of(*both)
    places = places_of(scenarios, centre, event=data.event_index, station=data.station_index)
    if not model.stations:
        note(
            "Without station terms there are no site terms by location, only source and path terms."
        )
    fields = [f for f in FIELDS if model.stations or (f.kind != "site" and f.group != "station")]
    return FieldSystem(fields, places), centre


def _fitted_fields(
    system: FieldSystem, shares: Array, means: Array, unknown: Array
) -> dict[str, FittedField]:
    """As they are stored, from the nodes' `means`, (nodes, measures), and shares `unknown`, (nodes,)."""
    means, unknown = (np.round(THOUSANDTHS * values).astype(int) for values in (means, unknown))
    result = {}
    for position, (field, keys) in enumerate(zip(system.fields, system.keys, strict=True)):
        own = system.owner == position
        is_kept = np.full(len(keys), field.is_repeatable and shares[position] > 0)
        result[field.name] = FittedField.model_construct(
            share=round(float(shares[position]), 5),
            keys=tuple(keys[is_kept].tolist()),
            values=tuple(map(tuple, means[own][is_kept].tolist())),
            unknown=tuple(unknown[own][is_kept].tolist()),
        )
    return result


def with_spatial_terms(
    model: ParameterSet, data: Dataset, parts: Partition, seed: int
) -> ParameterSet:
    """The calibration with terms by location. Its ergodic median and sigma stay as they are."""
    system, centre = _field_system(model, data)
    residuals = parts.remaining + parts.event_terms[data.event_index]
    residuals += parts.station_terms[data.station_index]
    added = np.broadcast_to(parts.added_variance, residuals.shape)
    whole = _Fit(system, residuals, model.sigma_parts(data.scenarios, data.imts), added)

    typical = whole.at_measures(nearest_measures(data.imts, _TYPICAL))
    shares, record_share = _variances(typical, 100 * seed)
    last_seed = 100 * seed + _ROUNDS
    unknown = _errors(typical, shares, record_share, last_seed)[1]
    unseen = data.event_index % _ONE_UNSEEN_IN == 0
    errors = _errors(typical.without(unseen), shares, record_share, last_seed)
    overlap = _overlap(system, shares, *errors, typical.sds, unseen)
    means = whole.solved(shares, record_share, 0, 0, 1e-4)[0][:, 0]

    terms = SpatialTerms.model_construct(
        centre=centre,
        fields=_fitted_fields(system, shares, means, unknown),
        record_share=round(record_share, 5),
        overlap=round(overlap, 2),
    )
    return model.model_copy(update={"spatial": terms})


def spatial_table(model: ParameterSet) -> pd.DataFrame:
    """Each kind's sd at M5.5 and 50 km, and its length: the mean spacing of its fields, by variance."""
    assert model.spatial is not None
    rows = []
    ergodic = model.sigma_parts(Scenarios.of(mag=5.5, rrup_km=50), model.imts)
    for kind, part in PART_OF.items():
        own = [
            (fitted.share, FIELDS_BY_NAME[name].spacing_km)
            for name, fitted in model.spatial.fields.items()
            if FIELDS_BY_NAME[name].kind == kind and FIELDS_BY_NAME[name].spacing_km and fitted.keys
        ]
        shares, spacings_km = np.reshape(own, (-1, 2)).T
        length_km = np.exp(np.average(np.log(spacings_km), weights=shares)) if own else np.nan
        sd = np.sqrt(shares.sum() * np.mean(ergodic[part] ** 2))
        rows.append((kind, sd, length_km))
    return pd.DataFrame(rows, columns=["term", "sd", "length_km"])
