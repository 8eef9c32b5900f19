"""The hierarchical model that fits all regional terms at once; docs/likelihood.md derives it."""
