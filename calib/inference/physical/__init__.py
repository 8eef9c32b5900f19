"""The stochastic point source, fitted straight to the records in one posterior."""
