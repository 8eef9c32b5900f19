"""Immutable, validated values, and how they are read from TOML with plain messages."""

import copy
import json
import re
import tomllib
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from datetime import date, time
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    NonNegativeFloat,
    ValidationError,
    model_validator,
)

from calib.core import imt
from calib.core.errors import InputError, suggestion
from calib.core.files_read import remember_input

Imt = Annotated[str, BeforeValidator(imt.parse)]
# As a user lists them: one or several, with or without commas.
ImtList = Annotated[tuple[str, ...], BeforeValidator(lambda names: imt.parse_all(_listed(names)))]
Floats = tuple[float, ...]


class Value(BaseModel):
    """A frozen record of finite numbers that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise InputError(f"{type(self).__name__}: {_explain(type(self), error)}") from None

    # Tells pydantic to validate nested values without this constructor, so errors keep their path.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _none_switches_off(cls, data: Any) -> Any:
        """TOML has no null, so "none" stands for it wherever a value is optional and not text."""
        if not isinstance(data, dict):
            return data
        optional = _optional_fields(cls)
        return {
            name: None if name in optional and isinstance(value, str) and value == "none" else value
            for name, value in data.items()
        }

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A checked copy in which dotted keys, such as ``site.kappa_s``, take new values."""
        return build(type(self), merged(self.model_dump(), changes), "The changed value")


@cache
def _optional_fields(kind: type[BaseModel]) -> frozenset[str]:
    members = {name: get_args(field.annotation) for name, field in kind.model_fields.items()}
    return frozenset(
        name for name, types in members.items() if type(None) in types and str not in types
    )


V = TypeVar("V", bound=Value)


def build(kind: type[V], data: Any, source: str) -> V:
    """Validate `data`; an error names `source`, the key and the remedy."""
    try:
        return kind.model_validate(data)
    except ValidationError as error:
        raise InputError(f"{source}: {_explain(kind, error)}") from None


def with_values(value: V, changes: Mapping[str, Any]) -> V:
    """An unchecked, and so quick, copy in which dotted keys take new values."""
    tree: dict[str, Any] = {}
    for key, new in changes.items():
        *parents, last = key.split(".")
        node = tree
        for step in parents:
            node = node.setdefault(step, {})
        node[last] = new
    result: V = _changed(value, tree)
    return result


def value_at(value: Value, key: str) -> float | None:
    """The number at a dotted key, or None if there is none."""
    node: Any = value
    for step in key.split("."):
        if node is None or (step.isdigit() and int(step) >= len(node)):
            return None
        node = node[int(step)] if step.isdigit() else getattr(node, step)
    return None if node is None else float(node)


def _changed(node: Any, changes: Any) -> Any:
    if not isinstance(changes, dict):
        return changes
    if isinstance(node, tuple):
        return tuple(_changed(item, changes.get(str(n), item)) for n, item in enumerate(node))
    if node is None:
        return None
    return node.model_copy(
        update={key: _changed(getattr(node, key), new) for key, new in changes.items()}
    )


def _explain(kind: type[BaseModel], error: ValidationError) -> str:
    problem = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    # Pydantic puts the names of union members into the location; users never wrote those.
    parts = [
        str(part)
        for part in problem["loc"]
        if not any(mark in str(part) for mark in ("[", "constrained-"))
        and str(part) not in ("float", "str", "int", "bool", *_class_names(kind))
    ]
    key = ".".join(parts)
    if problem["type"] == "extra_forbidden":
        return f"unknown key '{key}'. {suggestion(key, _dotted_keys(kind))}"
    if problem["type"] == "missing":
        return f"'{key}' is missing. Add it."
    reason = problem["msg"].removeprefix("Value error, ").rstrip(".")
    if problem["type"] != "value_error":
        reason = f"{reason.replace('Input', 'the value', 1)}, but is {problem['input']!r:.60}"
    return f"{key}: {reason}." if key else f"{reason}."


