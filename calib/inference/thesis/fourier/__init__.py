"""The equivalent point source of large earthquakes, from Fourier spectra (Yenier 2015, chapter 2)."""
