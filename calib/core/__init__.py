"""What every layer shares: errors, intensity measures, scaling laws and the model protocol."""
