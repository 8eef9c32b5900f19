"""The interactive part of a report: its data, made here, and the scripts that show them."""
