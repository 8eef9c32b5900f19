"""The faults that make a trace unusable."""
