"""What an event's records may be unable to constrain, and how that is put in words."""

from collections.abc import Collection
from enum import Enum, auto

FAR_KM = 100.0
FAR_RECORDS = 3
USUAL_TRANSITION_KM = 50.0


class QualityFlag(Enum):
    H_UPPER_BOUND = auto()
    H_LOWER_BOUND = auto()
    NO_DISTANT_RECORDS = auto()
    TRANSITION_FIXED = auto()
    NOTHING_BELOW_CORNER = auto()
    NO_PLATEAU = auto()
    TWO_SOURCES = auto()
    WIDE_STRESS = auto()
    WRONG_MOMENT = auto()
    NEGATIVE_KAPPA = auto()
    B1_ON_BOUND = auto()
    TRANSITION_ON_BOUND = auto()


# The source spectrum has no plateau, so any number for stress or kappa would be an artefact.
NO_STRESS = frozenset({QualityFlag.NO_PLATEAU, QualityFlag.NEGATIVE_KAPPA})
# The source is too poorly known to fix b1, with which h trades off.
UNSOUND_SOURCE = NO_STRESS | {QualityFlag.NOTHING_BELOW_CORNER, QualityFlag.WIDE_STRESS}

_WORDS = {
    QualityFlag.H_UPPER_BOUND: "no records near enough to the fault: h is an upper bound",
    QualityFlag.H_LOWER_BOUND: "no records far enough beyond h: it is a lower bound",
    QualityFlag.NO_DISTANT_RECORDS: "no distant records: the transition distance and Q are not constrained",
    QualityFlag.TRANSITION_FIXED: f"the transition is fixed at {USUAL_TRANSITION_KM:g} km",
    QualityFlag.NOTHING_BELOW_CORNER: (
        "no frequencies below the corner: the moment, b1 and stress are not constrained"
    ),
    QualityFlag.NO_PLATEAU: "no frequencies well above the corner: stress and kappa are not given",
    QualityFlag.TWO_SOURCES: (
        "the spectrum does not choose between one corner and two: the intervals span both"
    ),
    QualityFlag.WIDE_STRESS: "stress is uncertain by more than a factor of 10",
    QualityFlag.WRONG_MOMENT: "the spectrum does not give the known moment",
    QualityFlag.NEGATIVE_KAPPA: "kappa comes out negative: stress and kappa are not given",
    QualityFlag.B1_ON_BOUND: "b1 on a search bound",
    QualityFlag.TRANSITION_ON_BOUND: "r1_km on a search bound",
}


def in_words(flags: Collection[QualityFlag]) -> str | None:
    return "; ".join(_WORDS[flag] for flag in QualityFlag if flag in flags) or None
