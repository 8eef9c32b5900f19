"""Statistics that know no seismology: crossed effects, kernels, sampling and linear algebra."""
