"""Peak motions by random vibration theory."""
