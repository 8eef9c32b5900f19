"""Why a trace gives no record, and what may be amiss with one that does."""

from enum import StrEnum, auto


class Reason(StrEnum):
    """The codes of rejected.csv."""

    NOT_WAVEFORMS = auto()
    UNREADABLE = auto()
    TOO_LARGE = auto()
    NO_EVENT = auto()
    UNUSABLE_EVENT = auto()
    NO_COORDINATES = auto()
    TOO_FAR = auto()
    LOW_SAMPLING_RATE = auto()
    NO_RESPONSE = auto()
    BAD_RESPONSE = auto()
    UNKNOWN_UNIT = auto()
    NO_HORIZONTALS = auto()
    BOREHOLE = auto()
    DEAD_CHANNEL = auto()
    LATE_TRIGGER = auto()
    ENDS_EARLY = auto()
    GAP = auto()
    CLIPPED = auto()
    SPIKE = auto()
    SECOND_EVENT = auto()
    LOW_SNR = auto()
    IMPLAUSIBLE_AMPLITUDE = auto()
    SECOND_SENSOR = auto()
    FAILED = auto()


class Flag(StrEnum):
    """The codes of a record's ``flags``."""

    GAIN_SUSPECT = auto()
    ODD_AMPLITUDE = auto()
    SENSITIVITY_MISMATCH = auto()
    OVERLAPPING_EPOCHS = auto()
    OTHER_SAMPLING_RATE = auto()
    FLAT_RESPONSE = auto()
    UNKNOWN_FILTER = auto()
    NO_NOISE_WINDOW = auto()
    PICK_IGNORED = auto()
    SPIKE_REMOVED = auto()
    CODA_CUT = auto()
    PEAKS_BEYOND_BAND = auto()


def cause_of(error: Exception) -> str:
    """Another library's message, short and on one line."""
    return " ".join(str(error).split())[:200].rstrip(".")


class Rejection(Exception):
    """A file or a sensor that gives no record. `detail` says what was found in it."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason, self.detail = reason, detail
