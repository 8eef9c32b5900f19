"""When the waves arrive, and which parts of a trace are noise and signal."""
