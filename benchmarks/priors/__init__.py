"""Fitting the built-in regional priors: python -m benchmarks.priors. docs/priors.md has the method."""
