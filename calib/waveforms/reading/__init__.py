"""Waveform files, station metadata and catalogues, told apart by their content."""
