"""What a calibration knows of a station, beside its term."""

from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from calib.core.values import Value

# A Vs30 within this share of a station's counts as the same.
SAME_VS30 = 0.02


class Station(Value):
    """The site that its term is measured from, and the term's sd (ln units) at each measure."""

    n_records: PositiveInt
    vs30_mps: PositiveFloat
    z1_m: NonNegativeFloat | None = None
    lat: float | None = None
    lon: float | None = None
    term_sds: tuple[NonNegativeFloat, ...]
