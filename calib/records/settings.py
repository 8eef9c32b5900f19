"""The run file's [flatfile] and [selection] sections."""

import tomllib
from importlib.resources import files
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from calib.core.errors import suggestion
from calib.core.scenarios import MAX_CRUSTAL_DEPTH_KM
from calib.core.values import ImtList, Value, as_list
from calib.records.choosing.polygons import Area


def _as_texts(value: Any) -> Any:
    """Commas are left for `spelled_out`, as a path or an id may hold one."""
    items = [value] if isinstance(value, str | int | float) else value
    return [str(item) for item in items] if isinstance(items, list | tuple) else items


Texts = Annotated[tuple[str, ...], BeforeValidator(_as_texts)]
AreaFile = Annotated[str, AfterValidator(Area.read)]
Box = Annotated[tuple[float, float, float, float], BeforeValidator(as_list)]
# A stored run file keeps the rules of its own format version.
RULES_VERSION = 6
# From this version, small events and stations without a Vs30 are kept.
NETWORKS_SINCE, _EARLIER_MIN_MAG = 6, 3.0
RulesVersion = Annotated[int, Field(ge=1, le=RULES_VERSION)]


class FlatfileSettings(Value):
    """Which flatfiles to read, and how. A known layout needs none of this but the path."""

    path: Texts = Field((), description="One flatfile or a list, relative to this file.")
    layout: str | None = Field(None, description="Recognised from the header unless named here.")
    sheet: str | None = Field(None, description="The workbook's sheet; found by its header.")
    encoding: str | None = Field(None, description="For text that is not Unicode or Windows-1252.")
    component: str = Field("RotD50", description="Where a file has several, as columns or as rows.")
    columns: dict[str, str | PositiveInt] = Field(
        {}, description='Our name = the column\'s name or position: {mag = "ML", "SA(0.2)" = 31}.'
    )
    keep: Texts = Field((), description="Further columns to keep, for filters.")
    acceleration_unit: Literal["g", "%g", "mg", "cm/s2", "m/s2"] | None = Field(
        None, description="Overrides the layout: g, %g, mg, cm/s2 or m/s2."
    )
    velocity_unit: Literal["cm/s", "m/s", "mm/s", "g-s"] | None = Field(
        None, description="Overrides the layout, for PGV and FAS: cm/s, m/s, mm/s or g-s."
    )
    logarithm: Literal["ln", "log10"] | None = Field(
        None, description="The amplitudes are logarithms of those units: ln or log10."
    )
    missing: Annotated[tuple[float, ...], BeforeValidator(as_list)] = Field(
        (), description="Numbers that mean 'missing', besides -999, -9999 and -99999."
    )
    stations: str | None = Field(
        None,
        description="A table of station_id, and of vs30_mps, z1_m or reference_station, which override "
        "the flatfile's.",
    )
    events: str | None = Field(
        None, description="A table of event_id, mw and any mw_sd, which override the flatfile's."
    )
    mag_type: str | None = Field(
        None,
        description="The scale of all the flatfile's magnitudes, such as ML, whatever it says.",
    )
    small_event_mag: float = Field(
        5.5, description="Up to this magnitude, hypocentral distance stands in for a missing Rrup."
    )
    check_units: bool = Field(
        True,
        description="Stop a fit whose columns seem to have a wrong unit, sign, period or quantity.",
    )
    rules_version: RulesVersion = Field(
        RULES_VERSION,
        description="Checks and fallbacks that are newer than this format version are off.",
    )

    def may_stop(self, since: int) -> bool:
        """Whether a check that came with this format version stops a fit. Otherwise it warns."""
        return self.check_units and self.rules_version >= since


class Interval(Value):
    min: float | None = None
    max: float | None = None


