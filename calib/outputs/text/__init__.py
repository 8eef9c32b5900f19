"""The summary of each fit in sentences, and the run that is made of the two."""
