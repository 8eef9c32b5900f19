"""Version 1 of ``inversion.json``, in today's terms. It held effects by position, and not by name."""

from typing import Any

import numpy as np
from scipy import optimize

from calib.core.errors import InputError
from calib.inference.physical.effects import SPECTRUM_PARTS
from calib.models.correlation import PeriodKernel

MISMATCH = "its tables do not match its measures. Repeat the inversion"
# Each group's vector began with these, and ended with its spectrum.
_LEADING = {
    "event": ("stress_sd", "event_kappa", "event_q", "event_eta", "event_b1"),
    "station": ("station_kappa", "station_q"),
    "path": ("path_q",),
}
_NODES = {
    "misfit_spectrum": 1,
    "misfit_distance": 7,
    "misfit_mag": 4,
    "misfit_surface": 28,
    "misfit_vs30": 1,
    "misfit_network": 7,
}


def _sds(covariances: dict[str, Any], imts: list[str]) -> dict[str, float]:
    """Those that give the stored covariances."""
    periods = PeriodKernel(imts)
    kernels = np.array([kernel(periods).ravel() for _, kernel in SPECTRUM_PARTS.values()]).T
    sds: dict[str, float] = {}
    for group, leading in _LEADING.items():
        count = len(leading)
        matrix = np.reshape(covariances[group], (count + len(imts),) * 2)
        of_spectrum = optimize.nnls(kernels, matrix[count:, count:].ravel())[0]
        names = (*leading, *(f"{group}_{part}" for part in SPECTRUM_PARTS))
        sds |= dict(
            zip(names, np.sqrt([*np.diag(matrix)[:count], *of_spectrum]).tolist(), strict=True)
        )
    return sds


def from_version_1(data: dict[str, Any], source: str) -> dict[str, Any]:
    """The content of a file of version 2."""
    try:
        kept = {name: data[name] for name in ("imts", "site", "parameters")}
        sds, measures = _sds(data["covariances"], data["imts"]), len(data["imts"])
        edges = np.cumsum([len(data["parameters"])] * 2 + [n * measures for n in _NODES.values()])
        departure = np.reshape(data["departure"], (len(data["departure"]), edges[-1]))
        by_id = data.get("stations", {})
        stations = np.reshape(list(by_id.values()), (len(by_id), 3 + measures))
    except (KeyError, TypeError, ValueError, AttributeError, IndexError):
        raise InputError(f"{source}: {MISMATCH}.") from None
    changes, slopes, *shapes = (part.tolist() for part in np.split(departure, edges[:-1], axis=1))
    # It had no coefficient for the curvature in kappa.
    vectors = np.insert(stations[:, 1:], 1, 0.0, axis=1)
    means = (part.tolist() for part in np.split(vectors, [2, 3], axis=1))
    return kept | {
        "format_version": 2,
        "sds": sds,
        "changes": changes,
        "slopes": slopes,
        "discrepancy": dict(zip(_NODES, shapes, strict=True)),
        "station_ids": list(by_id),
        "station_scales": stations[:, 0].tolist(),
        "station_means": dict(zip((*_LEADING["station"], "station_level"), means, strict=True)),
    }
