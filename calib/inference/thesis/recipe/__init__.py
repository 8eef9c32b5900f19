"""YA15's recipe for calibration (section 4.5)."""
