"""Names of the form ``openquake:NAME(key=value, ...)``, and the named sets of them."""

import re
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import tomli_w

from calib.core.errors import InputError

PREFIX = "openquake:"
_CALL = re.compile(r"(\w+)\s*(?:\((.*)\))?", re.DOTALL)
_QUOTED_OR_BARE_WORD = re.compile(r"""("[^"]*"|'[^']*')|(?<==)\s*([A-Za-z_][\w-]*)""")


@cache
def known() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("known.toml").read_text("utf-8"))


def is_openquake(source: object) -> bool:
    return isinstance(source, str) and source.startswith(PREFIX)


def set_members(source: object, folder: Path = Path()) -> tuple[str, ...]:
    """The models of a named set, and else none. A path in `folder` wins over a name without the prefix."""
    if not isinstance(source, str):
        return ()
    members = known()["sets"].get(source.removeprefix(PREFIX), ())
    if members and not is_openquake(source) and (folder / source).exists():
        return ()
    return tuple(PREFIX + name for name in members)


def family_of(name: str) -> dict[str, Any]:
    """What is known of the model that OpenQuake calls `name`."""
    families: dict[str, dict[str, Any]] = known()["families"]
    return next((own for start, own in families.items() if name.startswith(start)), {})


def _as_toml(match: re.Match[str]) -> str:
    quoted, word = match.groups()
    return quoted or (word.lower() if word.lower() in ("true", "false") else f'"{word}"')


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {_inline(item)}" for key, item in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def _key(key: str) -> str:
    return key if re.fullmatch(r"\w+", key) else _inline(key)


@dataclass(frozen=True)
class Gsim:
    """A model's name in OpenQuake, and each argument with its value in TOML."""

    name: str
    arguments: tuple[tuple[str, str], ...] = ()

    @classmethod
    def parse(cls, source: str) -> "Gsim":
        """From ``NAME``, ``NAME(key=value)``, or the TOML of OpenQuake's own logic trees.

        >>> Gsim.parse("openquake:ChiouYoungs2014(region=JPN)").label
        'openquake:ChiouYoungs2014(region="JPN")'
        """
        text = source.removeprefix(PREFIX).strip()
        try:
            if call := _CALL.fullmatch(text):
                inline = _QUOTED_OR_BARE_WORD.sub(_as_toml, call[2] or "")
                name, arguments = call[1], tomllib.loads(f"given = {{{inline}}}")["given"]
            else:
                ((name, arguments),) = tomllib.loads(text).items()
            return cls(name, tuple((_key(k), _inline(v)) for k, v in arguments.items()))
        except (ValueError, AttributeError):
            raise InputError(
                f"'{source}' does not name a model. Write {PREFIX}NAME or {PREFIX}NAME(key=value, ...), "
                f"such as '{PREFIX}ChiouYoungs2014(region=JPN)'."
            ) from None

    @property
    def file_arguments(self) -> list[str]:
        return [key for key, _ in self.arguments if key.endswith(("_file", "_table"))]

    @property
    def label(self) -> str:
        arguments = ", ".join(f"{key}={value}" for key, value in self.arguments)
        return PREFIX + self.name + (f"({arguments})" if arguments else "")
