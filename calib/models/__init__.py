"""Closed-form predictors: the generic GMPE, parameter sets, site terms and published GMPEs."""
