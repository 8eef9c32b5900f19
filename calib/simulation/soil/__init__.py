"""The response of a soil column."""
