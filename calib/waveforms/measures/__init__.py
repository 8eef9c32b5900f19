"""Ground acceleration, its Fourier spectrum, its usable band and its peaks."""
