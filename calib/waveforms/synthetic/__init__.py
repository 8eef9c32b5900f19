"""Synthetic waveforms in counts, with their metadata and a known truth."""