class Selection(Value):
    """Which records and measures a fit uses."""

    preset: str = Field(
        "california", description="Defaults for max_rrup_km and band: california or cena."
    )
    min_mag: float = Field(1.5, description="Smallest magnitude, on the catalogue's scale.")
    max_mag: float | None = Field(None, description="Largest magnitude.")
    min_rrup_km: float = Field(0.0, description="Shortest rupture distance.")
    max_rrup_km: float = Field(400.0, description="Longest rupture distance; 600 under cena.")
    min_vs30_mps: float = Field(180.0, description="Softest site.")
    max_vs30_mps: float | None = Field(None, description="Hardest site.")
    default_vs30_mps: PositiveFloat | None = Field(
        None, description="Assumed where Vs30 is missing; by default that of the other stations."
    )
    reference_stations: Texts = Field(
        (), description="Ids of stations on rock, which fix the level of the other sites."
    )
    max_crustal_depth_km: PositiveFloat = Field(
        MAX_CRUSTAL_DEPTH_KM, description="A deeper event is not crustal, whatever its class."
    )
    keep_non_crustal: bool = Field(
        False,
        description="Fit slab, interface and deep events too, though the model is not for them.",
    )
    crustal_classes: Texts = Field(
        (),
        description="Tectonic classes of the flatfile that are crustal, though calib does not know them.",
    )
    keep_copies: bool = Field(
        False, description="Keep rows that repeat another record's amplitudes."
    )
    keep_faulty: bool = Field(
        False, description="Fit the records, stations and events that are found to be faulty."
    )
    max_sensor_depth_m: NonNegativeFloat | None = Field(
        None,
        description="A deeper sensor is left out: by default 10 m, or 5 m beside COSMOS station types.",
    )
    keep_structures: bool = Field(
        False, description="Keep stations whose COSMOS type is not of the free field."
    )
    trigger_g: PositiveFloat | None = Field(
        None, description="The PGA (g) below which the archive holds no records; fits allow for it."
    )
    min_records_per_event: PositiveInt = Field(3, description="Applied after all other rules.")
    min_records_per_period: PositiveInt = Field(10, description="A measure with fewer is left out.")
    events: Texts = Field((), description="Only these event ids.")
    exclude_events: Texts = Field((), description="Not these event ids.")
    stations: Texts = Field((), description="Only these station ids.")
    exclude_stations: Texts = Field((), description="Not these station ids.")
    event_box: Box | None = Field(None, description="Epicentres in [south, north, west, east].")
    station_box: Box | None = Field(None, description="Stations in [south, north, west, east].")
    event_polygon: AreaFile | None = Field(None, description="Epicentres in this GeoJSON file.")
    station_polygon: AreaFile | None = Field(None, description="Stations in this GeoJSON file.")
    include: dict[str, Interval | Texts] = Field(
        {}, description='Keep by any column: {tectonic_class = "Crustal", depth_km = {max = 30}}.'
    )
    exclude: dict[str, Interval | Texts] = Field(
        {}, description="Drop by any column: {event_region = 1}."
    )
    imts: ImtList = Field((), description='Only these measures: ["PGA", "SA(0.2)", 1.0].')
    min_period_s: PositiveFloat | None = Field(None, description="Shortest period of SA.")
    max_period_s: PositiveFloat | None = Field(None, description="Longest period of SA.")
    band: Literal["california", "cena", "record"] = Field(
        "california",
        description="Floor on the usable frequency: california (eq. 3.8), cena (4.19), or record.",
    )
    use_fmax: bool = Field(
        False, description="Apply the highest usable frequency to response spectra too."
    )
    keep_suspect_short_periods: bool = Field(
        False, description="Keep periods below 0.1 s even where SA(0.01) is far from PGA."
    )
    rules_version: RulesVersion = Field(
        RULES_VERSION, description="Rules that are newer than this format version are off."
    )

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        presets = tomllib.loads(
            files("calib.records.choosing").joinpath("presets.toml").read_text("utf-8")
        )
        name = str(data.get("preset", "california"))
        if name not in presets:
            raise ValueError(f"there is no preset '{name}'. {suggestion(name, presets)}")
        return presets[name] | data

    @property
    def is_for_networks(self) -> bool:
        """Whether the run file is from since small events and unknown sites are fitted."""
        return self.rules_version >= NETWORKS_SINCE

    @model_validator(mode="after")
    def _keep_earlier_default(self) -> Self:
        # Not marked as set, since an inversion of Fourier spectra has a default of its own.
        if not self.is_for_networks and "min_mag" not in self.model_fields_set:
            self.__dict__["min_mag"] = _EARLIER_MIN_MAG
        return self

    @model_validator(mode="after")
    def _check_boxes(self) -> Self:
        for box in filter(None, (self.event_box, self.station_box)):
            if not -90 <= box[0] <= box[1] <= 90:
                raise ValueError(f"a box is [south, north, west, east] in degrees, not {list(box)}")
        return self
