"""Work that need not be done again: what each file holds, and what each recording gave."""

import hashlib
import json
import sqlite3
import zlib
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import Any

from calib.core.errors import InputError

STORE_FILE = "processed.sqlite"
_TABLE = "CREATE TABLE IF NOT EXISTS kept (key TEXT PRIMARY KEY, content BLOB, is_used INTEGER)"


@cache
def _code_digest() -> str:
    """Of the code that makes a result, so that none outlives a change to it."""
    import obspy

    package = Path(__file__).parent
    paths = [
        *package.rglob("*.py"),
        package.parent / "simulation" / "time_domain" / "oscillators.py",
    ]
    content = b"".join(path.read_bytes() for path in sorted(paths))
    return hashlib.sha256(obspy.__version__.encode() + content).hexdigest()


def key_of(*parts: object) -> str:
    return hashlib.sha256(repr((_code_digest(), *parts)).encode()).hexdigest()[:32]


def _opened(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=1)
    try:
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        connection.execute("PRAGMA synchronous = OFF")
        connection.execute(_TABLE)
        connection.execute("UPDATE kept SET is_used = 0")
        connection.commit()
    except sqlite3.Error:
        connection.close()
        raise
    return connection


class Store:
    """Compressed JSON by key, in SQLite. It holds no code, and whatever is damaged is made again.

    Parameters
    ----------
    path
        This run's own, which an interrupted one may have left.
    earlier
        That of a finished run, which is only read.
    """

    def __init__(self, path: Path, earlier: Path | None) -> None:
        try:
            self._own = _opened(path)
        except sqlite3.OperationalError as error:
            raise InputError(
                f"{path} cannot be used ({error}). Is another run writing there?"
            ) from None
        except sqlite3.DatabaseError:
            path.unlink()
            self._own = _opened(path)
        self._earlier = None
        if earlier and earlier.is_file():
            self._earlier = sqlite3.connect(f"{earlier.resolve().as_uri()}?mode=ro", uri=True)

    def get(self, key: str) -> Any:
        """None if it is not here."""
        for connection in filter(None, (self._own, self._earlier)):
            with suppress(sqlite3.DatabaseError, zlib.error, ValueError, TypeError):
                found = connection.execute(
                    "SELECT content FROM kept WHERE key = ?", [key]
                ).fetchone()
                value = json.loads(zlib.decompress(found[0]))
                if connection is self._own:
                    connection.execute("UPDATE kept SET is_used = 1 WHERE key = ?", [key])
                else:
                    self._own.execute("REPLACE INTO kept VALUES (?, ?, 1)", [key, found[0]])
                return value
        return None

    def put(self, key: str, value: Any) -> None:
        content = zlib.compress(json.dumps(value).encode(), 1)
        self._own.execute("REPLACE INTO kept VALUES (?, ?, 1)", [key, content])

    def commit(self) -> None:
        self._own.commit()

    def drop_unused(self) -> None:
        self._own.execute("DELETE FROM kept WHERE NOT is_used")

    def close(self) -> None:
        if self._earlier:
            self._earlier.close()
        with closing(self._own):
            self._own.commit()
