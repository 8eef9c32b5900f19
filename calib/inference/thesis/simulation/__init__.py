"""Fitting a simulation to records (thesis chapter 3)."""
