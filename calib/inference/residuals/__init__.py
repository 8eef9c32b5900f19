"""Residuals of a model, their partition, and the allowance for a trigger level."""
