"""The stochastic finite-fault method."""
