"""The equivalent point source of large earthquakes, from Fourier spectra (thesis chapter 2)."""