def nested_kinds(annotation: Any) -> Iterator[type[BaseModel]]:
    """The value classes that a field's type mentions."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from nested_kinds(argument)


def _class_names(kind: type[BaseModel]) -> Iterator[str]:
    for field in kind.model_fields.values():
        for nested in nested_kinds(field.annotation):
            yield nested.__name__
            yield from _class_names(nested)


def _dotted_keys(kind: type[BaseModel]) -> Iterator[str]:
    for name, field in kind.model_fields.items():
        yield name
        for nested in nested_kinds(field.annotation):
            yield from (f"{name}.{key}" for key in _dotted_keys(nested))


def merged(data: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of nested `data` with dotted keys set. A number in a key is a position in a list."""
    result = copy.deepcopy(dict(data))
    for key, value in changes.items():
        _assign(result, key.split("."), value, key)
    return result


def _assign(node: Any, path: Sequence[str], value: Any, key: str) -> Any:
    if not path:
        return value
    if isinstance(node, list | tuple) and path[0].isdigit():
        items, index = list(node), int(path[0])
        if index >= len(items):
            raise InputError(f"'{key}': the list has {len(items)} entries, counted from 0.")
        items[index] = _assign(items[index], path[1:], value, key)
        return items
    table = node if isinstance(node, dict) else {}
    table[path[0]] = _assign(table.get(path[0]), path[1:], value, key)
    return table


def overlaid(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables of `over` laid on those of `base`."""
    result = dict(base)
    for key, value in over.items():
        both_tables = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = overlaid(result[key], value) if both_tables else value
    return result


def parse_assignments(assignments: Sequence[str]) -> dict[str, Any]:
    """``section.key=value`` pairs; a value that is not TOML is taken as text."""
    changes = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"'{assignment}' is not a setting. Write section.key=value.")
        key = key.strip()
        if key in changes:
            raise InputError(
                f"--set {key} is given twice. Give it once; a list is written {key}=[a,b]."
            )
        changes[key] = _toml_or_text(text)
    return changes


def _toml_or_text(text: str) -> Any:
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()
    # No setting is a date, but an event's id may look like one.
    return text.strip() if isinstance(value, date | time) else value


def comma_separated(text: str) -> list[str]:
    """The items of ``a, b`` or ``[a, b]``; a comma inside parentheses parts nothing.

    >>> comma_separated("[PGA, SA(0,2)]")
    ['PGA', 'SA(0,2)']
    """
    inner = text[1:-1] if text[:1] + text[-1:] == "[]" else text
    items = (item.strip().strip("'\"") for item in re.split(r",(?![^()]*\))", inner))
    return [item for item in items if item]


def spelled_out(values: Iterable[str], known: Container[str]) -> list[str]:
    """Names, which may hold commas themselves: only one that is not `known` is taken for a list."""
    return [
        item for value in values for item in ([value] if value in known else comma_separated(value))
    ]


def as_list(value: Any) -> Any:
    """Let a setting give one item without the brackets, or several with only commas."""
    if isinstance(value, str):
        return comma_separated(value)
    return [value] if isinstance(value, int | float) else value


def _as_span(value: Any) -> Any:
    return (value, value) if isinstance(value, int | float) else as_list(value)


# [lowest, highest], or one number.
Span = Annotated[tuple[NonNegativeFloat, NonNegativeFloat], BeforeValidator(_as_span)]


def _listed(value: Any) -> list[Any]:
    items = as_list(value)
    return list(items) if isinstance(items, Iterable) else [items]


def read_text(path: Path) -> str:
    """A small text file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark."""
    remember_input(path)
    try:
        content = path.read_bytes()
        utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = content.decode("utf-16" if utf16 else "utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None


def parse_versioned_json(text: str, source: object, supported: int) -> dict[str, Any]:
    try:
        data = json.loads(text)
    except ValueError as error:
        raise InputError(
            f"{source} is not valid JSON ({error}). Give a file that calib wrote."
        ) from None
    table = data if isinstance(data, dict) else {}
    check_format_version(table.get("format_version"), supported, source)
    return table


def check_format_version(found: Any, supported: int, source: object) -> None:
    """Refuse a stored file that this release cannot be sure to understand."""
    if not isinstance(found, int) or found < 1:
        raise InputError(f"{source} has no valid format_version, so calib did not write it.")
    if found > supported:
        raise InputError(
            f"{source} has format version {found}, but this calib reads versions up to "
            f"{supported}. Upgrade calib."
        )
