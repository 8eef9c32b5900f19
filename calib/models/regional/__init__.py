"""The generic GMPE adjusted to a region: its terms, scalars, site models and variance models."""
