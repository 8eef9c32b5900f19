"""What a model may be told of an earthquake and a site, each declared once.

Record tables, scenarios, terms, the command line, trees and exports read these declarations, and so
do their self-checks. To add an input, declare it here and list it in `INPUTS`.
"""

from collections import ChainMap
from dataclasses import dataclass, replace
from typing import Literal

from calib.core import bounds
from calib.core.bounds import Bound, Slip

Range = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Input:
    """One column of numbers, in record tables and in scenarios.

    Attributes
    ----------
    name
        The column's name, which ends in its unit.
    label, symbol, unit
        For readers. A file's column in another unit is converted to this one.
    belongs_to
        What it describes: the earthquake, the site, or the one as seen from the other.
    possible
        What can physically be. Any other value is refused.
    usual
        Where hazard studies need it. Trees, exports and synthetic records are made over this span.
    log_offset
        With one, values are spread evenly in ln(value + log_offset), and else in the value.
    edges
        Values at which a model may jump.
    period
        For an angle, the turn after which it repeats.
    spellings
        What a file may call it, the surest first, as phrases of ``records/reading/meanings.toml``.
        A word that is not in that vocabulary stands for itself.
    option
        Its option in `calib predict`.
    in_openquake
        Its name in OpenQuake's contexts, where it must have the same unit.
    stand_in
        Where it is absent: a value, or another input's name. Without one it is unspecified.
    when_absent
        The same in words, where the value alone does not say it.
    is_recorded
        Whether a flatfile's column of it may be given to a model.
    is_dispensable
        Whether a flatfile's unusable value of it is reported and left unspecified, not refused.
    bounds, slips
        What its values must agree with, and the common misstatements that may explain why they do not.
    """

    name: str
    label: str
    symbol: str
    unit: str
    belongs_to: Literal["rupture", "site", "distance"]
    possible: Range
    usual: Range
    log_offset: float | None = None
    edges: tuple[float, ...] = ()
    period: float | None = None
    spellings: tuple[str, ...] = ()
    option: str | None = None
    in_openquake: str | None = None
    stand_in: float | str | None = None
    when_absent: str = ""
    is_recorded: bool = True
    is_dispensable: bool = False
    bounds: tuple[Bound, ...] = ()
    slips: tuple[Slip, ...] = ()

    @property
    def stem(self) -> str:
        """The name without its unit."""
        return self.name.rpartition("_")[0] or self.name

    @property
    def label_with_unit(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def quantity(self, text: str) -> str:
        """``760 m/s``, from ``760``."""
        return f"{text} {self.unit}".strip()

    def describe_absence(self) -> str:
        if self.when_absent or self.stand_in is None:
            return self.when_absent or "it is unspecified"
        if isinstance(self.stand_in, str):
            return f"{self.stand_in} stands in"
        return f"{self.quantity(f'{self.stand_in:g}')} is assumed"


DEFAULT_VS30_MPS = 760.0
DEFAULT_DEPTH_KM = 10.0

MAG = Input(
    name="mag",
    label="Magnitude",
    symbol="M",
    unit="",
    belongs_to="rupture",
    possible=(-3.0, 10.0),
    usual=(3.0, 8.5),
    spellings=(
        "moment magnitude (event): Mw",
        "magnitude (event): unspecified",
        "local magnitude (event): ML",
        "jma magnitude (event): Mj",
        "surface magnitude (event): Ms",
        "body magnitude (event): mb",
        "duration magnitude (event): Md",
    ),
    option="--mag",
    in_openquake="mag",
    when_absent="no model can answer. Give Mw",
)
RRUP = Input(
    name="rrup_km",
    label="Rupture distance",
    symbol="Rrup",
    unit="km",
    belongs_to="distance",
    possible=(0.0, 20_100.0),
    usual=(0.0, 1000.0),
    log_offset=4.0,
    spellings=("rupture distance",),
    option="--rrup",
    in_openquake="rrup",
    # Rjb would overpredict above a buried rupture.
    when_absent="only a model of Rjb can answer",
    bounds=(bounds.by_coordinates("rrup_km", is_slant=True, is_to_rupture=True),),
    slips=(bounds.DEGREES, bounds.METRES_FOR_KM, bounds.MILES),
)
RJB = Input(
    name="rjb_km",
    label="Joyner-Boore distance",
    symbol="Rjb",
    unit="km",
    belongs_to="distance",
    possible=RRUP.possible,
    usual=RRUP.usual,
    log_offset=RRUP.log_offset,
    spellings=("jb distance",),
    option="--rjb",
    in_openquake="rjb",
    stand_in=RRUP.name,
    when_absent="rrup_km stands in, as for a vertical surface rupture",
    bounds=(
        bounds.by_coordinates("rjb_km", is_slant=False, is_to_rupture=True),
        Bound(
            "Rjb more than 0.5 km above Rrup, which no rupture can have",
            lambda at: at["rjb_km"] - at["rrup_km"] - 0.5,
        ),
    ),
    slips=RRUP.slips,
)
VS30 = Input(
    name="vs30_mps",
    label="Vs30",
    symbol="Vs30",
    unit="m/s",
    belongs_to="site",
    possible=(10.0, 6000.0),
    usual=(150.0, 3000.0),
    log_offset=0.0,
    spellings=(
        "vs30 (station site): given",
        "vs30 measured (station site): measured",
        "vs30 proxy (station site): proxy",
    ),
    option="--vs30",
    in_openquake="vs30",
    stand_in=DEFAULT_VS30_MPS,
    slips=(Slip(0.001, "is in km/s", "km/s"), Slip(100.0, "is in cm/s", "cm/s")),
)
DEPTH = Input(
    name="depth_km",
    label="Focal depth",
    symbol="depth",
    unit="km",
    belongs_to="rupture",
    possible=(-9.0, 800.0),
    usual=(1.0, 20.0),
    spellings=("hypocentre depth (event)", "event depth", "depth"),
    option="--depth",
    in_openquake="hypo_depth",
    stand_in=DEFAULT_DEPTH_KM,
    bounds=(
        Bound("a negative depth, as with z upward", lambda at: -at["depth_km"], is_of_column=True),
        Bound("a depth that is above the ground", lambda at: -2 - at["depth_km"]),
        Bound(
            "a depth of under 0.1, which cannot be km",
            lambda at: 0.1 - abs(at["depth_km"]),
            is_of_column=True,
        ),
    ),
    slips=(bounds.TURNED_SIGN, bounds.METRES_FOR_KM, bounds.DIVIDED_TWICE),
)
RAKE = Input(
    name="rake_deg",
    label="Rake",
    symbol="rake",
    unit="deg",
    belongs_to="rupture",
    possible=(-360.0, 360.0),
    usual=(-180.0, 180.0),
    # Every scheme of styles of faulting changes at some of these.
    edges=tuple(range(-165, 180, 15)),
    period=360.0,
    spellings=("rake (angle event)",),
    option="--rake",
    in_openquake="rake",
    bounds=(
        Bound("a rake within 3.2 of zero", lambda at: 3.2 - abs(at["rake_deg"]), is_of_column=True),
    ),
    slips=(bounds.RADIANS,),
)
DIP = Input(
    name="dip_deg",
    label="Dip",
    symbol="dip",
    unit="deg",
    belongs_to="rupture",
    possible=(0.0, 90.0),
    usual=(20.0, 90.0),
    spellings=("dip (angle event rupture)",),
    option="--dip",
    in_openquake="dip",
    is_dispensable=True,
    bounds=(Bound("a dip of under 1.6", lambda at: 1.6 - at["dip_deg"], is_of_column=True),),
    slips=(bounds.RADIANS,),
)
ZTOR = Input(
    name="ztor_km",
    label="Depth to the top of the rupture",
    symbol="Ztor",
    unit="km",
    belongs_to="rupture",
    possible=DEPTH.possible,
    usual=(0.0, 15.0),
    spellings=("depth top (rupture)",),
    option="--ztor",
    in_openquake="ztor",
    is_dispensable=True,
    bounds=(
        Bound("a negative Ztor, as with z upward", lambda at: -at["ztor_km"], is_of_column=True),
        Bound(
            "Ztor beyond Rrup, which no rupture can have",
            lambda at: at["ztor_km"] - at["rrup_km"] - 1,
        ),
        Bound("Ztor below the hypocentre", lambda at: at["ztor_km"] - abs(at["depth_km"]) - 1),
    ),
    slips=(bounds.TURNED_SIGN, bounds.METRES_FOR_KM),
)
WIDTH = Input(
    name="width_km",
    label="Down-dip width of the rupture",
    symbol="W",
    unit="km",
    belongs_to="rupture",
    possible=(0.0, 500.0),
    usual=(0.0, 60.0),
    log_offset=4.0,
    spellings=("width (rupture event down dip)",),
    option="--width",
    in_openquake="width",
    is_dispensable=True,
    slips=(bounds.METRES_FOR_KM,),
)
RX = Input(
    name="rx_km",
    label="Distance across strike from the rupture's top, positive on the hanging wall",
    symbol="Rx",
    unit="km",
    belongs_to="distance",
    possible=(-20_100.0, 20_100.0),
    usual=(-10.0, 60.0),
    edges=(0.0,),
    spellings=("rx (distance)",),
    option="--rx",
    in_openquake="rx",
    is_dispensable=True,
    bounds=(Bound("an Rx that Rjb contradicts", bounds.beside_rupture),),
    slips=(bounds.TURNED_SIGN, bounds.METRES_FOR_KM),
)
Z1 = Input(
    name="z1_m",
    label="Depth to a shear-wave velocity of 1 km/s",
    symbol="Z1",
    unit="m",
    belongs_to="site",
    possible=(0.0, 10_000.0),
    usual=(0.0, 2000.0),
    spellings=("z1 (station site)",),
    option="--z1",
    in_openquake="z1pt0",
    is_dispensable=True,
    bounds=(
        Bound(
            "a Z1 that is too shallow for the site, so that the values look like km",
            lambda at: 1 + 9 * at.is_on_soil - at["z1_m"],
            is_of_column=True,
        ),
    ),
    slips=(bounds.KM_FOR_METRES,),
)
STRESS = Input(
    name="stress_bar",
    label="Stress",
    symbol="stress",
    unit="bar",
    belongs_to="rupture",
    possible=(1e-3, 1e6),
    usual=(10.0, 1000.0),
    log_offset=0.0,
    spellings=("stress (drop event)",),
    option="--stress",
    when_absent="the model's own holds",
    is_recorded=False,
    slips=(Slip(1e5, "is in pascals", "Pa"),),
)

# In the order of a record table's columns.
INPUTS = {
    one.name: one for one in (MAG, RRUP, RJB, VS30, DEPTH, RAKE, DIP, ZTOR, WIDTH, RX, Z1, STRESS)
}

# Every table, tree and export is laid out in these. It takes on any other that a term needs.
BASIC_INPUTS = (MAG.name, RRUP.name, RJB.name, VS30.name, DEPTH.name)

# Records keep it for OpenQuake's models. None of calib's own reads it.
Z2P5 = Input(
    name="z2p5_km",
    label="Depth to a shear-wave velocity of 2.5 km/s",
    symbol="Z2.5",
    unit="km",
    belongs_to="site",
    possible=(0.0, 20.0),
    usual=(0.0, 6.0),
    is_dispensable=True,
    slips=(bounds.METRES_FOR_KM,),
)
# Records keep these too, and they stand in for a missing Rrup.
REPI = replace(
    RRUP,
    name="repi_km",
    label="Epicentral distance",
    symbol="Repi",
    bounds=(bounds.by_coordinates("repi_km", is_slant=False, is_to_rupture=False),),
)
RHYPO = replace(
    RRUP,
    name="rhypo_km",
    label="Hypocentral distance",
    symbol="Rhyp",
    bounds=(
        bounds.by_coordinates("rhypo_km", is_slant=True, is_to_rupture=False),
        Bound(
            "Rhyp below Repi, so the two are not from one hypocentre",
            lambda at: at["repi_km"] - at["rhypo_km"] - 1,
        ),
    ),
)
# All that are held to their bounds. It runs from its last map, whose inputs judge the others.
CHECKED = ChainMap({Z2P5.name: Z2P5}, INPUTS, {one.name: one for one in (DEPTH, REPI, RHYPO)})

_EVENT_LAT = Input(
    name="event_lat",
    label="Latitude",
    symbol="latitude",
    unit="deg",
    belongs_to="rupture",
    possible=(-90.0, 90.0),
    usual=(-90.0, 90.0),
    spellings=("event latitude", "hypocentre latitude (event)", "epicentre latitude (event)"),
)
_EVENT_LON = Input(
    name="event_lon",
    label="Longitude",
    symbol="longitude",
    unit="deg",
    belongs_to="rupture",
    # Longitudes may run from -180 or from 0.
    possible=(-360.0, 360.0),
    usual=(-180.0, 180.0),
    spellings=("event longitude", "hypocentre longitude (event)", "epicentre longitude (event)"),
)
# Only the terms by location read these.
LOCATION = {
    one.name: one
    for one in (
        _EVENT_LAT,
        _EVENT_LON,
        replace(
            _EVENT_LAT,
            name="station_lat",
            belongs_to="site",
            spellings=("station latitude", "site latitude"),
        ),
        replace(
            _EVENT_LON,
            name="station_lon",
            belongs_to="site",
            spellings=("station longitude", "site longitude"),
        ),
    )
}
