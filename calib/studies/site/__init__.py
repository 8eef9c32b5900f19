"""A model at one site: its station's term, and its rock or soil column."""
