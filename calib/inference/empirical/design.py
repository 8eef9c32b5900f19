"""What the fitted terms multiply, at the records."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.core.numerics import Array
from calib.models.regional.parameter_set import ParameterSet
from calib.models.regional.term import Predictors, Term, columns_of, design_matrix
from calib.records.dataset import Dataset


@dataclass(frozen=True)
class Design:
    """The terms' bases, under the starting geometry.

    Attributes
    ----------
    matrix : (records, columns)
    varies_within_events : (columns,), bool
        Found from the values, so that no term can lose its within-event information.
    """

    terms: tuple[Term, ...]
    predictors: Predictors
    matrix: Array
    varies_within_events: Array

    @classmethod
    def of(cls, terms: Sequence[Term], data: Dataset, start: ParameterSet) -> "Design":
        """Of these terms at these records. An input that a record lacks is reported."""
        predictors = start.predictors(start.completed(data.scenarios, terms), terms)
        matrix = design_matrix(terms, predictors)
        first_of_event = np.unique(data.event_index, return_index=True)[1]
        varies = (matrix != matrix[first_of_event[data.event_index]]).any(axis=0)
        return cls(tuple(terms), predictors, matrix, varies)

    @property
    def columns(self) -> tuple[str, ...]:
        return columns_of(self.terms)

    @property
    def is_plain(self) -> Array:
        """Which columns are not those of a surface: (columns,)."""
        return np.repeat([not t.nodes for t in self.terms], [t.n_columns for t in self.terms])

    @property
    def path_columns(self) -> Array:
        """The bases that vary within events, without the surfaces: (records, columns)."""
        return np.asarray(self.matrix[:, self.varies_within_events & self.is_plain])

    def positions_of(self, terms: Sequence[Term]) -> list[int]:
        """Of these terms' columns, among all."""
        return [self.columns.index(column) for column in columns_of(terms)]
