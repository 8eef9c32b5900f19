"""Progress of long work, shown only if the caller has installed a display."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Advance = Callable[[int], None]
Display = Callable[[str, int | None], AbstractContextManager[Advance]]

_display: ContextVar[Display | None] = ContextVar("progress", default=None)


@contextmanager
def shown_by(display: Display | None) -> Iterator[None]:
    """Send the progress of the enclosed work to `display`."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def progress(label: str, total: int | None) -> Iterator[Advance]:
    """Yield a function that takes the number of further steps done."""
    display = _display.get()
    if display is None:
        yield lambda steps: None
        return
    # Work nested in a bar is part of that bar.
    with display(label, total) as advance, shown_by(None):
        yield advance
