"""The result of any fit or study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.inference.settings import FitSettings
from calib.models.regional.parameter_set import ParameterSet

# What ends the command of a run that compares regions.
BY_REGION = " --by"


@dataclass(frozen=True, kw_only=True)
class Run:
    """What a run folder holds, in memory.

    Attributes
    ----------
    command
        The command that makes such a run, such as ``calibrate``.
    verdict
        What was fitted, how well, and what the data could not tell, in sentences.
    warnings
        Everything that was assumed, dropped, clipped or extrapolated.
    model
        The model that the run produced, if it produced one.
    tables
        The folder's tables by name: ``coefficients``, ``events``, ...
    posterior
        MCMC draws by term, as arrays of ensembles by draws (by measures).
    documents
        The content of the folder's other files, by name.
    regions
        Of a fit `by` a column: each region's own run, by its name.
    """

    command: str
    verdict: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    model: Model | None = field(default=None, repr=False)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    posterior: Mapping[str, Array] = field(default_factory=dict, repr=False)
    documents: Mapping[str, str | bytes] = field(default_factory=dict, repr=False)
    regions: Mapping[str, "Run"] = field(default_factory=dict, repr=False)
    # What run.toml is written from, once the folder that its paths are relative to is known.
    _settings: FitSettings | None = field(default=None, repr=False)
    # How many sentences of the summary a report opens with.
    _headline: int = field(default=3, repr=False)
    # How many of those are caveats, which come first.
    _caveats: int = field(default=0, repr=False)
    # The date, the inputs with their hashes, and the versions.
    _origin: Mapping[str, Any] = field(default_factory=dict, repr=False)
    # What ya15.json is written from, once its provenance is known.
    _ya15_form: ParameterSet | None = field(default=None, repr=False)
    # Files that are too bulky to hold, by their names in the folder.
    _files: Mapping[str, Path] = field(default_factory=dict, repr=False)
    _sweep: Mapping[str, Any] = field(default_factory=dict, repr=False)
