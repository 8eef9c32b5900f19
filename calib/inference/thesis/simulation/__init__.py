"""Fitting a simulation to records (Yenier 2015, chapter 3)."""
