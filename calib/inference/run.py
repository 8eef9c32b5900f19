"""The result of any fit or study."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from calib.core.errors import counted
from calib.core.notes import is_warning
from calib.core.numerics import Array
from calib.core.protocol import Model
from calib.inference.settings import FitSettings
from calib.models.regional.parameter_set import ParameterSet

# What ends the command of a run that compares regions.
BY_REGION = " --by"


@dataclass(frozen=True, kw_only=True, repr=False)
class Run:
    """What a run folder holds, in memory.

    Attributes
    ----------
    command
        The command that makes such a run, such as ``calibrate``.
    verdict
        What was fitted, how well, and what the data could not tell, in sentences.
    warnings
        Everything that was assumed, dropped, clipped or extrapolated, the gravest first. `notes`
        has those of them that could change no conclusion.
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
    model: Model | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    posterior: Mapping[str, Array] = field(default_factory=dict)
    documents: Mapping[str, str | bytes] = field(default_factory=dict)
    regions: Mapping[str, "Run"] = field(default_factory=dict)
    # What run.toml is written from, once the folder that its paths are relative to is known.
    _settings: FitSettings | None = None
    # How many sentences of the summary a report opens with.
    _headline: int = 3
    # How many of those are caveats, which come first.
    _caveats: int = 0
    # The date, the inputs with their hashes, and the versions.
    _origin: Mapping[str, Any] = field(default_factory=dict)
    # What ya15.json is written from, once its provenance is known.
    _ya15_form: ParameterSet | None = None
    # Files that are too bulky to hold, by their names in the folder.
    _files: Mapping[str, Path] = field(default_factory=dict)
    _sweep: Mapping[str, Any] = field(default_factory=dict)

    @property
    def notes(self) -> tuple[str, ...]:
        """Those of `warnings` that could change no conclusion."""
        return tuple(message for message in self.warnings if not is_warning(message))

    def __repr__(self) -> str:
        """The opening of the summary, the warnings, and what the run holds."""
        lines = [f"A run of calib {self.command}", *self.verdict[: self._headline]]
        lines += [f"Warning: {message}" for message in self.warnings if is_warning(message)]
        if self.notes:
            lines.append(f".notes has {counted(len(self.notes), 'note')}.")
        if len(self.verdict) > self._headline:
            lines.append(".verdict has the whole summary.")
        if self.tables:
            lines.append(f".tables has {', '.join(self.tables)}.")
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)
