"""The [sweep] section of a run file, and the alternatives that it stands for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from pydantic import Field, NonNegativeInt

from calib.core.errors import InputError
from calib.core.values import Value

SHORT_KEYS = {
    "b1": "priors.b1",
    "transition_km": "priors.transition_km",
    "pseudo_depth": "model.pseudo_depth",
    "stress_form": "model.stress_form",
    "generic": "model.generic",
}
_MAX_MEMBERS = 5000


class SweepSection(Value):
    """Every listed member is crossed with every combination of the grid."""

    grid: dict[str, Any] = Field({})
    members: tuple[dict[str, Any], ...] = ()
    bootstrap: NonNegativeInt = 0


@dataclass(frozen=True)
class SweepAlternative:
    """`changes` are settings by dotted key, or as nested tables."""

    name: str
    weight: float
    changes: dict[str, Any]


def _axes(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    for key, values in table.items():
        if isinstance(values, Mapping):
            yield from _axes(values, f"{prefix}{key}.")
        elif isinstance(values, list | tuple) and values:
            yield prefix + key, list(values)
        else:
            raise InputError(f"sweep.grid: {prefix}{key} must be a list of alternatives.")


def _label(key: str, value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(_label(inner, item) for inner, item in value.items())
    return f"{key.split('.')[-1]}={str(value).rstrip('/').split('/')[-1]}"


def alternatives(section: SweepSection) -> list[SweepAlternative]:
    axes = dict(_axes(section.grid))
    if not (axes or section.members or section.bootstrap):
        raise InputError("The run file needs sweep.grid, sweep.members or sweep.bootstrap.")
    result = []
    for member, values in product(section.members or [{}], product(*axes.values())):
        own = {key: value for key, value in member.items() if key not in ("name", "weight")}
        point = dict(zip(axes, values, strict=True))
        parts = [str(member.get("name", _label("", own))), _label("", point)]
        weight = member.get("weight", 1.0)
        if not isinstance(weight, int | float) or not 0 < weight < float("inf"):
            raise InputError(f"sweep.members: a weight must be a positive number, not {weight!r}.")
        changes = {SHORT_KEYS.get(key, key): value for key, value in (own | point).items()}
        if any(key.split(".")[0] in ("flatfile", "validation") for key in changes):
            raise InputError(
                "A sweep's members share [flatfile] and [validation]. Vary other settings."
            )
        result.append(SweepAlternative(", ".join(filter(None, parts)) or "base", weight, changes))
        if len(result) > _MAX_MEMBERS:
            raise InputError(f"The sweep has more than {_MAX_MEMBERS:,} members. Thin the grid.")
    return result
