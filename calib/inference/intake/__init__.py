"""Records on their way into a fit, with the checks that need a model to compare with."""
