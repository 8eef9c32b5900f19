"""Keeping other libraries' warnings and logs off the user's terminal."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from calib.core.errors import CalibWarning
from calib.core.notes import KeptNote, warn, warn_if


@contextmanager
def library_warnings_as_notes() -> Iterator[None]:
    """Report what may touch a result in our own words. PYTHONWARNINGS=default shows them all."""
    if sys.warnoptions:
        yield
        return
    silence = logging.NullHandler()
    logging.getLogger().addHandler(silence)
    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    finally:
        logging.getLogger().removeHandler(silence)
    for warning in caught:
        if issubclass(warning.category, CalibWarning):
            warn_if(warning.category is not KeptNote, str(warning.message))
        elif issubclass(warning.category, RuntimeWarning):
            warn(
                "Some arithmetic overflowed or had no value, so look for empty cells in the result. "
                "To see where, run again with PYTHONWARNINGS=default."
            )
