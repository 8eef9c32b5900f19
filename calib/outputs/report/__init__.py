"""A run for its reader: the HTML report, and the summary for a terminal."""
