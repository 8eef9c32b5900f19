"""The thesis's recipe for calibration (section 4.5)."""
