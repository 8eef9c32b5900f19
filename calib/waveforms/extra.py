"""ObsPy, which comes with the extra `waveforms`."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from calib.core.errors import InputError


@contextmanager
def obspy_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Keep ObsPy's warnings from the user. They name no file, and calib checks what they are about."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield caught


def require_obspy() -> None:
    try:
        with obspy_warnings():
            import obspy  # noqa: F401
    except ImportError:
        raise InputError(
            "Waveforms need ObsPy. In calib's folder, run: pip install '.[waveforms]'"
        ) from None
