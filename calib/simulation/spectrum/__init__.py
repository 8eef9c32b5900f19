"""The Fourier spectrum of a point source: source, path and site."""
