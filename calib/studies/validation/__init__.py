"""Scores on events that a fit has not seen."""
