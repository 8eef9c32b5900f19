"""Alternative settings and resamples, each calibrated again."""
