"""SweepAlternative settings and resamples, each calibrated again."""
