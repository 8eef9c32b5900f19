"""Accelerograms from windowed noise, and their peak responses."""
