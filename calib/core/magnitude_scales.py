"""The names of magnitude scales, which catalogues spell in many ways."""

import re

MW = "Mw"
# Of a column whose name gives no scale, beside one that does.
UNSPECIFIED = "unspecified"
_MOMENT = re.compile(r"mw|moment|m$|w$")
# NGA's tables give Mw throughout, and say so where they do not know its source.
_OF_UNKNOWN_SOURCE = ("u", "unk", "unknown")
_CAPITALS = {"l": "ML", "ml": "ML", "mb": "mb", UNSPECIFIED: UNSPECIFIED}


def is_of_unknown_source(label: str) -> bool:
    return label.strip().lower() in _OF_UNKNOWN_SOURCE


def scale_name(label: str) -> str:
    """One name for all spellings of a scale.

    >>> [scale_name(label) for label in ("mww", "Mw-EMEC", "U", "Ml", "mlv", "MS", "MB")]
    ['Mw', 'Mw', 'Mw', 'ML', 'MLv', 'Ms', 'mb']
    """
    key = label.strip().lower()
    if _MOMENT.match(key) or is_of_unknown_source(key):
        return MW
    if key in _CAPITALS:
        return _CAPITALS[key]
    return f"ML{key[2:]}" if key.startswith("ml") else key.capitalize()
