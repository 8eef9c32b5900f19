"""Source, site and path terms by location, fitted to a calibration's residuals."""
