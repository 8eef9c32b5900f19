"""The earthquakes and sites that a model is asked about."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calib.core.contradictions import contradictions, hint_for_impossible
from calib.core.errors import InputError, counted, listing, suggestion
from calib.core.inputs import INPUTS, LOCATION, RJB
from calib.core.notes import Topic, note, warn
from calib.core.numerics import Array

# Continental crust is seldom thicker, and its earthquakes are seldom below 35 km.
MAX_CRUSTAL_DEPTH_KM = 40.0
COLUMNS = (*INPUTS, "station_id", *LOCATION)
# All that tells one site from another, or needs its place.
SITE_SPECIFIC = (
    *(n for n, one in INPUTS.items() if one.belongs_to == "site"),
    "station_id",
    *LOCATION,
)


@dataclass(frozen=True)
class Scenarios:
    """Columns of equal length, named as in `COLUMNS`. NaN is a value that was not given.

    Models read the optional columns through methods that report every default they use.
    """

    columns: Mapping[str, Array]
    source: str = "The scenarios"
    rows: Array | None = field(default=None, repr=False)
    # What a message calls one of them.
    noun: str = "scenario"

    @classmethod
    def of(cls, **columns: Any) -> "Scenarios":
        """Checked scenarios from numbers or arrays, which are broadcast against each other."""
        given = {name: value for name, value in columns.items() if value is not None}
        for name in given:
            if name not in COLUMNS:
                raise InputError(f"'{name}' is not a scenario column. {suggestion(name, COLUMNS)}")
        try:
            arrays = np.broadcast_arrays(
                *(
                    np.asarray(value, dtype=object if name == "station_id" else float)
                    for name, value in given.items()
                )
            )
        except (TypeError, ValueError) as error:
            raise InputError(f"Give scenario columns as numbers of equal length: {error}") from None
        return cls(dict(zip(given, map(np.ravel, arrays), strict=True))).checked()

    def checked(self, needs_distance: bool = True) -> "Scenarios":
        """These scenarios, or an error that names the first impossible value."""
        has_distance = bool({"rrup_km", "rjb_km"} & set(self.columns)) or not needs_distance
        if "mag" not in self.columns or not has_distance or not len(self):
            raise InputError(f"{self.source}: give mag and a distance (rrup_km or rjb_km).")
        self.refuse(np.isnan(self.mag), "mag is missing. Fill it in.")
        no_distance = np.isnan(self.given("rrup_km")) & np.isnan(self.given("rjb_km"))
        self.refuse(no_distance & needs_distance, "the distance is missing. Fill it in.")
        for name, declared in (INPUTS | LOCATION).items():
            if (values := self.columns.get(name)) is None:
                continue
            low, high = declared.possible
            wrong = (values < low) | (values > high)
            if wrong.any():
                problem = f"{name} is {values[wrong][0]:g}. It must be from {low:g} to {high:g}."
                hint = hint_for_impossible(
                    declared, values, declared.stem * (self.rows is not None)
                )
                self.refuse(wrong, f"{problem} {hint}".strip())
        return self

    def warn_of_contradictions(self) -> None:
        """For what a user gave. A model's own trials need not be possible."""
        for found in contradictions(self.columns):
            rows = np.flatnonzero(found.rows)
            place = "" if self.rows is None else f"{self.source}, row {listing(self.rows[rows])}"
            warn(found.describe(counted(len(rows), self.noun), place), Topic.RESULT_AT_RISK)

    def refuse(self, wrong: Array, problem: str) -> None:
        """Raise an error about the first row that is `wrong`, if any is."""
        if wrong.any():
            index = int(wrong.argmax())
            row = index + 1 if self.rows is None else self.rows[index]
            raise InputError(f"{self.source}, row {row}: {problem}")

    def __len__(self) -> int:
        return len(self.mag)

    def take(self, index: Array | slice) -> "Scenarios":
        columns = {name: values[index] for name, values in self.columns.items()}
        return Scenarios(
            columns, self.source, None if self.rows is None else self.rows[index], self.noun
        )

    def having(self, **columns: Array | float) -> "Scenarios":
        """The same scenarios with some columns replaced."""
        new = {
            name: value if np.shape(value) == self.mag.shape else np.full(len(self), value)
            for name, value in columns.items()
        }
        return Scenarios(
            {**self.columns, **{n: np.asarray(v) for n, v in new.items()}},
            self.source,
            self.rows,
            self.noun,
        )

    def without(self, *names: str) -> "Scenarios":
        kept = {name: values for name, values in self.columns.items() if name not in names}
        return Scenarios(kept, self.source, self.rows, self.noun)

    def given(self, name: str) -> Array:
        """A column as it was given, all NaN if it was not."""
        return self.columns[name] if name in self.columns else np.full(len(self), np.nan)

    def at_reference_site(self, vs30_mps: float) -> "Scenarios":
        """The same earthquakes and distances, at a site of which only this Vs30 is known."""
        return self.without(*SITE_SPECIFIC).having(vs30_mps=vs30_mps)

    def filled(self, name: str, stand_in: float | None = None) -> Array:
        """An input, with its stand-in or this one wherever it is absent. That is reported."""
        values = self.given(name)
        missing = np.isnan(values)
        if not missing.any():
            return values
        declared = INPUTS[name] if stand_in is None else replace(INPUTS[name], stand_in=stand_in)
        which = "" if missing.all() else f" for {counted(int(missing.sum()), self.noun)}"
        assumption = f"No {name} was given{which}: {declared.describe_absence()}."
        if name == RJB.name:
            note(assumption, Topic.USUAL_GEOMETRY)
        else:
            warn(f"{assumption} Give it if yours differs.")
        other = declared.stand_in
        if other is None:
            return values
        return np.where(missing, self.given(other) if isinstance(other, str) else other, values)

    def averaged_over(self, names: Sequence[str]) -> dict[str, Array]:
        """These inputs, of which a model takes the average effect where they are NaN. That is reported."""
        columns = {name: self.given(name) for name in names}
        counts = {name: int(np.isnan(values).sum()) for name, values in columns.items()}
        absent = [
            name if count == len(self) else f"{name} for {counted(count, self.noun)}"
            for name, count in counts.items()
            if count
        ]
        if absent:
            note(
                f"Unspecified: {listing(absent, len(absent))}. Each has its average effect, with its "
                "variability in sigma.",
                Topic.USUAL_GEOMETRY,
            )
        return columns

    @property
    def mag(self) -> Array:
        return self.columns["mag"]

    def rrup_km(self) -> Array:
        values = self.given("rrup_km")
        self.refuse(np.isnan(values), "this model needs rrup_km. Add it.")
        return values

    def rjb_km(self) -> Array:
        return self.filled("rjb_km")

    def vs30_mps(self) -> Array:
        return self.filled("vs30_mps")

    def depth_km(self) -> Array:
        return self.filled("depth_km")

    def stress_bar(self, default: Array | float) -> Array:
        """The given stress where there is one, else the model's own."""
        values = self.given("stress_bar")
        return np.where(np.isnan(values), default, values)
